"""A scalar problem, solved by the first scheme that can vouch for each realisation."""

from collections.abc import Callable

import numpy as np

from kwcdf_cli.equations.characteristics.marches import suitable_schemes
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.equations.scheme import Scheme, pack
from kwcdf_cli.equations.weno.grid_scheme import Weno
from kwcdf_cli.form import Solution
from kwcdf_cli.numerics.outcomes import SOLVED, UNDEFINED, UNSUITED
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation


class ScalarSolver:
    def __init__(
        self, problem: Problem, observation: Observation, settings: SolverSettings, announce: Callable[[str], None]
    ) -> None:
        self.coefficients = problem.coefficients
        self._columns = [["k", "q"].index(name) for name in observation.quantities]
        kinds = suitable_schemes(problem, bool(settings.dt)) if settings.method == "characteristics" else []
        kinds.append(Weno)
        self.schemes: list[Scheme] = [kind(problem, observation, settings, announce) for kind in kinds]

    @property
    def compile_seconds(self) -> float:
        return sum(scheme.compiled.seconds for scheme in self.schemes)

    def solve(self, values: Values, count: int) -> Solution:
        rows = pack(self.coefficients, values, count)
        out, outcome = self.schemes[0].solve(rows)
        used = np.zeros(count, dtype=int)
        for index, scheme in enumerate(self.schemes[1:], start=1):
            left = outcome == UNSUITED
            if left.any():
                out[left], outcome[left] = scheme.solve(rows[left])
                used[left] = index
        out = out[:, self._columns]
        outcome[(outcome == SOLVED) & ~np.isfinite(out).all(axis=(1, 2, 3))] = UNDEFINED
        return Solution(values=out, outcome=outcome, scheme=used)
