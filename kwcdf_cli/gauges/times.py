"""The moment of each row of a sheet."""

import re
from datetime import datetime, tzinfo

import numpy as np

from kwcdf_cli.gauges import conventions, zones
from kwcdf_cli.gauges.hints import Hints
from kwcdf_cli.gauges.layout import Sheet, cell
from kwcdf_cli.gauges.numbers import numbers
from kwcdf_cli.gauges.stated_units import units_in
from kwcdf_cli.gauges.timestamps import day_order, match_stamp, moment
from kwcdf_cli.units import find_unit

_EPOCH = datetime(1970, 1, 1)
_FIRST_SERIAL_DATE = 10_000  # A spreadsheet's dates, from 1927 on, look like seconds.
_ZONE_IN_NAME = re.compile(
    r"(?<![A-Za-z])((?i:UTC|GMT)(?: ?[-+][\d:]+)?|[A-Z][a-z]+/[A-Z][A-Za-z_]+|[A-Z]{3,4}(?:/[A-Z]{3,4})?)(?![A-Za-z])"
)
_STATE_THE_ZONE = "State the zone, as in 'timezone: Asia/Kolkata'."


def seconds_of(date: datetime) -> float:
    return date.timestamp() if date.tzinfo else (date - _EPOCH).total_seconds()


def _stamps(sheet: Sheet, order: str | None) -> tuple[list[datetime], list[str]]:
    """What the clock showed at each row, and any zone that the row itself states."""
    stamps = []
    for number, cells in sheet.rows:
        if not (stamp := match_stamp(cells[sheet.time_column])):
            sheet.refuse(number, f"'{cells[sheet.time_column][:40]}' is not a date", "Correct or remove the line.")
        stamps.append(stamp)
    orders = [day_order(stamp) for stamp in stamps]
    order = order or next((order for order in orders if order in ("dmy", "mdy")), None)
    if not order and "unsure" in orders:
        row = orders.index("unsure")
        sheet.refuse(
            sheet.rows[row][0],
            f"the date '{stamps[row][0]}' is ambiguous: day first, or month first",
            "Say which with 'date_order: dmy' or 'date_order: mdy'.",
        )
    clocks, stated, zone_columns = [], [], sheet.named(conventions.ZONE_COLUMN)
    for (number, cells), stamp in zip(sheet.rows, stamps, strict=True):
        try:
            clocks.append(moment(stamp, order or "dmy"))
        except ValueError as error:
            sheet.refuse(number, f"'{stamp[0]}' is not a date: {error}", "Correct or remove the line.")
        stated.append((stamp["zone"] or (cell(cells, zone_columns[0]) if zone_columns else "")).strip())
    return clocks, stated


def _zone_of_sheet(sheet: Sheet) -> str:
    """From the name of a column of times, or else from the title."""
    for column in (sheet.time_column, *sheet.time_parts):
        for text in _ZONE_IN_NAME.findall(sheet.name(column)):
            if text[:3].upper() in ("UTC", "GMT") and "/" not in text:
                return text.upper()
            if zones.is_abbreviation(text.partition("/")[0]) or text.partition("/")[0] in zones.REGIONS:
                return text
    found = conventions.stated(conventions.ZONE_STATEMENTS, sheet.title)
    return found[0] if len(found) == 1 else ""


def _common_zone(sheet: Sheet, clocks: list[datetime], configured: tzinfo | None, warnings: list[str]) -> tzinfo | None:
    """For the rows that state none."""
    if not (text := _zone_of_sheet(sheet)):
        return configured
    if zones.may_mean_summer_too(text):
        summer = zones.configured_zone(text)
        if not configured and any(clock.replace(tzinfo=summer).dst() for clock in clocks[:: len(clocks) // 50 + 1]):
            warnings.append(
                f"{sheet.path.name} states {text}, which is taken to hold in summer too. "
                f"If its clocks change, add 'timezone: {text}'."
            )
        return configured or zones.find_zone(text)
    try:
        return zones.zone_at(clocks[0], text, configured)
    except ValueError as error:
        if configured:
            return configured
        sheet.refuse(None, str(error), _STATE_THE_ZONE)


def read_dates(sheet: Sheet, hints: Hints, warnings: list[str]) -> list[datetime]:
    clocks, stated = _stamps(sheet, hints.date_order)
    common = None if all(stated) else _common_zone(sheet, clocks, hints.zone, warnings)
    some_zoned = any(stated)
    dates, seen = list(clocks), set[datetime]()
    for row in range(len(clocks))[:: -1 if clocks[0] > clocks[-1] else 1]:
        number, clock = sheet.rows[row][0], clocks[row]
        try:
            zone = zones.zone_at(clock, stated[row], hints.zone) if stated[row] else common
        except ValueError as error:
            sheet.refuse(number, str(error), _STATE_THE_ZONE)
        if zone is None and some_zoned:
            sheet.refuse(number, f"'{clock}': only some times have a zone", "State the others' with 'timezone'.")
        # When the clocks go back, an hour comes twice.
        dates[row] = clock.replace(tzinfo=zone, fold=int(clock in seen))
        seen.add(clock)
    return dates


def read_elapsed(sheet: Sheet, hints: Hints) -> np.ndarray:
    name, seconds = sheet.name(sheet.time_column), numbers(sheet, [sheet.time_column], hints.decimal, [])[:, 0]
    named = [*units_in(name), find_unit(name.lower() if len(name) > 2 else "")]
    unit = hints.time_unit or next((unit for unit in named if unit and unit.measure == "time"), None)
    counts_rows = bool(sheet.header) and not name and bool(np.all(np.diff(seconds) == 1))
    plain = name.lower() in ("", "t", "time") and seconds[0] < _FIRST_SERIAL_DATE and not counts_rows
    if np.isnan(seconds).any() or not (unit or plain):
        sheet.refuse(
            sheet.rows[0][0],
            f"the column '{name}' holds neither dates nor times in a known unit",
            "Write dates as 2020-03-19 18:00, or state 'time_unit: h' for elapsed times.",
        )
    return seconds * (unit.factor if unit else 1)
