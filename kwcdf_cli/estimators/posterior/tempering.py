"""The posterior of the normals, by adaptive multiple importance sampling (Cornuet and others 2012) with tempering.

The first round samples the prior. Each later one raises the likelihood to a higher power, as far as leaves a useful
effective sample size, and draws from Gaussians fitted to that. Every point of every round is kept, and weighted
against the mixture of all the proposals. So a mode that has been seen once is not lost, and no solve is wasted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logsumexp

from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.posterior.refinement import TAIL_POWER, refined
from kwcdf_cli.estimators.posterior.shapes import (
    Linearised,
    clustered,
    clustered_axes,
    flattened,
    heaviest,
    local_peaks,
)
from kwcdf_cli.mixtures.clusters import effective_count
from kwcdf_cli.mixtures.gaussians import Gaussians
from kwcdf_cli.support.processes import Each

LEAST_SOLVES = 64
MOST_FITTED, SOLVES_EACH = 256, 8  # Normals; and the budget that each needs.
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
_FEW_NORMALS, _PEAKS_EVERY = 6, 4  # Among more, the search for peaks is dear, and is made only in some rounds.
_NEGLIGIBLE, _APART = 12.0, 2.5  # Logarithms: of a mode's weight, and of the density that it lacks.
_FAILING = 0.5  # A share of the prior.
_LEARN_EVERY, _SAMPLING_AT = 4, (0.6, 0.8)  # Rounds, while searching; and then shares of all the rounds.
_TAIL_SHARE, _TAIL_STRETCH = (
    0.15,
    1.5,
)  # Of each of the last rounds, beside the shares above; and a factor on variances.
_FEWEST_NEAR, _NEAR_A_SLOPE = 512, 8  # The most points that a regression takes.
_CHUNK_VALUES = 2**19


class Neighbourhood(NamedTuple):
    """The solve that fits best, followed by the likely ones with their weights."""

    points: np.ndarray
    outputs: np.ndarray
    weight: np.ndarray


class Likelihood(Protocol):
    """A likelihood that may have uncertain parameters of its own, of which it holds equally likely draws."""

    def log_densities(self, outputs: np.ndarray) -> np.ndarray:
        """Returns the log likelihood by draw and solve, up to a constant for each draw."""

    def whitened(self, outputs: np.ndarray) -> np.ndarray:
        """Returns each solve's whitened residuals, whose squares sum to about -2 times the log likelihood."""

    def learn(self, near: Neighbourhood, is_sampling: bool) -> None:
        """Draws its own parameters anew. While `is_sampling` is false, one likely draw is enough."""


@dataclass(frozen=True)
class Fit:
    posterior: Gaussians
    """A mixture over the leading normals. Any others were held at zero."""
    effective: float
    """The effective sample size."""
    is_settled: bool
    points: np.ndarray
    outputs: np.ndarray
    weight: np.ndarray
    from_prior: int
    """So many of the first `outputs` are plain draws from the prior."""


class _Pool:
    """Every point so far, with its outputs and the density of the proposals there."""

    def __init__(self, g: Model, likelihood: Likelihood, fitted: int, budget: int, seed: int, each: Each) -> None:
        self._g, self._likelihood, self._fitted, self._each = g, likelihood, fitted, each
        self._stream = sobol(fitted + 1, np.random.default_rng([seed, 16]))
        self._proposals: list[tuple[int, Gaussians]] = []
        self._stored = np.empty((budget, g.outputs), dtype=np.float32)
        self.points, self.log_proposed = np.empty((0, fitted)), np.empty(0)
        """The second is of the proposals' densities times their counts."""

    @property
    def outputs(self) -> np.ndarray:
        return self._stored[: len(self.points)]

    def draw(self, proposal: Gaussians, count: int) -> None:
        normals = np.vstack(list(self._stream(count)))
        points, done = proposal.place(normals[:, 0], normals[:, 1:]), len(self.points)
        self._stored[done : done + count] = self._g(np.pad(points, [(0, 0), (0, self._g.dimension - self._fitted)]))
        self._proposals.append((count, proposal))
        old = np.logaddexp(self.log_proposed, np.log(count) + proposal.log_density(self.points))
        new = np.logaddexp.reduce([np.log(size) + own.log_density(points) for size, own in self._proposals])
        self.points, self.log_proposed = np.vstack([self.points, points]), np.r_[old, new]
        self._judge(done)

    def _in_chunks(self, function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> list[np.ndarray]:
        """Applies a function to the outputs of some points, a few at a time."""
        chunks = np.array_split(rows, min(len(rows) * self._g.outputs // _CHUNK_VALUES + 1, len(rows)))
        return list((self._each if len(chunks) > 1 else map)(lambda own: function(self.outputs[own]), chunks))

    def _judge(self, first: int) -> None:
        """Evaluates the likelihood of the points from `first` on. Each of its draws is normalised to an equal share
        of the weight."""
        new = np.hstack(self._in_chunks(self._likelihood.log_densities, np.arange(first, len(self.points))))
        new[~np.isfinite(new)] = -np.inf
        self._by_draw: np.ndarray = np.hstack([self._by_draw, new]) if first else new
        evidence = logsumexp(self._by_draw + self._log_prior - self.log_proposed, axis=1, keepdims=True)
        self._log_likelihood = logsumexp(self._by_draw - evidence, axis=0) - np.log(len(evidence))

    def learn(self, power: float, is_sampling: bool) -> None:
        rows, weight = self._near(power)
        # The best fit comes first, whatever its weight.
        rows, weight = np.r_[np.argmax(self._log_likelihood), rows], np.r_[0, weight]
        self._likelihood.learn(Neighbourhood(self.points[rows], self.outputs[rows], weight), is_sampling)
        self._judge(0)

    @property
    def _log_prior(self) -> np.ndarray:
        return -np.einsum("ij,ij->i", self.points, self.points) / 2

    @property
    def log_density(self) -> np.ndarray:
        """The posterior's, less the constant of a standard normal."""
        return self._log_likelihood + self._log_prior

    def log_weight(self, power: float) -> np.ndarray:
        return power * self._log_likelihood + self._log_prior - self.log_proposed

    def effective(self, power: float) -> float:
        log_weight = self.log_weight(power)
        return effective_count(np.exp(log_weight - log_weight.max()))

    def _near(self, power: float) -> tuple[np.ndarray, np.ndarray]:
        """Enough of the heaviest points for a regression, and their weights."""
        weight = flattened(self.log_weight(power), _POINTS_A_SLOPE * (self._fitted + 3))
        rows = heaviest(weight)[: max(_FEWEST_NEAR, _NEAR_A_SLOPE * self._fitted)]
        return rows, weight[rows] / weight[rows].sum()

    def _linearised(self, rows: np.ndarray, weight: np.ndarray) -> Linearised:
        residuals = np.vstack(self._in_chunks(self._likelihood.whitened, rows))
        return Linearised(self.points[rows], residuals, weight / weight.sum())

    def linearised(self, power: float) -> Linearised:
        return self._linearised(*self._near(power))

    def other_modes(self, power: float, known: Gaussians) -> list[Gaussians]:
        """Gaussians around the local peaks at which a linearised model finds posterior mass that `known` lacks."""
        if self._fitted > _MOST_FOR_PEAKS:
            return []
        peaks = local_peaks(self.points, self.log_density)[:_MOST_PEAKS]
        fits = [self._linearised(rows, np.ones(len(rows))) for rows in peaks]
        evidence, found = np.array([fit.log_evidence(power) for fit in fits]), [known]
        for index in np.argsort(-evidence)[: np.sum(evidence > evidence.max() - _NEGLIGIBLE)]:
            own = fits[index].posterior(power)
            if max(other.log_density(own.mean)[0] for other in found) < own.log_density(own.mean)[0] - _APART:
                found.append(own)
        return found[1 : 1 + _MOST_MODES]


def _next_power(pool: _Pool, kept: float) -> float:
    """The largest power of the likelihood, up to one, that leaves an effective sample size of `kept`."""
    low, high = 1e-30, 1.0
    if pool.effective(high) >= kept:
        return high
    while high > 1.02 * low:
        middle = np.sqrt(low * high)
        low, high = (middle, high) if pool.effective(middle) >= kept else (low, middle)
    return float(low)


def _proposal(pool: _Pool, power: float, seeks_modes: bool, seeks_tails: bool, rng: np.random.Generator) -> Gaussians:
    slopes = pool.linearised(power)
    linear = slopes.posterior(power)
    needed = _POINTS_AN_AXIS / 2 * (clustered_axes(linear) + 1)
    clusters = clustered(pool.points, flattened(pool.log_weight(power), needed), linear, rng)
    ahead = slopes.posterior(_SHARPER * power)
    others = pool.other_modes(power, clusters) if seeks_modes else []
    usual = list(zip(_SHARES, (clusters.widened(1.2), clusters.widened(5), linear, ahead), strict=True))
    if seeks_tails:
        weight = flattened(TAIL_POWER * pool.log_density - pool.log_proposed, needed)
        tails = clustered(pool.points, weight, linear, rng)
        usual.append((_TAIL_SHARE, replace(tails, covariance=_TAIL_STRETCH * tails.covariance)))
    return Gaussians.mixed([*usual, *((_OTHERS_SHARE / len(others), other.widened(2)) for other in others)])


def fitted_normals(dimension: int, budget: int) -> int:
    return min(dimension, MOST_FITTED, max(budget // SOLVES_EACH, 1))


def fit_posterior(g: Model, likelihood: Likelihood, budget: int, seed: int, each: Each = map) -> Fit:
    fitted = fitted_normals(g.dimension, budget)
    pool, rng = _Pool(g, likelihood, fitted, budget, seed, each), np.random.default_rng([seed, 17])
    first = min(max(int(_FIRST_SHARE * budget), _POINTS_A_SLOPE * (fitted + 4)), budget)
    pool.draw(Gaussians.single(np.zeros(fitted), np.eye(fitted)), first)
    g.check_failures(float(np.isnan(pool.outputs[:, 0]).mean()), _FAILING)
    rounds, power = min(_ROUNDS, max((budget - first) // _SMALLEST_ROUND, 1)), 0.0
    # The likelihood is final while there are still rounds to sample it.
    sampling = [int(share * rounds) for share in _SAMPLING_AT]
    for done, size in enumerate(np.diff(np.linspace(first, budget, rounds + 1).astype(int)).tolist()):
        if done in sampling or (done < sampling[0] and done % _LEARN_EVERY == 0):
            pool.learn(power or 1.0, done in sampling)
        natural = _next_power(pool, min(max(_KEPT_SHARE * size, _FEWEST_KEPT), first / 3))
        # From halfway on, the power rises at least fast enough to reach one in time.
        to_go = max(rounds - _LAST_ROUNDS - done, 1)
        power = max(natural, power ** (1 - 1 / to_go)) if 2 * done >= rounds else natural
        seeks_modes = fitted <= _FEW_NORMALS or done % _PEAKS_EVERY == 1
        pool.draw(_proposal(pool, power, seeks_modes, power == 1 and 2 * done >= rounds, rng), size)
    linear, effective = pool.linearised(1.0).posterior(1.0), pool.effective(1.0)
    needed = _POINTS_AN_AXIS * (clustered_axes(linear) + 1)
    weight, is_settled = flattened(pool.log_weight(1.0), needed), effective >= 2 * needed
    posterior = clustered(pool.points, weight, linear, rng)
    return Fit(
        posterior=refined(posterior, pool.points, pool.log_density, pool.log_proposed) if is_settled else posterior,
        effective=effective,
        is_settled=is_settled,
        points=pool.points,
        outputs=pool.outputs,
        weight=weight,
        from_prior=first,
    )
