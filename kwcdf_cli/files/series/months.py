"""Tables by month. Each row is dated by the first day of its month."""

import re
from dataclasses import replace

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.sheet import cell
from kwcdf_cli.files.formats.timestamps import MONTH
from kwcdf_cli.files.series.layout import TimedSheet


def _number_of(month: str) -> str:
    """From its name or its number."""
    name = month[:3].lower()
    return str(conventions.MONTHS.index(name) + 1) if name in conventions.MONTHS else month


def _first_day(text: str) -> str:
    """Anything but a year and a month is kept, for the message that refuses it."""
    if len(parts := re.split(r"[-/ ]|(?<=\d)M", text)) != 2:
        return text
    year, month = sorted(parts, key=lambda part: not (len(part) == 4 and part.isdigit()))
    return f"{year}-{_number_of(month):0>2}-01"


def _dated(sheet: TimedSheet, column: int, months: list[str], parts: tuple[int, ...]) -> TimedSheet:
    for (_, cells), text in zip(sheet.rows, months, strict=True):
        cells[min(column, len(cells) - 1)] = _first_day(text)
    return replace(sheet, time_column=column, time_parts=parts, dated=True, by_month=True)


def _one_below_the_other(sheet: TimedSheet, columns: list[int]) -> TimedSheet:
    """From a row for each year and a column for each month."""
    months = [int(_number_of(sheet.name(column))) for column in columns]
    if months != sorted(months):
        cause = "its months do not start with January, so the year of each is ambiguous"
        sheet.refuse(None, cause, "Save it with a row for each month.")
    rows = [
        (number, [f"{cell(cells, sheet.time_column)}-{month:02}-01", cell(cells, column)])
        for number, cells in sheet.rows
        for month, column in zip(months, columns, strict=True)
    ]
    unit = re.sub(r"^\w+", "", sheet.name(columns[0]))
    return replace(sheet, header=["month", f"value{unit}"], rows=rows, time_column=0, dated=True, by_month=True)


def month_columns(sheet: TimedSheet) -> list[int]:
    """Empty unless each of the twelve has one."""
    columns = [column for column, name in enumerate(sheet.header) if name[:3].lower() in conventions.MONTHS]
    return columns if len(columns) == len(conventions.MONTHS) else []


def by_month(sheet: TimedSheet) -> TimedSheet | None:
    """None unless each row is a month, or a year with its months side by side."""
    if MONTH.fullmatch(sheet.rows[0][1][sheet.time_column]):
        return _dated(sheet, sheet.time_column, sheet.texts(sheet.time_column), ())
    years, months = (sheet.named(conventions.DATE_PARTS[part]) for part in ("year", "month"))
    if years and months:
        texts = list(map(" ".join, zip(sheet.texts(years[0]), sheet.texts(months[0]), strict=True)))
        return _dated(sheet, years[0], texts, (months[0],))
    return _one_below_the_other(sheet, columns) if (columns := month_columns(sheet)) else None
