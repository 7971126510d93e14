"""Eight realisations in step, as one vector: a type for kernels, in the style of ISPC (Pharr and Mark 2012).

A recurrence along a river cannot be vectorised, but eight independent ones can. `Lanes` has the arithmetic of a
float, and comparing gives a `Mask`. Code cannot branch on a mask, so it computes both sides and picks by `where`. No
lane ever reads another, so a realisation's numbers do not depend on its neighbours. LLVM splits the vector for
processors with narrower registers.

The functions' bodies say in NumPy what they do. Kernels use the instructions that `lanes_code` gives them.
"""

from typing import Any

import numpy as np

LANES = 8
_ALIGNMENT = 8 * LANES  # Bytes. A vector that straddles two cache lines loads at half the speed.

Lanes = Any
Mask = Any
Table = Any
"""Lanes by item and row: `table[item, row]`. One lane of them is `table[item, row, lane]`."""


def work_space(items: int, rows: int) -> np.ndarray:
    """Unset memory for a `table`. Each row is contiguous, so a loop over the items streams only the rows it uses."""
    items |= 1  # Rows of an even length could all fall on the same few lines of the processor's cache.
    memory = np.empty((items * rows + 1) * LANES)
    start = -memory.ctypes.data % _ALIGNMENT // memory.itemsize
    return memory[start : start + items * rows * LANES].reshape(rows, items, LANES)


def table(space: np.ndarray) -> Table:
    return space.swapaxes(0, 1)


def spread(value: float) -> Lanes:
    return np.full(LANES, float(value))


def where(mask: Mask, chosen: Lanes, other: Lanes) -> Lanes:
    return np.where(mask, chosen, other)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """The second, if either is NaN."""
    return np.where(a > b, a, b)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def ceil(x: Lanes) -> Lanes:
    return np.ceil(x)


def copysign(size: Lanes, sign: Lanes) -> Lanes:
    return np.copysign(size, sign)


def rough_inverse_cube_root(x: Lanes) -> Lanes:
    """Within 4%, for a positive x."""
    return 1 / np.cbrt(x)


def anywhere(mask: Mask) -> bool:
    return bool(mask.any())


def lane_of(x: Lanes, lane: int) -> float:
    return float(x[lane])


def gather(rows: np.ndarray, row: Lanes, column: int) -> Lanes:
    """From a contiguous array of two axes, a row for each lane."""
    return rows[row.astype(int), column]
