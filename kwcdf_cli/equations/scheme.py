"""What all solution schemes share: a kernel, the layout of a realisation's coefficients, and the call."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import ModuleType

import numpy as np
import sympy as sp

from kwcdf_cli.equations.codegen import MODEL_FILE, model_source
from kwcdf_cli.equations.kernels.realisation import Setup
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.numerics.compiled import Compiled
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Coefficients, T, Values, X
from kwcdf_cli.symbols.observation import Observation

_SPARE_BREAKS = 4096  # Room for the breaks that a realisation finds, beyond the knots of tables.


def pack(coefficients: Coefficients, values: Values, count: int) -> np.ndarray:
    """One row per realisation: a slot per coefficient, then each series as count, knots, values."""
    head, tail = np.zeros((count, len(coefficients.symbols))), []
    offset = head.shape[1]
    for slot, (name, symbol) in enumerate(coefficients.symbols.items()):
        series = coefficients.series.get(symbol)
        head[:, slot] = offset if series else values[name]
        if series:
            tail += [np.tile(np.r_[len(series.knots), series.knots], (count, 1)), values[name]]
            offset += 1 + 2 * len(series.knots)
    return np.hstack([head, *tail])


class Scheme(ABC):
    """One compiled way to solve a scalar problem. It is compiled on first use, and safe to call from threads."""

    label: str
    kernel_name: str
    march_in_x = False
    on_grid = False

    def __init__(
        self, problem: Problem, observation: Observation, settings: SolverSettings, announce: Callable[[str], None]
    ) -> None:
        self.problem, self.observation, self.settings = problem, observation, settings
        self.horizon = float(observation.times[-1]) or 1.0
        self.knots = self._knots()
        self.compiled = Compiled(
            self.kernel_name,
            announce,
            lambda: {MODEL_FILE: model_source(problem, self.march_in_x, bool(settings.dt))},
            lambda module: self.call(module, np.zeros((0, 1)), self.work_space(), observation.places),
        )

    @abstractmethod
    def work_space(self) -> tuple:
        """The arrays that one call of the kernel may write to."""

    def empty_breaks(self) -> np.ndarray:
        return np.empty((len(self.knots), self.knots.shape[1] + _SPARE_BREAKS))

    def solve(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (realisation, k or q, place, time), and each realisation's outcome."""
        return self.call(self.compiled(), rows, self.work_space(), self.observation.places)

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

    def call(
        self, module: ModuleType, rows: np.ndarray, work: tuple, places: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        times = self.observation.times
        out, outcome = np.zeros((len(rows), 2, len(places), len(times))), np.zeros(len(rows), dtype=np.int64)
        module.solve(rows, self._setup(), self.knots, places, times, work, out, outcome)
        return out, outcome

    def _knots(self) -> np.ndarray:
        """The breaks that tables and fields cause, laid out as in `kernels/breaks.py`."""
        problem = self.problem
        equation = sp.Tuple(*problem.flux, problem.source)
        sides = [sp.Tuple(equation, side.value if side else 0) for side in (problem.left, problem.right)]
        initial = sp.Tuple(problem.initial.value, 0 if problem.initial.is_flux else problem.flux[0])
        lines = []
        for along, terms in [(X[0], equation), (T, equation), (X[0], initial), (T, sides[0]), (T, sides[1])]:
            low, high = (0.0, self.horizon) if along == T else problem.bounds[0]
            knots = [
                s.knots for symbol, s in problem.coefficients.series.items() if s.along == along and terms.has(symbol)
            ]
            lines.append(np.unique(np.clip(np.concatenate([[low, high], *knots]), low, high)))
        table = np.zeros((len(lines), max(map(len, lines)) + 1))
        for row, line in zip(table, lines, strict=True):
            row[: len(line) + 1] = [len(line), *line]
        return table
