"""An importance density h. Draws from it, weighted by normal density / h, give unbiased estimates whatever h is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from kwcdf_cli.estimators.constants import NEGLIGIBLE
from kwcdf_cli.estimators.draws.frame import Frame
from kwcdf_cli.mixtures.gaussians import Gaussians, log_sum

GUARD_WIDTHS = (1.7, 2.7)  # They best suit events near 1e-3 and 1e-7 among a few inputs.


@dataclass(frozen=True)
class Proposal:
    """A mixture of Gaussians along a few orthonormal axes, so that thousands of inputs need no large covariance."""

    axes: np.ndarray
    along: Gaussians
    across: np.ndarray
    """By component, the deviation in every other direction."""

    @classmethod
    def widened(cls, axes: np.ndarray, width: float, across: float = 1.0) -> "Proposal":
        return cls(axes, Gaussians.single(np.zeros(len(axes)), width**2 * np.eye(len(axes))), np.array([across]))

    @classmethod
    def mixed(cls, shared: "Shared") -> "Proposal":
        """The shares need not sum to one. Each part's axes are the first of those of the part that has most."""
        shared = [(share, part) for share, part in shared if share > 0]
        axes = max((part.axes for _, part in shared), key=len)
        along = Gaussians.mixed((share, part._padded(len(axes))) for share, part in shared)
        return cls(axes, along, np.concatenate([part.across for _, part in shared]))

    def _padded(self, count: int) -> Gaussians:
        """`along`, on so many axes."""
        own, covariance = len(self.axes), self.across[:, None, None] ** 2 * np.eye(count)
        covariance[:, :own, :own] = self.along.covariance
        return Gaussians(self.along.weight, np.pad(self.along.mean, [(0, 0), (0, count - own)]), covariance)

    @cached_property
    def _frame(self) -> Frame:
        return Frame(self.axes)

    def place(self, normals: np.ndarray) -> np.ndarray:
        """Map standard normals to draws from this density. The first coordinate picks the component, and is reused."""
        count, shares, choice = len(self.axes), self.along.weight, normals[:, 0]
        owner, own = self.along.owner(choice), normals.copy()
        within = (ndtr(choice) - (np.cumsum(shares) - shares)[owner]) / shares[owner]
        own[:, 0] = ndtri(np.clip(within, NEGLIGIBLE, 1 - NEGLIGIBLE))
        # The leading coordinates run along a component's narrowest axes, which are normal to the event's boundary.
        along = self.along.place(choice, np.einsum("ijk,ik->ij", self.along.spectrum[1][owner], own[:, :count]))
        own[:, :count] = 0
        return along @ self.axes + self._frame.out_of(own * self.across[owner, None])

    def log_ratio(self, points: np.ndarray) -> np.ndarray:
        """Returns the logarithm of this density over the standard normal's."""
        along, squares, across = points @ self.axes.T, np.einsum("ij,ij->i", points, points), self.across[:, None]
        rest = (squares - np.einsum("ij,ij->i", along, along)) / across**2
        others = points.shape[1] - len(self.axes)
        return log_sum(self.along.log_components(along) - rest / 2 - others * np.log(across)) + squares / 2

    def weights(self, points: np.ndarray) -> np.ndarray:
        return np.exp(-self.log_ratio(points))


Shared = list[tuple[float, Proposal]]
"""Pairs of a share and a part."""


def scaled(shared: Shared, factor: float) -> Shared:
    return [(factor * share, part) for share, part in shared]


def guard(axes: np.ndarray, share: float) -> Shared:
    """The defensive components: centred, and wide along some axes, so as to hit any event in their span."""
    return [(share / len(GUARD_WIDTHS), Proposal.widened(axes, width)) for width in GUARD_WIDTHS]
