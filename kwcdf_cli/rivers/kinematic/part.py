"""Kinematic reaches of one kind, as a part of a network. Each is solved by characteristics, to its own accuracy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.rivers.elements.channel import OVER_SPAN, Channel
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, Feeds
from kwcdf_cli.rivers.kinematic import tables as at
from kwcdf_cli.rivers.kinematic.arguments import Asked, Given, Settings, Topology, WorkSpace
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.parts.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.sampling.feeds import STRAIGHT_PER_TOLERANCE, feed_samplers
from kwcdf_cli.rivers.sampling.reaches import Reaches, ReachSampler
from kwcdf_cli.symbols.coefficients import Values, X

_BED_PER_TOLERANCE = 0.01  # For `ReachSampler`. Every pass shares its cells.
_AUTO_PER_TOLERANCE = 0.01  # Under `wave: auto` the tolerance is a grid's, and characteristics can do far better.


class _Beds(NamedTuple):
    reaches: Reaches
    rows: np.ndarray
    """By realisation and reach of the part."""
    paths: tuple[np.ndarray, np.ndarray]


class _Resolution(NamedTuple):
    """By reach in the order of solving."""

    steps: np.ndarray
    smears: np.ndarray


def _depth_first(network: Network, reaches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reaches in post-order, each straight after its tributaries; and how many tributaries each has."""
    tributaries: dict[int, list[int]] = {reach: [] for reach in reaches.tolist()}
    waiting, order = list[int](), []
    for reach in tributaries:
        tributaries.get(int(network.below[reach]), waiting).append(reach)
    while waiting:
        order.append(waiting.pop())
        waiting += tributaries[order[-1]]
    return np.array(order[::-1]), np.array([len(tributaries[reach]) for reach in order[::-1]])


class KinematicReaches(Part):
    method = "characteristics"
    kernel_name = "rivers.kinematic.chain"

    @staticmethod
    def takes(network: Network) -> np.ndarray:
        return network.channels_that(lambda channel: not channel.soil) & ~network.is_implicit

    @staticmethod
    def apart(network: Network) -> np.ndarray:
        return network.kind

    @staticmethod
    def passes_on(network: Network) -> np.ndarray:
        return np.ones(len(network.kind), dtype=bool)

    def __init__(self, request: Request, reaches: np.ndarray, compiled: Compiled) -> None:
        super().__init__(request, reaches, compiled)
        network, horizon = request.network, request.horizon
        channel = self._channel = network.kind_of(reaches[0], Channel)
        alone = self.bounds_its_error = network.is_one_kinematic_reach
        self._tolerance = request.tolerance * (_AUTO_PER_TOLERANCE if alone and channel.auto else 1)
        # The one pass of a whole river shares its sampling with no other, so that may take all of the tolerance.
        of_feeds, of_beds = (1 / STRAIGHT_PER_TOLERANCE, 1) if alone else (1, _BED_PER_TOLERANCE)
        # A lateral inflow is a hydrograph if others may be added to it. Any other is sampled with the bed.
        is_fed = not (alone or channel.coefficients.varies(channel.lateral, X[0]))
        self._feeds = feed_samplers(
            network, reaches, horizon, of_feeds * self._tolerance, [AT_HEAD, ALONG][: 1 + is_fed]
        )
        rest = replace(channel, inflow=channel.inflow * 0, lateral=channel.lateral * int(not is_fed))
        places = request.site_x[request.site_reach == reaches[0]] if channel.varies_along else np.empty(0)
        self._beds = ReachSampler(rest, places, horizon, of_beds * self._tolerance)
        self._terms = [*rest.bed.values(), rest.lateral]
        self._order, tributaries = _depth_first(network, reaches)
        self._position = np.full(len(network.kind), len(reaches))
        self._position[self._order] = np.arange(len(reaches))
        adjusted = network.adjusted
        stops, stop_reach = np.r_[-1 - adjusted.path, : len(request.site_x)], np.r_[adjusted.reach, request.site_reach]
        in_turn = np.lexsort((np.r_[adjusted.x, request.site_x], self._position[stop_reach]))
        self._stops, self._stop_x = stops[in_turn], np.r_[adjusted.x, request.site_x][in_turn]
        table = self._table = np.zeros((len(reaches) + 1, at.REACH_COLUMNS), dtype=np.int64)
        table[:-1, at.REACH], table[:-1, at.MEMBER] = self._order, np.searchsorted(reaches, self._order)
        table[:-1, at.TRIBUTARIES] = tributaries
        table[:-1, at.ENTERS] = np.where(network.beside[self._order], ALONG, AT_HEAD)
        table[:-1, at.PORT] = np.where(network.below[self._order] == OUTLET, at.TO_SEA, at.TO_STACK)
        table[self._position[self.ports], at.PORT] = np.arange(len(self.ports))
        table[:, at.FIRST_STOP] = self._starts(stop_reach[in_turn])
        above = np.flatnonzero(network.neglects_diffusion & np.isin(network.below, reaches) & channel.auto)
        above = above[np.argsort(self._position[network.below[above]], kind="stable")]
        self._above, table[:, at.FIRST_ABOVE] = (
            np.column_stack([above, ~network.beside[above]]),
            self._starts(network.below[above]),
        )
        table[:-1, at.IS_TRACKED] = network.neglects_diffusion[network.below[self._order]]

    def _starts(self, reaches: np.ndarray) -> np.ndarray:
        """Finds where each reach's items start, among items that are in the order of solving."""
        return np.searchsorted(self._position[reaches], np.arange(len(self._order) + 1))

    def is_coarse(self, values: Values) -> bool:
        return self._beds.is_coarse(self.request.network.rows(self.reaches, self._terms, values, 1).values)

    def sample(self, values: Values, count: int) -> Sample:
        rows = self.request.network.rows(self.reaches, self._terms, values, count)
        beds, index = self._beds.along(rows.values, rows.count), np.arange(rows.count).reshape(-1, rows.reaches)
        index = np.array(np.broadcast_to(index, (count, len(self.reaches))), order="C")
        sampled = [sampler.sample(values, count) for sampler in self._feeds]
        sound = np.logical_and.reduce([beds.physical[index].all(axis=1), *(own for _, own in sampled)])
        feeds = Feeds.joined(count, [own for own, _ in sampled])
        return Sample(feeds=feeds, sound=sound, beds=_Beds(beds, index, self.request.paths(values, count)))

    def numbers_each(self, beds: _Beds) -> int:
        return self._beds.numbers_each() * (1 + beds.rows.max())

    def lay_out(self, plan: Plan, level: int) -> _Resolution:
        beyond = self.request.network.lengths[self._order] * (1 + 1e-9)
        return _Resolution(np.ceil(plan.cells[self._order]) * 2**level, plan.transit.smear(self._order, beyond, beyond))

    def _options(self, effort: Effort) -> tuple:
        """Returns the `Settings`, the `Asked` and the `Window` of `chain`."""
        request, channel, alone = self.request, self._channel, self.bounds_its_error
        tolerance = self._tolerance if alone else effort.drawing_tolerance()
        has_peak = any(name.startswith("peak_") for name in request.quantities)
        settings = Settings(
            tolerance=tolerance,
            level=self._beds.level if alone else tolerance**0.5,
            dry=channel.dry,
            alone=alone,
            whole=has_peak or channel.auto or not alone or bool(len(request.network.adjusted.reach)),
            storm_moves=self._beds.moving,
            neglects=channel.auto,
        )
        series = request.quantities - set(OVER_SPAN)
        asked = Asked(
            series=bool(series),
            depths=bool(series - {"q"}),
            peak=has_peak,
            peak_depth="peak_depth" in request.quantities,
            volume="volume" in request.quantities,
        )
        return tuple(settings), tuple(asked), tuple(request.window)

    def route(self, beds: _Beds, feeds: Feeds, layout: _Resolution, effort: Effort, found: Found) -> Feeds:
        request, table, order = self.request, self._table.copy(), np.argsort(self._position[feeds.reach], kind="stable")
        table[:, at.FIRST_FEED] = self._starts(feeds.reach[order])
        topology = Topology(
            reaches=table,
            lengths=request.network.lengths[self._order].astype(float),
            steps=layout.steps,
            feeds=np.column_stack([order, feeds.enters[order]]),
            stops=self._stops,
            stop_x=self._stop_x,
            above=self._above,
            smears=layout.smears,
            asked_times=request.window.times[request.asked],
        )
        given = Given(
            bed_rows=beds.rows,
            rows=feeds.rows,
            bounds=np.array(feeds.bounds, order="C"),
            gain=np.array(feeds.gain, order="C"),
            least=effort.least,
            slopes=np.array(beds.reaches.slopes, order="C"),
            nodes=beds.paths[0],
            paths=beds.paths[1],
        )
        cells, pieces = beds.reaches.arrays.lateral.shape[1:]

        def call(room: int, rows: np.ndarray, bounds: np.ndarray, results: tuple) -> int:
            floor_flow, recent, known = beds.reaches.section_work()
            space = WorkSpace(
                floor_flow=floor_flow,
                recent=recent,
                known=known,
                edges=np.empty(cells + 1),
                ends=np.empty(pieces + room),
                lateral=np.empty((cells, pieces + room)),
                gained=np.empty((cells, pieces + room)),
                lines=np.empty((4, 4 * room, 3)),
                pending=np.empty((at.MOST_PENDING, 4)),
                stack=np.empty((16 * room, 3)),
                stacked=np.empty((len(table) + 1, 2), dtype=np.int64),
                handed=rows,
                bounds=bounds,
            )
            records = map(tuple, (beds.reaches.arrays, topology, given, space))
            return self.compiled().solve(*records, self._options(effort), results)

        return self.hand_on(found, call)
