"""Answers that rest on a table beyond its last row, where kwcdf can only go on with its last slope.

Some realisations are solved again with that slope doubled. A table that ends level states a capacity, and stays so.
"""

from functools import partial
from typing import Any

import numpy as np

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.interface import Estimate, focus_of, some_of
from kwcdf_cli.estimators.solver_error.choosing import Candidates
from kwcdf_cli.inputs.parameters import Curve
from kwcdf_cli.store.result import Quantity
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.studies.results.marks import Point, points

_REPEATED, _SPREAD = 24, 8
_MATTERS = 0.02  # A change, in deviations of the output. It must also be larger than the solver's own error.


def _changes(g: Evaluator, candidates: Candidates, chosen: np.ndarray, tables: dict[str, Curve]) -> np.ndarray:
    """By realisation and output, with some tables bent."""
    bent = {name: np.r_[own.values[:-1], 2 * own.values[-1] - own.values[-2]] for name, own in tables.items()}
    replaced = {name: np.broadcast_to(values, (len(chosen), len(values))) for name, values in bent.items()}
    again = g.response.solved(candidates.normals(chosen), g.settings, replaced).values
    return np.nan_to_num(np.abs(again - g.kept_rows(candidates.rows[chosen])))


def _mark(point: Point, name: str, values: np.ndarray, changes: np.ndarray) -> int:
    """From the output's repeated values, and their changes where those matter. Returns how many figures it marks."""
    moved, curves = values[changes > 0], point.quantity
    low = values[values < moved.min()].max(initial=-np.inf)
    high = values[values > moved.max()].min(initial=np.inf)
    level, cdf, exceedance = (own[:, point.column] for own in (curves.level, curves.cdf, curves.exceedance))
    above, below = np.interp(low, level, exceedance, left=1), np.interp(high, level, cdf, right=1)
    point.row["mean_stderr"] = float(
        np.hypot(point.row["mean_stderr"], (above + below - 1) * changes[changes > 0].mean())
    )

    def limit(levels: np.ndarray, cdf: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        return np.where((low < levels) & (levels < high), np.where(exceedance < cdf, above, below), np.nan)

    doubted = point.doubt_quantiles(name, lambda _, quantiles: (low < quantiles) & (quantiles < high))
    return point.bound_levels(name, limit) + len(doubted)


def mark_beyond_tables(
    g: Evaluator, found: Estimate, quantities: dict[str, Quantity], rows: list[dict[str, Any]]
) -> list[str]:
    """Returns a warning for each table that a reported figure rests on."""
    experiment = g.response.experiment
    tables = {n: p for n, p in experiment.parameters.items() if isinstance(p, Curve) and p.values[-1] != p.values[-2]}
    if not tables:
        return []
    candidates, questions = Candidates(g, found.weight), experiment.questions
    ends = [candidates.across(output, np.array([0.0, 1.0])) for output in some_of(focus_of(questions))]
    chosen = np.unique(np.concatenate([candidates.chosen(questions, _REPEATED, _SPREAD), *ends]))
    least = np.maximum(_MATTERS * np.array([row["std"] for row in rows]), g.settings.tolerance * _swing(rows))
    changes_with = partial(_changes, g, candidates)
    if not ((changes := changes_with(chosen, tables)) > least).any():
        return []
    worst = chosen[np.argsort(-(changes / (least + 1e-300)).max(axis=1))[:_SPREAD]]
    passed = [name for name in tables if (changes_with(worst, {name: tables[name]}) > least).any()] or list(tables)
    values, changes = g.kept_rows(candidates.rows[chosen]), changes * (changes > least)
    if found.corrected:
        values = found.corrected(np.arange(g.outputs), values.T).T
    marked = [
        _mark(point, passed[0], values[:, output], changes[:, output])
        for output, point in enumerate(points(quantities, rows))
        if changes[:, output].any()
    ]
    shown = Shown({"units": experiment.units, "results": []})
    return [
        f"The table '{name}' ends at a {'flow' if tables[name].along == 'q' else tables[name].along} of "
        f"{shown.amount(tables[name].along, tables[name].top)}, and the water goes beyond that, where only its last "
        f"slope is known. {sum(marked):,} figure(s) rest on that part, and are marked as not resolved. "
        "Extend the table."
        for name in passed
        if sum(marked)
    ]


def _swing(rows: list[dict[str, Any]]) -> np.ndarray:
    """By output, the size against which the solver's tolerance counts. A level's own size is that of its datum."""
    return np.array([1.0 if row["quantity"].endswith("level") else abs(row["mean"]) for row in rows])
