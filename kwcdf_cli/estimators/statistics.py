"""The distribution of one observed value, from its weighted ensemble."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Sample:
    values: np.ndarray
    weight: np.ndarray
    replicate: np.ndarray
    """Which independent randomisation each value belongs to; all zero for independent draws."""
    position: np.ndarray | None = None
    """For the paper's weights: the one random input, along which they are a quadrature rule."""

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.values)

    @property
    def mean(self) -> float:
        return float(self.values[0] + np.sum(self.weight * (self.values - self.values[0])))

    @property
    def std(self) -> float:
        return float(np.sqrt(np.sum(self.weight * (self.values - self.mean) ** 2)))

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        index = np.searchsorted(np.cumsum(self.weight[self._order]), probabilities)
        return self.values[self._order[np.minimum(index, len(self.values) - 1)]]

    def _rank(self, levels: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.values[self._order], levels, side="right")

    def cdf(self, levels: np.ndarray) -> np.ndarray:
        below = np.r_[0, np.cumsum(self.weight[self._order])]
        return below[self._rank(levels)] / below[-1]

    def exceedance(self, levels: np.ndarray) -> np.ndarray:
        above = np.r_[np.cumsum(self.weight[self._order[::-1]])[::-1], 0]
        return above[self._rank(levels)] / above[0]

    def stderr(self, levels: np.ndarray) -> np.ndarray:
        """The standard error of the CDF at sorted levels. It is never below 1/M, the resolution of M samples."""
        count, groups = len(self.values), int(self.replicate[-1]) + 1
        if count == 1:
            return np.zeros(len(levels))
        bins, width = np.searchsorted(levels, self.values), len(levels) + 1
        if self.position is not None:
            # Only an interval in which the output crosses the level is in doubt, by a uniform share of its weight.
            order = np.argsort(self.position)
            ends, doubt = np.sort([bins[order[:-1]], bins[order[1:]]], axis=0), self.weight[order[:-1]] ** 2 / 3
            variance = np.cumsum(np.bincount(ends[0], doubt, width) - np.bincount(ends[1], doubt, width))[:-1]
        elif groups > 1:
            below = np.bincount(self.replicate * width + bins, minlength=groups * width).reshape(groups, -1).cumsum(1)
            variance = np.var(below[:, :-1] / below[:, -1:], axis=0, ddof=1) / groups
        else:
            variance = self.cdf(levels) * self.exceedance(levels) / (count - 1)
        return np.sqrt(np.maximum(variance, 1 / count**2))
