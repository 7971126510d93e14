"""Where to sample: each design is a stream of standard normals that can be continued."""

from collections.abc import Callable, Iterator
from itertools import zip_longest

import numpy as np
import scipy
from scipy.special import ndtri

from kwcdf_cli.estimators.constants import BATCH_VALUES, LEADING_INPUTS
from kwcdf_cli.estimators.draws.sobol import ScrambledSobol

_SMALLEST_BATCH = 64  # Enough to share among workers, however many inputs there are.
Stream = Callable[[int], Iterator[np.ndarray]]
"""The next so many points, in batches."""


def _batch_sizes(size: int, dimension: int) -> list[int]:
    batch = max(BATCH_VALUES // max(dimension, _SMALLEST_BATCH), _SMALLEST_BATCH)
    return [min(batch, size - start) for start in range(0, size, batch)]


def random(dimension: int, rng: np.random.Generator) -> Stream:
    return lambda size: (rng.standard_normal((count, dimension)) for count in _batch_sizes(size, dimension))


def lhs(dimension: int, rng: np.random.Generator) -> Stream:
    """Latin hypercubes (McKay, Beckman and Conover 1979). Each call is one more."""

    def draw(size: int) -> Iterator[np.ndarray]:
        points = scipy.stats.qmc.LatinHypercube(dimension, rng=rng).random(size)
        return map(ndtri, np.split(points, np.cumsum(_batch_sizes(size, dimension))[:-1]))

    return draw


def sobol(dimension: int, rng: np.random.Generator) -> Stream:
    """Inputs beyond the leading ones matter too little to repay their scrambling, and are drawn at random."""
    sequence = ScrambledSobol(min(dimension, LEADING_INPUTS), rng.spawn(1)[0])

    def draw(size: int) -> Iterator[np.ndarray]:
        for count in _batch_sizes(size, dimension):
            points = sequence.draw(count)
            ndtri(points, out=points)
            rest = dimension - points.shape[1]
            yield np.hstack([points, rng.standard_normal((count, rest))]) if rest else points

    return draw


DESIGNS = {"random": random, "lhs": lhs, "sobol": sobol, "weighted": random}


def shared_out(total: int, replicates: int) -> list[int]:
    return [total // replicates + (index < total % replicates) for index in range(replicates)]


class Replicates:
    """Independent randomisations of one design, whose spread gives the error of their mean."""

    def __init__(self, design: str, dimension: int, *seed: int) -> None:
        self._design, self._dimension, self._seed = DESIGNS[design], dimension, seed
        self._streams: dict[int, Stream] = {}
        self.sizes: list[int] = []

    def _stream(self, index: int) -> Stream:
        """Made when first needed, so that scrambling overlaps with solving."""
        if index not in self._streams:
            self._streams[index] = self._design(self._dimension, np.random.default_rng([*self._seed, index]))
        return self._streams[index]

    def extend(self, sizes: list[int]) -> tuple[np.ndarray, Iterator[np.ndarray]]:
        """The points that bring the replicates up to these sizes: the replicate of each, and their batches."""
        added, self.sizes = [new - old for new, old in zip_longest(sizes, self.sizes, fillvalue=0)], sizes
        batches = (batch for index, count in enumerate(added) if count for batch in self._stream(index)(count))
        return np.repeat(np.arange(len(sizes)), added), batches

    def next_sizes(self, affordable: int, first: int, replicates: int) -> list[int]:
        """Powers of two suit Sobol points: double every replicate, or spend what is left on more of them."""
        if not self.sizes:
            return [first] * replicates
        size, count = self.sizes[0], len(self.sizes)
        return [2 * size] * count if affordable >= size * count else [size] * (count + affordable // size)
