"""Kernels bound to one model, cached on disk.

Numba caches by file, so each model gets a package of its own: the generated `model.py`, and copies of the
kernels that are compiled against it.

A package is built in a private folder and then renamed into place with a checksum of its files, so other processes
see all of it or none. One that fails its checksum is built again.
"""

import contextlib
import hashlib
import importlib.util
import os
import platform
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import numba
from llvmlite import binding

from kwcdf_cli import __version__
from kwcdf_cli.numerics.sources import Sources, sources_of
from kwcdf_cli.scratch import scratch_folder

_SEAL = "checksum"
# Numba's settings that change the machine code, and those that would move its cache out of ours.
_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")
_LOCATION_SETTINGS = ("CACHE_DIR", "CACHE_LOCATOR_CLASSES")
_loaded: dict[str, ModuleType] = {}
_lock = threading.Lock()


def _machine() -> list[str]:
    """All but the source that decides the machine code. Unlike nodes may share one cache folder."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""  # LLVM cannot list them on every platform.
    settings = [str(getattr(numba.config, name, None)) for name in _CODE_SETTINGS]
    return [__version__, numba.__version__, platform.python_version(), binding.get_host_cpu_name(), features, *settings]


def _package_name(name: str, sources: Sources) -> str:
    parts = [name.encode(), *map(str.encode, _machine()), *sources.copied.values(), *sources.shared.values()]
    return "kwcdf_" + hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]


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


@contextlib.contextmanager
def _sealed_imports() -> Iterator[None]:
    """Machine code is cached beside its source, under the checksum. Bytecode is not under it, so none is kept."""
    locations = {name: getattr(numba.config, name) for name in _LOCATION_SETTINGS if hasattr(numba.config, name)}
    bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    vars(numba.config).update(dict.fromkeys(locations, ""))
    try:
        yield
    finally:
        vars(numba.config).update(locations)
        sys.dont_write_bytecode = bytecode


def _import(package: str, folder: Path, name: str, warm: Callable[[ModuleType], object]) -> ModuleType:
    for module in [module for module in sys.modules if module.partition(".")[0] == package]:
        del sys.modules[module]
    spec = importlib.util.spec_from_file_location(package, folder / "__init__.py")
    assert spec
    sys.modules[package] = importlib.util.module_from_spec(spec)
    with _sealed_imports():
        kernel = importlib.import_module(f"{package}.{name}")
    warm(kernel)
    return kernel


def _build(
    package: str, parent: Path | None, files: dict[Path, bytes], name: str, warm: Callable[[ModuleType], object]
) -> tuple[ModuleType, Path]:
    folder = scratch_folder("kwcdf-building-", parent)
    for path, content in (files | {Path("__init__.py"): b""}).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return _import(package, folder, name, warm), folder


def load_kernel(
    name: str, generated: dict[Path, str], warm: Callable[[ModuleType], object], compiling: Callable[[], None]
) -> ModuleType:
    """The module `name`, compiled against any generated files. `warm` calls it once, with no realisations."""
    sources = sources_of(name, generated)
    package, files = _package_name(name, sources), sources.copied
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
