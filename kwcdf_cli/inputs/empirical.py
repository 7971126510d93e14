"""Distributions that draw from a list of values, alone or as the columns of one table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.inputs.distributions import Distribution


@dataclass(frozen=True)
class Sample:
    """The law of a weighted list of values, with the methods of SciPy's laws."""

    values: np.ndarray
    weights: np.ndarray
    """They are above zero, and add up to 1."""
    is_record: bool = False
    """Whether the values were observed, so that the next one may lie beyond them all."""

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values; and the weight below each and from each on, which keeps the digits of both tails."""
        order = np.argsort(self.values, kind="stable")
        weights = self.weights[order]
        return self.values[order], np.r_[0, np.cumsum(weights)], np.r_[np.cumsum(weights[::-1])[::-1], 0]

    def cdf(self, value: Any) -> Any:
        return self._sorted[1][np.searchsorted(self._sorted[0], value, "right")]

    def sf(self, value: Any) -> Any:
        return self._sorted[2][np.searchsorted(self._sorted[0], value, "right")]

    def ppf(self, chance: Any) -> Any:
        return self._sorted[0].take(np.searchsorted(self._sorted[1], chance) - 1, mode="clip")

    def isf(self, chance: Any) -> Any:
        return self._sorted[0].take(np.searchsorted(-self._sorted[2], -chance) - 1, mode="clip")


@dataclass(frozen=True, kw_only=True)
class Column(Distribution):
    """A `Sample` whose realisation takes the same row as every other column of its table."""

    table: str


class SharedRows:
    """Picks one row for several columns, with one normal for each column.

    The rows are cut into slabs by the first column, each slab by the second, and so on, as in a k-d tree. The first
    normal picks a slab, and the next a part of it. So each row keeps its weight exactly, and a column still rises with
    its own normal, which is what estimators need to find a tail.
    """

    def __init__(self, columns: list[Sample]) -> None:
        count, weights = len(columns[0].values), columns[0].weights
        order, group, self._starts = np.arange(count), np.zeros(count, dtype=int), []
        for index, column in enumerate(columns):
            order, sizes = order[np.lexsort((column.values[order], group))], np.bincount(group)
            slabs = np.ceil(sizes ** (1 / (len(columns) - index)) - 1e-9).astype(int)
            rank = np.arange(count) - (np.cumsum(sizes) - sizes)[group]
            group = (np.cumsum(slabs) - slabs)[group] + rank * slabs[group] // sizes[group]
            self._starts.append(np.flatnonzero(np.diff(group, prepend=-1, append=-1)))
        self._order, self._below = order, np.r_[0, np.cumsum(weights[order])]

    def pick(self, normals: list[np.ndarray]) -> np.ndarray:
        first, end = np.zeros(len(normals[0]), dtype=int), np.full(len(normals[0]), len(self._order))
        for starts, normal in zip(self._starts, normals, strict=True):
            low, high = self._below[first], self._below[end]
            row = np.clip(np.searchsorted(self._below, low + ndtr(normal) * (high - low), "right") - 1, first, end - 1)
            slab = np.searchsorted(starts, row, "right") - 1
            first, end = starts[slab], starts[slab + 1]
        return self._order[first]
