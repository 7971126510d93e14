"""What a forecast's latest readings say of its members and parameters, as a map of the standard normals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri


@dataclass(frozen=True)
class Weighing:
    """A *case* is one member of each set that is weighed. Given the case, the other normals are Gaussian."""

    members: dict[str, int]
    """By set, how many it has. The cases run through the last set fastest."""
    others: tuple[str, ...]
    """The parameters whose normals are moved."""
    odds: np.ndarray
    centres: np.ndarray
    """By case and normal."""
    root: np.ndarray
    """Of the normals' covariance."""

    def placed(
        self, normals: np.ndarray, columns: dict[str, np.ndarray], cases: np.ndarray, own: np.ndarray
    ) -> np.ndarray:
        """A copy of `normals` with the members of some cases, and with `own` for the others."""
        normals = normals.copy()
        normals[:, self._of_others(columns)] = own
        chosen = np.unravel_index(cases, [*self.members.values(), 1])
        for (name, count), member in zip(self.members.items(), chosen, strict=False):
            normals[:, columns[name][0]] = ndtri((member + 0.5) / count)
        return normals

    def behind(self, normals: np.ndarray, columns: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Undoes `placed`: the case of each realisation, and its other normals."""
        cases = np.zeros(len(normals), dtype=int)
        for name, count in self.members.items():
            cases = cases * count + np.minimum(ndtr(normals[:, columns[name][0]]) * count, count - 1).astype(int)
        return cases, normals[:, self._of_others(columns)]

    def moved(self, normals: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
        """The first set's normal picks the case. `columns` gives each parameter's normals."""
        choice = normals[:, columns[next(iter(self.members))][0]] if self.members else np.zeros(len(normals))
        cases = np.searchsorted(np.cumsum(self.odds)[:-1], ndtr(choice), "right")
        # Not a matrix product, whose rounding would depend on the size of the batch.
        spread = np.einsum("ij,nj->ni", self.root, normals[:, self._of_others(columns)])
        return self.placed(normals, columns, cases, self.centres[cases] + spread)

    def _of_others(self, columns: dict[str, np.ndarray]) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype=int), *(columns[name] for name in self.others)])
