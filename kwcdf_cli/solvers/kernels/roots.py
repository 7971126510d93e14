"""A cube root made of products alone. The library's costs several times more, and stops a loop from vectorising."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .support import inlined


def _reinterpretation(source: Any, target: Any) -> Any:
    def typed(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, args: builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(typed)


_bits, _double = _reinterpretation(types.float64, types.int64), _reinterpretation(types.int64, types.float64)


@inlined
def inverse_cube_root(x: float) -> float:
    """Dividing the exponent by -3 gives a start within 4%. Two fourth-order steps bring it to rounding error."""
    r = _double(np.int64(0x553EF0FF - np.int32(np.int32(_bits(x) >> 32) * (1 / 3))) << 32)
    for _ in range(2):
        e = 1.0 - (x * r) * (r * r)
        r += r * e * ((1 / 3 + e * (2 / 9)) + e * e * (14 / 81 + e * (35 / 243)))
    return r if x > 0.0 else (np.inf if x == 0.0 else np.nan)


@inlined
def cube_root(x: float) -> float:
    r = inverse_cube_root(x)
    return x * r * r if x != 0.0 else 0.0
