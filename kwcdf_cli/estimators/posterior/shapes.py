"""Gaussian approximations of a posterior from weighted points: a Laplace approximation by regression, and a mixture
by clustering."""

import numpy as np
import scipy

from kwcdf_cli.mixtures.clusters import effective_count, find_clusters
from kwcdf_cli.mixtures.gaussians import Gaussians

_INFORMED = 0.8  # Along an axis whose variance stays above this, the data say next to nothing.
_FEW, _MOST_CLUSTERED = 6, 10  # Axes: so few are all clustered, and of more only the best informed.
_MOST_SEARCHED, _NEIGHBOURS_AN_AXIS = 4096, 3
_RIDGE = 1e-9
_NARROWEST_CLUSTER = 1e-4  # Of the variance of all the points.


def flattened(log_weight: np.ndarray, least: float) -> np.ndarray:
    """Normalised weights, tempered as far as is needed for an effective sample size of `least`."""
    relative, low, high = log_weight - log_weight.max(), 0.0, 1.0
    if effective_count(np.exp(relative)) < least:
        for _ in range(40):
            power = (low + high) / 2
            low, high = (power, high) if effective_count(np.exp(power * relative)) >= least else (low, power)
    weight = np.exp(high * relative)
    return weight / weight.sum()


def heaviest(weight: np.ndarray) -> np.ndarray:
    """The indices of the points that hold all but a negligible share of the weight, the heaviest first."""
    order = np.argsort(-weight, kind="stable")
    return order[: np.searchsorted(np.cumsum(weight[order]), 1 - 1e-4) + 1]


def regression(points: np.ndarray, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The slopes of weighted least squares, by coordinate and value. The weights sum to one."""
    centred = points - weight @ points
    weighted = centred * weight[:, None]
    scatter = weighted.T @ centred
    return np.linalg.solve(
        scatter + _RIDGE * np.diag(np.diag(scatter) + _RIDGE), weighted.T @ (values - weight @ values)
    )


class Linearised:
    """The whitened misfits as a linear function of the normals, by weighted regression (as in Gauss-Newton).

    Its posterior is exact for a linear model in any number of dimensions, where clustering would need very many
    points.
    """

    def __init__(self, points: np.ndarray, misfits: np.ndarray, weight: np.ndarray) -> None:
        centre, typical, slopes = weight @ points, weight @ misfits, regression(points, misfits, weight)
        self._information, self._pull = slopes @ slopes.T, slopes @ (centre @ slopes - typical)
        self._at_zero = float(np.sum((typical - centre @ slopes) ** 2))

    def posterior(self, power: float) -> Gaussians:
        """Returns the Gaussian posterior with the likelihood raised to a power."""
        strengths, axes = np.linalg.eigh(self._information)
        covariance = axes / (1 + power * np.maximum(strengths, 0)) @ axes.T
        return Gaussians.single(covariance @ (power * self._pull), covariance)

    def log_evidence(self, power: float) -> float:
        """The logarithm of the posterior mass around this fit, up to a constant."""
        own = self.posterior(power)
        return float(power * (self._pull @ own.mean[0] - self._at_zero) + np.log(own.spectrum[0]).sum()) / 2


def local_peaks(points: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Finds the points that are higher than all their neighbours, highest first, each with those neighbours."""
    some = np.flatnonzero(np.isfinite(height))[:: len(points) // _MOST_SEARCHED + 1]
    count = min(_NEIGHBOURS_AN_AXIS * (points.shape[1] + 2), len(some))
    near = some[scipy.spatial.KDTree(points[some]).query(points[some], count)[1].reshape(len(some), -1)]
    peaks = near[height[near].max(axis=1) <= height[some]]
    return peaks[np.argsort(-height[peaks[:, 0]], kind="stable")]


def clustered_axes(linear: Gaussians) -> int:
    variances = linear.spectrum[0][0]
    return (
        len(variances) if len(variances) <= _FEW else int(np.clip(np.sum(variances < _INFORMED), _FEW, _MOST_CLUSTERED))
    )


def clustered(points: np.ndarray, weight: np.ndarray, linear: Gaussians, rng: np.random.Generator) -> Gaussians:
    """A mixture that clusters the points along the best informed axes of `linear`, and follows `linear` along the
    rest."""
    (variances,), (axes,) = linear.spectrum
    count, kept = clustered_axes(linear), heaviest(weight)
    along, weight = points[kept] @ axes[:, :count], weight[kept] / weight[kept].sum()
    overall = Gaussians.single(weight @ along, np.atleast_2d(np.cov(along.T, aweights=weight, bias=True)))
    (spreads,), (turned,) = overall.spectrum
    scales = turned * np.sqrt(spreads)
    white = (along - overall.mean) @ (turned / np.sqrt(spreads))
    clusters = find_clusters(white, weight, rng, narrowest=_NARROWEST_CLUSTER).mapped(scales, overall.mean[0])
    means = np.tile(linear.mean @ axes, (len(clusters.weight), 1))
    covariances = np.tile(np.diag(variances), (len(clusters.weight), 1, 1))
    means[:, :count], covariances[:, :count, :count] = clusters.mean, clusters.covariance
    return Gaussians(weight=clusters.weight, mean=means @ axes.T, covariance=axes @ covariances @ axes.T)
