"""The one seam of a run: g maps standard normals to observed values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.experiment import Experiment


class Batch(NamedTuple):
    values: np.ndarray
    """By realisation and output; NaN where the solve failed."""
    outcome: np.ndarray
    scheme: np.ndarray


class Response:
    """A realisation's values do not depend on the batch that it is in, so any division of the work gives one answer."""

    def __init__(self, experiment: Experiment, announce: Callable[[str], None] = lambda _: None) -> None:
        self.experiment, self.announce = experiment, announce
        self.inputs = experiment.inputs
        self.form, self._model_error = experiment.form, experiment.model_error
        self.solver = self.form.solver(experiment.solver, announce)
        self._other = self.form.solver(experiment.solver.other_resolution(), announce)

    @property
    def compile_seconds(self) -> float:
        return self.solver.compile_seconds

    def __call__(self, normals: np.ndarray, second_opinion: bool = False) -> Batch:
        with np.errstate(all="ignore"):
            values = self.inputs.realise(normals)
            solution = (self._other if second_opinion else self.solver).solve(values, len(normals))
        outputs = solution.values.reshape(len(normals), -1)
        if self._model_error:
            outputs = self._model_error.applied(outputs, normals[:, 0])
        outputs[solution.outcome != 0] = np.nan
        return Batch(values=outputs, outcome=solution.outcome.astype(np.int8), scheme=solution.scheme.astype(np.int8))
