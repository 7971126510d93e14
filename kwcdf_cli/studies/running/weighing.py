"""Letting a forecast's latest readings weigh its members and parameters, before the run."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.posterior.update import updated
from kwcdf_cli.inputs.parameters import Members
from kwcdf_cli.inputs.weighing import Weighing
from kwcdf_cli.model_error.predicting.corrected import CorrectedSolver
from kwcdf_cli.model_error.predicting.routed import RoutedSolver
from kwcdf_cli.studies.running.gauged import at_gauges

_MOST_SOLVES = 400  # In one round.
UNWEIGHED = (
    "There are too many random values for the readings to weigh, so the members and parameters keep their odds. Each "
    "realisation is still corrected for its own misfit."
)


def _sets_with_a_past(experiment: Experiment, now: float) -> dict[str, int]:
    """The sets whose members differ before `now`, and how many each has."""
    return {
        p.paired_with or name: len(p.values)
        for name, p in experiment.parameters.items()
        if isinstance(p, Members) and np.ptp(p.values[:, : np.searchsorted(p.knots, now) + (not p.step)], axis=0).any()
    }


class ToWeigh(NamedTuple):
    weighing: Weighing
    """It names the inputs, and holds no odds yet."""
    cases: int
    dimension: int
    is_affordable: bool
    """To hold some inputs at their medians would blame their misfit on the rest, so it is all of them or none."""


def to_be_weighed(experiment: Experiment, now: float) -> ToWeigh | None:
    columns, members = experiment.parameter_inputs.columns, _sets_with_a_past(experiment, now)
    for name in (name for name in members if getattr(experiment.parameters[name], "weights", None) is not None):
        raise InputError(f"parameters.{name}.weights: the readings before 'now' weigh these members. Remove it.")
    others = tuple(name for name in columns if not isinstance(experiment.parameters[name], Members))
    cases, dimension = math.prod(members.values()), sum(len(columns[name]) for name in others)
    is_affordable = cases + 2 * dimension <= _MOST_SOLVES and not (
        experiment.posterior and experiment.posterior.needs_choice
    )
    found = ToWeigh(Weighing(members, others, *np.empty((3, 0))), cases, dimension, is_affordable)
    return found if cases + dimension > 1 else None


def weighed(experiment: Experiment, announce: Callable[[str], None]) -> Experiment:
    """It takes no seed, so a resumed run finds the same weighing."""
    if experiment.now is None or not (experiment.model_error and experiment.model_error.readings):
        return experiment
    if not (wanted := to_be_weighed(experiment, experiment.now)):
        return experiment
    if not wanted.is_affordable:
        return replace(experiment, warnings=(*experiment.warnings, UNWEIGHED))
    # Every gauge counts, whatever the run itself observes.
    gauged = replace(
        experiment, observation=at_gauges(experiment.model_error.readings, np.array([max(experiment.now, 0)]))
    )
    inputs, prior, solver = gauged.inputs, wanted.weighing, Response(gauged, announce).solver
    assert isinstance(solver, CorrectedSolver | RoutedSolver)

    def residuals(chosen: np.ndarray, own: np.ndarray) -> np.ndarray:
        normals = prior.placed(np.zeros((len(chosen), inputs.dimension)), inputs.columns, chosen, own)
        return solver.residuals(inputs.realise(normals), len(chosen))

    found = updated(residuals, wanted.cases, wanted.dimension)
    return replace(experiment, weighing=Weighing(prior.members, prior.others, *found)) if found else experiment
