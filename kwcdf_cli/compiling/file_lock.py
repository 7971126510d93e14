"""A lock between processes, so that only one of them compiles a kernel and the others read its result.

The lock only saves work. Where it cannot be had, each process compiles for itself, which is just as safe.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_LONGEST_WAIT = 120.0  # Seconds. No compile takes so long, so the holder has been suspended.


@contextlib.contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """The system frees the lock if its holder dies."""
    from filelock import FileLock

    with contextlib.ExitStack() as held:
        # The wait may run out, and a folder may be read-only or refuse locks.
        with contextlib.suppress(OSError, NotImplementedError):
            held.callback(_remove, path)
            held.enter_context(FileLock(path, timeout=_LONGEST_WAIT))
        yield


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
