"""The estimated distribution of one output, whichever method produced it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import stdtrit

from kwcdf_cli.estimators.constants import ROUNDING, SIGNIFICANT

ORDINARY_QUANTILES = (0.01, 0.99)  # Between these, an error bar says all that needs saying.
BODY = np.linspace(0.02, 0.98, 25)  # The probabilities at which the precision of a whole CDF is judged.


class Sides(NamedTuple):
    """The probabilities on both sides of some levels. Each is summed by itself, so a small one keeps its digits."""

    cdf: np.ndarray
    exceedance: np.ndarray
    stderr: np.ndarray

    @property
    def smaller(self) -> np.ndarray:
        return np.minimum(self.cdf, self.exceedance)


@dataclass(frozen=True)
class Answer:
    """All that is reported of one output, at the levels and the probabilities that were asked for."""

    sides: Sides
    bound: np.ndarray
    """By level: a 95% upper bound on the smaller side where it is too small to estimate, and NaN elsewhere."""
    quantile: np.ndarray
    quantile_stderr: np.ndarray
    quantile_resolved: np.ndarray
    mean: Any
    mean_stderr: Any
    std: Any
    smooth: bool
    """Whether neighbouring levels of the CDF give a density with no further averaging."""


class Law(Protocol):
    @property
    def extent(self) -> np.ndarray:
        """The two levels between which the CDF is worth storing."""

    @property
    def body(self) -> np.ndarray:
        """The quantiles at 5, 25, 75 and 95%."""

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        """Both are sorted. All is asked at once, because a law may be costly to hold."""


def body_errors(law: Law) -> np.ndarray:
    """The standard errors over the body of its CDF."""
    nothing = np.empty(0)
    levels = np.unique(law.answer(nothing, BODY).quantile)
    return law.answer(levels, nothing).sides.stderr


def replicate_error(estimates: np.ndarray) -> np.ndarray:
    """The standard error of the mean along axis 0, widened by Student's t so that twice it covers 95%."""
    count = len(estimates)
    return np.std(estimates, axis=0, ddof=1) / np.sqrt(count) * stdtrit(count - 1, 0.975) / 2


def tightened(sides: Sides, bound: np.ndarray) -> np.ndarray:
    """Make the bounds monotone: a bound on the tail beyond one level holds for every level further out."""
    limit = np.where(np.isnan(bound), sides.smaller + SIGNIFICANT * sides.stderr, bound)
    upper = sides.exceedance < sides.cdf
    from_below = np.minimum.accumulate(np.where(upper, limit, np.inf), axis=-1)
    from_above = np.minimum.accumulate(np.where(upper, np.inf, limit)[..., ::-1], axis=-1)[..., ::-1]
    limit = np.where(upper, from_below, from_above)
    return np.where(np.isnan(bound), np.nan, np.minimum(limit, 1))


def _with_shift(read: Callable[[np.ndarray], Sides], levels: np.ndarray, shift: np.ndarray) -> tuple[Sides, np.ndarray]:
    """The sides at the levels, and the probability that would cross each level if the values were off by `shift`."""
    merged, place = np.unique([levels - shift, levels, levels + shift], return_inverse=True)
    cdf, exceedance, stderr = (side[place.reshape(3, -1)] for side in read(merged))
    # The lesser of the two changes, so that an exact atom at the level is not taken for doubt.
    moved = np.abs(np.diff(np.where(cdf[1] < 0.5, cdf, exceedance), axis=0)).min(axis=0)
    return Sides(cdf[1], exceedance[1], stderr[1]), moved


class DirectLaw(ABC):
    """A law that comes from one method, and can be read at any level."""

    mean: float
    mean_stderr: float
    std: float
    extent: np.ndarray
    value_error = 0.0
    """The typical error of a value, from interpolation."""
    smooth = False

    @abstractmethod
    def sampled_sides(self, levels: np.ndarray) -> Sides:
        """Returns both probabilities at sorted levels, with the error of sampling alone."""

    @abstractmethod
    def quantiles(self, probabilities: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def bounds(self, levels: np.ndarray, sides: Sides) -> np.ndarray:
        """Returns `Answer.bound`, judging each level by itself."""

    @property
    def body(self) -> np.ndarray:
        return self.quantiles(np.array([0.05, 0.25, 0.75, 0.95]))

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        sides = self.sides(levels)
        values = self.quantiles(probabilities)
        errors, resolved = self._judge_quantiles(probabilities, values)
        return Answer(
            sides=sides,
            bound=tightened(sides, self.bounds(levels + ROUNDING * np.abs(levels), sides)),
            quantile=values,
            quantile_stderr=errors,
            quantile_resolved=resolved,
            mean=self.mean,
            mean_stderr=float(np.hypot(self.mean_stderr, self.value_error)),
            std=self.std,
            smooth=self.smooth,
        )

    def sides(self, levels: np.ndarray) -> Sides:
        """Returns both probabilities at sorted levels. An atom that differs from a level only by rounding counts as
        lying on it."""
        levels = levels + ROUNDING * np.abs(levels)
        if not self.value_error:
            return self.sampled_sides(levels)
        shift = self.value_error + 2 * ROUNDING * np.abs(levels)
        sides, moved = _with_shift(self.sampled_sides, levels, shift)
        return sides._replace(stderr=np.hypot(sides.stderr, moved * self.value_error / shift))

    def _judge_quantiles(self, probabilities: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their standard errors, and whether the sample reaches far enough to estimate each.

        The CDF's confidence interval is carried through the quantile function (Woodruff 1952).
        """
        if not len(values):
            return values, np.ones(0, dtype=bool)
        # Just on the inner side, so that an atom at the quantile counts towards the tail.
        levels, place = np.unique(
            np.where(probabilities > 0.5, np.nextafter(values, -np.inf), values), return_inverse=True
        )
        sides = self.sampled_sides(levels)
        margin = 2 * sides.stderr[place]
        low, high = (
            self.quantiles(np.clip(probabilities + sign * margin, probabilities / 8, (7 + probabilities) / 8))
            for sign in (-1, 1)
        )
        # Where the interval runs off the end of the sample, only its inner half is seen.
        tail = np.minimum(probabilities, 1 - probabilities)
        errors = np.hypot((high - low) / np.where(margin > tail, 2, 4), self.value_error)
        on_atom = np.where(probabilities > 0.5, sides.exceedance[place], sides.cdf[place]) > 0.5
        ordinary = (ORDINARY_QUANTILES[0] <= probabilities) & (probabilities <= ORDINARY_QUANTILES[1])
        return errors, ordinary | on_atom | np.isnan(self.bounds(levels, sides))[place]
