"""Kernels bound to one model, cached on disk.

Numba caches by file, so each model gets a package of its own: the generated `model.py` beside copies of the kernels.
"""

import atexit
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType

from kwcdf_cli import __version__

_KERNELS = Path(__file__).parent.parent / "solvers" / "kernels"


@cache
def _cache_folder() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folder = Path(os.environ.get("KWCDF_CACHE") or user_cache / "kwcdf").absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="kwcdf-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    sys.path.append(str(folder))
    return folder


def kernel_module(model_source: str, name: str) -> ModuleType:
    files = {path.name: path.read_bytes() for path in sorted(_KERNELS.glob("*.py"))}
    files["model.py"] = model_source.encode()
    package = "kwcdf_" + hashlib.sha256(b"\0".join([__version__.encode(), *files.values()])).hexdigest()[:24]
    folder = _cache_folder() / package
    folder.mkdir(exist_ok=True)
    for file_name, content in files.items():
        path = folder / file_name
        if not path.is_file() or path.read_bytes() != content:
            partial = path.with_suffix(f".{os.getpid()}.part")
            partial.write_bytes(content)
            partial.replace(path)
    importlib.invalidate_caches()
    return importlib.import_module(f"{package}.{name}")
