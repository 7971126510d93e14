"""Answers that rest on a table beyond its last row, where kwcdf can only go on with its last slope.

Some realisations are solved again with a steeper one. A table that ends level states a capacity, and stays so.
"""

from itertools import cycle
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
_FACTORS = (2.0, 5.0, 3.0)
_RARE, _MOST_TAILS = 0.01, 2
_OUTWARD = np.linspace(1.06, 2, 16)  # Factors on the normals of the highest realisation.
_MATTERS = 0.02  # A change, in deviations of the output. It must also be larger than the solver's own error.


def _changes(g: Evaluator, normals: np.ndarray, values: np.ndarray, tables: dict[str, Curve]) -> np.ndarray:
    """Returns how much each output of each realisation changes when some tables are bent. Neighbours get different
    factors: a reservoir whose storage and rating were bent alike would pass the very same flows."""
    bent = {
        name: np.r_[own.values[:-1], own.values[-2] + factor * (own.values[-1] - own.values[-2])]
        for (name, own), factor in zip(tables.items(), cycle(_FACTORS))
    }
    replaced = {name: np.broadcast_to(own, (len(normals), len(own))) for name, own in bent.items()}
    return np.nan_to_num(np.abs(g.response.solved(normals, g.settings, replaced).values - values))


def _repeated(g: Evaluator, found: Estimate, rows: list[dict[str, Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Some normals and their values. They lie all over the ensemble, and past its end where a rare level does."""
    candidates, questions = Candidates(g, found.weight), g.response.experiment.questions
    ends = {output: candidates.across(output, np.array([0.0, 1.0])) for output in some_of(focus_of(questions))}
    chosen = np.unique(np.concatenate([candidates.chosen(questions, _REPEATED, _SPREAD), *ends.values()]))
    normals, values = candidates.normals(chosen), g.kept_rows(candidates.rows[chosen])
    outrun = {
        int(top): None
        for output, (_, top) in ends.items()
        for mark in [*rows[output]["thresholds"], *rows[output]["quantiles"]]
        if 0 < mark.get("exceedance", 1 - mark.get("p", 0)) < _RARE
    }
    if not outrun:
        return normals, values
    further = np.vstack([np.outer(_OUTWARD, own) for own in candidates.normals(np.array(list(outrun)[:_MOST_TAILS]))])
    more = g.response.solved(further, g.settings).values
    is_solved = ~np.isnan(more[:, 0])
    return np.vstack([normals, further[is_solved]]), np.vstack([values, more[is_solved]])


def _mark(point: Point, name: str, values: np.ndarray, changes: np.ndarray) -> int:
    """Marks the figures of an output that its changes put in doubt. Returns how many it has marked."""
    moved, curves = values[changes > 0], point.quantity
    low = values[values < moved.min()].max(initial=-np.inf)
    high = values[values > moved.max()].min(initial=np.inf)
    level, cdf, exceedance = (own[:, point.column] for own in (curves.level, curves.cdf, curves.exceedance))
    above, below = np.interp(low, level, exceedance, left=1), np.interp(high, level, cdf, right=1)
    margins = 2 * np.interp([low, high], level, curves.stderr[:, point.column])
    doubt = (above + below - 1) * np.median(changes[changes > 0])
    point.row["mean_stderr"] = float(np.hypot(point.row["mean_stderr"], doubt))

    def limit(levels: np.ndarray, cdf: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        return np.where(
            (low < levels) & (levels < high),
            np.where(exceedance < cdf, *np.minimum(margins + [above, below], 1)),
            np.nan,
        )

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
    normals, values = _repeated(g, found, rows)
    least = np.maximum(_MATTERS * np.array([row["std"] for row in rows]), g.settings.tolerance * _swing(rows))
    if not ((changes := _changes(g, normals, values, tables)) > least).any():
        return []
    worst = np.argsort(-(changes / (least + 1e-300)).max(axis=1))[:_SPREAD]
    passed = [
        name for name in tables if (_changes(g, normals[worst], values[worst], {name: tables[name]}) > least).any()
    ]
    passed, changes = passed or list(tables), changes * (changes > least)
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
    """Returns the size against which the solver's tolerance counts in each output. A level's own size is that of its
    datum."""
    return np.array([1.0 if row["quantity"].endswith("level") else abs(row["mean"]) for row in rows])
