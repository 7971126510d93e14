"""The sampling methods, and the choice between them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators import designs

METHODS = {"random": designs.random, "lhs": designs.lhs, "sobol": designs.sobol, "weighted": designs.random}


@dataclass(frozen=True)
class Sampling:
    method: str
    samples: int
    seed: int


@dataclass(frozen=True)
class Plan:
    """A sampling method applied to a number of independent normals."""

    method: str
    reason: str
    sizes: list[int]
    dimension: int
    seed: int

    @property
    def replicate(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def batches(self) -> Iterator[np.ndarray]:
        if not self.dimension:
            yield np.zeros((1, 0))
            return
        for i, size in enumerate(self.sizes):
            yield from METHODS[self.method](size, self.dimension, np.random.default_rng([self.seed, i]))

    def weights(self) -> np.ndarray:
        """Equal, or the paper's: the probability from each sorted sample up to the next, the first from zero."""
        count = sum(self.sizes)
        if self.method != "weighted":
            return np.full(count, 1 / count)
        normals = np.concatenate(list(self.batches()))[:, 0]
        order, weights = np.argsort(normals), np.empty(count)
        weights[order] = np.diff(np.r_[0, ndtr(normals[order[1:]]), 1])
        return weights


def choose(sampling: Sampling, dimension: int) -> Plan:
    if not dimension:
        return Plan("single solve", "nothing is random", [1], 0, sampling.seed)
    method, reason = sampling.method, "as configured"
    if method == "auto":
        method, reason = "sobol", "auto: evenly spread points, leading inputs first"
    sizes = [sampling.samples] if method in ("random", "weighted") else designs.replicate_sizes(sampling.samples)
    return Plan(method, reason, sizes, dimension, sampling.seed)
