"""The forecasts that `now` would have given at many past times, beside what was then measured."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from kwcdf_cli.config.experiment import Config
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.config.study.hindcast import Hindcast
from kwcdf_cli.config.study.now import lacking_for_forecasts
from kwcdf_cli.errors import InputError
from kwcdf_cli.model_error.predicting.hindcast import Hindcaster
from kwcdf_cli.model_error.predicting.hindcast_gauge import ROUNDING, Targets
from kwcdf_cli.model_error.predicting.layout import readings_until
from kwcdf_cli.store.hdf5 import write_result
from kwcdf_cli.store.readings import mark_of, overlap
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import duration
from kwcdf_cli.studies.results.hindcast import hindcast_result
from kwcdf_cli.studies.results.skill import Ensembles
from kwcdf_cli.studies.running.forecaster import Forecaster
from kwcdf_cli.studies.running.study import Progress, prepared
from kwcdf_cli.support.arguments import check_count

_USUAL_REALISATIONS, _FEWEST_REALISATIONS = 512, 64
_MOST_VALUES = 2**24  # Realisations times forecasts.


def _targets(experiment: Experiment, plan: Hindcast) -> list[Targets]:
    """Lists each gauge's forecasts. Refuses a config whose forecasts could not be made, or not be checked."""
    if experiment.now is not None:
        raise InputError("now: a hindcast makes its own, at each 'every' of observe.t. Remove 'now'.")
    if lacking := lacking_for_forecasts(experiment.gauges, experiment.posterior):
        raise InputError("hindcast: {}. {}".format(*lacking))
    found = [
        Targets.of(own, plan.nows, plan.leads, float(experiment.observation.times[-1])) for own in experiment.gauges
    ]
    for number, own in enumerate(found):
        gauge, name = own.gauge, f"observe.measured{f'[{number}]' * (len(found) > 1)}"
        if any((other.gauge.quantity, other.gauge.place) == (gauge.quantity, gauge.place) for other in found[:number]):
            raise InputError(f"{name}: another gauge reads {gauge.quantity} at this place too. Keep one of them.")
        for lead in (lead for lead in plan.leads if lead not in own.lead):
            raise InputError(
                f"hindcast.leads: {name} gives means of {duration(gauge.step)}, and no forecast of {duration(lead)} "
                "ends where one of them does. Make observe.t begin with a mean, and give leads that are whole steps."
            )
        if not (len(readings_until(gauge, plan.nows[-1] + ROUNDING)) and np.isfinite(own.measured).any()):
            raise InputError(f"{name}: it has no readings to forecast from, or none to forecast. Check its dates.")
    return found


def _check_past(experiment: Experiment, hindcaster: Hindcaster, nows: np.ndarray) -> None:
    """Refuses what forecasts that share one past cannot get right."""
    river, medians = (
        experiment.model_form(experiment.observation.of_model).waterway,
        experiment.parameter_inputs.medians(),
    )
    for own in hindcaster.gauges:
        gauge, rows = own.targets.gauge, readings_until(own.targets.gauge, np.inf)
        start, end = gauge.bounds(rows[:, 0])
        under_way = np.minimum(np.searchsorted(end, nows + ROUNDING), len(end) - 1)
        if (
            hindcaster.hands_on(own)
            and ((start[under_way] < nows - ROUNDING) & (nows < end[under_way] - ROUNDING)).any()
        ):
            raise InputError(
                f"hindcast.every: a gauge above another gives means of {duration(gauge.step)}, and some forecasts "
                "would be issued during one. Issue them as the means end."
            )
        if river and gauge.quantity == "q" and river.is_closed(gauge.place):
            had = river.water_had(gauge.place, end.clip(0), medians, 1)[0]
            if (np.cumsum(rows[:, 1]) * gauge.step > had).any():
                raise InputError(
                    "observe.measured: the gauge has passed more water than its closed basin has had. Check the "
                    "basin's area and rain, or remove 'exchange: 0'."
                )


def _seen_before(experiment: Experiment, targets: Sequence[Targets]) -> Iterator[str]:
    assert experiment.posterior
    for gauge in (own.gauge for own in targets):
        rows = gauge.within(experiment.observation.times)
        mark = len(rows) and mark_of(gauge.quantity, gauge.place, rows, experiment.start)
        if mark and any(overlap(earlier, mark, rows) for earlier in experiment.posterior.readings):
            yield (
                "The calibration has learnt from readings that are forecast here, so these scores flatter the model. "
                "A period that it has not seen is a fair test."
            )
            return


def hindcast(
    experiment: Config,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    progress: Progress = lambda done, total: None,
    announce: Callable[[str], None] = lambda message: None,
) -> Result:
    """Issue the forecasts of a config's `hindcast`, and score them by lead. The arguments are those of `run`."""
    check_count("threads", threads)
    started, experiment = time.perf_counter(), prepared(experiment, output)
    if not (plan := experiment.hindcast):
        raise InputError(
            f"{experiment.name}: there is no 'hindcast'. Add hindcast: {{every: 6 h, leads: [6 h, 1 day]}}."
        )
    targets, sampling = _targets(experiment, plan), experiment.sampling
    if sampling.samples < _FEWEST_REALISATIONS:
        raise InputError(f"sampling.samples: a hindcast needs at least {_FEWEST_REALISATIONS} realisations. Raise it.")
    most = max(_MOST_VALUES // sum(len(own.lead) for own in targets), _FEWEST_REALISATIONS)
    count = min(_USUAL_REALISATIONS if sampling.is_open else sampling.samples, most)
    with np.errstate(all="ignore"):
        forecaster = Forecaster(experiment, targets, threads, progress, announce)
        _check_past(experiment, forecaster.hindcaster, plan.nows)
        (found, weights), response = forecaster.forecasts(count), forecaster.response
        solving = time.perf_counter() - started - response.compile_seconds
        report = {
            "solves": forecaster.solves,
            "realisations": count,
            "warnings": [*_seen_before(experiment, targets), *forecaster.warnings],
            "estimator": "sobol",
            "estimator_reason": f"each forecast has {count:,} realisations",
            "solver": {response.solver.schemes[index].label: own for index, own in forecaster.schemes.items()},
            "seconds": {"compile": response.compile_seconds, "solve": solving},
        }
        gauges = [(own, Ensembles(values, weights[:, own.issue])) for own, values in zip(targets, found, strict=True)]
        result = hindcast_result(experiment, gauges, report)
    result.report["seconds"]["total"] = time.perf_counter() - started
    if output is not None:
        write_result(result, Path(output))
    return result
