"""Fitting a mixture of Gaussians to weighted points, by the EM algorithm (Dempster, Laird and Rubin 1977)."""

import numpy as np

from kwcdf_cli.mixtures.gaussians import Gaussians, log_sum

_MOST_CLUSTERS = 12
_ITERATIONS = 12
_PATIENCE = 3  # Attempts at one more cluster that may fail before the search ends.
_EMPTY = 1e-6  # A cluster with less weight is dropped.
_PRIOR_POINTS = 2.0  # Each covariance is drawn towards the identity, as if by this many more points.


def effective_count(weight: np.ndarray) -> float:
    """The effective sample size (Kish 1965): how many points of equal weight would be as informative."""
    largest = weight.max(initial=0)
    return float(np.sum(weight / largest) ** 2 / np.sum((weight / largest) ** 2)) if largest else 0.0


def memberships(clusters: Gaussians, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each cluster's responsibility for each point, and each point's log density."""
    densities = clusters.log_components(points)
    fit = log_sum(densities)
    return np.exp(densities - fit), fit


def _fitted(points: np.ndarray, shares: np.ndarray, narrowest: float) -> Gaussians:
    """`shares` is by cluster and point."""
    totals = shares.sum(axis=1)
    weights, totals = shares[totals > _EMPTY] / totals[totals > _EMPTY, None], totals[totals > _EMPTY]
    means, counts = weights @ points, 1 / np.sum(weights**2, axis=1)[:, None, None]
    offsets = points - means[:, None]
    scatter = (offsets * weights[..., None]).transpose(0, 2, 1) @ offsets
    prior = _PRIOR_POINTS * narrowest * np.eye(points.shape[1])
    return Gaussians(totals / totals.sum(), means, (counts * scatter + prior) / (counts + _PRIOR_POINTS))


def _settled(
    points: np.ndarray, weight: np.ndarray, owned: np.ndarray, narrowest: float
) -> tuple[Gaussians, np.ndarray, float]:
    """Runs expectation-maximisation from a first guess of the memberships. Returns the clusters, each point's log
    density, and the smallest cluster's count."""
    for _ in range(_ITERATIONS if len(owned) > 1 else 1):
        clusters = _fitted(points, owned * weight, narrowest)
        owned, fit = memberships(clusters, points)
    return clusters, fit, min(map(effective_count, owned * weight))


def find_clusters(
    points: np.ndarray, weight: np.ndarray, rng: np.random.Generator, narrowest: float = 1.0
) -> Gaussians:
    """A cluster is added at a point that fits badly, for as long as Akaike's criterion (1974) improves.

    With `narrowest` below one, covariances are drawn towards that multiple of the identity. A cluster could then
    collapse on a few points, so Schwarz's stricter criterion (1978) is used, and each must hold enough points.
    """
    weight, axes = weight / weight.sum(), points.shape[1]
    cost = (1 + axes + axes * (axes + 1) / 2) / effective_count(weight)
    fewest = 0
    if narrowest < 1:
        cost, fewest = cost * np.log(effective_count(weight) + 3) / 2, 3 * (axes + 1)
    clusters, fit, _ = _settled(points, weight, np.ones((1, len(points))), narrowest)
    failures = 0
    while failures < _PATIENCE and len(clusters.weight) < _MOST_CLUSTERS:
        odds = weight * (fit.max() - fit + 1e-9) ** 2
        centres = [*clusters.mean, points[rng.choice(len(points), p=odds / odds.sum())]]
        nearest = np.argmin([np.sum((points - centre) ** 2, axis=1) for centre in centres], axis=0)
        more, better, smallest = _settled(
            points, weight, (nearest == np.arange(len(centres))[:, None]).astype(float), narrowest
        )
        if weight @ (better - fit) > cost and smallest >= fewest:
            clusters, fit, failures = more, better, 0
        else:
            failures += 1
    return clusters
