"""From the estimated distributions of one quantity to its stored curves and summary rows."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kwcdf_cli.estimators.draws.emulated import EMULATED
from kwcdf_cli.estimators.interface import Estimate, Question
from kwcdf_cli.estimators.laws.heavy_tails import untrusted_moments
from kwcdf_cli.estimators.laws.law import Law
from kwcdf_cli.store.result import BAND_PROBABILITIES, Quantity

LEVELS = 201
_MARGIN = 0.02  # Of their range, by which the stored levels pass it on either side.
_LONG_TAIL = 12  # A range this many times the 90% band would leave that band under 17 even levels.
_LARGE_SAMPLE = 2000
_SMOOTHING = {True: 3, False: 8}  # Levels to either side that a density is taken over, for a large sample or a small.
_FAR_OUT = 3  # A tail can be heavy only if it reaches this many times the quantity's widest 90% band.
_TINIEST_RANGE = 1e-280  # Narrower than this, a density would overflow.
_MOST_REFINED = 1000  # Points of a long series at which a rare threshold gets more than a bound.
_BY_CHANCE = 0.01  # So large a share of a series' points may look heavy by chance alone.
_BY_LEVEL, _MOMENTS = ("cdf", "exceedance", "stderr", "bound"), ("mean", "mean_stderr", "std")
Curves = dict[str, np.ndarray]
"""The arrays of a `Quantity`, with the point first."""


def density(level: np.ndarray, cdf: np.ndarray, half_width: int) -> np.ndarray:
    """The slope of the CDF along the last axis, over so many levels to either side."""
    index = np.arange(level.shape[-1])
    low, high = np.maximum(index - half_width, 0), np.minimum(index + half_width, len(index) - 1)
    return (cdf[..., high] - cdf[..., low]) / (level[..., high] - level[..., low])


def _stored_levels(extent: Sequence[float], body: Sequence[float]) -> np.ndarray:
    """Evenly spaced, unless a long tail would leave the body only a few. Then they are even in asinh(distance)."""
    (low, high), (first, lower, upper, last) = extent, body
    width = high - low if high - low > 1e-9 * abs(high) else abs(high)
    margin, scale = _MARGIN * (width if width > _TINIEST_RANGE else 1.0), (upper - lower) / 2
    if high - low < _LONG_TAIL * (last - first) or scale < max(_TINIEST_RANGE, 1e-9 * (high - low), 1e-9 * abs(upper)):
        return np.linspace(low - margin, high + margin, LEVELS)
    start, end = np.arcsinh((np.array([low, high]) - lower - scale) / scale)
    return lower + scale + scale * np.sinh(np.linspace(start - _MARGIN, end + _MARGIN, LEVELS))


def _padded(questions: Sequence[Question]) -> np.ndarray:
    """The thresholds by output. A short row repeats its first, or is zero."""
    most = max(len(own.thresholds) for own in questions)
    rows = [own.thresholds + (own.thresholds or (0.0,))[:1] * (most - len(own.thresholds)) for own in questions]
    return np.array(rows, dtype=float)


def _curves(law: Law, level: np.ndarray, thresholds: np.ndarray, question: Question, count: int) -> Curves:
    """Reads the curves of one output, or of many along a first axis. The thresholds follow the stored levels."""
    # One pass for the curve and the thresholds, so that together they never decrease.
    asked = np.concatenate([level, thresholds], axis=-1)
    order = np.argsort(asked, kind="stable")
    answer = law.answer(np.take_along_axis(asked, order, -1), _probabilities(question))
    columns = np.take_along_axis(np.array([*answer.sides, answer.bound]), np.argsort(order)[None], -1)
    curves = dict(zip(_BY_LEVEL, np.clip(columns, 0, 1), strict=True))
    smoothing = 1 if answer.smooth else _SMOOTHING[count >= _LARGE_SAMPLE]
    return curves | {
        "level": level,
        "density": density(level, curves["cdf"][..., :LEVELS], smoothing),
        "quantile": np.maximum.accumulate(answer.quantile, axis=-1),
        "quantile_stderr": answer.quantile_stderr,
        "quantile_resolved": answer.quantile_resolved.astype(np.int8),
        **{name: np.asarray(getattr(answer, name)) for name in _MOMENTS},
    }


def _probabilities(question: Question) -> np.ndarray:
    return np.union1d(BAND_PROBABILITIES, question.quantiles)


def _one_by_one(laws: Iterable[Law], thresholds: np.ndarray, question: Question, count: int) -> Curves:
    each = [
        _curves(law, _stored_levels(law.extent.tolist(), law.body.tolist()), own, question, count)
        for law, own in zip(laws, thresholds, strict=True)
    ]
    return {key: np.array([own[key] for own in each]) for key in each[0]}


def curves_of(found: Estimate, outputs: range, questions: Sequence[Question]) -> Curves:
    """A long series is read in blocks, straight from the weighted ensemble.

    A point's own law may know more of its tails. So that is used where a far quantile is asked for, and at the
    points where a rare threshold is likeliest.
    """
    count, is_emulated = len(found.weight), found.method == EMULATED
    thresholds, question = _padded(questions), questions[0]
    if not found.blocks or not (is_emulated or question.in_series):
        return _one_by_one(map(found.law, outputs), thresholds, question, count)
    curves: Curves = {}
    for some, law in found.blocks(outputs):
        level = np.array(list(map(_stored_levels, law.extent.tolist(), law.body.tolist())))
        for key, own in _curves(law, level, thresholds[some - outputs.start], question, count).items():
            curves.setdefault(key, np.empty((len(outputs), *own.shape[1:]), own.dtype))[some - outputs.start] = own
    is_bound = ~np.isnan(curves["bound"][:, LEVELS:])
    rare = (is_bound * np.minimum(curves["cdf"], curves["exceedance"])[:, LEVELS:]).max(axis=1, initial=0)
    likeliest = np.argsort(-rare, kind="stable")[: min(np.count_nonzero(rare), _MOST_REFINED)]
    far = np.union1d(likeliest, np.flatnonzero(~curves["quantile_resolved"].all(axis=1)))
    if len(far) and not is_emulated:
        for key, own in _one_by_one((found.law(outputs[i]) for i in far), thresholds[far], question, count).items():
            curves[key][far] = own
    return curves


def _rows(curves: Curves, questions: Sequence[Question]) -> list[dict[str, Any]]:
    at = np.searchsorted(_probabilities(questions[0]), questions[0].quantiles)
    moments = np.column_stack([curves[name] for name in _MOMENTS]).tolist()
    quantiles = np.stack([curves[key][:, at] for key in ("quantile", "quantile_stderr", "quantile_resolved")], -1)
    thresholds = np.stack([curves[key][:, LEVELS:] for key in _BY_LEVEL], -1)
    return [
        dict(zip(_MOMENTS, own, strict=True))
        | {
            "quantiles": [
                {"p": p, "value": value, "stderr": stderr} | ({} if is_resolved else {"resolved": False})
                for p, (value, stderr, is_resolved) in zip(question.quantiles, by_quantile, strict=True)
            ],
            "thresholds": [
                {"value": value, "cdf": cdf, "exceedance": exceedance, "stderr": stderr}
                | ({} if math.isnan(bound) else {"bound": bound})
                for value, (cdf, exceedance, stderr, bound) in zip(question.thresholds, by_threshold, strict=False)
            ],
        }
        for question, own, by_quantile, by_threshold in zip(
            questions, moments, quantiles.tolist(), thresholds.tolist(), strict=True
        )
    ]


def summarise(
    name: str, points: dict[str, np.ndarray], ensemble: np.ndarray, curves: Curves, questions: Sequence[Question]
) -> tuple[Quantity, list[dict[str, Any]]]:
    stored = {key: own[:, :LEVELS].T if key in _BY_LEVEL else own.T for key, own in curves.items()}
    places = zip(*(at.tolist() for at in points.values()), strict=True) if points else [()]
    return Quantity(ensemble=ensemble, **stored, probability=_probabilities(questions[0]), points=points), [
        {"quantity": name, **dict(zip(points, place, strict=True)), **row}
        for place, row in zip(places, _rows(curves, questions), strict=True)
    ]


def mark_heavy_tails(
    quantity: Quantity, rows: list[dict[str, Any]], columns: Iterable[np.ndarray], weight: np.ndarray
) -> None:
    """`columns` is the ensemble by point. A flood's front is rare rather than heavy, and stays within its bands."""
    low, median, high = quantity.quantile[np.searchsorted(quantity.probability, [0.05, 0.5, 0.95])]
    margin = _FAR_OUT * float(np.max(high - low))
    marks = [untrusted_moments(values, weight, middle, margin) for values, middle in zip(columns, median, strict=True)]
    if sum(map(bool, marks)) > _BY_CHANCE * len(rows):
        for row, heavy in zip(rows, marks, strict=True):
            row |= {"heavy": heavy} if heavy else {}
