"""Correcting a basin's stores from readings of its flow, and running on from there. It is compiled.

After each reading the routing store is moved toward the level that would have given it, as Berthet and others
(2009) do. The soil store takes some multiple of the same water, since a flow that stays too high or
too low tells of a soil that is too wet or too dry.
"""

import math
from typing import NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import Floats1, Floats2, Floats3, Integers1, tuple_type
from kwcdf_cli.numerics.lanes import (
    LANES,
    Lanes,
    Table,
    anywhere,
    gather,
    lane_of,
    larger,
    power,
    smaller,
    table,
    where,
)
from kwcdf_cli.rivers.basins.forcing import ONE_MOMENT
from kwcdf_cli.rivers.basins.given import GIVEN, GROUP, Given, Group, fill_group, forcing_of, numbers_of, realisations
from kwcdf_cli.rivers.basins.gr4 import (
    OUTFLOWS,
    STORES,
    Parameters,
    Run,
    State,
    first_state,
    is_short_of,
    step_toward,
    under_other_weather,
    with_stores,
)
from kwcdf_cli.rivers.hydrographs.curve import FULL

_MOST_RATIO = 4.0  # A reading that lies further from the model moves the stores no further.
_DRAINAGE_POWER = 5
# The runs that are under way, each with its own cascade. The third goes on from the last reading, through any gap.
_UNCORRECTED, _CORRECTED, _UNREAD, _AHEAD, RUNS = range(5)
START, END = range(2)


class Readings(NamedTuple):
    """The fields of `form.Readings`."""

    spans: Floats2
    flows: Floats1
    routing_gain: Floats2
    soil_gain: Floats2  # One column.
    trickle: float


class Forecasts(NamedTuple):
    """The last fields of `form.Forecasts`."""

    first: Integers1
    known: Integers1
    ends: Integers1
    spans: Floats2


class Space(NamedTuple):
    issued: Floats1  # By forecast: the time at which it branches off.
    horizon: Floats1  # One number.
    cascades: Floats3  # A row of a table for each run.
    members: Integers1  # The realisations to solve.
    tolerance: float


class Updated(NamedTuple):
    """The fields of `form.Updated`."""

    past: Floats2
    ahead: Floats2
    wetness: Floats2


@kernel
def _advanced(run: Run, state: State, cascade: Table, until: float) -> State:
    while anywhere(is_short_of(run, state, until)):
        state = step_toward(run, state, cascade, until)
    return state


@inlined
def _over(run: Run, state: State, cascade: Table, start: float, end: float) -> tuple[State, Lanes]:
    """Returns the state at the end of a span, and the mean flow in it; or the flow at its moment, if it has no
    length."""
    before = _advanced(run, state, cascade, start)
    after = _advanced(run, before, cascade, end)
    mean = (after.depths.passed - before.depths.passed) / (after.t - before.t)
    return after, where(after.t >= 0.0, run.x.area * where(after.t > before.t, mean, after.routing.flow), math.nan)


@inlined
def _corrected(x: Parameters, state: State, cascade: Table, factor: Lanes, soil_gain: Lanes) -> State:
    """Multiplies the routing store by a factor, and gives the soil some multiple of the same water."""
    fill, per_fill = state.fill * factor, soil_gain * x.routing_store / x.soil_store
    wetness = smaller(1.0, larger(0.0, state.wetness + per_fill * (fill - state.fill)))
    # Water that is taken from the soil may not all be there.
    fill = where(soil_gain < 0.0, state.fill + (wetness - state.wetness) / per_fill, fill)
    return with_stores(x, state, cascade, wetness, fill)


@inlined
def _after_reading(
    run: Run, state: State, cascade: Table, readings: Readings, which: Lanes, i: int
) -> tuple[State, Lanes]:
    """Returns the corrected state after reading i, and the reading that such stores would have given.

    The routing store's drainage is multiplied by the reading's ratio to the model, to the power of its gain.
    """
    before, flow = _over(run, state, cascade, readings.spans[i, START], readings.spans[i, END])
    ratio = (max(readings.flows[i], 0.0) + readings.trickle) / (flow + readings.trickle)
    ratio = smaller(_MOST_RATIO, larger(1 / _MOST_RATIO, ratio))
    factor = power(ratio, gather(readings.routing_gain, which, i) / _DRAINAGE_POWER)
    after = _corrected(run.x, before, cascade, factor, gather(readings.soil_gain, which, 0))
    return after, where(before.routing.flow > 0.0, flow * after.routing.flow / before.routing.flow, flow)


@inlined
def _copy(source: Table, target: Table) -> None:
    for i in range(OUTFLOWS, OUTFLOWS + STORES):
        target[i, 0] = source[i, 0]


@inlined
def _store(values: Lanes, to: ndarray, members: ndarray, column: int) -> None:
    for lane in range(len(members)):
        to[members[lane], column] = lane_of(values, lane)


_SIGNATURE = types.int64(
    types.UniTuple(GIVEN, 2),
    tuple_type(Readings),
    tuple_type(Forecasts),
    types.UniTuple(GROUP, 2),
    tuple_type(Space),
    tuple_type(Updated),
)


@typed_entry_point(_SIGNATURE)
def forecast(weathers: tuple, read: tuple, asked: tuple, groups: tuple, work: tuple, results: tuple) -> int:
    """Fills the results, or returns FULL if the melt needs more rows. The `weathers` are what is `Given` before a
    forecast's issue and after it, and each has a `Group`. The second has no numbers if they are alike."""
    given, later, group, later_group = Given(*weathers[0]), Given(*weathers[1]), Group(*groups[0]), Group(*groups[1])
    readings, forecasts, space, found = Readings(*read), Forecasts(*asked), Space(*work), Updated(*results)
    of_uncorrected, of_corrected = table(space.cascades[_UNCORRECTED:]), table(space.cascades[_CORRECTED:])
    of_unread, of_branch = table(space.cascades[_UNREAD:]), table(space.cascades[_AHEAD:])
    for start in range(0, len(space.members), LANES):
        members, differs = space.members[start : start + LANES], len(later.numbers) > 0
        fits = fill_group(given, members, space.horizon, group)
        if not fits or (differs and not fill_group(later, members, space.horizon, later_group)):
            return FULL
        (which, is_used), moment = realisations(group), ONE_MOMENT * space.horizon[0]
        run = Run(numbers_of(given, which), forcing_of(given, group), space.tolerance, moment)
        onward = Run(run.x, forcing_of(later, later_group), run.tolerance, moment) if differs else run
        uncorrected = corrected = unread = first_state(run, of_uncorrected, is_used)
        _copy(of_uncorrected, of_unread)
        first = count = -1
        for f in range(len(forecasts.known)):
            if first != forecasts.first[f] < forecasts.known[f]:
                first = count = forecasts.first[f]
                uncorrected = corrected = _advanced(run, uncorrected, of_uncorrected, readings.spans[first, START])
                _copy(of_uncorrected, of_corrected)
            if 0 <= count < forecasts.known[f]:
                for i in range(count, forecasts.known[f]):
                    corrected, flow = _after_reading(run, corrected, of_corrected, readings, which, i)
                    _store(flow, found.past, members, i)
                count, unread = forecasts.known[f], corrected
                _copy(of_corrected, of_unread)
            unread = _advanced(run, unread, of_unread, space.issued[f])
            branch = under_other_weather(unread, onward.forcing) if differs else unread
            _copy(of_unread, of_branch)
            for i in range(forecasts.ends[f], forecasts.ends[f + 1]):
                branch, flow = _over(onward, branch, of_branch, forecasts.spans[i, START], forecasts.spans[i, END])
                _store(flow, found.ahead, members, i)
                _store(branch.wetness, found.wetness, members, i)
    return 0
