"""Eight realisations in step, as one vector: a type for kernels, in the style of ISPC (Pharr and Mark 2012).

A recurrence along a river cannot be vectorised, but eight independent ones can. `Lanes` has the arithmetic of a
float, and comparing gives a `Mask`. Code cannot branch on a mask, so it computes both sides and picks by `where`. No
lane ever reads another, so a realisation's numbers do not depend on its neighbours. LLVM splits the vector for
processors with narrower registers.

The functions' bodies say in NumPy what they do, and run under `NUMBA_DISABLE_JIT=1`. Compiled kernels use the
instructions that `lanes_code` gives them.
"""

from typing import Any

import numpy as np

from kwcdf_cli.numerics.roots import ONE_BITS

LANES = 8
_ALIGNMENT = 8 * LANES  # Bytes. A vector that straddles two cache lines loads at half the speed.

Lanes = Any
Mask = Any
Table = Any
"""Lanes by item and row: `table[item, row]`. One lane of them is `table[item, row, lane]`."""


class _Vector(np.ndarray):
    """A value, as a float is: `a += b` makes a new one, and leaves any other name for the old one alone."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__
    __imul__: Any = np.ndarray.__mul__
    __itruediv__: Any = np.ndarray.__truediv__


class _Table:
    """A load is a copy, so a later store does not change it."""

    def __init__(self, space: np.ndarray) -> None:
        self.values = space.swapaxes(0, 1)

    def __getitem__(self, index: tuple) -> Any:
        return self.values[index].copy().view(_Vector) if len(index) == 2 else self.values[index]

    def __setitem__(self, index: tuple, value: Any) -> None:
        self.values[index] = value


def work_space(items: int, rows: int) -> np.ndarray:
    """Unset memory for a `table`. Each row is contiguous, so a loop over the items streams only the rows it uses."""
    items |= 1  # Rows of an even length could all fall on the same few lines of the processor's cache.
    memory = np.empty((items * rows + 1) * LANES)
    start = -memory.ctypes.data % _ALIGNMENT // memory.itemsize
    return memory[start : start + items * rows * LANES].reshape(rows, items, LANES)


def table(space: np.ndarray) -> Table:
    return _Table(space)


def spread(value: float) -> Lanes:
    return np.full(LANES, float(value)).view(_Vector)


def where(mask: Mask, chosen: Lanes, other: Lanes) -> Lanes:
    return np.asarray(np.where(mask, chosen, other)).view(_Vector)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """The second, if either is NaN."""
    return where(a > b, a, b)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def power(x: Lanes, exponent: Lanes) -> Lanes:
    return np.power(x, exponent)


def ceil(x: Lanes) -> Lanes:
    return np.ceil(x)


def copysign(size: Lanes, sign: Lanes) -> Lanes:
    return np.copysign(size, sign)


def rough_inverse_cube_root(x: Lanes) -> Lanes:
    """Approximates x**(-1/3) to 4%, for a positive x. It divides the exponent by -3, as `roots` does."""
    return ((ONE_BITS * 4 // 3 - (x.view(np.int64) >> 32) // 3) << 32).view(np.float64)


def anywhere(mask: Mask) -> bool:
    return bool(mask.any())


def lane_of(x: Lanes, lane: int) -> float:
    return x[lane]


def gather(rows: np.ndarray, row: Lanes, column: int) -> Lanes:
    """Reads one column of a contiguous table, at another row in each lane."""
    return rows[row.astype(int), column].view(_Vector)
