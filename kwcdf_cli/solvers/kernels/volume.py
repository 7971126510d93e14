"""The volume N that has passed a point: dN = q dt + (I - k) dx, where I is the source summed over time."""

import numpy as np
from numpy import ndarray

from .breaks import EQUATION_T, EQUATION_X, INITIAL, piece
from .data import data_state
from .model import SOURCE_HAS_T, flux, source
from .support import Setup, kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SUPPLY = -1


@kernel
def _integral(kind: int, x: float, end: float, p: ndarray, setup: Setup, breaks: ndarray) -> float:
    """Adaptive Gauss quadrature, piece by piece, of the source at x or of dN along one side of the data."""
    line = breaks[EQUATION_T if kind == _SUPPLY else kind]
    at, total, size = line[1], 0.0, 0.0
    span = line[int(line[0])] - at
    width = span / 4
    while at < end:
        stop = min(piece(line, at)[1], end)
        if kind == INITIAL:
            stop = min(piece(breaks[EQUATION_X], at)[1], stop)
        if stop <= at:
            break
        stop = min(stop, at + width)
        whole, halves = 0.0, 0.0
        for part in range(3):
            half = (stop - at) / (2 if part == 0 else 4)
            centre = stop - half if part == 2 else at + half
            for j in range(len(_NODES)):
                s = centre + half * _NODES[j]
                if kind == _SUPPLY:
                    rate = source(0.0, x, 0.0, 0.0, s, p)
                else:
                    k = data_state(kind, s, p, setup)
                    rate = -k if kind == INITIAL else flux(k, x, 0.0, 0.0, s, p)[0]
                size = max(size, abs(rate))
                if part == 0:
                    whole += half * _WEIGHTS[j] * rate
                else:
                    halves += half * _WEIGHTS[j] * rate
        if abs(whole - halves) > 1e-4 * setup.tolerance * size * span and stop - at > 1e-9 * span:
            width = (stop - at) / 2
        else:
            at, total, width = stop, total + halves, min(2 * width, span / 4)
    return total


@kernel
def supplied(x: float, t: float, p: ndarray, setup: Setup, breaks: ndarray) -> float:
    if SOURCE_HAS_T:
        return _integral(_SUPPLY, x, t, p, setup, breaks)
    return source(0.0, x, 0.0, 0.0, t, p) * t


@kernel
def data_volume(kind: int, x: float, t: float, p: ndarray, setup: Setup, breaks: ndarray) -> float:
    """N on the initial line, or on a boundary that always passes all that its value allows."""
    start = _integral(INITIAL, x, x, p, setup, breaks)
    return start if kind == INITIAL else start + _integral(kind, x, t, p, setup, breaks)
