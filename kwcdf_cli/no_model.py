"""The form of an experiment that observes only its parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kwcdf_cli.form import Additions, Announce, Attempt, Cascade, Finished, Scheme
from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation


class _Nothing(Scheme):
    label = "none, since only parameters are observed"
    compile_seconds = 0.0

    def solve(self, values: Values, count: int) -> Attempt:
        return Attempt(np.empty((count, 0)), np.full(count, SOLVED))


@dataclass
class NoModel:
    observation: Observation
    waterway = None
    chooses_grid = False

    @property
    def kinship(self) -> dict[str, tuple[str, float]]:
        return {}

    def datums(self, values: Values, count: int) -> dict[str, np.ndarray]:
        return {}

    def unrouted(self, gauge: Measured, t: np.ndarray, values: Values) -> np.ndarray | None:
        return None

    def fingerprints(self) -> dict[str, str]:
        return {}

    def solver(self, settings: SolverSettings, announce: Announce) -> Cascade:
        return Cascade([_Nothing()])

    def describe(self) -> list[str]:
        return []

    def closed_form(self, quantity: str) -> Callable[[Values, int], np.ndarray] | None:
        return None

    def additions(self, run: Finished) -> Additions:
        return Additions()
