"""What a finished run adds to its result, from further solves with every input at its median."""

from dataclasses import replace
from typing import Any

import numpy as np

from kwcdf_cli.errors import InputError
from kwcdf_cli.form import Additions, Finished
from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.numerics.settings import GRID_TOLERANCE, SolverSettings
from kwcdf_cli.rivers.basins.part import longest_lag
from kwcdf_cli.rivers.diagnostics import cut_short, fitness
from kwcdf_cli.rivers.diagnostics.balance import all_feeds, rain_on_basins, water_balance
from kwcdf_cli.rivers.diagnostics.rainfall import rain_above
from kwcdf_cli.rivers.diagnostics.warm_up import OTHER_WETNESSES, start_warning, started_at, with_assumed_start
from kwcdf_cli.rivers.elements.channel import OVER_SPAN
from kwcdf_cli.rivers.hydrographs.feeds import AT_HEAD, Feeds
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.routing.passes import Routing
from kwcdf_cli.rivers.routing.planning import effort_at, first_look
from kwcdf_cli.rivers.routing.refinement import Refinement
from kwcdf_cli.rivers.routing.schemes import Router
from kwcdf_cli.symbols.coefficients import T
from kwcdf_cli.symbols.observation import Observation

ROUGH = SolverSettings(tolerance=5e-3)  # Enough to tell whether a peak changes by a few percent.
_ROUGH_TRACING = SolverSettings(tolerance=1e-4)
_BASIN_LOOKS = 500  # Even times at which a basin is asked whether it remembers its start.
_MANY_REACHES = 1000
_TRAVEL_TIMES = 3.0  # All that has entered a river is taken to arrive within so many.
_TOO_NARROW = (
    "A moving feature of a lateral inflow is too narrow to be followed to the tolerance. Its volume is kept, but "
    "flows may ripple by several percent. Shorten the reach, or widen the feature."
)


class Audit:
    def __init__(self, router: Router, run: Finished) -> None:
        self._router, self._run, self._observation = router, run, router.observation
        self._stated, self._places = router.network, len(router.observation.coordinates["x"])
        settings = replace(run.settings, method="characteristics")
        self._refinement, self._observed = router.solve_once(run.medians, settings, run.announce)
        self._used = self._refinement.routing
        self._network = self._used.network.with_channels(lambda own: replace(own, auto=False))
        """With the waves that were used."""
        if self._network.is_one_kinematic_reach:
            # Its one pass read only what was asked for.
            times = np.linspace(self._used.request.window.opens, self._used.request.horizon, cut_short.LOOKS)
            x = np.r_[self._observation.coordinates["x"], self._network.lengths]
            looks = Observation(("q", "peak_q"), {"x": x, "t": times}, OVER_SPAN)
            self._refinement, self._observed = self._solved(self._network, looks)

    def _solved(self, network: Network, observation: Observation) -> tuple[Refinement, Found]:
        settings, run = _ROUGH_TRACING if network.is_one_kinematic_reach else ROUGH, self._run
        return Router(network, observation, run.medians).solve_once(run.medians, settings, run.announce)

    def _rerouted(self, network: Network, observation: Observation) -> tuple[Routing, Found]:
        """The first pass of the run's own plan, through a network of the same reaches."""
        routing, (plan, least) = self._refinement.routing.changed(network, observation), self._refinement.start
        batch = routing.sample(self._run.medians, 1)
        return routing, routing.route(batch, routing.lay_out(plan, 0), effort_at(plan, 0, least))

    def _roughly(self, network: Network, observation: Observation) -> tuple[Routing, Found]:
        """Each reach has a cell of its own, so the coarsest grid of a large network is fine already."""
        if self._router.needed.sum() < _MANY_REACHES:
            refinement, found = self._solved(network, observation)
            return refinement.routing, found
        routing = Routing(network, observation, self._run.medians, ROUGH, self._run.announce)
        return routing, first_look(routing, routing.sample(self._run.medians, 1))

    def _values(self, routing: Routing, found: Found) -> np.ndarray:
        return routing.quantities(self._run.medians, found)[0]

    def additions(self) -> Additions:
        network, medians, request = self._network, self._run.medians, self._used.request
        routing, found = self._to_the_outlets()
        closely = medians, request.horizon, min(request.tolerance, GRID_TOLERANCE)
        feeds, rain = all_feeds(network, *closely), rain_on_basins(network, *closely)
        warnings = fitness.absurdity(routing, found) or self._unfit_wave() + fitness.wetted_hollows(network, found)
        warnings += fitness.rises_in_the_bed(self._stated, medians)
        warnings += [_TOO_NARROW] * any(part.is_coarse(medians) for part in self._used.parts)
        warnings += (remembered := self._unforgotten_start())
        if any(name.startswith("peak_") for name in self._observation.quantities):
            warnings += cut_short.cut_short_warnings(self._observation, self._rising(), self._awaited(feeds, rain))
        report = self._waves() | _structures(network)
        # WENO, which stands in for characteristics that fail, keeps no balance.
        if found.extremes.film_flow.any() or network.is_pool.any():
            report["balance"] = water_balance(feeds, rain, found)
        added = Additions(report=report, warnings=warnings, rain=rain_above(network, self._observation, medians))
        added = replace(added, assumed_error=self._error_of_start()) if remembered else added
        if "reach" in self._observation.coordinates:
            tree = {"reach": np.array(network.names), "to": network.below, "length": network.lengths}
            return replace(added, network=tree | network.coordinates)
        given = np.flatnonzero(feeds.enters == AT_HEAD)
        return replace(added, series={"inflow": feeds.line(given[0]) if len(given) else np.zeros((1, 2))})

    def _to_the_outlets(self) -> tuple[Routing, Found]:
        """The water balance is that of the whole network, even where a run solves only some of it."""
        network, outlets = self._network, np.flatnonzero(self._network.below == OUTLET)
        if self._router.needed.all():
            return self._refinement.routing, self._observed
        places = {"reach": np.array(network.names)[outlets], "x": network.lengths[outlets]}
        span = {"t": np.array([0, self._used.request.horizon])}
        refinement, found = self._solved(network, Observation(("volume",), places | span, OVER_SPAN))
        return refinement.routing, found

    def _waves(self) -> dict[str, Any]:
        """The report's entry `wave`. Its counts are of the reaches that can affect an observed place."""
        router, counts = self._router, self._run.scheme_counts
        if not (channels := self._stated.is_channel & router.needed).any():
            return {}
        chosen = router.kinematic(self._run.announce)
        diffusive = int((channels & self._stated.diffusive & ~chosen).sum())
        used = {"kinematic": int(channels.sum()) - diffusive, "diffusive": diffusive}
        used |= {"auto": bool(self._stated.channels_that(lambda own: own.auto)[channels].any())}
        used |= {"kinematic_by_choice": int(chosen.sum()), "diffusive_solves": counts[1] if chosen.any() else 0}
        return {"wave": used}

    def _rising(self) -> np.ndarray:
        """Depths count too, since a pool may rise while nothing flows out of it."""
        series = self._observed.series[0, : self._places][:, self._refinement.routing.probes]
        return cut_short.is_rising(series.flow) | cut_short.is_rising(series.depth)

    def _awaited(self, feeds: Feeds, rain: Feeds) -> np.ndarray:
        """Tests at each observed place whether the water that has entered would bring a higher peak, if no more
        followed it."""
        routing, network, medians = self._refinement.routing, self._network, self._run.medians
        peaks, end, plan = self._observed.peaks[0, : self._places], routing.request.horizon, self._refinement.start.plan
        travel = plan.transit.path_travel[routing.request.site_reach].max()
        if network.is_one_kinematic_reach:
            travel = np.nan_to_num(self._observed.extremes.fullest / self._observed.extremes.largest)[0, 0]
        later = _TRAVEL_TIMES * (travel + longest_lag(network, medians))
        entering = sum(cut_short.late_inflow(own, end - later) for own in (feeds, rain))
        has_tide = network.channels_that(lambda own: own.outlet is not None and own.coefficients.varies(own.outlet, T))
        if entering <= (1 + cut_short.HIGHER) * peaks.flow.min() or has_tide.any():
            return np.zeros(self._places, dtype=bool)
        after = Observation(
            ("peak_q",), routing.observation.coordinates | {"t": np.array([end, end + later])}, OVER_SPAN
        )
        routing, found = self._rerouted(cut_short.with_inflows_ending(network, end), after)
        film = found.extremes.film_flow[0, routing.request.site_reach[: self._places]]
        return found.peaks.flow[0, : self._places] > (1 + cut_short.HIGHER) * peaks.flow + film

    def _unforgotten_start(self) -> list[str]:
        """What another wetness of the basins at t = 0 would change."""
        network, times, basins = self._network, self._observation.times, with_assumed_start(self._network)
        if not len(basins := basins[self._router.needed[basins]]):
            return []
        names = [network.names[own] for own in basins]
        t = np.union1d(times, np.linspace(times[0], times[-1], _BASIN_LOOKS))
        flows, run = Observation(("q",), {"reach": np.array(names), "x": np.zeros(len(names)), "t": t}), self._run
        routers = [Router(started_at(network, wetness), flows, run.medians) for wetness in OTHER_WETNESSES]
        drier, wetter = (own.solver(ROUGH, run.announce).solve(run.medians, 1).values for own in routers)
        return start_warning(names, t, drier.reshape(len(names), -1), wetter.reshape(len(names), -1))

    def _error_of_start(self) -> np.ndarray:
        """Returns half of each output's change between a dry start and a wet one."""
        networks = (started_at(self._network, own) for own in OTHER_WETNESSES)
        drier, wetter = (self._values(*self._rerouted(own, self._observation)).ravel() for own in networks)
        return np.nan_to_num(np.abs(wetter - drier) / 2)

    def _unfit_wave(self) -> list[str]:
        """What the diffusive wave would change, where a kinematic one was stated."""
        stated, run = self._stated, self._run
        if not (stated.is_channel & ~stated.diffusive & self._router.needed).any():
            return []
        observation = fitness.over_the_flood(self._observation)
        left_open = Router(
            stated.with_channels(lambda own: replace(own, diffusive=True, auto=True)), observation, run.medians
        )
        # This spares a plain channel the compiling of a kernel that it has no other use for.
        if stated.is_one_kinematic_reach and left_open.kinematic(run.announce, fitness.SLIGHT).all():
            return []
        diffusive = left_open.network.with_channels(lambda own: replace(own, auto=False))
        try:
            theirs, ours = self._roughly(diffusive, observation), self._roughly(self._network, observation)
        except InputError:
            return []  # Its diversions are of a kind that backwater cannot cross.
        if theirs[1].outcome[0] != SOLVED or ours[1].outcome[0] != SOLVED:
            return []
        film = theirs[1].extremes.film_flow[0, stated.sites(observation)]
        return fitness.kinematic_warning(self._observation, self._values(*ours), self._values(*theirs), film)


def _structures(network: Network) -> dict[str, Any]:
    """The report's entries that name a network's reservoirs, basins and diversions."""
    names = np.array(network.names)
    diversions = {names[own].item(): None if to == OUTLET else names[to].item() for own, to in network.branches.items()}
    found = {"reservoirs": names[network.is_pool].tolist(), "basins": names[network.is_basin].tolist()}
    return {key: own for key, own in (found | {"diversions": diversions}).items() if own}
