"""A hydrograph as a polyline: rows of (t, Q, N), with N the volume passed. Two rows at one time are a shock."""

import math

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.kernels.hydraulics import Reach
from kwcdf_cli.rivers.kinematic.ray import Vertex

T, Q, VOLUME = range(3)
FULL = -1  # In place of a count of rows, when they do not fit.
_AT_PEAK = 1 - 1e-9  # A plateau is reached when the flow is within rounding of it.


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
def between(a: Vertex, b: Vertex, share: float) -> Vertex:
    span, rise = b.t - a.t, b.q - a.q
    volume = a.volume + share * (b.volume - a.volume) - share * (1 - share) * rise * span / 2
    return Vertex(a.t + share * span, a.q + share * rise, volume)


@inlined
def at_time(a: Vertex, b: Vertex, t: float) -> Vertex:
    v = between(a, b, min(max((t - a.t) / (b.t - a.t), 0.0), 1.0)) if b.t != a.t else b
    return Vertex(t, v.q, v.volume)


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


@inlined
def _push_flow(line: ndarray, count: int, t: float, q: float) -> int:
    """Push a row whose volume follows from the one before."""
    before = vertex(line, count - 1) if count > 0 else Vertex(t, q, 0.0)
    return push(line, count, Vertex(t, q, before.volume + (before.q + q) / 2 * (t - before.t)))


@kernel
def simplify(line: ndarray, count: int, tolerance: float, floor: float, out: ndarray) -> int:
    """Copy, with volumes summed afresh, leaving out rows within `tolerance` * (Q + `floor`) of a straight line."""
    kept = _push_flow(out, 0, line[0, T], line[0, Q])
    low, high = -math.inf, math.inf
    for i in range(1, count):
        t, q = line[i, T], line[i, Q]
        for last_try in (False, True):
            span, rise, slack = t - out[kept - 1, T], q - out[kept - 1, Q], tolerance * (q + floor)
            if span > 0.0 and low <= rise / span <= high:
                low, high = max(low, (rise - slack) / span), min(high, (rise + slack) / span)
                break
            if last_try or span <= 0.0:
                if abs(rise) > slack:
                    kept = _push_flow(out, kept, t, q)
                break
            kept, low, high = _push_flow(out, kept, line[i - 1, T], line[i - 1, Q]), -math.inf, math.inf
        if kept == FULL:
            return FULL
    return _push_flow(out, kept, line[count - 1, T], line[count - 1, Q])


@kernel
def seepage(r: Reach, x: float, end: float, piece: int) -> float:
    """The flow that the bed would take between two places."""
    cells, total = len(r.edges) - 1, 0.0
    for cell in range(last_at_most(r.edges, cells, x), cells):
        if r.edges[cell] >= end:
            break
        total += max(-r.lateral[cell, piece], 0.0) * (min(r.edges[cell + 1], end) - max(r.edges[cell], x))
    return total


@kernel
def withdraw(line: ndarray, count: int, r: Reach, x: float, end: float, out: ndarray) -> int:
    """Copy, less the seepage between two places. The bed takes no more than there is."""
    piece, last, a = 1, len(r.ends) - 1, vertex(line, 0)
    taken = seepage(r, x, end, piece)
    kept = _push_flow(out, 0, a.t, max(a.q - taken, 0.0))
    i = 1
    while i < count and kept != FULL:
        b = vertex(line, i)
        turns = piece < last and r.ends[piece] < b.t
        if turns:
            b = at_time(a, b, r.ends[piece])
        if (a.q - taken) * (b.q - taken) < 0.0:
            kept = _push_flow(out, kept, between(a, b, (taken - a.q) / (b.q - a.q)).t, 0.0)
        if not turns:
            kept, i = _push_flow(out, kept, b.t, max(b.q - taken, 0.0)), i + 1
        else:
            piece += 1
            before, taken = taken, seepage(r, x, end, piece)
            if taken != before:
                kept = _push_flow(out, _push_flow(out, kept, b.t, max(b.q - before, 0.0)), b.t, max(b.q - taken, 0.0))
        a = b
    return kept
