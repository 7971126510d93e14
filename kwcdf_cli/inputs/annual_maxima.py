"""A record of each year's largest flood, and what it says of a law (Kuczera 1999; England and others 2019)."""

from dataclasses import dataclass, replace

import numpy as np

from kwcdf_cli.inputs.distributions import Distribution

_OUTWARD, _INWARD = 0.005, 0.1  # The significance levels of the two sweeps for low outliers, as in Bulletin 17C.
_SIMULATED_VALUES, _FEWEST_TESTED = 4_000_000, 10


@dataclass(frozen=True)
class Maxima:
    """Each entry is a flood that lay between two values, in so many years. The two are equal if it was measured."""

    lower: np.ndarray
    upper: np.ndarray
    years: np.ndarray
    noticed_from: np.ndarray
    """The least flood that would have been recorded in that year: -inf if it was gauged."""

    @property
    def is_exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def is_gauged(self) -> np.ndarray:
        return np.isneginf(self.noticed_from)

    def censored_below(self, level: float) -> "Maxima":
        """A flood under the level counts only as having been under it."""
        is_low = self.upper < level
        return replace(self, lower=np.where(is_low, -np.inf, self.lower), upper=np.where(is_low, level, self.upper))

    def log_likelihood(self, law: Distribution) -> np.ndarray:
        """The law's keys are columns, with a row for each set of them."""
        exact, total = self.is_exact, law.log_density(self.lower[self.is_exact]).sum(axis=1)
        bounds, which = np.unique(np.c_[self.lower, self.upper][~exact], axis=0, return_inverse=True)
        for (lower, upper), years in zip(bounds, np.bincount(which.ravel(), self.years[~exact]), strict=True):
            chance = law.beyond(upper, -1) if np.isneginf(lower) else law.beyond(lower, 1) - law.beyond(upper, 1)
            total = total + years * np.log(chance[:, 0])
        return total

    def plotting_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The floods of known size, and each one's chance per year. With no history that is Weibull's, rank / (n + 1).

        Otherwise a flood is ranked among the years in which one of its size would have been noticed, as in the
        product-limit estimate of Kaplan and Meier (1958).
        """
        is_flood = np.isfinite(self.lower)
        size = np.where(is_flood, np.where(np.isinf(self.upper), self.lower, (self.lower + self.upper) / 2), self.upper)
        left, below, found = self.years.astype(float), 1.0, []
        for own in (own for own in np.argsort(-size, kind="stable") if is_flood[own]):
            rivals = left[(size <= size[own]) & (self.noticed_from <= size[own])].sum()
            below, left[own] = below * (1 - left[own] / (max(rivals, left[own]) + 1)), 0
            found += [(size[own], 1 - below)] * bool(np.isfinite(self.upper[own]))
        sizes, chances = np.transpose(found)
        return sizes, chances

    def misfit(self, law: Distribution, floor: float) -> float:
        """The statistic of Anderson and Darling (1954), for the gauged floods above a floor."""
        values = np.sort(self.lower[self.is_exact & self.is_gauged])
        above = np.clip(law.beyond(values, 1) / law.beyond(floor, 1), 1e-12, 1 - 1e-12).ravel()
        odd = 2 * np.arange(len(values)) + 1
        return float(-len(values) - np.mean(odd * (np.log1p(-above) + np.log(above[::-1])))) if len(values) else 0.0


def _gaps(ordered: np.ndarray) -> np.ndarray:
    """Returns each value's distance from the mean of those above it, in their deviations, for the lower half of each
    sorted row."""
    count, half = ordered.shape[-1], ordered.shape[-1] // 2
    above = count - 1 - np.arange(half)
    sums, squares = (np.cumsum(own[..., ::-1], axis=-1)[..., above - 1] for own in (ordered, ordered**2))
    return (ordered[..., :half] - sums / above) / np.sqrt((squares - sums**2 / above) / (above - 1))


def low_outlier_threshold(floods: np.ndarray) -> float:
    """The least flood that is no low outlier by the multiple Grubbs-Beck test (Cohn and others 2013), or -inf if all
    are sound. The chances that it needs are found from simulated normal samples."""
    if len(floods) < _FEWEST_TESTED or floods.min() < 0 or not floods.any():
        return -np.inf
    floods = np.sort(floods)
    logs = np.log(np.maximum(floods, 1e-8 * floods[-1]))
    normal = np.random.default_rng(0).standard_normal((_SIMULATED_VALUES // len(floods), len(floods)), np.float32)
    chances = np.mean(_gaps(np.sort(normal)) <= _gaps(logs - np.median(logs)), axis=0)
    # Equal floods are judged alike, by the first of them.
    chances = np.where(floods[: len(chances)] > 0, chances[np.searchsorted(floods, floods[: len(chances)])], chances)
    outward = np.flatnonzero(chances < _OUTWARD).max(initial=-1) + 1
    count = max(outward, int(np.cumprod(chances < _INWARD).sum()))
    return float(floods[count]) if count else -np.inf
