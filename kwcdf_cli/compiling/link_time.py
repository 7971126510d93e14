"""Constants whose values only the linker sees.

Numba builds a global's value into its translation, so each set of a model's flags would need a translation of its own.
A `Constant` is translated as a load from an external symbol instead. The symbol is defined just before LLVM optimises
the whole program, which then drops the dead branches. So models that differ in such flags share one template: see
`relink`. A symbol's name ends in its value, so a module says all that is needed to define it.

This reaches into Numba, as `quick_compile` does.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding
from llvmlite import ir as llvm
from numba import typeof
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.extending import intrinsic

_PREFIX = "link_time"


@dataclass(frozen=True)
class Constant:
    name: str
    value: bool | int

    @property
    def symbol(self) -> str:
        return f"{_PREFIX}.{self.name}.{int(self.value)}"


@cache
def _loader(symbol: str, kind: Any) -> Any:
    def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        variable = builder.module.globals.get(symbol) or llvm.GlobalVariable(builder.module, llvm.IntType(64), symbol)
        variable.global_constant = True
        return builder.trunc(builder.load(variable), context.get_value_type(kind))

    return intrinsic(lambda typing: (kind(), load))


@register_pass(mutates_CFG=False, analysis_only=False)
class LoadConstants(FunctionPass):
    """Replaces each read of a `Constant` by a call of its loader."""

    _name = "load_link_time_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for place, read in reversed(list(enumerate(block.body))):
                is_global = isinstance(read, ir.Assign) and isinstance(read.value, ir.Global)
                if is_global and isinstance(constant := read.value.value, Constant):
                    name = block.scope.redefine("$loader", read.loc)
                    loader = ir.Global(constant.name, _loader(constant.symbol, typeof(constant.value)), read.loc)
                    read.value = ir.Expr.call(name, (), (), read.loc)
                    block.body.insert(place, ir.Assign(loader, name, read.loc))
        state.typingctx.refresh()  # It has yet to hear of any new loader.
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _declared(module: binding.ModuleRef) -> list[Any]:
    return [variable for variable in module.global_variables if variable.name.startswith(f"{_PREFIX}.")]


def rebind(module: binding.ModuleRef, model: Mapping[str, Any]) -> None:
    """Makes a template's constants those of another model."""
    for variable in _declared(module):
        variable.name = model[variable.name.split(".")[1]].symbol


def define(module: binding.ModuleRef) -> None:
    names = [variable.name for variable in _declared(module)]
    lines = [f'@"{name}" = linkonce_odr constant i64 {name.split(".")[2]}' for name in names]
    definitions = binding.parse_assembly("\n".join(lines))
    definitions.triple, definitions.data_layout = module.triple, module.data_layout
    module.link_in(definitions)
