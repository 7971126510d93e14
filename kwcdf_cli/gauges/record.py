"""One series of a gauge file: its times, its values in SI, and its gaps."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kwcdf_cli.units import MEASURE_OF, POWERS_OF, Unit

_NEIGHBOURS = 5  # Steps to either side, which tell what step is usual at a row.
_SAME_STEP = 0.11  # Months differ in length by this share.
_REGULAR = 0.6  # The share of those steps that must be alike.
_SKIPPED, _OUT_OF_PROPORTION = 1.5, 50  # Times the usual step: a gap in a regular record, and in an irregular one.


@dataclass(frozen=True)
class Gap:
    row: int
    """The last row with a value before it."""
    start: float
    end: float
    step: float
    """From that row to the first missing value."""

    @property
    def length(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Record:
    path: Path
    column: str
    unit: Unit | None
    lines: np.ndarray
    seconds: np.ndarray
    """From 1970 for dates, which are UTC if they have a zone; otherwise as the file counts them."""
    values: np.ndarray
    dates: list[datetime] | None
    suspects: np.ndarray
    """By row: the number as it was written, if it looks like a code for a gap; otherwise NaN."""
    totals: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def measure(self) -> str | None:
        """Of the series that it gives, which for totals is their rate."""
        if not self.unit:
            return None
        length, time = POWERS_OF[self.unit.measure]
        return MEASURE_OF.get((length, time - 1 if self.totals else time))

    def take(self, rows: np.ndarray) -> "Record":
        dates = self.dates and [self.dates[row] for row in rows]
        return replace(
            self,
            lines=self.lines[rows],
            seconds=self.seconds[rows],
            values=self.values[rows],
            suspects=self.suspects[rows],
            dates=dates,
        )

    def when(self, row: int, later: float = 0) -> str:
        """In the file's own clock."""
        if self.dates is None:
            return f"t = {self.seconds[row] + later:g} s"
        return (self.dates[row] + timedelta(seconds=later)).isoformat(" ", "minutes")

    def usual_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """By step between rows: the usual step there, and whether rows are missing from it."""
        steps = np.diff(self.seconds)
        if not len(steps):
            return steps, steps > 0
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
        usual = np.median(around, axis=1)
        regular = (np.mean(np.abs(around - usual[:, None]) <= _SAME_STEP * usual[:, None], axis=1) > _REGULAR) & (
            len(steps) > 2
        )
        far = (steps > _OUT_OF_PROPORTION * np.median(steps)) & (self.dates is not None)
        return np.minimum(usual, steps), np.where(regular, steps > _SKIPPED * usual, far)

    def gaps(self) -> list[Gap]:
        """Runs of blanks, and missing rows where the steps around them are regular."""
        (usual, skips), valid = self.usual_steps(), np.flatnonzero(~np.isnan(self.values))
        before, after = valid[:-1], valid[1:]
        broken = (after - before > 1) | skips[before]
        return [
            Gap(row=int(a), start=self.seconds[a], end=self.seconds[b], step=usual[a])
            for a, b in zip(before[broken], after[broken], strict=True)
        ]


@dataclass(frozen=True)
class Wide:
    """Many series of one file. Arrays are by row and column."""

    times: Record
    """What they share. Its own values mean nothing."""
    names: list[str]
    values: np.ndarray
    suspects: np.ndarray
    unused: list[str]
    """The names of the other columns of numbers."""

    def record(self, column: int) -> Record:
        return replace(
            self.times, column=self.names[column], values=self.values[:, column], suspects=self.suspects[:, column]
        )
