"""A scheme, compiled once for all the models that have one template key.

Most of a compile is Numba's translation of the scheme into LLVM's language. That depends only on the model's
template key: the signatures of its functions, and the few flags that are not link-time constants. So the translation is
kept as a template. For another model, only its own few functions are translated. They replace those of the template
before LLVM optimises the whole, so they are inlined and vectorised just as in a full compile.

This reaches into Numba, as `quick_compile` does.
"""

import ast
import pickle
import re
from types import ModuleType
from typing import Any, NamedTuple

from llvmlite import binding
from llvmlite.binding import Linkage
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from kwcdf_cli.compiling import link_time
from kwcdf_cli.compiling.quick_compile import WholeProgram, make_private


class _Template(NamedTuple):
    bitcode: bytes
    calls: list[tuple[str, Any, str]]
    """Each use of a function of the model: its name, its signature and its symbol."""
    entry: tuple
    """What Numba caches of a compiled function, beside its code."""


def template_key(model: str, scheme: str) -> str:
    """Lists all that a scheme's translation can depend on: the signature of each function, and the flags that it names.

    A link-time constant, which is written as a call, is no part of it.
    """
    lines, named = [], set(re.findall(r"\w+", scheme))
    for node in ast.parse(model).body:
        if isinstance(node, ast.FunctionDef):
            result = next((line.value for line in node.body if isinstance(line, ast.Return)), None)
            count = len(result.elts) if isinstance(result, ast.Tuple) else None
            lines += [f"{node.name}({ast.unparse(node.args)}) {count}"] * (node.name in named)
        elif (
            isinstance(node, ast.Assign)
            and ast.unparse(node.targets[0]) in named
            and not isinstance(node.value, ast.Call)
        ):
            lines.append(ast.unparse(node))
    return "\n".join(lines)


def _package(kernel: ModuleType) -> str:
    return kernel.__name__.partition(".")[0]


def _exported(model: ModuleType) -> list[tuple[str, Any, str]]:
    functions: dict[str, Any] = {name: own for name, own in vars(model).items() if isinstance(own, Dispatcher)}
    return [
        (name, compiled.signature, compiled.fndesc.mangled_name)
        for name, function in functions.items()
        if function.py_func.__module__ == model.__name__
        for compiled in function.overloads.values()
    ]


def template_of(kernel: ModuleType, model: ModuleType) -> bytes:
    """Serialises a kernel that has just been compiled in full. The bytes begin with its package's name."""
    (compiled,) = kernel.solve.overloads.values()
    entry = (compiled.fndesc, compiled.environment, compiled.signature)
    template = _Template(compiled.library.unoptimised, _exported(model), entry)
    return _package(kernel).encode() + pickle.dumps((template.bitcode, pickle.dumps(template[1:])))


def _translated(function: Any, signature: Any, symbol: str) -> binding.ModuleRef:
    """Translates a function under a given symbol, which overrides the template's weak one."""
    function.compile(signature)
    compiled = function.overloads[signature.args]
    if compiled.signature != signature:
        raise TypeError(f"{function.py_func.__name__} returns another type")
    module = compiled.library._get_module_for_linking().clone()
    own = module.get_function(compiled.fndesc.mangled_name)
    own.name, own.linkage = symbol, Linkage.external
    make_private(module)
    return module


@global_compiler_lock
def from_template(stored: bytes, kernel: ModuleType, model: ModuleType) -> None:
    """Gives the kernel's entry point its machine code, and saves that as a compile would."""
    # All packages' names are equally long, so one can take another's place in a pickle and in a symbol.
    ours = _package(kernel)
    theirs, (bitcode, rest) = stored[: len(ours)].decode(), pickle.loads(stored[len(ours) :])
    template = _Template(bitcode, *pickle.loads(rest.replace(theirs.encode(), ours.encode())))
    module, calls = binding.parse_bitcode(template.bitcode), [own for own in template.calls if hasattr(model, own[0])]
    for value in [*module.functions, *module.global_variables]:
        value.name = value.name.replace(theirs, ours)
    link_time.rebind(module, vars(model))
    make_private(module, except_for={symbol for _, _, symbol in calls})
    for name, signature, symbol in calls:
        module.link_in(_translated(getattr(model, name), signature, symbol))
        module.get_function(symbol).linkage = Linkage.internal

    solve, (description, environment, signature) = kernel.solve, template.entry
    solve.targetctx.refresh()
    library = WholeProgram(solve.targetctx.codegen(), "kernel")
    library.enable_object_caching()
    library._final_module = module
    library.finalize()
    compiled: Any = CompileResult(
        **dict.fromkeys(CompileResult._fields)
        | {
            "typing_context": solve.typingctx,
            "target_context": solve.targetctx,
            "entry_point": solve.targetctx.get_executable(library, description, environment),
            "signature": signature,
            "objectmode": False,
            "lifted": (),
            "fndesc": description,
            "library": library,
            "environment": environment,
            "reload_init": [],
        }
    )
    solve.targetctx.insert_user_function(compiled.entry_point, description, [library])
    solve.add_overload(compiled)
    solve._cache.save_overload(signature.args, compiled)
