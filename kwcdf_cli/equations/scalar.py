"""A scalar problem, solved by the first scheme that can vouch for each realisation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kwcdf_cli.equations.characteristics.marches import suitable_schemes
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.equations.scheme import Scheme
from kwcdf_cli.equations.weno.grid_scheme import Weno
from kwcdf_cli.form import Solution, first_to_vouch
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation


class ScalarSolver:
    def __init__(
        self, problem: Problem, observation: Observation, settings: SolverSettings, announce: Callable[[str], None]
    ) -> None:
        self._columns = [["k", "q"].index(name) for name in observation.quantities]
        kinds = suitable_schemes(problem, bool(settings.dt)) if settings.method == "characteristics" else []
        kinds.append(Weno)
        self.schemes: list[Scheme] = [kind(problem, observation, settings, announce) for kind in kinds]

    @property
    def compile_seconds(self) -> float:
        return sum(scheme.compiled.seconds for scheme in self.schemes)

    def solve(self, values: Values, count: int) -> Solution:
        return first_to_vouch([partial(self._solve, scheme) for scheme in self.schemes], values, count)

    def _solve(self, scheme: Scheme, values: Values, count: int) -> tuple[np.ndarray, np.ndarray]:
        out, outcome = scheme.solve(values, count)
        return out[:, self._columns], outcome
