"""The one seam of a run: g maps standard normals to observed values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.inputs.parameters import Inputs
from kwcdf_cli.solvers.choice import solver_for


class Batch(NamedTuple):
    values: np.ndarray
    """By realisation and output; NaN where the solve failed."""
    outcome: np.ndarray
    scheme: np.ndarray


class Response:
    """A realisation's values do not depend on the batch that it is in, so any division of the work gives one answer."""

    def __init__(self, experiment: Experiment, announce: Callable[[str], None] = lambda _: None) -> None:
        self.experiment = experiment
        self.inputs = Inputs(experiment.parameters, experiment.correlation)
        problem, observation = experiment.problem, experiment.observation
        self.solver = solver_for(problem, observation, experiment.solver, announce)
        self._other = solver_for(problem, observation, experiment.solver.other_resolution(), announce)

    @property
    def compile_seconds(self) -> float:
        return sum(scheme.compile_seconds for scheme in self.solver.schemes)

    def __call__(self, normals: np.ndarray, second_opinion: bool = False) -> Batch:
        with np.errstate(all="ignore"):
            values = self.inputs.realise(normals)
            solution = (self._other if second_opinion else self.solver).solve(values, len(normals))
        outputs = solution.values.reshape(len(normals), -1)
        outputs[solution.outcome != 0] = np.nan
        return Batch(outputs, solution.outcome.astype(np.int8), solution.scheme.astype(np.int8))
