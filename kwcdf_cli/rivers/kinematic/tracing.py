"""One characteristic down a reach, in closed form on each cell and piece of time.

With a lateral inflow r:   dQ/dx = r,   dA/dt = r,   and for the volume passed   dN = Q dt + (R - A) dx,

where R is the integral of r over time. Nothing divides by the celerity at zero flow, so a dry bed needs no care:
a dry characteristic waits where it is until rain moves it. Seepage is left to `seepage`.
"""

import math

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import Vertex
from kwcdf_cli.rivers.sections.hydraulics import Flow, Reach, carrying, count_work, filled, flow_integral

# For a smaller relative change, the trapezoidal rule is exact to 1e-10, and beats a difference quotient.
_SLIGHT = 1e-5
_CROSSING = 4  # Operations that a characteristic costs in each cell, beside its hydraulics.
_CLEAR = 10  # A flow is clear of a bank if it differs from bankfull by so many times its rise across the cell.
_KINK = 1e-4  # A larger relative change in celerity, over a slight change in area, means that a bank was passed.


@inlined
def _is_slight(a: Flow, b: Flow) -> bool:
    """Whether two states are so close that a difference quotient would be mostly rounding, with no kink between."""
    return b.area - a.area <= (_SLIGHT if abs(b.celerity - a.celerity) <= _KINK * a.celerity else 1e-12) * a.area


@inlined
def _barely_changes(r: Reach, cell: int, q: float, rise: float, level: float) -> bool:
    """Whether the midpoint rule will do for a cell: the flow rises by under the share `level`, clear of every bank."""
    is_slight = rise <= level * q
    for layer in range(1, r.layers.shape[1]):
        is_slight = is_slight and abs(q - r.floor_flow[cell, layer]) > _CLEAR * rise
    return is_slight and q > 0.0


@kernel
def _cross(r: Reach, cell: int, length: float, point: Vertex, never: float, level: float) -> Vertex:
    """Carries a characteristic across `length` metres of one cell, through each piece of time that it meets."""
    count_work(r, _CROSSING)
    t, volume = point.t, point.volume
    last = len(r.ends) - 1
    piece = last_at_most(r.ends, last, t) + 1
    gain = max(r.lateral[cell, piece], 0.0)
    gained = r.gained[cell, piece - 1] + gain * (t - r.ends[piece - 1])
    if _barely_changes(r, cell, point.q, gain * length, level):
        # The flow in the middle of the cell serves for all of it.
        now = carrying(r, cell, point.q + gain * length / 2)
        left = length / now.celerity
        if t + left <= (min(r.ends[piece], never) if piece < last else never):
            volume += (gained + gain * left / 2 - now.area) * length + now.q * left
            return Vertex(t + left, point.q + gain * length, volume)
    now = carrying(r, cell, point.q)
    volume += (gained - now.area) * length  # R - A does not change along the characteristic.
    while True:
        if now.q <= 0.0 and not r.lateral[cell, piece] > 0.0:
            # A dry characteristic waits for the next rain.
            piece = max(last_at_most(r.gained[cell], last + 1, r.gained[cell, piece]) + 1, piece + 1)
            if piece > last:
                return Vertex(never, 0.0, volume)
            t = r.ends[piece - 1]
        gain, left = max(r.lateral[cell, piece], 0.0), (r.ends[piece] if piece < last else math.inf) - t
        later, covered = now, left * now.celerity if now.q > 0.0 else 0.0
        if gain > 0.0:
            covered = math.inf
            if piece < last:
                later = filled(r, cell, now.area + gain * left)
                slight = now.q > 0.0 and _is_slight(now, later)
                covered = left * (now.celerity + later.celerity) / 2 if slight else (later.q - now.q) / gain
        arrives = covered >= length
        if arrives:
            later = carrying(r, cell, now.q + gain * length) if gain > 0.0 else now
            slight = now.q > 0.0 and _is_slight(now, later)
            left = 2 * length / (now.celerity + later.celerity) if slight else (later.area - now.area) / gain
        elif piece == last:
            return Vertex(never, 0.0, volume)
        volume += left * (now.q + later.q) / 2 if _is_slight(now, later) else flow_integral(r, cell, now, later) / gain
        if arrives:
            # One that comes too late to matter is pulled back along its tangent, to keep the numbers small.
            t += left
            return Vertex(min(t, never), later.q, volume - later.q * max(t - never, 0.0))
        t, length, now, piece = r.ends[piece], length - covered, later, piece + 1


@kernel
def trace(r: Reach, x: float, point: Vertex, end: float, never: float, level: float) -> Vertex:
    """Carries a characteristic from x to `end`. One that would arrive after the time `never` is reported at that
    time."""
    cells = len(r.edges) - 1
    for cell in range(last_at_most(r.edges, cells, x), cells):
        stop = min(r.edges[cell + 1], end)
        if stop > x:
            point, x = _cross(r, cell, stop - x, point, never, level), stop
        if x >= end:
            break
    return point


@kernel
def steady_state(r: Reach, x: float, q: float, end: float) -> tuple[float, float]:
    """The flow at `end` and the water stored on the way, in steady flow from q at x."""
    cells, stored = len(r.edges) - 1, 0.0
    for cell in range(last_at_most(r.edges, cells, x), cells):
        length, gain = min(r.edges[cell + 1], end) - x, max(r.lateral[cell, 0], 0.0)
        if length > 0.0:
            a, b = carrying(r, cell, q), carrying(r, cell, q + gain * length)
            if gain * length <= _SLIGHT * q:
                stored += length * (a.area + b.area) / 2
            else:
                stored += (b.area * b.q - a.area * a.q - flow_integral(r, cell, a, b)) / gain
            x, q = x + length, b.q
        if x >= end:
            break
    return q, stored
