"""Conditioning the random parameters on measurements, and a result for the period that was measured."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.plan import estimate
from kwcdf_cli.estimators.posterior.likelihood import Gauge
from kwcdf_cli.estimators.posterior.shapes import clustered
from kwcdf_cli.estimators.posterior.tempering import LEAST_SOLVES, Fit, fit_posterior
from kwcdf_cli.gaussians import Gaussians
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.posterior import Misfit, Posterior
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.assembly import assemble
from kwcdf_cli.studies.learnt import add_what_was_learnt
from kwcdf_cli.studies.study import Progress, Study, prepared
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_RESULT_SHARE = 1 / 8  # Of the budget, for the calibrated period's own result.
_MOST_STORED = 500_000_000  # Solves times measured values: 2 GB.
_LEAST_ERROR = 0.02  # A relative error is that of a value no less than this share of the mean, so zeros do no harm.
_LOOSE = {True: 5e-3, False: 1e-4}  # The solver's default tolerance beside a model's own error: on a grid, and not.
_PUSHED = 2**15  # Draws that carry a posterior through an earlier one.


def _at_the_gauges(experiment: Experiment) -> Observation:
    gauges, span = experiment.gauges, experiment.observation.times
    places = list({tuple(gauge.place.values()): gauge.place for gauge in gauges}.values())
    coordinates = {axis: np.array([place[axis] for place in places]) for axis in places[0]}
    if "reach" not in coordinates:
        coordinates = {axis: np.unique(at) for axis, at in coordinates.items()}
    coordinates["t"] = np.unique(np.concatenate([gauge.within(span)[:, 0] for gauge in gauges]))
    return Observation(tuple(dict.fromkeys(gauge.quantity for gauge in gauges)), coordinates)


def _likelihood(measured: Measured, observation: Observation) -> Gauge:
    (t, values), points = measured.within(observation.times).T, observation.points(measured.quantity)
    here = np.array(observation.columns[measured.quantity])[measured.among(points)]
    error = None
    if measured.error is not None:
        sizes = np.maximum(np.abs(values), _LEAST_ERROR * np.abs(values).mean() or 1)
        error = measured.error * (sizes if measured.error_is_relative else np.ones(len(t)))
    return Gauge(columns=here[np.searchsorted(observation.times, t)], t=t, values=values, error=error)


def _misfits(measured: list[Measured], gauges: list[Gauge], informed: float) -> tuple[Misfit, ...]:
    worth = sum(gauge.pattern.independent if gauge.error is None else len(gauge.t) for gauge in gauges)
    return tuple(
        Misfit(
            quantity=own.quantity,
            reach=str(own.place["reach"]) if "reach" in own.place else None,
            offset=gauge.pattern.offset,
            size=gauge.pattern.predictive_size(informed * gauge.pattern.independent / worth),
            persistence=gauge.pattern.persistence,
            independent=gauge.pattern.independent,
            usual=float(np.abs(gauge.values).mean()),
            highest=float(np.abs(gauge.values).max()),
            signed=bool((gauge.values < 0).any()),
        )
        for own, gauge in zip(measured, gauges, strict=True)
        if gauge.error is None
    )


def _through_earlier(inputs: Inputs, law: Gaussians, columns: np.ndarray) -> Gaussians:
    """A law of the normals in front of an earlier posterior, as one of those behind it."""
    rng, fitted = np.random.default_rng(0), law.mean.shape[1]
    normals = np.vstack(list(sobol(inputs.dimension + 1, rng)(_PUSHED)))
    normals[:, 1 : 1 + fitted] = law.place(normals[:, 0], normals[:, 1 : 1 + fitted])
    points = inputs.before_priors(normals[:, 1:])[:, columns]
    overall = Gaussians.single(points.mean(axis=0), np.atleast_2d(np.cov(points.T)))
    return clustered(points, np.full(_PUSHED, 1 / _PUSHED), overall, rng)


def _posterior(experiment: Experiment, inputs: Inputs, fit: Fit, gauges: list[Gauge]) -> Posterior:
    fitted, earlier = fit.posterior.mean.shape[1], experiment.posterior
    blocks = {name: int(np.sum(columns < fitted)) for name, columns in inputs.columns.items()}
    blocks = {name: max(count, earlier.blocks.get(name, 0) if earlier else 0) for name, count in blocks.items()}
    blocks = {name: count for name, count in blocks.items() if count}
    columns, priors = inputs.leading(blocks), experiment.priors
    return Posterior(
        law=_through_earlier(inputs, fit.posterior, columns) if earlier else fit.posterior.marginal(columns),
        blocks=blocks,
        priors={name: priors[name] for name in blocks},
        misfits=_misfits(experiment.gauges, gauges, fit.informed),
    )


def _checked(experiment: Experiment) -> Experiment:
    """With a tolerance that suits it."""
    if not experiment.gauges:
        raise InputError("observe.measured is missing, so there is nothing to learn from. Add 'measured: {file: ...}'.")
    if not experiment.inputs.columns:
        raise InputError("nothing is random, so there is nothing to calibrate. Give a parameter a distribution.")
    if experiment.sampling.samples < LEAST_SOLVES:
        raise InputError(f"sampling.samples: a calibration needs at least {LEAST_SOLVES} solves. Raise it.")
    if experiment.sampling.samples * _at_the_gauges(experiment).outputs > _MOST_STORED:
        raise InputError(
            f"sampling.samples times the measured values exceeds {_MOST_STORED:,}. Lower it, or shorten observe.t."
        )
    is_stated = "tolerance" in (yaml.safe_load(experiment.config).get("solver") or {})
    if is_stated or any(gauge.error is not None for gauge in experiment.gauges):
        return experiment
    return replace(experiment, solver=replace(experiment.solver, tolerance=_LOOSE[experiment.form.chooses_grid]))


def calibrate(
    experiment: Experiment | str | Path,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    progress: Progress = lambda done, total: None,
    announce: Callable[[str], None] = lambda message: None,
    resume: bool = False,
    scheduler: str | None = None,
) -> Result:
    """A result like that of `run`, which also holds the posterior. The arguments are those of `run`."""
    experiment = _checked(prepared(experiment, output))
    observation, earlier = _at_the_gauges(experiment), experiment.posterior
    fitting = replace(experiment, observation=observation, posterior=earlier and replace(earlier, misfits=()))
    times = hashlib.sha256(
        repr(observation.quantities).encode() + b"".join(at.tobytes() for at in observation.coordinates.values())
    )
    with Study(output, threads, progress, announce, resume, scheduler) as study:
        g = study.start(fitting, {"the calibrated places and times": times.hexdigest()[:12]})
        experiment = experiment.with_seed(g.response.experiment.sampling.seed)
        sampling, gauges = experiment.sampling, [_likelihood(gauge, observation) for gauge in experiment.gauges]
        kept_back = int(_RESULT_SHARE * sampling.samples)
        fit = fit_posterior(g, gauges, sampling.samples - kept_back, sampling.seed)
        calibrated = replace(experiment, posterior=_posterior(experiment, g.response.inputs, fit, gauges))
        g = study.go_on(calibrated)
        found = estimate(g, replace(sampling, samples=kept_back), experiment.questions)
        study.stop_the_clock()
        result = assemble(g, replace(found, reason="the calibrated period takes an eighth of them"), judged=False)
        add_what_was_learnt(result, experiment, calibrated, fit, gauges)
        return study.finish(result)
