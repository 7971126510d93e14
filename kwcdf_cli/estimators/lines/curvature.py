"""Control variates for line sampling. Once the direction has taken the slope, lines differ mainly by curvature.

The principal axes of the Hessian are found by the method of Lanczos (1950). Polynomials along them have known means
of zero, and serve as regression control variates (Lavenberg and Welch 1981), with errors from a jackknife.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import chdtr, chdtrc

from kwcdf_cli.estimators.constants import NEGLIGIBLE, POINTS_PER_TERM
from kwcdf_cli.estimators.exploration.gradients import LONG_STEP, gradient
from kwcdf_cli.estimators.interface import Model

_COMBINED_AXES = 10  # Products are formed among so many leading axes.
_WILD = 10  # A jackknife weight this many times the largest ordinary one marks a control that one replicate decides.
_MOST_UNWEIGHTED = 0.05  # The share of the lines that may be dropped for having negative regression weights.
_CLIP = 2.5  # Coordinates are clipped here before their powers are taken.


@dataclass(frozen=True)
class Curvature:
    axes: np.ndarray
    """The principal axes as rows, at right angles to the direction."""
    bends: np.ndarray
    """The second derivative along each principal axis."""
    twist: np.ndarray
    """How the slope along a line changes with each axis."""

    def controls(self, feet: np.ndarray) -> np.ndarray:
        """Returns the control variates of each line, the most useful first. `feet` are coordinates along the principal
        axes."""
        columns = [(feet**2 - 1) @ self.bends, feet @ self.twist]
        # A probability levels off where a polynomial does not, so unclipped powers would let a few far lines bias it.
        clipped = np.clip(feet, -_CLIP, _CLIP)
        variance = chdtr(3, _CLIP**2) + _CLIP**2 * chdtrc(1, _CLIP**2)
        powers = {1: clipped, 2: clipped**2 - variance, 3: clipped**3 - 2 * clipped}
        size = np.abs(self.bends[:_COMBINED_AXES]) ** 0.5
        products = [axes for degree in (2, 3) for axes in combinations_with_replacement(range(len(size)), degree)]
        products.sort(key=lambda axes: -np.prod(size[list(axes)] / (size[0] + 1e-300)))
        for axes in [(axis,) for axis in range(len(size))] + products[: len(feet) // POINTS_PER_TERM]:
            columns.append(np.prod([powers[axes.count(axis)][:, axis] for axis in set(axes)], axis=0))
        return np.transpose(columns)[:, : len(feet) // POINTS_PER_TERM]


def measure_curvature(
    g: Model, direction: np.ndarray, outputs: Sequence[int], probed: int, steps: int, rng: np.random.Generator
) -> Curvature:
    """Lanczos steps, each a gradient of `probed` + 1 solves, on the output that suits the direction best."""
    basis, images = [direction[:probed] / np.linalg.norm(direction[:probed])], []
    slopes = gradient(g, np.zeros(g.dimension), probed)
    suited = np.abs(basis[0] @ slopes) / (np.linalg.norm(slopes, axis=0) + 1e-300)
    output = outputs[int(np.argmax(suited[outputs]))]
    for step in range(steps):
        moved = gradient(g, np.pad(LONG_STEP * basis[-1], (0, g.dimension - probed)), probed)
        images.append((moved - slopes)[:, output] / LONG_STEP)
        # The Krylov space of the direction may miss some axes, so a random vector is added to the first step. A trace
        # of one in each later step restarts the iteration if it breaks down.
        chance = rng.standard_normal(probed) / np.arange(1, probed + 1)
        size = np.linalg.norm(images[0]) * (NEGLIGIBLE if step else 1) + 1e-100
        fresh = images[-1] + size * chance / np.linalg.norm(chance)
        basis.append(np.linalg.qr(np.transpose([*basis, fresh]))[0][:, -1])
    known = np.array(basis[1:probed])
    hessian = np.array(images[1:]) @ known.T
    if len(hessian) < len(known):  # No step was taken along the last vector, but symmetry gives most of its row.
        hessian = np.vstack([hessian, np.r_[hessian[:, -1], 0]])
    bends, turn = np.linalg.eigh((hessian + hessian.T) / 2)
    order = np.argsort(-np.abs(bends))
    axes = turn[:, order].T @ known
    return Curvature(axes=np.pad(axes, [(0, 0), (0, g.dimension - probed)]), bends=bends[order], twist=axes @ images[0])


def _regression_weights(controls: np.ndarray) -> np.ndarray:
    """The most even weights that sum to one and give every control its known mean of zero."""
    design = np.column_stack([np.ones(len(controls)), controls / (np.std(controls, axis=0) + 1e-300)])
    return design @ np.linalg.lstsq(design.T @ design, np.eye(1, design.shape[1])[0], rcond=1e-10)[0]


def _nonnegative_weights(controls: np.ndarray) -> np.ndarray | None:
    """A negative weight could make the CDF decrease. A far line that would get one gets none, if such lines are few."""
    kept, weight = np.ones(len(controls), dtype=bool), np.zeros(len(controls))
    while kept.mean() >= 1 - _MOST_UNWEIGHTED:
        weight[:], weight[kept] = 0, _regression_weights(controls[kept])
        if weight.min() >= 0:
            return weight
        kept &= weight >= 0
    return None


def line_weights(group: np.ndarray, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each line's weight, and by replicate the weights of the jackknife's pseudo-values."""
    count = int(group.max()) + 1
    while True:
        if (weight := _nonnegative_weights(controls)) is not None:
            without = np.zeros((count, len(group)))
            for left_out, row in enumerate(without if count > 1 else []):
                row[group != left_out] = _regression_weights(controls[group != left_out])
            # Two controls may differ on one replicate's lines alone. Without it they give wild weights.
            if np.abs(without).max() <= _WILD * weight.max():
                return weight, count * weight - (count - 1) * without
        controls = controls[:, : controls.shape[1] * 3 // 4]
