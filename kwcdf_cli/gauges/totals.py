"""Amounts over intervals, such as millimetres of rain or megalitres of flow, as a rate that is level on each."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.gauges.lines import refuse
from kwcdf_cli.gauges.record import Gap, Record

KINDS = ("ending", "starting", "running")


@dataclass(frozen=True)
class Rates:
    """Arrays by interval, in order."""

    rows: np.ndarray
    """The row of the record that gives each."""
    start: np.ndarray
    end: np.ndarray
    rate: np.ndarray

    def gaps(self, record: Record) -> list[Gap]:
        rows = self.rows[:-1]
        broken = np.flatnonzero(self.start[1:] - self.end[:-1] > 1e-6)
        return [
            Gap(row=int(rows[i]), start=self.end[i], end=self.start[i + 1], step=self.end[i] - record.seconds[rows[i]])
            for i in broken
        ]

    def bridged(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each level stretch starts, and its rate. A gap gets the mean of the rates beside it."""
        broken = np.flatnonzero(self.start[1:] - self.end[:-1] > 1e-6)
        means = (self.rate[broken] + self.rate[broken + 1]) / 2
        return np.insert(self.start, broken + 1, self.end[broken]), np.insert(self.rate, broken + 1, means)


def rates_of(record: Record) -> Rates:
    seconds, rows = record.seconds, np.flatnonzero(~np.isnan(record.values))
    if len(rows if record.totals == "running" else seconds) < 2:
        refuse(record.path, record.lines[0], "one row marks out no interval", "Give more rows, or remove 'totals'.")
    if record.totals == "running":
        start, end = seconds[rows[:-1]], seconds[rows[1:]]
        return Rates(rows=rows[1:], start=start, end=end, rate=np.diff(record.values[rows]) / (end - start))
    # At either end of the record, and beside missing rows, an interval is as long as is usual there.
    usual, skips = record.usual_steps()
    lengths = np.where(skips, usual, np.diff(seconds))
    if record.totals == "ending":
        start, end = (seconds - np.r_[usual[0], lengths])[rows], seconds[rows]
    else:
        start, end = seconds[rows], (seconds + np.r_[lengths, usual[-1]])[rows]
    return Rates(rows=rows, start=start, end=end, rate=record.values[rows] / (end - start))
