"""The likelihood of a solve at all the gauges, and the learning of their error laws between rounds of solves.

A law's parameters are sampled by MCMC, with the model's parameters integrated out of a linearised model, as in
restricted maximum likelihood (Patterson and Thompson 1971). Otherwise the fit would absorb part of a slow error, and
look too sure.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kwcdf_cli.estimators.posterior.shapes import regression
from kwcdf_cli.estimators.posterior.tempering import Neighbourhood
from kwcdf_cli.model_error.learning import prior
from kwcdf_cli.model_error.learning.chains import evolved
from kwcdf_cli.model_error.learning.doubt import doubt_of
from kwcdf_cli.model_error.learning.gauges import Evidence, Gauge, StatedGauge, UnstatedGauge

_CHAINS = 32
# Every solve is judged by all the chains' laws, if they have no more than so many readings in all; and by at least 8.
_MOST_COMPARED, _FEWEST_DRAWS = 2**16, 8
_GENERATIONS = {False: 30, True: 200}  # While searching, and once the posterior is being sampled.
_MOST_DIRECTIONS = 12  # Of the normals: the best informed are integrated out.
_FIRST_WORTH = 4  # Until a law is learnt, a record counts as so many independent readings.
_LEAST_MISFIT = 1e-6
_LEEWAY = 4.0  # The prior of the linearised parameters has so many times the variance of the likely solves.
_SHARE_A_DEVIATION = 0.01  # A parameter that moves a mean by less, over a deviation of its prior, cannot mend it.


def _gram(rows: np.ndarray) -> np.ndarray:
    """The products of the columns, for each matrix of a stack."""
    return rows.swapaxes(-1, -2) @ rows


class GaugeLikelihood:
    def __init__(self, gauges: Sequence[StatedGauge | UnstatedGauge], seed: int) -> None:
        self.gauges, self._rng = gauges, np.random.default_rng([seed, 19])
        self._stated = [gauge for gauge in gauges if isinstance(gauge, StatedGauge)]
        self._unstated = [gauge for gauge in gauges if isinstance(gauge, UnstatedGauge)]
        self._chains: dict[UnstatedGauge, np.ndarray] = {}
        self._misfit: dict[Gauge, float] = {}
        self._has_sampled = False

    def log_densities(self, outputs: np.ndarray) -> np.ndarray:
        total = sum((gauge.log_density(outputs) for gauge in self._stated), np.zeros((1, len(outputs))))
        for gauge in self._unstated:
            if self._chains:
                total = total + gauge.log_densities(outputs)
            else:
                total -= _FIRST_WORTH * np.log(np.square(gauge.misfits(outputs)).mean(axis=1) + _LEAST_MISFIT**2) / 2
        return total

    def whitened(self, outputs: np.ndarray) -> np.ndarray:
        learnt = [gauge.judged_innovations(outputs) for gauge in self._unstated]
        return np.hstack([*(gauge.misfits(outputs) for gauge in self._stated), *learnt])

    def learn(self, near: Neighbourhood, is_sampling: bool) -> None:
        for gauge in self.gauges:
            gauge.refer_to(near.outputs[0])
        if not self._unstated:
            return
        lasting = self._lasting(near)
        for gauge in self._unstated:
            self._start_chains(gauge, near.outputs[0], lasting)
        rows = self._linear_misfits(near)
        grams: dict[Gauge, np.ndarray] = {gauge: _gram(rows[gauge].T) for gauge in self._stated}
        evidence = {gauge: gauge.evidence(rows[gauge]) for gauge in self._unstated}
        grams |= {gauge: evidence[gauge](gauge.law)[0] for gauge in self._unstated}
        for gauge in self._unstated:
            others = sum(gram for other, gram in grams.items() if other is not gauge)
            target = partial(_log_posterior, gauge, evidence[gauge], lasting, others)
            chains, height = evolved(self._chains[gauge], target, _GENERATIONS[is_sampling], self._rng)
            # The likeliest draw comes first, for the places that use only one.
            self._chains[gauge] = np.roll(chains, -np.argmax(height), axis=0)
            gauge.law = prior.with_draws(gauge.law, self._chains[gauge], lasting)
            grams[gauge] = evidence[gauge](gauge.law)[0]
            if is_sampling:
                # A doubt is never lowered, since the parameters may have moved so as to hide its cause.
                gauge.doubt = max(doubt_of(gauge, rows[gauge]), gauge.doubt * self._has_sampled)
        affordable = _MOST_COMPARED // sum(len(gauge.t) for gauge in self._unstated)
        self._has_sampled = is_sampling
        for gauge in self._unstated:
            gauge.judge_by(int(np.clip(affordable, _FEWEST_DRAWS, _CHAINS)) if is_sampling else 1)

    def _lasting(self, near: Neighbourhood) -> float:
        """The lasting part's size: the relative bias that no change of the parameters would remove, as when two
        gauges disagree."""
        shares = np.column_stack([gauge.mean_share(near.outputs) for gauge in self._unstated])
        freedom = _gram(regression(near.points, shares, near.weight)) / _SHARE_A_DEVIATION**2
        return float(np.sqrt(np.mean(np.linalg.solve(np.eye(len(freedom)) + freedom, shares[0]) ** 2)))

    def _start_chains(self, gauge: UnstatedGauge, best: np.ndarray, lasting: float) -> None:
        """Starts each chain where it last stood, scaled down as the best misfit has shrunk since."""
        misfit = float(np.sqrt(np.square(gauge.misfits(best)).mean())) + _LEAST_MISFIT
        if gauge in self._chains:
            self._chains[gauge] = prior.rescaled(self._chains[gauge], min(misfit / self._misfit[gauge], 1))
        else:
            self._chains[gauge] = prior.first_guesses(gauge.law, gauge.t, misfit, _CHAINS, self._rng)
        self._misfit[gauge] = misfit
        gauge.law = prior.with_draws(gauge.law, self._chains[gauge], lasting)

    def _linear_misfits(self, near: Neighbourhood) -> dict[StatedGauge | UnstatedGauge, np.ndarray]:
        """The linearised model. For each gauge: a row of the best solve's misfits, and rows of their slopes along
        the best informed directions."""
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(near.points.T, aweights=near.weight, bias=True)))
        leeway = (axes * np.sqrt(np.clip(_LEEWAY * variances, 0, 1))).T
        slopes = {g: leeway @ regression(near.points, g.misfits(near.outputs), near.weight) for g in self.gauges}
        information = np.sum([_gram(own.T / self._misfit.get(g, 1)) for g, own in slopes.items()], axis=0)
        directions = np.linalg.eigh(information)[1][:, -_MOST_DIRECTIONS:].T
        return {gauge: np.vstack([gauge.misfits(near.outputs[0]), directions @ own]) for gauge, own in slopes.items()}


def _log_posterior(
    gauge: UnstatedGauge,
    evidence: Evidence,
    lasting: float,
    others: np.ndarray | float,
    unknowns: np.ndarray,
) -> np.ndarray:
    """The restricted log posterior of one gauge's law, for each chain. `others` is the Gram matrix of the other
    gauges' whitened rows."""
    gauge.law = prior.with_draws(gauge.law, unknowns, lasting)
    gram, log_deviations = evidence(gauge.law)
    gram = np.nan_to_num(gram + others)
    strengths, axes = np.linalg.eigh(gram[:, 1:, 1:])
    precisions, pull = 1 + np.maximum(strengths, 0), np.einsum("cij,ci->cj", axes, gram[:, 0, 1:])
    squares = gram[:, 0, 0] - np.sum(pull**2 / precisions, axis=1)
    return (
        prior.log_prior(gauge.law, gauge.t, unknowns) - log_deviations - (squares + np.log(precisions).sum(axis=1)) / 2
    )
