"""Where to sample: each design yields batches of standard normals, in independent replicates."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

BATCH = 256
REPLICATES = 16
_BITS = 30


def replicate_sizes(samples: int) -> list[int]:
    count = min(REPLICATES, samples)
    return [samples // count + (i < samples % count) for i in range(count)]


def random(size: int, dimension: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    for start in range(0, size, BATCH):
        yield rng.standard_normal((min(BATCH, size - start), dimension))


def lhs(size: int, dimension: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    points = qmc.LatinHypercube(dimension, rng=rng).random(size)
    for start in range(0, size, BATCH):
        yield ndtri(points[start : start + BATCH])


def sobol(size: int, dimension: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    engine = qmc.Sobol(dimension, bits=_BITS, rng=rng)
    for start in range(0, size, BATCH):
        # Half a step of the lattice keeps every point away from zero.
        yield ndtri(engine.random(BATCH)[: size - start] + 0.5 ** (_BITS + 1))
