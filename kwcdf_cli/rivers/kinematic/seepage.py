"""Subtracting the bed's seepage between two places from a hydrograph. The flow never goes below zero."""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, Q, Vertex, at_time, between, push, vertex
from kwcdf_cli.rivers.sections.hydraulics import Reach

_SLIGHT, _ALIKE = 0.1, 0.2  # Of the loss, and of the sum of two slopes.
_BISECTIONS = 24  # For the time at which the flow runs out. The volume errs by the square of what is left.


class _Loss(NamedTuple):
    """The seepage on one piece of time, as a straight line through its mean."""

    mean: float
    centre: float
    slope: float


@kernel
def seepage(r: Reach, x: float, end: float, piece: int) -> float:
    """The flow that the bed would take between two places."""
    cells, total = len(r.edges) - 1, 0.0
    for cell in range(last_at_most(r.edges, cells, x), cells):
        if r.edges[cell] >= end:
            break
        total += max(-r.lateral[cell, piece], 0.0) * (min(r.edges[cell + 1], end) - max(r.edges[cell], x))
    return total


@inlined
def _centre(r: Reach, piece: int) -> float:
    return (r.ends[piece - 1] + r.ends[piece]) / 2


@kernel
def _loss(r: Reach, x: float, end: float, piece: int, gentle: float) -> _Loss:
    """The seepage on one piece of time, with a slope if its neighbours show it to be part of a smooth change.

    Without the slope, each end of a piece would leave a tiny shock in the flow at every step.
    """
    mean, centre = seepage(r, x, end, piece), _centre(r, piece)
    if not (mean > 0.0 and 1 < piece < len(r.ends) - 1):
        return _Loss(mean, centre, 0.0)
    rise, next_rise = mean - seepage(r, x, end, piece - 1), seepage(r, x, end, piece + 1) - mean
    slope, next_slope = rise / (centre - _centre(r, piece - 1)), next_rise / (_centre(r, piece + 1) - centre)
    is_slight = max(abs(rise), abs(next_rise)) <= min(gentle * (end - x), _SLIGHT * mean)
    is_straight = abs(next_slope - slope) < _ALIKE * abs(next_slope + slope)
    return _Loss(mean, centre, (slope + next_slope) / 2 if is_slight and is_straight else 0.0)


@inlined
def _taken(loss: _Loss, t: float) -> float:
    return loss.mean + loss.slope * (t - loss.centre)


@inlined
def _left_over(v: Vertex, loss: _Loss) -> float:
    return v.q - _taken(loss, v.t)


@kernel
def _push_less(a: Vertex, b: Vertex, loss: _Loss, is_wet: bool, out: ndarray, count: int) -> int:
    """Appends the row b less the loss. The stretch from a is wholly wet, or wholly dry."""
    passed = b.volume - a.volume - _taken(loss, (a.t + b.t) / 2) * (b.t - a.t) if is_wet else 0.0
    row = Vertex(b.t, max(_left_over(b, loss), 0.0), out[count - 1, VOLUME] + passed)
    stays_dry = count > 1 and row.q == out[count - 1, Q] == out[count - 2, Q] == 0.0
    return push(out, count - stays_dry, row)


@kernel
def _push_stretch(a: Vertex, b: Vertex, loss: _Loss, out: ndarray, count: int) -> int:
    """Appends the segment from a to b less the loss, with a row where the bed dries or wets."""
    starts_wet, ends_wet = _left_over(a, loss) > 0.0, _left_over(b, loss) > 0.0
    if starts_wet != ends_wet and b.t > a.t:
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_past = (_left_over(between(a, b, middle), loss) > 0.0) == ends_wet
            low, high = (low, middle) if is_past else (middle, high)
        dry_end = between(a, b, high if starts_wet else low)
        a, count = dry_end, _push_less(a, dry_end, loss, starts_wet, out, count)
    return _push_less(a, b, loss, ends_wet or (starts_wet and b.t == a.t), out, count)


@kernel
def withdraw(line: ndarray, r: Reach, x: float, end: float, gentle: float, out: ndarray) -> int:
    """Copies a hydrograph less the seepage, and returns its count of rows. `gentle` is as in `Flood`."""
    piece, last, a, i = 1, len(r.ends) - 1, vertex(line, 0), 1
    loss = _loss(r, x, end, piece, gentle)
    kept = push(out, 0, Vertex(a.t, max(_left_over(a, loss), 0.0), 0.0))
    while i < len(line) and kept != FULL:
        b = vertex(line, i)
        if piece < last and r.ends[piece] < b.t:
            piece += 1
            following = _loss(r, x, end, piece, gentle)
            if following.mean != loss.mean or following.slope != loss.slope or loss.slope:
                b = at_time(a, b, r.ends[piece - 1])
                a, kept = b, _push_less(b, b, following, False, out, _push_stretch(a, b, loss, out, kept))
            loss = following
        else:
            a, kept, i = b, _push_stretch(a, b, loss, out, kept), i + 1
    return kept
