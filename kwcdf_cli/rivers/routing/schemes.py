"""The cascade of schemes for a river: refinement to the tolerance, and the fallbacks where that fails."""

import threading
from dataclasses import replace

import numpy as np

from kwcdf_cli.errors import listed
from kwcdf_cli.form import Announce, Attempt, Cascade, Scheme, fallback_caution
from kwcdf_cli.numerics.outcomes import EXTRAPOLATED, SOLVED, UNRESOLVED, UNSUITED
from kwcdf_cli.numerics.settings import GRID_TOLERANCE, SolverSettings
from kwcdf_cli.rivers.elevations import top_of_curves
from kwcdf_cli.rivers.kinematic.weno_part import WenoReach
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.parts.part import Part
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.routing import waves
from kwcdf_cli.rivers.routing.cuts import ON_GRIDS, PARTS, methods, needed_for
from kwcdf_cli.rivers.routing.passes import Routing
from kwcdf_cli.rivers.routing.refinement import LastPasses, Refinement
from kwcdf_cli.symbols.coefficients import Values, some_rows
from kwcdf_cli.symbols.observation import Observation

_ERROR = "Halving its cells moves a value by up to {error} of the largest."
_CHOOSING = SolverSettings(tolerance=GRID_TOLERANCE)
_PLANNING = SolverSettings(tolerance=0.1)  # Gives the coarsest of the fixed grids.
_Table = tuple[type[Part], ...]


class Router:
    """Sets up the ways to route one river, each on first use, and keeps them for the solvers of every tolerance."""

    def __init__(self, network: Network, observation: Observation, typical: Values) -> None:
        self.network, self.observation, self.typical = network, observation, typical
        self.needed = needed_for(network, network.sites(observation))
        self.candidates = waves.candidates(network, observation, typical)
        self.choosing_seconds, self._lock = 0.0, threading.Lock()
        self._kinematic: np.ndarray | None = None
        self._refinements: dict[tuple, Refinement] = {}

    def kinematic(self, announce: Announce, limit: float = waves.NEGLIGIBLE) -> np.ndarray:
        """A mask of the reaches in which `wave: auto` takes the kinematic wave. They are chosen at the first call."""
        with self._lock:
            if self._kinematic is None:
                tried, chosen = np.zeros_like(self.candidates), self.candidates
                # A reach may have relied on the next one to check it, so all are tried again if any is dropped.
                while chosen.any() and (chosen != tried).any():
                    simplified = self.network.with_kinematic(chosen)
                    trial = Routing(simplified, self.observation, self.typical, _CHOOSING, announce)
                    tried, chosen = chosen, waves.confirmed(self.network, trial, limit)
                    self.choosing_seconds += trial.compile_seconds
                self._kinematic = chosen
            return self._kinematic

    def refinement(self, network: Network, table: _Table, settings: SolverSettings, announce: Announce) -> Refinement:
        if not network.is_one_kinematic_reach:
            # The last pass but one is the coarser solve, so both settings share their passes.
            settings = replace(settings, tolerance=settings.asked_tolerance, coarsened=False)
        planner = None if settings.level is None else self.refinement(network, table, _PLANNING, announce)
        with self._lock:
            if (key := (network is self.network, table, settings)) not in self._refinements:
                routing = Routing(network, self.observation, self.typical, settings, announce, table)
                self._refinements[key] = Refinement(routing, planner)
            return self._refinements[key]

    def _routed(self, settings: SolverSettings, announce: Announce) -> list["Routed"]:
        shared = self, settings, announce
        if not self.network.is_one_kinematic_reach:
            return [*[_Simplified(*shared)] * int(self.candidates.any()), Routed(*shared), _OnGrids(*shared)]
        return [*[Routed(*shared)] * (settings.method != "weno"), _Weno(*shared)]

    def solver(self, settings: SolverSettings, announce: Announce) -> Cascade:
        doubtful = [] if self.network.is_one_kinematic_reach else [_Finest(self), _AboveTables(self)]
        return Cascade([*self._routed(settings, announce), *doubtful])

    def solve_once(self, values: Values, settings: SolverSettings, announce: Announce) -> tuple[Refinement, Found]:
        """The last pass of one realisation, by the first scheme that does not pass it on."""
        for scheme in self._routed(settings, announce):
            if scheme.is_used():
                last = scheme.refinement.solve_one(values)
                if scheme.outcomes(last, last.fine)[0] != UNSUITED:
                    break
        return scheme.refinement, last.fine


class Routed(Scheme):
    """The usual scheme. If the settings are `coarsened`, it gives each realisation's last pass but one, which shows the
    error of the last."""

    accepts = (UNSUITED,)
    table: _Table = PARTS

    def __init__(self, router: Router, settings: SolverSettings, announce: Announce) -> None:
        self._router, self._settings, self._announce = router, settings, announce
        self._refinement: Refinement | None = None
        self._take(router.network)

    def _take(self, network: Network) -> None:
        self._network, self.on_grid = network, not network.is_one_kinematic_reach
        refined = f"{methods(network, self._router.needed, self.table)}, refined to the tolerance"
        self.label = refined if self.on_grid else "characteristics marched down the channel"

    def is_used(self) -> bool:
        return True

    @property
    def refinement(self) -> Refinement:
        if self._refinement is None:
            self._refinement = self._router.refinement(self._network, self.table, self._settings, self._announce)
        return self._refinement

    @property
    def compile_seconds(self) -> float:
        return self._refinement.routing.compile_seconds if self._refinement else 0.0

    def outcomes(self, last: LastPasses, chosen: Found) -> np.ndarray:
        doubts = [chosen.outcome != SOLVED, ~last.agree, chosen.totals.above_table > 0]
        return np.select(doubts, [chosen.outcome, UNRESOLVED, EXTRAPOLATED], SOLVED)

    def solve(self, values: Values, count: int) -> Attempt:
        outputs, coarsened = self._router.observation.outputs, self._settings.coarsened
        attempt = Attempt(np.empty((count, outputs)), np.full(count, UNSUITED), work := np.zeros(count))
        if not self.is_used():
            return attempt
        routing, passes = self.refinement.routing, self.refinement.solve(values, count)
        if all(part.bounds_its_error for part in routing.parts) and self._settings.level is None:
            passes = self.refinement.one_pass(values, count, 0 if coarsened else 1)
        for last in passes:
            chosen = last.coarse if coarsened else last.fine
            attempt.values[last.rows] = routing.quantities(some_rows(values, last.rows), chosen)
            attempt.outcome[last.rows], work[last.rows] = self.outcomes(last, chosen), last.fine.totals.work
        return attempt


class _Simplified(Routed):
    """With the kinematic wave wherever `wave: auto` allows it. It passes on any realisation in which that fails."""

    def __init__(self, router: Router, settings: SolverSettings, announce: Announce) -> None:
        super().__init__(router, settings, announce)
        self._take(router.network.with_kinematic(router.candidates))
        self._is_used: bool | None = None

    def is_used(self) -> bool:
        if self._is_used is None:
            kinematic = self._router.kinematic(self._announce)
            self._take(self._router.network.with_kinematic(kinematic))
            self._is_used = bool(kinematic.any())
        return self._is_used

    @property
    def compile_seconds(self) -> float:
        return super().compile_seconds + self._router.choosing_seconds

    def outcomes(self, last: LastPasses, chosen: Found) -> np.ndarray:
        limit = max(waves.NEGLIGIBLE, self._settings.asked_tolerance)
        holds = (last.fine.extremes.neglected.max(axis=1) <= limit) & (chosen.outcome == SOLVED)
        return np.where(holds, super().outcomes(last, chosen), UNSUITED)


class _OnGrids(Routed):
    """For a realisation in which the characteristics of some kinematic reach fail their check of its volume."""

    table = ON_GRIDS
    caution = f"Characteristics cannot settle {{share}} realisations, so a grid solved them. {_ERROR}"

    def _take(self, network: Network) -> None:
        self._network, self.on_grid, self.label = network, True, "implicit finite volumes in every reach"


class _Weno(Routed):
    """The same for a river of one kinematic reach; and what `solver.method` may ask for."""

    table = (WenoReach,)

    def _take(self, network: Network) -> None:
        self._network, self.on_grid, self.label = network, True, f"WENO on {self._settings.grid_cells(1)} cells"
        self.caution = fallback_caution(self.label)


class _Kept(Scheme):
    """Accepts the values that came with one doubtful outcome. It is a scheme of its own so that the run counts them,
    and warns."""

    on_grid = True
    compile_seconds = 0.0

    def solve(self, values: Values, count: int) -> Attempt:
        raise TypeError("it only takes over from another scheme")

    def take_over(self, values: Values, earlier: Attempt) -> Attempt:
        return earlier._replace(outcome=np.full(len(earlier.outcome), SOLVED))


class _AboveTables(_Kept):
    accepts = (EXTRAPOLATED,)
    label = "the same above a reservoir's table"

    def __init__(self, router: Router) -> None:
        network = router.network
        pools = np.flatnonzero(network.is_pool & router.needed).tolist()
        tops = listed(
            [f"{top_of_curves(network, own, router.typical):.6g} m for '{network.names[own]}'" for own in pools]
        )
        self.assumption = (
            f"the water rises above the top of a reservoir's curves ({tops}). From there they go on with their last "
            "slope, which leaves out any flow over the dam."
        )


class _Finest(_Kept):
    """The finest pass that could be afforded."""

    accepts = (UNRESOLVED,)
    caution = (
        "In {share} realisations the finest grid that can be afforded does not reach the tolerance, as at a sharp "
        f"front. {_ERROR}"
    )

    def __init__(self, router: Router) -> None:
        self.label = f"{methods(router.network, router.needed, PARTS)} on the finest grid"
