"""The result of a hindcast: its forecasts as rows and as arrays, and their scores."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import timedelta
from typing import Any

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.config.study.calibration import stored
from kwcdf_cli.model_error.predicting.hindcast_gauge import Targets
from kwcdf_cli.store.result import Quantity, Result
from kwcdf_cli.store.shown import Shown, duration
from kwcdf_cli.studies.description import assumptions, headings
from kwcdf_cli.studies.results import scores
from kwcdf_cli.studies.results.skill import Ensembles, by_lead
from kwcdf_cli.symbols.measured import Measured

_POOR_COVER, _FEWEST_JUDGED = 0.8, 30


def _levels(experiment: Experiment, gauge: Measured) -> tuple[float, ...]:
    """The thresholds of a gauge's own series."""
    if by_place := experiment.place_thresholds.get(gauge.quantity):
        return by_place.get(str(gauge.place["reach"]), ())
    is_observed = gauge.quantity in experiment.observation.quantities
    return experiment.thresholds.get(gauge.quantity, ()) if is_observed else ()


def _forecasts(
    experiment: Experiment, targets: Targets, nows: np.ndarray, quantiles: np.ndarray, marks: list[list[dict]]
) -> Iterator[dict[str, Any]]:
    """`quantiles` are those that were asked for, and `marks` are by threshold."""
    start, place = experiment.start, {"quantity": targets.gauge.quantity, **targets.gauge.place}
    columns = (nows[targets.issue], targets.lead, targets.measured, quantiles.T)
    for i, (now, lead, measured, values) in enumerate(zip(*(own.tolist() for own in columns), strict=True)):
        when: dict[str, Any] = {"now": now, "lead": lead, "t": now + lead}
        if start:
            when |= {
                key: (start + timedelta(seconds=when[t])).isoformat() for key, t in (("now", "now"), ("date", "t"))
            }
        yield (
            when
            | place
            | {
                "measured": None if np.isnan(measured) else measured,
                "quantiles": [{"p": p, "value": value} for p, value in zip(experiment.quantiles, values, strict=True)],
                "thresholds": [own[i] for own in marks],
            }
        )


def _as_arrays(targets: Targets, ensembles: Ensembles, probabilities: np.ndarray, quantiles: np.ndarray) -> Quantity:
    """Makes a quantity with a point for each forecast. Its curve is that of its quantiles."""
    cdf = np.broadcast_to(probabilities[:, None], quantiles.shape)
    points = {axis: np.full(len(targets.lead), at) for axis, at in targets.gauge.place.items()}
    return Quantity(
        ensemble=quantiles[:0],
        level=quantiles,
        cdf=cdf,
        exceedance=1 - cdf,
        stderr=np.sqrt(cdf * (1 - cdf) / ensembles.effective),
        bound=np.nan * quantiles,
        density=np.nan * quantiles,
        mean=ensembles.mean,
        mean_stderr=ensembles.std / np.sqrt(ensembles.effective),
        std=ensembles.std,
        quantile=quantiles,
        quantile_stderr=np.nan * quantiles,
        quantile_resolved=np.ones(quantiles.shape, np.int8),
        probability=probabilities,
        points=points | {"t": targets.spans[:, 1], "lead": targets.lead},
    )


def _joined(parts: list[Quantity]) -> Quantity:
    arrays: dict[str, Any] = {
        own.name: np.concatenate([getattr(part, own.name) for part in parts], axis=-1)
        for own in fields(Quantity)
        if own.metadata and getattr(parts[0], own.name) is not None
    }
    points = {axis: np.concatenate([part.points[axis] for part in parts]) for axis in parts[0].points}
    return Quantity(**arrays, probability=parts[0].probability, points=points)


def _cautions(report: dict[str, Any]) -> Iterator[str]:
    shown = Shown(report)
    judged = [row for row in report["hindcast"]["leads"] if row["points"] >= _FEWEST_JUDGED]
    for row in sorted((row for row in judged if row["inside_90"] < _POOR_COVER), key=lambda row: row["inside_90"])[:1]:
        yield (
            f"At {shown.place(row)}, the 90% band holds only {row['inside_90']:.0%} of the measurements "
            f"{duration(row['lead'])} ahead, so the forecasts are too confident. A longer calibration may help."
        )


def hindcast_result(
    experiment: Experiment, gauges: Sequence[tuple[Targets, Ensembles]], report: dict[str, Any]
) -> Result:
    """`report` says how it was computed."""
    plan, posterior = experiment.hindcast, experiment.posterior
    assert plan and posterior
    probabilities = np.unique(np.r_[scores.PROBABILITIES, experiment.quantiles])
    forecasts, leads, parts = list[dict](), list[dict](), dict[str, list[Quantity]]()
    for targets, ensembles in gauges:
        levels, quantiles = _levels(experiment, targets.gauge), ensembles.quantiles(probabilities)
        asked, scored = (
            quantiles[np.searchsorted(probabilities, p)] for p in (np.array(experiment.quantiles), scores.PROBABILITIES)
        )
        forecasts += _forecasts(experiment, targets, plan.nows, asked, [ensembles.marks(level) for level in levels])
        leads += by_lead(targets, plan.nows, ensembles, scored, levels)
        parts.setdefault(targets.gauge.quantity, []).append(_as_arrays(targets, ensembles, probabilities, quantiles))
    calibration, arrays = stored(posterior)
    about = {"every": plan.every, "issues": len(plan.nows), "as_issued": list(plan.archives), "known": list(plan.known)}
    report = {"name": experiment.name, "seed": experiment.sampling.seed, **headings(experiment)} | report
    report |= {"assumed": assumptions(experiment), "calibration": calibration, "results": []}
    report |= {"span": [float(plan.nows[0]), max(float(own.spans.max()) for own, _ in gauges)]}
    report |= {"start": experiment.start.isoformat()} if experiment.start else {}
    report |= {"units": experiment.units | {"lead": experiment.units["t"]}} if experiment.units else {}
    if experiment.problem and (river := experiment.model_form(experiment.observation.of_model).waterway):
        for kind, test in (("basins", river.is_basin), ("reservoirs", river.is_pool)):
            report[kind] = list(dict.fromkeys(own.gauge.place["reach"] for own, _ in gauges if test(own.gauge.place)))
    report["hindcast"] = about | {"leads": leads, "forecasts": forecasts}
    report["warnings"] = [*experiment.warnings, *report["warnings"], *_cautions(report)]
    quantities = {name: _joined(own) for name, own in parts.items()}
    return Result(
        config=experiment.open_config if experiment.sampling.is_open else experiment.config,
        report=report,
        points=next(iter(quantities.values())).points,
        weight=np.empty(0),
        replicate=np.empty(0, dtype=int),
        inputs={},
        quantities=quantities,
        posterior=arrays,
    )
