"""Finished solves, appended to a plain file beside the result, so that a run can go on after any kind of stop.

The file is a series of records, each a length, a CRC-32 and a payload. The first payload is JSON that describes the
run. A record cut short by a kill or a full disk fails its check, and is dropped with all that follows it.

A solve is found again by a hash of its normals. Every estimator is deterministic given its seed and its solves, so
a resumed run asks for the same normals, and ends with the same numbers.
"""

import json
import os
import struct
import sys
import time
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from kwcdf_cli.errors import ComputationError, InputError

_KIND = b"kwcdf checkpoint "
_MAGIC = _KIND + b"2\n"  # One of another layout is ours to replace, but cannot be resumed.
_FRAME = struct.Struct("<QI")
_SYNC_SECONDS = 3


@cache
def _multipliers(count: int) -> np.ndarray:
    return np.random.PCG64(0).random_raw(count) | np.uint64(1)


def row_keys(normals: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row of normals: the sum of its scrambled bits, each times a fixed odd number."""
    bits = np.ascontiguousarray(normals).view(np.uint64)
    return (bits ^ (bits >> np.uint64(31))) @ _multipliers(bits.shape[1])


def _open_alone(path: Path, output: Path) -> IO[bytes]:
    """Open and lock. The system drops the lock when its process ends, however that happens."""
    while True:
        file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "r+b", buffering=0)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            raise InputError(
                f"{output}: another run is writing this result. Wait for it, or choose another path with -o."
            ) from None
        except OSError:
            pass  # Some network file systems have no locks. The result is still replaced in one step.
        # The last holder may have deleted the file between our opening and our locking it.
        if path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())):
            return file
        file.close()


class Checkpoint:
    """The checkpoint of the result file `output`, for solves of so many `outputs` each. It is also that result's
    lock."""

    def __init__(self, output: Path, outputs: int) -> None:
        self.path = output.resolve().with_name(output.resolve().name + ".checkpoint")
        self._solve = np.dtype(
            [("key", "<u8"), ("values", "<f8", (outputs,)), ("outcome", "i1"), ("scheme", "i1"), ("work", "<f8")]
        )
        try:
            self._file = _open_alone(self.path, output)
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}. Choose another path with -o.") from None
        magic = self._file.read(len(_MAGIC))
        if not _KIND.startswith(magic[: len(_KIND)]):
            self._file.close()
            raise InputError(f"{self.path}: exists and is not a kwcdf checkpoint, so it is left alone. Move it away.")
        self._keys, self._offsets = np.empty(0, np.uint64), np.empty(0, np.int64)
        self._synced = time.monotonic()
        records = self._records() if magic == _MAGIC else ()
        self.header: dict[str, Any] | None = next((json.loads(payload) for _, payload in records), None)
        """What an earlier, unfinished run said of itself."""

    def _records(self) -> Iterator[tuple[int, bytes]]:
        """The offset and payload of each sound record. As it goes, it moves `_end`, where the next write goes, past
        them."""
        size, self._end = os.fstat(self._file.fileno()).st_size, len(_MAGIC)
        while self._end + _FRAME.size <= size:
            self._file.seek(self._end)
            length, check = _FRAME.unpack(self._file.read(_FRAME.size))
            start = self._end + _FRAME.size
            if not 0 < length <= size - start or zlib.crc32(payload := self._file.read(length)) != check:
                return
            self._end = start + length
            yield start, payload

    def _write(self, data: bytes) -> None:
        try:
            self._file.seek(self._end)
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._end += len(data)
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise ComputationError(
                f"{self.path}: could not be written: {error.strerror}. Make room, then go on with --resume."
            ) from None

    def _write_record(self, payload: bytes) -> None:
        self._write(_FRAME.pack(len(payload), zlib.crc32(payload)) + payload)

    def start(self, header: dict[str, Any]) -> None:
        """Begin afresh, with a header that describes the run."""
        self._file.truncate(0)
        self._end = 0
        self._write(_MAGIC)
        self._write_record(json.dumps(header).encode())

    def append(
        self, keys: np.ndarray, values: np.ndarray, outcome: np.ndarray, scheme: np.ndarray, work: np.ndarray
    ) -> None:
        solves = np.empty(len(keys), self._solve)
        solves["key"], solves["values"], solves["work"] = keys, values, work
        solves["outcome"], solves["scheme"] = outcome, scheme
        self._write_record(solves.tobytes())

    def index(self) -> None:
        """Make the solves written so far available to `recall`, and cut off any damaged end."""
        keys, offsets, records = [self._keys[:0]], [self._offsets[:0]], self._records()
        next(records)
        for start, payload in records:
            keys.append(np.frombuffer(payload, self._solve)["key"].copy())
            offsets.append(start + self._solve.itemsize * np.arange(len(keys[-1])))
        self._file.truncate(self._end)
        self._keys, first = np.unique(np.concatenate(keys), return_index=True)
        self._offsets = np.concatenate(offsets)[first]

    def holds(self, keys: np.ndarray) -> np.ndarray:
        """Tests whether each key's solve was in the file when `index` was last called."""
        return np.searchsorted(self._keys, keys, "right") > np.searchsorted(self._keys, keys)

    def recall(self, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        """The values, outcome, scheme and work of solves that it `holds`. Neighbouring solves are read together."""
        offsets, parts = self._offsets[np.searchsorted(self._keys, keys)], []
        for run in np.split(offsets, np.flatnonzero(np.diff(offsets) != self._solve.itemsize) + 1):
            self._file.seek(run[0])
            parts.append(self._file.read(len(run) * self._solve.itemsize))
        solves = np.frombuffer(b"".join(parts), self._solve)
        return solves["values"], solves["outcome"], solves["scheme"], solves["work"]

    def close(self, finished: bool) -> None:
        """A file that holds no solve, or whose run is finished, is deleted."""
        records = self._records()
        spent = finished or next(records, None) is None or next(records, None) is None
        if sys.platform == "win32":
            self._file.close()
        if spent:
            self.path.unlink(missing_ok=True)
        self._file.close()
