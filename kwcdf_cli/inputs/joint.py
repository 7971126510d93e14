"""All the parameters of a config together, as one map from independent standard normals."""

from functools import cached_property, partial
from graphlib import TopologicalSorter

import numpy as np
import scipy

from kwcdf_cli.inputs.distributions import EMPIRICAL, Dependent, Distribution, Scalars
from kwcdf_cli.inputs.empirical import Column, SharedRows
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Members, Parameter, Spread, Table, one_of
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.inputs.weighing import Weighing

MODEL_ERROR = "model error"  # With its space, no parameter can have this name.
_FARTHEST, _CLOSEST = 8.0, 2e-4  # For the normal behind a value.


class Inputs:
    """Maps normals (batch, dimension) to parameter values: scalars first, then field modes by falling variance.

    `correlation` is that of the normals behind the scalars, in their order: a Gaussian copula. A `posterior` may put
    one more normal in front, to pick among its components. The model's own error takes normals as a field with
    `error_shares` would, and they are handed on as they are, under the name MODEL_ERROR.
    """

    def __init__(
        self,
        parameters: dict[str, Parameter],
        correlation: np.ndarray | None = None,
        posterior: Posterior | None = None,
        error_shares: np.ndarray | None = None,
        weighing: Weighing | None = None,
    ) -> None:
        self._weighing = weighing
        self.parameters, self._correlation, self._posterior = parameters, correlation, posterior
        self.scalars = {name: p for name, p in parameters.items() if isinstance(p, Distribution)}
        shares = {name: p.shares for name, p in parameters.items() if isinstance(p, Spread)}
        shares[MODEL_ERROR] = np.empty(0) if error_shares is None else error_shares
        rank = np.argsort(np.argsort(-np.concatenate([*shares.values()]), kind="stable"))
        ends = np.cumsum([len(share) for share in shares.values()], dtype=int)
        self.columns = {name: np.array([index]) for index, name in enumerate(self.scalars)}
        """By random parameter: its normals among those of `before_priors`."""
        self.columns |= zip(shares, np.split(rank + len(self.scalars), ends), strict=False)
        self._error_columns = self.columns.pop(MODEL_ERROR)
        self.in_front = int(posterior.needs_choice) if posterior else 0
        self.dimension = self.in_front + len(self.scalars) + len(rank)
        tables: dict[str, list[str]] = {}
        for name, p in self.scalars.items():
            tables.setdefault(p.table if isinstance(p, Column) else "", []).append(name)
        self._tables = [names for table, names in tables.items() if table and len(names) > 1]
        self._mixing = None
        if correlation is not None:
            # The symmetric root, which exists for perfectly correlated inputs too.
            variance, axes = np.linalg.eigh(correlation)
            self._mixing = axes * np.sqrt(np.maximum(variance, 0)) @ axes.T

    @property
    def members(self) -> tuple[float, ...]:
        """The odds of each member of a forecast, if those are all that is random."""
        odds = [tuple(p.odds) for p in self.parameters.values() if isinstance(p, Members)]
        return odds[0] if odds and self.dimension == 1 and not self._posterior else ()

    def leading(self, blocks: dict[str, int]) -> np.ndarray:
        """The columns of the leading normals of some parameters. `blocks` says how many of each."""
        return np.concatenate([np.sort(self.columns[name])[:count] for name, count in blocks.items()])

    def before_priors(self, normals: np.ndarray) -> np.ndarray:
        """The normals that the priors turn into values. They are standard, unless readings have moved them."""
        if self._weighing:
            normals = self._weighing.moved(normals, self.columns)
        if not (self._posterior and self._posterior.blocks):
            return normals
        moved, own = normals[:, self.in_front :].copy(), self.leading(self._posterior.blocks)
        moved[:, own] = self._posterior.place(normals[:, 0], moved[:, own])
        for name in self._posterior.blocks if self._posterior.draws else ():
            if name in self.scalars and self.scalars[name].family == EMPIRICAL:
                column = self.columns[name][0]
                moved[:, column] = self._posterior.onto_draws(own.tolist().index(column), moved[:, column])
        return moved

    def groups(self) -> dict[str, np.ndarray]:
        """The parameters in mutually independent groups, for a sensitivity study: each group's name, and its
        columns."""
        names = [name for name, columns in self.columns.items() if len(columns)]
        tied = np.eye(len(names), dtype=bool)
        if self._correlation is not None:
            tied[: len(self.scalars), : len(self.scalars)] = self._correlation != 0
        for columns in self._tables:
            tied |= np.outer(*[np.isin(names, columns)] * 2)
        calibrated = np.isin(names, list(self._posterior.blocks) if self._posterior else [])
        labels = scipy.sparse.csgraph.connected_components(tied | np.outer(calibrated, calibrated))[1]
        groups = {}
        for label in dict.fromkeys(labels):
            own = [name for name, other in zip(names, labels, strict=True) if other == label]
            choice = range(self.in_front) if calibrated[labels == label].any() else []
            groups[" + ".join(own)] = np.r_[
                choice, self.in_front + np.concatenate([self.columns[name] for name in own])
            ].astype(int)
        return groups | ({MODEL_ERROR: self.in_front + self._error_columns} if len(self._error_columns) else {})

    def _scalars(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        own = normals[:, : len(self.scalars)].T
        if self._mixing is not None:
            own = np.sum([np.outer(weights, z) for weights, z in zip(self._mixing, own, strict=True)], axis=0)
        behind, values = dict(zip(self.scalars, np.ascontiguousarray(own), strict=True)), Scalars()
        for names, rows in zip(self._tables, self._shared_rows, strict=True):
            row = rows.pick([behind[name] for name in names])
            values |= {name: self.scalars[name].factor * self.scalars[name].law.values[row] for name in names}
        for name in (name for name in self._parents_first if name not in values):
            values[name] = self.scalars[name].from_normal(behind[name], values)
        return {name: values[name] for name in self.scalars}

    @cached_property
    def _shared_rows(self) -> list[SharedRows]:
        return [SharedRows([self.scalars[name].law for name in names]) for names in self._tables]

    @cached_property
    def _parents_first(self) -> list[str]:
        needs = {name: p.needs if isinstance(p, Dependent) else () for name, p in self.scalars.items()}
        return list(TopologicalSorter(needs).static_order())

    def normals_behind(self, scalars: dict[str, np.ndarray]) -> np.ndarray:
        """Inverts the priors: the normals that give these values of the scalars.

        For a column of an empirical table the result is only approximate.
        """
        from scipy.optimize.elementwise import find_root

        def excess(normal: np.ndarray, rows: np.ndarray, name: str) -> np.ndarray:
            given = {key: values[rows] for key, values in scalars.items()}
            return self.scalars[name].from_normal(normal, given) - given[name]

        own = []
        for name in self.scalars:
            rows, ends = np.arange(len(scalars[name])), (-_FARTHEST, _FARTHEST)
            root = find_root(partial(excess, name=name), ends, args=(rows,), tolerances={"xatol": _CLOSEST})
            # A value that no normal within the ends gives takes the nearer end.
            own.append(np.where(root.success, root.x, np.where(root.f_bracket[0] > 0, *ends)))
        return np.transpose(own if self._mixing is None else np.linalg.pinv(self._mixing, 1e-6) @ own)

    def realise_scalars(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        return self._scalars(self.before_priors(normals))

    def realise(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        """Values by name: (batch,) for a scalar, (batch, knots) for a table or field."""
        return self.through_priors(self.before_priors(normals))

    def through_priors(self, normals: np.ndarray) -> dict[str, np.ndarray]:
        """Does the rest of `realise`, from what `before_priors` gave."""
        values = self._scalars(normals)
        values |= {name: np.full(len(normals), p) for name, p in self.parameters.items() if isinstance(p, float | int)}
        for name, p in self.parameters.items():
            if isinstance(p, Spread):
                owner = p.paired_with or name if isinstance(p, Members) else name
                values[name] = p.from_normals(normals.take(self.columns[owner], axis=1), values)
            elif isinstance(p, Table) and p.stretch:
                values[name] = p.stretch.on(p.knots, np.zeros(len(normals), dtype=int), values)
            elif isinstance(p, Table):
                values[name] = np.broadcast_to(p.values, (len(normals), len(p.values)))
        if len(self._error_columns):
            values[MODEL_ERROR] = normals.take(self._error_columns, axis=1)
        return values

    def typical(self) -> dict[str, np.ndarray]:
        """One realisation on which to plan a grid: the medians, but with a fixed draw of each field, whose median is
        too smooth."""
        if not (fields := [name for name, p in self.parameters.items() if isinstance(one_of(p), Field)]):
            return self.medians()
        drawn = self.realise(np.random.default_rng(0).standard_normal((1, self.dimension)))
        return self.medians() | {name: drawn[name] for name in fields}

    def medians(self) -> dict[str, np.ndarray]:
        """One realisation, with every normal at zero."""
        return self.realise(np.zeros((1, self.dimension)))
