"""The grid solver: the reference, and the way out for waves that characteristics cannot settle."""

import numpy as np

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

    def work_space(self) -> tuple[np.ndarray, ...]:
        return self.empty_breaks(), np.zeros((3, self.cells ** len(self.problem.bounds))), np.zeros((5, self.cells + 6))
