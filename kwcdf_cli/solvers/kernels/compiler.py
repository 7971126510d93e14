"""How kernels are compiled. Only an entry point can be called from Python."""

from types import SimpleNamespace
from typing import Any

from numba import njit, types, version_info
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Kernels never allocate, so they can do without reference counting (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp"}, "_nrt": False,
                            "no_cfunc_wrapper": True}
ENTRY_OPTIONS: dict[str, Any] = _OPTIONS | {"nogil": True, "cache": True}


class _NeverRun(JITCodeLibrary):
    """Code that is only ever linked into a caller."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Deferred(Compiler):
    """Leaves optimisation and machine code to the entry point. Numba would repeat both at every level of calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _NeverRun(self.state.targetctx.codegen(), "inner")


# That reaches into Numba, so it is used only with the releases that it was tested on. Others take twice as long.
_PIPELINE = _Deferred if version_info.short == (0, 68) else Compiler


def _inner(**options: Any) -> Any:
    def decorate(function: Any) -> Any:
        dispatcher = njit(function, **_OPTIONS | {"pipeline_class": _PIPELINE, "no_cpython_wrapper": True} | options)
        # Numba would compile a function again for each constant that it is called with.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
        return dispatcher

    return decorate


kernel: Any = _inner()
inlined: Any = _inner(forceinline=True)
summing: Any = _inner(fastmath={"contract", "arcp", "reassoc"})  # A sum may be split over vector lanes.
extreme: Any = _inner(fastmath=True)  # So may a minimum, if it need not notice a NaN.
entry_point: Any = njit(**ENTRY_OPTIONS)
