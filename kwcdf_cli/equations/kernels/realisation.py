"""One realisation as the kernels see it: the settings, and a row `p` of coefficients with tables packed behind."""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import locate

LOWEST_DEPTH = -1e-12  # Data below this are wrong, not rounded.


class Setup(NamedTuple):
    """What all realisations of a run share."""

    low: tuple[float, float, float]
    high: tuple[float, float, float]
    horizon: float
    tolerance: float
    dt: float  # Zero selects adaptive steps.
    cfl: float


class Points(NamedTuple):
    """Where and when the solution is observed: at every time in every place."""

    places: ndarray  # Rows of (x, y, z).
    times: ndarray


class Output(NamedTuple):
    """What an entry point fills."""

    values: ndarray  # By realisation, k or q, place and time.
    outcome: ndarray  # By realisation: one of `numerics.outcomes`.


class Case(NamedTuple):
    """The problem that one realisation poses."""

    p: ndarray
    setup: Setup
    breakpoints: ndarray


class Realisation(NamedTuple):
    """The fields of a `Case`, and what the method of characteristics keeps while it solves that."""

    p: ndarray
    setup: Setup
    arrival_scale: float  # The distance, or when marching in x the time, by which the error of an arrival is measured.
    breakpoints: ndarray
    scratch: ndarray  # For whichever module traces the characteristics.
    trail: ndarray  # By breakpoint of the independent variable: the interval that the last characteristic was in.
    dried: ndarray  # One flag: whether a sink has met a dry bed on any characteristic.
    volumes: ndarray  # By side of the data: a count, then the volume passed up to each of its first breakpoints.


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
