"""What a calibration has learnt, for its report and figure: priors beside posteriors, and scores before and after."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.posterior.likelihood import Gauge
from kwcdf_cli.estimators.posterior.tempering import Fit
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.posterior import Misfit, ModelError
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.scores import BAND, PROBABILITIES, score

_MOST_DRAWS, _MOST_VALUES = 2**15, 2**22
_BINS, _BAND_DRAWS = 80, 1024
_UNMOVED, _UNNARROWED = 0.3, 0.85  # In deviations of the prior.
_EDGE = float(ndtri(0.99))
_MISSTATED = 2.0  # Times the stated error.


def _draws(inputs: Inputs) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Evenly spread: the normals that the priors take, and the values by draw and cell."""
    count = int(np.clip(2 ** int(np.log2(_MOST_VALUES / inputs.dimension)), _BAND_DRAWS // 4, _MOST_DRAWS))
    normals = np.vstack(list(sobol(inputs.dimension, np.random.default_rng(0))(count)))
    values = inputs.realise(normals)
    return inputs.before_priors(normals), {name: values[name].reshape(count, -1) for name in inputs.columns}


def _statistics(values: np.ndarray, probabilities: tuple[float, ...]) -> dict[str, Any]:
    quantiles = [{"p": p, "value": float(np.quantile(values, p))} for p in sorted({*BAND.tolist(), *probabilities})]
    return {"mean": float(values.mean()), "std": float(values.std()), "quantiles": quantiles}


def _densities(prior: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """For each of the two, rows of (value, density) on bins of its own."""
    curves = []
    for values in (prior, posterior):
        counts, edges = np.histogram(values, _BINS, tuple(np.quantile(values, [1e-3, 1 - 1e-3])), density=True)
        curves.append(np.column_stack([(edges[1:] + edges[:-1]) / 2, counts]))
    return np.array(curves)


def _parameter_warnings(name: str, before: np.ndarray, after: np.ndarray) -> list[str]:
    """From the parameter's normals."""
    shift, narrowing = (
        (after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0),
        after.std(axis=0) / before.std(axis=0),
    )
    if np.abs(shift).max() < _UNMOVED and narrowing.min() > _UNNARROWED:
        return [f"The measurements say next to nothing of '{name}': its posterior is its prior."]
    if np.mean(np.square(np.median(after, axis=0))) > _EDGE**2:
        return [
            f"The posterior of '{name}' lies at the edge of its prior. Widen the prior, or look for something that the "
            "model lacks and that this parameter is making up for."
        ]
    return []


def _add_parameters(result: Result, experiment: Experiment, calibrated: Experiment) -> None:
    assert calibrated.posterior
    inputs, rows = calibrated.inputs, []
    (normals_before, before), (normals_after, after) = _draws(experiment.inputs), _draws(inputs)
    for index, (name, count) in enumerate(calibrated.posterior.blocks.items()):
        prior, posterior, p = before[name].mean(axis=1), after[name].mean(axis=1), experiment.parameters[name]
        rows.append(
            {
                "name": name,
                **_statistics(posterior, experiment.quantiles),
                "prior": _statistics(prior, experiment.quantiles),
            }
        )
        result.posterior[f"density_{index}"] = _densities(prior, posterior)
        if (cells := after[name].shape[1]) > 1:
            rows[-1]["averaged_over"] = p.along if isinstance(p, Field) else "cells"
            at = p.knots if isinstance(p, Field) else np.arange(cells)
            result.posterior[f"profile_{index}"] = np.vstack(
                [at, *(np.quantile(v[name], BAND, axis=0) for v in (before, after))]
            )
        own = inputs.leading({name: count})
        result.report["warnings"] += _parameter_warnings(name, normals_before[:, own], normals_after[:, own])
    result.report["parameters"] = rows
    if held := [
        name for name, columns in inputs.columns.items() if len(columns) and name not in calibrated.posterior.blocks
    ]:
        result.report["warnings"].append(
            f"The budget was too small to calibrate {', '.join(held)}. Raise sampling.samples."
        )


def _predicted(fit: Fit, gauge: Gauge, misfit: Misfit | None) -> np.ndarray:
    """Quantiles of what the gauge should read, with the stated error or the model's own."""
    even = (np.arange(_BAND_DRAWS) + 0.5) / _BAND_DRAWS
    drawn = fit.outputs[np.searchsorted(np.cumsum(fit.weight)[:-1], even)][:, gauge.columns]
    normal = ndtri(np.random.default_rng(0).permutation(even))
    if misfit:
        drawn = ModelError(*map(np.array, (misfit.offset, misfit.size, misfit.signed))).applied(drawn, normal)
    return np.quantile(drawn + (0 if gauge.error is None else np.outer(normal, gauge.error)), PROBABILITIES, axis=0)


def _add_fits(result: Result, calibrated: Experiment, fit: Fit, gauges: list[Gauge]) -> None:
    assert calibrated.posterior
    misfits, form, rows = iter(calibrated.posterior.misfits), calibrated.form, []
    for index, (measured, gauge) in enumerate(zip(calibrated.gauges, gauges, strict=True)):
        misfit, series = next(misfits) if gauge.error is None else None, np.column_stack([gauge.t, gauge.values])
        before = np.nanquantile(fit.outputs[: fit.from_prior, gauge.columns], PROBABILITIES, axis=0)
        after, unrouted = _predicted(fit, gauge, misfit), form.unrouted(measured, gauge.t, calibrated.inputs.medians())
        rows.append(
            {"before": score(measured, series, before, None), "after": score(measured, series, after, unrouted)}
        )
        result.posterior[f"gauge_{index}"] = np.vstack([series.T, before[: len(BAND)], after[: len(BAND)]])
        if misfit:
            usual, highest = misfit.relative(misfit.usual), misfit.relative(misfit.highest)
            rows[-1]["misfit"] = {"at_mean": usual, "at_peak": highest, "persistence": misfit.persistence}
        elif (times := float(np.sqrt(gauge.mean_squares(fit.outputs[[np.argmax(fit.weight)]])[0]))) > _MISSTATED:
            result.report["warnings"].append(
                f"The best fit misses the measured {measured.quantity} by {times:.2g} times the stated error, so the "
                "posterior is far too narrow. Remove 'error', and the model's own error will be estimated."
            )
    result.report["fits"] = rows


def add_what_was_learnt(
    result: Result, experiment: Experiment, calibrated: Experiment, fit: Fit, gauges: list[Gauge]
) -> None:
    _add_parameters(result, experiment, calibrated)
    _add_fits(result, calibrated, fit, gauges)
    result.report["effective_draws"] = fit.effective
    if not fit.is_settled:
        result.report["warnings"].append(
            f"The budget was too small: the solves are worth only {fit.effective:.0f} draws from the posterior, which "
            "may therefore be too wide or lack a mode. Raise sampling.samples."
        )
