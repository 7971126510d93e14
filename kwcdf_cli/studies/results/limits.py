"""The 90% limits of each return level and chance, over what is not known."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.interface import Estimate
from kwcdf_cli.estimators.limits import Ignorance, Spread, spreads
from kwcdf_cli.inputs.distributions import EMPIRICAL
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.parameters import Members, marginal_of
from kwcdf_cli.store.result import LIMIT_NAMES, Quantity
from kwcdf_cli.studies.results.marks import Point, points

_SLACK = 0.1  # In normal scores: by how much the lines may differ from the run. That is a third of a chance of 1%.
_STANDARD_ERRORS, _ROUNDING = 3, 1e-3
_DRAWN_TO = 3e-4  # The figure shows chances down to this, whatever was asked.


def _ignorance(experiment: Experiment, inputs: Inputs) -> Ignorance:
    smooth, first = np.ones(inputs.dimension, dtype=bool), inputs.in_front
    unknown = [first + own for name, own in inputs.columns.items() if name in experiment.epistemic]
    smooth[:first] = False
    for name, own in inputs.columns.items():
        p = marginal_of(inputs.parameters[name])
        smooth[first + own] = not isinstance(p, Members) and getattr(p, "family", "") != EMPIRICAL
    laws = {first + int(inputs.columns[name][0]): p.scores for name, p in experiment.predictive.items()}
    return Ignorance(np.concatenate([np.empty(0, dtype=int), *unknown]), laws, smooth)


def _agrees(spread: Spread, level: float, error: float, chances: tuple[float, float]) -> bool:
    """Whether the lines' own mean chance of passing a level lies in the run's range."""
    margin = _STANDARD_ERRORS * error + _ROUNDING * np.ptp(np.interp([-1, 1], spread.expected, spread.levels))
    low, high = np.interp([level - margin, level + margin], spread.levels, spread.expected)
    most, least = -ndtri(np.clip(chances, 0, 1))
    return bool(low <= most + _SLACK and high >= least - _SLACK)


def _mark(point: Point, spread: Spread) -> int:
    """Returns how many of its figures get no limits since the lines do not bear them out."""
    quantiles = [mark for mark in point.row["quantiles"] if "resolved" not in mark]
    thresholds = [mark for mark in point.row["thresholds"] if "bound" not in mark]
    checks = [_agrees(spread, q["value"], q["stderr"], (1 - q["p"], 1 - q["p"])) for q in quantiles]
    for mark in thresholds:
        error = _STANDARD_ERRORS * mark["stderr"]
        checks.append(_agrees(spread, mark["value"], 0, (mark["exceedance"] - error, mark["exceedance"] + error)))
    limits = np.c_[
        spread.quantiles(np.array([mark["p"] for mark in quantiles])),
        spread.chances(np.array([mark["value"] for mark in thresholds])),
    ]
    for mark, own, agrees in zip([*quantiles, *thresholds], limits.T.tolist(), checks, strict=True):
        mark |= dict(zip(LIMIT_NAMES, own, strict=True)) if agrees else {}
    if all(agrees for mark, agrees in zip([*quantiles, *thresholds], checks, strict=True) if mark.get("p", 1) > 0.5):
        curves = spread.chances(point.quantity.level[:, point.column])
        for name, curve in zip(LIMIT_NAMES, curves, strict=True):
            getattr(point.quantity, name)[:, point.column] = curve
    return checks.count(False)


def add_limits(g: Evaluator, found: Estimate, quantities: dict[str, Quantity], rows: list[dict[str, Any]]) -> list[str]:
    """Returns warnings."""
    experiment = g.response.experiment
    if not (experiment.return_periods and experiment.epistemic):
        return []
    asked = [min(own["cdf"], own["exceedance"]) for row in rows for own in row["thresholds"] if "bound" not in own]
    rarest = min(_DRAWN_TO, *filter(None, asked), *(min(p, 1 - p) for p in experiment.quantiles))
    ignorance, seed = _ignorance(experiment, g.response.inputs), experiment.sampling.seed
    for name, own in quantities.items():
        curves: dict[str, Any] = {limit: np.full(own.level.shape, np.nan) for limit in LIMIT_NAMES}
        quantities[name] = replace(own, **curves)
    every = list(points(quantities, rows))
    found_spreads = spreads(g, found, experiment.questions, ignorance, rarest, seed)
    missed = sum(_mark(every[output], spread) for output, spread in found_spreads)
    return [
        f"{missed:,} figure(s) have no 90% limits, since the solves that are made for those do not bear them out. "
        "More solves may, or observing fewer quantities at once."
    ] * bool(missed)
