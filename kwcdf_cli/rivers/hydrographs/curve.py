"""A hydrograph, stored as rows of (t, Q, N), where N is the cumulative volume. Two rows at one time are a shock.

The interval between two rows is a segment. On it the flow is the parabola with the segment's end values and volume, as
in the piecewise parabolic method (Colella and Woodward 1984). So the error is of third order, and no water is lost. The
parabola's curvature is limited to keep it monotone, so no flow is negative and every peak is a row.
"""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most

T, Q, VOLUME = range(3)
FULL = -1  # In place of a count of rows, when they do not fit.
_AT_PEAK = 1 - 1e-9  # A plateau is reached when the flow is within rounding of it.
_VOLUME_SHOWS = 3  # An error e in a segment's volume implies an error of up to so many e / duration in its flow.
_ROUNDING = 1e-14  # Of a volume.


class Vertex(NamedTuple):
    """A point of a hydrograph."""

    t: float
    q: float
    volume: float


class Accuracy(NamedTuple):
    """How closely a hydrograph must be resolved."""

    tolerance: float  # Relative, for the flow.
    at_peaks: float  # The tolerance near a crest, and wherever the flow is above `high`.
    high: float  # A flow that is large enough to make a peak downstream.
    largest: float  # An upper bound on the flow.
    trickle: float  # Below this flow, the tolerances are absolute rather than relative.
    drop: float  # A volume so small that it cannot be told from the characteristics' own error.
    brief: float  # A segment longer than this gets a tighter tolerance, or it could hide a burst of rain.


@inlined
def plain_accuracy(tolerance: float, trickle: float) -> Accuracy:
    """Sets one tolerance for the whole of a hydrograph."""
    return Accuracy(tolerance, at_peaks=tolerance, high=0.0, largest=0.0, trickle=trickle, drop=0.0, brief=0.0)


@inlined
def refocused(usual: Accuracy, factor: float, high: float, brief: float) -> Accuracy:
    """Multiplies both tolerances by a factor, and replaces two fields. Numba's tuples have no `_replace`."""
    return Accuracy(
        tolerance=factor * usual.tolerance,
        at_peaks=factor * usual.at_peaks,
        high=high,
        largest=usual.largest,
        trickle=usual.trickle,
        drop=usual.drop,
        brief=brief,
    )


@inlined
def vertex(line: ndarray, i: int) -> Vertex:
    return Vertex(line[i, T], line[i, Q], line[i, VOLUME])


@inlined
def segment_after(line: ndarray, row: int, t: float) -> int:
    """The first row of the segment that holds a time, searching forward from some row."""
    while row < len(line) - 2 and line[row + 1, T] <= t:
        row += 1
    return row


@inlined
def push(line: ndarray, count: int, v: Vertex) -> int:
    """Appends a row to a hydrograph of `count` rows. Returns the new count, or FULL."""
    if not 0 <= count < len(line):
        return FULL
    line[count, T], line[count, Q], line[count, VOLUME] = v.t, v.q, v.volume
    return count + 1


@inlined
def defect(a: Vertex, b: Vertex) -> float:
    """A segment's volume, less that under the straight line between its ends."""
    return b.volume - a.volume - (a.q + b.q) / 2 * (b.t - a.t)


@inlined
def bulge(a: Vertex, b: Vertex) -> float:
    """The part of the defect that a monotone parabola can represent."""
    most = abs((b.q - a.q) * (b.t - a.t)) / 6
    return min(max(defect(a, b), -most), most)


@inlined
def undrawn(a: Vertex, b: Vertex) -> float:
    """The part of the defect that it cannot."""
    return defect(a, b) - bulge(a, b)


@inlined
def between(a: Vertex, b: Vertex, share: float) -> Vertex:
    """The point at a fraction `share` of the way along a segment."""
    span, rise, held, inner = b.t - a.t, b.q - a.q, bulge(a, b), share * (1 - share)
    volume = a.volume + share * (b.volume - a.volume) - inner * (rise * span / 2 + held * (1 - 2 * share))
    # On a long segment, the undrawn volume could otherwise make the cumulative volume decrease.
    if min(a.q, b.q, b.volume - a.volume) >= 0.0:
        volume = min(max(volume, a.volume), b.volume)
    return Vertex(a.t + share * span, a.q + share * rise + (6 * inner * held / span if held else 0.0), volume)


@inlined
def at_time(a: Vertex, b: Vertex, t: float) -> Vertex:
    v = between(a, b, min(max((t - a.t) / (b.t - a.t), 0.0), 1.0)) if b.t != a.t else b
    return Vertex(t, v.q, v.volume)


@inlined
def allowed_error(q: float, span: float, turns: bool, accuracy: Accuracy) -> float:
    """The error in flow that is allowed on a segment of this flow and duration. `turns` says that it holds a crest."""
    loose = 0.0 if turns or q >= accuracy.high else accuracy.tolerance * min(accuracy.brief / span, 1.0)
    return max(loose, accuracy.at_peaks) * (q + accuracy.trickle)


@kernel
def misfit(a: Vertex, v: Vertex, b: Vertex, accuracy: Accuracy) -> float:
    """The error in flow at v, if the segment from a to b were to stand for it."""
    drawn = at_time(a, b, v.t)
    lost = abs(drawn.volume - v.volume) - _ROUNDING * abs(v.volume) - accuracy.drop
    return abs(drawn.q - v.q) + (_VOLUME_SHOWS * lost / abs(b.t - a.t) if lost > 0.0 else 0.0)


@kernel
def read(line: ndarray, count: int, t: float) -> Vertex:
    """The point of a hydrograph at a time."""
    i = last_at_most(line[:, T], count - 1, t)
    return at_time(vertex(line, i), vertex(line, min(i + 1, count - 1)), t)


@kernel
def peak(line: ndarray, count: int, first: float, last: float) -> tuple[float, float]:
    """The largest flow between two times, and when it is first reached."""
    start, top = read(line, count, first).q, read(line, count, last).q
    for i in range(count):
        if first <= line[i, T] <= last:
            top = max(top, line[i, Q])
    if start >= top * _AT_PEAK:
        return max(start, top), first
    for i in range(count):
        if first <= line[i, T] <= last and line[i, Q] >= top * _AT_PEAK:
            return top, line[i, T]
    return top, last


@kernel
def _is_one_parabola(line: ndarray, first: int, last: int, accuracy: Accuracy) -> bool:
    """Whether one segment can stand for all the rows from `first` to `last`."""
    a, b = vertex(line, first), vertex(line, last)
    for i in range(first + 1, last if b.t > a.t else 0):
        v = vertex(line, i)
        allowed, overshoot = (
            allowed_error(v.q, b.t - a.t, v.q > max(a.q, b.q), accuracy),
            max(v.q - max(a.q, b.q), min(a.q, b.q) - v.q),
        )
        # The undrawn volume was never represented, so it is no reason to keep a row.
        is_level = abs(v.q - a.q) + abs(b.q - v.q) <= allowed
        if overshoot > allowed or not (is_level or misfit(a, v, b, accuracy) <= allowed):
            return False
    return True


@kernel
def simplify(line: ndarray, count: int, accuracy: Accuracy, out: ndarray) -> int:
    """Copies a hydrograph without the rows that it does not need, and returns the count of those kept.

    From each kept row, the stride doubles for as long as one segment fits. Volumes are counted from the first row.
    """
    kept, first = push(out, 0, Vertex(line[0, T], line[0, Q], 0.0)), 0
    while first < count - 1:
        stride = 1
        while first + stride < count - 1 and _is_one_parabola(
            line, first, min(first + 2 * stride, count - 1), accuracy
        ):
            stride *= 2
        first = min(first + stride, count - 1)
        kept = push(out, kept, Vertex(line[first, T], line[first, Q], line[first, VOLUME] - line[0, VOLUME]))
    return kept
