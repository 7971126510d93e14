"""From the estimated distributions of one quantity to its stored curves and summary rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kwcdf_cli.estimators.law import Law
from kwcdf_cli.estimators.seam import Question
from kwcdf_cli.store.result import BAND_PROBABILITIES, Quantity

LEVELS = 201


def density(level: np.ndarray, cdf: np.ndarray, reach: int) -> np.ndarray:
    """The slope of the CDF, over `reach` levels to either side."""
    index = np.arange(len(level))
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach, len(level) - 1)
    return (cdf[high] - cdf[low]) / (level[high] - level[low])


def _point(law: Law, question: Question, probability: np.ndarray, count: int) -> tuple[dict, dict[str, Any]]:
    """The arrays and the summary row of one output."""
    low, high = law.extent
    margin = 0.02 * (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0)
    level = np.linspace(low - margin, high + margin, LEVELS)
    # One pass for the curve and the thresholds, so that together they never decrease.
    merged, place = np.unique(np.r_[level, question.thresholds], return_inverse=True)
    cdf, exceedance, stderr = (np.clip(side[place], 0, 1) for side in law.sides(merged))
    thresholds = []
    for i, value in enumerate(question.thresholds, start=LEVELS):
        thresholds.append(
            {"value": value, "cdf": float(cdf[i]), "exceedance": float(exceedance[i]), "stderr": float(stderr[i])}
        )
        if (bound := law.bound(value, min(cdf[i], exceedance[i]))) is not None:
            thresholds[-1]["bound"] = float(bound)
    values, errors = law.quantiles_with_errors(probability)
    values, quantiles = np.maximum.accumulate(values), []
    for p, i in zip(question.quantiles, np.searchsorted(probability, question.quantiles), strict=True):
        quantiles.append({"p": p, "value": float(values[i]), "stderr": float(errors[i])})
        if law.std and not 0.01 <= p <= 0.99 and not law.resolves_quantile(p, float(values[i])):
            quantiles[-1]["resolved"] = False
    moments = {"mean": law.mean, "mean_stderr": float(np.hypot(law.mean_stderr, law.value_error)), "std": law.std}
    arrays = {
        "level": level,
        "cdf": cdf[:LEVELS],
        "exceedance": exceedance[:LEVELS],
        "stderr": stderr[:LEVELS],
        "density": density(level, cdf, 1 if law.smooth else 3 if count >= 2000 else 8),
        "quantile": values,
        "quantile_stderr": errors,
        **moments,
    }
    return arrays, {**moments, "quantiles": quantiles, "thresholds": thresholds}


def summarise(
    name: str, points: dict[str, np.ndarray], ensemble: np.ndarray, laws: Iterable[Law], question: Question
) -> tuple[Quantity, list[dict[str, Any]]]:
    probability = np.union1d(BAND_PROBABILITIES, question.quantiles)
    arrays, rows = zip(*(_point(law, question, probability, len(ensemble)) for law in laws), strict=True)
    quantity = Quantity(
        ensemble,
        **{key: np.transpose([point[key] for point in arrays]) for key in arrays[0]},
        probability=probability,
        points=points,
    )
    return quantity, [
        {"quantity": name, **{axis: float(at[i]) for axis, at in points.items()}, **row} for i, row in enumerate(rows)
    ]
