"""Turning the sample so that its best-spread coordinate lies along the direction in which the output moves most.

Standard normals stay standard normals under any reflection, so a poor direction costs accuracy but adds no bias.
"""

from collections.abc import Callable

import numpy as np

_STEP = 0.5


def steepest_direction(g: Callable[[np.ndarray], np.ndarray], dimension: int, probed: int) -> np.ndarray | None:
    """From `probed` + 1 solves: the unit vector among the leading inputs that best suits all outputs together."""
    values = g(_STEP * np.eye(probed + 1, dimension, k=-1)).reshape(probed + 1, -1)
    changes = values[1:] - values[0]
    sizes = np.linalg.norm(changes, axis=0)
    moving = sizes > 1e-9 * np.abs(values[0])
    if not moving.any():
        return None
    direction = np.linalg.svd(changes[:, moving] / sizes[moving], full_matrices=False)[0][:, 0]
    return direction * -np.copysign(1, direction[0])


def reflect(normals: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Map the first axis onto `direction`, in place (Householder)."""
    mirror = direction - np.eye(1, len(direction))[0]
    leading = normals[:, : len(direction)]
    leading -= np.outer(np.sum(leading * mirror, axis=1), 2 * mirror / (mirror @ mirror))
    return normals
