"""Trees of diffusive reaches, with the reservoirs that they are joined with, as a part of a network.

A kinematic reach on a soil is solved here too, with faces that feel nothing from below. What a soil takes depends on
how long water has stood on each spot, which a single characteristic cannot know.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.numerics.lanes import LANES, work_space
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.arguments import Given, Mesh, Settings, WorkSpace
from kwcdf_cli.rivers.backwater.cell_beds import cell_means, fill, ripples
from kwcdf_cli.rivers.backwater.grid import Grid, lay_out
from kwcdf_cli.rivers.backwater.skeleton import skeleton_of
from kwcdf_cli.rivers.backwater.spacing import Cells, planned_cells
from kwcdf_cli.rivers.backwater.structure_data import Sampled, Structures
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, AT_OUTLET, IN_RULE, Feeds
from kwcdf_cli.rivers.network import Network, first_below
from kwcdf_cli.rivers.parts.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.parts.transit import Transit
from kwcdf_cli.rivers.sampling.beds import Bed, BedSampler
from kwcdf_cli.rivers.sampling.feeds import FeedSampler, feed_samplers
from kwcdf_cli.symbols.coefficients import Values

_LOOSEST_STEP = 0.3  # Beyond this, Newton's method no longer converges from the guess.
_AT_CRESTS = 1.0  # Of the depth, times the tolerance's root: how far the bed may rise or fall in a cell at a crest.
_LEFT_OUT = 1.0  # Of the tolerance: what a step may leave out of its feeds.
_PLANNED_RIPPLE = (
    1.0  # Of the tolerance, for the mean square that the plan's cells hide. Each level divides that by 2 to 4.
)


class _Data(NamedTuple):
    beds: list[Bed]
    structures: Sampled


class _Discretisation(NamedTuple):
    grid: Grid
    transit: Transit
    slots_of: list[np.ndarray]
    """By bed."""
    gauges: np.ndarray
    shares: np.ndarray
    first_gauges: np.ndarray
    """By tree."""


class Backwater(Part):
    method = "implicit finite volumes"
    kernel_name = "rivers.backwater.entry"

    @staticmethod
    def takes(network: Network) -> np.ndarray:
        return network.is_channel | network.is_implicit

    def __init__(self, request: Request, reaches: np.ndarray, compiled: Compiled) -> None:
        super().__init__(request, reaches, compiled)
        network, self._beds, self._feeds = request.network, list[BedSampler](), list[FeedSampler]()
        for own in network.by_kind(reaches):
            if network.is_channel[own[0]]:
                places = request.site_x[request.site_reach == own[0]]
                self._beds.append(BedSampler(network, own, places, request.tolerance))
            self._feeds += feed_samplers(network, own, request.horizon, request.tolerance)
        self._typical = [sampler.sample(request.typical, 1) for sampler in self._beds]
        joints = {bed.reaches[0]: bed.joints() for bed in self._typical if bed.edges is not None}
        skeleton = self._skeleton = skeleton_of(network, reaches, joints, request.typical)
        self._structures = Structures(request, skeleton)
        self._feeds += self._structures.feeds
        self._end_slopes = self._slopes_at_ends()
        self._sites = np.flatnonzero(np.isin(request.site_reach, reaches))
        self._site_segment = skeleton.segment_at(request.site_reach[self._sites], request.site_x[self._sites])
        observed = np.isin(np.arange(len(skeleton.reach)), self._site_segment)
        skeleton.table[:, at.WATCHED] = first_below(skeleton.joins, observed)
        self._roots = np.flatnonzero(skeleton.joins == at.NONE)
        self._has_soil = bool((skeleton.table[:, at.SOIL_LAW] != at.NONE).any())

    def _slopes_at_ends(self) -> np.ndarray:
        """Returns the bed's slope at the end of each segment, in the typical realisation."""
        skeleton, slopes = self._skeleton, np.zeros(len(self._skeleton.reach))
        for bed in self._typical:
            slope, last = bed.values["slope"][0], skeleton.last[bed.reaches]
            if bed.edges is None or len(slope) == 1:
                own = np.isin(skeleton.reach, bed.reaches)
                slopes[own] = slope[np.searchsorted(bed.reaches, skeleton.reach[own]) % len(slope)]
            else:
                segments = slice(skeleton.first[bed.reaches[0]], last[0] + 1)
                ends = (skeleton.start + skeleton.length * (1 - 1e-9))[segments]
                slopes[segments] = slope[np.searchsorted(bed.edges[0], ends) - 1]
        return slopes

    def is_coarse(self, values: Values) -> bool:
        return any(sampler.is_coarse(values) for sampler in self._feeds)

    def sample(self, values: Values, count: int) -> Sample:
        beds = [sampler.sample(values, count) for sampler in self._beds]
        sampled, sound = [sampler.sample(values, count) for sampler in self._feeds], np.ones(count, dtype=bool)
        for own in [*(bed.is_physical(self.request.network) for bed in beds), *(own for _, own in sampled)]:
            sound &= own
        structures = self._structures.sample(values, count)
        feeds = Feeds.joined(count, [*(own for own, _ in sampled), *self._structures.adjustments(values, count)])
        return Sample(feeds=feeds, sound=sound & structures.sound, beds=_Data(beds, structures))

    def numbers_each(self, beds: _Data) -> int:
        return 3 * sum(curve[0].size for curve in beds.structures.curves)

    def _hidden(self, bed: Bed, transit: Transit, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """The cells of a bed that varies, and the `ripples` that they hide."""
        own = np.flatnonzero(self._skeleton.reach[cells.segment] == bed.reaches[0])
        return own, ripples(bed, cells.start[own], cells.length[own], transit.least_depth[bed.reaches[0]])

    def _blunts_crest(self, transit: Transit, cells: Cells) -> np.ndarray:
        """A mask of the cells that are too long for the crest of a sill, where the depth sets the level of the pool
        behind."""
        skeleton, slope = self._skeleton, self._end_slopes[cells.segment]
        reach = skeleton.reach[cells.segment]
        for bed in self._typical:
            if bed.edges is not None and bed.values["slope"].shape[1] > 1:
                own = reach == bed.reaches[0]
                slope[own] = cell_means(bed.values["slope"], bed.edges, cells.start[own], cells.length[own])[0]
        is_last, joins = np.diff(cells.segment, append=-1) != 0, skeleton.joins[cells.segment]
        following = np.where(is_last, np.searchsorted(cells.segment, joins), np.arange(len(slope)) + 1)
        at_crest = (slope < 0) & (slope[following] >= 0) & ~(is_last & (joins == at.NONE))
        at_crest[following[at_crest]] = True
        allowed = _AT_CRESTS * self.request.tolerance**0.5 * transit.least_depth[reach]
        return at_crest & (np.abs(slope) * cells.length > allowed)

    def _hides_bed(self, transit: Transit, cells: Cells) -> np.ndarray:
        """A mask of the cells to halve. A flow's error goes as the mean square of the hidden ripple, but a depth's as
        the ripple itself."""
        request, split = self.request, self._blunts_crest(transit, cells)
        for bed in (bed for bed in self._typical if bed.edges is not None and np.isfinite(transit.least_depth).all()):
            own, (ripple,) = self._hidden(bed, transit, cells)
            length, allowed = cells.length[own], _PLANNED_RIPPLE * request.tolerance
            if ripple @ length > allowed * length.sum():
                split[own] = ripple * length >= (ripple @ length) / len(length) / 2
            for x in request.site_x[
                (request.site_reach == bed.reaches[0]) & request.reads_depth & bed.channel.diffusive
            ]:
                split[own] |= (np.abs(cells.start[own] + length / 2 - x) < 1.5 * length) & (ripple > allowed**2)
        return split

    def resolves(self, beds: _Data, layout: _Discretisation) -> np.ndarray | bool:
        resolved: np.ndarray | bool = True
        for bed in (bed for bed in beds.beds if bed.edges is not None):
            own, ripple = self._hidden(bed, layout.transit, layout.grid.cells)
            resolved = resolved & (
                ripple @ layout.grid.cells.length[own] <= self.request.tolerance * bed.channel.length
            )
        return resolved

    def lay_out(self, plan: Plan, level: int) -> _Discretisation:
        request, skeleton, hides_bed = self.request, self._skeleton, partial(self._hides_bed, plan.transit)
        cells = planned_cells(skeleton, plan, request, self._sites, self._end_slopes, hides_bed)
        grid = lay_out(skeleton, plan, cells, self._end_slopes, level)
        kind = request.network.kind[skeleton.reach[grid.segment]]
        slots = np.argsort(kind, kind="stable")
        slots = slots[~skeleton.is_pool[grid.segment[slots]]]
        by_bed = np.split(slots, np.flatnonzero(np.diff(kind[slots])) + 1)
        return _Discretisation(grid, plan.transit, by_bed, *self._gauges(grid))

    def _gauges(self, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The table `gauges`, `Gauging.shares`, and each tree's first gauge.

        A tree has its observed places and the diversions that leave it, and then its exit.
        """
        request, skeleton, roots = self.request, self._skeleton, self._roots
        leaving = np.flatnonzero(skeleton.diverts & (skeleton.table[:, at.TAKER] == at.NONE))
        segment, count = np.r_[self._site_segment, leaving, roots], len(self._sites)
        gauges, ends = np.full((len(segment), at.GAUGE_COLUMNS), at.NONE), (skeleton.start + skeleton.length)[segment]
        x = np.r_[
            np.where(skeleton.is_pool[self._site_segment], ends[:count], request.site_x[self._sites]), ends[count:]
        ]
        gauges[:, : at.SITE], shares = grid.locate(segment, x)
        gauges[:count, at.SITE], taken = self._sites, slice(count, count + len(leaving))
        gauges[taken, at.GAUGE_CELL], shares[taken] = grid.segments[leaving, at.TAKEN], 1
        handed = np.r_[
            len(leaving) + np.searchsorted(roots, skeleton.last[self.ports]),
            np.searchsorted(leaving, skeleton.last[self.offtakes]),
        ]
        gauges[count + np.flatnonzero(skeleton.path[leaving] != at.NONE), at.PORT] = at.ADJUSTED
        gauges[count + handed, at.PORT] = np.arange(len(handed))
        order = np.argsort(segment, kind="stable")
        gauges, tree = gauges[order], np.searchsorted(roots, segment[order])
        traced = (gauges[:, at.PORT] >= 0) | ((gauges[:, at.SITE] != at.NONE) & request.window.times_peak)
        gauges[traced, at.TRACE] = np.arange(traced.sum()) - np.searchsorted(tree[traced], tree[traced])
        return gauges, shares[order], np.searchsorted(tree, np.arange(len(roots) + 1))

    def _into_lakes(self, feeds: Feeds) -> Feeds:
        """All that enters a reach under a lake is in the lake at once."""
        network = self.request.network
        if not (under := network.is_drowned[feeds.reach]).any():
            return feeds
        reach, enters = (
            np.where(under, network.receiver[feeds.reach], feeds.reach),
            np.where(under, AT_HEAD, feeds.enters),
        )
        return replace(feeds, reach=reach, enters=enters, gain=np.where(under, feeds.whole_gain, feeds.gain))

    def _tables_of_feeds(self, feeds: Feeds, layout: _Discretisation) -> tuple[np.ndarray, np.ndarray]:
        """The table `feeds`, and `Given.terms`."""
        grid, first, last = layout.grid, self._skeleton.first[feeds.reach], self._skeleton.last[feeds.reach]
        last = np.where(feeds.enters >= IN_RULE, self._skeleton.segment_at(feeds.reach, feeds.span[0, :, 1]), last)
        upper, lower = np.moveaxis(feeds.span * (feeds.enters == ALONG)[:, None], -1, 0)
        cells = [
            grid.slot_above(grid.table[:, at.START], self._skeleton.segment_at(feeds.reach, x), x)
            for x in (upper.min(axis=0), lower.max(axis=0))
        ]
        settings = at.RULE_SERIES + 2 * (
            feeds.enters - IN_RULE
        )  # The rows of `segment_state` are in the order of these.
        table = np.column_stack([np.arange(len(first)), feeds.enters, first, last, *cells, settings])
        smear = layout.transit.smear(np.broadcast_to(feeds.reach, upper.shape), upper, lower) * (
            feeds.enters < AT_OUTLET
        )
        return table[np.argsort(first, kind="stable")], np.stack(
            [feeds.gain, upper, lower, 1 / (smear + 1e-100)], axis=-1
        )

    def route(self, beds: _Data, feeds: Feeds, layout: _Discretisation, effort: Effort, found: Found) -> Feeds:
        request, grid, filled = self.request, layout.grid, fill(beds.beds, layout.grid, layout.slots_of)
        skeleton, structures, feeds = self._skeleton, self._structures, self._into_lakes(feeds)
        filled.sections[grid.segments[skeleton.is_pool, at.FIRST], at.STORAGE] = structures.storages
        fed, terms = self._tables_of_feeds(feeds, layout)
        starts, loses = np.r_[0, self._roots + 1], self._has_soil or feeds.may_lose()
        trees = np.column_stack([starts, np.searchsorted(fed[:, at.FIRST_FED], starts), layout.first_gauges])
        mesh = Mesh(
            cells=grid.table,
            held_cells=grid.holding(structures.given_starts),
            sections=filled.sections,
            is_manning=filled.is_manning,
            segments=grid.segments,
            trees=trees,
            feeds=fed,
            gauges=layout.gauges,
            shares=layout.shares,
            travel=layout.transit.path_travel,
            rules=structures.rules,
        )
        curves, curve_starts = beds.structures.packed()
        given = Given(
            beds=filled.beds,
            layers=filled.layers,
            ends=beds.structures.ends,
            curves=curves,
            starts=curve_starts,
            rows=feeds.rows,
            bounds=np.array(feeds.bounds, order="C"),
            terms=np.array(terms, order="C"),
            least=effort.least,
        )
        settings = Settings(
            tolerance=effort.step_tolerance(_LOOSEST_STEP),
            left_out=_LEFT_OUT * request.tolerance,
            substeps=float(effort.substeps),
            loses=loses,
            reads_depth=request.reads_depth and bool(skeleton.diffusive.any()),
        )
        traced = layout.gauges[:, at.TRACE].max() + 1

        def call(room: int, rows: np.ndarray, bounds: np.ndarray, results: tuple) -> int:
            slots, parts = grid.slots + 2 * skeleton.diverts.sum(), filled.is_manning.shape[1]
            space = WorkSpace(
                state=work_space(slots, at.PARTS + at.PART_ROWS * parts),
                segment_state=work_space(len(grid.segments), structures.segment_rows),
                losses=work_space(grid.slots * loses, at.LOSS_ROWS),
                feed_state=work_space(len(fed), at.FEED_ROWS),
                gauge_state=work_space(len(layout.gauges) + 1, at.GAUGE_ROWS),
                lane_state=work_space(1, at.LANE_ROWS),
                trace=work_space(room * bool(traced), 1 + 2 * traced),
                owners=np.zeros(LANES, dtype=np.int64),
                unread=np.zeros(LANES, dtype=np.int64),
                line=np.empty((room, 3)),
                handed=rows,
                bounds=bounds,
            )
            return self.compiled().solve(*map(tuple, (mesh, given, space, settings, request.window)), results)

        handed = self.hand_on(found, call)
        structures.read_pools(beds.structures, found)
        return handed
