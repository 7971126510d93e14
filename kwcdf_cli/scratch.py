"""Folders that must not outlive the process, even one that exits without waiting for its threads."""

import atexit
import shutil
import tempfile
from pathlib import Path

_ATTEMPTS = 5  # A thread that cannot be stopped may still be adding files.
_folders: list[Path] = []


def scratch_folder(prefix: str, parent: Path | None) -> Path:
    _folders.append(Path(tempfile.mkdtemp(prefix=prefix, dir=parent)))
    return _folders[-1]


@atexit.register
def remove_scratch_folders() -> None:
    for folder in _folders:
        for _ in range(_ATTEMPTS):
            shutil.rmtree(folder, ignore_errors=True)
