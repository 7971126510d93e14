"""The state that carries a given flux, where no closed form exists."""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel

from .model import flux

_SMALLEST_STATE, _LARGEST_STATE = 1e-12, 1e15  # The search doubles from the one to the other.
_TRISECTIONS, _BISECTIONS = 100, 60  # Either takes a bracket down to rounding.


@kernel
def state_of_flux(q: float, x: float, y: float, z: float, t: float, p: ndarray) -> float:
    """The smallest k >= 0 with this flux (free flow, in traffic), or NaN."""
    excess = flux(0.0, x, y, z, t, p)[0] - q
    if excess == 0.0:
        return 0.0
    before, low, high = 0.0, 0.0, _SMALLEST_STATE
    gap = math.inf
    while (flux(high, x, y, z, t, p)[0] - q) * excess > 0.0:
        if high > _LARGEST_STATE:
            return math.nan
        new_gap = abs(flux(high, x, y, z, t, p)[0] - q)
        if new_gap > gap * (1 + 1e-9):
            # Past the capacity: only the crest between the last samples can still reach q.
            low, top = before, high
            for _ in range(_TRISECTIONS):
                a, high = (2 * low + top) / 3, (low + 2 * top) / 3
                if (flux(a, x, y, z, t, p)[0] - flux(high, x, y, z, t, p)[0]) * excess > 0.0:
                    low = a
                else:
                    top = high
            if (flux(high, x, y, z, t, p)[0] - q) / excess > 1e-12:
                return math.nan
            low = before
            break
        before, low, high, gap = low, high, 2 * high, new_gap
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if (flux(middle, x, y, z, t, p)[0] - q) * excess > 0.0:
            low = middle
        else:
            high = middle
    return high
