"""The benchmark problems' answers, by SciPy alone."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq


def conveyance(x):
    return 0.1 / 0.037 * (1 + 0.3 * np.sin(7 * x))


def inflow(t):
    return np.maximum(np.sin(np.pi * t), 0.5)


def burgers(z=1.0):
    """k at x = 0.4 and t = 1."""
    return z * np.sin(np.pi * brentq(lambda foot: foot + 2 * z * np.sin(np.pi * foot) - 0.4, 0, 0.4, xtol=1e-15))


def manning(z=1.0, t=1.0):
    """q at x = 1. No shock reaches that place by t = 1."""

    def travel(start, q):
        return quad(lambda x: 0.75 * (z * conveyance(x)) ** -0.75 * (q + x - start) ** -0.25, start, 1, epsabs=1e-13)[0]

    if t < travel(0, 0.5):
        return 1.5 - brentq(lambda start: travel(start, 0.5) - t, 0, 1, xtol=1e-14)
    return 1 + inflow(brentq(lambda leaves: leaves + travel(0, inflow(leaves)) - t, 0, t, xtol=1e-14))
