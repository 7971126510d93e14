"""The posterior of the normals, by tempered and adaptive importance sampling.

The first round samples the whole prior. Each later one raises the likelihood to a higher power, as far as the points
so far can still describe the result, and draws from Gaussians fitted to that. Every point of every round is kept, and
weighted against the sum of all the proposals. So a mode that has been seen once is not lost, and no solve is wasted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.posterior.likelihood import Gauge
from kwcdf_cli.estimators.posterior.shapes import (
    Linearised,
    clustered,
    clustered_axes,
    flattened,
    heaviest,
    local_peaks,
)
from kwcdf_cli.estimators.seam import Model
from kwcdf_cli.estimators.tails.clusters import effective_count
from kwcdf_cli.gaussians import Gaussians

LEAST_SOLVES = 64
_MOST_FITTED, _SOLVES_EACH = 256, 16  # Normals; and the budget that each needs.
_FIRST_SHARE, _ROUNDS, _SMALLEST_ROUND = 1 / 6, 20, 24
_KEPT_SHARE, _FEWEST_KEPT = 0.25, 20  # Of a round: the effective points that the next power must leave.
_LAST_ROUNDS = 4  # These are at the full power, however few points that leaves.
_POINTS_AN_AXIS, _POINTS_A_SLOPE = 8, 3  # Effective points that a fit needs.
_SHARPER = 16.0  # Part of each round looks ahead, at so many times the power.
# Of a round: the clusters, nearly as they are and much widened; the linear fit; and that looking ahead.
_SHARES, _OTHERS_SHARE = (0.45, 0.2, 0.25, 0.1), 0.4
_MOST_FOR_PEAKS, _MOST_PEAKS, _MOST_MODES = (
    10,
    24,
    6,
)  # Among more normals, neighbours are too far apart to show a peak.
_NEGLIGIBLE, _APART = 12.0, 2.5  # Logarithms: of a mode's weight, and of the density that it lacks.
_FAILING = 0.5  # A share of the prior.


@dataclass(frozen=True)
class Fit:
    posterior: Gaussians
    """Of the leading normals. Any others were held at zero."""
    effective: float
    """How many independent draws from the posterior the solves are worth."""
    is_settled: bool
    informed: float
    """How many directions the data pin down."""
    outputs: np.ndarray
    weight: np.ndarray
    from_prior: int
    """So many of the first `outputs` are plain draws from the prior."""


class _Pool:
    """Every point so far."""

    def __init__(self, g: Model, gauges: Sequence[Gauge], fitted: int, budget: int, seed: int) -> None:
        self._g, self._gauges, self._fitted = g, gauges, fitted
        self._stream = sobol(fitted + 1, np.random.default_rng([seed, 16]))
        self._proposals: list[tuple[int, Gaussians]] = []
        self._stored = np.empty((budget, g.outputs), dtype=np.float32)
        self.points, self._log_proposed = np.empty((0, fitted)), np.empty(0)
        self._mean_squares = np.empty((len(gauges), 0))

    @property
    def outputs(self) -> np.ndarray:
        return self._stored[: len(self.points)]

    def draw(self, proposal: Gaussians, count: int) -> None:
        normals = np.vstack(list(self._stream(count)))
        points, done = proposal.place(normals[:, 0], normals[:, 1:]), len(self.points)
        self._stored[done : done + count] = self._g(np.pad(points, [(0, 0), (0, self._g.dimension - self._fitted)]))
        self._proposals.append((count, proposal))
        old = np.logaddexp(self._log_proposed, np.log(count) + proposal.log_density(self.points))
        new = np.logaddexp.reduce([np.log(size) + own.log_density(points) for size, own in self._proposals])
        self.points, self._log_proposed = np.vstack([self.points, points]), np.r_[old, new]

    def judge(self) -> None:
        """Brings the likelihood of every point up to date, with what the best of them shows of the misfit."""
        offsets = [gauge.pattern.offset for gauge in self._gauges]
        self._measure(self._mean_squares.shape[1])
        for gauge in self._gauges:
            gauge.learn(self.outputs[np.argmax(self._log_likelihood)].astype(float))
        self._measure(len(self.points) if offsets == [gauge.pattern.offset for gauge in self._gauges] else 0)

    def _measure(self, first: int) -> None:
        new = [gauge.mean_squares(self.outputs[first:]) for gauge in self._gauges]
        self._mean_squares = np.hstack([self._mean_squares[:, :first], new])
        total = np.sum([g.log_likelihood(row) for g, row in zip(self._gauges, self._mean_squares, strict=True)], axis=0)
        self._log_likelihood = np.where(np.isfinite(total), total, -np.inf)

    def log_weight(self, power: float) -> np.ndarray:
        return power * self._log_likelihood - np.square(self.points).sum(axis=1) / 2 - self._log_proposed

    def effective(self, power: float) -> float:
        log_weight = self.log_weight(power)
        return effective_count(np.exp(log_weight - log_weight.max()))

    def _linearised(self, rows: np.ndarray, weight: np.ndarray, near: np.ndarray) -> Linearised:
        """`near` weighs the points whose fit sets the size of an estimated misfit."""
        misfits = [
            gauge.misfits(self.outputs[rows]) * np.sqrt(gauge.precision(near @ np.nan_to_num(squares)))
            for gauge, squares in zip(self._gauges, self._mean_squares, strict=True)
        ]
        return Linearised(self.points[rows], np.hstack(misfits), weight / weight.sum())

    def linearised(self, power: float) -> Linearised:
        weight = flattened(self.log_weight(power), _POINTS_A_SLOPE * (self._fitted + 3))
        kept = heaviest(weight)
        return self._linearised(kept, weight[kept], flattened(self.log_weight(power), _FEWEST_KEPT))

    def other_modes(self, power: float, known: Gaussians) -> list[Gaussians]:
        """Around each local peak, where the slopes there say that the posterior has some weight which `known` lacks."""
        if self._fitted > _MOST_FOR_PEAKS:
            return []
        near = flattened(self.log_weight(power), _FEWEST_KEPT)
        peaks = local_peaks(self.points, self._log_likelihood - np.square(self.points).sum(axis=1) / 2)[:_MOST_PEAKS]
        fits = [self._linearised(rows, np.ones(len(rows)), near) for rows in peaks]
        evidence, found = np.array([fit.log_evidence(power) for fit in fits]), [known]
        for index in np.argsort(-evidence)[: np.sum(evidence > evidence.max() - _NEGLIGIBLE)]:
            own = fits[index].posterior(power)
            if max(other.log_density(own.mean)[0] for other in found) < own.log_density(own.mean)[0] - _APART:
                found.append(own)
        return found[1 : 1 + _MOST_MODES]


def _next_power(pool: _Pool, kept: float) -> float:
    """The largest, up to one, that leaves so many effective points."""
    low, high = 1e-30, 1.0
    if pool.effective(high) >= kept:
        return high
    while high > 1.02 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if pool.effective(middle) >= kept else (low, middle)
    return float(low)


def _proposal(pool: _Pool, power: float, rng: np.random.Generator) -> Gaussians:
    slopes = pool.linearised(power)
    linear = slopes.posterior(power)
    weight = flattened(pool.log_weight(power), _POINTS_AN_AXIS / 2 * (clustered_axes(linear) + 1))
    clusters = clustered(pool.points, weight, linear, rng)
    ahead = slopes.posterior(_SHARPER * power)
    others = pool.other_modes(power, clusters)
    usual = zip(_SHARES, (clusters.widened(1.2), clusters.widened(5), linear, ahead), strict=True)
    return Gaussians.mixed([*usual, *((_OTHERS_SHARE / len(others), other.widened(2)) for other in others)])


def fit_posterior(g: Model, gauges: Sequence[Gauge], budget: int, seed: int) -> Fit:
    fitted = min(g.dimension, _MOST_FITTED, max(budget // _SOLVES_EACH, 1))
    pool, rng = _Pool(g, gauges, fitted, budget, seed), np.random.default_rng([seed, 17])
    first = min(max(int(_FIRST_SHARE * budget), _POINTS_A_SLOPE * (fitted + 4)), budget)
    pool.draw(Gaussians.single(np.zeros(fitted), np.eye(fitted)), first)
    g.check_failures(float(np.isnan(pool.outputs[:, 0]).mean()), _FAILING)
    rounds, power = min(_ROUNDS, max((budget - first) // _SMALLEST_ROUND, 1)), 0.0
    for done, size in enumerate(np.diff(np.linspace(first, budget, rounds + 1).astype(int)).tolist()):
        pool.judge()
        natural = _next_power(pool, min(max(_KEPT_SHARE * size, _FEWEST_KEPT), first / 3))
        # From halfway on, the power rises at least fast enough to reach one in time.
        to_go = max(rounds - _LAST_ROUNDS - done, 1)
        power = max(natural, power ** (1 - 1 / to_go)) if 2 * done >= rounds else natural
        pool.draw(_proposal(pool, power, rng), size)
    pool.judge()
    linear, effective = pool.linearised(1.0).posterior(1.0), pool.effective(1.0)
    needed = _POINTS_AN_AXIS * (clustered_axes(linear) + 1)
    weight = flattened(pool.log_weight(1.0), needed)
    return Fit(
        posterior=clustered(pool.points, weight, linear, rng),
        effective=effective,
        is_settled=effective >= 2 * needed,
        informed=float(np.sum(1 - linear.spectrum[0])),
        outputs=pool.outputs,
        weight=weight,
        from_prior=first,
    )
