"""The function g, from standard normals to observed values: all that joins the estimators to the solvers."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.form import Solver
from kwcdf_cli.numerics.outcomes import SOLVED, UNDEFINED
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values


class Batch(NamedTuple):
    values: np.ndarray
    """By realisation and output; NaN where the solve failed."""
    outcome: np.ndarray
    scheme: np.ndarray
    work: np.ndarray
    """In nominal microseconds; NaN where it is not counted."""


class Response:
    """A realisation's values do not depend on the batch that it is in, so any division of the work gives one answer."""

    def __init__(self, experiment: Experiment, announce: Callable[[str], None] = lambda _: None) -> None:
        self.experiment, self.announce = experiment, announce
        self.inputs = experiment.inputs
        self.form = experiment.form
        self._solvers: dict[SolverSettings, Solver] = {}
        self._making = threading.Lock()
        self.solver = self.solver_at(experiment.solver)

    def solver_at(self, settings: SolverSettings) -> Solver:
        with self._making:
            if settings not in self._solvers:
                self._solvers[settings] = self.form.solver(settings, self.announce)
            return self._solvers[settings]

    @property
    def compile_seconds(self) -> float:
        return max(solver.compile_seconds for solver in list(self._solvers.values()))

    def __call__(self, normals: np.ndarray, settings: SolverSettings | None = None) -> Batch:
        """A solve that fails on a fixed grid is made again at the config's own tolerance."""
        own = self.experiment.solver
        batch = self.solved(normals, settings or own)
        if settings and settings.level is not None and (failed := batch.outcome != 0).any():
            again = self.solved(normals[failed], own)
            for whole, part in zip(batch, again._replace(work=again.work + batch.work[failed]), strict=True):
                whole[failed] = part
        return batch

    def solved(self, normals: np.ndarray, settings: SolverSettings, replaced: Values | None = None) -> Batch:
        """`replaced` has other values for some parameters."""
        with np.errstate(all="ignore"):
            values = self.inputs.realise(normals) | (replaced or {})
            solution = self.solver_at(settings).solve(values, len(normals))
        outputs, observation = solution.values.reshape(len(normals), -1), self.experiment.observation
        if observation.parameters:
            inputs = (self.experiment.formulas[name].values(values) for name in observation.parameters)
            outputs = np.column_stack([outputs, *(np.broadcast_to(own, len(normals)) for own in inputs)])
            solution.outcome[(solution.outcome == SOLVED) & ~np.isfinite(outputs).all(axis=1)] = UNDEFINED
        for gauge in self.experiment.gauges if self.experiment.as_gauged else []:
            if gauge.random_datum:
                here = np.array(observation.columns[gauge.quantity])[gauge.among(observation.points(gauge.quantity))]
                outputs[:, here] -= gauge.datum_shifts(values)[:, None]
        outputs[solution.outcome != 0] = np.nan
        return Batch(
            values=outputs,
            outcome=solution.outcome.astype(np.int8),
            scheme=solution.scheme.astype(np.int8),
            work=np.full(len(normals), np.nan) if solution.work is None else solution.work.astype(float),
        )
