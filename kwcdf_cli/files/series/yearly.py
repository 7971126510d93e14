"""The largest value of each year of a long record."""

from datetime import datetime

import numpy as np

from kwcdf_cli.files.series.curve import ROUNDING, Curve
from kwcdf_cli.files.series.record import Record
from kwcdf_cli.support.seconds import DAY

_LONGEST_GAP = 3 * DAY  # A whole flood could hide in a longer one.
_CALM = 0.5  # Of the year's largest: a short gap between lower values is taken to hide no larger one.


def _averages(curve: Curve, values: np.ndarray, duration: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Returns the middles of some spans of that length, and the moving average over each.

    No length gives the record's own values.
    """
    edges = np.r_[curve.knots, curve.end] if curve.is_level else curve.knots
    if not duration:
        return (edges[1:] + edges[:-1]) / 2 if curve.is_level else edges, values
    means = values if curve.is_level else (values[1:] + values[:-1]) / 2
    integral = np.r_[0, np.cumsum(means * np.diff(edges))]
    starts = np.union1d(edges, edges - duration)
    starts = starts[(starts >= edges[0]) & (starts + duration <= edges[-1] + ROUNDING)]
    amounts = np.interp(starts + duration, edges, integral) - np.interp(starts, edges, integral)
    return starts + duration / 2, amounts / duration


def yearly_maxima(record: Record, curve: Curve, month: int, duration: float | None) -> dict[int, float]:
    """Returns the annual maxima, by the year in which each water year ends.

    A year that may have lost its largest flood has NaN.
    """
    assert record.dates
    first, values = record.dates[0], curve.values(record.values)
    t, averages = _averages(curve, values, duration)
    holes = np.array([(-np.inf, curve.knots[0]), *((gap.start, gap.end) for gap in curve.gaps), (curve.end, np.inf)])
    before = np.searchsorted(curve.knots, holes[:, 0] + (-ROUNDING if curve.is_level else ROUNDING)) - 1
    after = np.searchsorted(curve.knots, holes[:, 1] - ROUNDING)
    beside = np.maximum(values.take(before, mode="clip"), values.take(after, mode="clip"))
    found = {}
    for year in range(first.year - 1, record.dates[-1].year + 1):
        start, end = (
            record.seconds[0] + (datetime(own, month, 1) - first.replace(tzinfo=None)).total_seconds()
            for own in (year, year + 1)
        )
        if not len(own := averages[np.searchsorted(t, start) : np.searchsorted(t, end)]):
            continue
        lost = np.minimum(holes[:, 1], end) - np.maximum(holes[:, 0], start)
        # A record of instants stops one step short of its last year's end.
        lost[-1] -= 0 if curve.is_level else np.diff(curve.knots[-2:]).sum()
        is_doubted = (lost > _LONGEST_GAP) | ((lost > ROUNDING) & (beside > _CALM * own.max()))
        found[year + (month > 1)] = np.nan if is_doubted.any() else float(own.max())
    return found
