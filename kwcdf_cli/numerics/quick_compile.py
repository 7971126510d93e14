"""Optimisation and machine code are left to the entry point. Numba would repeat both at every level of calls.

This reaches into Numba, so `compiler` imports it only under the release that it was tested on.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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
    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = library(self.state.targetctx.codegen(), "kernel")
            self.state.library.enable_object_caching()

    return Pipeline


ENTRY_OPTIONS = {"pipeline_class": _pipeline(_WholeProgram)}
INNER_OPTIONS = {"pipeline_class": _pipeline(_NeverRun)}


def ignore_literals(dispatcher: Any) -> None:
    """Numba would compile a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
