"""The sampling methods, and the choice between them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators import designs
from kwcdf_cli.estimators.alignment import reflect, steepest_direction

_MOST_PROBED = 127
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
    direction: np.ndarray | None = None
    probes: int = 0
    """Solves spent on finding the direction."""

    @property
    def solves(self) -> int:
        return sum(self.sizes) + self.probes

    @property
    def replicate(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def batches(self) -> Iterator[np.ndarray]:
        if not self.dimension:
            yield np.zeros((1, 0))
            return
        for i, size in enumerate(self.sizes):
            for normals in METHODS[self.method](size, self.dimension, np.random.default_rng([self.seed, i])):
                yield normals if self.direction is None else reflect(normals, self.direction)

    def weights(self) -> np.ndarray:
        """Equal, or the paper's: the probability from each sorted sample up to the next, the first from zero."""
        count = sum(self.sizes)
        if self.method != "weighted":
            return np.full(count, 1 / count)
        normals = np.concatenate(list(self.batches()))[:, 0]
        order, weights = np.argsort(normals), np.empty(count)
        weights[order] = np.diff(np.r_[0, ndtr(normals[order[1:]]), 1])
        return weights


def choose(sampling: Sampling, dimension: int, g: Callable[[np.ndarray], np.ndarray] | None = None) -> Plan:
    """The plan for a run. Given the response g, `auto` spends a small part of the budget on aligning the sample."""
    if not dimension:
        return Plan("single solve", "nothing is random", [1], 0, sampling.seed)
    method, reason = sampling.method, "as configured"
    if method == "auto":
        method, reason = "sobol", "auto: evenly spread points, leading inputs first"
        probed = min(dimension, sampling.samples // 32, _MOST_PROBED)
        if g and dimension > 2 and probed > 2:
            return Plan(method, "auto: evenly spread points, aligned with the output's steepest direction",
                        designs.replicate_sizes(sampling.samples - probed - 1), dimension, sampling.seed,
                        steepest_direction(g, dimension, probed), probed + 1)
    sizes = [sampling.samples] if method in ("random", "weighted") else designs.replicate_sizes(sampling.samples)
    return Plan(method, reason, sizes, dimension, sampling.seed)
