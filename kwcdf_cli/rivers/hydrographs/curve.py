"""A hydrograph as rows of (t, Q, N), with N the volume passed. Two rows at one time are a shock.

Between two rows the flow is the parabola that passes their volume, so the error is of third order and no water is lost.
It is never bent so far as to overshoot a row. So no flow is negative, and every peak is a row.
"""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most

T, Q, VOLUME = range(3)
FULL = -1  # In place of a count of rows, when they do not fit.
_AT_PEAK = 1 - 1e-9  # A plateau is reached when the flow is within rounding of it.
_VOLUME_SHOWS = 3  # A parabola's worst miss in flow, over its miss in volume per length of time.
_ROUNDING = 1e-14  # Of a volume.


class Vertex(NamedTuple):
    """A point of a hydrograph."""

    t: float
    q: float
    volume: float


class Accuracy(NamedTuple):
    tolerance: float
    at_peaks: float  # The tolerance where the flow turns, or is high enough to make a peak downstream.
    high: float
    largest: float  # A bound on the flow.
    trickle: float  # Below this flow, a tolerance is absolute rather than relative.
    drop: float  # A volume that is too small to matter, or to be told from the errors of the rays.
    brief: float  # A longer stretch is judged more strictly, lest it hide a burst of rain or smear the foot of a flood.


@inlined
def vertex(line: ndarray, i: int) -> Vertex:
    return Vertex(line[i, T], line[i, Q], line[i, VOLUME])


@inlined
def push(line: ndarray, count: int, v: Vertex) -> int:
    if not 0 <= count < len(line):
        return FULL
    line[count, T], line[count, Q], line[count, VOLUME] = v.t, v.q, v.volume
    return count + 1


@inlined
def defect(a: Vertex, b: Vertex) -> float:
    """The volume that a straight line between two rows leaves out."""
    return b.volume - a.volume - (a.q + b.q) / 2 * (b.t - a.t)


@inlined
def bulge(a: Vertex, b: Vertex) -> float:
    """As much of the defect as a parabola can hold."""
    most = abs((b.q - a.q) * (b.t - a.t)) / 6
    return min(max(defect(a, b), -most), most)


@inlined
def undrawn(a: Vertex, b: Vertex) -> float:
    return defect(a, b) - bulge(a, b)


@inlined
def between(a: Vertex, b: Vertex, share: float) -> Vertex:
    span, rise, held, inner = b.t - a.t, b.q - a.q, bulge(a, b), share * (1 - share)
    volume = a.volume + share * (b.volume - a.volume) - inner * (rise * span / 2 + held * (1 - 2 * share))
    # Across a long link, a volume that the parabola cannot hold could make more pass than the link has.
    if min(a.q, b.q, b.volume - a.volume) >= 0.0:
        volume = min(max(volume, a.volume), b.volume)
    return Vertex(a.t + share * span, a.q + share * rise + (6 * inner * held / span if held else 0.0), volume)


@inlined
def at_time(a: Vertex, b: Vertex, t: float) -> Vertex:
    v = between(a, b, min(max((t - a.t) / (b.t - a.t), 0.0), 1.0)) if b.t != a.t else b
    return Vertex(t, v.q, v.volume)


@inlined
def slack(q: float, span: float, turns: bool, accuracy: Accuracy) -> float:
    loose = 0.0 if turns or q >= accuracy.high else accuracy.tolerance * min(accuracy.brief / span, 1.0)
    return max(loose, accuracy.at_peaks) * (q + accuracy.trickle)


@kernel
def misfit(a: Vertex, v: Vertex, b: Vertex, accuracy: Accuracy) -> float:
    """How far, in flow, the parabola between two rows is from one that passes through a third."""
    drawn = at_time(a, b, v.t)
    lost = abs(drawn.volume - v.volume) - _ROUNDING * abs(v.volume) - accuracy.drop
    return abs(drawn.q - v.q) + (_VOLUME_SHOWS * lost / abs(b.t - a.t) if lost > 0.0 else 0.0)


@kernel
def read(line: ndarray, count: int, t: float) -> Vertex:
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
def sum_volumes(line: ndarray, count: int) -> None:
    """Of rows that are joined by straight lines."""
    line[0, VOLUME] = 0.0
    for i in range(1, count):
        line[i, VOLUME] = line[i - 1, VOLUME] + (line[i - 1, Q] + line[i, Q]) / 2 * (line[i, T] - line[i - 1, T])


@kernel
def _is_one_parabola(line: ndarray, first: int, last: int, accuracy: Accuracy) -> bool:
    a, b = vertex(line, first), vertex(line, last)
    for i in range(first + 1, last if b.t > a.t else 0):
        v = vertex(line, i)
        allowed, overshoot = (
            slack(v.q, b.t - a.t, v.q > max(a.q, b.q), accuracy),
            max(v.q - max(a.q, b.q), min(a.q, b.q) - v.q),
        )
        # A volume that no parabola can hold was never drawn, so it is no reason to keep a row.
        is_level = abs(v.q - a.q) + abs(b.q - v.q) <= allowed
        if overshoot > allowed or not (is_level or misfit(a, v, b, accuracy) <= allowed):
            return False
    return True


@kernel
def simplify(line: ndarray, count: int, accuracy: Accuracy, out: ndarray) -> int:
    """Copy, leaving out the rows that their neighbours' parabola stands for. The stride doubles while it fits.

    Volumes are counted from the first row.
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
