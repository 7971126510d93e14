"""Inputs with only a few values, such as a forecast's members. Each is solved once, which is exact."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.estimators.interface import Estimate, Model
from kwcdf_cli.estimators.laws.law import Sides
from kwcdf_cli.estimators.laws.sample import Sample

METHOD = "members"


class Census(Sample):
    def _mean_error(self) -> float:
        return 0.0

    def bounds(self, levels: np.ndarray, sides: Sides) -> np.ndarray:
        return np.full(len(levels), np.nan)

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        rank = np.searchsorted(self.values, levels, side="right")
        return Sides(self._below[rank] / self._below[-1], self._above[rank] / self._above[0], np.zeros(len(levels)))


def take_census(g: Model, odds: Sequence[float], method: str, reason: str) -> Estimate:
    """g is constant on intervals of its one input that have these odds, or it has no input."""
    weight, replicate = np.array(odds), np.zeros(len(odds), dtype=int)
    g.keep([ndtri(np.cumsum(weight) - weight / 2)[:, None][:, : g.dimension]], 0)
    return Estimate(
        method=method,
        reason=reason,
        weight=weight,
        replicate=replicate,
        law=lambda output: Census(g.kept(output), weight, replicate),
    )
