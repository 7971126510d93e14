"""A record as a function of time, with its gaps filled.

Values at their times are joined by straight lines. Means and totals give a rate that is level on each interval, so its
integral is exact. A gap is bridged from the values beside it, except in rain, where a gap is taken as dry.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats.timestamps import seconds_of
from kwcdf_cli.files.series.record import Gap, Record, are_months
from kwcdf_cli.support.seconds import DAY

TOTALS = ("ending", "starting", "running")
ROUNDING = 1e-6  # Seconds.


@dataclass(frozen=True)
class Curve:
    """The value at each knot is a weighted sum of two of the record's rows. So one curve serves all the series that
    have the same times and the same blanks."""

    knots: np.ndarray
    """In the record's own count of seconds."""
    rows: np.ndarray
    weights: np.ndarray
    """Like `rows`, a pair for each knot."""
    end: float
    is_level: bool
    """Whether each value holds up to the next knot, and the last one up to `end`."""
    gaps: list[Gap]

    def values(self, by_row: np.ndarray) -> np.ndarray:
        """Returns the values at the knots, from those at the rows. Many series may be given, one in each column."""
        weights = self.weights.reshape(-1, 2, *[1] * (by_row.ndim - 1))
        return weights[:, 0] * by_row[self.rows[:, 0]] + weights[:, 1] * by_row[self.rows[:, 1]]

    def part(self, first: float, last: float) -> "Curve":
        """Keeps only the knots that are needed between two times."""
        used = slice(max(np.searchsorted(self.knots, first, "right") - 1, 0), np.searchsorted(self.knots, last) + 1)
        return replace(self, knots=self.knots[used], rows=self.rows[used], weights=self.weights[used])

    def with_knots(self, knots: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> "Curve":
        order = np.argsort(every := np.r_[self.knots, knots], kind="stable")
        return replace(
            self, knots=every[order], rows=np.r_[self.rows, rows][order], weights=np.r_[self.weights, weights][order]
        )

    def with_zeros(self, knots: np.ndarray) -> "Curve":
        return self.with_knots(knots, np.full((len(knots), 2), self.rows[0, 0]), np.zeros((len(knots), 2)))


class Intervals(NamedTuple):
    """What each mean or total covers, in order. Those that have no value are left out."""

    rows: np.ndarray
    start: np.ndarray
    end: np.ndarray


def _calendar_months(record: Record, dates: list[datetime], rows: np.ndarray) -> Intervals:
    is_ending = "ending" in (record.totals, record.means)
    beside = [(dates[row] + timedelta(days=-1 if is_ending else 31)).replace(day=1) for row in rows.tolist()]
    return Intervals(rows, *np.sort([record.seconds[rows], list(map(seconds_of, beside))], axis=0))


def intervals_of(record: Record) -> Intervals:
    seconds, rows = record.seconds, np.flatnonzero(~np.isnan(record.values))
    if record.bounds is not None:
        return Intervals(rows, *record.bounds[rows].T)
    if record.totals == "running" and len(rows) > 1:
        return Intervals(rows[1:], seconds[rows[:-1]], seconds[rows[1:]])
    if record.totals == "running" or (len(seconds) < 2 and not record.interval):
        fix = "Give more rows" + ("." if record.totals == "running" else ", or its length, as in 'interval: 1 h'.")
        refuse(record.path, record.lines[0], "one row marks out no interval", fix)
    if record.dates and not record.interval and are_months(record.dates) and np.diff(seconds).min() < 32 * DAY:
        return _calendar_months(record, record.dates, rows)
    # At either end of the record, and beside missing rows, an interval is as long as is usual there.
    usual, skips = record.usual_steps()
    lengths = np.where(skips, usual, np.diff(seconds))
    if "ending" in (record.totals, record.means):
        return Intervals(rows, (seconds - np.r_[record.interval or usual[0], lengths])[rows], seconds[rows])
    return Intervals(rows, seconds[rows], (seconds + np.r_[lengths, record.interval or usual[-1]])[rows])


def _level_curve(record: Record) -> Curve:
    rows, start, end = intervals_of(record)
    share = 1 / (end - start) if record.totals else np.ones(len(rows))
    # A running total's rise is from the row before, which for the first interval is the record's first value.
    before = np.r_[np.flatnonzero(~np.isnan(record.values))[0], rows[:-1]] if record.totals == "running" else rows
    weights = np.column_stack([share, -share * (record.totals == "running")])
    holes = np.flatnonzero(start[1:] - end[:-1] > ROUNDING)
    missing = holes[rows[holes + 1] - rows[holes] > 1] if record.absent_is_zero else holes
    gaps = [Gap(int(rows[i]), end[i], start[i + 1], end[i] - record.seconds[rows[i]]) for i in missing]
    curve = Curve(start, np.column_stack([rows, before]), weights, end[-1], True, gaps)
    if record.is_rain or record.absent_is_zero:
        return curve.with_zeros(end[holes])
    beside = np.column_stack([holes, holes + 1])
    return curve.with_knots(end[holes], rows[beside], share[beside] / 2)


def _joined_curve(record: Record) -> Curve:
    (usual, skips), rows = record.usual_steps(), np.flatnonzero(~np.isnan(record.values))
    before, after, seconds = rows[:-1], rows[1:], record.seconds
    has_blanks = after - before > 1
    holes = has_blanks | skips[before]
    missing = has_blanks if record.absent_is_zero else holes
    gaps = [Gap(int(a), seconds[a], seconds[b], usual[a]) for a, b in zip(before[missing], after[missing], strict=True)]
    weights = np.column_stack([np.ones(len(rows)), np.zeros(len(rows))])
    curve = Curve(seconds[rows], np.column_stack([rows, rows]), weights, seconds[rows[-1]], False, gaps)
    if not (record.is_rain or record.absent_is_zero):
        return curve
    first_dry, last_dry = seconds[before] + usual[before], seconds[after] - usual[after - 1]
    return curve.with_zeros(np.r_[first_dry[holes], last_dry[holes & (last_dry > first_dry + ROUNDING)]])


def curve_of(record: Record) -> Curve:
    return _level_curve(record) if record.totals or record.means else _joined_curve(record)


def dry_beyond(curve: Curve, record: Record, first: float, last: float) -> Curve:
    """A record that leaves out its zeros is zero before its first row and after its last, too."""
    step = 0.0 if curve.is_level else (record.interval or 0.0)
    before, after = curve.knots[0] - step, curve.end + step
    early = {min(first, before), *[before] * (step > 0)} if first < curve.knots[0] else set()
    late = {after, max(last, after)} if last > curve.end else set()
    return replace(curve.with_zeros(np.array([*early, *late])), end=max(curve.end, last))


def through_middles(curve: Curve) -> Curve:
    """Redraws a level curve as straight lines between the middles of its intervals.

    The first and last halves stay level.
    """
    edges, ends = np.r_[curve.knots, curve.end], np.array([0, -1])
    middles = replace(curve, knots=(edges[:-1] + edges[1:]) / 2, is_level=False)
    return middles.with_knots(edges[ends], curve.rows[ends], curve.weights[ends])
