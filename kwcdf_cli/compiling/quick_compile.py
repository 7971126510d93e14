"""Optimisation and machine code are left to the entry point. Numba would repeat both at every level of calls.

This reaches into Numba, so pyproject.toml allows only the release that it was tested on.
"""

import contextlib
from collections.abc import Container, Iterator
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage, ModuleRef
from numba import types
from numba.core.caching import Cache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.untyped_passes import IRProcessing

from kwcdf_cli.compiling import link_time

# Kernels have no closures, array expressions or `with` blocks, and leave inlining to LLVM.
_UNUSED_PASSES = {"InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites", "WithLifting"}
# Nor do they count references, so no variable need be deleted after its last use; and nobody reads their annotations.
_UNUSED_PASSES |= {"IRLegalization", "AnnotateTypes"}
_signatures: dict[tuple, Any] = {}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: ModuleRef) -> None:
        """Numba would also set up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _NeverRun(_Library):
    """Code that is only ever linked into a caller."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class WholeProgram(_Library):
    """An entry point with all that it calls. Made private, those lose the dozens of arguments that they do not use."""

    unoptimised: bytes
    """Its bitcode before anything was inlined, for `relink`."""

    def _optimize_final_module(self) -> None:
        self.unoptimised = self._final_module.as_bitcode()
        link_time.define(self._final_module)
        make_private(self._final_module)
        # Numba runs the whole pipeline twice, for the sake of reference counts that kernels do not have.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def make_private(module: ModuleRef, except_for: Container[str] = ()) -> None:
    for function in module.functions:
        if function.linkage == Linkage.linkonce_odr and function.name not in except_for:
            function.linkage = Linkage.internal


@contextlib.contextmanager
def _operators_remembered() -> Iterator[None]:
    """Numba would try dozens of templates again at each `+` or index, on each round of type inference.

    It holds its compiler's lock meanwhile, so no other compile sees the change.
    """
    function: Any = types.Function
    stock = types.functions.BaseFunction.get_call_type

    def get_call_type(self: Any, context: Any, given: Any, named: Any) -> Any:
        if named or getattr(self.typing_key, "__module__", None) != "_operator":
            return stock(self, context, given, named)
        key = (self, *given)
        if _signatures.get(key) is None:
            _signatures[key] = stock(self, context, given, named)
        return _signatures[key]

    before, function.get_call_type = function.get_call_type, get_call_type
    try:
        yield
    finally:
        function.get_call_type = before


@contextlib.contextmanager
def loading_only() -> Iterator[None]:
    """Numba would import all that it needs to compile before it reads a cached kernel, which calls none of that."""
    cache: Any = Cache
    stock, cache.load_overload = cache.load_overload, cache._load_overload
    try:
        yield
    finally:
        cache.load_overload = stock


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = library(self.state.targetctx.codegen(), "kernel")
            self.state.library.enable_object_caching()

        def compile_extra(self, function: Any) -> Any:
            with _operators_remembered():
                return super().compile_extra(function)

        def define_pipelines(self) -> list[Any]:
            pipelines = super().define_pipelines()
            for pipeline in pipelines:
                pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _UNUSED_PASSES]
                pipeline.add_pass_after(link_time.LoadConstants, IRProcessing)
                pipeline.finalize()
            return pipelines

    return Pipeline


ENTRY_OPTIONS = {"pipeline_class": _pipeline(WholeProgram)}
INNER_OPTIONS = {"pipeline_class": _pipeline(_NeverRun)}


def ignore_literals(dispatcher: Any) -> None:
    """Numba would compile a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
