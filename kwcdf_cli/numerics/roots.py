"""Odd roots made of products alone. The library's power costs several times more, and stops a loop from vectorising."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from kwcdf_cli.compiling.compiler import IS_INTERPRETED, inlined


def _reinterpretation(source: Any, target: Any) -> Any:
    """Reads the same 64 bits as another type."""
    if IS_INTERPRETED:
        return lambda value: np.array(value, source.name).view(target.name)[()]

    def cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing, value: (target(source), cast))


bits, _double = _reinterpretation(types.float64, types.int64), _reinterpretation(types.int64, types.float64)
ONE_BITS = 0x3FEF3000  # The upper bits of 1.0, less a little, which centres the error of the first guess.


def _inverse_root(n: int) -> Any:
    """x**(-1/n). Dividing the float's exponent by -n gives a start within 4%, as in the fast inverse square root.

    Two steps of the binomial series of (1 - e)**(-1/n), each of fifth order, bring that to rounding error.
    """
    a, b, c, d = np.cumprod((1 / n + np.arange(4)) / np.arange(1, 5))

    @inlined
    def inverse_root(x: float) -> float:
        r = _double(np.int64(np.int32(ONE_BITS * (1 + 1 / n) - np.int32(bits(x) >> 32) * (1 / n))) << 32)
        e = 1.0 - (x * r) * (r * r) ** (n // 2)
        r += r * e * ((a + e * b) + e * e * (c + e * d))
        e = 1.0 - (x * r) * (r * r) ** (n // 2)
        r += r * e * ((a + e * b) + e * e * (c + e * d))
        return r if x > 0.0 else (np.inf if x == 0.0 else np.nan)

    return inverse_root


inverse_cube_root, inverse_fifth_root = _inverse_root(3), _inverse_root(5)


@inlined
def cube_root(x: float) -> float:
    r = inverse_cube_root(x)
    return x * r * r if x != 0.0 else 0.0


@inlined
def fifth_root(x: float) -> float:
    r = inverse_fifth_root(x)
    return (x * r) * r * (r * r) if x != 0.0 else 0.0
