"""The source files behind a kernel, found by following its imports.

A kernel imports relatively whatever is compiled against a generated model, and absolutely whatever is the same for
every model. The first kind is copied into the model's cache entry. The second is only part of the entry's key.
"""

import ast
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^ *(from [\w.]+ import (?:\([^)]*\)|.*))", re.MULTILINE)


@dataclass(frozen=True)
class Sources:
    """Contents by path, relative to the package."""

    copied: dict[Path, bytes]
    shared: dict[Path, bytes]


def _imports(path: Path, content: bytes) -> list[tuple[Path, bool]]:
    """The files of this package that a file imports, and whether it does so relatively."""
    found = []
    # To parse the whole file would take as long as loading the kernel.
    for node in ast.parse(b"\n".join(_IMPORT.findall(content))).body:
        assert isinstance(node, ast.ImportFrom)
        names = (node.module or "").split(".")
        if node.level:
            base = path.parents[node.level - 1].joinpath(*names)
        elif names[0] == _PACKAGE.name:
            base = Path(*names[1:])
        else:
            continue
        modules = [base / alias.name for alias in node.names] if (_PACKAGE / base).is_dir() else [base]
        found += [(module.with_suffix(".py"), bool(node.level)) for module in modules]
    return found


def _collect(path: Path, content: bytes, is_copied: bool, sources: Sources) -> None:
    files = sources.copied if is_copied else sources.shared
    if path not in files:
        files[path] = content
        for other, is_relative in _imports(path, content):
            # The generated model has no file to read.
            if (_PACKAGE / other).is_file():
                _collect(other, (_PACKAGE / other).read_bytes(), is_copied and is_relative, sources)


@cache
def _of_module(name: str) -> Sources:
    path, sources = Path(*name.split(".")).with_suffix(".py"), Sources(copied={}, shared={})
    _collect(path, (_PACKAGE / path).read_bytes(), True, sources)
    return sources


def sources_of(name: str, generated: dict[Path, str]) -> Sources:
    """Collects the sources of a module, such as `rivers.kinematic.stage`, with the generated files that it is compiled
    against."""
    written = _of_module(name)
    sources = Sources(copied=dict(written.copied), shared=dict(written.shared))
    for path, text in generated.items():
        _collect(path, text.encode(), True, sources)
    return sources
