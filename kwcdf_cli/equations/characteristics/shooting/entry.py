"""The entry point: whole realisations of a problem in one dimension, by shooting."""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import entry_point, kernel
from kwcdf_cli.equations.characteristics.work import Fan, MarchWork
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, EQUATION_X, INITIAL, RIGHT, inside, interval
from kwcdf_cli.equations.kernels.realisation import Output, Points, Realisation, Setup
from kwcdf_cli.numerics.outcomes import NO_BOUNDARY_VALUE, SOLVED, UNSUITED

from ...kernels.model import (
    FLUX_HAS_X,
    HAS_LEFT,
    HAS_RIGHT,
    HAS_X,
    LINEAR,
    MARCH_IN_X,
    MAY_REVERSE,
    NONNEGATIVE,
    ONE_CURVATURE,
    PERIODIC,
    POWER_LAW,
    SOURCE_HAS_K,
    STRAIGHT,
    celerity,
    curvature,
    curvature_factor,
    flux,
    initial_state,
)
from ..diagram.sampling import sample_characteristics
from ..tracing.starting_states import data_state
from ..tracing.tracer import prepare
from .arrivals import CONCAVE, CONVEX, SEGMENT, STATE, THOROUGH
from .balance import conserves_volume
from .boundary_volumes import find_boundary_volumes
from .fan import NEITHER, sweep

_CHECKPOINTS = 16
_DATA_SAMPLES = 32  # Across a whole side of the data.
_CROSSINGS = 4
_STATE_FACTOR, _STATE_STEPS = 2.0, 7  # A flux is examined at so many steps of this factor around the first state.
_LEAST_YARDSTICK = 1e-6  # Of the period. A tolerance of anything less is lost in the rounding of times.
_ANY_STATE = 0.7  # At which to compare the fluxes of a periodic domain's two ends.


@kernel
def _samples(line: ndarray, i: int) -> int:
    """Returns how many steps across an interval will show the sign of the data, which are smooth and broad between
    breakpoints."""
    return 2 + int(_DATA_SAMPLES * (line[i + 1] - line[i]) / (line[int(line[0])] - line[1]))


@kernel
def _sample(line: ndarray, i: int, share: float) -> float:
    return inside(line[i] + (line[i + 1] - line[i]) * share, line[i], line[i + 1])


@kernel
def _least_datum(kind: int, r: Realisation) -> float:
    line, least = r.breakpoints[kind], math.inf
    for i in range(1, int(line[0])):
        for j in range(_samples(line, i) + 1):
            least = min(least, data_state(kind, _sample(line, i, j / _samples(line, i)), r.p, r.setup))
    return least


@kernel
def _assumptions_hold(r: Realisation) -> bool:
    low, high = r.setup.low[0], r.setup.high[0]
    if PERIODIC and FLUX_HAS_X:
        a, b = flux(_ANY_STATE, low, 0.0, 0.0, 0.0, r.p)[0], flux(_ANY_STATE, high, 0.0, 0.0, 0.0, r.p)[0]
        return abs(a - b) <= 1e-9 * abs(a)
    if MARCH_IN_X and not (NONNEGATIVE or LINEAR):
        # A negative state further down would send a shock upstream.
        return _least_datum(INITIAL, r) > 0.0 and not (HAS_RIGHT and _least_datum(RIGHT, r) < 0.0)
    return True


@kernel
def _reverses(r: Realisation) -> bool:
    """Whether the flux is convex at some places or times, and concave at others."""
    across, along, least, most = r.breakpoints[EQUATION_X], r.breakpoints[EQUATION_T], 0.0, 0.0
    for i in range(1, int(across[0])):
        for j in range(1, int(along[0])):
            places, times = _samples(across, i), _samples(along, j)
            for sample in range((places + 1) * (times + 1)):
                x, t = (
                    _sample(across, i, sample % (places + 1) / places),
                    _sample(along, j, sample // (places + 1) / times),
                )
                d2q = curvature_factor(x, 0.0, 0.0, t, r.p)
                least, most = min(least, d2q), max(most, d2q)
    return least < 0.0 < most


@kernel
def _rises(r: Realisation, fan: Fan) -> bool:
    """Whether the flux rises with k everywhere, or else a queue could come back from below. One that bends both ways
    is noted in `fan.seen`."""
    across, least, most = r.breakpoints[EQUATION_X], 0.0, 0.0
    usual = initial_state(r.setup.low[0], 0.0, 0.0, 0.0, r.p)
    for i in range(1, int(across[0])):
        for j in range(1, _samples(across, i)):
            x, k = _sample(across, i, j / _samples(across, i)), usual / _STATE_FACTOR**_STATE_STEPS
            for _ in range(2 * _STATE_STEPS + 1):
                if not celerity(k, x, 0.0, 0.0, 0.0, r.p)[0] > 0.0:
                    return False
                d2q, k = curvature(k, x, 0.0, 0.0, 0.0, r.p), k * _STATE_FACTOR
                least, most = min(least, d2q), max(most, d2q)
    if least < 0.0 < most:
        fan.seen[CONVEX] = fan.seen[CONCAVE] = 1
    return True


@kernel
def _no_shock_on_the_way(last: float, r: Realisation, fan: Fan, targets: ndarray) -> bool:
    """Checks for crossed characteristics at each breakpoint before `last`, and at even steps between.

    Characteristics that have crossed may part again, and then show no sign of their shock at the end.
    """
    line = r.breakpoints[EQUATION_X if MARCH_IN_X else EQUATION_T]
    at, stride = line[1], (last - line[1]) / _CHECKPOINTS
    while True:
        # The cells of a field are too many to look at each, and too short for a shock to come and go.
        at = min(at + stride, max(interval(line, at)[1], at + stride / _CHECKPOINTS if MARCH_IN_X else at))
        if at >= last - 1e-9 * stride:
            return True
        if sweep(at, targets[:1], NEITHER, r, fan) != SOLVED:
            return False


@kernel
def _realisation(places: ndarray, times: ndarray, r: Realisation, fan: Fan, targets: ndarray, out: ndarray) -> int:
    low, high = r.setup.low[0], r.setup.high[0]
    if not (_assumptions_hold(r) and prepare(places, r)):
        return UNSUITED
    if MARCH_IN_X and not POWER_LAW and not _rises(r, fan):
        return UNSUITED
    if MAY_REVERSE and _reverses(r):
        fan.seen[CONVEX] = fan.seen[CONCAVE] = 1
    fan.seen[THOROUGH] = not LINEAR and (
        SOURCE_HAS_K or fan.seen[CONVEX] > 0 or not (ONE_CURVATURE or STRAIGHT or MARCH_IN_X)
    )
    if find_boundary_volumes(r, fan, targets[:1]) != SOLVED:
        return UNSUITED
    stations, count = (len(places), len(times)) if MARCH_IN_X else (len(times), len(places))
    margin = 1e-9 * (high - low)
    for i in range(count):
        targets[i] = times[i] if MARCH_IN_X else min(max(places[i, 0], low + margin), high - margin)
    for station in range(stations):
        end = places[station, 0] if MARCH_IN_X else times[station]
        if sweep(end, targets[:count], NEITHER, r, fan) != SOLVED:
            return UNSUITED
        if station == stations - 1 and not conserves_volume(fan.best[count - 1], end, r, fan):
            return UNSUITED
        for i in range(count):
            place, time = (station, i) if MARCH_IN_X else (i, station)
            x, t, k = places[place, 0], times[time], fan.best[i, STATE]
            if t == 0.0:
                k = initial_state(x, 0.0, 0.0, 0.0, r.p)
            elif fan.best[i, SEGMENT] < 0:
                return UNSUITED if PERIODIC or MARCH_IN_X or (HAS_LEFT and HAS_RIGHT) else NO_BOUNDARY_VALUE
            if not math.isfinite(k):
                return UNSUITED
            out[0, place, time] = max(k, 0.0) if NONNEGATIVE else k
            out[1, place, time] = flux(k, x, 0.0, 0.0, t, r.p)[0]
    # A bed that has dried has lost less than the source says, so the volumes can no longer settle a shock.
    # Where the equation is the same at every place, characteristics that have crossed stay crossed, so none is missed.
    if r.dried[0] and HAS_X and not fan.seen[THOROUGH]:
        fan.seen[THOROUGH] = 1
        if sweep(times[-1], targets[:1], NEITHER, r, fan) != SOLVED:
            return UNSUITED
    if fan.seen[THOROUGH] and not _no_shock_on_the_way(places[-1, 0] if MARCH_IN_X else times[-1], r, fan, targets):
        return UNSUITED
    return SOLVED


@kernel
def _arrival_scale(p: ndarray, setup: Setup) -> float:
    """The length, or when marching in x the time, against which the error of a characteristic's arrival is measured.

    The time is that of a few crossings of the domain, since a long period would be far too coarse a scale for a
    flood.
    """
    length, middle = setup.high[0] - setup.low[0], (setup.low[0] + setup.high[0]) / 2
    if not MARCH_IN_X:
        return length
    crossing = length / celerity(initial_state(middle, 0.0, 0.0, 0.0, p), middle, 0.0, 0.0, 0.0, p)[0]
    return (
        max(_CROSSINGS * crossing, _LEAST_YARDSTICK * setup.horizon)
        if 0.0 < _CROSSINGS * crossing < setup.horizon
        else setup.horizon
    )


@entry_point
def solve(rows: ndarray, setup: Setup, tables: ndarray, points: Points, work: MarchWork, output: Output) -> None:
    """Solves each realisation, and samples any characteristics that a figure needs."""
    fan = work.fan
    for n in range(len(rows)):
        for flag in range(len(fan.seen)):
            fan.seen[flag] = 0
        for side in range(len(work.volumes)):
            work.volumes[side, 0] = 0.0
        work.dried[0] = False
        r = Realisation(
            p=rows[n],
            setup=setup,
            arrival_scale=_arrival_scale(rows[n], setup),
            breakpoints=tables[min(n, len(tables) - 1)],
            scratch=work.scratch,
            trail=work.trail,
            dried=work.dried,
            volumes=work.volumes,
        )
        output.outcome[n] = _realisation(points.places, points.times, r, fan, work.targets, output.values[n])
        sample_characteristics(r, work)
