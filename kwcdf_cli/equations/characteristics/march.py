"""Whole realisations of a one-dimensional problem, by fans of characteristics."""

import math

from numpy import ndarray

from kwcdf_cli.equations.characteristics.work import Fan, MarchWork
from kwcdf_cli.equations.kernels.realisation import Realisation, Setup
from kwcdf_cli.numerics.compiler import entry_point, kernel
from kwcdf_cli.numerics.outcomes import NO_BOUNDARY_VALUE, SOLVED, UNSUITED

from ..kernels.breaks import RIGHT, find_breaks, same_breaks
from ..kernels.model import (
    FLUX_HAS_X,
    HAS_LEFT,
    HAS_RIGHT,
    LINEAR,
    MARCH_IN_X,
    NONNEGATIVE,
    PERIODIC,
    SOURCE_HAS_K,
    flux,
    initial_state,
)
from .data import data_state
from .drawing import sample_rays
from .fan import LINK, NEITHER, STATE, sweep
from .metering import meter_boundaries
from .tracer import prepare

_CHECKPOINTS = 16
_ANY_STATE = 0.7  # At which to compare the fluxes of a periodic domain's two ends.


@kernel
def _assumptions_hold(r: Realisation) -> bool:
    low, high = r.setup.low[0], r.setup.high[0]
    if PERIODIC and FLUX_HAS_X:
        a, b = flux(_ANY_STATE, low, 0.0, 0.0, 0.0, r.p)[0], flux(_ANY_STATE, high, 0.0, 0.0, 0.0, r.p)[0]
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
    if not (_assumptions_hold(r) and prepare(places, r)):
        return UNSUITED
    if meter_boundaries(r, fan, targets[:1]) != SOLVED:
        return UNSUITED
    stations, count = (len(places), len(times)) if MARCH_IN_X else (len(times), len(places))
    margin = 1e-9 * (high - low)
    for i in range(count):
        targets[i] = times[i] if MARCH_IN_X else min(max(places[i, 0], low + margin), high - margin)
    if SOURCE_HAS_K and not LINEAR:
        # Rays that crossed may part again, so look for shocks on the way too.
        first, last = (low, places[-1, 0]) if MARCH_IN_X else (0.0, times[-1])
        for j in range(1, _CHECKPOINTS):
            if sweep(first + (last - first) * j / _CHECKPOINTS, targets[:1], NEITHER, r, fan) != SOLVED:
                return UNSUITED
    for station in range(stations):
        end = places[station, 0] if MARCH_IN_X else times[station]
        if sweep(end, targets[:count], NEITHER, r, fan) != SOLVED:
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
def solve(
    rows: ndarray,
    setup: Setup,
    knots: ndarray,
    places: ndarray,
    times: ndarray,
    work: MarchWork,
    out: ndarray,
    outcome: ndarray,
) -> None:
    """Fill out[realisation, k or q, place, time] and each realisation's outcome; and draw any rays asked for."""
    breaks, fan = work.breaks, work.fan
    found = False
    for n in range(len(rows)):
        for flag in range(len(fan.seen)):
            fan.seen[flag] = 0
        outcome[n] = UNSUITED
        found = (found and same_breaks(rows[n], rows[n - 1])) or find_breaks(knots, rows[n], setup, breaks)
        if found:
            r = Realisation(rows[n], setup, breaks, work.scratch)
            outcome[n] = _realisation(places, times, r, fan, work.targets, out[n])
            sample_rays(r, fan, work.targets, work.stations, work.rays)
