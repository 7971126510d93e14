"""The moment of each row of a sheet."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from kwcdf_cli.errors import listed
from kwcdf_cli.files.formats import conventions, zones
from kwcdf_cli.files.formats.numbers import numbers
from kwcdf_cli.files.formats.sheet import cell, split_cells
from kwcdf_cli.files.formats.stated_units import units_in
from kwcdf_cli.files.formats.timestamps import DURATION, ISO, day_order, has_short_year, match_stamp, moment
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.layout import NAME_THE_PARTS, TimedSheet
from kwcdf_cli.support.units import find_unit

_FIRST_SERIAL_DATE = 10_000  # A spreadsheet's dates, from 1927 on, look like seconds.
_ZONE_IN_NAME = re.compile(
    rf"(?<![A-Za-z])({conventions.ZONE_NAME}|(?i:UTC|GMT)(?: ?[-+][\d:]+)?|{conventions.ZONE_IN_WORDS}|[A-Z]{{3,4}})"
    r"(?![A-Za-z])"
)
_STATE_THE_ZONE = "State the zone, as in 'timezone: Asia/Kolkata'."
Clocks = tuple[list[datetime], list[str]]
"""By row: what the clock showed, and any zone that is written after it."""


def _iso_clocks(texts: list[str]) -> Clocks | None:
    """Returns None unless every time is in the usual form."""
    found = list(filter(None, map(ISO.fullmatch, texts)))
    if len(found) == len(texts):
        with suppress(ValueError):
            return [datetime.fromisoformat(stamp[1]) for stamp in found], [stamp[2] for stamp in found]
    return None


def _span(stamps: list[re.Match[str]], order: str) -> timedelta:
    """Measures from the earliest date to the latest, if they are read in this order.

    The span is endless if they cannot be.
    """
    try:
        dates = [moment(stamp, order) for stamp in stamps]
    except ValueError:
        return timedelta.max
    return max(dates) - min(dates)


def _date_order(sheet: TimedSheet, stamps: list[re.Match[str]]) -> str:
    orders = [day_order(stamp) for stamp in stamps]
    order = next((order for order in orders if order in ("dmy", "mdy")), None)
    # 21-06-14, 21-06-15 and so on are more likely days of one year than one day of many years.
    if all(map(has_short_year, stamps)):
        spans = _span(stamps, "ymd"), min(_span(stamps, own) for own in ([order] if order else ["dmy", "mdy"]))
        if spans[0] < spans[1] == timedelta.max:
            return "ymd"
        if spans[0] < spans[1]:
            sheet.refuse(
                sheet.rows[0][0],
                f"the date '{stamps[0][0]}' is ambiguous: its year could come first or last",
                "Say which with 'date_order: ymd', 'date_order: dmy' or 'date_order: mdy'.",
            )
    if not order and "unsure" in orders:
        row = orders.index("unsure")
        sheet.refuse(
            sheet.rows[row][0],
            f"the date '{stamps[row][0]}' is ambiguous: day first, or month first",
            "Say which with 'date_order: dmy' or 'date_order: mdy'.",
        )
    return order or "dmy"


def _any_clocks(sheet: TimedSheet, order: str | None) -> Clocks:
    stamps, clocks = [], []
    for number, cells in sheet.rows:
        if not (stamp := match_stamp(text := cell(cells, sheet.time_column))):
            sheet.refuse(number, f"'{text[:40]}' is not a date", f"Correct or remove the line. {NAME_THE_PARTS}")
        stamps.append(stamp)
    order = order or _date_order(sheet, stamps)
    for (number, _), stamp in zip(sheet.rows, stamps, strict=True):
        try:
            clocks.append(moment(stamp, order))
        except ValueError as error:
            sheet.refuse(number, f"'{stamp[0]}' is not a date: {error}", "Correct or remove the line.")
    return clocks, [(stamp["zone"] or "").strip() for stamp in stamps]


def _zone_in_header(sheet: TimedSheet) -> str:
    texts = [text for own in (sheet.time_column, *sheet.time_parts) for text in _ZONE_IN_NAME.findall(sheet.name(own))]
    offsets = [text.upper() for text in texts if text[:3].upper() in ("UTC", "GMT") and "/" not in text]
    return next(iter(offsets or [zones.abbreviated(text) for text in texts if zones.is_zone(text)]), "")


def _offsets_in_title(sheet: TimedSheet, below: list[tuple[str, str]]) -> list[str]:
    statements = filter(None, map(conventions.OFFSET_STATEMENT.search, sheet.title))
    headed = [(found, text) for name, text in below if (found := conventions.OFFSET_COLUMN.fullmatch(name))]
    written = [*((found, found["value"]) for found in statements), *headed]
    return list(filter(zones.is_zone, (zones.offset_text(text, found["unit"]) for found, text in written)))


def _zone_in_title(sheet: TimedSheet, configured: tzinfo | None) -> str:
    """A fixed offset goes before a zone's name, which then says only where the place lies."""
    # A title may be a small table of its own, with the zone below its heading.
    cells = [split_cells(line, sheet.separator) for line in sheet.title]
    below = [pair for names, values in pairwise(cells) for pair in zip(names, values, strict=False)]
    headed = [text for name, text in below if conventions.ZONE_COLUMN.fullmatch(name)]
    words = list(filter(zones.is_zone, [*conventions.stated(conventions.ZONE_WORDS, sheet.title), *headed]))
    found = _offsets_in_title(sheet, below) or conventions.stated(conventions.ZONE_STATEMENTS, sheet.title) or words
    if len(found := list(dict.fromkeys(map(zones.abbreviated, found)))) > 1 and not configured:
        sheet.refuse(None, f"its title names several time zones: {listed(found)}", _STATE_THE_ZONE)
    return found[0] if len(found) == 1 else ""


def _zones_beside(sheet: TimedSheet) -> list[str]:
    """Reads each row's zone from a column of offsets, or else of zones. The list is empty if there is neither."""
    for column in sheet.named(conventions.OFFSET_COLUMN) or sheet.named(conventions.ZONE_COLUMN):
        unit = found["unit"] if (found := conventions.OFFSET_COLUMN.fullmatch(sheet.name(column))) else None
        return [zones.offset_text(text, unit) for text in sheet.texts(column)]
    return []


def _common_zone(
    sheet: TimedSheet, clocks: list[datetime], configured: tzinfo | None, warnings: list[str]
) -> tzinfo | None:
    """Finds the zone of the rows that state none."""
    if not (text := _zone_in_header(sheet) or _zone_in_title(sheet, configured)):
        return configured
    if text.endswith(" Time") and not configured and not zones.is_zone(text):
        warnings.append(f"{sheet.path.name} states {text}, which is not a zone that is known. {_STATE_THE_ZONE}")
        return None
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


def read_dates(sheet: TimedSheet, hints: Hints, warnings: list[str], series: list[np.ndarray]) -> list[datetime]:
    """`series` has the rows of each series in the sheet. When the clocks go back, an hour comes twice in each."""
    clocks, stated = _iso_clocks(sheet.texts(sheet.time_column)) or _any_clocks(sheet, hints.date_order)
    # Beside times that are headed UTC, a column of zones only says what the local one is.
    if _zone_in_header(sheet) not in ("UTC", "GMT") and (beside := _zones_beside(sheet)):
        stated = [own or zone for own, zone in zip(stated, beside, strict=True)]
    common = None if all(stated) else _common_zone(sheet, clocks, hints.zone, warnings)
    if common is None and not any(stated):
        return clocks
    dates = list(clocks)
    for rows in series:
        seen = set[datetime]()
        for row in rows[:: -1 if clocks[rows[0]] > clocks[rows[-1]] else 1].tolist():
            number, clock = sheet.rows[row][0], clocks[row]
            try:
                zone = zones.zone_at(clock, stated[row], hints.zone) if stated[row] else common
            except ValueError as error:
                sheet.refuse(number, str(error), _STATE_THE_ZONE)
            if zone is None:
                sheet.refuse(number, f"'{clock}': only some times have a zone", "State the others' with 'timezone'.")
            dates[row] = clock.replace(tzinfo=zone, fold=int(clock in seen))
            seen.add(clock)
    return dates


def read_elapsed(sheet: TimedSheet, hints: Hints) -> np.ndarray:
    """Reads elapsed times as seconds, from numbers in some unit or from durations such as 36:30."""
    durations = list(filter(None, map(DURATION.fullmatch, sheet.texts(sheet.time_column))))
    if len(durations) == len(sheet.rows):
        return np.array([found.groups("0") for found in durations], dtype=float) @ [3600, 60, 1]
    name, seconds = sheet.name(sheet.time_column), numbers(sheet, [sheet.time_column], hints.decimal, [])[:, 0]
    named = [*units_in(name), find_unit(name.lower() if len(name) > 2 else "")]
    unit = hints.time_unit or next((unit for unit in named if unit and unit.measure == "time"), None)
    counts_rows = bool(sheet.header) and not name and bool(np.all(np.diff(seconds) == 1))
    plain = name.lower() in ("", "t", "time") and seconds[0] < _FIRST_SERIAL_DATE and not counts_rows
    if np.isnan(seconds).any() or not (unit or plain):
        sheet.refuse(
            sheet.rows[0][0],
            f"the column '{name}' holds neither dates nor times in a known unit",
            f"Write dates as 2020-03-19 18:00, or state 'time_unit: h' for elapsed times. {NAME_THE_PARTS}",
        )
    return seconds * (unit.factor if unit else 1)
