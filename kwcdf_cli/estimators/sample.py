"""The distribution of one output, from its weighted ensemble."""

from functools import cached_property

import numpy as np
from scipy.special import betaincinv

from kwcdf_cli.estimators.law import Law, Sides, replicate_error

FEWEST_HITS = 10


class Sample(Law):
    """`replicate` says which independent randomisation each value belongs to; it is all zero for independent draws.

    `position` is for the paper's weights: the one random input, along which they are a quadrature rule.
    """

    def __init__(
        self, values: np.ndarray, weight: np.ndarray, replicate: np.ndarray, position: np.ndarray | None = None
    ) -> None:
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        self.values, self.weight, self.replicate = values[order], weight[order] / weight[order].sum(), replicate[order]
        self._along = None if position is None else np.argsort(position[order])
        self._groups = int(replicate.max()) + 1
        self._below = np.r_[0, np.cumsum(self.weight)]
        self.extent = (float(self.values[0]), float(self.values[-1]))
        centre = self.values[len(order) // 2]
        self.mean = float(centre + np.sum(self.weight * (self.values - centre)))
        self.std = float(np.sqrt(np.sum(self.weight * (self.values - self.mean) ** 2)))
        self.mean_stderr = self._mean_error() if len(order) > 1 else 0.0

    @cached_property
    def _effective_count(self) -> float:
        return len(self.values) if self._along is not None else 1 / float(np.sum(self.weight**2))

    def _mean_error(self) -> float:
        if self._along is not None:
            # Each interval takes the value at its left end, which misses half its rise; the two open ends add theirs.
            weight, rise = self.weight[self._along], np.diff(self.values[self._along])
            ends = [np.ptp(end) / len(weight) for end in (self.values[self._along[:4]], self.values[self._along[-4:]])]
            return float(np.linalg.norm([np.sum(weight[:-1] * rise) / 3, *(weight[:-1] * rise / 3), *ends]))
        if self._groups == 1:
            return self.std / np.sqrt(len(self.values) - 1)
        sums = np.bincount(self.replicate, self.weight * (self.values - self.mean))
        return float(replicate_error(sums * self._groups))

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.values[np.minimum(np.searchsorted(self._below[1:], probabilities), len(self.values) - 1)]

    def bound(self, level: float, smaller_side: float) -> float | None:
        count, rank = self._effective_count, int(np.searchsorted(self.values, level, side="right"))
        if len(self.values) == 1 or min(rank, len(self.values) - rank) >= FEWEST_HITS:
            return None
        return float(betaincinv(smaller_side * count + 1, count - smaller_side * count, 0.95))

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        rank, count = np.searchsorted(self.values, levels, side="right"), len(self.values)
        above = np.r_[np.cumsum(self.weight[::-1])[::-1], 0]
        cdf, exceedance = self._below[rank] / self._below[-1], above[rank] / above[0]
        if count == 1:
            return Sides(cdf, exceedance, np.zeros(len(levels)))
        width = len(levels) + 1
        bins = np.repeat(np.arange(width), np.diff(np.r_[0, rank, count]))
        if self._along is not None:
            # Only an interval in which the output crosses the level is in doubt, by a uniform share of its weight.
            ends = np.sort([bins[self._along[:-1]], bins[self._along[1:]]], axis=0)
            doubt = self.weight[self._along[:-1]] ** 2 / 3
            variance = np.cumsum(np.bincount(ends[0], doubt, width) - np.bincount(ends[1], doubt, width))[:-1]
        elif self._groups > 1:
            below = np.bincount(self.replicate * width + bins, self.weight, self._groups * width)
            below = below.reshape(self._groups, width).cumsum(axis=1)
            variance = replicate_error((below[:, :-1] - cdf * below[:, -1:]) * self._groups) ** 2
        else:
            variance = cdf * exceedance / (count - 1)
        # M samples cannot resolve less than 1/M.
        return Sides(cdf, exceedance, np.sqrt(np.maximum(variance, 1 / self._effective_count**2)))
