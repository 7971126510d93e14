"""An experiment made ready for forecasts at many past times."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.model_error.predicting.hindcast import Hindcaster
from kwcdf_cli.model_error.predicting.hindcast_gauge import ROUNDING, Targets
from kwcdf_cli.studies.running.gauged import at_gauges


def hindcaster_of(
    experiment: Experiment, targets: Sequence[Targets], nows: np.ndarray, announce: Callable[[str], None]
) -> tuple[Hindcaster, Response]:
    """Sets up a hindcast in which only the gauges of the targets take part."""
    gauges = tuple(own.gauge for own in targets)
    end = max(own.spans.max() for own in targets)
    replayed = replace(
        experiment,
        observation=at_gauges(gauges, np.unique(np.concatenate([[end], *(own.t for own in targets)]))),
        gauges=gauges,
        now=float(nows[-1]) + ROUNDING,
        replayed=np.concatenate([own.samples.ravel() for own in targets]),
    )
    response = Response(replayed, announce)
    assert replayed.model_error
    return Hindcaster(replayed.model_error, response.solver, targets, nows), response
