"""The distributions of many outputs at once, from one weighted ensemble.

This gives what a plain `Sample` gives for each of them, some ten times sooner. Years of hourly flow need that.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields

import numpy as np
from scipy.special import betaincinv

from kwcdf_cli.estimators.constants import REMOTE, ROUNDING
from kwcdf_cli.estimators.laws.law import ORDINARY_QUANTILES, Answer, Law, Sides, replicate_error, tightened
from kwcdf_cli.estimators.laws.sample import FEWEST_HITS

_BLOCK_VALUES = 2**16  # Of an ensemble, that are summarised at one time.
_LIMIT_NODES = 257  # Of the table from which upper limits are interpolated.


def ranks_in(rows: np.ndarray, sought: np.ndarray, side: str) -> np.ndarray:
    """`np.searchsorted`, row by row."""
    sought = np.broadcast_to(sought, (len(rows), sought.shape[-1]))
    return np.array([row.searchsorted(own, side) for row, own in zip(rows, sought, strict=True)])


def _at(rows: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return np.take_along_axis(rows, ranks, axis=1)


def _sums(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the sum below each rank and the sum from it on, by row and rank."""
    below, above = np.zeros((2, len(rows), rows.shape[1] + 1))
    below[:, 1:], above[:, -2::-1] = rows.cumsum(axis=1), rows[:, ::-1].cumsum(axis=1)
    return below, above


class Columns:
    """Every array that it takes or gives has a first axis for the output."""

    def __init__(self, values: np.ndarray, weight: np.ndarray, replicate: np.ndarray) -> None:
        """`values` is by output and realisation, with no failures among them."""
        order, weight = np.argsort(values, axis=1), weight / weight.sum()
        self._values, self._weight, self._replicate = _at(values, order), weight[order], replicate[order]
        self._groups, self._floor = int(replicate.max()) + 1, float(weight.max())
        self._below, self._above = _sums(self._weight)
        self.extent = self._quantiles(np.array([REMOTE, 1 - REMOTE]))
        self.body = self._quantiles(np.array([0.05, 0.25, 0.75, 0.95]))
        centre = self._values[:, len(weight) // 2]
        self._mean = centre + (values - centre[:, None]) @ weight
        apart = values - self._mean[:, None]
        self._std = np.sqrt(np.square(apart) @ weight)
        self._mean_stderr = self._std / np.sqrt(len(weight) - 1)
        if self._groups > 1:
            by_replicate = weight[:, None] * (replicate[:, None] == np.arange(self._groups))
            self._mean_stderr = replicate_error((apart @ by_replicate).T * self._groups)

    def _quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        count = self._values.shape[1]
        from_below = ranks_in(self._below[:, 1:], probabilities, "left")
        from_above = count - ranks_in(self._above[:, :0:-1], 1 - probabilities, "right")
        return _at(self._values, np.minimum(np.where(probabilities > 0.5, from_above, from_below), count - 1))

    def _sides(self, rank: np.ndarray) -> Sides:
        """The ranks rise along each row."""
        (outputs, count), width = self._values.shape, rank.shape[1] + 1
        cdf, exceedance = _at(self._below, rank) / self._below[:, -1:], _at(self._above, rank) / self._above[:, :1]
        if self._groups == 1:
            return Sides(cdf, exceedance, np.maximum(np.sqrt(cdf * exceedance / (count - 1)), self._floor))
        bins = np.repeat(np.arange(outputs * width), np.diff(rank, prepend=0, append=count).ravel())
        bins += outputs * width * self._replicate.ravel()
        table = np.bincount(bins, self._weight.ravel(), self._groups * outputs * width)
        below = table.reshape(self._groups, outputs, width).cumsum(axis=2)
        misses = (below[..., :-1] - below[..., -1:] * cdf) * self._groups
        return Sides(cdf, exceedance, np.maximum(replicate_error(misses), self._floor))

    def _bounds(self, rank: np.ndarray, sides: Sides) -> np.ndarray:
        """Clopper and Pearson's limit where too few draws lie beyond a level, and NaN elsewhere."""
        lower, upper = (_at(own, rank) for own in _sums(self._weight**2))
        noise = np.maximum(np.where(sides.exceedance < sides.cdf, upper, lower), self._floor**2)
        nodes = np.linspace(0, min(FEWEST_HITS * self._floor, 0.5), _LIMIT_NODES)
        limits = betaincinv(nodes / self._floor + 1, (1 - nodes) / self._floor, 0.95)
        return np.where(sides.smaller**2 / noise > FEWEST_HITS - 0.5, np.nan, np.interp(sides.smaller, nodes, limits))

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        """Does what `Law.answer` does, for every column at once."""
        rank = ranks_in(self._values, levels + ROUNDING * np.abs(levels), "right")
        sides, values = self._sides(rank), self._quantiles(probabilities)
        # Woodruff's interval carries the CDF's error at each quantile through the quantile function.
        inner = ranks_in(self._values, np.where(probabilities > 0.5, np.nextafter(values, -np.inf), values), "right")
        order = np.argsort(inner, axis=1, kind="stable")
        there = Sides(*(_at(own, np.argsort(order, axis=1)) for own in self._sides(_at(inner, order))))
        margin, tail = 2 * there.stderr, np.minimum(probabilities, 1 - probabilities)
        low, high = (
            self._quantiles(np.clip(probabilities + sign * margin, probabilities / 8, (7 + probabilities) / 8))
            for sign in (-1, 1)
        )
        on_atom = np.where(probabilities > 0.5, there.exceedance, there.cdf) > 0.5
        ordinary = (ORDINARY_QUANTILES[0] <= probabilities) & (probabilities <= ORDINARY_QUANTILES[1])
        bounds = self._bounds(rank, sides)
        return Answer(
            sides=sides,
            bound=tightened(sides, bounds),
            quantile=values,
            quantile_stderr=(high - low) / np.where(margin > tail, 2, 4),
            quantile_resolved=ordinary | on_atom | np.isnan(self._bounds(inner, there)),
            mean=self._mean,
            mean_stderr=self._mean_stderr,
            std=self._std,
            smooth=False,
        )


class OneColumn:
    """The law of a block that has one output, without its first axis."""

    def __init__(self, block: Law) -> None:
        self._block, self.extent, self.body = block, block.extent[0], block.body[0]

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        found = self._block.answer(levels[None], probabilities)
        arrays = {own.name: getattr(found, own.name)[0] for own in fields(found) if own.name not in ("sides", "smooth")}
        return Answer(sides=Sides(*(side[0] for side in found.sides)), smooth=found.smooth, **arrays)


def sample_blocks(
    column: Callable[[int], np.ndarray], weight: np.ndarray, replicate: np.ndarray
) -> Callable[[range], Iterator[tuple[np.ndarray, Law]]]:
    """`Estimate.blocks`, straight from a weighted ensemble."""

    def blocks(outputs: range) -> Iterator[tuple[np.ndarray, Law]]:
        used, size = (weight > 0) & ~np.isnan(column(outputs[0])), max(_BLOCK_VALUES // len(weight), 1)
        for start in range(0, len(outputs), size):
            some = np.array(outputs[start : start + size])
            yield some, Columns(np.array([column(output)[used] for output in some]), weight[used], replicate[used])

    return blocks
