"""Finite differences: the direction in which the outputs change most, and the solver's own error."""

from collections.abc import Sequence

import numpy as np

from kwcdf_cli.estimators.constants import NEGLIGIBLE
from kwcdf_cli.estimators.exploration.scouts import Scouts
from kwcdf_cli.estimators.interface import Model

STEP, LONG_STEP = 0.05, 0.5
"""For differences, well above the solver's error. The long one is for second derivatives."""
PILOT_SOLVES = 8
"""Realisations that are solved at several resolutions, to measure the solver's error."""
_FIRST_PROBED = 32  # Inputs in the first batch of differences.
_FLAT = 0.1  # A slope below this share of the output's spread marks an atom or a saddle.


def gradient(g: Model, at: np.ndarray, probed: int) -> np.ndarray:
    """Takes forward differences, by leading input and output, from `probed` + 1 solves."""
    values = g(at + STEP * np.eye(probed + 1, g.dimension, k=-1))
    return np.nan_to_num(values[1:] - values[0]) / STEP


def _leading_slopes(
    g: Model, at: np.ndarray, outputs: np.ndarray, most: int, negligible: float, across: np.ndarray
) -> np.ndarray:
    """Finds the slopes by input and output. It doubles the number of inputs until random steps `across` the rest show
    little slope."""
    slopes, base = np.empty((0, len(outputs))), g(at[None])[:, outputs]
    while len(slopes) < most:
        done = len(slopes)
        steps = np.eye(min(max(2 * done, _FIRST_PROBED), most) - done, g.dimension, k=done)
        slopes = np.vstack([slopes, np.nan_to_num(g(at + STEP * steps)[:, outputs] - base) / STEP])
        if len(slopes) < most:
            rest = STEP * across * (np.arange(g.dimension) >= len(slopes))
            forward, backward = np.split(g(at + np.vstack([rest, -rest]))[:, outputs], 2)
            if np.all(
                np.mean(((forward - backward) / (2 * STEP)) ** 2, axis=0) < negligible * np.sum(slopes**2, axis=0)
            ):
                break
    return slopes


def steepest_direction(g: Model, scouts: Scouts, outputs: Sequence[int], most: int, negligible: float) -> np.ndarray:
    """The leading singular vector of some outputs' normalised gradients.

    It involves at `most` so many leading inputs, and not those that hold a `negligible` share of its squared length.
    """
    direction, at = np.eye(1, g.dimension)[0], np.zeros(g.dimension)
    values = g(np.vstack([at, STEP * scouts.normals[:3]]))[:, outputs]
    near, far = np.nan_to_num(values[1:] - values[0]), np.nan_to_num(scouts.plain[:, outputs] - values[0])
    spread = np.sqrt(np.mean(far**2, axis=0))
    moving = spread > NEGLIGIBLE * np.abs(values[0])
    if g.dimension == 1 or not moving.any():
        return direction
    if np.median(np.sqrt(np.mean(near**2, axis=0))[moving] / spread[moving]) < _FLAT * STEP:
        # The gradient vanishes at the origin, so take it at the scout whose values differ most from those there.
        at = scouts.normals[np.argmax(np.sum(np.abs(far[:, moving]) / spread[moving], axis=1))]
    slopes = _leading_slopes(g, at, np.array(outputs)[moving], most, negligible, scouts.normals[:2])
    sizes = np.linalg.norm(slopes, axis=0)
    if sizes.any():
        direction[: len(slopes)] = np.linalg.svd(slopes[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)[0][:, 0]
    return direction * np.copysign(1, direction[0])


def solver_error(g: Model, count: int, rng: np.random.Generator) -> np.ndarray:
    """Estimates how much each output typically changes with the solver's resolution, from 2 * count solves."""
    normals = rng.standard_normal((count, g.dimension))
    return np.median(np.nan_to_num(np.abs(g(normals) - g.second_opinion(normals))), axis=0)
