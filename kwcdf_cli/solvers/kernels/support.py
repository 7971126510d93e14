"""What every kernel shares: outcomes, settings, and tables packed into a row of coefficients."""

from typing import NamedTuple

from numpy import ndarray

from .compiler import inlined, kernel

MOST_GRID_STEPS = 10_000_000
LOWEST_DEPTH = -1e-12  # Data below this are wrong, not rounded.
SOLVED, UNSUITED, UNDEFINED, NO_BOUNDARY_VALUE, UNSTABLE, UNPHYSICAL, TOO_INTRICATE, NOT_HYPERBOLIC = range(8)


class Setup(NamedTuple):
    """It crosses an entry point as a plain tuple: Numba confuses classes of one name from two cached packages."""

    low: tuple[float, float, float]
    high: tuple[float, float, float]
    horizon: float
    tolerance: float
    dt: float  # Zero selects adaptive steps.
    cfl: float


class Realisation(NamedTuple):
    p: ndarray
    setup: Setup
    breaks: ndarray
    scratch: ndarray  # For whichever module traces the rays.


@inlined
def locate(values: ndarray, start: int, count: int, at: float) -> int:
    """The last i with values[start + i] <= at, or 0. Evenly spaced values need no search."""
    first, last = values[start], values[start + count - 1]
    if at >= last:
        return count - 1
    if not at > first:
        return 0
    i = min(int((at - first) / (last - first) * (count - 1)), count - 2)
    if values[start + i] <= at < values[start + i + 1]:
        return i
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        if values[start + middle] <= at:
            low = middle
        else:
            high = middle
    return low


@kernel
def series_slope(p: ndarray, slot: int, at: float) -> float:
    """p[slot] points to a series laid out as: count, knots, values."""
    start = int(p[slot]) + 1
    count = int(p[start - 1])
    if not p[start] <= at < p[start + count - 1]:
        return 0.0
    i = start + locate(p, start, count, at)
    return (p[i + count + 1] - p[i + count]) / (p[i + 1] - p[i])


@inlined
def series_value(p: ndarray, slot: int, at: float, step: bool) -> float:
    start = int(p[slot]) + 1
    count = int(p[start - 1])
    i = start + locate(p, start, count, at)
    return p[i + count] if step else p[i + count] + (at - p[i]) * series_slope(p, slot, at)
