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
from kwcdf_cli.rivers.basins.given import GIVEN, Given, forcing_of, numbers_of
from kwcdf_cli.rivers.basins.gr4 import (
    CASCADE_SPACE,
    ONE_MOMENT,
    Forcing,
    Parameters,
    State,
    first_state,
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
    soil_gain: Floats1
    trickle: float


class Forecasts(NamedTuple):
    """The last fields of `form.Forecasts`."""

    first: Integers1
    known: Integers1
    ends: Integers1
    spans: Floats2


class Space(NamedTuple):
    issued: Floats1  # By forecast: the time at which it branches off.
    horizon: Floats1  # With the next two, as `forcing_of` takes them.
    lying: Floats1
    pack: Floats2
    cascades: Floats2  # By run.
    water: Floats3  # That which reaches the soil, so far and to come.


class Run(NamedTuple):
    """What one realisation's steps need."""

    x: Parameters
    forcing: Forcing
    tolerance: float
    moment: float


@kernel
def _advanced(run: Run, state: State, cascade: ndarray, until: float) -> State:
    while state.t < until - run.moment:
        state = step_toward(run.x, run.forcing, state, cascade, until, run.tolerance, run.moment)
    return state


@inlined
def _over(run: Run, state: State, cascade: ndarray, start: float, end: float) -> tuple[State, float]:
    """The state at the end of a span, and the mean flow in it; or the flow at its moment, if it has no length."""
    before = _advanced(run, state, cascade, start)
    after = _advanced(run, before, cascade, end)
    flow = (after.passed - before.passed) / (after.t - before.t) if after.t > before.t else after.routing.flow
    return after, run.x.area * flow if after.t >= 0.0 else math.nan


@inlined
def _corrected(x: Parameters, state: State, cascade: ndarray, ratio: float, gain: float, soil_gain: float) -> State:
    """The routing store's drainage is multiplied by the `ratio` to the power of its gain."""
    fill = state.fill * min(max(ratio, 1 / _MOST_RATIO), _MOST_RATIO) ** (gain / _DRAINAGE_POWER)
    per_fill = soil_gain * x.routing_store / x.soil_store
    wetness = min(max(state.wetness + per_fill * (fill - state.fill), 0.0), 1.0)
    if soil_gain < 0.0:  # The water is taken from the soil, which may not have it all.
        fill = state.fill + (wetness - state.wetness) / per_fill
    return with_stores(x, state, cascade, wetness, fill)


@inlined
def _after_reading(run: Run, state: State, cascade: ndarray, readings: Readings, n: int, i: int) -> tuple[State, float]:
    """The corrected state of realisation n after reading i, and the reading that such stores would have given."""
    before, flow = _over(run, state, cascade, readings.spans[i, START], readings.spans[i, END])
    ratio = (max(readings.flows[i], 0.0) + readings.trickle) / (flow + readings.trickle)
    after = _corrected(run.x, before, cascade, ratio, readings.routing_gain[n, i], readings.soil_gain[n])
    return after, flow * after.routing.flow / before.routing.flow if before.routing.flow > 0.0 else flow


@inlined
def _copy(cascades: ndarray, source: int, target: int) -> None:
    for i in range(CASCADE_SPACE):
        cascades[target, i] = cascades[source, i]


_SIGNATURE = types.int64(
    GIVEN,
    GIVEN,
    tuple_type(Readings),
    tuple_type(Forecasts),
    tuple_type(Space),
    types.float64,
    types.UniTuple(types.float64[:, ::1], 3),
)


@typed_entry_point(_SIGNATURE)
def forecast(so_far: tuple, to_come: tuple, read: tuple, asked: tuple, work: tuple, tolerance: float, to: tuple) -> int:
    """Fills the arrays of a `form.Updated`, or returns FULL if the melt needs more rows. `so_far` and `to_come` are
    what is `Given` before a forecast's issue and after it. The second is empty if they are alike."""
    given, later, readings, forecasts = Given(*so_far), Given(*to_come), Readings(*read), Forecasts(*asked)
    (issued, horizon, lying, pack, cascades, water), (past, ahead, wetness) = Space(*work), to
    for n in range(len(given.numbers)):
        forcing, melted = forcing_of(given, n, horizon, pack, lying, water[0])
        run = onward = Run(numbers_of(given, n), forcing, tolerance, ONE_MOMENT * horizon[0])
        if len(later.numbers) and melted.rows != FULL:
            forcing, melted = forcing_of(later, n, horizon, pack, lying, water[1])
            onward = Run(run.x, forcing, tolerance, run.moment)
        if melted.rows == FULL:
            return FULL
        uncorrected = corrected = unread = first_state(run.x, cascades[_UNCORRECTED])
        _copy(cascades, _UNCORRECTED, _UNREAD)
        first = count = -1
        for f in range(len(forecasts.known)):
            if first != forecasts.first[f] < forecasts.known[f]:
                first = count = forecasts.first[f]
                opens = readings.spans[first, START]
                uncorrected = corrected = _advanced(run, uncorrected, cascades[_UNCORRECTED], opens)
                _copy(cascades, _UNCORRECTED, _CORRECTED)
            if 0 <= count < forecasts.known[f]:
                for i in range(count, forecasts.known[f]):
                    corrected, past[n, i] = _after_reading(run, corrected, cascades[_CORRECTED], readings, n, i)
                count, unread = forecasts.known[f], corrected
                _copy(cascades, _CORRECTED, _UNREAD)
            unread = _advanced(run, unread, cascades[_UNREAD], issued[f])
            branch = under_other_weather(unread, onward.forcing) if len(later.numbers) else unread
            _copy(cascades, _UNREAD, _AHEAD)
            for i in range(forecasts.ends[f], forecasts.ends[f + 1]):
                start, end = forecasts.spans[i, START], forecasts.spans[i, END]
                branch, ahead[n, i] = _over(onward, branch, cascades[_AHEAD], start, end)
                wetness[n, i] = branch.wetness
    return 0
