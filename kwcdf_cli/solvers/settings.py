"""The `solver` section of a config."""

from dataclasses import dataclass, replace

_DEFAULT_CELLS = {1: 400, 2: 64, 3: 20}
_LONE_FALLBACK_CELLS = 2000


@dataclass(frozen=True)
class SolverSettings:
    method: str = "characteristics"
    tolerance: float = 1e-6
    cells: int | None = None
    cfl: float = 0.6
    dt: float | None = None
    lone: bool = False
    """Whether the run is a single solve, which can afford a fine grid should the characteristics hand over to one."""
    coarsened: bool = False

    def grid_cells(self, axes: int) -> int:
        fine = self.lone and axes == 1 and not self.dt and self.method != "weno"
        cells = self.cells or (_LONE_FALLBACK_CELLS if fine else _DEFAULT_CELLS[axes])
        return max(cells // 2, 8) if self.coarsened else cells

    def other_resolution(self) -> "SolverSettings":
        """Settings whose answers differ from these by about the error of these. A finer grid would cost too much."""
        return replace(self, tolerance=max(self.tolerance / 16, 1e-12), dt=self.dt and self.dt / 2, coarsened=True)
