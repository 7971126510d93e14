"""The compiled entry point: one basin, in each realisation of a batch."""

from typing import Any, NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import Floats1, Floats2, Floats3, Integers1, Integers3, tuple_type
from kwcdf_cli.numerics.lanes import LANES, Lanes, Mask, anywhere, lane_of, spread, table, where
from kwcdf_cli.numerics.outcomes import TOO_INTRICATE
from kwcdf_cli.rivers.basins.forcing import ONE_MOMENT
from kwcdf_cli.rivers.basins.given import (
    GIVEN,
    GROUP,
    SNOW_AFTER,
    SNOW_BEFORE,
    UNCAUGHT,
    Given,
    Group,
    fill_group,
    forcing_of,
    numbers_of,
    realisations,
)
from kwcdf_cli.rivers.basins.gr4 import TRICKLE, Run, State, first_state, given_up, is_short_of, step_toward, stored
from kwcdf_cli.rivers.hydrographs.adjusting import PATHS, Paths, adjust
from kwcdf_cli.rivers.hydrographs.crests import push_with_crests
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, Q, T, Vertex, plain_accuracy, push, read, simplify
from kwcdf_cli.rivers.parts.reader import WINDOW, Window, largest_flow, read_means, read_peaks, read_series
from kwcdf_cli.rivers.parts.records import FOUND, Found

_STEP = 0.04  # Nominal microseconds.
_MOST_STEPS = 3_000_000
_OF_SOURCES = 0  # The path of ungauged sources. A gauge's own is kept within bounds where it is drawn.


class Space(NamedTuple):
    cascade: Floats3
    wetness: Floats3  # A table, with an item for each observed time.
    lines: Floats3  # A hydrograph for each lane, with a row for each step; and a spare one.
    handed: Floats2  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: Integers3


class Settings(NamedTuple):
    tolerance: float
    own: int  # Its index in the network.
    path: int  # That of its adjustment, or -1.
    site: int  # Its index among the observed places, or -1.
    means_from: Floats1  # As in the `Request`.
    members: Integers1  # The realisations to solve.


class _Marched(NamedTuple):
    at: State
    rows: Lanes
    stored_before: Lanes
    stored_after: Lanes


@inlined
def _record(run: Run, at: State, is_new: Mask, rows: Lanes, lines: ndarray, horizon: float) -> Lanes:
    """Adds a row to the hydrographs of some lanes, if it fits. Returns their counts of rows, which may be too many."""
    t, added = where(is_short_of(run, at, horizon), at.t, horizon), where(is_new, 1.0, 0.0)
    flow, volume = run.x.area * at.routing.flow, run.x.area * at.depths.passed
    for lane in range(LANES):
        # A row that is not new is written too, beyond the end, since a branch would cost more.
        row = Vertex(lane_of(t, lane), lane_of(flow, lane), lane_of(volume, lane))
        push(lines[lane], int(lane_of(rows, lane)), row)
    return rows + added


@kernel
def _march(run: Run, is_used: Mask, times: ndarray, space: Space) -> _Marched:
    """A step ends at each of `times`, where the flow is then of fourth order. It stops if a hydrograph does not fit."""
    cascade, wetness, room = table(space.cascade), table(space.wetness), space.lines.shape[1]
    at = first_state(run, cascade, is_used)
    before, rows = stored(run.x, at, cascade), _record(run, at, is_used, spread(0.0), space.lines, times[-1])
    for i in range(len(times)):
        while anywhere(is_short_of(run, at, times[i])) and not anywhere(rows > room):
            is_going, at = is_short_of(run, at, times[i]), step_toward(run, at, cascade, times[i])
            rows = _record(run, at, is_going, rows, space.lines, times[-1])
            if anywhere(rows > _MOST_STEPS):
                at = given_up(at, rows > _MOST_STEPS)
        wetness[i, 0] = at.wetness
    return _Marched(at, rows, before, stored(run.x, at, cascade))


@kernel
def _keep_within(line: ndarray, held: float, run: Run, lane: int) -> None:
    """Lowers an adjusted hydrograph wherever it would give more water than a closed basin has had."""
    rows, first, last, gain = run.forcing.rain
    rain, excess = rows[int(lane_of(first, lane)) : int(lane_of(last, lane)) + 2], 0.0
    for i in range(1, len(line)):
        had = held + lane_of(run.x.area * gain, lane) * read(rain, len(rain), line[i, T]).volume
        is_short, excess = line[i, VOLUME] - had > excess, max(excess, line[i, VOLUME] - had)
        line[i, VOLUME] -= excess
        if is_short and line[i, T] > line[i - 1, T]:
            line[i, Q] = min(line[i, Q], (line[i, VOLUME] - line[i - 1, VOLUME]) / (line[i, T] - line[i - 1, T]))


@inlined
def _add_balance(run: Run, done: _Marched, group: Group, lane: int, totals: Any) -> None:
    area, of_snow = lane_of(run.x.area, lane), table(group.lanes)
    totals.stored_before += lane_of(done.stored_before, lane) + area * of_snow[SNOW_BEFORE, 0, lane]
    totals.stored_after += lane_of(done.stored_after, lane) + area * of_snow[SNOW_AFTER, 0, lane]
    totals.uncaught += area * of_snow[UNCAUGHT, 0, lane]
    totals.evaporated += area * lane_of(done.at.depths.evaporated, lane)
    totals.exchanged += area * lane_of(done.at.depths.exchanged, lane)
    totals.steps += lane_of(done.rows, lane)
    totals.work += _STEP * lane_of(done.rows, lane)


@inlined
def _read_site(line: ndarray, states: tuple[ndarray, ndarray], window: Window, settings: Settings, series: Any) -> None:
    """`states` has the snow and the wetness at each time."""
    if len(settings.means_from):
        read_means(line, settings.means_from, window.times, series)
    else:
        read_series(line, window, 0.0, series)
    for i in range(len(window.times)):
        series[i].depth, series[i].storage = states[0][i], states[1][i]


_SIGNATURE = types.int64(GIVEN, PATHS, WINDOW, types.Tuple([GROUP, tuple_type(Space)]), tuple_type(Settings), FOUND)


@typed_entry_point(_SIGNATURE)
def solve(data: tuple, changes: tuple, when: tuple, work: tuple, options: tuple, results: tuple) -> int:
    """Routes some realisations. Returns the rows that are handed on, or FULL."""
    given, group, space, settings = Given(*data), Group(*work[0]), Space(*work[1]), Settings(*options)
    paths, window, found, used = Paths(*changes), Window(*when), Found(*results), 0
    for first in range(0, len(settings.members), LANES):
        members = settings.members[first : first + LANES]
        if not fill_group(given, members, window.times, group):
            return FULL
        (which, is_used), moment = realisations(group), ONE_MOMENT * window.times[-1]
        run = Run(numbers_of(given, which), forcing_of(given, group), settings.tolerance, moment)
        done = _march(run, is_used, window.times, space)
        if anywhere(done.rows > space.lines.shape[1]):
            return FULL
        for lane in range(len(members)):
            n, stepped, spare = members[lane], space.lines[lane], space.lines[LANES]
            if not lane_of(done.at.t, lane) >= 0.0:
                found.outcome[n] = TOO_INTRICATE
                continue
            rows = push_with_crests(stepped, int(lane_of(done.rows, lane)), spare, 0)
            if rows == FULL:
                return FULL
            line, area, totals = spare[:rows], lane_of(run.x.area, lane), found.totals[n]
            if settings.path >= 0:
                rows = adjust(line, paths.t, paths.values[n, settings.path], stepped)
                if rows == FULL:
                    return FULL
                if lane_of(run.x.exchange, lane) == 0.0 and settings.path == _OF_SOURCES:
                    _keep_within(stepped[:rows], lane_of(done.stored_before, lane), run, lane)
                totals.adjusted += stepped[rows - 1, VOLUME] - line[-1, VOLUME]
                line = stepped[:rows]
            _add_balance(run, done, group, lane, totals)
            extremes, trickle = found.extremes[n, settings.own], area * TRICKLE
            extremes.largest, extremes.film_flow = largest_flow(line), trickle
            if settings.site >= 0:
                states = group.lying[lane], space.wetness[0, :, lane]
                _read_site(line, states, window, settings, found.series[n, settings.site])
                read_peaks(line, window, found.peaks[n, settings.site])
            if not space.bounds.shape[1]:
                totals.left += line[-1, VOLUME]
                continue
            count = simplify(line, rows, plain_accuracy(settings.tolerance, trickle), space.handed[used:])
            if count == FULL:
                return FULL
            space.bounds[n, 0, 0], space.bounds[n, 0, 1], used = used, used + count, used + count
    return used
