"""From weighted points in an event to the parts of a mixture that cover them.

Every fitted number adds noise to the final weights, so a part departs from the standard normal only where the
points show that it should.
"""

import numpy as np

from kwcdf_cli.estimators.frame import Frame
from kwcdf_cli.estimators.mixture import Part, Shared
from kwcdf_cli.estimators.tails.clusters import Cluster, find_clusters

_EVEN_SHARE = 0.2  # Of the draws, split evenly among the clusters, so that a small one is not lost.
# Of the draws, spread all round at the points' distance to fill the gaps between clusters: for each, and the range.
_HALO_EACH, _HALO = 0.06, (0.12, 0.3)
_LOGISTIC_SCALE = 0.6  # Per deviation: a little wider than the logistic law of equal variance.


def fit_parts(
    points: np.ndarray, weight: np.ndarray, axes: np.ndarray, rng: np.random.Generator, across: bool = True
) -> Shared:
    """Clusters are sought along `axes`. With `across`, the other inputs are fitted too. The shares sum to one."""
    clusters = find_clusters(points @ axes.T, weight, rng)
    rest = points - points @ axes.T @ axes if across and len(axes) < axes.shape[1] else None
    shares = [(1 - _EVEN_SHARE) * cluster.share.sum() + _EVEN_SHARE / len(clusters) for cluster in clusters]
    halo = float(np.clip(_HALO_EACH * len(clusters), *_HALO))
    parts = [((1 - halo) * share, _part(cluster, axes, rest)) for share, cluster in zip(shares, clusters, strict=True)]
    radius = np.sqrt(np.average(np.mean((points @ axes.T) ** 2, axis=1), weights=weight))
    return [*parts, (halo, Part.widened(axes, max(radius, 1)))]


def _part(cluster: Cluster, axes: np.ndarray, across: np.ndarray | None) -> Part:
    (count, dimension), weight = axes.shape, cluster.share / cluster.share.sum()
    variance, own_axes = np.linalg.eigh(cluster.covariance)
    # Within these limits, a sample's variances differ from one by chance alone (Marchenko and Pastur).
    chance = min(np.sqrt(count / cluster.count), 0.5)
    telling = (variance < (1 - chance) ** 2) | (variance > (1 + chance) ** 2)
    order = np.argsort(~telling, kind="stable")
    frame = Frame(own_axes[:, order].T @ axes)
    scale = np.ones(dimension)
    scale[: telling.sum()] = _LOGISTIC_SCALE * np.sqrt(variance[telling])
    shift = np.zeros(dimension)
    if across is not None:
        shift = _shrunk(weight @ across, cluster.count)
        scale[count:] = _spread(weight @ np.sum((across - shift) ** 2, axis=1), dimension - count, cluster.count)
    centre = frame.into((cluster.mean @ axes + shift)[None])[0]
    return Part(frame=frame, centre=centre, scale=scale, fitted=int(telling.sum()))


def _shrunk(mean: np.ndarray, count: float) -> np.ndarray:
    """James and Stein's estimate, in blocks that double, since the leading inputs tend to matter most."""
    blocks = np.split(mean, 2 ** np.arange(3, len(mean).bit_length() - 1))
    noises = [(len(block) + 2 * np.sqrt(2 * len(block))) / count for block in blocks]
    return np.concatenate(
        [block * max(1 - noise / max(block @ block, noise), 0) for block, noise in zip(blocks, noises, strict=True)]
    )


def _spread(squares: float, inputs: int, count: float) -> float:
    """The deviation of the inputs that lie across the axes, or 1 if it is within two errors of that."""
    variance = squares / inputs
    return float(np.sqrt(variance)) if abs(variance - 1) > 2 * np.sqrt(2 / (inputs * count)) else 1.0
