"""A result, put together from an estimate and from what the problem's form adds."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.seam import Estimate
from kwcdf_cli.form import Finished
from kwcdf_cli.store.result import Quantity, Result
from kwcdf_cli.store.shown import LAST_DATED
from kwcdf_cli.studies import cautions, resumption
from kwcdf_cli.studies.exact import beside_closed_form
from kwcdf_cli.studies.summary import mark_heavy_tails, summarise


def assemble(g: Evaluator, found: Estimate) -> Result:
    response = g.response
    quantities, rows = _summaries(g, found)
    if (grid_error := g.grid_error()) is not None:
        for row, error in zip(rows, grid_error, strict=True):
            row["grid_error"] = float(error)
    report = _report(g, found, rows)
    medians = response.inputs.realise(np.zeros((1, g.dimension)))
    usual_scheme = g.scheme_counts.most_common(1)[0][0]
    added = response.form.additions(
        Finished(
            solver=response.solver,
            usual_scheme=usual_scheme,
            medians=medians,
            quantities=quantities,
            announce=response.announce,
        )
    )
    report |= added.report
    report["warnings"] += added.warnings
    keys, scheme, scalars = g.kept_details()
    return Result(
        config=response.experiment.config,
        report=report,
        points=max((q.points for q in quantities.values()), key=len),
        weight=np.where(np.isnan(g.kept(0)), 0.0, found.weight),
        replicate=found.replicate,
        inputs=scalars,
        quantities=quantities,
        rays=added.rays,
        shocks=added.shocks,
        series=added.series,
        network=added.network,
        solves={"key": keys, "scheme": scheme},
    )


def _summaries(g: Evaluator, found: Estimate) -> tuple[dict[str, Quantity], list[dict[str, Any]]]:
    experiment, ensemble = g.response.experiment, g.ensemble.array()
    observation, questions, quantities, rows = experiment.observation, experiment.questions, {}, []
    for name, columns in observation.columns.items():
        quantity, own = summarise(
            name,
            observation.points(name),
            ensemble[:, columns.start : columns.stop],
            map(found.law, columns),
            questions[columns.start],
        )
        mark_heavy_tails(quantity, own, map(g.kept, columns), found.weight)
        quantities[name] = beside_closed_form(g, name, quantity, own)
        rows += own
    return quantities, rows


def _report(g: Evaluator, found: Estimate, rows: list[dict[str, Any]]) -> dict[str, Any]:
    experiment = g.response.experiment
    warnings = [
        *cautions.failures(g, found.failed_mass, rows),
        *cautions.fallbacks(g, rows),
        *found.warnings,
        *cautions.unresolved(rows, experiment.sampling.method),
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
        "results": rows,
    }
    if found.direction is not None:
        report["direction"] = np.trim_zeros(found.direction, "b").tolist()
    if g.failures:
        report["failed"] = {"solves": g.failures, "probability": found.failed_mass}
    if experiment.start:
        report["start"] = experiment.start.isoformat()
        _add_dates(rows, experiment.start)
    if experiment.units:
        report["units"] = experiment.units
    return report


def _add_dates(rows: list[dict[str, Any]], start: datetime) -> None:
    for row in rows:
        if "t" in row and row["t"] < LAST_DATED:
            row["date"] = (start + timedelta(seconds=row["t"])).isoformat()
