"""The `solver` section of a config."""

from dataclasses import dataclass, replace

_DEFAULT_CELLS = {1: 400, 2: 64, 3: 20}  # By the number of axes, for tens of milliseconds a realisation.
_LONE_FALLBACK_CELLS = 2000  # A single solve can afford about a second.
GRID_TOLERANCE = 1e-3  # The default for a diffusive wave, a soil or a network, which only a grid can solve.
LADDER = (0.032, 0.008, 0.002, 5e-4, 2.5e-4, 1.2e-4, 6e-5, 3e-5)
"""By level, the tolerance to which the data are sampled. At first it falls as the error of a second-order scheme."""
FEWEST_CELLS = 8  # A fifth-order stencil and its neighbours.
FINEST_TOLERANCE = 1e-12  # Below this, rounding decides.
_TIGHTENING = 16  # Enough that the tighter run's own error is small beside the difference.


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
    level: int | None = None
    """For a solver that chooses its grid: make one pass on this grid, and leave its error to the caller. Each level
    has twice the cells and steps of the one before."""

    @property
    def asked_tolerance(self) -> float:
        return self.tolerance * (_TIGHTENING if self.coarsened else 1)

    def grid_cells(self, axes: int) -> int:
        fine = self.lone and axes == 1 and not self.dt and self.method != "weno"
        cells = self.cells or (_LONE_FALLBACK_CELLS if fine else _DEFAULT_CELLS[axes])
        return max(cells // 2, FEWEST_CELLS) if self.coarsened else cells

    def at_level(self, level: int | None) -> "SolverSettings":
        return self if level is None else replace(self, tolerance=LADDER[level], level=level)

    def finer(self) -> "SolverSettings":
        return replace(self, tolerance=max(self.tolerance / _TIGHTENING, FINEST_TOLERANCE))

    def other_resolution(self) -> "SolverSettings":
        """Settings whose answers differ from these by about the error of these. A finer grid would cost too much."""
        if self.level is not None:
            return self.at_level(self.level + 1 if self.level + 1 < len(LADDER) else self.level - 1)
        return replace(self.finer(), dt=self.dt and self.dt / 2, coarsened=True)
