"""Distributions as increasing maps from a standard normal variable."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

Scalars = dict[str, np.ndarray]
EMPIRICAL = "empirical"
_LEAST_SKEW = 2e-3  # Below this, SciPy's gamma law loses its far tails, and differs from a normal by as little.


@dataclass(frozen=True)
class Normal:
    """With the methods of SciPy's laws. Most configs need only this and the next, and `scipy.stats` is slow to load."""

    mean: Any
    std: Any

    def at(self, normal: Any) -> Any:
        return self.mean + self.std * normal

    def score(self, value: Any) -> Any:
        return (value - self.mean) / self.std

    def logpdf(self, value: Any) -> Any:
        return -(self.score(value) ** 2) / 2 - np.log(self.std * math.sqrt(2 * math.pi))

    def cdf(self, value: Any) -> Any:
        return special.ndtr(self.score(value))

    def sf(self, value: Any) -> Any:
        return special.ndtr(-self.score(value))

    def ppf(self, chance: Any) -> Any:
        return self.at(special.ndtri(chance))

    def isf(self, chance: Any) -> Any:
        return self.at(-special.ndtri(chance))


class Lognormal(Normal):
    """`mean` and `std` are those of its logarithm."""

    def at(self, normal: Any) -> Any:
        return np.exp(super().at(normal))

    def score(self, value: Any) -> Any:
        with np.errstate(divide="ignore"):
            return super().score(np.log(np.maximum(value, 0)))

    def logpdf(self, value: Any) -> Any:
        return super().logpdf(value) - np.log(value)


def _lognormal_from_moments(mean: Any, std: Any) -> Any:
    variance = np.log1p((std / mean) ** 2)
    return Lognormal(np.log(mean) - variance / 2, np.sqrt(variance))


@dataclass(frozen=True)
class _Pearson3:
    """A shifted gamma law, mirrored if the skew is negative. Its keys may be arrays.

    SciPy's own `pearson3` inverts its upper tail as 1 - p, which ends at 8 deviations.
    """

    mean: Any
    std: Any
    skew: Any

    def _by_side(self, argument: Any, side: int, normal: Callable, lower: Callable, upper: Callable) -> Any:
        """Applies the function for the tail that lies on one side, given the sign of the skew."""
        argument, skew = np.broadcast_arrays(argument, self.skew)
        found, is_normal = np.full(skew.shape, np.nan), np.abs(skew) < _LEAST_SKEW
        found[is_normal] = normal(argument[is_normal])
        for own, function in [(side * skew <= -_LEAST_SKEW, lower), (side * skew >= _LEAST_SKEW, upper)]:
            found[own] = function(skew[own], argument[own])
        return found

    def _beyond(self, value: Any, side: int) -> Any:
        def tail(function: Callable) -> Callable:
            return lambda skew, z: function(4 / skew**2, np.maximum(4 / skew**2 + 2 * z / skew, 0))

        z, lower, upper = (value - self.mean) / self.std, tail(special.gammainc), tail(special.gammaincc)
        return self._by_side(z, side, lambda z: special.ndtr(-side * z), lower, upper)

    def _at(self, chance: Any, side: int) -> Any:
        def tail(function: Callable) -> Callable:
            return lambda skew, p: (function(4 / skew**2, p) - 4 / skew**2) * skew / 2

        lower, upper = tail(special.gammaincinv), tail(special.gammainccinv)
        return self.mean + self.std * self._by_side(chance, side, lambda p: -side * special.ndtri(p), lower, upper)

    def logpdf(self, value: Any) -> Any:
        skew = np.where(np.abs(self.skew) < _LEAST_SKEW, _LEAST_SKEW, self.skew)
        shape = 4 / skew**2
        gamma = shape + 2 * (value - self.mean) / self.std / skew
        own = special.xlogy(shape - 1, gamma) - gamma - special.gammaln(shape) + np.log(2 / np.abs(skew) / self.std)
        return np.where(gamma > 0, own, -np.inf)

    def cdf(self, value: Any) -> Any:
        return self._beyond(value, -1)

    def sf(self, value: Any) -> Any:
        return self._beyond(value, 1)

    def ppf(self, chance: Any) -> Any:
        return self._at(chance, -1)

    def isf(self, chance: Any) -> Any:
        return self._at(chance, 1)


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
    "normal": [_form("mean std+", Normal)],
    "lognormal": [
        _form("mu sigma+", Lognormal),
        _form("mean+ std+", _lognormal_from_moments),
    ],
    "uniform": [_form("low high", lambda a, b: scipy.stats.uniform(a, b - a))],
    "triangular": [_form("low mode high", lambda a, c, b: scipy.stats.triang((c - a) / (b - a), a, b - a))],
    "gamma": [
        _form("shape+ scale+", lambda shape, scale: scipy.stats.gamma(shape, scale=scale)),
        _form("mean+ std+", lambda mean, std: scipy.stats.gamma((mean / std) ** 2, scale=std**2 / mean)),
    ],
    "beta": [_form("alpha+ beta+", lambda alpha, beta: scipy.stats.beta(alpha, beta))],
    "gumbel": [_form("location scale+", lambda at, scale: scipy.stats.gumbel_r(at, scale))],
    # SciPy's shape has the opposite sign to the textbook's, where a positive one is a heavy upper tail.
    "gev": [_form("location scale+ shape", lambda at, scale, shape: scipy.stats.genextreme(-shape, at, scale))],
    "gpd": [_form("location scale+ shape", lambda at, scale, shape: scipy.stats.genpareto(shape, at, scale))],
    "weibull": [_form("shape+ scale+", lambda shape, scale: scipy.stats.weibull_min(shape, scale=scale))],
    "pearson3": [_form("mean std+ skew", _Pearson3)],
}
FAMILIES["logpearson3"] = FAMILIES["pearson3"]


@dataclass(frozen=True)
class Distribution:
    """A SciPy law, optionally truncated. For `logpearson3` the law is that of the base-10 logarithm.

    The law's keys and its bounds may be arrays, with a value for each realisation.
    """

    family: str
    law: Any
    low: Any = -math.inf
    high: Any = math.inf
    factor: float = 1.0
    """The size in SI of the unit that the law and its bounds are stated in."""

    def _of_law(self, value: Any) -> Any:
        """Turns a value in the distribution's unit into an argument of its law."""
        with np.errstate(divide="ignore"):
            return np.log10(np.maximum(value, 0)) if self.family == "logpearson3" else value

    def _bounds(self) -> tuple[Any, Any]:
        return self._of_law(self.low), self._of_law(self.high)

    @property
    def _is_truncated(self) -> bool:
        return not (np.isinf(self.low).all() and np.isinf(self.high).all())

    def beyond(self, value: Any, side: int) -> Any:
        """The chance of lying above a value in SI if `side` is 1, and below it if that is -1."""
        tail, (low, high) = self.law.sf if side > 0 else self.law.cdf, self._bounds()
        chance = tail(np.clip(self._of_law(value / self.factor), low, high))
        return (chance - tail(high if side > 0 else low)) / self.kept_mass if self._is_truncated else chance

    def log_density(self, value: Any) -> Any:
        """Returns the log density at a value in SI, apart from a term that no key changes. It takes no account of
        bounds."""
        return self.law.logpdf(self._of_law(value / self.factor))

    @property
    def kept_mass(self) -> Any:
        low, high = self._bounds()
        below = self.law.cdf(low)
        return np.where(below < 0.5, self.law.cdf(high) - below, self.law.sf(low) - self.law.sf(high))

    def from_normal(self, normal: np.ndarray, scalars: Scalars | None = None) -> np.ndarray:
        """The first axis is the realisation. `scalars` are the values of the parameters that it may depend on."""
        values = self._in_own_unit(normal)
        return values if self.factor == 1 else self.factor * values

    def _in_own_unit(self, normal: np.ndarray) -> np.ndarray:
        low, high = self._bounds()
        if isinstance(self.law, Normal) and not self._is_truncated:
            return self.law.at(normal)
        # Each tail is inverted from its own side, which keeps its digits. The other gets a NaN, which costs nothing.
        below = self.law.cdf(low) + (mass := self.kept_mass) * special.ndtr(normal)
        above = self.law.sf(high) + mass * special.ndtr(-normal)
        lower = below < above
        values = np.where(
            lower, self.law.ppf(np.where(lower, below, np.nan)), self.law.isf(np.where(lower, np.nan, above))
        )
        return np.clip(10**values if self.family == "logpearson3" else values, self.low, self.high)


@dataclass(frozen=True, kw_only=True)
class Dependent(Distribution):
    needs: tuple[str, ...]
    """The random scalars that must be drawn first."""


@dataclass(frozen=True, kw_only=True)
class Capped(Dependent):
    """A distribution whose draws are lowered to a cap that depends on other scalars."""

    cap: Callable[[Scalars], np.ndarray]

    def from_normal(self, normal: np.ndarray, scalars: Scalars | None = None) -> np.ndarray:
        values = super().from_normal(normal)
        return values if scalars is None else np.minimum(values, self.cap(scalars))


@dataclass(frozen=True, kw_only=True)
class Conditional(Dependent):
    """A distribution whose keys depend on other random scalars. Its `law` is a sample of its marginal, in SI."""

    form: Form
    keys: dict[str, Callable[[Scalars], np.ndarray]]
    """Those of its form and its bounds, in its own unit."""
    own_factor: float

    def given(self, scalars: Scalars, axes: int = 1) -> tuple[Distribution, np.ndarray]:
        """Its distribution in each realisation, and whether the keys of that make sense."""
        keys = {key: np.reshape(own(scalars), [-1] + [1] * (axes - 1)) for key, own in self.keys.items()}
        low, high = keys.get("low", -math.inf), keys.get("high", math.inf)
        is_sound = np.all(np.broadcast_arrays(low < high, *(keys[key] > 0 for key in self.form.positive)), axis=0)
        law = self.form.build(*(keys[key] for key in self.form.keys))
        return Distribution(self.family, law, low, high, self.own_factor), is_sound

    def from_normal(self, normal: np.ndarray, scalars: Scalars | None = None) -> np.ndarray:
        if scalars is None:
            return Distribution(EMPIRICAL, self.law).from_normal(normal)
        with np.errstate(all="ignore"):
            distribution, is_sound = self.given(scalars, normal.ndim)
            return np.where(is_sound, distribution.from_normal(normal), np.nan)
