"""Conditioning the random parameters on measurements, and a result for the period that was measured."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.experiment import Config
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.config.study.calibration import stored
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.multilevel.other_studies import calibration_budget
from kwcdf_cli.estimators.plan import estimate
from kwcdf_cli.estimators.posterior.shapes import clustered, heaviest
from kwcdf_cli.estimators.posterior.tempering import (
    LEAST_SOLVES,
    MOST_FITTED,
    SOLVES_EACH,
    Fit,
    fit_posterior,
    fitted_normals,
)
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.posterior import Draws, Posterior
from kwcdf_cli.mixtures.gaussians import Gaussians
from kwcdf_cli.model_error.learning.gauges import Gauge, StatedGauge, UnstatedGauge
from kwcdf_cli.model_error.learning.likelihood import GaugeLikelihood
from kwcdf_cli.model_error.process import Process
from kwcdf_cli.store.readings import mark_of, overlap
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.results.assembly import assemble
from kwcdf_cli.studies.results.learnt import add_what_was_learnt
from kwcdf_cli.studies.running.gauged import at_gauges
from kwcdf_cli.studies.running.store_gains import with_store_gains
from kwcdf_cli.studies.running.study import Progress, Study, prepared
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_RESULT_SHARE = 1 / 8  # Of the budget, for the calibrated period's own result.
_MOST_STORED = 500_000_000  # Solves times measured values: 2 GB.
_LOOSE = {True: 5e-3, False: 1e-4}  # The solver's default tolerance beside a model's own error: on a grid, and not.
# A basin's steps are far better than their tolerance. On this coarse pass, real ones err by 0.1% of the flow.
_OF_BASINS = 3e-3
_PUSHED = 2**15  # Draws by which a new posterior is mapped through an earlier one.
_MOST_DRAWN_NUMBERS = 2**18  # The most floats of the weighted solves that are stored with the posterior.
_HELD_TRIALS = 8  # Solves that test whether the normals which were not fitted matter.
_HELD_NOTICED, _HELD_RUINOUS = 0.1, 1.0  # The variance that those add at the gauges, over that which is there anyway.
_HELD_AGAINST = 256  # Solves that show the latter.


def _are_of_basins(experiment: Experiment) -> bool:
    """Whether all the gauges read the flows of basins."""
    river = experiment.model_form(at_gauges(experiment.gauges, experiment.observation.times)).waterway
    return bool(river and all(gauge.quantity == "q" and river.is_basin(gauge.place) for gauge in experiment.gauges))


def _at_the_gauges(experiment: Experiment) -> Observation:
    """A basin gives its own means. Any other model is averaged over several times in each."""
    gauges, span = experiment.gauges, experiment.observation.times
    if any(gauge.intervals is not None for gauge in gauges) and _are_of_basins(experiment):
        spans = np.vstack([np.column_stack(gauge.bounds(gauge.within(span)[:, 0])) for gauge in gauges]).clip(0)
        starts, ends = np.unique(spans, axis=0).T
        if (np.diff(ends) > 0).all():
            return replace(at_gauges(gauges, np.ascontiguousarray(ends)), means_from=starts)
    times = [gauge.sample_times(gauge.within(span)[:, 0]).ravel() for gauge in gauges]
    return at_gauges(gauges, np.unique(np.concatenate(times)))


def _datum(experiment: Experiment, gauge: Measured) -> float | None:
    """The datum of a gauge of levels, with every input at its median."""
    place = {axis: np.array([at]) for axis, at in gauge.place.items()}
    form = experiment.model_form(Observation((gauge.quantity,), place | {"t": experiment.observation.times}))
    datums = form.datums(experiment.parameter_inputs.medians(), 1)
    return float(datums[gauge.quantity][0, 0]) if gauge.quantity in datums else None


def _gauge(
    measured: Measured, span: np.ndarray, observation: Observation, process: Process, datum: float | None
) -> StatedGauge | UnstatedGauge:
    (t, values), points = measured.within(span).T, observation.points(measured.quantity)
    here = np.array(observation.columns[measured.quantity])[measured.among(points)]
    times = measured.sample_times(t) if observation.means_from is None else measured.bounds(t)[1]
    columns = here[np.searchsorted(observation.times, times)]
    if measured.error is None:
        return UnstatedGauge(measured, columns, t, values, process, datum)
    return StatedGauge(measured, columns, t, values)


def _rows(gauge: Gauge) -> np.ndarray:
    return np.column_stack([gauge.t, gauge.values])


def _mark(gauge: Gauge, experiment: Experiment) -> dict:
    return mark_of(gauge.measured.quantity, gauge.measured.place, _rows(gauge), experiment.start)


def _repeat_warnings(experiment: Experiment, gauges: Sequence[Gauge]) -> list[str]:
    earlier = experiment.posterior.readings if experiment.posterior else ()
    return [
        f"The earlier calibration has already learnt from these readings of {gauge.measured.quantity}. Counting them "
        "twice makes the posterior too narrow. Remove 'calibration', or observe a period that it has not seen."
        for gauge in gauges
        if any(overlap(mark, _mark(gauge, experiment), _rows(gauge)) for mark in earlier)
    ]


def _held_warnings(g: Model, inputs: Inputs, fit: Fit, likelihood: GaugeLikelihood, is_stated: bool) -> list[str]:
    """Warns or refuses if normals that were not fitted move the gauges.

    With too small a budget, some normals are held at zero while fitting, and keep their prior afterwards.
    """
    best, fitted = np.argmax(fit.weight), fit.points.shape[1]
    if fitted == g.dimension:
        return []
    trials = np.random.default_rng(0).standard_normal((_HELD_TRIALS, g.dimension))
    trials[:, :fitted] = fit.points[best]
    outputs = g(trials)
    moved = likelihood.whitened(outputs[~np.isnan(outputs[:, 0])]) - likelihood.whitened(fit.outputs[[best]])
    # With a stated error, a prediction is as narrow as the posterior. Otherwise the model's own error joins it.
    likely = heaviest(fit.weight)[:_HELD_AGAINST]
    known = np.average(
        np.square(likelihood.whitened(fit.outputs[likely]) - likelihood.whitened(fit.outputs[[best]])).mean(axis=1),
        weights=fit.weight[likely],
    )
    if not (added := float(np.mean(np.square(moved))) / (min(known, 1) if is_stated else 1)) > _HELD_NOTICED:
        return []
    held = ", ".join(f"'{name}'" for name, columns in inputs.columns.items() if (columns >= fitted).any())
    remedy = "Give it fewer random values, such as one factor for many reaches."
    if g.dimension <= MOST_FITTED:
        needed = math.ceil((SOLVES_EACH * g.dimension + _HELD_TRIALS) / (1 - _RESULT_SHARE))
        remedy = f"Raise sampling.samples to {needed:,} or more."
    message = (
        f"only {fitted} of {g.dimension:,} random values could be fitted, and the rest of {held} move the gauges by "
        f"{np.sqrt(added):.2g} times their uncertainty, so the posterior would be too wide there. {remedy}"
    )
    if added > _HELD_RUINOUS:
        raise InputError(f"{'sampling.samples' if g.dimension <= MOST_FITTED else 'parameters'}: {message}")
    return [message[0].upper() + message[1:].replace("would be", "is")]


def _through_earlier(inputs: Inputs, law: Gaussians, columns: np.ndarray) -> Gaussians:
    """A second calibration fits the normals that enter an earlier posterior. This maps its law to the priors' own
    normals."""
    rng, fitted = np.random.default_rng(0), law.mean.shape[1]
    normals = np.vstack(list(sobol(inputs.dimension + 1, rng)(_PUSHED)))
    normals[:, 1 : 1 + fitted] = law.place(normals[:, 0], normals[:, 1 : 1 + fitted])
    points = inputs.before_priors(normals[:, 1:])[:, columns]
    overall = Gaussians.single(points.mean(axis=0), np.atleast_2d(np.cov(points.T)))
    return clustered(points, np.full(_PUSHED, 1 / _PUSHED), overall, rng)


def _draws(inputs: Inputs, fit: Fit, columns: np.ndarray) -> Draws:
    some = np.flatnonzero(fit.weight)[:: len(fit.weight) * len(columns) // _MOST_DRAWN_NUMBERS + 1]
    normals = np.pad(fit.points[some], [(0, 0), (0, inputs.dimension - fit.points.shape[1])])
    return Draws(
        inputs.before_priors(normals)[:, columns].astype(np.float32), fit.weight[some] / fit.weight[some].sum()
    )


def _water_made_up(calibrated: Experiment, gauge: Gauge) -> float:
    """The logarithm of the factor by which a calibration has changed the inflows above a gauge; 0 if it has none."""
    form = calibrated.form
    before, after = (
        form.unrouted(gauge.measured, gauge.t, own.inputs.medians())
        for own in (replace(calibrated, posterior=None), calibrated)
    )
    if before is None or after is None or min(before.sum(), after.sum()) <= 0:
        return 0.0
    return float(np.log(after.sum() / before.sum()))


def _posterior(experiment: Experiment, inputs: Inputs, fit: Fit, gauges: Sequence[Gauge]) -> Posterior:
    fitted, earlier = fit.posterior.mean.shape[1], experiment.posterior
    blocks = {name: int(np.sum(columns < fitted)) for name, columns in inputs.columns.items()}
    blocks = {name: max(count, earlier.blocks.get(name, 0) if earlier else 0) for name, count in blocks.items()}
    blocks = {name: count for name, count in blocks.items() if count}
    columns, priors = inputs.leading(blocks), experiment.priors
    posterior = Posterior(
        law=_through_earlier(inputs, fit.posterior, columns) if earlier else fit.posterior.marginal(columns),
        blocks=blocks,
        priors={name: priors[name] for name in blocks},
        draws=_draws(inputs, fit, columns),
        areas=experiment.areas,
        readings=(*(earlier.readings if earlier else ()), *(_mark(gauge, experiment) for gauge in gauges)),
    )
    laws = [
        gauge.law_for_another_period(_water_made_up(replace(experiment, posterior=posterior), gauge))
        for gauge in gauges
        if isinstance(gauge, UnstatedGauge)
    ]
    measured = [(gauge.measured.quantity, gauge.measured.place) for gauge in gauges]
    laws += [law for law in (earlier.misfits if earlier else ()) if (law.quantity, law.place) not in measured]
    return replace(posterior, misfits=tuple(laws))


def _is_loose(experiment: Experiment) -> bool:
    """Whether the solver may err more than usual, since the model's own error will be far larger."""
    return not experiment.states_tolerance and all(gauge.error is None for gauge in experiment.gauges)


def _checked(experiment: Experiment) -> Experiment:
    """Refuses an experiment that cannot be calibrated. Returns it with a solver tolerance that suits its gauges'
    errors."""
    if not experiment.gauges:
        raise InputError("observe.measured is missing, so there is nothing to learn from. Add 'measured: {file: ...}'.")
    if experiment.now is not None:
        raise InputError("now: a calibration learns from all of observe.t, and forecasts nothing. Remove 'now'.")
    if not experiment.inputs.columns:
        raise InputError("nothing is random, so there is nothing to calibrate. Give a parameter a distribution.")
    if experiment.sampling.samples < LEAST_SOLVES:
        raise InputError(f"sampling.samples: a calibration needs at least {LEAST_SOLVES} solves. Raise it.")
    if experiment.sampling.samples * _at_the_gauges(experiment).outputs > _MOST_STORED:
        raise InputError(
            f"sampling.samples times the measured values exceeds {_MOST_STORED:,}. Lower it, or shorten observe.t."
        )
    if not _is_loose(experiment):
        return experiment
    tolerance = _LOOSE[experiment.form.chooses_grid]
    return replace(experiment, solver=replace(experiment.solver, tolerance=tolerance))


def calibrate(
    experiment: Config,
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
    fitting = replace(
        experiment, observation=observation, as_gauged=True, posterior=earlier and replace(earlier, misfits=())
    )
    if _is_loose(experiment) and _are_of_basins(experiment):
        fitting = replace(fitting, solver=replace(fitting.solver, tolerance=_OF_BASINS, coarsened=True))
    times = hashlib.sha256(
        repr((observation.quantities, [(own.random_datum, own.usual_datum) for own in experiment.gauges])).encode()
        + b"".join(at.tobytes() for at in observation.coordinates.values())
    )
    with Study(output, threads, progress, announce, resume, scheduler) as study:
        g = study.start(fitting, {"the calibrated places and times": times.hexdigest()[:12]})
        experiment = experiment.with_seed(g.response.experiment.sampling.seed)
        sampling, inputs, process = experiment.sampling, g.response.inputs, Process(announce, g.workers.each)
        gauges = [
            _gauge(measured, experiment.observation.times, observation, process, _datum(experiment, measured))
            for measured in experiment.gauges
        ]
        solves, shortening = calibration_budget(g, sampling)
        kept_back, likelihood = int(_RESULT_SHARE * solves), GaugeLikelihood(gauges, sampling.seed)
        budget = solves - kept_back
        budget -= _HELD_TRIALS * (fitted_normals(g.dimension, budget) < g.dimension)
        fit = fit_posterior(g, likelihood, budget, sampling.seed, g.workers.each)
        is_stated = all(isinstance(gauge, StatedGauge) for gauge in gauges)
        warnings = _repeat_warnings(experiment, gauges) + _held_warnings(g, inputs, fit, likelihood, is_stated)
        calibrated = replace(experiment, posterior=_posterior(experiment, inputs, fit, gauges))
        medians = calibrated.parameter_inputs.medians()
        at_datums = replace(calibrated, gauges=tuple(gauge.at_datum(medians) for gauge in calibrated.gauges))
        g = study.go_on(at_datums)
        with_gains = g.workers.meanwhile(np.errstate(all="ignore")(lambda: with_store_gains(at_datums, announce)))
        if shortening:
            g.shorten(shortening.loose, kept_back)
        found = estimate(g, replace(sampling, samples=kept_back), experiment.questions)
        study.stop_the_clock()
        found = replace(found, reason="the calibrated period takes an eighth of them", shortening=shortening)
        result = assemble(g, found, judged=False)
        result.report["calibration"] = stored(with_gains())[0]
        add_what_was_learnt(result, experiment, calibrated, fit, gauges)
        result.report["warnings"] += warnings
        return study.finish(result)
