"""Series from files, and the clock that ties their dates to t."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timezone, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.measures import amount, read_unit
from kwcdf_cli.gauges.layout import refuse
from kwcdf_cli.gauges.record import Gap, Hints, Record, read_record, seconds_of
from kwcdf_cli.gauges.timestamps import day_order, find_zone, match_stamp, moment
from kwcdf_cli.inputs.parameters import Table

MAX_GAP = 3 * 3600.0


def _zone(entry: Entry) -> tzinfo:
    for find in (find_zone, ZoneInfo):
        try:
            return find(str(entry.value))
        except (ValueError, LookupError, OSError):
            continue
    entry.refuse(f"unknown time zone {entry.plain()!r}", "Give one such as Europe/Vienna, UTC or '-05:00'.")


def open_record(keys: dict[str, Entry], folder: Path) -> Record:
    def given(key: str, read: Callable[..., Any], *extra: Any) -> Any:
        return read(keys[key], *extra) if key in keys else None

    if not isinstance(keys["file"].value, str | int | float):
        keys["file"].refuse("expected a path", "Write it as file: gauge.csv.")
    column = given("column", lambda e: e.integer(1, 10**9) if isinstance(e.value, int) else str(e.plain()))
    decimal = given("decimal", lambda e: "," if e.choice(["comma", "point"]) == "comma" else ".")
    hints = Hints(
        column,
        given("unit", read_unit),
        given("time_unit", read_unit, "time"),
        given("date_order", Entry.choice, ["dmy", "mdy"]),
        decimal,
        given("timezone", _zone),
    )
    return read_record(folder / Path(str(keys["file"].value)).expanduser(), hints)


def read_date(entry: Entry) -> datetime | None:
    """None if the value does not look like a date."""
    stamp = match_stamp(entry.value.strip()) if isinstance(entry.value, str) else None
    if not stamp:
        return None
    try:
        if (order := day_order(stamp)) != "unsure":
            return moment(stamp, order)
    except ValueError:
        pass
    entry.refuse(f"'{entry.value}' is ambiguous, or is not a date", "Write it as 2020-03-19T18:00.")


@dataclass(frozen=True)
class Clock:
    """A date with no zone is read on the clock of the first series that has one, or else on that of `start`."""

    start: datetime | None
    zoned: Record | None = None

    @classmethod
    def of(cls, entry: Entry | None, records: list[Record]) -> "Clock":
        firsts = [record.dates[0] for record in records if record.dates]
        start = read_date(entry) if entry else next(iter(firsts), None)
        if entry and not start:
            entry.refuse(f"{entry.plain()!r} is not a date", "Write it as 2020-03-19T18:00, with any zone as -05:00.")
        zoned = next((record for record in records if record.dates and record.dates[0].tzinfo), None)
        start = start and cls(None, zoned).local(start)
        offset = start.utcoffset() if start else None
        return cls(start.replace(tzinfo=timezone(offset)) if start and offset is not None else start, zoned)

    def local(self, date: datetime) -> datetime:
        if date.tzinfo or not (self.zoned and self.zoned.dates):
            return date if date.tzinfo or not self.start else date.replace(tzinfo=self.start.tzinfo)
        row = bisect_right(self.zoned.dates, date, key=lambda own: own.replace(tzinfo=None))
        return date.replace(tzinfo=self.zoned.dates[max(row - 1, 0)].tzinfo)

    def time(self, entry: Entry) -> float:
        """Seconds from the start, of a date or of an amount of time."""
        if (date := read_date(entry)) is None:
            return amount(entry, "time")
        if self.start is None:
            entry.refuse("a date needs a moment for t = 0", "Add a top-level 'start: 2020-03-19T18:00'.")
        if date.tzinfo and not self.start.tzinfo:
            entry.refuse("this date has a zone, but 'start' and the series have none", "Give one to both or neither.")
        return seconds_of(self.local(date)) - seconds_of(self.start)

    def origin(self, record: Record) -> float:
        """The record's own count of seconds at t = 0."""
        if not (record.dates and self.start):
            return 0.0
        return seconds_of(self.start if record.dates[0].tzinfo else self.start.replace(tzinfo=None))


def duration(seconds: float) -> str:
    size, name = (86400, "days") if seconds >= 4 * 86400 else (3600, "h") if seconds >= 7200 else (60, "min")
    return f"{seconds / size:.4g} {name}"


def _gap_text(record: Record, gap: Gap) -> str:
    return f"{duration(gap.length)} after {record.when(gap.row)} (first missing: {record.when(gap.row, gap.step)})"


def series_table(
    record: Record, keys: dict[str, Entry], clock: Clock, horizon: float, step: bool
) -> tuple[Table, str, list[str]]:
    """The part that covers the simulated period, what was read in words, and any warning."""
    origin, valid = clock.origin(record), np.flatnonzero(~np.isnan(record.values))
    t, (first, last) = record.seconds[valid] - origin, valid[[0, -1]]
    if t[0] > 1e-6:
        refuse(
            record.path,
            record.lines[first],
            f"the series starts at {record.when(first)}, {duration(t[0])} after the simulated period does",
            "Set 'start' to that time or later.",
        )
    if t[-1] < horizon - 1e-6:
        refuse(
            record.path,
            record.lines[last],
            f"the series ends at {record.when(last)}, {duration(horizon - t[-1])} before the simulated period does",
            "Observe earlier, or get more data.",
        )
    longest, gaps = amount(keys["max_gap"], "time") if "max_gap" in keys else MAX_GAP, record.gaps()
    inside = [gap for gap in gaps if gap.start - origin < horizon and gap.end - origin > 0]
    for gap in inside:
        if gap.length > longest * (1 + 1e-9):
            refuse(
                record.path,
                record.lines[gap.row + 1],
                f"a gap of {_gap_text(record, gap)} is longer than max_gap ({duration(longest)})",
                "Fill it, choose another period, or raise max_gap to bridge it.",
            )
    warnings = (
        [
            f"{record.path.name}: {len(inside)} gap(s) bridged; the longest is "
            f"{_gap_text(record, max(inside, key=lambda gap: gap.length))}."
        ]
        if inside
        else []
    )
    listed = "; ".join(_gap_text(record, gap) for gap in sorted(gaps, key=lambda gap: -gap.length)[:3])
    words = (
        f"column {record.column} of {record.path.name}, in {record.unit.name if record.unit else 'no stated unit'}"
        f"; {len(valid):,} values from {record.when(first)} to {record.when(last)}; "
        + (f"{len(gaps)} gap(s), {len(inside)} in the simulated period; the longest: {listed}" if gaps else "no gaps")
    )
    used = slice(max(np.searchsorted(t, 0, "right") - 1, 0), np.searchsorted(t, horizon) + 1)
    return Table("t", t[used], record.values[valid][used], step), words, warnings


def measured_rows(record: Record, clock: Clock) -> np.ndarray:
    """Rows of (t, value), with a NaN in every gap. Measurements need not be complete."""
    marks = [[(gap.start + gap.end) / 2, np.nan] for gap in record.gaps()]
    rows = np.vstack([np.column_stack([record.seconds, record.values])[~np.isnan(record.values)], *marks])
    return rows[np.argsort(rows[:, 0])] - [clock.origin(record), 0]
