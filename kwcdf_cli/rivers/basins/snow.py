"""The degree-day snow model CemaNeige (Valéry, Andréassian and Perrin 2014), with no time step of its own.

In each band of equal area, with T the air's temperature there above that at which snow melts, P the precipitation, G
the snow's water and C its temperature:

    solid = 1 below -1 degree, 0 above 3, and linear between
    dC/dt = (T - C) / inertia, but C is never above 0
    dG/dt = catch solid P - melt,     melt = factor T (0.1 + 0.9 min(G / full cover, 1)) while C = 0 and T > 0

The factor follows the sun, as in SNOW-17 (Anderson 2006): it is a sinusoid that is highest at the summer solstice.
The rain and the melt go on to the soil. The moment at which C reaches 0 is found exactly, so they are continuous in
every number.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.rivers.basins.forcing import ONE_MOMENT
from kwcdf_cli.rivers.hydrographs.curve import FULL, Q, T, Vertex, push, segment_after
from kwcdf_cli.support.seconds import DAY, YEAR

_ALL_SNOW, _ALL_RAIN, _LEAST_COVER = -1.0, 3.0, 0.1
_LONGEST_STEP, _MOST_WARMING = 1.0 * DAY, 1.0  # Seconds, and degrees in a step.
WATER, COLD = range(2)  # The rows of a pack.


class Parameters(NamedTuple):
    """Of one realisation, in SI and degrees C."""

    melt_factor: float
    melt_temperature: float
    snow_inertia: float
    snow_cover: float
    snow_catch: float
    temperature_spread: float
    melt_season: float  # The factor at midsummer, over that at midwinter.
    first_snow: float
    midsummer: float  # A time.


class Weather(NamedTuple):
    """Rows as in `hydrographs.curve`, joined by straight lines, and what each series is multiplied by."""

    precipitation: ndarray
    precipitation_gain: float
    temperature: ndarray
    temperature_gain: float


class Space(NamedTuple):
    pack: ndarray
    lying: ndarray  # Filled with the snow at each observed time.
    out: ndarray  # Filled with the water that reaches the soil.


class Melted(NamedTuple):
    """The count of rows, or FULL; and depths."""

    rows: int
    snow_before: float
    snow_after: float
    uncaught: float  # The snow that fell beyond what the gauge caught.


class _Step(NamedTuple):
    length: float
    kept: float  # The share of a difference in temperature that outlasts it.
    factor: float  # Of melt, at its time of year.


@inlined
def _melt_rate(x: Parameters, warmth: float, water: float, step: _Step) -> float:
    return step.factor * warmth * (_LEAST_COVER + (1 - _LEAST_COVER) * min(max(water, 0.0) / x.snow_cover, 1.0))


@inlined
def _step_band(x: Parameters, pack: ndarray, band: int, warmth: float, fall: float, step: _Step) -> float:
    """Returns the melt."""
    cold, water = pack[COLD, band], pack[WATER, band] + fall
    pack[COLD, band], melt = min(warmth + (cold - warmth) * step.kept, 0.0), 0.0
    if warmth > 0.0 and water > 0.0 and pack[COLD, band] == 0.0:
        ripe = step.length - x.snow_inertia * math.log1p(-cold / warmth) if cold < 0.0 else step.length
        middle = water - (fall + ripe * _melt_rate(x, warmth, water, step)) / 2
        melt = min(max(ripe, 0.0) * _melt_rate(x, warmth, middle, step), water)
    pack[WATER, band] = water - melt
    return melt


@inlined
def _slope(line: ndarray, row: int) -> float:
    return (line[row + 1, Q] - line[row, Q]) / (line[row + 1, T] - line[row, T])


@inlined
def _at(line: ndarray, row: int, t: float) -> float:
    return line[row, Q] + _slope(line, row) * (t - line[row, T])


@kernel
def melt_snow(x: Parameters, weather: Weather, bands: ndarray, times: ndarray, space: Space) -> Melted:
    """Runs to the last of the `times`. `bands` has each one's temperature above the mean, in units of the spread."""
    wet, air, share, (pack, lying, out) = weather.precipitation, weather.temperature, 1 / len(bands), space
    for band in range(len(bands)):
        pack[WATER, band], pack[COLD, band] = x.first_snow, 0.0
    rows = wet_row = air_row = unread = 0
    t, passed, uncaught, snow = 0.0, 0.0, 0.0, x.first_snow
    stepping, swing = _Step(0.0, 1.0, 0.0), (x.melt_season - 1) / (x.melt_season + 1)
    while t < times[-1] and rows != FULL:
        soon = t + ONE_MOMENT * times[-1]
        wet_row, air_row = segment_after(wet, wet_row, soon), segment_after(air, air_row, soon)
        end = min(wet[wet_row + 1, T], air[air_row + 1, T], times[-1])
        warming = abs(weather.temperature_gain * _slope(air, air_row)) * (end - t)
        if (end - t) / _LONGEST_STEP > 1.001 or warming > _MOST_WARMING:
            end = t + (end - t) / math.ceil(max((end - t) / _LONGEST_STEP, warming / _MOST_WARMING))
        end = times[-1] if end >= times[-1] * (1 - ONE_MOMENT) else end
        step, before, melt, solid = end - t, snow, 0.0, 0.0
        first, last = (
            weather.precipitation_gain * _at(wet, wet_row, t),
            weather.precipitation_gain * _at(wet, wet_row, end),
        )
        mean, fallen = weather.temperature_gain * _at(air, air_row, t + step / 2), step * (first + last) / 2
        kept = stepping.kept if step == stepping.length else math.exp(-step / x.snow_inertia)
        season = 1 + swing * math.cos(2 * math.pi / YEAR * (t + step / 2 - x.midsummer))
        stepping, snow = _Step(step, kept, x.melt_factor * season), 0.0
        for band in range(len(bands)):
            warmth = mean + x.temperature_spread * bands[band] - x.melt_temperature
            own = min(max((_ALL_RAIN - warmth) / (_ALL_RAIN - _ALL_SNOW), 0.0), 1.0)
            melt += share * _step_band(x, pack, band, warmth, x.snow_catch * own * fallen, stepping)
            solid, snow = solid + share * own, snow + share * pack[WATER, band]
        liquid, uncaught = max(1 - solid, 0.0), uncaught + (x.snow_catch - 1) * solid * fallen
        rows = push(out, rows, Vertex(t, liquid * first + melt / step, passed))
        passed += liquid * fallen + melt
        rows = push(out, rows, Vertex(end, liquid * last + melt / step, passed))
        while unread < len(times) and times[unread] <= end:
            lying[unread], unread = before + (snow - before) * (times[unread] - t) / step, unread + 1
        t = end
    return Melted(rows, x.first_snow, snow, uncaught)
