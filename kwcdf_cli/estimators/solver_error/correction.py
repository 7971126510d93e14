"""From the distribution of approximate values to that of better ones, with the error that is left.

To first order, a CDF moves by the mean change of the values that lie at each level. That change is fitted by local
linear regression (Cleveland 1979). Three errors remain: that of the fit, the widening that its residuals cause, and
the better values' own. An exact value is one that no resolution changes, such as a dry bed's.

Arrays may have a first axis for the output, as those of `Columns` do.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import stdtrit

from kwcdf_cli.estimators.constants import NEGLIGIBLE
from kwcdf_cli.estimators.laws.law import Answer, Law, Sides, tightened

_MOST_KNOTS, _FEW_LEVELS = 64, 32
_NEIGHBOURS, _SHARE = 10, 1 / 16  # A local fit rests on so many pairs, or on this share of them if that is more.
_NEIGHBOURS_FOR_ERROR = 5
_FEWEST_MOVING = 3  # Exact values are left out of the fit, if more than so many others remain.
_TINY = 1e-300


def _interpolated(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    if x.ndim == 1:
        return np.interp(x, knots, values)
    return np.array([np.interp(*own) for own in zip(x, knots, values, strict=True)])


def _mapped(x: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Interpolates linearly between the knots, and shifts beyond them."""
    return _interpolated(x, starts, ends) + (x - np.clip(x, starts[..., :1], starts[..., -1:]))


@dataclass(frozen=True)
class Correction:
    """A rising map from approximate values to better ones. Its arrays are by knot."""

    raw: np.ndarray
    corrected: np.ndarray
    error: np.ndarray
    """The standard error of a corrected value nearby that is not exact."""
    is_exact: np.ndarray
    doubt_beyond: np.ndarray
    """The error that is added for each unit of distance past the last knot."""

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        """Corrects some values. A quantity that was never negative stays so."""
        found = _mapped(raw, self.raw, self.corrected)
        return np.where(self.corrected[..., :1] >= 0, np.maximum(found, np.minimum(raw, 0)), found)

    def inverse(self, levels: np.ndarray) -> np.ndarray:
        """The highest raw value that does not pass each level."""
        return _mapped(levels, self.corrected, self.raw)

    def error_at(self, raw: np.ndarray) -> np.ndarray:
        beyond = np.abs(raw - np.clip(raw, self.raw[..., :1], self.raw[..., -1:]))
        return np.hypot(_interpolated(raw, self.raw, self.error), self.doubt_beyond * beyond)

    def exact_around(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest exact values at or below each value, and above it."""
        exact, raw = np.where(self.is_exact, self.raw, np.nan)[..., None, :], raw[..., None]
        is_below = exact <= raw + NEGLIGIBLE * np.abs(raw)
        return np.where(is_below, exact, -np.inf).max(axis=-1), np.fmin.reduce(
            np.where(is_below, np.nan, exact), axis=-1, initial=np.inf
        )

    def error_of(self, raw: np.ndarray) -> np.ndarray:
        """Returns `error_at`, or zero on an exact value."""
        is_exact = _interpolated(raw + NEGLIGIBLE * np.abs(raw), self.raw, 1.0 * self.is_exact) > 1 - 1e-6
        return np.where(is_exact, 0, self.error_at(raw))

    def then(self, later: "Correction") -> "Correction":
        error = np.hypot(self.error, later.error_at(self.corrected))
        return replace(self, corrected=later(self.corrected), error=error)


@cache
def _kernel(count: int, neighbours: int) -> tuple[np.ndarray, np.ndarray]:
    """The ranks of the knots among so many sorted pairs; and by pair and knot, the weights of a local fit."""
    ranks = np.linspace(0, count - 1, min(count, _MOST_KNOTS)).round().astype(int)
    apart = np.abs(np.arange(count)[:, None] - ranks)
    bandwidth = np.sort(apart, axis=0)[min(neighbours, count) - 1] * max(neighbours / count, 1)
    return ranks, np.exp(-2 * (apart / np.maximum(bandwidth, 1)) ** 2)


def _line_fit(x: np.ndarray, change: np.ndarray, weight: np.ndarray, neighbours: int) -> tuple[np.ndarray, ...]:
    ranks, kernel = _kernel(x.shape[-1], neighbours)
    total = weight @ kernel + _TINY
    mean_x, mean, xx, xy, yy = (weight * own @ kernel / total for own in (x, change, x * x, x * change, change**2))
    spread, offset = np.maximum(xx - mean_x**2, 0) + NEGLIGIBLE, x[..., ranks] - mean_x
    slope, count = (xy - mean_x * mean) / spread, total**2 / (weight**2 @ kernel**2 + _TINY) + _TINY
    freedom = np.maximum(count - 2, 1)
    scatter = np.sqrt(np.maximum(yy - mean**2 - slope**2 * spread, 0) * (freedom + 2) / freedom)
    error = scatter * np.sqrt((1 + offset**2 / spread) / np.maximum(count, 1)) * stdtrit(freedom, 0.975) / 2
    return mean + slope * offset, error, scatter


def _local_fit(x: np.ndarray, change: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the mean change at each knot, its standard error, and the scatter about it. `x` is sorted, and in
    deviations.

    A line misses a corner by half as much as one over twice as many pairs does, so their difference is its bias.
    """
    neighbours = max(_NEIGHBOURS, int(_SHARE * x.shape[-1]))
    (mean, error, scatter), (wider, _, _) = (_line_fit(x, change, weight, own * neighbours) for own in (1, 2))
    return mean, np.hypot(error, wider - mean), scatter


def _blur(knots: np.ndarray, x: np.ndarray, scatter: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Scatter moves a normal law's quantile by z scatter^2 / 2 deviations, and any law's by less than z scatter.

    Where values crowd, as on a plateau, the law's own scale is that of the crowd.
    """
    count = knots.shape[-1]
    lower, upper = (np.clip(np.arange(count) + side * (count // 4 + 1), 0, count - 1) for side in (-1, 1))
    scale = np.minimum(deviation, knots[..., upper] - knots[..., lower]) + _TINY
    return np.clip(np.abs(x), 1, 4) * scatter * np.minimum(scatter / scale / 2, 1)


def _sorted_by(raw: np.ndarray, *arrays: np.ndarray | float) -> list[np.ndarray]:
    order = np.argsort(raw, kind="stable")
    return [np.take_along_axis(np.broadcast_to(own, raw.shape), order, -1) for own in (raw, *arrays)]


def _standardised(raw: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values in deviations from their mean, and that deviation."""
    share = weight / weight.sum(axis=-1, keepdims=True)
    apart = raw - np.sum(share * raw, axis=-1, keepdims=True)
    deviation = np.sqrt(np.sum(share * apart**2, axis=-1, keepdims=True))
    return apart / np.where(deviation > 0, deviation, np.inf), deviation


def _moving(is_exact: np.ndarray) -> np.ndarray:
    return ~is_exact | (np.sum(~is_exact, axis=-1, keepdims=True) <= _FEWEST_MOVING)


def own_error(
    raw: np.ndarray, signed: np.ndarray, least: np.ndarray, is_exact: np.ndarray, is_averaged: bool
) -> np.ndarray:
    """Estimates the error that the better values still have at each knot of `fitted`, from the signed error of each.

    If a level `is_averaged` over many realisations, as it is among several inputs, errors of both signs cancel.
    """
    raw, signed, least, is_exact = _sorted_by(raw, signed, least, is_exact)
    (ranks, near), (x, deviation) = (
        _kernel(raw.shape[-1], _NEIGHBOURS_FOR_ERROR),
        _standardised(raw, np.ones(raw.shape)),
    )
    size, floor = (np.sqrt(~is_exact * own**2 @ near / (~is_exact @ near + _TINY)) for own in (signed, least))
    if is_averaged:
        mean, of_fit, scatter = _local_fit(x, signed, 1.0 * _moving(is_exact))
        blur = _blur(raw[..., ranks], x[..., ranks], scatter, deviation)
        size = np.minimum(size, np.linalg.norm([mean, of_fit, blur], axis=0))
    return np.maximum(size, floor)


def fitted(
    raw: np.ndarray, best: np.ndarray, is_exact: np.ndarray, weight: np.ndarray | float = 1.0, is_averaged: bool = True
) -> Correction:
    """Fits a correction to pairs of values. Unless `is_averaged`, as in `own_error`, all their scatter is error."""
    raw, best, is_exact, weight = _sorted_by(raw, best, is_exact, weight)
    (x, deviation), ranks = _standardised(raw, weight), _kernel(raw.shape[-1], _NEIGHBOURS)[0]
    change, of_fit, scatter = _local_fit(x, best - raw, weight * _moving(is_exact))
    knots, is_exact = raw[..., ranks], is_exact[..., ranks]
    corrected = np.where(is_exact, best[..., ranks], knots + change)
    corrected = np.where(best.min(axis=-1, keepdims=True) >= 0, np.maximum(corrected, 0), corrected)
    # No value is carried past an exact one, or past its neighbours.
    ceiling = np.minimum.accumulate(np.where(is_exact, corrected, np.inf)[..., ::-1], axis=-1)[..., ::-1]
    typical = np.sqrt(np.average((best - raw) ** 2, axis=-1, weights=weight, keepdims=True))
    # No map can lift some of an atom out of it, so the change beside one is all error.
    of_fit = np.hypot(of_fit, is_exact * change)
    return Correction(
        raw=knots,
        corrected=np.maximum.accumulate(np.minimum(corrected, ceiling), axis=-1),
        error=np.hypot(of_fit, _blur(knots, x[..., ranks], scatter, deviation) if is_averaged else scatter),
        is_exact=is_exact,
        doubt_beyond=np.minimum(typical / (2 * deviation + _TINY), 1),
    )


class Corrected:
    """A law of approximate values, corrected. `values` and `weight` are a sample of those, by which its moments move.

    `flips` has, for each level that was asked about, the probability that another resolution carries across it by a
    jump.
    """

    def __init__(
        self, law: Law, correction: Correction, values: np.ndarray, weight: np.ndarray, flips: dict[float, np.ndarray]
    ) -> None:
        if isinstance(law, Corrected):
            correction, values, weight, law = law._correction.then(correction), law._values, law._weight, law._law
        self._law: Law = law
        self._correction: Correction = correction
        self._values: np.ndarray = values
        self._weight: np.ndarray = weight / weight.sum()
        self._flips, self.body, self.extent = flips, correction(law.body), correction(law.extent)

    def _shifted(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two standard errors below and above each value, short of any exact one.

        Where the correction gathers scattered values together, as on a plateau, a small error spans many of them.
        """
        correction = self._correction
        margin, (lowest, highest) = 2 * correction.error_at(raw), correction.exact_around(raw)
        highest = np.nextafter(highest * (1 - NEGLIGIBLE * np.sign(highest)), -np.inf)
        level = _mapped(raw, correction.raw, correction.corrected)
        below = np.minimum(raw - margin, correction.inverse(level - margin))
        above = np.maximum(raw + margin, correction.inverse(level + margin))
        return np.clip(below, np.minimum(lowest, raw), raw), np.clip(above, raw, np.maximum(highest, raw))

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        correction, count = self._correction, levels.shape[-1]
        raw = correction.inverse(levels)
        # Of many levels, the law is read beside those that were asked about, and interpolated beside the others.
        asked = np.broadcast_to(np.array(list(self._flips)), (*levels.shape[:-1], len(self._flips)))
        merged = np.concatenate(
            [raw, *self._shifted(raw if count <= _FEW_LEVELS else correction.inverse(asked))], axis=-1
        )
        order = np.argsort(merged, kind="stable")
        merged, place = np.take_along_axis(merged, order, -1), np.argsort(order)[..., :count]
        own = self._law.answer(merged, probabilities)
        cdf, exceedance, stderr, bound = (np.take_along_axis(column, place, -1) for column in (*own.sides, own.bound))
        moved = np.zeros_like(cdf)
        for beside in self._shifted(raw) if count else ():
            below, above = (_interpolated(beside, merged, side) for side in own.sides[:2])
            moved = np.maximum(moved, np.abs(np.where(cdf < 0.5, below - cdf, above - exceedance)))
        for level, flips in self._flips.items():
            moved = np.maximum(moved, 2 * flips[..., None] * (levels == level))
        sides = Sides(cdf, exceedance, np.hypot(stderr, moved / 2))
        # A chance that the solver's error could treble is known only by its upper limit.
        limit = np.where(moved > 2 * sides.smaller, np.fmax(bound, sides.smaller + 2 * stderr), bound) + moved
        values, weight = self._values, self._weight
        change, deviation = correction(values) - values, values - (values @ weight)[..., None]
        widening = ((deviation + change - (change @ weight)[..., None]) ** 2 - deviation**2) @ weight
        return replace(
            own,
            sides=sides,
            bound=tightened(sides, limit),
            quantile=correction(own.quantile),
            quantile_stderr=np.hypot(own.quantile_stderr, correction.error_of(own.quantile)),
            mean=own.mean + change @ weight,
            mean_stderr=np.hypot(own.mean_stderr, correction.error_of(values) @ weight),
            std=np.sqrt(np.maximum(own.std**2 + widening, 0)),
        )
