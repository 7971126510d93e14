"""The weighted empirical distribution of one output, with its errors and its upper bounds."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from kwcdf_cli.estimators.constants import REMOTE
from kwcdf_cli.estimators.laws.law import DirectLaw, Sides, replicate_error

_NEAR_A_SEARCH = 10  # A search covers probabilities up to so many times that of its own level.
FEWEST_HITS = 10  # The effective sample size beyond a level that an estimate needs. With less, a bound is given.
_HEAVIEST_TAIL = 0.9  # The largest Pareto index that weights are taken to have. At 1 their mean would be infinite.
_FEWEST_FOR_AN_INDEX = 10  # Of the heaviest weights. Fewer would show a long tail wherever the draws thin out.


def _pareto_index(weight: np.ndarray) -> float:
    """Estimate the k in P(weight > w) ~ w^(-1/k) from the heaviest weights (Hill 1975)."""
    if (count := int(np.sqrt(len(weight)))) < _FEWEST_FOR_AN_INDEX:
        return 0.0
    heaviest = np.log(np.partition(weight, -count - 1)[-count - 1 :])
    return min(float(np.mean(heaviest[1:] - heaviest[0])), _HEAVIEST_TAIL)


class Search(NamedTuple):
    """How thoroughly one tail was searched for regions that the sample might otherwise miss."""

    unseen_share: Callable[[np.ndarray], np.ndarray]
    """Given tail probabilities, the share of each that could lie in a region that was not found."""
    level: float | None = None
    """If the search was aimed at one level only. Much likelier levels may then have regions that it did not meet."""


class Sample(DirectLaw):
    """`replicate` says which independent randomisation each value belongs to; it is all zero for independent draws.

    A sample cannot rule out what it did not meet, so no error is reported below `floor`: by default, the weight of
    its heaviest draw. The floor is lower in a tail that was `searched` (side +1 is the upper). There it is the
    search's unseen share, or the expected weight of a draw beyond the level that is heavier than any that was made.

    `position` is for the paper's weights: the one random input, along which they are a quadrature rule.
    """

    def __init__(
        self,
        values: np.ndarray,
        weight: np.ndarray,
        replicate: np.ndarray,
        *,
        position: np.ndarray | None = None,
        floor: float = 0.0,
        searched: Mapping[int, Search] | None = None,
    ) -> None:
        values = np.ascontiguousarray(values)  # A column of the ensemble is read three times.
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        self.values, self.weight, self.replicate = values[order], weight[order], replicate[order]
        self.weight /= self.weight.sum()
        self._along = None if position is None else np.argsort(position[order])
        self.floor = max(floor, float(self.weight.max()) if position is None else 1 / len(order))
        self._searched, self.groups = searched, int(replicate.max()) + 1
        self._below = np.r_[0, np.cumsum(self.weight)]
        self._above = np.r_[np.cumsum(self.weight[::-1])[::-1], 0]
        self.extent = self.quantiles(np.array([REMOTE, 1 - REMOTE]))
        centre = self.values[len(order) // 2]
        self.mean = float(centre + np.sum(self.weight * (self.values - centre)))
        self.std = float(np.sqrt(np.sum(self.weight * (self.values - self.mean) ** 2)))
        self.mean_stderr = self._mean_error() if len(order) > 1 else 0.0

    def _mean_error(self) -> float:
        if self._along is not None:
            # Each interval takes the value at its left end, which misses half its rise; the two open ends add theirs.
            weight, rise = self.weight[self._along], np.diff(self.values[self._along])
            ends = [np.ptp(end) / len(weight) for end in (self.values[self._along[:4]], self.values[self._along[-4:]])]
            return float(np.linalg.norm([np.sum(weight[:-1] * rise) / 3, *(weight[:-1] * rise / 3), *ends]))
        if self.groups == 1:
            return self.std / np.sqrt(len(self.values) - 1)
        sums = np.bincount(self.replicate, self.weight * (self.values - self.mean))
        return float(replicate_error(sums * self.groups))

    def _ranks(self, probabilities: np.ndarray) -> np.ndarray:
        from_below = np.searchsorted(self._below[1:], probabilities)
        from_above = len(self.values) - np.searchsorted(self._above[:0:-1], 1 - probabilities, "right")
        return np.minimum(np.where(probabilities > 0.5, from_above, from_below), len(self.values) - 1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.values[self._ranks(probabilities)]

    def _judge_quantiles(self, probabilities: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Widens a quantile's error to its neighbours, since under the paper's weights one heavy draw may fill the
        whole interval."""
        errors, resolved = super()._judge_quantiles(probabilities, values)
        if self._along is not None:
            low, high = (self.values.take(self._ranks(probabilities) + side, mode="clip") for side in (-1, 1))
            errors = np.maximum(errors, (high - low) / 4)
        return errors, resolved

    def _beyond(self, reduction: np.ufunc, amounts: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """A reduction over the draws on the smaller side of each rank."""
        is_upper, found = self._above[rank] < self._below[rank], np.zeros(len(rank))
        for side, own, count in ((~is_upper, amounts, rank), (is_upper, amounts[::-1], len(amounts) - rank)):
            found[side] = np.r_[0, reduction.accumulate(own[: count[side].max(initial=0)])][count[side]]
        return found

    @cached_property
    def _pareto_indices(self) -> tuple[np.ndarray, np.ndarray]:
        """Some ranks, and the Pareto index of the weights on the smaller side of each."""
        size, middle = len(self.weight), int(np.searchsorted(self._below, 0.5))
        lower, upper = (np.unique(np.geomspace(2, max(count, 2), 5).astype(int)) for count in (middle, size - middle))
        tails = [*(self.weight[:count] for count in lower), *(self.weight[-count:] for count in upper[::-1])]
        return np.r_[lower, size - upper[::-1]], np.array([_pareto_index(tail) for tail in tails])

    def floors(self, rank: np.ndarray, draws: float = 1.0) -> np.ndarray:
        """Returns the least standard error at each rank, given that `draws` draws could have been missed."""
        floors, upper = np.full(len(rank), draws * self.floor), self._above[rank] < self._below[rank]
        if not self._searched:
            return floors
        heaviest, tail = self._beyond(np.maximum, self.weight, rank), np.minimum(self._above[rank], self._below[rank])
        # Where the weights have a long tail, most samples miss its end: their estimate and their spread are both low.
        heaviest = heaviest / (1 - np.interp(rank, *self._pareto_indices))
        for side, (unseen_share, level) in self._searched.items():
            lowered = np.minimum(np.maximum(draws * heaviest, unseen_share(tail) * tail), draws * self.floor)
            is_covered = (upper == (side > 0)) & (heaviest > 0)
            if level is not None:
                aimed_at = (self._above if side > 0 else self._below)[np.searchsorted(self.values, level)]
                is_covered &= tail <= _NEAR_A_SEARCH * aimed_at
            floors = np.where(is_covered, lowered, floors)
        return floors

    def bounds(self, levels: np.ndarray, sides: Sides) -> np.ndarray:
        rank = np.searchsorted(self.values, levels, side="right")
        if self._along is None:
            noise = np.maximum(self._beyond(np.add, self.weight**2, rank), self.floors(rank) ** 2)
            hits = sides.smaller**2 / np.maximum(noise, np.finfo(float).tiny)
        else:
            hits = np.minimum(rank, len(self.values) - rank)
        return self.upper_limit(np.where(hits > FEWEST_HITS - 0.5, np.nan, sides.smaller))

    def upper_limit(self, probability: np.ndarray) -> np.ndarray:
        """The 95% bound of Clopper and Pearson (1934), as if all draws were as heavy as the heaviest. NaN stays NaN."""
        return betaincinv(probability / self.floor + 1, (1 - probability) / self.floor, 0.95)

    def replicate_misses(self, replicate: np.ndarray, weight: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """Measures how far each replicate's CDF lies from that of all, at each rank. The draws are in order of
        value."""
        width = len(rank) + 1
        bins = np.repeat(np.arange(width), np.diff(rank, prepend=0, append=len(weight)))
        table = np.bincount(replicate * width + bins, weight, self.groups * width).reshape(-1, width)
        below, above = table.cumsum(axis=1)[:, :-1], table[:, ::-1].cumsum(axis=1)[:, -2::-1]
        return (below * above.sum(axis=0) - above * below.sum(axis=0)) * self.groups

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        rank, count = np.searchsorted(self.values, levels, side="right"), len(self.values)
        cdf, exceedance = self._below[rank] / self._below[-1], self._above[rank] / self._above[0]
        if self._along is not None:
            width = len(levels) + 1
            bins = np.repeat(np.arange(width), np.diff(np.r_[0, rank, count]))
            # Only an interval in which the output crosses the level is uncertain, by a uniform share of its weight.
            ends = np.sort([bins[self._along[:-1]], bins[self._along[1:]]], axis=0)
            uncertain = self.weight[self._along[:-1]] ** 2 / 3
            variance = np.cumsum(np.bincount(ends[0], uncertain, width) - np.bincount(ends[1], uncertain, width))[:-1]
        elif self.groups > 1:
            variance = replicate_error(self.replicate_misses(self.replicate, self.weight, rank)) ** 2
        else:
            variance = cdf * exceedance / max(count - 1, 1)
        return Sides(cdf, exceedance, np.maximum(np.sqrt(np.maximum(variance, 0)), self.floors(rank)))
