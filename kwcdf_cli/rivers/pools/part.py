"""A reservoir and the reaches that lie under it, as a part of a network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.elevations import top_of_curves
from kwcdf_cli.rivers.hydrographs.feeds import AT_HEAD, Feeds
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.parts.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.pools.arguments import Given, Settings, WorkSpace
from kwcdf_cli.rivers.sampling.feeds import FeedSampler, feed_samplers
from kwcdf_cli.rivers.sampling.pool_curves import Curves, CurveSampler
from kwcdf_cli.symbols.coefficients import Values


class _Data(NamedTuple):
    curves: Curves
    release: Feeds
    paths: tuple[np.ndarray, np.ndarray]


class LevelPool(Part):
    method = "level-pool routing"
    kernel_name = "rivers.pools.entry"

    @staticmethod
    def takes(network: Network) -> np.ndarray:
        return (network.is_pool | network.is_drowned) & ~network.is_implicit

    @staticmethod
    def apart(network: Network) -> np.ndarray:
        return network.system

    def __init__(self, request: Request, reaches: np.ndarray, compiled: Compiled) -> None:
        super().__init__(request, reaches, compiled)
        network, closely = request.network, (request.horizon, request.tolerance)
        own = reaches[network.is_pool[reaches]]
        self._own, pool = int(own[0]), network.kind_of(own[0], Reservoir)
        self._feeds = [one for alike in network.by_kind(reaches) for one in feed_samplers(network, alike, *closely)]
        self._release = FeedSampler(network, own, AT_HEAD, pool.release, *closely)
        self._curves = CurveSampler(network, self._own, request.typical, request.tolerance)
        self._top = top_of_curves(network, self._own, request.typical)
        self._sites = np.flatnonzero(request.site_reach == self._own)

    def sample(self, values: Values, count: int) -> Sample:
        curves, (release, sound) = self._curves.sample(values, count), self._release.sample(values, count)
        sampled = [sampler.sample(values, count) for sampler in self._feeds]
        sound = np.logical_and.reduce([sound & curves.sound, *(own for _, own in sampled)])
        return Sample(
            Feeds.joined(count, [own for own, _ in sampled]),
            sound,
            _Data(curves, release, self.request.paths(values, count)),
        )

    def numbers_each(self, beds: _Data) -> int:
        return 3 * beds.curves.knots[0].size * self._curves.has_parameters

    def lay_out(self, plan: Plan, level: int) -> None:
        return None

    def route(self, beds: _Data, feeds: Feeds, layout: None, effort: Effort, found: Found) -> Feeds:
        request = self.request
        fed = Feeds.joined(len(found.outcome), [replace(feeds, gain=feeds.whole_gain), beds.release])
        given = Given(
            knots=beds.curves.knots,
            initial=beds.curves.initial,
            rows=fed.rows,
            bounds=fed.bounds,
            gain=fed.gain,
            least=effort.least,
        )
        data = tuple(np.require(array, requirements=["C", "W"]) for array in given)
        settings = Settings(
            tolerance=effort.drawing_tolerance(),
            top=self._top,
            own=self._own,
            path=request.network.adjusted.path_of(self._own),
            site=int(self._sites[0]) if len(self._sites) else -1,
        )

        def call(room: int, rows: np.ndarray, bounds: np.ndarray, results: tuple) -> int:
            lines, series = np.empty((3, 4 * room, 3)), np.empty_like(found.series[0, 0])
            space = WorkSpace(lines=lines, series=series, handed=rows, bounds=bounds)
            used = self.compiled().solve(data, beds.paths, *map(tuple, (request.window, space, settings)), results)
            found.copy_readings(self._sites)
            return used

        return self.hand_on(found, call)
