"""Distributions as increasing maps from a standard normal variable."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

_LEAST_SKEW = 2e-3  # Below this, SciPy's gamma law loses its far tails, and differs from a normal by as little.


def _lognormal_from_moments(mean: float, std: float) -> Any:
    variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


@dataclass(frozen=True)
class _Mirrored:
    """The law of minus a variable."""

    law: Any

    def cdf(self, value: Any) -> Any:
        return self.law.sf(-value)

    def sf(self, value: Any) -> Any:
        return self.law.cdf(-value)

    def ppf(self, probability: Any) -> Any:
        return -self.law.isf(probability)

    def isf(self, probability: Any) -> Any:
        return -self.law.ppf(probability)


def _pearson3(mean: float, std: float, skew: float) -> Any:
    """A shifted gamma law. SciPy's own `pearson3` inverts its upper tail as 1 - p, which ends at 8 deviations."""
    if abs(skew) < _LEAST_SKEW:
        return stats.norm(mean, std)
    shape, scale = 4 / skew**2, std * abs(skew) / 2
    if skew > 0:
        return stats.gamma(shape, mean - shape * scale, scale)
    return _Mirrored(stats.gamma(shape, -mean - shape * scale, scale))


@dataclass(frozen=True)
class Form:
    """One way to state a family: its keys, in the order that `build` takes them."""

    keys: tuple[str, ...]
    positive: tuple[str, ...]
    build: Callable[..., Any]


def _form(keys: str, build: Callable[..., Any]) -> Form:
    names = keys.split()
    return Form(tuple(n.rstrip("+") for n in names), tuple(n[:-1] for n in names if n.endswith("+")), build)


# A trailing + marks a key that must be positive.
FAMILIES: dict[str, list[Form]] = {
    "normal": [_form("mean std+", stats.norm)],
    "lognormal": [
        _form("mu sigma+", lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu))),
        _form("mean+ std+", _lognormal_from_moments),
    ],
    "uniform": [_form("low high", lambda a, b: stats.uniform(a, b - a))],
    "triangular": [_form("low mode high", lambda a, c, b: stats.triang((c - a) / (b - a), a, b - a))],
    "gamma": [
        _form("shape+ scale+", lambda shape, scale: stats.gamma(shape, scale=scale)),
        _form("mean+ std+", lambda mean, std: stats.gamma((mean / std) ** 2, scale=std**2 / mean)),
    ],
    "beta": [_form("alpha+ beta+", stats.beta)],
    "gumbel": [_form("location scale+", stats.gumbel_r)],
    # SciPy's shape has the opposite sign to the textbook's, where a positive one is a heavy upper tail.
    "gev": [_form("location scale+ shape", lambda at, scale, shape: stats.genextreme(-shape, at, scale))],
    "weibull": [_form("shape+ scale+", lambda shape, scale: stats.weibull_min(shape, scale=scale))],
    "pearson3": [_form("mean std+ skew", _pearson3)],
}
FAMILIES["logpearson3"] = FAMILIES["pearson3"]


@dataclass(frozen=True)
class Distribution:
    """A SciPy law, optionally truncated. For `logpearson3` the law is that of the base-10 logarithm."""

    family: str
    law: Any
    low: float = -math.inf
    high: float = math.inf
    factor: float = 1.0
    """The size in SI of the unit that the law and its bounds are stated in."""

    def _bounds(self) -> tuple[float, float]:
        if self.family != "logpearson3":
            return self.low, self.high
        low, high = (math.log10(bound) if bound > 0 else -math.inf for bound in (self.low, self.high))
        return low, high

    @property
    def kept_mass(self) -> float:
        low, high = self._bounds()
        below = self.law.cdf(low)
        return float(self.law.cdf(high) - below if below < 0.5 else self.law.sf(low) - self.law.sf(high))

    def from_normal(self, normal: np.ndarray) -> np.ndarray:
        values = self._in_own_unit(normal)
        return values if self.factor == 1 else self.factor * values

    def _in_own_unit(self, normal: np.ndarray) -> np.ndarray:
        low, high = self._bounds()
        if math.isinf(low) and math.isinf(high):
            if self.family == "normal":
                return self.law.args[0] + self.law.args[1] * normal
            if self.family == "lognormal":
                return self.law.kwds["scale"] * np.exp(self.law.args[0] * normal)
        # Each tail is inverted from its own side, which keeps its digits.
        below = self.law.cdf(low) + self.kept_mass * special.ndtr(normal)
        above = self.law.sf(high) + self.kept_mass * special.ndtr(-normal)
        values, lower = np.empty_like(normal), below < above
        values[lower], values[~lower] = self.law.ppf(below[lower]), self.law.isf(above[~lower])
        return np.clip(10**values if self.family == "logpearson3" else values, self.low, self.high)
