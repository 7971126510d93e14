"""A river, as the rest of kwcdf sees it."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kwcdf_cli.form import Additions, Announce, Finished
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.balance import entering_above, water_balance
from kwcdf_cli.rivers.channel import KINSHIP, Channel
from kwcdf_cli.rivers.diffusive.routing import Routing
from kwcdf_cli.rivers.diffusive.solver import Ladder, NetworkSolver, most_work
from kwcdf_cli.rivers.fitness import absurdity, kinematic_warning, over_the_flood
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.solver import ChannelSolver
from kwcdf_cli.rivers.wording import channel_lines, network_lines
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_ROUGH = SolverSettings(tolerance=5e-3)  # Enough to tell whether a peak changes by a few percent.
_ROUGH_RAYS = SolverSettings(tolerance=1e-4)


def needs_grid(problem: object) -> bool:
    """Characteristics serve a lone kinematic reach with no soil."""
    return isinstance(problem, Network) or (isinstance(problem, Channel) and bool(problem.diffusive or problem.soil))


@dataclass
class RiverForm:
    problem: Channel | Network
    observation: Observation
    typical: Values
    """One realisation, on which a grid is planned."""
    _ladders: dict[float, Ladder] = field(default_factory=dict, init=False)
    kinship = KINSHIP

    @property
    def network(self) -> Network:
        return self.problem if isinstance(self.problem, Network) else Network.of(self.problem)

    @property
    def chooses_grid(self) -> bool:
        return needs_grid(self.problem)

    def solver(self, settings: SolverSettings, announce: Announce) -> ChannelSolver | NetworkSolver:
        if isinstance(self.problem, Channel) and not self.chooses_grid:
            return ChannelSolver(self.problem, self.observation, settings, announce)
        if (tolerance := settings.asked_tolerance) not in self._ladders:
            routing = Routing(self.network, self.observation, self.typical, tolerance, announce)
            self._ladders[tolerance] = Ladder(routing, self.typical, most_work(tolerance, settings.lone))
        return NetworkSolver(self._ladders[tolerance], settings.coarsened, announce)

    def fingerprints(self) -> dict[str, str]:
        if not isinstance(self.problem, Network):
            return {}
        arrays = [np.array(self.problem.names), self.problem.below, *self.problem.columns.values()]
        return {"the table of reaches": hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:12]}

    def describe(self) -> list[str]:
        return network_lines(self.problem) if isinstance(self.problem, Network) else channel_lines(self.problem)

    def unrouted(self, gauge: Measured, t: np.ndarray, values: Values) -> np.ndarray | None:
        if gauge.quantity != "q":
            return None
        routing = Routing(self.network, self.observation, values, _ROUGH.tolerance, lambda message: None)
        reach = self.network.names.index(str(gauge.place["reach"])) if "reach" in gauge.place else 0
        return entering_above(self.network, routing.sample(values, 1), reach, gauge.x, t)

    def closed_form(self, quantity: str) -> None:
        return None

    def additions(self, run: Finished) -> Additions:
        report: dict[str, Any] = {}
        series, network, warnings = {}, {}, self._fitness(run)
        if isinstance(run.solver, NetworkSolver):
            routing = run.solver.ladder.routing
            data, (_, _, routed, _) = routing.sample(run.medians, 1), next(run.solver.ladder.climb(run.medians, 1))
            report["balance"], is_coarse = water_balance(data, routed), routing.is_coarse(run.medians)
            warnings = absurdity(routing, routed) or warnings
            if isinstance(self.problem, Network):
                network = {
                    "reach": np.array(self.problem.names),
                    "to": self.problem.below,
                    "length": self.problem.lengths,
                }
            else:
                series["inflow"] = data.inflow()
        else:
            assert isinstance(run.solver, ChannelSolver)
            series["inflow"] = np.array(run.solver.sampler.inflow(run.medians, 1)[0])
            is_coarse = run.solver.sampler.is_coarse(run.medians)
        if is_coarse:
            warnings.append(
                "A moving feature of a lateral inflow is too narrow to be followed to solver.tolerance. Its volume is "
                "kept, but flows may ripple by several percent. Shorten the reach, or widen the feature."
            )
        return Additions(report=report, warnings=warnings, series=series, network=network)

    def _fitness(self, run: Finished) -> list[str]:
        """What a diffusive wave would change, with every input at its median."""
        if self.network.diffusive.all():
            return []
        observation = over_the_flood(self.observation)
        diffusive = replace(self.network, kinds=[replace(kind, diffusive=True) for kind in self.network.kinds])
        theirs = RiverForm(diffusive, observation, run.medians).solver(_ROUGH, run.announce)
        assert isinstance(theirs, NetworkSolver)
        _, _, routed, _ = next(theirs.ladder.climb(run.medians, 1))
        if absurd := absurdity(theirs.ladder.routing, routed):
            return absurd
        ours = RiverForm(self.problem, observation, run.medians)
        found = ours.solver(_ROUGH if self.chooses_grid else _ROUGH_RAYS, run.announce).solve(run.medians, 1)
        if routed.outcome[0] or found.outcome[0]:
            return []
        return kinematic_warning(self.observation, found.values[0], theirs.quantities(run.medians, routed)[0])
