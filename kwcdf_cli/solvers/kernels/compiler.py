"""How kernels are compiled. Only an entry point can be called from Python."""

from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba import njit, types, version_info
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Kernels never allocate, so they can do without reference counting (`_nrt`).
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp"}, "_nrt": False,
                            "no_cfunc_wrapper": True}


class _NeverRun(JITCodeLibrary):
    """Code that is only ever linked into a caller."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _WholeProgram(JITCodeLibrary):
    """An entry point with all that it calls. Made private, those lose the dozens of arguments that they do not use."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _pipeline(library: type) -> type:
    """Optimisation and machine code are left to the entry point. Numba would repeat both at every level of calls.

    That reaches into Numba, so it is done only with a release that it was tested on. Others compile half as fast.
    """
    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = library(self.state.targetctx.codegen(), "kernel")
            self.state.library.enable_object_caching()

    return Pipeline if version_info.short == (0, 68) else Compiler


ENTRY_OPTIONS = _OPTIONS | {"nogil": True, "cache": True, "pipeline_class": _pipeline(_WholeProgram)}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _pipeline(_NeverRun)}


def _inner(**options: Any) -> Any:
    def decorate(function: Any) -> Any:
        dispatcher = njit(function, **_INNER_OPTIONS | options)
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
