"""One pass of a batch through a network, on one grid."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.form import Announce
from kwcdf_cli.numerics.compiled import Compiled
from kwcdf_cli.numerics.outcomes import SOLVED, UNPHYSICAL
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.beds import Bed, BedSampler, fill
from kwcdf_cli.rivers.diffusive.feeds import Block, FeedSampler, Packed, pack
from kwcdf_cli.rivers.diffusive.grid import Grid, locate
from kwcdf_cli.rivers.diffusive.skeleton import skeleton_of
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation

_PROBES = 48  # Even times at which every run is read too, so that two grids cannot agree by luck at a few.
_SHORTEST_PERIOD = 1e-3  # Seconds, for a run that observes t = 0 alone.


@dataclass(frozen=True)
class Sampled:
    """A batch's data, for any grid."""

    beds: list[Bed]
    blocks: list[Block]
    feeds: Packed
    start: np.ndarray
    """By realisation: SOLVED if it can be routed."""

    def supplied(self, *kinds: int) -> np.ndarray:
        return sum((block.volumes() for block in self.blocks if block.kind in kinds), np.zeros(len(self.start)))

    def inflow(self) -> np.ndarray:
        """Of a lone reach in the first realisation: rows of (t, flow)."""
        given = [np.column_stack([b.t[0, 0], b.values[0, 0]]) for b in self.blocks if b.kind == at.AT_HEAD]
        return given[0] if given else np.zeros((1, 2))

    def without_soil(self) -> "Sampled":
        return replace(self, beds=[replace(bed, channel=replace(bed.channel, soil={})) for bed in self.beds])


class Pass(NamedTuple):
    """Arrays by realisation: see `tables` and `gauging`."""

    series: np.ndarray
    peaks: np.ndarray
    extremes: np.ndarray
    totals: np.ndarray
    outcome: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Pass":
        return Pass(*(array[rows] for array in self))


class Routing:
    """`typical` is one realisation. Its beds show where reaches are to be cut into segments."""

    def __init__(
        self, network: Network, observation: Observation, typical: Values, tolerance: float, announce: Announce
    ) -> None:
        self.network, self.observation, self.tolerance = network, observation, tolerance
        self.compiled = Compiled("rivers.diffusive.stepping", announce)
        self.horizon = max(float(observation.times[-1]), _SHORTEST_PERIOD)
        has_span = set(observation.quantities) & set(observation.over_span)
        self.opens = float(observation.times[0]) if has_span else 0.0
        probes = np.linspace(self.opens, self.horizon, _PROBES)
        self.times = np.union1d(observation.times, probes)
        self.asked, self.probes = (np.searchsorted(self.times, own) for own in (observation.times, probes))
        self._beds = [BedSampler(network, kind, tolerance) for kind in range(len(network.kinds))]
        self._feeds = [
            FeedSampler(network, kind, enters, term, self.horizon, tolerance)
            for kind, channel in enumerate(network.kinds)
            for enters, term in [
                (at.AT_HEAD, channel.inflow),
                (at.ALONG, channel.lateral),
                (at.AT_OUTLET, channel.outlet),
            ]
            if term is not None and term != 0
        ]
        beds, slopes = [sampler.sample(typical, 1) for sampler in self._beds], np.empty(len(network.kind))
        for bed in beds:
            slopes[bed.reaches] = bed.values["slope"][0, -len(bed.reaches) :]
        self.skeleton = skeleton_of(network, {bed.reaches[0]: bed.joints() for bed in beds if bed.edges is not None})
        self.end_slopes = slopes[self.skeleton.reach]
        self.site_reach, self.site_x = network.sites(observation), observation.coordinates["x"]
        self.site_segment = self.skeleton.segment_at(self.site_reach, self.site_x)

    def is_coarse(self, values: Values) -> bool:
        return any(sampler.is_coarse(values) for sampler in self._feeds)

    def sample(self, values: Values, count: int) -> Sampled:
        beds = [sampler.sample(values, count) for sampler in self._beds]
        blocks = [sampler.sample(values, count) for sampler in self._feeds]
        physical = np.ones(count, dtype=bool)
        for sound in [*map(Bed.is_physical, beds), *map(Block.is_physical, blocks)]:
            physical &= sound
        return Sampled(
            beds=beds, blocks=blocks, feeds=pack(blocks, self.skeleton), start=np.where(physical, SOLVED, UNPHYSICAL)
        )

    def route(self, data: Sampled, grid: Grid, step_tolerance: float, swing: np.ndarray | float) -> Pass:
        """A step may err by `step_tolerance` times the weighted swing, which is taken to be `swing` at least."""
        count, segments, sites = len(data.start), len(self.skeleton.reach), len(self.site_x)
        reach = self.skeleton.reach[grid.segment]
        beds = fill(data.beds, grid, reach, self.network.kind[reach])
        cells, shares = locate(grid, self.site_segment, self.site_x)
        ends = np.zeros((at.END_ROWS, segments))
        ends[at.REACH_LENGTH] = self.network.lengths[self.skeleton.reach]
        found = Pass(
            series=np.zeros((count, sites, 2, len(self.times), 2)),
            peaks=np.zeros((count, sites, at.PEAK_ROWS)),
            extremes=np.zeros((count, segments, at.EXTREME_ROWS)),
            totals=np.zeros((count, at.TOTAL_ROWS)),
            outcome=data.start.copy(),
        )
        found.peaks[..., [at.PEAK_FLOW, at.TIMED_FLOW]] = -np.inf
        limits = np.column_stack(np.broadcast_arrays(np.full(count, self.horizon), step_tolerance, swing))
        # Near a smooth peak, the time moves as the root of the height.
        settings = np.array([self.opens, self.tolerance**2 / 10])
        self.compiled().solve(
            (grid.segments, beds.layer_ranges, data.feeds.table, cells, grid.table, shares, self.times, settings),
            (beds.bed, beds.friction, beds.layers, data.feeds.knots, data.feeds.spans, limits),
            (
                np.empty((at.SLOT_ROWS, grid.slots)),
                np.empty((beds.layers.shape[2], at.PART_ROWS, grid.slots)),
                ends,
                np.zeros((sites + 1, 2, 4)),
            ),
            tuple(found),
        )
        found.totals[:, at.CELL_STEPS] = grid.slots * found.totals[:, at.STEPS]
        return found
