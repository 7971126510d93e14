"""Bringing a sheet's times into one column, from wherever their parts stand."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import nan

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.sheet import cell
from kwcdf_cli.files.formats.stated_units import units_in
from kwcdf_cli.files.formats.timestamps import CLOCK, match_stamp
from kwcdf_cli.files.series.layout import NAME_THE_PARTS, TimedSheet, date_columns
from kwcdf_cli.files.series.months import by_month, month_columns

_RANGES = ((1800, 2199), (1, 12), (1, 31), (0, 24), (0, 59))  # Of a year, month, day, hour and minute.
_UNIX = re.compile(
    r"([1-9]\d{8}|[12]\d{9})(\d{3})?", re.ASCII
)  # Seconds since 1970, from 1973 on; and any milliseconds.
_DIGITS_OF_A_DAY = re.compile(r"^(\d{4})(\d\d)(\d\d)$")
_HALF_OF_DAY = re.compile(r"(?i)[ap]\.?m\.?")
_HOUR_AND_MINUTE = re.compile(r"([01]\d|2[0-4])([0-5]\d)")


def with_one_time_column(sheet: TimedSheet, has_time_unit: bool) -> TimedSheet:
    if sheet.dated:
        return _with_halves_of_days(_with_clock(sheet))
    if parts := _named_parts(sheet) or _unnamed_parts(sheet):
        return _joined(sheet, parts[:3], parts[3:], "-".join)
    if (years := sheet.named(conventions.DATE_PARTS["year"])) and (days := sheet.named(conventions.DAY_OF_YEAR)):
        return _joined(sheet, [years[0], days[0]], _named_parts(replace(sheet, time_column=years[0]), 3), _day_of_year)
    if monthly := by_month(sheet):
        return monthly
    sheet = _past_row_numbers(sheet)
    return sheet if has_time_unit else _from_unix_times(sheet)


def _day_of_year(parts: Sequence[str]) -> str:
    """If they make no date, the parts are kept for the message that refuses them."""
    with suppress(ValueError):
        return datetime.strptime(" ".join(parts), "%Y %j").date().isoformat()
    return " ".join(parts)


def _joined(sheet: TimedSheet, day: list[int], clock: list[int], date: Callable[[Sequence[str]], str]) -> TimedSheet:
    for (_, cells), time in zip(sheet.rows, _clocks(sheet, clock), strict=True):
        cells[min(day[0], len(cells) - 1)] = f"{date([cell(cells, i) or '?' for i in day])} {time}"
    return _with_halves_of_days(replace(sheet, time_column=day[0], time_parts=(*day[1:], *clock), dated=True))


def _from_unix_times(sheet: TimedSheet) -> TimedSheet:
    column = sheet.time_column
    stamps = list(filter(None, map(_UNIX.fullmatch, sheet.texts(column))))
    if len(stamps) < len(sheet.rows) or not conventions.UNIX_TIME.fullmatch(sheet.name(column)):
        return sheet
    for (_, cells), stamp in zip(sheet.rows, stamps, strict=True):
        cells[column] = datetime.fromtimestamp(float(f"{stamp[1]}.{stamp[2] or 0}"), UTC).isoformat()
    return replace(sheet, dated=True)


def _with_halves_of_days(sheet: TimedSheet) -> TimedSheet:
    """AM or PM may have a column of its own, after the clock's."""
    column = max([sheet.time_column, *sheet.time_parts]) + 1
    if not _HALF_OF_DAY.fullmatch(cell(sheet.rows[0][1], column)):
        return sheet
    for _, cells in sheet.rows:
        cells[sheet.time_column] += f" {cell(cells, column)}"
    return replace(sheet, time_parts=(*sheet.time_parts, column))


def repeats(sheet: TimedSheet, column: int) -> float:
    """Counts how many rows have each of its times, on average."""
    clocks = (text if CLOCK.fullmatch(text) else "" for text in sheet.texts(column + 1))
    times = [time for time in zip(sheet.texts(column), clocks, strict=True) if time[0]]
    return len(times) / len(set(times))


def issue_columns(sheet: TimedSheet) -> list[int]:
    """Finds them by name; or else takes a first column of dates that stays the same while a later one moves on."""
    if named := sheet.named(conventions.ISSUE_TIME):
        return named
    dated = [own for own in date_columns(sheet.rows[0][1]) if own not in sheet.named(conventions.OTHER_TIME)]
    if len(dated) < 2 or sheet.named(conventions.DATE_PARTS["hour"])[:1] not in ([], *([own] for own in dated)):
        return []
    return dated[:1] if repeats(sheet, dated[0]) >= 2 * repeats(sheet, dated[1]) else []


def other_times(sheet: TimedSheet) -> list[int]:
    """Lists the columns that say when a forecast was issued, or when a row was last changed."""
    return [*issue_columns(sheet), *sheet.named(conventions.OTHER_TIME)]


def at_valid_times(sheet: TimedSheet) -> TimedSheet:
    """The first column of dates may be one of the `other_times`."""
    if not sheet.dated or sheet.time_column not in (aside := other_times(sheet)):
        return sheet
    if dated := [column for column in date_columns(sheet.rows[0][1]) if column not in aside]:
        return replace(sheet, time_column=dated[0])
    leads = sheet.named(conventions.LEAD_TIME)
    return _after_lead_times(sheet, leads[0]) if leads else sheet


def _after_lead_times(sheet: TimedSheet, lead: int) -> TimedSheet:
    """Each row's time is that of issue plus its lead time, and takes the place of the lead time."""
    name, issues = sheet.name(lead), sheet.texts(sheet.time_column)
    unit = next((unit for unit in units_in(name) if unit.measure == "time"), None)
    for (number, cells), issue in zip(sheet.rows, issues, strict=True):
        try:
            time = datetime.fromisoformat(issue) + timedelta(
                seconds=float(cell(cells, lead)) * unit.factor if unit else nan
            )
        except (ValueError, OverflowError):
            sheet.refuse(
                number,
                f"no time can be made of '{issue}' and the column '{name}'",
                "Write times of issue as 2020-03-19 18:00, and head the lead times with their unit, as 'lead (h)'.",
            )
        cells[lead] = time.isoformat()
    return replace(sheet, time_column=lead)


def _clocks(sheet: TimedSheet, columns: list[int]) -> list[str]:
    """Writes each row's time of day, from any columns of the hour and the minute.

    Where some hours are written as 1830, 30 is 00:30.
    """
    hours, minutes = [*map(sheet.texts, columns), *[["0"] * len(sheet.rows)] * 2][:2]
    if any(len(text) > 2 and text.isdecimal() for text in hours):
        return [f"{int(text) // 100}:{int(text) % 100:02}" if text.isdecimal() else text or "?" for text in hours]
    return [hour if ":" in hour else f"{hour or 0}:{minute:0>2}" for hour, minute in zip(hours, minutes, strict=True)]


def _within(sheet: TimedSheet, column: int, limits: tuple[int, int]) -> bool:
    return all(
        text.isdecimal() and len(text) < 5 and limits[0] <= int(text) <= limits[1] for text in sheet.texts(column)
    )


def _named_parts(sheet: TimedSheet, first: int = 0) -> list[int]:
    """Finds the columns of the year, month and so on, from the `first` of those parts until one is not named."""
    parts = []
    for pattern in list(conventions.DATE_PARTS.values())[first:]:
        found = [
            column
            for column in sheet.named(pattern)
            if column not in parts and not (first and column == sheet.time_column)
        ]
        if not found:
            break
        parts.append(found[0])
    return parts if first or len(parts) >= 3 else []


def _counts_days(sheet: TimedSheet, parts: list[int]) -> bool:
    """Whether the column after a year and a month holds the day. In a table by month, it may hold any small count."""
    year, month, day = (list(map(int, sheet.texts(column))) for column in parts)
    name = sheet.name(parts[2])
    if month_columns(sheet):
        return False
    has_many_a_month = len(set(zip(year, month, strict=True))) < len(day)
    if sheet.named(conventions.DATE_PARTS["month"]):
        return has_many_a_month and (len(name) <= 2 or bool(conventions.NAMES_A_TIME.search(name)))
    if has_many_a_month:
        return True
    if len(set(day)) > 1:
        cause = f"it has a row for each month, so column {parts[2] + 1} may hold the day or a value"
        sheet.refuse(None, cause, NAME_THE_PARTS)
    return True


def _unnamed_parts(sheet: TimedSheet) -> list[int]:
    """Finds a year, a month and a day side by side. The next column is an hour only if the days repeat, and so on."""
    for start in range(len(sheet.rows[0][1]) - 3):
        parts = [start, start + 1, start + 2]
        if all(_within(sheet, column, limits) for column, limits in zip(parts, _RANGES, strict=False)):
            if not _counts_days(sheet, parts):
                return []
            if conventions.WATER_YEAR.fullmatch(sheet.name(start)):
                sheet.refuse(None, "its days are dated by water years", "Save it with calendar years.")
            for limits in _RANGES[3:]:
                moments = {tuple(cells[: parts[-1] + 1]) for _, cells in sheet.rows}
                if (
                    len(moments) < len(sheet.rows)
                    and parts[-1] + 2 < len(sheet.rows[0][1])
                    and _within(sheet, parts[-1] + 1, limits)
                ):
                    parts.append(parts[-1] + 1)
            return parts
    return []


def _with_clock(sheet: TimedSheet) -> TimedSheet:
    column, first = sheet.time_column, sheet.rows[0][1]
    stamp, beside = match_stamp(first[column]), cell(first, column + 1)
    # A workbook gives a date the clock time of midnight.
    has_clock = stamp and stamp["h"] and not _DIGITS_OF_A_DAY.match(first[column])
    if has_clock and not all(text.endswith(" 00:00:00") for text in sheet.texts(column)):
        return sheet
    # HEC's programs write the hour and minute as four digits.
    military = not sheet.name(column + 1) or len(sheet.header) < len(first)
    military = military and len(first) > column + 2 and all(map(_HOUR_AND_MINUTE.fullmatch, sheet.texts(column + 1)))
    if CLOCK.fullmatch(beside) or military:
        parts = [column + 1]
        if sheet.header and len(sheet.header) < len(first):
            sheet.header.insert(column + 1, "")
    else:
        parts = _named_parts(sheet, first=3)
    if not parts or not all(CLOCK.fullmatch(cell(first, i)) or cell(first, i).isdecimal() for i in parts):
        return sheet
    for (_, cells), clock in zip(sheet.rows, _clocks(sheet, parts), strict=True):
        day = _DIGITS_OF_A_DAY.sub(r"\1-\2-\3", cells[column].removesuffix(" 00:00:00"))
        cells[column] = f"{day} {clock}"
    return replace(sheet, time_parts=tuple(parts))


def _past_row_numbers(sheet: TimedSheet) -> TimedSheet:
    """A spreadsheet or a data frame may number its rows in the first column."""
    first = sheet.time_column
    if not sheet.header or conventions.ELAPSED.fullmatch(sheet.name(first)):
        return sheet
    if timed := sheet.named(conventions.ELAPSED):
        return replace(
            sheet,
            time_column=timed[0],
            time_parts=(first,) if conventions.ROW_NUMBER.fullmatch(sheet.name(first)) else (),
        )
    return sheet
