"""What a calibration has learnt: a map from normals to normals in front of g, and the model's own error behind it."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.gaussians import Gaussians


@dataclass(frozen=True)
class Misfit:
    """The model's error at one gauge: normal, on the scale asinh(value / offset)."""

    quantity: str
    reach: str | None
    offset: float
    size: float
    persistence: float
    """In seconds."""
    independent: float
    """How many independent values the record was worth."""
    usual: float
    """The mean size of what was measured."""
    highest: float
    signed: bool
    """Whether any measurement was negative."""

    def relative(self, level: float) -> float:
        """Its standard deviation as a share of a value at this level."""
        return self.size * float(np.hypot(1, self.offset / (level or self.offset)))


@dataclass(frozen=True)
class Posterior:
    law: Gaussians
    blocks: dict[str, int]
    """By parameter, in the order of the law's coordinates: how many of its leading normals they hold."""
    priors: dict[str, list]
    """By parameter, what identifies its prior."""
    misfits: tuple[Misfit, ...] = ()

    def restricted(self, names: list[str]) -> "Posterior":
        owners = np.repeat(list(self.blocks), list(self.blocks.values()))
        return Posterior(
            law=self.law.marginal(np.flatnonzero(np.isin(owners, names))),
            blocks={name: count for name, count in self.blocks.items() if name in names},
            priors={name: prior for name, prior in self.priors.items() if name in names},
            misfits=self.misfits,
        )


@dataclass(frozen=True)
class ModelError:
    """Arrays by output. One normal moves them all together, as an error does that outlasts a flood."""

    offset: np.ndarray
    """Zero where the error is simply in proportion to the value."""
    size: np.ndarray
    signed: np.ndarray

    def applied(self, values: np.ndarray, normal: np.ndarray) -> np.ndarray:
        shift = self.size * normal[:, None]
        # This is offset * sinh(asinh(value / offset) + shift).
        moved = values * np.cosh(shift) + np.hypot(values, self.offset) * np.sinh(shift)
        return np.where(self.signed, moved, np.maximum(moved, np.minimum(values, 0)))
