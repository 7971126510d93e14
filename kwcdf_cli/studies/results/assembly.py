"""A result, put together from an estimate and from what the problem's form adds."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from kwcdf_cli.config.study.calibration import stored
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.estimators.draws import census
from kwcdf_cli.estimators.interface import Estimate
from kwcdf_cli.estimators.solver_error.opinions import with_second_opinions
from kwcdf_cli.form import Finished
from kwcdf_cli.inputs.parameters import Members
from kwcdf_cli.store.result import Quantity, Result, measured_name
from kwcdf_cli.store.shown import LAST_DATED
from kwcdf_cli.studies.description import assumptions
from kwcdf_cli.studies.results import cautions, scores, spending
from kwcdf_cli.studies.results.beyond_lists import mark_beyond_lists
from kwcdf_cli.studies.results.beyond_tables import mark_beyond_tables
from kwcdf_cli.studies.results.closed_form import beside_closed_form
from kwcdf_cli.studies.results.curves import curves_of, mark_heavy_tails, summarise
from kwcdf_cli.studies.results.first_passage import first_passages
from kwcdf_cli.studies.results.limits import add_limits
from kwcdf_cli.studies.results.marks import points
from kwcdf_cli.studies.results.posterior_tails import check_posterior_tails
from kwcdf_cli.studies.running import resumption
from kwcdf_cli.symbols.coefficients import Values

_TOLERANCES_UNNOTICED = 10  # Off a grid, a smaller error than so many is not reported by itself.


def assemble(g: Evaluator, found: Estimate, judged: bool = True, with_limits: bool = False) -> Result:
    """Puts a result together. Unless `judged`, the gauges are scored with no warnings: a calibration judges its fit
    itself."""
    response = g.response
    is_twinned, medians = bool(found.shortening and found.shortening.twins), response.inputs.medians()
    audited = g.settings.other_resolution() if is_twinned else g.settings
    finished = Finished(response.solver_at(audited), audited, g.scheme_counts, medians, response.announce)
    additions = g.workers.meanwhile(np.errstate(all="ignore")(lambda: response.form.additions(finished)))
    if not is_twinned:
        found = with_second_opinions(g, found, response.experiment.questions)
    quantities, rows = _summaries(g, found)
    if not is_twinned:
        _add_grid_errors(g, found, rows)
    beyond = mark_beyond_tables(g, found, quantities, rows) + mark_beyond_lists(g, found, quantities, rows)
    report = _report(g, found, rows)
    report["warnings"] += beyond
    report["warnings"] += add_limits(g, found, quantities, rows) if with_limits else []
    keys, scheme, scalars = g.kept_details()
    if found.corrected:
        g.correct(found.corrected)
        columns, keys = response.experiment.observation.columns, np.zeros_like(keys)
        for name, own in columns.items():
            quantities[name] = replace(quantities[name], ensemble=g.ensemble.array()[:, own.start : own.stop])
    added = additions()
    if added.assumed_error is not None:
        for point, error in zip(points(quantities, rows), added.assumed_error.tolist(), strict=False):
            point.widen(error)
    report |= added.report
    report["warnings"] += added.warnings
    (measured, doubts), posterior = _add_scores(response, quantities, medians, report), dict[str, np.ndarray]()
    report["warnings"] += doubts if judged else []
    if response.experiment.posterior:
        report["calibration"], posterior = stored(response.experiment.posterior)
    result = Result(
        config=response.experiment.open_config if g.chose_its_budget else response.experiment.config,
        report=report,
        points=max((q.points for q in quantities.values()), key=len),
        weight=np.where(np.isnan(g.kept(0)), 0.0, found.weight),
        replicate=found.replicate,
        inputs=scalars,
        quantities=quantities,
        rays=added.rays,
        shocks=added.shocks,
        series=added.series | measured,
        posterior=posterior,
        network=added.network,
        rain=added.rain,
        solves={"key": keys, "scheme": scheme},
    )
    if response.experiment.posterior:
        check_posterior_tails(result, response.inputs, response.experiment.posterior)
    if response.experiment.now is not None:
        report["now"]["first_passages"] = first_passages(response.experiment, result)
    return result


def _add_grid_errors(g: Evaluator, found: Estimate, rows: list[dict[str, Any]]) -> None:
    """They are in every error bar already. This says how large they are."""
    if found.solver_error is None:
        return
    on_grid = any(scheme.on_grid and g.scheme_counts[index] for index, scheme in enumerate(g.response.solver.schemes))
    sizes = np.array([abs(row["mean"]) + row["std"] for row in rows])
    if on_grid or (found.solver_error > _TOLERANCES_UNNOTICED * g.settings.tolerance * sizes.max()).any():
        for row, error in zip(rows, found.solver_error.tolist(), strict=True):
            row["grid_error"] = error


def _add_scores(
    response: Response, quantities: dict[str, Quantity], medians: Values, report: dict[str, Any]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Returns the measured series that were scored, by their names in the result; and warnings."""
    found, series, warnings = [], dict[str, np.ndarray](), []
    for gauge in response.experiment.gauges:
        if gauge.quantity not in quantities or not gauge.among(quantities[gauge.quantity].points).any():
            place = ", ".join(f"{axis} = {at}" for axis, at in gauge.place.items())
            if response.experiment.now is None or (gauge.rows[:, 0] > response.experiment.now).any():
                warnings.append(
                    f"The measured {gauge.quantity} at {place} gets no score, since observe lacks that series."
                )
            continue
        rows, quantiles = scores.compared(quantities[gauge.quantity], gauge, response.experiment.now)
        found.append(scores.score(gauge, rows, quantiles, response.form.unrouted(gauge, rows[:, 0], medians)))
        series[measured_name(len(series))] = gauge.rows
        is_random, is_calibrated = bool(response.inputs.dimension), bool(response.experiment.posterior)
        warnings += scores.score_warnings(found[-1], is_random, is_calibrated)
    if found:
        report["scores"], report["gauges"] = found[0], found
    return series, warnings


def _summaries(g: Evaluator, found: Estimate) -> tuple[dict[str, Quantity], list[dict[str, Any]]]:
    experiment, ensemble = g.response.experiment, g.ensemble.array()
    observation, questions, quantities, rows = experiment.observation, experiment.questions, {}, []
    for name, columns in observation.columns.items():
        asked = questions[columns.start : columns.stop]
        curves = curves_of(found, columns, asked)
        own_values = ensemble[:, columns.start : columns.stop]
        quantity, own = summarise(name, observation.points(name), own_values, curves, asked)
        if found.method != census.METHOD:
            mark_heavy_tails(quantity, own, map(g.kept, columns), found.weight)
        quantities[name] = beside_closed_form(g, name, quantity, own)
        rows += own
    return quantities, rows


def _report(g: Evaluator, found: Estimate, rows: list[dict[str, Any]]) -> dict[str, Any]:
    experiment = g.response.experiment
    warnings = [
        *cautions.failures(g, found.failed_mass, rows),
        *cautions.fallbacks(g, found, rows),
        *cautions.assumptions(g, found.weight),
        *found.warnings,
        *cautions.unresolved(rows, experiment.sampling.method, g.chose_its_budget),
        *cautions.heavy_tails(rows),
    ]
    schemes = enumerate(g.response.solver.schemes)
    report: dict[str, Any] = {
        "name": experiment.name,
        "solves": g.solves,
        "warnings": [*experiment.warnings, *warnings],
        "seed": experiment.sampling.seed,
        "estimator": found.method,
        "estimator_reason": found.reason,
        "solver": {scheme.label: g.scheme_counts[index] for index, scheme in schemes if g.scheme_counts[index]},
        "provenance": resumption.provenance(experiment),
        "assumed": assumptions(experiment),
        "results": rows,
    }
    report |= spending.reported(g, found.shortening)
    if found.direction is not None:
        report["direction"] = np.trim_zeros(found.direction, "b").tolist()
    if g.failures:
        report["failed"] = {"solves": g.failures, "probability": found.failed_mass}
    if experiment.start:
        report["start"] = experiment.start.isoformat()
        _add_dates(rows, experiment.start)
    if set(experiment.observation.quantities) & set(experiment.observation.over_span):
        first, last = experiment.observation.times[[0, -1]].tolist()
        report["span"] = [max(first, experiment.now or first), last]
    if members := [
        len(p.values) for p in experiment.parameters.values() if isinstance(p, Members) and not p.is_pattern
    ]:
        report["members"] = min(members)
    if experiment.return_periods:
        report["return_periods"] = list(experiment.return_periods)
    if experiment.place_thresholds:
        report["thresholds_by_place"] = list(experiment.place_thresholds)
    if experiment.epistemic:
        report["epistemic"] = list(experiment.epistemic)
    if experiment.fits:
        report["records"] = {
            name: {"floods": own.floods, "chances": own.chances} for name, own in experiment.fits.items()
        }
    if experiment.units:
        report["units"] = experiment.units
    return report


def _add_dates(rows: list[dict[str, Any]], start: datetime) -> None:
    for row in rows:
        if "t" in row and row["t"] < LAST_DATED:
            row["date"] = (start + timedelta(seconds=row["t"])).isoformat()
