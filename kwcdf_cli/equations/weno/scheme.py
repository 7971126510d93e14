"""The grid solver: the reference, and the way out for waves that characteristics cannot settle."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from kwcdf_cli.equations.breakpoint_tables import FEW_KNOTS, Row
from kwcdf_cli.equations.codegen import frozen_terms
from kwcdf_cli.equations.scheme import ModelScheme
from kwcdf_cli.equations.weno.work import GHOSTS, Averaging, GridWork
from kwcdf_cli.form import fallback_caution
from kwcdf_cli.symbols.cells import FIRST_CELLS
from kwcdf_cli.symbols.coefficients import T, Values, X

_ROUNDING = 1e-10


class Weno(ModelScheme):
    """Fifth order in space where the solution is smooth, third order in time."""

    kernel_name = "equations.weno.finite_differences"
    on_grid = True

    @property
    def cells(self) -> int:
        return self.settings.grid_cells(len(self.problem.bounds))

    @property
    def caution(self) -> str:  # type: ignore[override]
        return fallback_caution(self.label)

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"WENO on {self.cells} cells"

    @cached_property
    def _frozen(self) -> int:
        return len(frozen_terms(self.problem)[0])

    def breakpoint_rows(self) -> list[Row]:
        problem = self.problem
        data, timed = [problem.source, problem.initial.value], [*problem.flux, problem.source, *problem.sides]
        surveys = [self.survey([problem.source]), self.survey([problem.initial.value], t=0)]
        # A moving edge is not met exactly, so the steps beside it shrink with the cells, as the grid's other errors do.
        steps = replace(self.row(T, [self.survey(timed)], timed), divisions=self.cells // FIRST_CELLS)
        return [*(self.row(axis, surveys, data) for axis in X), steps]

    def work_space(self, breakpoints: np.ndarray) -> GridWork:
        n, count = self.cells, self.cells ** len(self.problem.bounds)
        averaging = Averaging(
            first=np.zeros((3, n + 1), dtype=np.int64),
            nodes=np.zeros((3, 2, 4 * n + 2 * breakpoints.shape[-1])),
            cells=np.zeros(count + 1, dtype=np.int64),
        )
        return GridWork(
            averaging=averaging, grid=np.zeros((3 + self._frozen, count)), line=np.zeros((5, n + 2 * GHOSTS))
        )

    def cells_needed(self, values: Values) -> int:
        """Counts the cells that one realisation needs. The flux and the boundary values are read at nodes, and so must
        be resolved by them."""
        problem, needed = self.problem, 0
        terms = [*problem.flux, *(problem.sides if len(problem.bounds) > 1 else [])]
        found = self.survey(terms).marks(values, 1)
        for axis, (low, high) in zip(X, problem.bounds, strict=False):
            knots = [knots for knots in problem.coefficients.knots_in(terms, axis) if len(knots) <= FEW_KNOTS]
            widths = np.diff(np.unique(np.clip(np.concatenate([[low, high], found[axis].at, *knots]), low, high)))
            needed = max(needed, int((high - low) / widths[widths > _ROUNDING * (high - low)].min()))
        return needed
