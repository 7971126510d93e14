"""What a calibration has learnt: a Gaussian mixture over the normals of the priors, and the law of the model's own
error."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from kwcdf_cli.inputs.empirical import Sample
from kwcdf_cli.inputs.error_law import ErrorLaw
from kwcdf_cli.mixtures.gaussians import Gaussians

_RULED_OUT = 1e-12  # Of the heaviest draw.
_MOST_TRANSFORMED, _BISECTIONS, _NEWTON_STEPS = 10, 12, 4


def _rosenblatt_transform(law: Gaussians, normals: np.ndarray) -> np.ndarray:
    """The Rosenblatt (1952) transform from standard normals to a mixture: each coordinate is its conditional
    quantile.

    Unlike drawing a component first, this map is continuous, which a search for rare events needs.
    """
    variances, axes = law.spectrum
    roots = np.linalg.qr((axes * np.sqrt(variances)[:, None]).mT).R.mT
    # The arrays are by component and point.
    points, log_weight, means = np.empty_like(normals), np.log(law.weight)[:, None], law.mean.T[:, :, None]
    for axis, normal in enumerate(normals.T):
        mean, spread, weight = means[0], np.abs(roots[:, axis, axis, None]), softmax(log_weight, axis=0)
        # Each point is found from its smaller tail, which keeps its digits.
        side, each = np.where(normal > 0, -1.0, 1.0), mean + spread * normal
        low, high, tail = each.min(axis=0), each.max(axis=0), ndtr(side * normal)
        point = (low + high) / 2
        for step in range((_BISECTIONS + _NEWTON_STEPS) * (len(mean) > 1)):
            white = (point - mean) / spread
            gap = side * (np.sum(weight * ndtr(side * white), axis=0) - tail)
            low, high = np.where(gap < 0, point, low), np.where(gap < 0, high, point)
            if step < _BISECTIONS:
                point = (low + high) / 2
                continue
            density = np.sum(weight / spread * np.exp(-(white**2) / 2), axis=0) / np.sqrt(2 * np.pi)
            point = (point - gap / (density + 1e-300)).clip(low, high)
        points[:, axis], white = point, (point - mean) / roots[:, axis, axis, None]
        log_weight = log_weight - white**2 / 2 - np.log(spread)
        means = means[1:] + white * roots[:, axis + 1 :, axis].T[:, :, None]
    return points


class Draws(NamedTuple):
    """Weighted points, in the coordinates of a posterior's law."""

    points: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Posterior:
    law: Gaussians
    blocks: dict[str, int]
    """For each calibrated parameter, in the order of the mixture's coordinates: how many of its leading normals are
    there."""
    priors: dict[str, list]
    """For each calibrated parameter, a signature of its prior."""
    misfits: tuple[ErrorLaw, ...] = ()
    draws: Draws | None = None
    """The solves that the law was fitted to, against which its tails are checked."""
    readings: tuple[dict, ...] = ()
    """A fingerprint of each record that it has learnt from."""
    scores: tuple[dict, ...] = ()
    """How well the calibrated model fitted each gauge, as a report gives it."""
    areas: dict[str, float] = field(default_factory=dict)
    """By basin, that for which it was learnt. From result format 5 on."""
    is_ordered: bool = False
    """Whether each coordinate must follow from its own normal and those before it alone."""

    def onto_draws(self, coordinate: int, points: np.ndarray) -> np.ndarray:
        """Replaces each point by the calibration's own draw of the same rank, as a discrete prior needs.

        A smooth mixture would otherwise spill over onto values that the readings have ruled out.
        """
        assert self.draws
        mean, spread = self.law.mean[:, coordinate], np.sqrt(self.law.covariance[:, coordinate, coordinate])
        ranks = (ndtr((points[:, None] - mean) / spread) * self.law.weight).sum(axis=1)
        is_met = self.draws.weight > _RULED_OUT * self.draws.weight.max()
        drawn, weight = self.draws.points[is_met, coordinate], self.draws.weight[is_met]
        return Sample(drawn, weight / weight.sum()).ppf(ranks)

    @property
    def owners(self) -> np.ndarray:
        """The parameter of each coordinate."""
        return np.repeat(list(self.blocks), list(self.blocks.values()))

    @property
    def needs_choice(self) -> bool:
        """Whether one more normal picks a component, since it has too many coordinates for Rosenblatt's transform."""
        return len(self.law.weight) > 1 and self.law.mean.shape[1] > _MOST_TRANSFORMED and not self.is_ordered

    def place(self, choice: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Maps standard normals to points of the mixture."""
        is_transformed = self.is_ordered or (len(self.law.weight) > 1 and not self.needs_choice)
        return _rosenblatt_transform(self.law, normals) if is_transformed else self.law.place(choice, normals)

    def led_by(self, names: Collection[str]) -> "Posterior":
        """The same law, in which the normals of some parameters alone give their values."""
        if not self.blocks.keys() & names:
            return self
        return replace(self.restricted(sorted(self.blocks, key=lambda name: name not in names)), is_ordered=True)

    def restricted(self, names: list[str]) -> "Posterior":
        """Returns the marginal posterior of some of its parameters, in that order."""
        kept = np.concatenate([np.empty(0, dtype=int), *(np.flatnonzero(self.owners == name) for name in names)])
        return replace(
            self,
            law=self.law.marginal(kept) if names else Gaussians.single(np.zeros(0), np.eye(0)),
            blocks={name: self.blocks[name] for name in names},
            priors={name: prior for name, prior in self.priors.items() if name in names},
            draws=self.draws and self.draws._replace(points=self.draws.points[:, kept]),
        )
