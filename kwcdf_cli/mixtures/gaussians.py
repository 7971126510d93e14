"""A mixture of Gaussians: the clusters of weighted points, a density to draw from, and a calibration's outcome."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

_NARROWEST = 1e-18  # The least variance along any axis, which keeps a covariance invertible.


def log_sum(logs: np.ndarray) -> np.ndarray:
    """Adds logarithms along axis 0. SciPy's logsumexp takes longer to check its arguments than this takes in all."""
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(logs - largest).sum(axis=0))


@dataclass(frozen=True)
class Gaussians:
    """Arrays by component. The weights sum to one."""

    weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def single(cls, mean: np.ndarray, covariance: np.ndarray) -> "Gaussians":
        return cls(weight=np.ones(1), mean=mean[None], covariance=covariance[None])

    @classmethod
    def mixed(cls, shared: Iterable[tuple[float, "Gaussians"]]) -> "Gaussians":
        shares, parts = zip(*shared, strict=True)
        weight = np.concatenate([share * part.weight for share, part in zip(shares, parts, strict=True)])
        return cls(
            weight=weight / weight.sum(),
            mean=np.concatenate([part.mean for part in parts]),
            covariance=np.concatenate([part.covariance for part in parts]),
        )

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's variances in rising order, and their axes as columns."""
        variances, axes = np.linalg.eigh(self.covariance)
        return np.maximum(variances, _NARROWEST), axes

    def _with_variances(self, variances: np.ndarray) -> np.ndarray:
        axes = self.spectrum[1]
        return (axes * variances[:, None]) @ axes.transpose(0, 2, 1)

    @cached_property
    def _roots(self) -> np.ndarray:
        """The symmetric square roots of the covariances, which keep each normal closest to its own coordinate."""
        return self._with_variances(np.sqrt(self.spectrum[0]))

    def owner(self, choice: np.ndarray) -> np.ndarray:
        """The component that each standard normal picks."""
        return np.minimum(np.searchsorted(np.cumsum(self.weight), ndtr(choice)), len(self.weight) - 1)

    def place(self, choice: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Map standard normals to draws. `choice` picks the component. No point's rounding depends on its batch."""
        owner, points = self.owner(choice), np.empty_like(normals)
        for index in np.unique(owner):
            points[owner == index] = self.mean[index] + np.einsum(
                "ij,kj->ik", normals[owner == index], self._roots[index]
            )
        return points

    def log_components(self, points: np.ndarray) -> np.ndarray:
        """Returns the log of each component's weight times its density at each point, without the factor of 2 pi."""
        each = [
            np.log(weight) - (np.square((points - mean) @ axes) @ (1 / variances) + np.log(variances).sum()) / 2
            for weight, mean, variances, axes in zip(self.weight, self.mean, *self.spectrum, strict=True)
        ]
        return np.array(each)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return log_sum(self.log_components(points))

    def widened(self, factor: float) -> "Gaussians":
        """Tempered: the precision that it has beyond a standard normal prior is divided by `factor`."""
        variances = self.spectrum[0]
        wider = np.where(variances < 1, 1 / (1 + (1 / variances - 1) / factor), variances)
        return Gaussians(weight=self.weight, mean=self.mean, covariance=self._with_variances(wider))

    def marginal(self, coordinates: np.ndarray) -> "Gaussians":
        covariance = self.covariance[:, coordinates][:, :, coordinates]
        return Gaussians(weight=self.weight, mean=self.mean[:, coordinates], covariance=covariance)

    def overall(self) -> "Gaussians":
        """The one Gaussian with the same mean and covariance."""
        mean = self.weight @ self.mean
        between = (self.mean - mean).T * self.weight @ (self.mean - mean)
        return Gaussians.single(mean, np.tensordot(self.weight, self.covariance, 1) + between)

    def mapped(self, matrix: np.ndarray, shift: np.ndarray) -> "Gaussians":
        """The law of matrix @ point + shift."""
        return Gaussians(self.weight, self.mean @ matrix.T + shift, matrix @ self.covariance @ matrix.T)
