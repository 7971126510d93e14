"""An equation that the user writes, as the rest of kwcdf sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import sympy as sp

from kwcdf_cli.equations.characteristics.diagram.wave_diagram import wave_diagram
from kwcdf_cli.equations.characteristics.schemes import TimeMarch
from kwcdf_cli.equations.problem import Problem, System
from kwcdf_cli.equations.scalar import scalar_solver
from kwcdf_cli.equations.system import SystemSolver
from kwcdf_cli.equations.weno.scheme import Weno
from kwcdf_cli.form import Additions, Announce, Finished, Solver
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import K, T, Values, X
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation


@dataclass
class EquationForm:
    problem: Problem | System
    observation: Observation
    exact: dict[str, sp.Expr]
    typical: Values = field(default_factory=dict)
    """One realisation."""

    chooses_grid = False
    waterway = None

    @property
    def kinship(self) -> dict[str, tuple[str, float]]:
        if not (isinstance(self.problem, Problem) and self.problem.power_law):
            return {}
        power = float(np.ravel(evaluate(self.problem.power_law[1], self.problem.coefficients, self.typical, {}))[0])
        return {"k": ("k", 1.0), "q": ("q", power)} if power else {}

    def datums(self, values: Values, count: int) -> dict[str, np.ndarray]:
        return {}

    def unrouted(self, gauge: Measured, t: np.ndarray, values: Values) -> None:
        return None

    def fingerprints(self) -> dict[str, str]:
        return {}

    def solver(self, settings: SolverSettings, announce: Announce) -> Solver:
        if isinstance(self.problem, System):
            return SystemSolver(self.problem, self.observation, settings, announce)
        return scalar_solver(self.problem, self.observation, settings, announce)

    def describe(self) -> list[str]:
        return []

    def closed_form(self, quantity: str) -> Callable[[Values, int], np.ndarray] | None:
        formulas = self.exact
        if "k" in formulas and isinstance(self.problem, Problem):
            formulas = {"q": self.problem.flux[0].subs(K, formulas["k"])} | formulas
        return partial(self._at_points, formulas[quantity]) if quantity in formulas else None

    def _at_points(self, formula: sp.Expr, values: Values, count: int) -> np.ndarray:
        places, times = self.observation.places, self.observation.times
        points = [dict(zip((*X, T), (*place, t), strict=True)) for place in places for t in times]
        columns = [evaluate(formula, self.problem.coefficients, values, point) for point in points]
        return np.stack([np.broadcast_to(column, count) for column in columns], axis=1)

    def additions(self, run: Finished) -> Additions:
        scheme = run.solver.schemes[run.scheme_counts.most_common(1)[0][0]]
        if isinstance(self.problem, System):
            return Additions()
        if isinstance(scheme, TimeMarch):
            curves, shocks = wave_diagram(scheme, run.medians)
            return Additions(rays=curves, shocks=shocks)
        if isinstance(scheme, Weno) and (needed := scheme.cells_needed(run.medians)) > scheme.cells:
            return Additions(
                warnings=[
                    f"The flux or a boundary value changes within less than one of the grid's {scheme.cells} cells, "
                    f"so the grid may miss that change altogether. Raise solver.cells to {needed:,} or more."
                ]
            )
        return Additions()
