"""A river of one kinematic reach on WENO's grid: the reference that characteristics are compared with."""

from typing import NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.errors import InputError
from kwcdf_cli.rivers.elements.channel import OVER_SPAN, Channel
from kwcdf_cli.rivers.hydrographs.feeds import AT_HEAD, Feeds
from kwcdf_cli.rivers.kinematic.arguments import WenoInflows, WenoSettings, WenoWorkSpace
from kwcdf_cli.rivers.kinematic.tables import WENO_GHOSTS, WENO_ROWS
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.parts.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.sampling.feeds import STRAIGHT_PER_TOLERANCE, FeedSampler
from kwcdf_cli.rivers.sampling.reaches import Reaches, ReachSampler
from kwcdf_cli.symbols.coefficients import Values


class _Data(NamedTuple):
    reaches: Reaches
    inflow: Feeds


class WenoReach(Part):
    method = "WENO"
    kernel_name = "rivers.kinematic.weno"
    bounds_its_error = True  # Or rather, its cells are those that were asked for.

    @staticmethod
    def takes(network: Network) -> np.ndarray:
        return network.is_channel

    def __init__(self, request: Request, reaches: np.ndarray, compiled: Compiled) -> None:
        super().__init__(request, reaches, compiled)
        network, horizon, tolerance = request.network, request.horizon, request.tolerance
        if len(network.adjusted.reach):
            raise InputError(
                "solver.method: WENO cannot carry the model's error below a gauge, and characteristics were not asked "
                "for or have failed. Remove solver.method, and 'wave: kinematic' too."
            )
        channel = self._channel = network.kind_of(reaches[0], Channel)
        self._inflow = FeedSampler(
            network, reaches, AT_HEAD, channel.inflow, horizon, tolerance / STRAIGHT_PER_TOLERANCE
        )
        self._beds, self._cells = (
            ReachSampler(channel, request.site_x, horizon, tolerance),
            request.settings.grid_cells(1),
        )

    def _own(self, values: Values, count: int) -> Values:
        rows = self.request.network.rows(
            self.reaches, [*self._channel.bed.values(), self._channel.lateral], values, count
        )
        return {name: np.broadcast_to(table, (count, *table.shape[1:])) for name, table in rows.values.items()}

    def is_coarse(self, values: Values) -> bool:
        return self._beds.is_coarse(self._own(values, 1))

    def sample(self, values: Values, count: int) -> Sample:
        beds, (inflow, sound) = (
            self._beds.along(self._own(values, count), count, self._cells),
            self._inflow.sample(values, count),
        )
        return Sample(Feeds.joined(count, []), sound & beds.physical, _Data(beds, inflow))

    def numbers_each(self, beds: _Data) -> int:
        return self._beds.numbers_each(self._cells) + beds.inflow.rows.size

    def lay_out(self, plan: Plan, level: int) -> None:
        return None

    def route(self, beds: _Data, feeds: Feeds, layout: None, effort: Effort, found: Found) -> Feeds:
        request, inflow, settings = self.request, beds.inflow, self.request.settings
        inflows = WenoInflows(rows=inflow.rows, bounds=inflow.bounds, gain=inflow.gain)
        given, whole = (
            tuple(np.require(own, requirements=["C", "W"]) for own in inflows),
            request.quantities & set(OVER_SPAN),
        )
        options = WenoSettings(dt=settings.dt or 0.0, cfl=settings.cfl, dry=self._channel.dry, whole=bool(whole))

        def call(room: int, rows: np.ndarray, bounds: np.ndarray, results: tuple) -> int:
            space = WenoWorkSpace(
                *beds.reaches.section_work(),
                grid=np.zeros((WENO_ROWS, self._cells + 2 * WENO_GHOSTS)),
                lines=np.empty((len(request.site_x), room, 3)),
            )
            records = tuple(space), (tuple(options), tuple(request.window))
            return self.compiled().solve(tuple(beds.reaches.arrays), given, request.site_x, *records, results)

        return self.hand_on(found, call)
