"""Adding two hydrographs. The sum has a row wherever either has one, so its volume and shape are exact."""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, Q, T, Vertex, at_time, push, vertex


@inlined
def _within(line: ndarray, i: int, t: float) -> Vertex:
    """The point at time t on the segment after row i."""
    return at_time(vertex(line, i), vertex(line, min(i + 1, len(line) - 1)), t)


@inlined
def _sum(a: Vertex, b: Vertex, gain: float) -> Vertex:
    return Vertex(a.t, a.q + gain * b.q, a.volume + gain * b.volume)


@kernel
def add(one: ndarray, other: ndarray, gain: float, out: ndarray) -> int:
    """Fills `out` with one + gain * other, and counts its rows. The two span the same times."""
    last = _sum(vertex(one, 0), vertex(other, 0), gain)
    i, j, count = 0, 0, push(out, 0, last)
    while (i < len(one) - 1 or j < len(other) - 1) and count != FULL:
        own_end = one[i + 1, T] if i < len(one) - 1 else math.inf
        other_end = other[j + 1, T] if j < len(other) - 1 else math.inf
        t = min(own_end, other_end)
        a = vertex(one, i + 1) if own_end == t else _within(one, i, t)
        b = vertex(other, j + 1) if other_end == t else _within(other, j, t)
        row = _sum(a, b, gain)
        # Where one rises and the other falls, their sum may turn. Every turn must be a row.
        if t > last.t and (a.q - one[i, Q]) * gain * (b.q - other[j, Q]) < 0.0:
            middle = (last.t + t) / 2
            bow = 4 * (_within(one, i, middle).q + gain * _within(other, j, middle).q) - 2 * (last.q + row.q)
            if abs(bow) > abs(row.q - last.q):
                turn = middle + (t - last.t) * (row.q - last.q) / (2 * bow)
                count = push(out, count, _sum(_within(one, i, turn), _within(other, j, turn), gain))
        i, j, last, count = i + (own_end == t), j + (other_end == t), row, push(out, count, row)
    return count


@kernel
def add_into(line: ndarray, count: int, other: ndarray, gain: float, spare: ndarray) -> int:
    """line += gain * other, by way of the work space `spare`. Returns the new count of rows, or FULL.

    A line of no rows has no flow.
    """
    if count == 0 and len(other) <= len(line):
        for i in range(len(other)):
            line[i, T], line[i, Q], line[i, VOLUME] = other[i, T], gain * other[i, Q], gain * other[i, VOLUME]
        return len(other)
    count = add(line[:count], other, gain, spare) if count > 0 else FULL
    for i in range(count):
        line[i, T], line[i, Q], line[i, VOLUME] = spare[i, T], spare[i, Q], spare[i, VOLUME]
    return count
