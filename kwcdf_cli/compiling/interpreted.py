"""Kernels as plain Python, for a debugger. `NUMBA_DISABLE_JIT=1` selects this.

Compiled arithmetic follows IEEE 754: 1/0 is infinite and sqrt(-1) is NaN, and the kernels rely on that. Python's floats
raise errors instead, but NumPy's do not. So every float that a kernel can meet is made one of NumPy's: its literals,
its module's constants, its arguments, and what `float` and `math` return. Line numbers stay as they are.
"""

import functools
import importlib
import importlib.util
import math
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from kwcdf_cli.support.scratch import scratch_folder

_PACKAGE = Path(__file__).parent.parent
_RENAMED = {"pow": np.power, **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan sinh cosh tanh".split()}}
_SAME_NAME = "sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh hypot copysign".split()


def _ieee(value: Any) -> Any:
    """Replaces Python's floats by NumPy's, within tuples too."""
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_ieee, value))
    return np.float64(value) if type(value) is float else value


_MATH = SimpleNamespace(
    **{name: _ieee(value) for name, value in vars(math).items()}
    | {name: getattr(np, name) for name in _SAME_NAME}
    | {name: lambda x, name=name: np.float64(getattr(math, name)(x)) for name in ("erf", "erfc")}
    | _RENAMED
)


def kernel(function: Any) -> Any:
    function.__code__ = function.__code__.replace(co_consts=_ieee(function.__code__.co_consts))
    names = function.__globals__
    names.update({name: _ieee(value) for name, value in names.items()}, math=_MATH, float=np.float64)
    return function


def entry_point(function: Callable) -> Callable:
    kernel(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*_ieee(arguments))

    return call


def _register(name: str, path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    sys.modules[name] = importlib.util.module_from_spec(spec)
    return sys.modules[name]


def load(package: str, name: str, generated: dict[Path, str]) -> ModuleType:
    """Imports the kernel `name` from its own source files, so that breakpoints in them hold.

    `package` is a second name for kwcdf_cli, under which relative imports find the generated files.
    """
    _register(package, _PACKAGE / "__init__.py")
    for path, text in generated.items():
        file = scratch_folder("kwcdf-model-", None) / path.name
        file.write_text(text)
        model = _register(".".join([package, *path.with_suffix("").parts]), file)
        exec(compile(text, file, "exec"), vars(model))
    return importlib.import_module(f"{package}.{name}")
