"""The kinds of parameter, and the map from independent standard normals to their values."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.fields import Field


@dataclass(frozen=True)
class Table:
    along: str
    knots: np.ndarray
    values: np.ndarray
    step: bool


Parameter = float | Distribution | Table | Field


class Inputs:
    """Maps normals (batch, dimension) to parameter values: scalars first, then field modes by falling variance.

    `correlation` is that of the normals behind the scalars, in their order: a Gaussian copula.
    """

    def __init__(self, parameters: dict[str, Parameter], correlation: np.ndarray | None = None) -> None:
        self.parameters = parameters
        self.scalars = {name: p for name, p in parameters.items() if isinstance(p, Distribution)}
        shares = {name: p.basis.shares for name, p in parameters.items() if isinstance(p, Field)}
        rank = np.argsort(np.argsort(-np.concatenate([np.empty(0), *shares.values()]), kind="stable"))
        ends = np.cumsum([len(share) for share in shares.values()], dtype=int)
        self._columns = dict(zip(shares, np.split(rank + len(self.scalars), ends), strict=False))
        self.dimension = len(self.scalars) + len(rank)
        self._mixing = None
        if correlation is not None:
            # The symmetric root, which exists for perfectly correlated inputs too.
            variance, axes = np.linalg.eigh(correlation)
            self._mixing = axes * np.sqrt(np.maximum(variance, 0)) @ axes.T

    def realise_scalars(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        own = normals[:, : len(self.scalars)].T
        if self._mixing is not None:
            own = np.sum([np.outer(weights, z) for weights, z in zip(self._mixing, own, strict=True)], axis=0)
        return {
            name: p.from_normal(np.ascontiguousarray(normal))
            for (name, p), normal in zip(self.scalars.items(), own, strict=True)
        }

    def realise(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        """Values by name: (batch,) for a scalar, (batch, knots) for a table or field."""
        values = self.realise_scalars(normals)
        for name, p in self.parameters.items():
            if isinstance(p, Field):
                values[name] = p.distribution.from_normal(p.basis.gaussian(normals.take(self._columns[name], axis=1)))
            elif isinstance(p, Table):
                values[name] = np.broadcast_to(p.values, (len(normals), len(p.values)))
            elif not isinstance(p, Distribution):
                values[name] = np.full(len(normals), p)
        return values
