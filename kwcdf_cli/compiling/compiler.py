"""The decorators that make kernels. Only an entry point can be called from Python.

They use Numba's undocumented options and `quick_compile`, so pyproject.toml allows only the release that those suit.
"""

from typing import Any

from numba import config, njit

from kwcdf_cli.compiling import interpreted, link_time, quick_compile

IS_INTERPRETED = bool(vars(config)["DISABLE_JIT"])
# Kernels never allocate, so they can do without reference counting (`_nrt`).
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True} | quick_compile.INNER_OPTIONS
_ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nogil": True, "cache": True} | quick_compile.ENTRY_OPTIONS


def link_time_constant(name: str, value: bool | int) -> Any:
    """Wraps a model's flag, so that models which differ in it share a translation. Only kernels may read it."""
    return value if IS_INTERPRETED else link_time.Constant(name, value)


def _inner(**options: Any) -> Any:
    def decorate(function: Any) -> Any:
        quick_compile.ignore_literals(dispatcher := njit(function, **_INNER_OPTIONS | options))
        return dispatcher

    return interpreted.kernel if IS_INTERPRETED else decorate


def typed_entry_point(signature: Any) -> Any:
    """Given a signature, it compiles on import, and for those types alone."""
    return interpreted.entry_point if IS_INTERPRETED else njit(signature, **_ENTRY_OPTIONS)


kernel: Any = _inner()
inlined: Any = _inner(forceinline=True)
summing: Any = _inner(fastmath={"contract", "arcp", "reassoc"})  # A sum may be split over vector lanes.
extreme: Any = _inner(fastmath=True)  # So may a minimum, if it need not notice a NaN.
entry_point: Any = typed_entry_point(None)  # Compiles on its first call.
