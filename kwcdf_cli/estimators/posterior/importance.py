"""A weighted sample of a cheap posterior in a few dimensions, by adaptive importance sampling.

The proposal is a multivariate t, which is refitted to its own weighted draws (Cappe and others 2008). Weights are
tempered while too few of them count. The draws are Sobol points with a fixed scrambling, so a config gives one sample.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv, ndtr

from kwcdf_cli.estimators.draws.designs import sobol

_FREEDOM = 4
_ADAPTING, _FINAL, _MOST_ROUNDS = 1024, 8192, 30
_TEMPERED_SHARE = 0.1  # Of the draws: the effective number that tempering keeps.
_SETTLED_ROUNDS = 3
FEWEST_EFFECTIVE = 300


def effective(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / np.sum(weight**2)) if weight.any() else 0.0


def sample_posterior(
    log_density: Callable[[np.ndarray], np.ndarray], centre: np.ndarray, widths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns draws and their weights, which are all zero if it found nothing. `centre` and `widths` are a guess."""
    rng, size = np.random.default_rng(0), len(centre)

    def draw(count: int, centre: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normals = np.vstack(list(sobol(size + 1, rng)(count)))
        t = normals[:, 1:] / np.sqrt(2 * gammaincinv(_FREEDOM / 2, ndtr(normals[:, :1])) / _FREEDOM)
        points = centre + t @ root.T
        logs = log_density(points) + (_FREEDOM + size) / 2 * np.log1p(np.sum(t * t, axis=1) / _FREEDOM)
        is_possible = np.isfinite(logs)
        return points, np.where(is_possible, logs - logs[is_possible].max(initial=-np.inf), -np.inf)

    root, settled = np.diag(widths), 0
    for _ in range(_MOST_ROUNDS):
        points, logs = draw(_ADAPTING, centre, root)
        if (possible := np.isfinite(logs).sum()) <= 2 * size:
            root = 2 * root
            continue
        power = 1.0
        while effective(weight := np.exp(power * logs)) < _TEMPERED_SHARE * possible:
            power /= 1.5
        centre, covariance = np.average(points, 0, weight), np.cov(points.T, aweights=weight, bias=True)
        root = np.linalg.cholesky(np.atleast_2d(covariance) + 1e-6 * root @ root.T)
        if (settled := settled + (power == 1)) == _SETTLED_ROUNDS:
            break
    points, logs = draw(_FINAL, centre, root)
    return points, np.exp(logs)
