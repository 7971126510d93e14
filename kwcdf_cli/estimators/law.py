"""The estimated distribution of one output, whichever method produced it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

ROUNDING = 1e-12


class Sides(NamedTuple):
    """Each side is summed by itself, so a small exceedance keeps its digits."""

    cdf: np.ndarray
    exceedance: np.ndarray
    stderr: np.ndarray


def replicate_error(estimates: np.ndarray) -> np.ndarray:
    """The standard error of the mean along axis 0, widened by Student's t so that twice it covers 95%."""
    count = len(estimates)
    return np.std(estimates, axis=0, ddof=1) / np.sqrt(count) * stdtrit(count - 1, 0.975) / 2


class Law(ABC):
    mean: float
    mean_stderr: float
    std: float
    extent: tuple[float, float]
    """The levels between which the CDF is worth storing."""
    value_error = 0.0
    """The typical error of a value, from the solver and from interpolation."""
    smooth = False
    """Whether neighbouring levels of the CDF give a density with no further averaging."""

    @abstractmethod
    def sampled_sides(self, levels: np.ndarray) -> Sides:
        """At sorted levels, with the error of sampling alone."""

    @abstractmethod
    def quantiles(self, probabilities: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def bound(self, level: float, smaller_side: float) -> float | None:
        """If the smaller side's probability is not resolved at a level, its upper 95% limit."""

    def resolves_quantile(self, probability: float, value: float) -> bool:
        return self.bound(value, min(probability, 1 - probability)) is None

    def sides(self, levels: np.ndarray) -> Sides:
        """At sorted levels. An atom that differs from a level only by rounding counts as lying on it."""
        levels = levels + ROUNDING * np.abs(levels)
        if not self.value_error:
            return self.sampled_sides(levels)
        shift = self.value_error + 2 * ROUNDING * np.abs(levels)
        merged, place = np.unique([levels - shift, levels, levels + shift], return_inverse=True)
        cdf, exceedance, stderr = (side[place.reshape(3, -1)] for side in self.sampled_sides(merged))
        # The lesser of the two changes, so that an exact atom at the level is not taken for doubt.
        moved = np.abs(np.diff(np.where(cdf[1] < 0.5, cdf, exceedance), axis=0)).min(axis=0)
        return Sides(cdf[1], exceedance[1], np.hypot(stderr[1], moved * self.value_error / shift))

    def quantiles_with_errors(self, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Woodruff's interval: the error of the CDF, carried through the quantile function."""
        values = self.quantiles(probabilities)
        levels, place = np.unique(values, return_inverse=True)
        margin = 2 * self.sampled_sides(levels).stderr[place]
        low, high = (
            self.quantiles(np.clip(probabilities + sign * margin, probabilities / 8, (7 + probabilities) / 8))
            for sign in (-1, 1)
        )
        # Where the interval runs off the end of the sample, only its inner half is seen.
        halved = margin > np.minimum(probabilities, 1 - probabilities)
        return values, np.hypot((high - low) / np.where(halved, 2, 4), self.value_error)
