"""Sampling: `random`, `lhs`, `sobol` and the paper's `weighted`. One solve serves every output."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.mixture import Mixture
from kwcdf_cli.estimators.sample import Sample
from kwcdf_cli.estimators.seam import TOLERATED_FAILURE, Model

REPLICATES = 16
MIXED_REPLICATES = 10  # Fewer and larger, since each is split among the parts of a mixture.
_FIRST_DRAWS = 256  # Before a tolerance is first looked at.


def paper_weights(normals: np.ndarray) -> np.ndarray:
    """The probability from each sorted draw of one input up to the next, the first from zero."""
    order, weights = np.argsort(normals), np.empty(len(normals))
    weights[order] = np.diff(np.r_[0, ndtr(normals[order[1:]]), 1])
    return weights


class Draws:
    """Standard normals as the design gives them, or carried to a mixture and weighted back."""

    def __init__(
        self, g: Model, method: str, seed: int, mixture: Mixture | None = None, replicates: int = REPLICATES
    ) -> None:
        self.g, self.method, self._mixture = g, method, mixture
        self._replicates = 1 if method in ("random", "weighted") else replicates
        self._points = Replicates(method, g.dimension, seed)
        self._position, self._ratio = np.empty(0), np.empty(0)
        self.replicate, self.weight, self.failed_mass = np.empty(0, dtype=int), np.empty(0), 0.0

    def grow(self, affordable: int) -> bool:
        """Double the sample, or spend what is affordable. False if there is nothing to add."""
        done = len(self.weight)
        return self.grow_to(done + min(affordable, max(done, _FIRST_DRAWS)))

    def grow_to(self, total: int) -> bool:
        count = min(self._replicates, total)
        replicate, batches = self._points.extend([total // count + (i < total % count) for i in range(count)])
        if not len(replicate):
            return False
        # Under a mixture, many failures may still weigh nothing.
        self.g.keep(map(self._placed, batches), np.inf if self._mixture else TOLERATED_FAILURE * total)
        self.replicate = np.r_[self.replicate, replicate]
        self.weight = self._weights()
        self.failed_mass = float(self.weight[np.isnan(self.g.kept(0))].sum())
        if self._mixture:
            self.g.check_failures(self.failed_mass)
        return True

    def _placed(self, normals: np.ndarray) -> np.ndarray:
        if self.method == "weighted":
            self._position = np.r_[self._position, normals[:, 0]]
        if self._mixture:
            normals = self._mixture.place(normals)
            self._ratio = np.r_[self._ratio, self._mixture.weights(normals)]
        return normals

    def _weights(self) -> np.ndarray:
        count = len(self.replicate)
        if self.method != "weighted":
            return self._ratio / self._ratio.sum() if self._mixture else np.full(count, 1 / count)
        return paper_weights(self._position)

    def law(self, output: int, searched: Mapping[int, float] | None = None) -> Sample:
        position = self._position if self.method == "weighted" else None
        return Sample(self.g.kept(output), self.weight, self.replicate, position=position, searched=searched)
