"""The grid solver: the reference, and the way out for waves that characteristics cannot settle."""

from functools import cached_property

import numpy as np

from kwcdf_cli.equations.codegen import frozen_terms
from kwcdf_cli.equations.scheme import Scheme
from kwcdf_cli.equations.weno.grid_work import GHOSTS, GridWork


class Weno(Scheme):
    """Fifth order in space where the solution is smooth, third order in time."""

    kernel_name = "equations.weno.finite_differences"
    on_grid = True

    @property
    def cells(self) -> int:
        return self.settings.grid_cells(len(self.problem.bounds))

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"WENO on {self.cells} cells"

    @cached_property
    def _frozen(self) -> int:
        return len(frozen_terms(self.problem)[0])

    def work_space(self) -> GridWork:
        grid = np.zeros((3 + self._frozen, self.cells ** len(self.problem.bounds)))
        return GridWork(breaks=self.empty_breaks(), grid=grid, line=np.zeros((5, self.cells + 2 * GHOSTS)))
