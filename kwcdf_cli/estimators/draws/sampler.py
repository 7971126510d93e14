"""Sampling: `random`, `lhs`, `sobol` and the paper's `weighted`. One solve serves every output."""

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.alignment import reflect
from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.sample import Sample
from kwcdf_cli.estimators.seam import TOLERATED_FAILURE, Model

REPLICATES = 16


class Draws:
    """Given a direction, the best-spread coordinate of the design is turned to lie along it."""

    def __init__(
        self, g: Model, method: str, seed: int, direction: np.ndarray | None = None, replicates: int = REPLICATES
    ) -> None:
        self.g, self.method, self.direction = g, method, direction
        self._replicates = 1 if method in ("random", "weighted") else replicates
        self._points = Replicates(method, g.dimension, seed)
        self._position = np.empty(0)
        self.replicate, self.weight, self.failed_mass = np.empty(0, dtype=int), np.empty(0), 0.0

    def grow(self, affordable: int) -> bool:
        """Double the sample, or spend what is affordable. False if there is nothing to add."""
        done = len(self.weight)
        if self.direction is None:
            return self.grow_to(done + min(affordable, max(done, 256)))
        first = 1 << max(min(affordable // self._replicates, 16).bit_length() - 1, 0)
        return self._extend(self._points.next_sizes(affordable, first, self._replicates), done + affordable)

    def grow_to(self, total: int) -> bool:
        count = min(self._replicates, total)
        return self._extend([total // count + (i < total % count) for i in range(count)], total)

    def _extend(self, sizes: list[int], final_count: int) -> bool:
        replicate, batches = self._points.extend(sizes)
        if not len(replicate):
            return False
        self.g.keep(map(self._placed, batches), TOLERATED_FAILURE * final_count)
        self.replicate = np.r_[self.replicate, replicate]
        self.weight = self._paper_weights() if self.method == "weighted" else np.full(sum(sizes), 1 / sum(sizes))
        self.failed_mass = float(self.weight[np.isnan(self.g.kept(0))].sum())
        return True

    def _placed(self, normals: np.ndarray) -> np.ndarray:
        if self.method == "weighted":
            self._position = np.r_[self._position, normals[:, 0]]
        return normals if self.direction is None else reflect(normals, self.direction)

    def _paper_weights(self) -> np.ndarray:
        """The probability from each sorted sample up to the next, the first from zero."""
        order, weights = np.argsort(self._position), np.empty(len(self._position))
        weights[order] = np.diff(np.r_[0, ndtr(self._position[order[1:]]), 1])
        return weights

    def law(self, output: int) -> Sample:
        position = self._position if self.method == "weighted" else None
        return Sample(self.g.kept(output), self.weight, self.replicate, position)
