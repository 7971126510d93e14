"""The compiled entry point: one basin, in each realisation of a batch."""

from typing import NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import Floats1, Floats2, Floats3, Integers3, tuple_type
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE
from kwcdf_cli.rivers.basins import gr4
from kwcdf_cli.rivers.basins.given import GIVEN, Given, forcing_of, numbers_of
from kwcdf_cli.rivers.basins.gr4 import TOO_STIFF, TRICKLE, Forcing, march
from kwcdf_cli.rivers.hydrographs.adjusting import PATHS, Paths, adjust
from kwcdf_cli.rivers.hydrographs.crests import push_with_crests
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, Q, T, plain_accuracy, read, simplify
from kwcdf_cli.rivers.parts.reader import WINDOW, Window, largest_flow, read_means, read_peaks, read_series
from kwcdf_cli.rivers.parts.records import FOUND, Found

_STEP = 0.1  # Nominal microseconds.
_STEPPED, _DRAWN, _MELTED = range(3)
_WETNESS, _LYING = range(2)
_OF_SOURCES = 0  # The path of ungauged sources. A gauge's own is kept within bounds where it is drawn.


class Space(NamedTuple):
    cascade: Floats1
    pack: Floats2
    states: Floats2  # By kind and observed time.
    lines: Floats3
    handed: Floats2  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: Integers3


class Settings(NamedTuple):
    tolerance: float
    own: int  # Its index in the network.
    path: int  # That of its adjustment, or -1.
    site: int  # Its index among the observed places, or -1.
    means_from: Floats1  # As in the `Request`.


@kernel
def _keep_within(line: ndarray, held: float, area: float, forcing: Forcing) -> None:
    """Lowers an adjusted hydrograph wherever it would give more water than a closed basin has had."""
    excess = 0.0
    for i in range(1, len(line)):
        had = held + area * forcing.rain_gain * read(forcing.rain, len(forcing.rain), line[i, T]).volume
        is_short, excess = line[i, VOLUME] - had > excess, max(excess, line[i, VOLUME] - had)
        line[i, VOLUME] -= excess
        if is_short and line[i, T] > line[i - 1, T]:
            line[i, Q] = min(line[i, Q], (line[i, VOLUME] - line[i - 1, VOLUME]) / (line[i, T] - line[i - 1, T]))


_SIGNATURE = types.int64(
    GIVEN,
    PATHS,
    WINDOW,
    tuple_type(Space),
    tuple_type(Settings),
    FOUND,
)


@typed_entry_point(_SIGNATURE)
def solve(data: tuple, changes: tuple, when: tuple, work: tuple, options: tuple, results: tuple) -> int:
    """Routes the realisations whose outcome is SOLVED. Returns the rows that are handed on, or FULL."""
    given, space, settings, found, used = Given(*data), Space(*work), Settings(*options), Found(*results), 0
    paths, window = Paths(*changes), Window(*when)
    for n in range(len(found.outcome)):
        if found.outcome[n] != SOLVED:
            continue
        x, totals, extremes = numbers_of(given, n), found.totals[n], found.extremes[n]
        forcing, melted = forcing_of(given, n, window.times, space.pack, space.states[_LYING], space.lines[_MELTED])
        if melted.rows == FULL:
            return FULL
        filled = gr4.Space(space.cascade, space.lines[_STEPPED], space.states[_WETNESS])
        done = march(x, forcing, window.times, settings.tolerance, filled)
        if done.rows == FULL:
            return FULL
        if done.rows == TOO_STIFF:
            found.outcome[n] = TOO_INTRICATE
            continue
        rows = push_with_crests(space.lines[_STEPPED], done.rows, space.lines[_DRAWN], 0)
        if rows == FULL:
            return FULL
        line, trickle = space.lines[_DRAWN, :rows], x.area * TRICKLE
        if settings.path >= 0:
            rows = adjust(line, paths.t, paths.values[n, settings.path], space.lines[_STEPPED])
            if rows == FULL:
                return FULL
            if x.exchange == 0.0 and settings.path == _OF_SOURCES:
                _keep_within(space.lines[_STEPPED, :rows], done.stored_before, x.area, forcing)
            totals.adjusted += space.lines[_STEPPED, rows - 1, VOLUME] - line[-1, VOLUME]
            line = space.lines[_STEPPED, :rows]
        totals.stored_before += done.stored_before + x.area * melted.snow_before
        totals.stored_after += done.stored_after + x.area * melted.snow_after
        totals.uncaught += x.area * melted.uncaught
        totals.evaporated += done.evaporated
        totals.exchanged += done.exchanged
        totals.steps += done.rows
        totals.work += _STEP * done.rows
        extremes[settings.own].largest, extremes[settings.own].film_flow = largest_flow(line), trickle
        if settings.site >= 0:
            if len(settings.means_from):
                read_means(line, settings.means_from, window.times, found.series[n, settings.site])
            else:
                read_series(line, window, 0.0, found.series[n, settings.site])
            for i in range(len(window.times)):
                reading = found.series[n, settings.site, i]
                reading.depth, reading.storage = space.states[_LYING, i], space.states[_WETNESS, i]
            read_peaks(line, window, found.peaks[n, settings.site])
        if not space.bounds.shape[1]:
            totals.left += line[-1, VOLUME]
            continue
        count = simplify(line, rows, plain_accuracy(settings.tolerance, trickle), space.handed[used:])
        if count == FULL:
            return FULL
        space.bounds[n, 0, 0], space.bounds[n, 0, 1], used = used, used + count, used + count
    return used
