"""The kinds of parameter, and the map from independent standard normals to their values."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kwcdf_cli.inputs.distributions import Distribution

CELLS_PER_LENGTH = {"exponential": 32, "gaussian": 64}
MAX_FIELD_CELLS = 2048
MIN_CELLS_PER_LENGTH = 8


@dataclass(frozen=True)
class Table:
    along: str
    knots: np.ndarray
    values: np.ndarray
    step: bool


@dataclass(frozen=True)
class Field:
    """A stationary random field, constant on each of many small cells.

    Every cell holds the exact marginal distribution, whereas interpolation would lose variance between knots.
    """

    distribution: Distribution
    model: str
    length: float
    along: str
    span: tuple[float, float]

    @cached_property
    def knots(self) -> np.ndarray:
        """The cells' left edges."""
        wanted = math.ceil((self.span[1] - self.span[0]) / self.length * CELLS_PER_LENGTH[self.model])
        return np.linspace(*self.span, min(max(wanted, 32), MAX_FIELD_CELLS), endpoint=False)

    @cached_property
    def modes(self) -> np.ndarray:
        """All Karhunen-Loeve modes of the underlying Gaussian, one per row, scaled by their deviations."""
        lag = np.abs(self.knots[:, None] - self.knots) / self.length
        variance, shapes = np.linalg.eigh(np.exp(-lag if self.model == "exponential" else -(lag**2)))
        kept = variance > 1e-13 * variance[-1]
        # LAPACK's signs are arbitrary; fixing them lets a seed mean the same field everywhere.
        return (shapes[:, kept] * np.copysign(np.sqrt(variance[kept]), shapes[0, kept])).T


Parameter = float | Distribution | Table | Field


class Inputs:
    """Maps normals (batch, dimension) to parameter values: scalars first, then field modes by falling variance."""

    def __init__(self, parameters: dict[str, Parameter]) -> None:
        self.parameters = parameters
        self.scalars = [name for name, p in parameters.items() if isinstance(p, Distribution)]
        shares = {name: np.mean(p.modes**2, axis=1) for name, p in parameters.items() if isinstance(p, Field)}
        rank = np.argsort(np.argsort(-np.concatenate([np.empty(0), *shares.values()]), kind="stable"))
        ends = np.cumsum([len(share) for share in shares.values()], dtype=int)
        self._columns = dict(zip(shares, np.split(rank + len(self.scalars), ends), strict=False))
        self.dimension = len(self.scalars) + len(rank)

    def realise(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        """Values by name: (batch,) for a scalar, (batch, knots) for a table or field."""
        values = {}
        for name, p in self.parameters.items():
            if isinstance(p, Distribution):
                values[name] = p.from_normal(normals[:, self.scalars.index(name)])
            elif isinstance(p, Field):
                values[name] = p.distribution.from_normal(normals.take(self._columns[name], axis=1) @ p.modes)
            elif isinstance(p, Table):
                values[name] = np.broadcast_to(p.values, (len(normals), len(p.values)))
            else:
                values[name] = np.full(len(normals), p)
        return values
