"""Weighted points as a few Gaussian clusters, by expectation and maximisation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

_MOST_CLUSTERS = 12
_ITERATIONS = 12
_PATIENCE = 3  # Attempts at one more cluster that may fail before the search ends.
_PRIOR_POINTS = 2.0  # Each covariance is drawn towards the identity, as if by this many more points.


@dataclass(frozen=True)
class Cluster:
    share: np.ndarray
    """By point, the weight that belongs to this cluster."""
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def count(self) -> float:
        return effective_count(self.share)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        root = np.linalg.cholesky(self.covariance)
        squares = np.sum(((points - self.mean) @ np.linalg.inv(root).T) ** 2, axis=1)
        return np.log(self.share.sum()) - squares / 2 - np.log(np.diag(root)).sum()


def effective_count(weight: np.ndarray) -> float:
    """How many points of equal weight would be as informative."""
    largest = weight.max(initial=0)
    return float(np.sum(weight / largest) ** 2 / np.sum((weight / largest) ** 2)) if largest else 0.0


def _cluster(points: np.ndarray, share: np.ndarray, narrowest: float) -> Cluster:
    count, weight = effective_count(share), share / share.sum()
    mean = weight @ points
    scatter = (points - mean).T @ ((points - mean) * weight[:, None])
    covariance = (count * scatter + _PRIOR_POINTS * narrowest * np.eye(len(mean))) / (count + _PRIOR_POINTS)
    return Cluster(share=share, mean=mean, covariance=covariance)


def _settled(
    points: np.ndarray, weight: np.ndarray, owned: np.ndarray, narrowest: float
) -> tuple[list[Cluster], np.ndarray]:
    """From a first guess of how much of each point each cluster owns: the clusters, and each point's log density."""
    for _ in range(_ITERATIONS):
        clusters = [_cluster(points, share, narrowest) for share in owned * weight if share.sum() > 1e-6]
        densities = np.array([cluster.log_density(points) for cluster in clusters])
        fit = logsumexp(densities, axis=0)
        owned = np.exp(densities - fit)
    return clusters, fit


def find_clusters(
    points: np.ndarray, weight: np.ndarray, rng: np.random.Generator, narrowest: float = 1.0
) -> list[Cluster]:
    """A cluster is added at a point that fits badly, for as long as that gains more than it costs (Akaike).

    With `narrowest` below one, covariances are drawn towards that multiple of the identity. A cluster could then
    collapse on a few points, so it costs more (Schwarz), and must hold enough of them.
    """
    weight, axes = weight / weight.sum(), points.shape[1]
    cost = (1 + axes + axes * (axes + 1) / 2) / effective_count(weight)
    fewest = 0
    if narrowest < 1:
        cost, fewest = cost * np.log(effective_count(weight) + 3) / 2, 3 * (axes + 1)
    clusters, fit = _settled(points, weight, np.ones((1, len(points))), narrowest)
    failures = 0
    while failures < _PATIENCE and len(clusters) < _MOST_CLUSTERS:
        odds = weight * (fit.max() - fit + 1e-9) ** 2
        centres = [*(cluster.mean for cluster in clusters), points[rng.choice(len(points), p=odds / odds.sum())]]
        nearest = np.argmin([np.sum((points - centre) ** 2, axis=1) for centre in centres], axis=0)
        more, better = _settled(points, weight, (nearest == np.arange(len(centres))[:, None]).astype(float), narrowest)
        if weight @ (better - fit) > cost and min(cluster.count for cluster in more) >= fewest:
            clusters, fit, failures = more, better, 0
        else:
            failures += 1
    return clusters
