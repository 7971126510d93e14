"""Whole realisations of a one-dimensional problem, by fans of characteristics."""

import math

from numpy import int64, ndarray

from .breaks import LEFT, RIGHT, find_breaks
from .data import data_state
from .fan import CONCAVE, CONVEX, FRACTION, LINK, STATE, TURNS, Fan, ray_volume, sweep
from .feet import build_chain, foot, spread_foot
from .model import (
    FLUX_HAS_X,
    HAS_LEFT,
    HAS_RIGHT,
    LINEAR,
    MARCH_IN_X,
    NONNEGATIVE,
    PERIODIC,
    SOURCE_HAS_K,
    celerity,
    flux,
    initial_state,
)
from .ray import Realisation, trace
from .support import NO_BOUNDARY_VALUE, SOLVED, UNSUITED, Setup, entry_point, kernel
from .volume import data_volume

_NEITHER = int64(-1)  # A plain int would make Numba compile `sweep` again for that value.
_CHECKPOINTS = 16


@kernel
def _meter_boundaries(r: Realisation, fan: Fan, edge: ndarray) -> int:
    """Record the volume by which each boundary falls short of its value's flux.

    A boundary is a bottleneck. It passes no more than has reached it from inside, so the shortfall is the running
    extreme of the inner N less the boundary's own.
    """
    if MARCH_IN_X or PERIODIC or LINEAR:
        return SOLVED
    samples = fan.withheld.shape[2]
    for j in range(samples if _schedule_meters(r, fan) else 0):
        for kind in (LEFT, RIGHT):
            record = fan.withheld[kind - LEFT]
            t = record[0, j]
            edge[0] = r.setup.low[0] if kind == LEFT else r.setup.high[0]
            if t <= 0.0 or not (HAS_LEFT if kind == LEFT else HAS_RIGHT):
                continue
            if sweep(t, edge, kind, r, fan) != SOLVED or (fan.seen[CONVEX] and fan.seen[CONCAVE]):
                return UNSUITED
            best = fan.best[0]
            if best[LINK] >= 0:
                gap = (ray_volume(best[LINK], best[FRACTION], best[TURNS], t, r, fan)
                       - data_volume(kind, edge[0], t, r.p, r.setup, r.breaks))
                if (gap > record[1, j]) == bool(fan.seen[CONVEX]):
                    for later in range(j, samples):
                        record[1, later] = gap
    return SOLVED


@kernel
def _schedule_meters(r: Realisation, fan: Fan) -> bool:
    """Lay out the times at which boundaries are metered. True if waves run both ways, which calls for it."""
    samples = fan.withheld.shape[2]
    for kind in (LEFT, RIGHT):
        record, line = fan.withheld[kind - LEFT], r.breaks[kind]
        for j in range(samples):
            record[0, j], record[1, j] = r.setup.horizon * j / (samples - 1), 0.0
        # The shortfall has a corner where a boundary value jumps, so a sample goes exactly there.
        for i in range(2, int(line[0])):
            record[0, max(round(line[i] / r.setup.horizon * (samples - 1)), 1)] = line[i]
    rightward = leftward = False
    for index in range(build_chain(r.setup.horizon, r, fan.chain)):
        for j in range(9):
            x, t, k = foot(fan.chain[index], j / 8, r)
            arrival, state, _ = trace(x, t, k, r.setup.horizon, False, r)
            there = min(max(arrival, r.setup.low[0]), r.setup.high[0])
            for speed in (celerity(k, x, 0.0, 0.0, t, r.p)[0], arrival - x,
                          celerity(state, there, 0.0, 0.0, r.setup.horizon, r.p)[0]):
                rightward, leftward = rightward or speed > 0.0, leftward or speed < 0.0
    return rightward and leftward


@kernel
def _assumptions_hold(r: Realisation) -> bool:
    low, high = r.setup.low[0], r.setup.high[0]
    if PERIODIC and FLUX_HAS_X:
        a, b = flux(0.7, low, 0.0, 0.0, 0.0, r.p)[0], flux(0.7, high, 0.0, 0.0, 0.0, r.p)[0]
        return abs(a - b) <= 1e-9 * abs(a)
    if MARCH_IN_X and not (NONNEGATIVE or LINEAR):
        # A negative state further down would send a shock upstream.
        for j in range(257):
            if initial_state(low + (high - low) * j / 256, 0.0, 0.0, 0.0, r.p) <= 0.0:
                return False
            if HAS_RIGHT and data_state(RIGHT, r.setup.horizon * j / 256, r.p, r.setup) < 0.0:
                return False
    return True


@kernel
def _realisation(places: ndarray, times: ndarray, r: Realisation, fan: Fan, targets: ndarray, out: ndarray) -> int:
    low, high = r.setup.low[0], r.setup.high[0]
    if not _assumptions_hold(r):
        return UNSUITED
    if _meter_boundaries(r, fan, targets[:1]) != SOLVED:
        return UNSUITED
    stations, count = (len(places), len(times)) if MARCH_IN_X else (len(times), len(places))
    margin = 1e-9 * (high - low)
    for i in range(count):
        targets[i] = times[i] if MARCH_IN_X else min(max(places[i, 0], low + margin), high - margin)
    if SOURCE_HAS_K and not LINEAR:
        # Rays that crossed may part again, so look for shocks on the way too.
        first, last = (low, places[-1, 0]) if MARCH_IN_X else (0.0, times[-1])
        for j in range(1, _CHECKPOINTS):
            if sweep(first + (last - first) * j / _CHECKPOINTS, targets[:1], _NEITHER, r, fan) != SOLVED:
                return UNSUITED
    for station in range(stations):
        end = places[station, 0] if MARCH_IN_X else times[station]
        if sweep(end, targets[:count], _NEITHER, r, fan) != SOLVED:
            return UNSUITED
        for i in range(count):
            place, time = (station, i) if MARCH_IN_X else (i, station)
            x, t, k = places[place, 0], times[time], fan.best[i, STATE]
            if t == 0.0:
                k = initial_state(x, 0.0, 0.0, 0.0, r.p)
            elif fan.best[i, LINK] < 0:
                return UNSUITED if PERIODIC or MARCH_IN_X or (HAS_LEFT and HAS_RIGHT) else NO_BOUNDARY_VALUE
            if not math.isfinite(k):
                return UNSUITED
            out[0, place, time] = max(k, 0.0) if NONNEGATIVE else k
            out[1, place, time] = flux(k, x, 0.0, 0.0, t, r.p)[0]
    return SOLVED


@entry_point
def solve(rows: ndarray, setup: Setup, knots: ndarray, places: ndarray, times: ndarray, work: tuple,
          out: ndarray, outcome: ndarray) -> None:
    """Fill out[realisation, k or q, place, time] and each realisation's outcome."""
    breaks, stages, targets, chain, pending, best, seen, withheld = work
    fan = Fan(chain, pending, best, seen, withheld)
    for n in range(len(rows)):
        for flag in range(len(seen)):
            seen[flag] = 0
        outcome[n] = UNSUITED
        if find_breaks(knots, rows[n], setup, breaks):
            outcome[n] = _realisation(places, times, Realisation(rows[n], setup, breaks, stages), fan, targets, out[n])


@entry_point
def sample_rays(p: ndarray, setup: Setup, knots: ndarray, work: tuple, stations: ndarray, out: ndarray) -> None:
    """Fill out[ray, station] with x, t and whether another ray wins there, for rays spread over the chain of feet."""
    breaks, stages, targets, chain, pending, best, seen, withheld = work
    r, fan = Realisation(p, setup, breaks, stages), Fan(chain, pending, best, seen, withheld)
    find_breaks(knots, p, setup, breaks)
    _meter_boundaries(r, fan, targets[:1])
    width = setup.high[0] - setup.low[0]
    for ray in range(len(out)):
        x, t, k = spread_foot((ray + 0.5) / len(out), build_chain(stations[-1], r, chain), r, chain)
        start = x if MARCH_IN_X else t
        alive = last = 0
        for j in range(len(stations)):
            end = max(stations[j], start)
            arrival, state, _ = trace(x, t, k, end, False, r)
            out[ray, j, 0], out[ray, j, 1] = (end, arrival) if MARCH_IN_X else (arrival, end)
            out[ray, j, 2] = state
            if PERIODIC or (arrival <= setup.horizon if MARCH_IN_X else setup.low[0] <= arrival <= setup.high[0]):
                last = j
        # A swallowed ray stays swallowed, so bisect for the first station at which another ray wins.
        beaten, j = last + 1, last
        while beaten - alive > 1:
            arrival, state = out[ray, j, 1 if MARCH_IN_X else 0], out[ray, j, 2]
            targets[0] = setup.low[0] + (arrival - setup.low[0]) % width if PERIODIC else arrival
            sweep(stations[j], targets[:1], _NEITHER, r, fan)
            lost = best[0, LINK] >= 0 and abs(best[0, STATE] - state) > 1e-3 * (abs(state) + abs(k))
            alive, beaten = (alive, j) if lost and stations[j] > start else (j, beaten)
            j = (alive + beaten) // 2
        for j in range(len(stations)):
            out[ray, j, 2] = beaten <= j <= last
