"""The grid solver: the reference, and the way out for waves that characteristics cannot settle."""

from functools import cached_property

import numpy as np

from kwcdf_cli.model.codegen import frozen_terms
from kwcdf_cli.solvers.scheme import Scheme


class Weno(Scheme):
    """Fifth order in space where the solution is smooth, third order in time."""

    kernel_name = "grid"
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

    def work_space(self) -> tuple[np.ndarray, ...]:
        grid = np.zeros((3 + self._frozen, self.cells ** len(self.problem.bounds)))
        return self.empty_breaks(), grid, np.zeros((5, self.cells + 6))
