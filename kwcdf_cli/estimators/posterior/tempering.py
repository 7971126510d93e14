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
from kwcdf_cli.estimators.posterior.shapes import Linearised, clustered, clustered_axes, flattened, heaviest
from kwcdf_cli.estimators.seam import Model
from kwcdf_cli.estimators.tails.clusters import effective_count
from kwcdf_cli.gaussians import Gaussians

LEAST_SOLVES = 64
_MOST_FITTED, _SOLVES_EACH = 256, 16  # Normals; and the budget that each needs.
_FIRST_SHARE, _ROUNDS, _SMALLEST_ROUND = 1 / 6, 20, 24
_KEPT_SHARE, _FEWEST_KEPT = 0.25, 20  # Of a round: the effective points that the next power must leave.
_LAST_ROUNDS = 4  # These are at the full power, however few points that leaves.
_POINTS_AN_AXIS, _POINTS_A_SLOPE = 8, 3  # Effective points that a fit needs.
_SHARPER = 16.0  # A tenth of each round looks ahead, at so many times the power.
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

    def linearised(self, power: float) -> Linearised:
        weight = flattened(self.log_weight(power), _POINTS_A_SLOPE * (self._fitted + 3))
        kept, near = heaviest(weight), flattened(self.log_weight(power), _FEWEST_KEPT)
        misfits = [
            gauge.misfits(self.outputs[kept]) * np.sqrt(gauge.precision(near @ np.nan_to_num(row)))
            for gauge, row in zip(self._gauges, self._mean_squares, strict=True)
        ]
        return Linearised(self.points[kept], np.hstack(misfits), weight[kept] / weight[kept].sum())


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
    return Gaussians.mixed([(0.45, clusters.widened(1.2)), (0.2, clusters.widened(5)), (0.25, linear), (0.1, ahead)])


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
