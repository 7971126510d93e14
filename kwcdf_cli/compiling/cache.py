"""Kernels bound to one model, cached on disk.

Numba caches by file, so each model gets a package of its own: the generated `model.py`, and copies of the
kernels that are compiled against it.

A package is built in a private folder and then renamed into place with a checksum of its files, so other processes
see all of it or none. One that fails its checksum is built again.
"""

import contextlib
import gc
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
from platformdirs import user_cache_dir

from kwcdf_cli import __version__
from kwcdf_cli.compiling import interpreted
from kwcdf_cli.compiling.compiler import IS_INTERPRETED
from kwcdf_cli.compiling.file_lock import file_lock
from kwcdf_cli.compiling.quick_compile import loading_only
from kwcdf_cli.compiling.sources import Sources, sources_of
from kwcdf_cli.support.scratch import scratch_folder

Warm = Callable[[ModuleType], object]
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


def _hashed(*parts: bytes) -> str:
    return "kwcdf_" + hashlib.sha256(b"\0".join([*map(str.encode, _machine()), *parts])).hexdigest()[:24]


def _package_name(name: str, sources: Sources) -> str:
    return _hashed(name.encode(), *sources.copied.values(), *sources.shared.values())


def _cache_folder() -> Path:
    return Path(os.environ.get("KWCDF_CACHE") or user_cache_dir("kwcdf", appauthor=False)).absolute()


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


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would go through again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # This moves them to the oldest generation unread, or the next collection would take half a second.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


def _with_a_deep_stack(function: Callable[[], ModuleType]) -> ModuleType:
    """Python maps a new block of frames whenever a call overflows the last, and unmaps it on return.

    Numba's deep recursion does that 100,000 times. One huge frame gets a block with room for all the calls within it.
    """
    return function()


_with_a_deep_stack.__code__ = _with_a_deep_stack.__code__.replace(co_stacksize=2**17)


def _import(package: str, folder: Path, name: str) -> ModuleType:
    for module in [module for module in sys.modules if module.partition(".")[0] == package]:
        del sys.modules[module]
    spec = importlib.util.spec_from_file_location(package, folder / "__init__.py")
    assert spec
    sys.modules[package] = importlib.util.module_from_spec(spec)
    with _sealed_imports():
        return importlib.import_module(f"{package}.{name}")


def _compile_against(model: Path, kernel: ModuleType, sources: Sources, warm: Warm) -> None:
    """Compiles a kernel from the template of a model with the same key; or else in full, which leaves such a
    template."""
    from kwcdf_cli.compiling import relink

    package = kernel.__name__.partition(".")[0]
    generated = sys.modules[".".join([package, *model.with_suffix("").parts])]
    written = [text for path, text in (sources.copied | sources.shared).items() if path != model]
    key = relink.template_key(sources.copied[model].decode(), b"".join(written).decode())
    path = _cache_folder() / f"{_hashed(kernel.__name__.partition('.')[2].encode(), key.encode(), *written)}.template"
    # Whatever keeps a template from serving, a full compile will do.
    with contextlib.suppress(Exception):
        seal, template = path.read_bytes().split(b"\n", 1)
        if seal == hashlib.sha256(template).hexdigest().encode():
            relink.from_template(template, kernel, generated)
            warm(kernel)
            return
    warm(kernel)
    with contextlib.suppress(OSError):
        template, draft = (
            relink.template_of(kernel, generated),
            scratch_folder("kwcdf-building-", path.parent) / "draft",
        )
        draft.write_bytes(hashlib.sha256(template).hexdigest().encode() + b"\n" + template)
        draft.replace(path)


def _build(
    package: str, parent: Path | None, sources: Sources, name: str, generated: dict[Path, str], warm: Warm
) -> tuple[ModuleType, Path]:
    folder = scratch_folder("kwcdf-building-", parent)
    for path, content in (sources.copied | {Path("__init__.py"): b""}).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)

    def compiled() -> ModuleType:
        kernel = _import(package, folder, name)
        if generated:
            _compile_against(next(iter(generated)), kernel, sources, warm)
        else:
            warm(kernel)
        return kernel

    with _no_collections():
        return _with_a_deep_stack(compiled), folder


def is_cached(name: str) -> bool:
    """Whether a kernel that needs no generated model has been compiled."""
    package = _package_name(name, sources_of(name, {}))
    return package in _loaded or (_cache_folder() / package / _SEAL).exists()


def _read_cached(package: str, home: Path, name: str, warm: Warm) -> ModuleType | None:
    if _is_sound(home):
        with contextlib.suppress(OSError, RuntimeError, ImportError), loading_only():
            warm(kernel := _import(package, home, name))
            return kernel
    return None


def _compile(
    package: str, home: Path, sources: Sources, name: str, generated: dict[Path, str], warm: Warm
) -> ModuleType:
    """Leaves the result at `home`, if that can be written."""
    try:
        home.parent.mkdir(parents=True, exist_ok=True)
        kernel, built = _build(package, home.parent, sources, name, generated, warm)
    except OSError:
        kernel, built = _build(package, None, sources, name, generated, warm)
    with contextlib.suppress(OSError):
        (built / _SEAL).write_text(_checksum(built))
        if not _is_sound(home):
            shutil.rmtree(home, ignore_errors=True)
            built.rename(home)
    return kernel


def load_kernel(name: str, generated: dict[Path, str], warm: Warm, compiling: Callable[[], None]) -> ModuleType:
    """The module `name`, compiled against any generated files. `warm` calls it once, with no realisations."""
    sources = sources_of(name, generated)
    package = _package_name(name, sources)
    home = _cache_folder() / package
    with _lock:
        kernel = _loaded.get(package)
        if not kernel:
            kernel = (
                interpreted.load(package, name, generated)
                if IS_INTERPRETED
                else _read_cached(package, home, name, warm)
            )
        if not kernel:
            compiling()
            with file_lock(home.with_suffix(".lock")):
                kernel = _read_cached(package, home, name, warm) or _compile(
                    package, home, sources, name, generated, warm
                )
        _loaded[package] = kernel
        return kernel
