"""A quick update of standard normals and equally likely cases, from residuals that should be standard normal.

The method is iterated posterior linearisation (García-Fernández and others 2015). Slopes are taken across the current
posterior, and the curvature that they miss counts as noise. An input that does not move the residuals keeps its prior
exactly, which sampled weights would not ensure.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

_ROUNDS = 4
_SETTLED = 0.3  # In deviations of the posterior: a smaller change ends the rounds.
_FARTHEST = 5.0  # Of a centre, in deviations of the prior.
_DOUBT = 0.01  # The share of the odds that stays even, since real errors have longer tails than their law.


class Update(NamedTuple):
    odds: np.ndarray
    centres: np.ndarray
    root: np.ndarray


def _linear(offsets: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minimises the residuals `offsets[case] + normals @ slopes`. Returns each case's best normals and residuals, and a
    covariance."""
    covariance = np.linalg.inv(np.eye(len(slopes)) + slopes @ slopes.T)
    best = -offsets @ slopes.T @ covariance
    return best, offsets + best @ slopes, covariance


def linear_update(offsets: np.ndarray, slopes: np.ndarray, dimension: int) -> Update:
    """Updates the normals by the residuals `offsets[case] + normals @ slopes`. Any past the first `dimension` stand for
    noise."""
    # Residuals that no case explains show that their law is too narrow.
    scale = max(np.square(_linear(offsets, slopes)[1]).mean(axis=1).min(), 1) ** 0.5
    best, left, covariance = _linear(offsets / scale, slopes / scale)
    odds = softmax(-(np.square(best).sum(axis=1) + np.square(left).sum(axis=1)) / 2)
    variances, axes = np.linalg.eigh(covariance[:dimension, :dimension])
    root, centres = axes * np.sqrt(variances) @ axes.T, best[:, :dimension].clip(-_FARTHEST, _FARTHEST)
    return Update((1 - _DOUBT) * odds + _DOUBT / len(odds), centres, root)


def updated(residuals: Callable[[np.ndarray, np.ndarray], np.ndarray], cases: int, dimension: int) -> Update | None:
    """`residuals` gives a row for each of some cases and normals. None if it gives none, or any that is not finite."""
    found = Update(np.full(cases, 1 / cases), np.zeros((cases, dimension)), np.eye(dimension))
    likeliest = cases // 2
    for _ in range(_ROUNDS):
        about = found.centres[likeliest]
        rows = residuals(
            np.r_[np.arange(cases), np.full(2 * dimension, likeliest)],
            np.vstack([found.centres, about + found.root.T, about - found.root.T]),
        )
        if not (rows.size and np.isfinite(rows).all()):
            return None
        at_centres, above, below = np.split(rows, [cases, cases + dimension])
        slopes = np.linalg.solve(found.root.T, (above - below) / 2)
        offsets = at_centres - found.centres @ slopes
        slopes = np.vstack([slopes, (above + below) / 2 - at_centres[likeliest]])
        before, found = found, linear_update(offsets, slopes, dimension)
        likeliest = int(np.argmax(found.odds))
        moved = np.column_stack([found.centres[likeliest] - about, before.root - found.root])
        change = np.linalg.solve(found.root, moved)
        if np.abs(change).max(initial=0) < _SETTLED:
            break
    return found
