"""One pass of a batch of realisations through every part of a network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.form import Announce
from kwcdf_cli.numerics.compiled import Compiled
from kwcdf_cli.numerics.outcomes import SOLVED, UNPHYSICAL
from kwcdf_cli.rivers.backwater.part import Backwater
from kwcdf_cli.rivers.hydrographs.feeds import Feeds
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.routing import records as to
from kwcdf_cli.rivers.routing.cuts import PARTS, cut, needed_for
from kwcdf_cli.rivers.routing.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.routing.records import Found
from kwcdf_cli.rivers.sampling.reaches import sections_at
from kwcdf_cli.rivers.sections.ratings import Ratings, wetted_areas
from kwcdf_cli.symbols.coefficients import Values, some_rows
from kwcdf_cli.symbols.observation import Observation

_PROBES = 48  # Even times at which every pass is read too, so that two cannot agree by luck at a few.
_SHORTEST_PERIOD = 1e-3  # Seconds, for a run that observes t = 0 alone.
_ROUNDING = 1e-13  # Of a reach's largest flow or, if that is less, of a film's.


class Batch(NamedTuple):
    """The data of some realisations, for a pass at any resolution."""

    samples: list[Sample]
    """By part."""
    start: np.ndarray
    """By realisation: SOLVED if it can be routed."""


class Routing:
    """Only the parts that can act on an observed place are solved."""

    def __init__(
        self,
        network: Network,
        observation: Observation,
        typical: Values,
        tolerance: float,
        announce: Announce,
        table: Sequence[type[Part]] = PARTS,
    ) -> None:
        self.network, self.observation, self.table = network, observation, table
        opens = float(observation.times[0]) if set(observation.quantities) & set(observation.over_span) else 0.0
        probes = np.linspace(opens, max(float(observation.times[-1]), _SHORTEST_PERIOD), _PROBES)
        self.request = request = Request(
            network=network,
            quantities=frozenset(observation.quantities),
            site_reach=network.sites(observation),
            site_x=observation.coordinates["x"],
            times=np.union1d(observation.times, probes),
            opens=opens,
            tolerance=tolerance,
            typical=typical,
            announce=announce,
        )
        self.asked, self.probes = (np.searchsorted(request.times, own) for own in (observation.times, probes))
        self.needed = needed_for(network, request.site_reach)
        cuts = cut(network, self.needed, table)
        # A run with no diffusive reach ends by asking what a diffusive wave would change.
        names = [kind.kernel_name for kind, _ in cuts]
        self.kernels = {name: Compiled(name, announce, alongside=[*names, Backwater.kernel_name]) for name in names}
        self.parts = [kind(request, reaches, self.kernels[kind.kernel_name]) for kind, reaches in cuts]
        self.ratings = Ratings(announce)
        self._part_of = np.full(len(self.needed), -1)
        for index, part in enumerate(self.parts):
            self._part_of[part.reaches] = index

    @property
    def compile_seconds(self) -> float:
        return sum(kernel.seconds for kernel in [*self.kernels.values(), self.ratings])

    def changed(self, network: Network, table: Sequence[type[Part]]) -> "Routing":
        request = self.request
        return Routing(network, self.observation, request.typical, request.tolerance, request.announce, table)

    def without_soil(self) -> "Routing":
        """The same parts, with beds that take no water."""
        for kernel in self.kernels.values():
            kernel()  # So that the time to compile is counted here.
        kinds = [replace(kind, soil=dict.fromkeys(kind.soil, sp.S.Zero)) for kind in self.network.kinds]
        has_soil = any(kind.soil for kind in kinds)
        return self.changed(replace(self.network, kinds=kinds), self.table) if has_soil else self

    def sample(self, values: Values, count: int) -> Batch:
        samples = [part.sample(values, count) for part in self.parts]
        sound = np.logical_and.reduce([sample.sound for sample in samples])
        return Batch(samples=samples, start=np.where(sound, SOLVED, UNPHYSICAL))

    def lay_out(self, plan: Plan, level: int) -> list[Any]:
        return [part.lay_out(plan, level) for part in self.parts]

    def route(self, batch: Batch, layouts: list[Any], effort: Effort) -> Found:
        request, count = self.request, len(batch.start)
        found = Found.blank(batch.start, len(request.site_x), len(request.times), len(self.needed))
        effort = effort._replace(
            least=np.array(np.broadcast_to(effort.least, found.extremes.shape[:2]), float, order="C")
        )
        entering = [[sample.feeds] for sample in batch.samples]
        for index, part in enumerate(self.parts):
            feeds, entering[index] = Feeds.joined(count, entering[index]), []
            handed = part.route(batch.samples[index].beds, feeds, layouts[index], effort, found)
            takers = self._part_of[handed.reach]
            for taker in np.unique(takers[takers >= 0]):
                entering[taker].append(handed.some(takers == taker))
        return found

    def resolves(self, batch: Batch, layouts: list[Any]) -> np.ndarray:
        """By realisation: whether the cells follow every bed."""
        resolved = np.ones(len(batch.start), dtype=bool)
        for part, sample, layout in zip(self.parts, batch.samples, layouts, strict=True):
            resolved &= part.resolves(sample.beds, layout)
        return resolved

    def quantities(self, values: Values, found: Found) -> np.ndarray:
        """By realisation and output."""
        request, count = self.request, len(found.outcome)
        # The observed times, and then the peak.
        flow, depth = (
            np.concatenate([found.series[:, :, kind, to.VALUE, self.asked], found.peaks[..., peak, None]], axis=2)
            for kind, peak in [(to.FLOW, to.PEAK_FLOW), (to.DEPTH, to.PEAK_DEPTH)]
        )
        sizes = found.extremes[:, request.site_reach][..., [to.LARGEST, to.FILM_FLOW]].max(axis=2, keepdims=True)
        flow[np.abs(flow) <= _ROUNDING * sizes], area = 0.0, np.zeros_like(flow)
        is_one_way = ~self.network.diffusive[request.site_reach]
        flow[:, is_one_way] = np.maximum(flow[:, is_one_way], 0)
        if request.quantities & {"k", "velocity"} or (request.reads_depth and is_one_way.any()):
            self._add_stages(values, flow, depth, area)
        outputs = {
            "q": flow[..., :-1],
            "depth": depth[..., :-1],
            "k": area[..., :-1],
            "velocity": np.where(area > 0, flow / area, 0.0)[..., :-1],
            "peak_q": flow[..., -1],
            "peak_depth": depth[..., -1],
            "peak_time": found.peaks[..., to.PEAK_TIME],
            "volume": found.peaks[..., to.PASSED],
        }
        return np.hstack([outputs[name].reshape(count, -1) for name in self.observation.quantities])

    def _add_stages(self, values: Values, flow: np.ndarray, depth: np.ndarray, area: np.ndarray) -> None:
        """From the section at each observed place."""
        network, request, count = self.network, self.request, len(flow)
        kinds = network.kind[request.site_reach]
        for kind in np.unique(kinds):
            channel, sites = network.kinds[kind], np.flatnonzero(kinds == kind)
            rows = network.rows(request.site_reach[sites], channel.bed.values(), values, count)
            # One row for each realisation and site.
            index = np.broadcast_to(np.arange(rows.count).reshape(-1, rows.reaches), (count, len(sites))).ravel()
            x = np.tile(request.site_x[sites], count)[:, None]
            sections, shape = sections_at(channel, some_rows(rows.values, index), len(index), x), flow[:, sites].shape
            if channel.diffusive:
                area[:, sites] = wetted_areas(sections, depth[:, sites].reshape(len(index), 1, -1)).reshape(shape)
            else:
                stages = self.ratings.stages(sections, flow[:, sites].reshape(len(index), 1, -1))
                depth[:, sites], area[:, sites] = (stage.reshape(shape) for stage in stages)
