"""Refitting a Gaussian mixture so that it matches the posterior's tails too.

Clusters are fitted to where the weight lies, so they lose a tail that holds a thousandth of it. But the posterior's
density is known at every solve, however far out. So components are added where the mixture lacks density, and all
are adjusted by robust least squares on the logarithm of the density. In that, a tail counts about as much as the
body.
"""

import numpy as np
import scipy
from scipy.special import softmax

from kwcdf_cli.mixtures.gaussians import Gaussians

TAIL_POWER = 0.25  # The posterior's density to this power is twice as wide. It is explored, and fitted.
_MOST_NORMALS = 10  # Among more, the solves are too sparse to show a tail's shape.
_MOST_ADDED, _ITERATIONS, _MOST_POINTS = 4, 60, 3000
_NO_NEED, _GOOD_ENOUGH = 0.01, 0.001  # Losses, each about half a mean square: to begin, and to end.
_WORTH_ADDING, _BODY_LOSS = 0.75, 0.02  # The factor by which the loss must fall; and what the body's log density may.
_LEAST_SEEN = 0.5  # Of a component's mass.
_UNCARED_FOR = 1e-6


def _packed(law: Gaussians) -> np.ndarray:
    """Lays out each component as one row: the logarithm of its weight, its mean, and a matrix that whitens it."""
    variances, axes = law.spectrum
    roots = (axes / np.sqrt(variances)[:, None]).reshape(len(variances), -1)
    return np.column_stack([np.log(law.weight), law.mean, roots])


def _unpacked(numbers: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = numbers.reshape(-1, 1 + width + width**2)
    return rows[:, 0], rows[:, 1 : 1 + width], rows[:, 1 + width :].reshape(-1, width, width)


def _loss(numbers: np.ndarray, points: np.ndarray, target: np.ndarray, care: np.ndarray) -> tuple[float, np.ndarray]:
    """A pseudo-Huber loss on the gap in log density, and its gradient."""
    log_weight, mean, root = _unpacked(numbers, points.shape[1])
    apart = points - mean[:, None]
    white = apart @ root
    each = (log_weight + np.linalg.slogdet(root)[1])[:, None] - np.einsum("kij,kij->ki", white, white) / 2
    density = np.logaddexp.reduce(each, axis=0)
    size = np.hypot(1, density - target)
    pull = np.exp(each - density) * (care * (density - target) / size)
    total, pulled = pull.sum(axis=1), pull[:, :, None] * white
    by_root = total[:, None, None] * np.linalg.pinv(root).swapaxes(1, 2) - apart.swapaxes(1, 2) @ pulled
    by_mean = np.einsum("kij,kj->ki", root, pulled.sum(axis=1))
    return float(care @ (size - 1)), np.column_stack([total, by_mean, by_root.reshape(len(root), -1)]).ravel()


def _adjusted(law: Gaussians, points: np.ndarray, target: np.ndarray, care: np.ndarray) -> Gaussians:
    found = scipy.optimize.minimize(
        _loss, _packed(law).ravel(), (points, target, care), "L-BFGS-B", jac=True, options={"maxiter": _ITERATIONS}
    )
    log_weight, mean, root = _unpacked(found.x, points.shape[1])
    weight = np.maximum(softmax(log_weight), 1e-300)
    return Gaussians(weight, mean, np.linalg.pinv(root @ root.swapaxes(1, 2), hermitian=True))


def _with_one_more(law: Gaussians, points: np.ndarray, target: np.ndarray, care: np.ndarray) -> Gaussians:
    """Adds a component, as wide as the whole mixture, at the point where density is most lacking."""
    lacking = np.argmax(np.sqrt(care) * (target - law.log_density(points)))
    extra = Gaussians.single(points[lacking], np.eye(points.shape[1]))
    return Gaussians.mixed([(1.0, law), (min(float(np.exp(target[lacking])), 0.5), extra)])


def _among_the_solves(law: Gaussians, points: np.ndarray, log_proposed: np.ndarray) -> Gaussians | None:
    """Drops the components that have strayed to where no solve can check them."""
    parts = [Gaussians.single(mean, covariance) for mean, covariance in zip(law.mean, law.covariance, strict=True)]
    seen = [np.exp(part.log_density(points) - log_proposed).sum() for part in parts]
    kept = [(weight, part) for weight, part, share in zip(law.weight, parts, seen, strict=True) if share > _LEAST_SEEN]
    return Gaussians.mixed(kept) if kept else None


def refined(law: Gaussians, points: np.ndarray, log_density: np.ndarray, log_proposed: np.ndarray) -> Gaussians:
    """`log_density` is the posterior's at the points, and `log_proposed` that of the proposals times their counts."""
    if points.shape[1] > _MOST_NORMALS:
        return law
    # In coordinates in which the whole mixture has unit spread.
    (centre,), ((variances,), (axes,)) = law.overall().mean, law.overall().spectrum
    scales, shift = axes * np.sqrt(variances), np.log(variances).sum() / 2
    first = law.mapped(np.linalg.inv(scales), -np.linalg.solve(scales, centre))
    points, log_density, log_proposed = (
        np.linalg.solve(scales, (points - centre).T).T,
        log_density + shift,
        log_proposed + shift,
    )
    body, tails = (softmax(power * log_density - log_proposed) for power in (1, TAIL_POWER))
    some = np.flatnonzero(tails > _UNCARED_FOR * tails.max())
    some = some[:: len(some) // _MOST_POINTS + 1]
    fitting = points[some], log_density[some], (body + tails)[some] / (body + tails)[some].sum()
    best, least, tried = law, _loss(_packed(first).ravel(), *fitting)[0], first
    if least < _NO_NEED:
        return law
    for added in range(_MOST_ADDED + 1):
        found = _among_the_solves(
            _adjusted(_with_one_more(tried, *fitting) if added else tried, *fitting), points, log_proposed
        )
        tried = found or tried
        loss = _loss(_packed(tried).ravel(), *fitting)[0]
        if loss < _WORTH_ADDING * least and body @ (first.log_density(points) - tried.log_density(points)) < _BODY_LOSS:
            best, least = tried.mapped(scales, centre), loss
        if least < _GOOD_ENOUGH:
            break
    return best
