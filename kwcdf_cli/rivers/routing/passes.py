"""One pass of a batch of realisations through every part of a network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.form import Announce
from kwcdf_cli.numerics.outcomes import SOLVED, UNPHYSICAL
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.backwater.part import Backwater
from kwcdf_cli.rivers.hydrographs.feeds import AT_HEAD, Feeds
from kwcdf_cli.rivers.kinematic.ratings import Ratings
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.parts.part import Effort, Part, Plan, Request, Sample
from kwcdf_cli.rivers.parts.reader import Window
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.routing.confluences import Confluences
from kwcdf_cli.rivers.routing.cuts import PARTS, cut, needed_for
from kwcdf_cli.rivers.routing.diversions import Diversion
from kwcdf_cli.rivers.routing.readings import AS_DEPTHS, read_quantities
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation

_PROBES = 48  # Even times at which every pass is read too, so that two cannot agree by luck at a few.
_SHORTEST_PERIOD = 1e-3  # Seconds, for a run that observes t = 0 alone.


class Batch(NamedTuple):
    """The data of some realisations, for a pass at any resolution."""

    samples: list[Sample]
    """By part."""
    start: np.ndarray
    """By realisation: SOLVED if it can be routed."""
    values: Values


class Routing:
    """The parts of a network that can affect an observed place, and their kernels."""

    def __init__(
        self,
        network: Network,
        observation: Observation,
        typical: Values,
        settings: SolverSettings,
        announce: Announce,
        table: Sequence[type[Part]] = PARTS,
    ) -> None:
        self.network, self.observation, self.table = network, observation, table
        has_span = set(observation.quantities) & set(observation.over_span)
        opens = max(float(observation.times[0]), observation.opens) if has_span else 0.0
        probes = np.linspace(opens, max(float(observation.times[-1]), _SHORTEST_PERIOD), _PROBES)
        if network.is_one_kinematic_reach:
            probes = observation.times if observation.times[-1] else probes[-1:]
        times = np.union1d(observation.times, probes)
        asked, means_from = np.searchsorted(times, observation.times), np.empty(0)
        if observation.means_from is not None:
            means_from = times.copy()
            means_from[asked] = observation.means_from
        observed = network.sites(observation)
        self.needed = needed_for(network, observed)
        # What arrives at a diversion is watched like an observed flow, since it goes two ways from there.
        diverting = np.flatnonzero(network.diverts & self.needed)
        self.request = request = Request(
            network=network,
            quantities=frozenset(AS_DEPTHS.get(name, name) for name in observation.quantities),
            site_reach=np.r_[observed, diverting],
            site_x=np.r_[observation.coordinates["x"], network.lengths[diverting]],
            window=Window(times, opens, "peak_time" in observation.quantities),
            asked=asked,
            means_from=means_from,
            settings=settings,
            typical=typical,
            announce=announce,
        )
        self.probes = np.searchsorted(times, probes)
        after_parts = diverting[~network.is_joined[diverting]].tolist()
        self._diversions = [Diversion(network, reach, request.horizon, request.tolerance) for reach in after_parts]
        cuts = cut(network, self.needed, table)
        names = [kind.kernel_name for kind, _ in cuts]
        # A kinematic run may yet need the diffusive wave: for some realisations, or to say what that would change.
        later = [Backwater.kernel_name] * bool(network.is_channel.any())
        self.kernels = {name: Compiled(name, announce, alongside=lambda: [*names, *later]) for name in names}
        self.parts = [kind(request, reaches, self.kernels[kind.kernel_name]) for kind, reaches in cuts]
        self.ratings, self._adder = Ratings(announce), Compiled(Confluences.kernel_name, announce)
        self._part_of = np.full(len(self.needed) + 1, -1)  # The last entry is for OUTLET.
        for index, part in enumerate(self.parts):
            self._part_of[part.reaches] = index

    @property
    def compile_seconds(self) -> float:
        return sum(kernel.seconds for kernel in [*self.kernels.values(), self.ratings, self._adder])

    def changed(self, network: Network, observation: Observation) -> "Routing":
        request = self.request
        return Routing(network, observation, request.typical, request.settings, request.announce, self.table)

    def without_soil(self) -> "Routing":
        """The same parts, with beds that take no water."""
        for kernel in self.kernels.values():
            kernel()  # So that the time to compile is counted here.
        sealed = self.network.with_channels(lambda own: replace(own, soil=dict.fromkeys(own.soil, sp.S.Zero)))
        return self.changed(sealed, self.observation) if sealed.channels_that(lambda own: own.soil).any() else self

    def sample(self, values: Values, count: int) -> Batch:
        samples = [part.sample(values, count) for part in self.parts]
        sound = np.logical_and.reduce([sample.sound for sample in samples])
        return Batch(samples=samples, start=np.where(sound, SOLVED, UNPHYSICAL), values=values)

    def lay_out(self, plan: Plan, level: int) -> list[Any]:
        return [part.lay_out(plan, level) for part in self.parts]

    def route(self, batch: Batch, layouts: list[Any], effort: Effort) -> Found:
        request, count = self.request, len(batch.start)
        found = Found.blank(batch.start, len(request.site_x), len(request.window.times), len(self.needed))
        effort = effort._replace(
            least=np.array(np.broadcast_to(effort.least, found.extremes.shape[:2]), float, order="C")
        )
        entering = [Confluences(self._adder, effort) for _ in self.parts]
        for index, (part, sample) in enumerate(zip(self.parts, batch.samples, strict=True)):
            feeds = Feeds.joined(count, [sample.feeds, *entering[index].take()])
            handed = part.route(sample.beds, feeds, layouts[index], effort, found)
            for own in self._diverted(part, handed, batch.values, effort, found):
                takers = self._part_of[own.reach]
                for taker in np.unique(takers[takers >= 0]):
                    entering[taker].add(own.some(takers == taker))
        return found

    def _diverted(self, part: Part, handed: Feeds, values: Values, effort: Effort, found: Found) -> list[Feeds]:
        """The outflows of a part's ports, with each one that has a diversion replaced by its two branches."""
        ports = np.r_[part.ports, np.full(len(part.offtakes), OUTLET)]
        feeds = [handed.some(~np.isin(ports, [own.reach for own in self._diversions]))]
        for diversion in (own for own in self._diversions if own.reach in part.ports):
            arriving = handed.some(ports == diversion.reach)
            for branch in diversion.split(arriving, values, effort.drawing_tolerance(), found.outcome):
                found.totals["left"] += branch.volumes(AT_HEAD) * (branch.reach[0] == OUTLET)
                feeds.append(branch)
        return feeds

    def resolves(self, batch: Batch, layouts: list[Any]) -> np.ndarray:
        """Whether the cells follow every bed, in each realisation."""
        resolved = np.ones(len(batch.start), dtype=bool)
        for part, sample, layout in zip(self.parts, batch.samples, layouts, strict=True):
            resolved &= part.resolves(sample.beds, layout)
        return resolved

    def quantities(self, values: Values, found: Found) -> np.ndarray:
        """Reads the observed values, by realisation and output."""
        return read_quantities(self.request, self.observation, self.ratings, values, found)
