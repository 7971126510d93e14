"""Writing files so that nothing is lost."""

import io
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import ComputationError, InputError

_OPENING = 4000  # Bytes by which a file is known.


class PatientFile(io.FileIO):
    """Holds back a failure to write until it is closed, because HDF5 crashes if a disk fills under it."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self._error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = error
            return size or 0

    def __exit__(self, *raised: Any) -> None:
        self.close()
        if self._error:
            raise self._error


def check_writable(path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Give a file name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another path.") from None


def check_is_ours(path: Path, opening: re.Pattern[bytes], what: str) -> None:
    """An earlier export may be replaced, but no other file: it could be a gauge's record, or a config."""
    check_writable(path)
    if path.exists():
        with path.open("rb") as file:
            top = file.read(_OPENING)
        if top and not opening.match(top):
            raise InputError(
                f"{path}: exists and is not {what} that kwcdf wrote, so it is left alone. Choose another name."
            )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only once it is whole."""
    check_writable(path)
    path = path.resolve()
    partial = path.with_name(f".kwcdf-{secrets.token_hex(6)}{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise ComputationError(f"{path}: could not be written: {error}. Any earlier file is intact.") from None
    finally:
        partial.unlink(missing_ok=True)
