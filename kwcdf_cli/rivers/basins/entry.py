"""The compiled entry point: one basin, in each realisation of a batch."""

from typing import NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.numerics.compiler import typed_entry_point
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE
from kwcdf_cli.rivers.basins import gr4, snow
from kwcdf_cli.rivers.basins.gr4 import TOO_STIFF, TRICKLE, Forcing, Numbers, march
from kwcdf_cli.rivers.hydrographs.adjusting import PATHS, Paths, adjust
from kwcdf_cli.rivers.hydrographs.crests import push_with_crests
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, plain_accuracy, simplify
from kwcdf_cli.rivers.parts.reader import WINDOW, Window, largest_flow, read_peaks, read_series
from kwcdf_cli.rivers.parts.records import FOUND, Found, arrays

_STEP = 0.1  # Nominal microseconds.
_STEPPED, _DRAWN, _MELTED = range(3)
_WETNESS, _LYING = range(2)


class Given(NamedTuple):
    """By realisation, but for the rows."""

    numbers: ndarray  # The fields of `Numbers`.
    rain: ndarray  # Rows, as in `Feeds`.
    evaporation: ndarray
    temperature: ndarray
    bounds: ndarray  # With the next, as in `Feeds`: for each of those three.
    gain: ndarray
    snow_numbers: ndarray  # The fields of `snow.Numbers`.
    bands: ndarray  # Empty for a basin with no snow.


class Space(NamedTuple):
    cascade: ndarray
    pack: ndarray
    states: ndarray  # By kind and observed time.
    lines: ndarray
    handed: ndarray  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: ndarray


class Settings(NamedTuple):
    tolerance: float
    own: int  # Its index in the network.
    path: int  # That of its adjustment, or -1.
    site: int  # Its index among the observed places, or -1.


_SIGNATURE = types.int64(
    types.Tuple(arrays("f2 f2 f2 f2 i3 f2 f2 f1")),
    PATHS,
    WINDOW,
    types.Tuple(arrays("f1 f2 f2 f3 f2 i3")),
    types.Tuple([types.float64] + [types.int64] * 3),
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
        row, bounds, totals, extremes = given.numbers[n], given.bounds[n], found.totals[n], found.extremes[n]
        x = Numbers(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])
        rain, evaporation = given.rain[bounds[0, 0] : bounds[0, 1]], given.evaporation[bounds[1, 0] : bounds[1, 1]]
        forcing = Forcing(rain, given.gain[n, 0], evaporation, given.gain[n, 1])
        if len(given.bands):
            row, air = given.snow_numbers[n], given.temperature[bounds[2, 0] : bounds[2, 1]]
            of_snow = snow.Numbers(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
            weather, water = snow.Weather(rain, given.gain[n, 0], air, given.gain[n, 2]), space.lines[_MELTED]
            melted = snow.melt_snow(
                of_snow, weather, given.bands, space.pack, window.times, space.states[_LYING], water
            )
            if melted.rows == FULL:
                return FULL
            forcing = Forcing(water[: melted.rows], 1.0, evaporation, given.gain[n, 1])
            totals.stored_before += x.area * of_snow.first_snow
            totals.stored_after += x.area * melted.snow_after
            totals.uncaught += x.area * melted.uncaught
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
            totals.adjusted += space.lines[_STEPPED, rows - 1, VOLUME] - line[-1, VOLUME]
            line = space.lines[_STEPPED, :rows]
        totals.stored_before += done.stored_before
        totals.stored_after += done.stored_after
        totals.evaporated += done.evaporated
        totals.exchanged += done.exchanged
        totals.steps += done.rows
        totals.work += _STEP * done.rows
        extremes[settings.own].largest, extremes[settings.own].film_flow = largest_flow(line), trickle
        if settings.site >= 0:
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
