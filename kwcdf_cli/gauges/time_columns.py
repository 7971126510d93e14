"""Bringing a sheet's times into one column, from wherever their parts stand."""

import re
from dataclasses import replace

from kwcdf_cli.gauges import conventions
from kwcdf_cli.gauges.layout import Sheet, cell
from kwcdf_cli.gauges.timestamps import CLOCK, match_stamp

_RANGES = ((1800, 2199), (1, 12), (1, 31), (0, 24), (0, 59))  # Of a year, month, day, hour and minute.
_HOUR_AND_MINUTE = re.compile(r"([01]\d|2[0-4])([0-5]\d)")


def with_one_time_column(sheet: Sheet) -> Sheet:
    if sheet.dated:
        return _with_clock(sheet)
    if parts := _named_parts(sheet) or _unnamed_parts(sheet):
        for _, cells in sheet.rows:
            year, month, day, *clock = (cell(cells, i) or "?" for i in parts)
            cells[min(parts[0], len(cells) - 1)] = f"{year}-{month}-{day} {_clock(*clock)}"
        return replace(sheet, time_column=parts[0], time_parts=tuple(parts[1:]), dated=True)
    return _past_row_numbers(sheet)


def _clock(hour: str = "0", minute: str = "0") -> str:
    if ":" in hour:
        return hour
    return f"{hour[:-2]}:{hour[-2:]}" if len(hour) > 2 else f"{hour}:{minute:0>2}"


def _within(sheet: Sheet, column: int, limits: tuple[int, int]) -> bool:
    return all(
        text.isdecimal() and len(text) < 5 and limits[0] <= int(text) <= limits[1] for text in sheet.texts(column)
    )


def _named_parts(sheet: Sheet, first: int = 0) -> list[int]:
    """The columns of the year, month and so on, for as many in a row as are named; from the `first` of those on."""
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


def _unnamed_parts(sheet: Sheet) -> list[int]:
    """Year, month and day in a row. The next column is an hour only if the days repeat, and so on."""
    for start in range(len(sheet.rows[0][1]) - 3):
        parts = [start, start + 1, start + 2]
        if all(_within(sheet, column, limits) for column, limits in zip(parts, _RANGES, strict=False)):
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


def _with_clock(sheet: Sheet) -> Sheet:
    column, first = sheet.time_column, sheet.rows[0][1]
    stamp, beside = match_stamp(first[column]), cell(first, column + 1)
    # A workbook gives a date the clock time of midnight.
    if stamp and stamp["h"] and not all(text.endswith(" 00:00:00") for text in sheet.texts(column)):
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
    for _, cells in sheet.rows:
        clock = [text for i in parts if (text := cell(cells, i))]
        cells[column] = f"{cells[column].removesuffix(' 00:00:00')} {_clock(*clock)}"
    return replace(sheet, time_parts=tuple(parts))


def _past_row_numbers(sheet: Sheet) -> Sheet:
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
