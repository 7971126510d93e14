"""What the schemes for an equation share: a kernel, the layout of a realisation's coefficients, and the call."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from types import ModuleType

import numpy as np
import sympy as sp

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.equations.breakpoint_tables import FEW_KNOTS, BreakpointTables, Row
from kwcdf_cli.equations.codegen import MODEL_FILE, model_source
from kwcdf_cli.equations.kernels.realisation import Output, Points, Setup
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.form import Announce, Attempt, Scheme
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Coefficients, T, Values, X
from kwcdf_cli.symbols.observation import Observation
from kwcdf_cli.symbols.survey import Survey


def pack(coefficients: Coefficients, values: Values, count: int) -> np.ndarray:
    """Packs one row per realisation: a slot per coefficient, then each series as count, knots, values."""
    head, tail = np.zeros((count, len(coefficients.symbols))), []
    offset = head.shape[1]
    for slot, (name, symbol) in enumerate(coefficients.symbols.items()):
        series = coefficients.series.get(symbol)
        head[:, slot] = offset if series else values[name]
        if series:
            tail += [np.tile(np.r_[len(series.knots), series.knots], (count, 1)), values[name]]
            offset += 1 + 2 * len(series.knots)
    return np.hstack([head, *tail])


class ModelScheme(Scheme):
    """One compiled way to solve a scalar problem. It is compiled on first use."""

    kernel_name: str
    march_in_x = False

    def __init__(
        self, problem: Problem, observation: Observation, settings: SolverSettings, announce: Announce
    ) -> None:
        self.problem, self.observation, self.settings = problem, observation, settings
        self.horizon = float(observation.times[-1]) or 1.0
        self.spans = dict(zip(X, problem.bounds, strict=False)) | {T: (0.0, self.horizon)}
        self.compiled = Compiled(
            self.kernel_name,
            announce,
            lambda: {MODEL_FILE: model_source(problem, self.march_in_x, bool(settings.dt))},
            self._warm,
        )

    @abstractmethod
    def breakpoint_rows(self) -> list[Row]:
        """What its kernel must not step over, in the order of `kernels/breakpoints.py`."""

    @abstractmethod
    def work_space(self, breakpoints: np.ndarray) -> tuple:
        """The arrays that one call of the kernel may write to, for tables of breakpoints of this size."""

    @cached_property
    def breakpoints(self) -> BreakpointTables:
        return BreakpointTables(self.breakpoint_rows())

    def survey(self, terms: list[sp.Basic], **fixed: float) -> Survey:
        """Surveys terms with some coordinates held fixed, as t is for initial data. Tables along those may still
        vary."""
        held = {axis: fixed[axis.name] for axis in self.spans if axis.name in fixed}
        return Survey([term.subs(held) for term in terms], self.problem.coefficients, self.spans)

    def row(self, axis: sp.Symbol, surveys: list[Survey], tabled: list[sp.Basic]) -> Row:
        """Makes a row of breakpoints, with the knots of the tables in the terms `tabled`. An axis that the problem
        lacks has none."""
        if axis not in self.spans:
            return Row(axis=axis, span=(0.0, 1.0))
        return Row(
            axis=axis, span=self.spans[axis], surveys=surveys, knots=self.problem.coefficients.knots_in(tabled, axis)
        )

    @property
    def equation(self) -> list[sp.Basic]:
        return [*self.problem.flux, self.problem.source]

    def equation_rows(self, survey: Survey) -> list[Row]:
        return [self.row(axis, [survey], self.equation) for axis in (*X, T)]

    def rows_with_data(self, equation: Survey) -> list[Row]:
        """Makes the rows of a problem in one dimension. Waves from either side of a breakpoint in the equation differ,
        so it cuts the data too."""
        problem, (low, high) = self.problem, self.problem.bounds[0]
        initial = [problem.initial.value] if problem.initial.is_flux else [problem.initial.value, problem.flux[0]]
        start = self.row(X[0], [equation, self.survey([problem.initial.value], t=0)], initial)
        sparse = [knots for knots in problem.coefficients.knots_in(self.equation, X[0]) if len(knots) <= FEW_KNOTS]
        rows = [*self.equation_rows(equation), replace(start, knots=[*start.knots, *sparse])]
        for side, x in ((problem.left, low), (problem.right, high)):
            datum = [side.value] if side else []
            rows.append(self.row(T, [equation, self.survey(datum, x=x)], [*self.equation, *datum]))
        return rows

    @property
    def compile_seconds(self) -> float:
        return self.compiled.seconds

    def solve(self, values: Values, count: int) -> Attempt:
        """Its values are by realisation, k or q, place and time."""
        rows, places = pack(self.problem.coefficients, values, count), self.observation.places
        parts = [
            self.call(self.compiled(), rows[some], breakpoints, self.work_space(breakpoints), places)
            for some, breakpoints in self.breakpoints.batches(values, count)
        ]
        return Attempt(*map(np.concatenate, zip(*parts, strict=True)))

    def call(
        self, module: ModuleType, rows: np.ndarray, breakpoints: np.ndarray, work: tuple, places: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`breakpoints` has a table for each row, or one for all."""
        times = self.observation.times
        out, outcome = np.zeros((len(rows), 2, len(places), len(times))), np.zeros(len(rows), dtype=np.int64)
        module.solve(rows, self._setup(), breakpoints, Points(places, times), work, Output(out, outcome))
        return out, outcome

    def _warm(self, module: ModuleType) -> None:
        breakpoints = np.zeros((1, 1, 1))
        self.call(module, np.zeros((0, 1)), breakpoints, self.work_space(breakpoints), self.observation.places)

    def _setup(self) -> Setup:
        low, high = zip(*[*self.problem.bounds, (0.0, 1.0), (0.0, 1.0)][:3], strict=True)
        settings = self.settings
        return Setup(
            low=low,
            high=high,
            horizon=self.horizon,
            tolerance=settings.tolerance,
            dt=settings.dt or 0.0,
            cfl=settings.cfl,
        )
