"""One series of a gauge file: its times, its values in SI, and its gaps."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kwcdf_cli.gauges import columns
from kwcdf_cli.gauges.layout import Sheet, read_sheet
from kwcdf_cli.gauges.timestamps import day_order, find_zone, match_stamp, moment
from kwcdf_cli.units import Unit, find_unit

_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Hints:
    """What the config says about a file."""

    column: str | int | None = None
    unit: Unit | None = None
    time_unit: Unit | None = None
    date_order: str | None = None
    decimal: str | None = None
    zone: tzinfo | None = None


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

    def when(self, row: int, later: float = 0) -> str:
        """In the file's own clock."""
        if self.dates is None:
            return f"t = {self.seconds[row] + later:g} s"
        return (self.dates[row] + timedelta(seconds=later)).isoformat(" ", "minutes")

    def gaps(self) -> list[Gap]:
        """Runs of blanks, and missing rows where the steps around them are regular."""
        steps = np.diff(self.seconds)
        if not len(steps):
            return []
        around = sliding_window_view(np.pad(steps, 5, mode="reflect"), 11)
        usual = np.median(around, axis=1)
        regular = (np.mean(np.abs(around - usual[:, None]) <= 0.11 * usual[:, None], axis=1) > 0.6) & (len(steps) > 2)
        # In an irregular record, only a step out of all proportion is a gap.
        skips = np.where(regular, steps > 1.5 * usual, (steps > 50 * np.median(steps)) & (self.dates is not None))
        valid = np.flatnonzero(~np.isnan(self.values))
        before, after = valid[:-1], valid[1:]
        broken = (after - before > 1) | skips[before]
        return [
            Gap(int(a), self.seconds[a], self.seconds[b], min(usual[a], steps[a]))
            for a, b in zip(before[broken], after[broken], strict=True)
        ]


def seconds_of(date: datetime) -> float:
    return date.timestamp() if date.tzinfo else (date - _EPOCH).total_seconds()


def _dates(sheet: Sheet, hints: Hints) -> list[datetime]:
    stamps = []
    for number, cells in sheet.rows:
        if not (stamp := match_stamp(cells[sheet.time_column])):
            sheet.refuse(number, f"'{cells[sheet.time_column][:40]}' is not a date", "Correct or remove the line.")
        stamps.append(stamp)
    orders = [day_order(stamp) for stamp in stamps]
    order = hints.date_order or next((order for order in orders if order in ("dmy", "mdy")), None)
    if not order and "unsure" in orders:
        row = orders.index("unsure")
        sheet.refuse(
            sheet.rows[row][0],
            f"the date '{stamps[row][0]}' is ambiguous: day first, or month first",
            "Say which with 'date_order: dmy' or 'date_order: mdy'.",
        )
    zones = columns.named_column(sheet, r"tz([_ ]cd)?|time[_ ]?zone")
    stated = re.search(r"(?i)(?<![a-z])(UTC|GMT) ?([-+][\d:]+)?", columns.cell(sheet.header, sheet.time_column))
    dates: list[datetime] = []
    for (number, cells), stamp in zip(sheet.rows, stamps, strict=True):
        try:
            date = moment(stamp, order or "dmy")
            zone = columns.cell(cells, zones) if zones is not None else stated[0].upper() if stated else ""
            if not date.tzinfo and (zone or hints.zone):
                date = date.replace(tzinfo=find_zone(zone.strip()) if zone else hints.zone)
                # When the clocks go back, an hour comes twice.
                date = date.replace(fold=int(bool(dates) and seconds_of(date) <= seconds_of(dates[-1])))
        except ValueError as error:
            sheet.refuse(number, f"'{stamp[0]}' is not a date: {error}", "Correct or remove the line.")
        if dates and (date.tzinfo is None) != (dates[0].tzinfo is None):
            sheet.refuse(number, f"'{stamp[0]}': only some times have a zone", "State the others' with 'timezone'.")
        dates.append(date)
    return dates


def _elapsed(sheet: Sheet, hints: Hints) -> np.ndarray:
    name = columns.cell(sheet.header, sheet.time_column)
    unit = hints.time_unit or columns.header_unit(name) or find_unit(name.lower() if len(name) > 2 else "")
    seconds = columns.numbers(sheet, sheet.time_column, hints.decimal)
    # A spreadsheet's serial dates, from 1927 on, look like seconds.
    plain = name.lower() in ("", "t", "time") and seconds[0] < 10_000
    if np.isnan(seconds).any() or not (unit.measure == "time" if unit else plain):
        sheet.refuse(
            sheet.rows[0][0],
            f"the column '{name}' holds neither dates nor times in a known unit",
            "Write dates as 2020-03-19 18:00, or state 'time_unit: h' for elapsed times.",
        )
    return seconds * (unit.factor if unit else 1)


def _one_parameter(sheet: Sheet) -> Sheet:
    """A USGS table may list several parameters one below the other."""
    code = columns.named_column(sheet, "parameter_code")
    rows = [row for row in sheet.rows if code is not None and columns.cell(row[1], code).zfill(5) == "00060"]
    return replace(sheet, rows=rows) if rows else sheet


def read_record(path: Path, hints: Hints) -> Record:
    sheet = _one_parameter(read_sheet(path))
    column = columns.value_column(sheet, hints.column)
    stated = columns.stated_unit(sheet, column, insist=hints.unit is None)
    if stated and hints.unit and not np.isclose(stated.factor, hints.unit.factor, 1e-4, 0):
        sheet.refuse(None, f"the file is in {stated.name}, but the config says {hints.unit.name}", "Remove 'unit'.")
    unit, name = hints.unit or stated, columns.column_name(sheet, column)
    values = columns.numbers(sheet, column, hints.decimal) * (unit.factor if unit else 1)
    if np.isnan(values).all() or column == sheet.time_column:
        sheet.refuse(sheet.rows[0][0], f"the column {name} holds no values", "Name another with 'column: ...'.")
    dates = _dates(sheet, hints) if sheet.dated else None
    seconds = np.array([seconds_of(date) for date in dates]) if dates else _elapsed(sheet, hints)
    record = Record(path, name, unit, np.array([number for number, _ in sheet.rows]), seconds, values, dates)
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    kept = np.r_[True, (np.diff(seconds) != 0) | ~same]
    for row in np.flatnonzero(np.r_[False, np.diff(seconds) <= 0] & kept)[:1]:
        fault = "repeats with another value" if seconds[row] == seconds[row - 1] else "goes backward"
        sheet.refuse(
            record.lines[row],
            f"the time {fault}: {record.when(row)} follows {record.when(row - 1)}",
            "Sort the rows, oldest first; if the clocks changed there, state 'timezone: Europe/Vienna' or so.",
        )
    return replace(
        record,
        lines=record.lines[kept],
        seconds=seconds[kept],
        values=values[kept],
        dates=dates and [date for date, keep in zip(dates, kept, strict=True) if keep],
    )
