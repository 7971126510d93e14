"""All that an estimator sees of a model, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from kwcdf_cli.estimators.constants import WATCHED_OUTPUTS
from kwcdf_cli.estimators.laws.law import Law

TOLERATED_FAILURE = 1e-4
"""Failed realisations of more than this probability end a run at once."""


class Model(Protocol):
    """g: standard normals (batch, dimension) -> values (batch, outputs). A failed solve gives a row of NaN."""

    dimension: int
    outputs: int

    @property
    def solves(self) -> int: ...

    def __call__(self, normals: np.ndarray) -> np.ndarray: ...

    def keep(self, batches: Iterable[np.ndarray], tolerated: float) -> np.ndarray:
        """Solve, and add to the stored ensemble. More than `tolerated` failures end the run."""

    def kept(self, output: int) -> np.ndarray:
        """One output of the whole stored ensemble."""

    def kept_normals(self) -> tuple[np.ndarray, np.ndarray]:
        """Some rows from all over the stored ensemble, and their normals. If memory allows, that is every row."""

    def discard(self) -> None:
        """Empty the stored ensemble."""

    def second_opinion(self, normals: np.ndarray) -> np.ndarray:
        """The same values at another numerical resolution."""

    def check_failures(self, mass: float, limit: float = TOLERATED_FAILURE) -> None:
        """End the run if the probability of the failed solves is above the limit."""


class Checkable(Model, Protocol):
    """A g whose stored realisations can be solved again. Those solves are not among `solves`."""

    def kept_rows(self, rows: np.ndarray) -> np.ndarray: ...

    def solved_again(self, normals: np.ndarray, finer: bool, other: bool) -> tuple[np.ndarray, float]:
        """The values and their tolerance: at a `finer` one or at its own, and as the second opinion of that or not."""


class Adjustable(Model, Protocol):
    """A g that may be solved on fixed grids, or levels. A level of None is its own choice, at its own tolerance."""

    @property
    def spent(self) -> float:
        """The work of all its solves and trials so far, in nominal seconds."""

    @property
    def tolerances(self) -> Sequence[float]:
        """The tolerance to which the data are sampled on each level. It is empty if there are no levels."""

    def trial(self, normals: np.ndarray, level: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the work of each in nominal seconds or NaN. These are not among `solves`."""

    def shorten(self, level: int | None, solves: int) -> None:
        """Makes all later solves on this level, and notes that about `solves` are planned."""

    def start_again(self) -> None:
        """Discards the ensemble, and counts solves from zero. The work that was spent still counts."""


class Aside:
    """g with a private ensemble, which is no part of the result. It starts as a copy of some outputs of g's own."""

    def __init__(self, g: Model, outputs: Iterable[int]) -> None:
        self._g, self._held = g, sorted({0, *outputs})  # The first output shows which solves failed.
        self.dimension, self.outputs = g.dimension, g.outputs
        self._values = np.column_stack([g.kept(output) for output in self._held])

    @property
    def solves(self) -> int:
        return self._g.solves

    def __call__(self, normals: np.ndarray) -> np.ndarray:
        return self._g(normals)

    def keep(self, batches: Iterable[np.ndarray], tolerated: float) -> np.ndarray:
        values = np.vstack([self._g(normals) for normals in batches])
        self._values = np.vstack([self._values, values[:, self._held]])
        return values

    def kept(self, output: int) -> np.ndarray:
        return self._values[:, self._held.index(output)]

    def kept_normals(self) -> tuple[np.ndarray, np.ndarray]:
        raise TypeError("a private ensemble has no twins")

    def discard(self) -> None:
        self._values = self._values[:0]

    def second_opinion(self, normals: np.ndarray) -> np.ndarray:
        return self._g.second_opinion(normals)

    def check_failures(self, mass: float, limit: float = TOLERATED_FAILURE) -> None:
        self._g.check_failures(mass, limit)


@dataclass(frozen=True)
class Question:
    """What is asked about one output."""

    thresholds: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = ()
    in_series: bool = False
    """Whether it is one of many like outputs, as the times of a hydrograph are."""


def focus_of(questions: Sequence[Question]) -> list[int]:
    """The outputs that were asked about: those with thresholds, or else those outside any series, or else all."""
    asked = [output for output, question in enumerate(questions) if question.thresholds]
    alone = [output for output, question in enumerate(questions) if not question.in_series]
    return asked or alone or list(range(len(questions)))


def some_of(outputs: Sequence[int]) -> list[int]:
    """An even selection, few enough to be watched."""
    return list(outputs[:: -(-len(outputs) // WATCHED_OUTPUTS) or 1])


@dataclass(frozen=True)
class Shortening:
    """What a run that chose its own budget did."""

    loose: int | None
    """The level of the sample."""
    tight: int | None
    """The level to which its values are corrected."""
    twins: int
    """The realisations that were solved at both."""
    work: float
    """In nominal seconds."""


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
    shortening: Shortening | None = None
    blocks: Callable[[range], Iterator[tuple[np.ndarray, Law]]] | None = None
    """Gives the same sooner for many outputs: some of them at a time, and their laws along a first axis."""
    corrected: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """If the laws are not those of the ensemble's own values: corrects those of some outputs, along a first axis."""
    solver_error: np.ndarray | None = None
    """By output, the largest that a twin showed."""
