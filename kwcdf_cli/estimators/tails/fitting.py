"""Fitting an importance density, a mixture of Gaussians, to weighted points in an event (as in Geyer and others 2019).

Every fitted number adds noise to the final weights, so a component departs from the standard normal only where the
points show a significant difference.
"""

import numpy as np

from kwcdf_cli.estimators.draws.proposal import Proposal, Shared
from kwcdf_cli.estimators.exploration.gradients import STEP
from kwcdf_cli.mixtures.clusters import effective_count, find_clusters, memberships
from kwcdf_cli.mixtures.gaussians import Gaussians

# The share of a centred component, as wide as the points are distant, which fills the gaps between the clusters. It
# grows with their number, since many clusters mark a ring.
_HALO_BY_CLUSTERS = ([4, 6], [0.12, 0.3])
_EVEN_SHARE = 0.2  # Of the rest, this is split evenly among the clusters, so that a small one is not lost.
# A cluster is drawn from two Gaussians, with these multiples of its variance. Together they have long tails, so
# a fit that is too narrow cannot give wild weights.
_PAIR_VARIANCES = (0.65, 3.0)


def fit_parts(
    points: np.ndarray, weight: np.ndarray, axes: np.ndarray, rng: np.random.Generator, across: bool = True
) -> Shared:
    """Clusters are sought along `axes`. With `across`, the other inputs are fitted too. The shares sum to one."""
    along = points @ axes.T
    clusters = find_clusters(along, weight, rng)
    count, owned = len(clusters.weight), memberships(clusters, along)[0] * weight
    shifts, spreads = np.zeros((count, axes.shape[1])), np.ones(count)
    if across and (others := axes.shape[1] - len(axes)):
        rest = points - along @ axes
        shifts, spreads = map(np.array, zip(*(_across(rest, share, others) for share in owned), strict=True))
    shifts -= shifts @ axes.T @ axes
    _, sizes, directions = np.linalg.svd(shifts, full_matrices=False)
    all_axes = np.vstack([axes, directions[sizes > STEP]])
    halo, parts = float(np.interp(count, *_HALO_BY_CLUSTERS)), []
    for index, share in enumerate((1 - halo) * ((1 - _EVEN_SHARE) * clusters.weight + _EVEN_SHARE / count)):
        mean = np.r_[clusters.mean[index], all_axes[len(axes) :] @ shifts[index]]
        covariances = np.tile(spreads[index] ** 2 * np.eye(len(mean)), (2, 1, 1))
        covariances[:, : len(axes), : len(axes)] = _significant_covariances(
            clusters.covariance[index], effective_count(owned[index])
        )
        pair = Gaussians(np.full(2, 0.5), np.array([mean, mean]), covariances)
        parts.append((share, Proposal(all_axes, pair, np.full(2, spreads[index]))))
    radius = np.sqrt(np.average(np.mean(along**2, axis=1), weights=weight))
    return [*parts, (halo, Proposal.widened(axes, max(radius, 1)))]


def _significant_covariances(covariance: np.ndarray, count: float) -> list[np.ndarray]:
    """Returns the covariance of each Gaussian of a pair. An eigenvalue that `count` points cannot tell from one is set
    to one."""
    variance, own_axes = np.linalg.eigh(covariance)
    # Within these limits, a sample's variances differ from one by chance alone (Marchenko and Pastur 1967).
    chance = min(np.sqrt(len(variance) / count), 0.5)
    is_telling = (variance < (1 - chance) ** 2) | (variance > (1 + chance) ** 2)
    return [own_axes * np.where(is_telling, factor * variance, 1) @ own_axes.T for factor in _PAIR_VARIANCES]


def _across(rest: np.ndarray, share: np.ndarray, inputs: int) -> tuple[np.ndarray, float]:
    """A cluster's shift and deviation among the inputs that lie across the axes."""
    weight, count = share / share.sum(), effective_count(share)
    shift = _shrunk(weight @ rest, count)
    return shift, _spread(weight @ np.sum((rest - shift) ** 2, axis=1), inputs, count)


def _shrunk(mean: np.ndarray, count: float) -> np.ndarray:
    """The shrinkage estimate of James and Stein (1961), in blocks that double, as leading inputs matter most."""
    blocks = np.split(mean, 2 ** np.arange(3, len(mean).bit_length() - 1))
    noises = [(len(block) + 2 * np.sqrt(2 * len(block))) / count for block in blocks]
    return np.concatenate(
        [block * max(1 - noise / max(block @ block, noise), 0) for block, noise in zip(blocks, noises, strict=True)]
    )


def _spread(squares: float, inputs: int, count: float) -> float:
    """The deviation of the inputs that lie across the axes, or 1 if it is within two errors of that."""
    variance = squares / inputs
    return float(np.sqrt(variance)) if abs(variance - 1) > 2 * np.sqrt(2 / (inputs * count)) else 1.0
