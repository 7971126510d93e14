"""The Gauss-Lobatto rule of nine nodes on [-1, 1]. They include the ends, where the survey puts narrow features."""

import numpy as np
from numpy import ndarray
from numpy.polynomial import legendre

from kwcdf_cli.compiling.compiler import kernel

NODES = np.r_[-1, legendre.Legendre.basis(8).deriv().roots(), 1]
_TO_SERIES = np.linalg.inv(legendre.legvander(NODES, 8))
RUNNING = np.ascontiguousarray(legendre.legval(NODES, legendre.legint(_TO_SERIES, lbnd=-1)).T)
"""Row i integrates from -1 to node i."""
WEIGHTS = RUNNING[-1].copy()
TAIL = np.ascontiguousarray(_TO_SERIES[-2:])
"""Gives the last two coefficients of the Legendre series. The rule is exact to about twice that degree, so its
relative error is about their square."""


@kernel
def roughness(values: ndarray) -> float:
    """The size of those two coefficients, relative to the mean size of the values."""
    size, last, before = 1e-300, 0.0, 0.0
    for i in range(9):
        size, last, before = size + abs(values[i]) / 9, last + TAIL[1, i] * values[i], before + TAIL[0, i] * values[i]
    return (abs(last) + abs(before)) / size
