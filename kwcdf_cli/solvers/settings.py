"""The `solver` section of a config."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    method: str = "characteristics"
    tolerance: float = 1e-6
    cells: int | None = None
    cfl: float = 0.6
    dt: float | None = None
