"""A scalar problem, solved by the first scheme that can vouch for each realisation."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kwcdf_cli.equations.characteristics.fall_lines import FallLines
from kwcdf_cli.equations.characteristics.marches import suitable_schemes
from kwcdf_cli.equations.fronts.tracker import FrontTracker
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
        kinds: list[type[Scheme | FallLines]] = []
        if settings.method == "characteristics":
            kinds += suitable_schemes(problem, bool(settings.dt))
            kinds += [FallLines] if FallLines.suits(problem, observation) else []
            kinds += [FrontTracker] if FrontTracker.suits(problem) and not settings.dt else []
        self.schemes = [kind(problem, observation, settings, announce) for kind in [*kinds, Weno]]

    @property
    def compile_seconds(self) -> float:
        return sum(scheme.compile_seconds for scheme in self.schemes)

    def solve(self, values: Values, count: int) -> Solution:
        return first_to_vouch([partial(self._solve, scheme) for scheme in self.schemes], values, count)

    def _solve(self, scheme: Scheme | FallLines, values: Values, count: int) -> tuple[np.ndarray, np.ndarray]:
        out, outcome = scheme.solve(values, count)
        return out[:, self._columns], outcome
