"""Adjusting a hydrograph on its way down a river:  Q becomes factor(t) Q + addition(t).  It is compiled."""

from typing import NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import FULL, Vertex, at_time, push, vertex

FACTOR, ADDITION = range(2)


class Paths(NamedTuple):
    t: ndarray  # The nodes, between which a path is straight. After the last it is level.
    values: ndarray  # By realisation, path and node: FACTOR and ADDITION.


PATHS = types.Tuple([types.float64[::1], types.float64[:, :, :, ::1]])


@inlined
def _terms(t: ndarray, path: ndarray, at: float) -> tuple[float, float]:
    i = last_at_most(t, len(t) - 1, at)
    share = min((at - t[i]) / (t[i + 1] - t[i]), 1.0)
    factor = path[i, FACTOR] + share * (path[i + 1, FACTOR] - path[i, FACTOR])
    return factor, path[i, ADDITION] + share * (path[i + 1, ADDITION] - path[i, ADDITION])


@kernel
def adjust(line: ndarray, t: ndarray, path: ndarray, out: ndarray) -> int:
    """Fills `out` with the adjusted hydrograph, which has a row at each node too. Returns their count, or FULL."""
    last, node, volume = vertex(line, 0), 1, 0.0
    factor, addition = _terms(t, path, last.t)
    count, row = push(out, 0, Vertex(last.t, factor * last.q + addition, volume)), 1
    while row < len(line) and count != FULL:
        now = vertex(line, row)
        if node < len(t) and t[node] < now.t:
            now = at_time(vertex(line, row - 1), now, t[node])
        else:
            row += 1
        node += node < len(t) and t[node] <= now.t
        new_factor, new_addition = _terms(t, path, now.t)
        span, product = now.t - last.t, (new_factor - factor) * (now.q - last.q) / 12
        volume += (factor + new_factor) / 2 * (now.volume - last.volume) + span * (
            product + (addition + new_addition) / 2
        )
        last, factor, addition = now, new_factor, new_addition
        count = push(out, count, Vertex(now.t, factor * now.q + addition, volume))
    return count


@inlined
def most_after(flow: float, path: ndarray) -> float:
    """An upper bound on a flow once it is adjusted."""
    most = flow
    for i in range(len(path)):
        most = max(most, path[i, FACTOR] * flow + path[i, ADDITION])
    return most
