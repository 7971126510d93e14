"""Choosing the cells and time steps of the first pass, by trials on a typical realisation.

A rough pass gives each reach's travel time T, and its share w of an observed flow. With n cells, its error goes as w
T^3 / n^2. The sum of those is least, for a fixed total of cells, if n goes as T w^(1/3). Further trials double the
cells and the steps separately, and refine each by the error that it causes at the observed places.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.rivers.network import OUTLET, first_below
from kwcdf_cli.rivers.parts.part import STEP_ORDER, Effort, Plan
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.parts.transit import Transit
from kwcdf_cli.rivers.routing.agreement import disagreement, least_flows, least_shares
from kwcdf_cli.rivers.routing.passes import Batch, Routing
from kwcdf_cli.rivers.sections.hydraulics import FILM
from kwcdf_cli.symbols.coefficients import T

AGREEMENT = 3.0  # Tolerances by which two passes may differ. At second order the finer one errs by a third of that.
# The difference between passes that trials aim for, in tolerances. Most realisations then need no third pass.
_AIM = 1.4
_FIRST_CELLS, _ROUGH_CELLS = 4.0, 8.0  # Along the longest way to an observed place.
_STEP_PER_TOLERANCE, _LOOSEST_STEP = 100.0, 3.0
_LEAST_FACTOR, _MOST_FACTOR = 1.15, 3.0  # By which one trial refines.
_MOST_EASING, _MOST_TRIALS = 0.5, 12
_CHEAP, _SURE_FACTOR = 6e3, 1.4  # Beyond this work, in microseconds, so slight a refinement needs no further trial.
_TRIED_SHARE = 1 / 4  # Of the most work. A dearer plan is extrapolated from the last trial, and not tried itself.
_OUTWEIGHED = 2.0  # Of the errors in space and in time, one that is so many times smaller than the other is left alone.
_UNOBSERVED = 0.1  # The share w of water that passes no observed place. It may still back up to one.
# The first grid's numerical diffusion may be only a few times the physical one, or both passes could lose a pulse.
_CELLS_PER_ROOT_PECLET, _MOST_FOR_PULSES = 0.25, 48.0
_GUESSED_SPEED, _GUESSED_PECLET = 1.0, 10.0  # In m/s, and for a reach: before anything is known.
_IN_A_POOL = 1.0  # Seconds. A level pool responds at once, and has no cells to share out.
_WAVE_SPEED, _DEPTH_BY_FLOW = 5 / 3, 0.6  # Over the water's speed; and the power of the flow. Both are Manning's.


class Start(NamedTuple):
    plan: Plan
    least: np.ndarray
    """`Effort.least` of the typical realisation."""


def effort_at(plan: Plan, level: int, least: np.ndarray) -> Effort:
    return Effort(first_tolerance=plan.step_tolerance, substeps=2**level, least=least)


def _guessed_transit(routing: Routing) -> Transit:
    """Travel times from the lengths alone, for the rough pass."""
    request, ones = routing.request, np.ones(len(routing.needed))
    return Transit(
        network=routing.network,
        site_reach=request.site_reach,
        site_x=request.site_x,
        travel=np.minimum(np.maximum(routing.network.lengths / _GUESSED_SPEED, _IN_A_POOL), request.horizon),
        peclet=_GUESSED_PECLET * ones,
        flow=ones,
        depth=np.inf * ones,
        least_depth=np.inf * ones,
    )


def _measured_transit(routing: Routing, guess: Transit, rough: Found) -> Transit:
    """Travel times from the rough pass. A reach that stayed dry keeps its guess, as it may be wet in another
    realisation."""
    own = rough.extremes[0]
    stored, flow, depth, film, peclet = own.fullest, own.largest, own.deepest, own.film_flow, own.peclet
    is_wet = (flow > 0) & (stored > 0)
    travel = np.where(is_wet, stored / np.where(is_wet, _WAVE_SPEED * flow, 1), guess.travel)
    return replace(
        guess,
        travel=np.minimum(travel, np.maximum(routing.request.horizon, guess.network.lengths / _GUESSED_SPEED)),
        peclet=np.where(is_wet, peclet, guess.peclet),
        flow=np.maximum(flow, film) + 1e-300,
        depth=np.maximum(depth, FILM),
        least_depth=np.maximum(depth * least_shares(routing, guess, rough)[0] ** _DEPTH_BY_FLOW, FILM),
    )


class _Shares:
    """Shares out the cells on the path to each observed reach among the reaches of that path."""

    def __init__(self, routing: Routing, transit: Transit) -> None:
        network, self._transit = routing.network, transit
        self._observed = np.isin(np.arange(len(network.below)), routing.request.site_reach)
        self._outlet = first_below(network.below, ~routing.needed[network.below] | ~routing.needed)
        self._below = np.where(self._outlet == np.arange(len(network.below)), OUTLET, network.below).tolist()
        # A junction brings an error of its own, however short the reach above it.
        self._needs = (transit.travel + np.median(transit.travel[routing.needed])) * np.cbrt(transit.flow)
        self._path = transit.longest_path(self._needs)

    def fewest(self, routing: Routing) -> np.ndarray:
        """The fewest cells on the path to each reach: enough to show any pulse that survives the way there."""
        network, transit = routing.network, self._transit
        pulsed = np.array([kind.coefficients.varies(kind.inflow, T) for kind in network.kinds])[network.kind]
        pulsed[network.below[(network.below != OUTLET) & ~network.beside & ~network.shares_level]] = True
        pulsed[[taker for taker in network.branches.values() if taker != OUTLET]] = True
        carries = (transit.longest_path(1.0 * pulsed) > 0) & network.diffusive
        for_pulses = _CELLS_PER_ROOT_PECLET * np.sqrt(transit.longest_path(transit.peclet * carries))
        # Every reach on the way has a cell in any case.
        return np.maximum(
            np.clip(for_pulses, _FIRST_CELLS, _MOST_FOR_PULSES), transit.longest_path(1.0 * network.diffusive)
        )

    def plan(self, wanted: np.ndarray, step_tolerance: float) -> Plan:
        """`wanted` gives the cells on the path to each reach, and is read only for those that are observed."""
        wanted, at_outlets = wanted * self._observed, np.zeros(len(wanted))
        np.maximum.at(at_outlets, self._outlet, np.cbrt(_UNOBSERVED) * wanted)
        density = [*(np.maximum(wanted, at_outlets) / self._path).tolist(), 0.0]
        for reach in self._transit.network.downward[::-1].tolist():
            density[reach] = max(density[reach], density[self._below[reach]])
        cells = np.maximum(np.array(density[:-1]), _FIRST_CELLS / 4 / self._path[self._outlet])
        cells *= self._needs
        return Plan(cells=cells, finest=float(wanted.max()), step_tolerance=step_tolerance, transit=self._transit)


def _trial(routing: Routing, batch: Batch, plan: Plan, least: np.ndarray, in_space: int, in_time: int) -> Found:
    return routing.route(batch, routing.lay_out(plan, in_space), effort_at(plan, in_time, least))


def _factors(gaps: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The refinement that cuts a second-order error to half of what is allowed, or to what the other error leaves."""
    return np.sqrt(gaps / np.maximum(np.maximum(0.5, 1 - others), others / _OUTWEIGHED))


def _rough_plan(routing: Routing, transit: Transit) -> Plan:
    return _Shares(routing, transit).plan(np.full(len(transit.flow), _ROUGH_CELLS), _LOOSEST_STEP)


def first_look(routing: Routing, batch: Batch) -> Found:
    """A pass of the typical realisation with the plan's travel times, but on few cells and with no trials."""
    transit, least = _guessed_transit(routing), np.zeros((1, 1))
    plan = _rough_plan(routing, transit)
    if (
        not routing.network.is_one_kinematic_reach
        and (rough := _trial(routing, batch, plan, least, 0, 0)).outcome[0] == SOLVED
    ):
        plan = _rough_plan(routing, _measured_transit(routing, transit, rough))
    return _trial(
        routing, batch, replace(plan, step_tolerance=_STEP_PER_TOLERANCE * routing.request.tolerance), least, 0, 1
    )


def plan_for(routing: Routing, batch: Batch, most_work: float) -> Start:
    """`batch` is the typical realisation. A second pass may take `most_work`, in nominal microseconds."""
    request, least, transit = routing.request, np.zeros((1, 1)), _guessed_transit(routing)
    step_tolerance = loosest = min(_STEP_PER_TOLERANCE * request.tolerance, _LOOSEST_STEP)
    plan = _rough_plan(routing, transit)
    if routing.network.is_one_kinematic_reach:
        return Start(plan, least)
    # A soil may take all of a typical storm, and then say nothing of the way that larger ones go.
    sealed = routing.without_soil()
    rough = _trial(sealed, batch if sealed is routing else sealed.sample(request.typical, 1), plan, least, 0, 0)
    if rough.outcome[0] != SOLVED:
        return Start(replace(plan, step_tolerance=step_tolerance), least)
    transit = _measured_transit(routing, transit, rough)
    shares, least = _Shares(routing, transit), least_flows(routing, transit, rough)
    wanted, factors, spent = shares.fewest(routing), np.ones(len(transit.flow)), 0.0
    for _ in range(_MOST_TRIALS):
        plan = shares.plan(wanted, step_tolerance)
        base, more_cells, more_steps = (_trial(routing, batch, plan, least, *own) for own in [(0, 0), (1, 0), (0, 1)])
        if any(own.outcome[0] != SOLVED for own in (base, more_cells, more_steps)):
            return Start(plan, least)
        in_space, in_time = (
            np.nan_to_num(disagreement(routing, transit, base, other)[0]) / (_AIM * request.tolerance)
            for other in (more_cells, more_steps)
        )
        work = more_cells.totals[0].work * more_steps.totals[0].work / base.totals[0].work
        least, room = least_flows(routing, transit, more_cells), (most_work / work) ** 0.5
        if not (is_off := in_space + in_time > 1).any():
            # The last refinement may have gone too far. At most half of it is taken back.
            spare = factors**-0.5
            np.maximum.at(spare, request.site_reach, np.sqrt(in_space / (1 - in_time)))
            return Start(shares.plan(wanted * spare, step_tolerance), least)
        if room < _LEAST_FACTOR:
            return Start(plan, least)
        most, factors, more = min(_MOST_FACTOR, room), np.ones(len(wanted)), _factors(in_space, in_time)
        np.maximum.at(factors, request.site_reach, np.where((more > 1) & is_off, np.clip(more, _LEAST_FACTOR, most), 1))
        # Coarse cells leave ripples that shorter steps chase in vain, so the steps may grow again as the cells shrink.
        shorter = _factors(in_time, in_space).max()
        shorter = np.clip(shorter, _LEAST_FACTOR, most) if shorter > 1 else max(shorter, _MOST_EASING)
        wanted, step_tolerance = wanted * factors, min(step_tolerance / shorter**STEP_ORDER, loosest)
        spent += sum(own.totals[0].work for own in (base, more_cells, more_steps))
        is_dear = spent > most_work / 2 or work * factors.max() * shorter > _TRIED_SHARE * most_work
        if work > _CHEAP and (is_dear or max(factors.max(), shorter) < _SURE_FACTOR):
            break
    return Start(shares.plan(wanted, step_tolerance), least)
