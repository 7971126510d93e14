"""Finding the crests of a hydrograph between its rows, and the time of its peak."""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import Q, T, Vertex, between, defect, peak, push, read, vertex

_NEAR = 1e-3  # Of the rise to the peak.
_NOISE = 1e-6  # Of the peak.
_AS_HIGH = 5e-5  # Of the peak: an earlier crest that is lower by less counts as the first to reach it.
_BISECTIONS = 30


@kernel
def push_with_crests(line: ndarray, count: int, out: ndarray, used: int) -> int:
    """Appends the rows of a time-stepped solution to `out`, and returns the rows used.

    Where a segment's volume shows that the flow turned within it, a row is added at the top of that parabola.
    """
    used = push(out, used, vertex(line, 0))
    for i in range(1, count):
        a, b = vertex(line, i - 1), vertex(line, i)
        span, rise = b.t - a.t, b.q - a.q
        bow = 6 * defect(a, b) / span
        turns = line[max(i - 2, 0), Q] < a.q and line[min(i + 1, count - 1), Q] < b.q
        if turns and bow > abs(rise):
            share = (rise + bow) / (2 * bow)
            volume = a.volume + span * share * (a.q + share * ((rise + bow) / 2 - bow * share / 3))
            used = push(out, used, Vertex(a.t + share * span, a.q + bow * share * share, volume))
        used = push(out, used, b)
    return used


@inlined
def _crossing(line: ndarray, row: int, level: float) -> float:
    """Bisects for the time at which the flow rises through a level, on the segment that ends at `row`."""
    a, b, low, high = vertex(line, row - 1), vertex(line, row), 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if between(a, b, middle).q >= level else (middle, high)
    return a.t + high * (b.t - a.t)


@kernel
def peak_time(line: ndarray, count: int, first: float, last: float) -> tuple[float, float]:
    """The time at which the peak between two times is first reached, and the width of its crest.

    On a flat top, the slightest error decides where the maximum lies. So this finds when the flow comes within a small
    gap of the peak, and within four times that gap. Richardson extrapolation to no gap then gives the top of a
    parabolic crest, or the start of a plateau.
    """
    (top, reached), opening = peak(line, count, first, last), read(line, count, first).q
    start, lowest = last_at_most(line[:, T], count, first) + 1, opening
    for i in range(start, last_at_most(line[:, T], count, reached) + 1):
        lowest = min(lowest, line[i, Q])
    gap = _NEAR * (top - lowest) + _NOISE * top
    # The first crest that is as high as the peak, and where that crest begins.
    row, at_peak = start, min(last_at_most(line[:, T], count, reached) + 1, count - 1)
    while row < at_peak and max(opening, line[row, Q]) < top * (1 - _AS_HIGH):
        row += 1
    while row > start and line[row - 1, Q] >= top - 4 * gap:
        row -= 1
    if row == start and opening >= top - gap:
        return first, 0.0
    while row < count - 1 and line[row, Q] < top - gap:
        row += 1
    near = _crossing(line, row, top - gap)
    while row > start and line[row - 1, Q] >= top - 4 * gap:
        row -= 1
    far = max(_crossing(line, row, top - 4 * gap), first)
    return min(2 * near - far, reached), (near - far) / _NEAR**0.5
