"""How kernels are compiled. Only an entry point can be called from Python.

Numba's documented options are enough to compile every kernel. Two kinds of shortcut are added where this release
of Numba has them, and neither changes a result.
"""

from contextlib import nullcontext
from typing import Any

from numba import config, njit, version_info

from kwcdf_cli.numerics import interpreted

IS_INTERPRETED = bool(vars(config)["DISABLE_JIT"])
QUICK_RELEASE = (0, 68)  # The release of Numba whose internals `quick_compile` was tested on.


def _lean(**options: bool) -> dict[str, bool]:
    """Those of some undocumented options that this Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _quick_compile() -> Any:
    """The module that halves the time to compile, or None for Numba's stock path."""
    if IS_INTERPRETED or version_info.short != QUICK_RELEASE:
        return None
    try:
        from kwcdf_cli.numerics import quick_compile
    except (ImportError, AttributeError):
        return None
    return quick_compile


_QUICK = _quick_compile()
IS_QUICK = _QUICK is not None
loading_only = _QUICK.loading_only if _QUICK else nullcontext
# Kernels never allocate, so they can do without reference counting (`_nrt`).
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "arcp"}} | _lean(_nrt=False, no_cfunc_wrapper=True)
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | _lean(no_cpython_wrapper=True) | (_QUICK.INNER_OPTIONS if _QUICK else {})
ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nogil": True, "cache": True} | (_QUICK.ENTRY_OPTIONS if _QUICK else {})


def link_time_constant(name: str, value: bool | int) -> Any:
    """Wraps a generated model's flag, so that models which differ in it share a translation. Only kernels may read
    it."""
    return _QUICK.link_time.Constant(name, value) if _QUICK else value


def _inner(**options: Any) -> Any:
    def decorate(function: Any) -> Any:
        dispatcher = njit(function, **_INNER_OPTIONS | options)
        if _QUICK:
            _QUICK.ignore_literals(dispatcher)
        return dispatcher

    return interpreted.kernel if IS_INTERPRETED else decorate


def typed_entry_point(signature: Any) -> Any:
    """Given a signature, it compiles on import, and for those types alone."""
    return interpreted.entry_point if IS_INTERPRETED else njit(signature, **ENTRY_OPTIONS)


kernel: Any = _inner()
inlined: Any = _inner(**_lean(forceinline=True))
summing: Any = _inner(fastmath={"contract", "arcp", "reassoc"})  # A sum may be split over vector lanes.
extreme: Any = _inner(fastmath=True)  # So may a minimum, if it need not notice a NaN.
entry_point: Any = typed_entry_point(None)  # Compiles on its first call.
