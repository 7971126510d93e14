"""Series that have been read from a file: their times in order, their values in SI, and their gaps."""

from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.missing import suspects
from kwcdf_cli.support.units import MEASURE_OF, POWERS_OF, Unit

_NEIGHBOURS = 5  # The usual step at a row is the median of so many steps to either side.
_SAME_STEP = 0.11  # Steps within this share of the usual one count as equal to it, as months of 28 and 31 days do.
_REGULAR = 0.6  # A record is regular where this share of the steps around are the usual one.
_SKIPPED = 1.5  # In a regular record, rows are missing from a step of so many usual ones.
_OUT_OF_PROPORTION = 50  # The same, in an irregular record.
_SPEEDS = ("m/s", "m s-1", "ft/s", "km/h")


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
    """One series."""

    path: Path
    column: str
    unit: Unit | None
    lines: np.ndarray
    seconds: np.ndarray
    """From 1970 for dates, which are UTC if they have a zone; otherwise as the file counts them."""
    values: np.ndarray
    dates: list[datetime] | None
    totals: str | None = None
    """If each value is an amount: for the interval `starting` or `ending` at its time, or `running` from the start."""
    means: str | None = None
    """If each value is a mean: of the interval `starting` or `ending` at its time."""
    interval: float | None = None
    """The usual step in seconds, where the rows alone do not show it."""
    absent_is_zero: bool = False
    """Whether a time with no row has the value zero."""
    codes_are_known: bool = False
    """Whether the config has said which numbers mark a gap, so that no other is suspected of it."""
    code: str = ""
    """As `Variable.code`."""
    bounds: np.ndarray | None = None
    """By row: the seconds at which its interval starts and ends, where the file states them."""

    @property
    def measure(self) -> str | None:
        """Names what the series measures. Totals give the measure of their rate."""
        if not self.unit:
            return None
        of_length, of_time = POWERS_OF[self.unit.measure]
        return MEASURE_OF.get((of_length, of_time - 1)) if self.totals else self.unit.measure

    @property
    def is_rain(self) -> bool:
        """Whether it is named as rain, or is a depth per time that is not named as something else."""
        name = f"{self.column} {self.code}"
        if conventions.NOT_RAIN.search(name):
            return False
        if conventions.RAIN.search(name):
            return self.measure != "flow"
        is_depth_rate = self.measure == "velocity" and getattr(self.unit, "name", "") not in _SPEEDS
        return is_depth_rate and not conventions.DISCHARGE.search(name)

    def take(self, rows: np.ndarray) -> "Record":
        dates = self.dates and [self.dates[row] for row in rows.tolist()]
        bounds = None if self.bounds is None else self.bounds[rows]
        lines, seconds, values = self.lines[rows], self.seconds[rows], self.values[rows]
        return replace(self, lines=lines, seconds=seconds, values=values, dates=dates, bounds=bounds)

    def when(self, row: int, later: float = 0) -> str:
        """Writes the time of a row, or so many seconds later, on the file's own clock."""
        if self.dates is None:
            return f"t = {self.seconds[row] + later:g} s"
        return (self.dates[row] + timedelta(seconds=later)).isoformat(" ", "minutes")

    def suspects(self) -> np.ndarray:
        """Returns, as written, each number that looks like a code for a gap and stands far from all the others.

        The other rows are NaN.
        """
        written = (self.values - self.unit.offset) / self.unit.factor if self.unit else self.values
        if self.codes_are_known:
            return np.full(len(written), np.nan)
        return np.where(suspects(written, self.is_rain or self.measure == "flow"), written, np.nan)

    def usual_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the usual step at each step between rows, and whether rows are missing there."""
        steps = np.diff(self.seconds)
        if self.interval:
            return np.minimum(self.interval, steps), steps > _SKIPPED * self.interval
        if not len(steps) or np.ptp(steps) == 0:
            return steps, steps < 0
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
        usual = np.median(around, axis=1)
        alike = np.mean(np.abs(around - usual[:, None]) <= _SAME_STEP * usual[:, None], axis=1)
        regular = (alike > _REGULAR) & (len(steps) > 2)
        far = (steps > _OUT_OF_PROPORTION * np.median(steps)) & (self.dates is not None)
        return np.minimum(usual, steps), np.where(regular, steps > _SKIPPED * usual, far)


def are_days(dates: list[datetime]) -> bool:
    """Whether each is the midnight that starts a day, as a date with no time is."""
    return bool(dates) and all(date.time() == time() for date in dates)


def are_months(dates: list[datetime]) -> bool:
    return len(dates) > 1 and all(date.day == 1 for date in dates) and are_days(dates)


def is_regular(seconds: np.ndarray) -> bool:
    """Whether most of the steps between some times are alike."""
    steps = np.diff(seconds)
    return bool(len(steps) and np.mean(np.abs(steps - np.median(steps)) <= _SAME_STEP * np.median(steps)) > _REGULAR)


@dataclass(frozen=True)
class Panel:
    """Series that have the same times."""

    first: Record
    places: list[int]
    """Of its series, among all that were read."""
    written: np.ndarray
    """By row and series, in the file's units."""
    columns: list[str]
    units: list[Unit | None]

    def record(self, column: int) -> Record:
        unit = self.units[column]
        values = self.written[:, column].astype(float) * (unit.factor if unit else 1) + (unit.offset if unit else 0)
        return replace(self.first, column=self.columns[column], unit=unit, values=values)


@dataclass(frozen=True)
class Wide:
    """All the series that one entry of a config takes from a file: one, a forecast's members, or one for each reach."""

    names: list[str]
    """Of the members or the reaches."""
    panels: list[Panel]
    warnings: list[str]

    @property
    def first(self) -> Record:
        """It stands for all in what they share: their measure, and their kind of clock."""
        return self.panels[0].first
