"""One basin, as a part of a network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.numerics.lanes import LANES, work_space
from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.basins import snow
from kwcdf_cli.rivers.basins.given import Given, group_for
from kwcdf_cli.rivers.basins.gr4 import CASCADE_SPACE, Parameters
from kwcdf_cli.rivers.elements.basin import USUAL_ROUTING_FILL, USUAL_WETNESS, Basin
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.hydrographs.curve import VOLUME, Q
from kwcdf_cli.rivers.hydrographs.curve import T as TIME
from kwcdf_cli.rivers.hydrographs.feeds import DRYING, RAINING, WARMING, Feeds
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.parts.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.sampling.feeds import FeedSampler
from kwcdf_cli.symbols.coefficients import T, Values

_COPIES = 2  # Its hydrograph has about as many rows as its weather.


class _Data(NamedTuple):
    given: Given
    paths: tuple[np.ndarray, np.ndarray]


def _numbers(network: Network, own: int, values: Values, count: int) -> np.ndarray:
    """Samples the basin's parameters, by realisation."""
    basin = network.kind_of(own, Basin)
    terms = [basin.area, basin.soil_store, basin.exchange, basin.routing_store, basin.lag]
    terms.append(sp.Float(USUAL_WETNESS) if basin.wetness is None else basin.wetness)
    terms += [sp.Float(USUAL_ROUTING_FILL), sp.nan if basin.first_flow is None else basin.first_flow]
    return _sampled(network, own, terms, values, count)


def _sampled(network: Network, own: int, terms: list[sp.Expr], values: Values, count: int) -> np.ndarray:
    basin = network.kind_of(own, Basin)
    rows, numbers = network.rows(np.array([own]), terms, values, count), np.empty((count, len(terms)))
    for column, term in enumerate(terms):
        at_start = {T: np.zeros(1)}
        numbers[:, column] = float(term) if term.is_Number else sampled(basin, term, rows.values, rows.count, at_start)
    return numbers


def longest_lag(network: Network, values: Values) -> float:
    """Returns the longest lag of any basin, in one realisation."""
    lags = [Parameters(*_numbers(network, own, values, 1)[0]).lag for own in np.flatnonzero(network.is_basin).tolist()]
    return max(lags, default=0.0)


def water_had(network: Network, own: int, t: np.ndarray, values: Values, count: int) -> np.ndarray:
    """Returns `Waterway.water_had`, in m3. Where the first flow is stated, the routing store's water is left out."""
    x, basin = Parameters(*_numbers(network, own, values, count).T), network.kind_of(own, Basin)
    held = x.soil_store * x.wetness + x.routing_store * x.routing_fill * np.isnan(x.first_flow)
    catch = np.ones((1, 1))
    if basin.snow:
        of_snow = snow.Parameters(*_sampled(network, own, basin.snow.numbers, values, count).T)
        held, catch = held + of_snow.first_snow, np.maximum(of_snow.snow_catch, catch).T
    rain = FeedSampler(network, np.array([own]), RAINING, basin.rain, float(t[-1]), GRID_TOLERANCE).sample(
        values, count
    )[0]
    shapes, shape = np.unique(rain.bounds[:, 0], axis=0, return_inverse=True)
    fallen = np.array([np.interp(t, *rain.rows[slice(*bounds)][:, [TIME, VOLUME]].T) for bounds in shapes])
    return np.asarray(x.area)[:, None] * (held[:, None] + catch * rain.gain * fallen[shape.ravel()])


def _is_physical(numbers: np.ndarray) -> np.ndarray:
    x = Parameters(*numbers.T)
    sizes = np.array([x.area, x.soil_store, x.routing_store, x.lag])
    is_finite = np.isfinite(sizes).all(axis=0) & np.isfinite(x.exchange)
    return is_finite & (sizes > 0).all(axis=0) & (x.wetness >= 0) & (x.wetness <= 1) & ~np.less(x.first_flow, 0)


def _is_snow_physical(numbers: np.ndarray) -> np.ndarray:
    x = snow.Parameters(*numbers.T)
    positive = x.melt_factor, x.snow_inertia, x.snow_cover, x.melt_season
    is_positive = np.all([np.greater(own, 0) for own in positive], axis=0)
    return np.isfinite(numbers).all(axis=1) & is_positive & (np.minimum(x.snow_catch, x.first_snow) >= 0)


def _without_level_rows(feeds: Feeds) -> Feeds:
    """A step ends at every row of the weather, so a dry spell should have only two."""
    rows, bounds = feeds.rows, feeds.bounds
    changes = np.diff(rows[:, Q], prepend=np.nan, append=np.nan) != 0
    kept = changes[1:] | changes[:-1]
    kept[bounds[..., 0]] = kept[bounds[..., 1] - 1] = True
    return replace(feeds, rows=rows.compress(kept, axis=0), bounds=np.r_[0, np.cumsum(kept)][bounds])


class BasinSampler:
    def __init__(self, network: Network, own: int, horizon: float, tolerance: float) -> None:
        self._network, self._own, basin = network, own, network.kind_of(own, Basin)
        self._snow, temperature = basin.snow, basin.snow.temperature if basin.snow else sp.S.One
        self._weather = [
            FeedSampler(network, np.array([own]), enters, term, horizon, tolerance)
            for enters, term in [(RAINING, basin.rain), (DRYING, basin.evaporation), (WARMING, temperature)]
        ]

    def sample(self, values: Values, count: int) -> tuple[Given, np.ndarray]:
        """Samples the kernel's data. Also returns whether every value of each realisation is physical."""
        numbers = _numbers(self._network, self._own, values, count)
        of_snow = _sampled(self._network, self._own, self._snow.numbers if self._snow else [], values, count)
        sampled_weather, sound = zip(*(sampler.sample(values, count) for sampler in self._weather), strict=True)
        weather = [_without_level_rows(sampled_weather[0]), *sampled_weather[1:]]
        is_sound = np.all(sound, axis=0) & _is_physical(numbers) & (not self._snow or _is_snow_physical(of_snow))
        bounds, gain = np.hstack([own.bounds for own in weather]), np.hstack([own.gain for own in weather])
        bands = np.array(self._snow.bands if self._snow else [], dtype=float)
        given = (numbers, *(own.rows for own in weather), bounds, gain, of_snow, bands)
        return Given(*(np.require(array, requirements=["C", "W"]) for array in given)), is_sound


class Runoff(Part):
    method = "GR4 rainfall-runoff"
    kernel_name = "rivers.basins.entry"
    bounds_its_error = True

    @staticmethod
    def takes(network: Network) -> np.ndarray:
        return network.is_basin

    @staticmethod
    def apart(network: Network) -> np.ndarray:
        return np.arange(len(network.kind))

    def __init__(self, request: Request, reaches: np.ndarray, compiled: Compiled) -> None:
        super().__init__(request, reaches, compiled)
        self._own = int(reaches[0])
        self._sampler = BasinSampler(request.network, self._own, request.horizon, request.tolerance)
        self._sites = np.flatnonzero(request.site_reach == self._own)

    def sample(self, values: Values, count: int) -> Sample:
        given, is_sound = self._sampler.sample(values, count)
        return Sample(Feeds.joined(count, []), is_sound, _Data(given, self.request.paths(values, count)))

    def numbers_each(self, beds: _Data) -> int:
        return _COPIES * (beds.given.rain.size + beds.given.evaporation.size)

    def lay_out(self, plan: Plan, level: int) -> None:
        return None

    def route(self, beds: _Data, feeds: Feeds, layout: None, effort: Effort, found: Found) -> Feeds:
        data, paths = tuple(beds.given), beds.paths
        site = int(self._sites[0]) if len(self._sites) else -1
        path = self.request.network.adjusted.path_of(self._own)
        members, times = np.flatnonzero(found.outcome == SOLVED), len(self.request.window.times)
        settings = (effort.drawing_tolerance(), self._own, path, site, self.request.means_from, members)

        def call(room: int, rows: np.ndarray, bounds: np.ndarray, results: tuple) -> int:
            space = (work_space(CASCADE_SPACE, 1), work_space(times, 1), np.empty((LANES + 1, room, 3)), rows, bounds)
            work = group_for(beds.given, times, room), space
            used = self.compiled().solve(data, paths, tuple(self.request.window), work, settings, results)
            found.copy_readings(self._sites)
            return used

        return self.hand_on(found, call)
