"""What still separates one line from another, once the direction has taken the slope: the output's curvature.

Its principal axes get the best Sobol coordinates, and polynomials in them, whose means are known to be zero, serve
as control variates.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import chdtr, chdtrc

from kwcdf_cli.estimators.alignment import gradient
from kwcdf_cli.estimators.seam import Model

_STRIDE = 0.5  # Deviations between two gradients: long enough to stand clear of the solver's error.
_LINES_PER_CONTROL = 12  # With fewer, fitting the controls adds more variance than they remove.
_COMBINED_AXES = 10  # Products are formed among so many leading axes.
_WILD = 10  # A jackknife weight this many times the largest ordinary one marks a control that one replicate decides.
_CLIP = 2.5
_CLIPPED_VARIANCE = chdtr(3, _CLIP**2) + _CLIP**2 * chdtrc(1, _CLIP**2)


@dataclass(frozen=True)
class Curvature:
    frame: np.ndarray
    """Orthogonal, over the leading inputs. Its columns are the direction, the principal axes, then the rest."""
    bends: np.ndarray
    """The second derivative along each principal axis."""
    twist: np.ndarray
    """How the slope along a line changes with each axis."""

    def controls(self, feet: np.ndarray) -> np.ndarray:
        """By line and control, the most useful first. `feet` are coordinates along the principal axes."""
        columns = [(feet**2 - 1) @ self.bends, feet @ self.twist]
        # A probability levels off where a polynomial does not, so unclipped powers would let a few far lines bias it.
        clipped = np.clip(feet, -_CLIP, _CLIP)
        powers = {1: clipped, 2: clipped**2 - _CLIPPED_VARIANCE, 3: clipped**3 - 2 * clipped}
        size = np.abs(self.bends[:_COMBINED_AXES]) ** 0.5
        products = [axes for degree in (2, 3) for axes in combinations_with_replacement(range(len(size)), degree)]
        products.sort(key=lambda axes: -np.prod(size[list(axes)] / (size[0] + 1e-300)))
        for axes in [(axis,) for axis in range(len(size))] + products[: len(feet) // _LINES_PER_CONTROL]:
            columns.append(np.prod([powers[axes.count(axis)][:, axis] for axis in set(axes)], axis=0))
        return np.transpose(columns)[:, : len(feet) // _LINES_PER_CONTROL]


def measure_curvature(g: Model, direction: np.ndarray, probed: int, steps: int, rng: np.random.Generator) -> Curvature:
    """Lanczos steps from the direction, each a gradient of `probed` + 1 solves, on the output that suits it best."""
    basis, images = [direction[:probed] / np.linalg.norm(direction[:probed])], []
    slopes = gradient(g, np.zeros(g.dimension), probed)
    output = int(np.argmax(np.abs(basis[0] @ slopes) / (np.linalg.norm(slopes, axis=0) + 1e-300)))
    for _ in range(steps):
        moved = gradient(g, np.pad(_STRIDE * basis[-1], (0, g.dimension - probed)), probed)
        images.append((moved - slopes)[:, output] / _STRIDE)
        # The trace of noise restarts the steps when they have run through all that the direction leads to.
        fresh = images[-1] + (1e-6 * np.abs(images).max() + 1e-100) * rng.standard_normal(probed)
        basis.append(np.linalg.qr(np.transpose([*basis, fresh]))[0][:, -1])
    known = np.array(basis[:-1])
    hessian = known @ np.transpose(images)
    bends, axes = np.linalg.eigh((hessian + hessian.T)[1:, 1:] / 2)
    order = np.argsort(-np.abs(bends))
    columns = np.column_stack([known[0], known[1:].T @ axes[:, order]])
    frame = np.linalg.qr(columns, mode="complete")[0]
    frame[:, :steps] = columns
    return Curvature(frame=frame, bends=bends[order], twist=hessian[1:, 0] @ axes[:, order])


def _regression_weights(controls: np.ndarray) -> np.ndarray:
    """The most even weights that sum to one and give every control its known mean of zero."""
    design = np.column_stack([np.ones(len(controls)), controls / (np.std(controls, axis=0) + 1e-300)])
    return design @ np.linalg.lstsq(design.T @ design, np.eye(1, design.shape[1])[0], rcond=1e-10)[0]


def line_weights(group: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's weight, and by replicate the weights of the jackknife's pseudo-values."""
    count = int(group.max()) + 1
    while True:
        # A negative weight could make the CDF decrease.
        if (weight := _regression_weights(controls)).min() >= 0:
            without = np.zeros((count, len(group)))
            for left_out, row in enumerate(without if count > 1 else []):
                row[group != left_out] = _regression_weights(controls[group != left_out])
            # Two controls may differ on one replicate's lines alone. Without it they give wild weights.
            if np.abs(without).max() <= _WILD * weight.max():
                return weight, count * weight - (count - 1) * without
        controls = controls[:, : controls.shape[1] * 3 // 4]
