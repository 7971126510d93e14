"""What a calibration has learnt: a map from normals to normals in front of g, and the model's own error behind it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.gaussians import Gaussians
from kwcdf_cli.inputs.error_law import ErrorLaw


class Draws(NamedTuple):
    """Weighted points, in the coordinates of a posterior's law."""

    points: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Posterior:
    law: Gaussians
    blocks: dict[str, int]
    """By parameter, in the order of the law's coordinates: how many of its leading normals they hold."""
    priors: dict[str, list]
    """By parameter, what identifies its prior."""
    misfits: tuple[ErrorLaw, ...] = ()
    draws: Draws | None = None
    """The solves that the law was fitted to, against which its tails are checked. From result format 4 on."""
    readings: tuple[dict, ...] = ()
    """For each record that it has learnt from, enough to recognise it."""

    @property
    def owners(self) -> np.ndarray:
        """The parameter of each coordinate."""
        return np.repeat(list(self.blocks), list(self.blocks.values()))

    def restricted(self, names: list[str]) -> "Posterior":
        kept = np.flatnonzero(np.isin(self.owners, names))
        return replace(
            self,
            law=self.law.marginal(kept) if names else Gaussians.single(np.zeros(0), np.eye(0)),
            blocks={name: count for name, count in self.blocks.items() if name in names},
            priors={name: prior for name, prior in self.priors.items() if name in names},
            draws=self.draws and self.draws._replace(points=self.draws.points[:, kept]),
        )
