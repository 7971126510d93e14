"""The sequence of Sobol' (1967), with a linear matrix scramble and a digital shift (Matoušek 1998).

SciPy scrambles all 30 direction numbers bit by bit, and no other thread can run meanwhile. That took a fifth of a
run on two threads. Here a direction number is scrambled in all dimensions at once, when it is first needed.
"""

from functools import cache, reduce
from operator import xor
from pathlib import Path

import numpy as np
import scipy

_BITS = 30
_PLACES = 1 << np.arange(_BITS - 1, -1, -1, dtype=np.uint32)


@cache
def _directions(dimension: int) -> np.ndarray:
    """Returns the direction numbers of Joe and Kuo (2008), by dimension and order.

    They are read from SciPy's table, since to import `scipy.stats` for them would take longer than most runs solve.
    """
    with np.load(Path(scipy.__file__).with_name("stats") / "_sobol_direction_numbers.npz") as table:
        polynomials, first = table["poly"][:dimension].tolist(), table["vinit"][:dimension].tolist()
    numbers = [[1] * _BITS]
    for polynomial, own in zip(polynomials[1:], first[1:], strict=True):
        del own[(degree := polynomial.bit_length() - 1) :]
        while len(own) < _BITS:
            terms = (own[-back] << back for back in range(1, degree + 1) if polynomial >> (degree - back) & 1)
            own.append(reduce(xor, terms, own[-degree]))
        numbers.append(own)
    return np.array(numbers, dtype=np.uint32) * _PLACES


class ScrambledSobol:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._last = rng.integers(2, size=(dimension, _BITS), dtype=np.uint32) @ _PLACES[::-1]
        # Each row of the triangular matrices is one integer: a one on the diagonal, and random bits before it.
        self._rows = rng.integers(2, size=(dimension, _BITS, _BITS), dtype=np.uint32) @ _PLACES & -_PLACES | _PLACES
        self._steps, self._drawn = [np.zeros(dimension, np.uint32)], 0

    def draw(self, count: int) -> np.ndarray:
        """The next points, at the middles of the lattice's cells, so that none is 0."""
        index, self._drawn = np.arange(self._drawn, self._drawn + count), self._drawn + count
        for order in range(len(self._steps) - 1, (self._drawn - 1).bit_length()):
            bits = np.bitwise_count(self._rows & _directions(len(self._last))[:, order, None]) & 1
            self._steps.append(bits @ _PLACES)
        # From one point to the next, the lowest set bit of the index picks the direction number.
        points = np.array(self._steps)[np.frexp(index & -index)[1]]
        points[0] ^= self._last
        np.bitwise_xor.accumulate(points, out=points)
        self._last = points[-1].copy()
        return (points + 0.5) * 0.5**_BITS
