"""The files that a config names, so that a result can say what it was made from."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.series_keys import path_of
from kwcdf_cli.files.series.in_memory import HeldSeries
from kwcdf_cli.files.series.reader import matching_files

_FILE_KEY = re.compile(r"(?!parameters\.file$).*\.file")  # A parameter may itself be named "file".
_MOST_HASHED = 2**26  # Bytes. More would be felt in the time that a config takes to load.


def _naming_files(entry: Entry) -> Iterator[Entry]:
    if isinstance(entry.value, dict | list):
        for item in entry.value.values() if isinstance(entry.value, dict) else entry.value:
            yield from _naming_files(item)
    elif isinstance(entry.value, HeldSeries):
        yield entry
    elif entry.value is not None and (entry.key == "calibration" or _FILE_KEY.fullmatch(entry.key)):
        yield entry


def _matches(path: Path) -> list[Path]:
    return [own for own in matching_files(path) if own.is_file()]


def files_read(root: Entry, folder: Path) -> list[dict[str, Any]]:
    """Describes the files that a config reads.

    Each has its `name` as written, the `keys` that name it, its `count` of files, their `bytes`, and the `sha256` of
    their contents unless they are large.
    """
    found: dict[str, dict[str, Any]] = {}
    for entry in _naming_files(root):
        if isinstance(held := entry.value, HeldSeries):
            own = {"name": str(held), "keys": [], "count": 1, "bytes": len(held.content), "sha256": held.sha256}
            found.setdefault(str(held), own)["keys"].append(entry.key.removesuffix(".series"))
            continue
        paths = _matches(path_of(entry, folder))
        if not paths and entry.key == "calibration":  # With --set, it may lie in the working folder instead.
            paths = _matches(path_of(entry, Path()))
        if not paths:
            continue
        if (name := entry.text()) not in found:
            found[name] = {"name": name, "keys": [], "count": len(paths), "bytes": sum(p.stat().st_size for p in paths)}
            if found[name]["bytes"] <= _MOST_HASHED:
                found[name]["sha256"] = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
        found[name]["keys"].append(entry.key.removesuffix(".file"))
    return list(found.values())
