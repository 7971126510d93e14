"""Finding the direction in which the outputs move most, and turning a sample to lie along it.

Standard normals stay standard normals under any reflection, so a poor direction costs accuracy but adds no bias.
"""

import numpy as np

from kwcdf_cli.estimators.seam import Model

STEP = 0.05
_SCOUTS, _SLOPES = 12, 3


def gradient(g: Model, at: np.ndarray, probed: int) -> np.ndarray:
    """By leading input and output, from `probed` + 1 solves."""
    values = g(at + STEP * np.eye(probed + 1, g.dimension, k=-1))
    return np.nan_to_num(values[1:] - values[0]) / STEP


def steepest_direction(g: Model, probed: int, rng: np.random.Generator) -> np.ndarray:
    """The unit vector among the leading inputs that best suits all outputs together."""
    scouts = rng.standard_normal((_SCOUTS, g.dimension))
    values = g(np.vstack([np.zeros(g.dimension), scouts, STEP * scouts[:_SLOPES]]))
    far, near = np.split(np.nan_to_num(values[1:] - values[0]), [_SCOUTS])
    spread = np.sqrt(np.mean(far**2, axis=0))
    moving = spread > 1e-9 * np.abs(values[0])
    direction = np.eye(1, g.dimension)[0]
    if not moving.any():
        return direction
    at = np.zeros(g.dimension)
    if np.median(np.sqrt(np.mean(near**2, axis=0))[moving] / spread[moving]) < 0.1 * STEP:
        # The centre lies on an atom or a saddle, and says nothing of the way out.
        at = scouts[np.argmax(np.sum(np.abs(far[:, moving]) / spread[moving], axis=1))]
    slopes = gradient(g, at, probed)[:, moving]
    sizes = np.linalg.norm(slopes, axis=0)
    if sizes.any():
        direction[:probed] = np.linalg.svd(slopes[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)[0][:, 0]
    return direction * np.copysign(1, direction[0])


def reflect(normals: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Map the first axis onto `direction`, in place (Householder)."""
    normals[:, 0] *= -np.copysign(1, direction[0])
    return _mirror(normals, direction)


def unreflect(normals: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The inverse of `reflect`, as a copy."""
    own = _mirror(normals.copy(), direction)
    own[:, 0] *= -np.copysign(1, direction[0])
    return own


def _mirror(normals: np.ndarray, direction: np.ndarray) -> np.ndarray:
    mirror = np.trim_zeros(np.copysign(1, direction[0]) * direction + np.eye(1, len(direction))[0], "b")
    leading = normals[:, : len(mirror)]
    leading -= np.outer(np.sum(leading * mirror, axis=1), 2 * mirror / (mirror @ mirror))
    return normals


def solver_error(g: Model, count: int, rng: np.random.Generator) -> np.ndarray:
    """By output, the typical change when the solver's resolution changes, from 2 * count solves."""
    normals = rng.standard_normal((count, g.dimension))
    return np.median(np.nan_to_num(np.abs(g(normals) - g.second_opinion(normals))), axis=0)
