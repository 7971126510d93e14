"""The exact motion of a pool while it stays on one straight piece of its curves, and its inflow is one parabola.

With u the water gained since the stretch began, du/ds = rate + slope s + bend s² - decay u. The solution is written
with the functions phi of exponential integrators (Hochbruck and Ostermann, 2010), which hold for any decay. So a pond
that follows its inflow within a second costs no more than a great lake.
"""

import math
from typing import NamedTuple

from kwcdf_cli.compiling.compiler import inlined, kernel

_SERIES_BELOW, _SERIES_TERMS = 0.25, 10
_MOST_ITERATIONS = 200
_CONVERGED = 1e-13


class Stretch(NamedTuple):
    rate: float
    slope: float
    bend: float
    decay: float  # The change in outflow for a change in storage.


@kernel
def motion(stretch: Stretch, s: float) -> tuple[float, float]:
    """Returns the water gained after a time s, and its rate."""
    z = -stretch.decay * s
    if abs(z) < _SERIES_BELOW:
        third = 1.0
        for term in range(_SERIES_TERMS, 0, -1):
            third = 1.0 + z * third * (1.0 / (term + 3))
        third /= 6
        second = 0.5 + z * third
        first = 1.0 + z * second
        faded = 1.0 + z * first
    else:
        faded = math.exp(z)
        first = (faded - 1.0) / z
        second = (first - 1.0) / z
        third = (second - 0.5) / z
    rise, curve = stretch.slope * s, 2 * stretch.bend * s * s
    gained = s * (stretch.rate * first + rise * second + curve * third)
    return gained, stretch.rate * faded + rise * first + curve * second


@inlined
def _miss(stretch: Stretch, s: float, wanted: float, of_rate: bool) -> tuple[float, float]:
    """And its derivative."""
    gained, rate = motion(stretch, s)
    if of_rate:
        return rate - wanted, stretch.slope + 2 * stretch.bend * s - stretch.decay * rate
    return gained - wanted, rate


@kernel
def time_to(stretch: Stretch, longest: float, wanted: float, of_rate: bool, sign: float) -> float:
    """Finds when the water gained, or its rate, reaches a value on its way in the direction `sign`. It does so by
    `longest`.

    Newton's method, within a bracket.
    """
    low, high, s = 0.0, longest, 0.0
    for _ in range(_MOST_ITERATIONS):
        miss, derivative = _miss(stretch, s, wanted, of_rate)
        low, high = (low, s) if sign * miss >= 0.0 else (s, high)
        newton = s - miss / derivative
        if high - low <= _CONVERGED * high or abs(newton - s) <= _CONVERGED * s:
            break
        s = newton if low < newton < high else (low + high) / 2
    return s
