"""The law of an input whose keys are not known, averaged over them: Bayes's predictive distribution.

A run that draws from it needs no normals for the keys. A sample of it serves each set of keys, by other weights.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtri

from kwcdf_cli.inputs.distributions import Conditional, Distribution, Scalars
from kwcdf_cli.inputs.empirical import Column
from kwcdf_cli.inputs.joint import Inputs

_DRAWS, _WIDER, _MOST_ROWS = 8192, 1.5, 20_000
_KNOTS, _FARTHEST, _PROBES = 81, 8.0, 32


def _even_normals(dimension: int, count: int) -> np.ndarray:
    return ndtri(scipy.stats.qmc.Sobol(dimension, seed=0).random(count))


def _weighted_keys(parents: Inputs) -> tuple[Scalars, np.ndarray]:
    """The rows of their table, if they have one. Otherwise draws that reach far out, since those rule the tails."""
    first = next(iter(parents.scalars.values()))
    if all(isinstance(p, Column) and p.table == getattr(first, "table", "") for p in parents.scalars.values()):
        if len(first.law.values) <= _MOST_ROWS:
            return {name: p.factor * p.law.values for name, p in parents.scalars.items()}, first.law.weights
    normals = _WIDER * _even_normals(parents.dimension, _DRAWS)
    return parents.realise_scalars(normals), np.exp((_WIDER**-2 - 1) / 2 * np.sum(normals**2, axis=1))


@dataclass(frozen=True, kw_only=True)
class Predictive(Distribution):
    """Its `law` interpolates the value, or its logarithm, in the normal."""

    conditional: Conditional
    parents: Inputs
    is_logarithm: bool

    @classmethod
    def of(cls, conditional: Conditional, parents: Inputs) -> "Predictive":
        keys, weight = _weighted_keys(parents)
        with np.errstate(all="ignore"):
            laws, is_sound = conditional.given(keys, 2)
            weight = weight * is_sound.ravel()

            def scores(values: np.ndarray, middle: float) -> np.ndarray:
                """Each from its own side, which keeps the digits of both tails."""
                sides = [(-1, values[values <= middle]), (1, values[values > middle])]
                chances = ((side, weight @ np.nan_to_num(laws.beyond(own, side)) / weight.sum()) for side, own in sides)
                return np.concatenate([-side * ndtri(chance) for side, chance in chances])

            # Probes find how far the values reach, and then place the knots about evenly in the normal.
            spread = np.random.default_rng(0).permutation(np.linspace(-_FARTHEST, _FARTHEST, len(weight) + 1))
            drawn = np.r_[conditional.from_normal(spread[1:], keys), conditional.law.values]
            drawn, middle = np.unique(drawn[np.abs(drawn) < 1e100]), float(np.median(conditional.law.values))
            drawn = drawn[drawn > 0] if drawn[0] == 0 else drawn
            ranks = np.linspace(0, len(drawn) - 1, _PROBES)
            probed = scores(drawn[ranks.round().astype(int)], middle).clip(-2 * _FARTHEST, 2 * _FARTHEST)
            wanted = np.interp(np.linspace(-_FARTHEST, _FARTHEST, _KNOTS), probed, ranks)
            values = drawn[np.unique(wanted.round().astype(int))]
            normals = scores(values, middle)
        values, normals = values[np.isfinite(normals)], normals[np.isfinite(normals)]
        rises, is_logarithm = np.diff(np.maximum.accumulate(normals), prepend=-np.inf) > 0, bool(values[0] > 0)
        law = scipy.interpolate.PchipInterpolator(normals[rises], (np.log(values) if is_logarithm else values)[rises])
        return cls(conditional.family, law, conditional=conditional, parents=parents, is_logarithm=is_logarithm)

    def from_normal(self, normal: np.ndarray, scalars: Scalars | None = None) -> Any:
        values = self.law(np.clip(normal, *self.law.x[[0, -1]]))
        return np.exp(values) if self.is_logarithm else values

    def scores(self, normals: np.ndarray, count: int) -> np.ndarray:
        """Returns the normal that gives the value of these normals under each of `count` equally likely sets of
        keys."""
        keys = self.parents.realise_scalars(_even_normals(self.parents.dimension, count))
        with np.errstate(all="ignore"):
            laws, values = self.conditional.given(keys, 2)[0], self.from_normal(normals)
            below, above = laws.beyond(values, -1), laws.beyond(values, 1)
            return np.where(below < above, ndtri(below), -ndtri(above))
