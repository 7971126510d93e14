"""All that an estimator sees of a model, and what it gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from kwcdf_cli.estimators.law import Law

TOLERATED_FAILURE = 1e-4
"""Failed realisations of more than this probability end a run at once."""


class Model(Protocol):
    """g: standard normals (batch, dimension) -> values (batch, outputs). A failed solve gives a row of NaN."""

    dimension: int
    outputs: int
    solves: int

    def __call__(self, normals: np.ndarray) -> np.ndarray: ...

    def keep(self, batches: Iterable[np.ndarray], tolerated: float) -> np.ndarray:
        """Solve, and add to the stored ensemble. More than `tolerated` failures end the run."""

    def kept(self, output: int) -> np.ndarray:
        """One output of the whole stored ensemble."""

    def discard(self) -> None:
        """Empty the stored ensemble."""

    def second_opinion(self, normals: np.ndarray) -> np.ndarray:
        """The same values at another numerical resolution."""

    def check_failures(self, mass: float, limit: float = TOLERATED_FAILURE) -> None:
        """End the run if the probability of the failed solves is above the limit."""


@dataclass(frozen=True)
class Question:
    """What is asked about one output."""

    thresholds: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = ()
    in_series: bool = False
    """Whether it is one of many like outputs, as the times of a hydrograph are."""


@dataclass(frozen=True)
class Estimate:
    method: str
    reason: str
    weight: np.ndarray
    """Of each realisation in the stored ensemble."""
    replicate: np.ndarray
    law: Callable[[int], Law]
    """The distribution of an output, built on demand because it can be large."""
    failed_mass: float = 0.0
    direction: np.ndarray | None = None
    warnings: list[str] = field(default_factory=list)
