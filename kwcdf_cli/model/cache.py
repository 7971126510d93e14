"""Kernels bound to one model, cached on disk.

Numba caches by file, so each model gets a package of its own: the generated `model.py` beside copies of the kernels.
A package is built in a private folder and then renamed into place with a checksum of its files, so other processes
see all of it or none. One that fails its checksum is built again.
"""

import atexit
import contextlib
import hashlib
import importlib.util
import os
import platform
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import numba
from llvmlite import binding

from kwcdf_cli import __version__

_KERNELS = Path(__file__).parent.parent / "solvers" / "kernels"
_SEAL = "checksum"
_loaded: dict[str, ModuleType] = {}
_lock = threading.Lock()


@cache
def _kernel_files() -> dict[Path, bytes]:
    return {path.relative_to(_KERNELS): path.read_bytes() for path in sorted(_KERNELS.rglob("*.py"))}


def _cache_folder() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("KWCDF_CACHE") or user_cache / "kwcdf").absolute()


def _checksum(folder: Path) -> str:
    files = sorted(path for suffix in ("py", "nbi", "nbc") for path in folder.rglob(f"*.{suffix}"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _is_sound(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _checksum(folder).encode()
    except OSError:
        return False


def _import(package: str, folder: Path, name: str, warm: Callable[[ModuleType], object]) -> ModuleType:
    for module in [module for module in sys.modules if module.partition(".")[0] == package]:
        del sys.modules[module]
    spec = importlib.util.spec_from_file_location(package, folder / "__init__.py")
    assert spec
    sys.modules[package] = importlib.util.module_from_spec(spec)
    # Bytecode is not under the checksum, so none is kept.
    setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        kernel = importlib.import_module(f"{package}.{name}")
    finally:
        sys.dont_write_bytecode = setting
    warm(kernel)
    return kernel


def _build(package: str, parent: Path | None, files: dict[Path, bytes], name: str,
           warm: Callable[[ModuleType], object]) -> tuple[ModuleType, Path]:
    folder = Path(tempfile.mkdtemp(prefix="kwcdf-building-", dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for path, content in files.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_bytes(content)
    return _import(package, folder, name, warm), folder


def load_kernel(model_source: str, name: str, warm: Callable[[ModuleType], object],
                compiling: Callable[[], None]) -> ModuleType:
    """The module `name` of `solvers/kernels`, compiled for a model. `warm` calls it once, with no realisations."""
    files = _kernel_files() | {Path("model.py"): model_source.encode()}
    machine = [name, __version__, numba.__version__, platform.python_version(), binding.get_host_cpu_name()]
    package = "kwcdf_" + hashlib.sha256(b"\0".join([*map(str.encode, machine), *files.values()])).hexdigest()[:24]
    home = _cache_folder() / package
    with _lock:
        if package not in _loaded and _is_sound(home):
            with contextlib.suppress(OSError, RuntimeError, ImportError):
                _loaded[package] = _import(package, home, name, warm)
        if package not in _loaded:
            compiling()
            try:
                home.parent.mkdir(parents=True, exist_ok=True)
                _loaded[package], built = _build(package, home.parent, files, name, warm)
            except OSError:
                _loaded[package], built = _build(package, None, files, name, warm)
            with contextlib.suppress(OSError):
                (built / _SEAL).write_text(_checksum(built))
                if not _is_sound(home):
                    shutil.rmtree(home, ignore_errors=True)
                    built.rename(home)
        return _loaded[package]
