"""The reference in one dimension: Godunov's first-order scheme. It is monotone, so it finds the entropy solution."""

import math

import numpy as np
from numba import njit

from verify.trial import Trial, allowed, around

CELLS = 1200
_ON_THE_GRID = 0.1  # This share of the problems goes straight to WENO, which few would reach otherwise.
_REACH = 4  # Cells to either side of an observed place, within which a shock may stand.


@njit
def overlap(low, high, start, end):
    """The share of a cell that lies between two places."""
    return max(min(high, end) - max(low, start), 0.0) / (high - low)


@njit
def bell(at, centre, width):
    return math.exp(-(((at - centre) / width) ** 2))


@njit
def no_gain(k, low, high, t, p):
    return 0.0


@njit
def march(face, gain, outside, k, length, times, longest_step, speed, p):
    """States by time and cell. `outside` gives the states beyond both ends; NaN makes the domain periodic."""
    n, t, profiles = len(k), 0.0, np.empty((len(times), len(k)))
    dx, fluxes = length / n, np.empty(n + 1)
    for j, end in enumerate(times):
        while t < end:
            dt = min(0.9 * dx / max(speed(k, p), 1e-300), longest_step, end - t)
            middle = t + dt / 2
            left, right = outside(middle, p)
            left, right = (k[-1], k[0]) if math.isnan(left) else (left, right)
            for i in range(n + 1):
                fluxes[i] = face(k[i - 1] if i else left, k[i] if i < n else right, i * dx, dx, middle, p)
            for i in range(n):
                k[i] -= dt / dx * (fluxes[i + 1] - fluxes[i])
                k[i] += dt * gain(k[i], i * dx, (i + 1) * dx, middle, p)
                k[i] = max(k[i], p.least)
            t += dt
        profiles[j] = k
    return profiles


def profiles_trial(rng, fineness, config, reference, length, times, start=0.0, quantities=("k",)):
    """`reference(cells)` gives profiles by quantity, time and cell, at times counted from `start`.

    Half of the observed places are at the profiles' extremes, where a lost pulse shows.
    """
    fine, coarse = reference(fineness * CELLS), np.repeat(reference(fineness * CELLS // 2), 2, axis=-1)
    extremes = np.r_[fine[0].argmax(axis=1), fine[0].argmin(axis=1)] // fineness
    cells = np.unique(np.clip(np.r_[extremes, rng.integers(CELLS, size=len(extremes))], 8, CELLS - 9))
    ranges = [
        [allowed(a, b, around(cells, _REACH, fineness), np.abs(own).max()) for a, b in zip(own, rough, strict=True)]
        for own, rough in zip(fine, coarse, strict=True)
    ]
    low, high = np.transpose(ranges, (2, 0, 3, 1)).reshape(2, -1)
    observe = {
        "quantity": list(quantities),
        "x": ((cells + 0.5) * length / CELLS).tolist(),
        "t": (start + times).tolist(),
    }
    solver = {"cells": CELLS // 2, "method": "weno" if rng.random() < _ON_THE_GRID else "characteristics"}
    return Trial(config | {"domain": {"x": [0, length]}, "observe": observe, "solver": solver}, low, high)
