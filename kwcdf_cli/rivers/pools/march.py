"""Level-pool routing of one realisation, by exact integration from one event to the next.

An event is a row of the inflow, an observed time, a knot of the storage and outflow curves, a turn of the level, or the
pool's running empty. Between two rows the inflow is monotone, so the level turns at most once. The outflow's volume is
what entered less what was stored, so no water is lost.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.rivers.hydrographs.curve import FULL, T, Vertex, at_time, bulge, push, read, undrawn, vertex
from kwcdf_cli.rivers.pools.stretch import Stretch, motion, time_to
from kwcdf_cli.rivers.sampling.pool_curves import LEVEL, ONE_LEVEL, PASSED, STORED

SENSELESS = FULL - 1  # In place of a count of rows: the water reached a level at which the curves make no sense.
EMPTY = -1  # In place of a piece.
_IN_A_JUMP = 1e-9  # In m3: a jump in the outflow is taken to span this much storage.
_MOMENT = 1e-10  # Of the period. A change in the outflow within so short a time is stored as a shock.
_SHORTER = 0.4  # A step whose outflow no parabola fits is cut to this share.
_MOST_GROWTH = 20.0  # Factors of e in one step, where the outflow falls as the level rises.
_ROUNDING = 1e-12


class Pool(NamedTuple):
    """One realisation."""

    knots: ndarray
    last: int  # The highest piece, which has no end.
    net: ndarray  # With the next, hydrographs: the inflow less the release, and the release.
    release: ndarray
    times: ndarray
    opens: float
    tolerance: float  # For the outflow's hydrograph.
    trickle: float  # Below this flow, that is absolute rather than relative.


class State(NamedTuple):
    piece: int
    above: float  # The storage above the piece's lower knot. Counting from there keeps its digits in a great lake.


class Marched(NamedTuple):
    rows: int  # Of the outflow; or FULL, or SENSELESS.
    end: State
    deepest: float  # Since `opens`.
    highest: float  # The highest level of the whole run.
    steps: int


@inlined
def room_in(knots: ndarray, piece: int) -> float:
    """The storage between a piece's two knots."""
    is_jump = knots[piece + 1, LEVEL] - knots[piece, LEVEL] <= ONE_LEVEL
    room = knots[piece + 1, STORED] - knots[piece, STORED]
    return max(room, _IN_A_JUMP) if is_jump else room


@inlined
def _gradient(knots: ndarray, piece: int, column: int) -> float:
    """The slope of a column of the curves against storage."""
    return (knots[piece + 1, column] - knots[piece, column]) / room_in(knots, piece) if piece != EMPTY else 0.0


@inlined
def reading(knots: ndarray, state: State, column: int) -> float:
    return knots[max(state.piece, 0), column] + state.above * _gradient(knots, state.piece, column)


@inlined
def _is_senseless(knots: ndarray, piece: int) -> bool:
    if piece == EMPTY:
        return not knots[0, PASSED] >= 0.0
    return not (0.0 < room_in(knots, piece) < math.inf and 0.0 <= knots[piece + 1, PASSED] < math.inf)


@inlined
def _stretch(pool: Pool, state: State, a: Vertex, b: Vertex, elapsed: float) -> Stretch:
    """The pool's equation from a time `elapsed` after the row a of the net inflow. Any undrawn volume enters evenly."""
    span = b.t - a.t
    bow = 6 * bulge(a, b) / span
    slope, bend = (b.q - a.q + bow) / span, -bow / (span * span)
    flow = a.q + undrawn(a, b) / span + elapsed * (slope + bend * elapsed)
    rate = flow - reading(pool.knots, state, PASSED)
    return Stretch(rate, slope + 2 * bend * elapsed, bend, _gradient(pool.knots, state.piece, PASSED))


@inlined
def _released(pool: Pool, t: float) -> Vertex:
    """The release and its cumulative volume at a time. At a jump, the flow is that just before it."""
    before = read(pool.release, len(pool.release), t * (1 - _ROUNDING))
    return Vertex(t, before.q, before.volume + before.q * t * _ROUNDING)


@kernel
def _leaving(pool: Pool, state: State, stretch: Stretch, start: Vertex, wanted: Vertex, s: float) -> Vertex:
    """The row of the outflow at a time s after the row `start`. `wanted` is the release's row at the start."""
    gained, rate = motion(stretch, s)
    release, passed = _released(pool, start.t + s), reading(pool.knots, state, PASSED)
    volume = release.volume - wanted.volume + s * passed
    if state.piece == EMPTY:
        flow, volume = release.q + passed + rate, volume + gained
    else:
        flow = release.q + passed + stretch.decay * gained
        if stretch.decay:
            volume += s * (stretch.rate + s * (stretch.slope / 2 + s * stretch.bend / 3)) - gained
    return Vertex(start.t + s, max(flow, 0.0), start.volume + max(volume, 0.0))


@kernel
def _to_next_event(pool: Pool, state: State, stretch: Stretch, s: float, sign: float, turns: bool) -> tuple:
    """Cuts a step of length s at the first turn or knot. The level moves in the direction `sign`, and may turn if
    `turns`.

    Returns the step's length, whether it ends at a turn, and whether it ends at a knot.
    """
    if stretch.decay < 0.0:
        s = min(s, -_MOST_GROWTH / stretch.decay)
    gained, rate = motion(stretch, s)
    turns = turns and sign * rate < 0.0
    if turns:
        s = time_to(stretch, s, 0.0, True, -sign)
        gained = motion(stretch, s)[0]
    if state.piece == EMPTY:
        return (0.0, False, True) if sign > 0.0 else (s, turns, False)
    edge = -state.above if sign < 0.0 else room_in(pool.knots, state.piece) - state.above
    if sign * (gained - edge) > 0.0 and (sign < 0.0 or state.piece < pool.last):
        return time_to(stretch, s, edge, False, sign), False, True
    return s, turns, False


@inlined
def _undrawn_flow(start: Vertex, between: Vertex, end: Vertex) -> float:
    return abs(at_time(start, end, between.t).q - between.q)


@inlined
def _moved(pool: Pool, state: State, gained: float, sign: float, at_knot: bool) -> State:
    if not at_knot:
        return State(state.piece, max(state.above + gained, 0.0) if state.piece != EMPTY else 0.0)
    if sign > 0.0:
        return State(state.piece + 1, 0.0)
    return State(state.piece - 1, room_in(pool.knots, state.piece - 1) if state.piece else 0.0)


@inlined
def _read_times(pool: Pool, state: State, row: Vertex, rates: tuple[float, float], unread: int, series: Any) -> int:
    """Fills in the observed times that have come, and returns the next one's index. `rates` are those at which the
    storage and the outflow change."""
    rate, flow_rate = rates
    while unread < len(pool.times) and pool.times[unread] <= row.t:
        now = series[unread]
        now.flow, now.flow_rate = row.q, flow_rate
        now.depth = reading(pool.knots, state, LEVEL) - pool.knots[0, LEVEL]
        now.depth_rate = rate * _gradient(pool.knots, state.piece, LEVEL)
        now.storage = reading(pool.knots, state, STORED)
        unread += 1
    return unread


@kernel
def march(pool: Pool, state: State, out: ndarray, series: Any) -> Marched:
    """Writes the outflow's hydrograph into `out`, and the observed values into `series`."""
    net, knots, moment = pool.net, pool.knots, _MOMENT * pool.times[-1]
    row, rows, unread, steps = Vertex(0.0, math.nan, 0.0), 0, 0, 0
    deepest, highest = 0.0, reading(knots, state, LEVEL)
    for segment in range(len(net) - 1):
        a, b = vertex(net, segment), vertex(net, segment + 1)
        if b.t <= a.t:
            continue
        rate, trend = _stretch(pool, state, a, b, 0.0).rate, b.q - a.q
        sign, t = math.copysign(1.0, rate if rate else trend if trend else -1.0), a.t
        while t < b.t:
            if _is_senseless(knots, state.piece):
                return Marched(SENSELESS, state, deepest, highest, steps)
            stretch, wanted = _stretch(pool, state, a, b, t - a.t), read(pool.release, len(pool.release), t)
            is_empty = state.piece == EMPTY
            flow = max(wanted.q + reading(knots, state, PASSED) + is_empty * min(stretch.rate, 0.0), 0.0)
            start = Vertex(t, flow, row.volume)
            if not abs(flow - row.q) <= _ROUNDING * (flow + pool.trickle) + 0.1 * pool.tolerance * flow:
                row, rows = start, push(out, rows, start)
            filling = stretch.rate * (not is_empty)
            unread = _read_times(pool, state, start, (filling, stretch.decay * filling), unread, series)
            if t >= pool.opens:
                deepest = max(deepest, reading(knots, state, LEVEL) - knots[0, LEVEL])

            until = min(b.t, pool.times[unread])
            s, turns, at_knot = _to_next_event(pool, state, stretch, until - t, sign, sign * trend < 0.0)
            end = _leaving(pool, state, stretch, start, wanted, s)
            while s > moment:
                middle = _leaving(pool, state, stretch, start, wanted, s / 2)
                early = _leaving(pool, state, stretch, start, wanted, s / 5) if stretch.decay * s > 1.0 else middle
                miss = max(_undrawn_flow(start, middle, end), _undrawn_flow(start, early, end))
                if not miss > pool.tolerance * (middle.q + pool.trickle):
                    break
                s, turns, at_knot = s * _SHORTER, False, False
                end = _leaving(pool, state, stretch, start, wanted, s)

            t = until if s == until - t else min(t + s, until)
            if s > moment or t == until:
                row = Vertex(t, end.q, end.volume)
                rows = push(out, rows, row)
            else:
                row = Vertex(row.t, row.q, end.volume)
            if rows == FULL:
                return Marched(FULL, state, deepest, highest, steps)
            state, steps = _moved(pool, state, motion(stretch, s)[0], sign, at_knot), steps + 1
            sign, highest = -sign if turns else sign, max(highest, reading(knots, state, LEVEL))
    _read_times(pool, state, Vertex(pool.times[-1], row.q, 0.0), (0.0, 0.0), unread, series)
    out[rows - 1, T] = pool.times[-1]
    return Marched(rows, state, max(deepest, reading(knots, state, LEVEL) - knots[0, LEVEL]), highest, steps)
