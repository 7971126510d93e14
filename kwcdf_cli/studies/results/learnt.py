"""What a calibration has learnt, for its report and figure: priors beside posteriors, and scores before and after."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtrc, ndtri

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.posterior.tempering import Fit
from kwcdf_cli.inputs.error_law import TIMING, ErrorLaw
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.model_error.learning.gauges import Gauge, UnstatedGauge
from kwcdf_cli.model_error.predicting.shifts import leeway, limited, offsets
from kwcdf_cli.model_error.process import deviation, with_errors
from kwcdf_cli.store.result import Result, spans_decades
from kwcdf_cli.studies.results.missed_melt import melt_warnings
from kwcdf_cli.studies.results.scores import BAND, PAIRED_NORMALS, PROBABILITIES, as_read, compared, score

_MOST_DRAWS, _MOST_VALUES = 2**14, 2**22
_FEWEST_TIMES = 12  # Of a series that is to stand for the calibrated period.
_BINS, _FEWEST_DRAWS = 80, 256
_UNMOVED, _UNNARROWED = 0.3, 0.8  # In deviations of the prior.
_COMPARED = np.linspace(0.1, 0.9, 9)  # Quantiles.
_EDGE = float(ndtri(0.99))
_IMPLAUSIBLE = 1e-4  # A p-value.
_MISSTATED, _NEGLIGIBLE = 1.1, 0.5  # Times the stated error.
_USELESS = 1.0  # The error of a model, as a share of the highest reading.
_PERSISTENT = 0.3  # The correlation of neighbouring misfits.


def _draws(inputs: Inputs) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Evenly spread: the normals that the priors take, and the values by draw and cell."""
    count = int(np.clip(2 ** int(np.log2(_MOST_VALUES / inputs.dimension)), _FEWEST_DRAWS, _MOST_DRAWS))
    normals = inputs.before_priors(np.vstack(list(sobol(inputs.dimension, np.random.default_rng(0))(count))))
    values = inputs.through_priors(normals)
    return normals, {name: values[name].reshape(count, -1) for name in inputs.columns}


def _statistics(values: np.ndarray, probabilities: tuple[float, ...]) -> dict[str, Any]:
    quantiles = [{"p": p, "value": float(np.quantile(values, p))} for p in sorted({*BAND.tolist(), *probabilities})]
    return {"mean": float(values.mean()), "std": float(values.std()), "quantiles": quantiles}


def _densities(prior: np.ndarray, posterior: np.ndarray) -> np.ndarray:
    """Bins the prior and the posterior into rows of (value, density), each on bins of its own."""
    curves = []
    for values in (prior, posterior):
        low, high = np.quantile(values, [1e-3, 1 - 1e-3])
        bins = np.geomspace(low, high, _BINS + 1) if spans_decades(low, high) else _BINS
        counts, edges = np.histogram(values, bins, (low, high), density=True)
        curves.append(np.column_stack([(edges[1:] + edges[:-1]) / 2, counts]))
    return np.array(curves)


def _precision(posterior: Posterior | None, like: Posterior) -> np.ndarray:
    """Returns the precision of the normals in the coordinates of `like`, under a posterior of some of them."""
    covariance = np.eye(len(like.owners))
    if posterior and posterior.blocks:
        own = np.concatenate([np.flatnonzero(like.owners == name)[:count] for name, count in posterior.blocks.items()])
        covariance[np.ix_(own, own)] = posterior.law.overall().covariance[0]
    return np.linalg.pinv(covariance, 1e-15, hermitian=True)


def _parameter_warnings(name: str, before: np.ndarray, after: np.ndarray, narrowing: float) -> list[str]:
    """Warns of what a parameter's normals show. Quantiles show modes that a mean and a deviation hide. `narrowing` is
    that of its best known combination, given all other parameters, which shows a sum that was learnt."""
    shift = (np.quantile(after, _COMPARED, axis=0) - np.quantile(before, _COMPARED, axis=0)) / before.std(axis=0)
    if np.abs(shift).max() < _UNMOVED and narrowing > _UNNARROWED:
        return [f"The measurements say next to nothing of '{name}': its posterior is its prior."]
    if np.mean(np.square(np.median(after, axis=0))) > _EDGE**2:
        return [
            f"The posterior of '{name}' lies at the edge of its prior. Widen the prior, or look for something that the "
            "model lacks and that this parameter is making up for."
        ]
    return []


def _add_parameters(result: Result, experiment: Experiment, calibrated: Experiment) -> None:
    assert calibrated.posterior
    earlier, inputs, rows = experiment.parameter_inputs, calibrated.parameter_inputs, []
    (normals_before, before), (normals_after, after) = _draws(earlier), _draws(inputs)
    old, new = (_precision(own.posterior, calibrated.posterior) for own in (experiment, calibrated))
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
        own, block = inputs.leading({name: count}), np.ix_(*[calibrated.posterior.owners == name] * 2)
        narrowing = eigh(new[block], old[block], eigvals_only=True)[-1] ** -0.5
        result.report["warnings"] += _parameter_warnings(name, normals_before[:, own], normals_after[:, own], narrowing)
    result.report["parameters"] = rows
    if held := [
        name for name, columns in inputs.columns.items() if len(columns) and name not in calibrated.posterior.blocks
    ]:
        result.report["warnings"].append(
            f"The budget was too small to calibrate {', '.join(held)}. Raise sampling.samples."
        )


def _as_stored(result: Result, gauge: Gauge) -> tuple[np.ndarray, np.ndarray] | None:
    """The readings and their quantiles from the result's own series at the gauge, if it holds one."""
    quantity = result.quantities.get(gauge.measured.quantity)
    if quantity is None or gauge.measured.among(quantity.points).sum() < min(_FEWEST_TIMES, len(gauge.t)):
        return None
    rows, quantiles = compared(quantity, gauge.measured)
    return (rows, quantiles) if len(rows) > 1 else None


def _predicted(fit: Fit, gauge: Gauge, law: ErrorLaw | None) -> np.ndarray:
    """Quantiles of what the gauge should read, with the stated error or the model's own."""
    count = len(PAIRED_NORMALS)
    drawn = gauge.modelled(fit.outputs[np.searchsorted(np.cumsum(fit.weight)[:-1], (np.arange(count) + 0.5) / count)])
    if law is None:
        return as_read(gauge.measured, drawn)
    draws, drawn = np.arange(count) % len(law.deviations), drawn - law.datum
    loads = law.loads(draws, drawn, np.gradient(law.scaled(drawn), gauge.t, axis=1))
    # As in a prediction, an error of timing is kept within what the model reaches around each time.
    scaled, timing = law.scaled(drawn), law.deviations[draws, TIMING, None] * loads.slope * PAIRED_NORMALS[:, None]
    around = (np.searchsorted(gauge.t, gauge.t + offset).clip(max=len(gauge.t) - 1) for offset in offsets(law))
    timing = limited(
        timing.clip(-np.abs(PAIRED_NORMALS[:, None]), np.abs(PAIRED_NORMALS[:, None])),
        (scaled[:, at] - scaled for at in around),
        leeway(law, draws, loads),
    )
    rest = deviation(law, draws, loads._replace(slope=0 * loads.slope)) * PAIRED_NORMALS[:, None]
    errors = np.sign(rest) * np.hypot(rest, timing)
    return law.datum + np.quantile(with_errors(law, draws, drawn, loads, errors), PROBABILITIES, axis=0)


def _stated_error_warnings(gauge: Gauge, best: np.ndarray) -> list[str]:
    """Whether the best fit's misfits could be independent errors of the stated size: by chi-square, and by the
    correlation of neighbours."""
    misfits = (gauge.values - gauge.modelled(best)) / gauge.measured.error_at(gauge.modelled(best))
    count, squares, name = len(misfits), float(misfits @ misfits), gauge.measured.quantity
    times, remedy = np.sqrt(squares / count), "Remove 'error', and the model's own error will be estimated."
    if times > _MISSTATED and chdtrc(count, squares) < _IMPLAUSIBLE:
        return [
            f"The best fit misses the measured {name} by {times:.2g} times the stated error, which chance cannot "
            f"explain in {count:,} readings, so the posterior is too narrow. {remedy}"
        ]
    alike = float(misfits[1:] @ misfits[:-1]) / (squares or 1)
    if times > _NEGLIGIBLE and alike > max(_PERSISTENT, -ndtri(_IMPLAUSIBLE) / np.sqrt(count)):
        return [
            f"The misfits of {name} persist from one reading to the next (correlation {alike:.2f}), but a stated error "
            f"is taken as independent, so the posterior is too narrow. {remedy}"
        ]
    return []


def _add_fits(result: Result, calibrated: Experiment, fit: Fit, gauges: Sequence[Gauge]) -> None:
    assert calibrated.posterior
    laws, form, rows = iter(calibrated.posterior.misfits), calibrated.form, []
    for index, gauge in enumerate(gauges):
        law = next(laws) if isinstance(gauge, UnstatedGauge) else None
        measured, series = gauge.measured, np.column_stack([gauge.t, gauge.values])
        drawn = gauge.modelled(fit.outputs[: fit.from_prior])
        before = np.quantile(np.sort(drawn[~np.isnan(drawn[:, 0])].T), PROBABILITIES, axis=1)
        if stored := _as_stored(result, gauge):
            series, after = stored
            before = np.array([np.interp(series[:, 0], gauge.t, own) for own in before])
        else:
            after = _predicted(fit, gauge, law)
        unrouted = form.unrouted(measured, series[:, 0], calibrated.inputs.medians())
        rows.append(
            {"before": score(measured, series, before, None), "after": score(measured, series, after, unrouted)}
        )
        result.posterior[f"gauge_{index}"] = np.vstack([series.T, before[: len(BAND)], after[: len(BAND)]])
        if measured.quantity == "q":
            result.report["warnings"] += melt_warnings(calibrated, series[:, 0], series[:, 1], after[1])
        if law and isinstance(gauge, UnstatedGauge):
            rows[-1]["misfit"] = {
                "at_mean": law.relative(law.usual),
                "at_peak": law.relative(law.highest),
                "persistence": law.persistence,
                "timing": float(np.median(law.deviations[:, TIMING])),
                "doubt": gauge.doubt,
                "spikes": int(gauge.is_spike.sum()),
            }
            if repeats := int(gauge.is_stuck.sum()):
                result.report["warnings"].append(
                    f"{repeats:,} readings of {measured.quantity} repeat one value while the model rises or falls, and "
                    "are left out as those of a stuck gauge."
                )
            if law.relative(law.highest) > _USELESS:
                result.report["warnings"].append(
                    f"The model's own error in {measured.quantity} is larger than the value itself, so its bands mean "
                    "little. Check the gauge's place and unit, and look for water that the model lacks."
                )
        else:
            result.report["warnings"] += _stated_error_warnings(gauge, fit.outputs[np.argmax(fit.weight)])
    result.report["fits"] = rows


def add_what_was_learnt(
    result: Result, experiment: Experiment, calibrated: Experiment, fit: Fit, gauges: Sequence[Gauge]
) -> None:
    _add_parameters(result, experiment, calibrated)
    _add_fits(result, calibrated, fit, gauges)
    result.report["effective_draws"] = fit.effective
    if not fit.is_settled:
        result.report["warnings"].append(
            f"The budget was too small: the solves are worth only {fit.effective:.0f} draws from the posterior, which "
            "may therefore be too wide or lack a mode. Raise sampling.samples."
        )
