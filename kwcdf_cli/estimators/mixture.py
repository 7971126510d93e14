"""A density h to draw from in place of the standard normal. Weighting by normal / h undoes it, whatever h is."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, logsumexp, ndtr, ndtri

from kwcdf_cli.estimators.frame import Frame

_EDGE = 1e-9  # Keeps a point off the very end of its part's range.
_GUARD_WIDTHS = (1.7, 2.7)  # They best suit events near 1e-3 and 1e-7 among a few inputs.
_LOG_ROOT_TAU = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Part:
    """Independent coordinates in a frame. The first `fitted` are logistic, and the rest normal.

    A logistic law has longer tails than any normal, so a fit that is too narrow cannot give wild weights.
    """

    frame: Frame
    centre: np.ndarray
    scale: np.ndarray
    fitted: int = 0

    @classmethod
    def widened(cls, axes: np.ndarray, width: float) -> "Part":
        """Standard normals, but `width` times as spread along these axes."""
        count, dimension = axes.shape
        return cls(
            frame=Frame(axes), centre=np.zeros(dimension), scale=np.where(np.arange(dimension) < count, width, 1.0)
        )

    def place(self, normals: np.ndarray) -> np.ndarray:
        own = normals.copy()
        own[:, : self.fitted] = logit(ndtr(own[:, : self.fitted]))
        return self.frame.out_of(self.centre + self.scale * own)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Less the constant of a standard normal."""
        own = (self.frame.into(points) - self.centre) / self.scale
        size, rest = np.abs(own[:, : self.fitted]), own[:, self.fitted :]
        logistic = np.sum(_LOG_ROOT_TAU - size - 2 * np.log1p(np.exp(-size)), axis=1)
        return logistic - np.einsum("ij,ij->i", rest, rest) / 2 - np.log(self.scale).sum()


Shared = list[tuple[float, Part]]
"""Pairs of a share and a part."""


def scaled(shared: Shared, factor: float) -> Shared:
    return [(factor * share, part) for share, part in shared]


class Mixture:
    def __init__(self, shared: Shared) -> None:
        """The shares need not sum to one."""
        self._parts = [part for share, part in shared if share > 0]
        shares = np.array([share for share, _ in shared if share > 0])
        self._shares = shares / shares.sum()

    def place(self, normals: np.ndarray) -> np.ndarray:
        """Carry evenly spread normals to the mixture. The first coordinate picks the part and the place along it."""
        edges, uniform = np.r_[0, np.cumsum(self._shares)], ndtr(normals[:, 0])
        owner = np.minimum(np.searchsorted(edges, uniform, side="right"), len(self._shares)) - 1
        points = normals.copy()
        points[:, 0] = ndtri(np.clip((uniform - edges[owner]) / self._shares[owner], _EDGE, 1 - _EDGE))
        for index, part in enumerate(self._parts):
            points[owner == index] = part.place(points[owner == index])
        return points

    def log_ratio(self, points: np.ndarray) -> np.ndarray:
        """Of this density to the standard normal's."""
        densities = np.array([part.log_density(points) for part in self._parts]) + np.log(self._shares)[:, None]
        return logsumexp(densities, axis=0) + np.einsum("ij,ij->i", points, points) / 2

    def weights(self, points: np.ndarray) -> np.ndarray:
        return np.exp(-self.log_ratio(points))


def guard(axes: np.ndarray, share: float) -> Shared:
    """Parts that are widened along some axes and aimed at nothing, and so meet any cause that lies among those axes."""
    return [(share / len(_GUARD_WIDTHS), Part.widened(axes, width)) for width in _GUARD_WIDTHS]
