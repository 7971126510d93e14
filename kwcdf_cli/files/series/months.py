"""Tables by month. Each row is dated by the first day of its month."""

import re
from dataclasses import replace

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.sheet import cell
from kwcdf_cli.files.formats.timestamps import MONTH
from kwcdf_cli.files.series.layout import TimedSheet


def _number_of(month: str) -> str:
    """From its name or its number. Anything else is kept, for the message that refuses it."""
    name = month[:3].lower()
    return str(conventions.MONTHS.index(name) + 1) if name in conventions.MONTHS else month


def _first_day(text: str) -> str:
    year, month = sorted(re.split(r"[-/ ]|(?<=\d)M", text), key=lambda part: not (len(part) == 4 and part.isdigit()))
    return f"{year}-{_number_of(month):0>2}-01"


def _dated(sheet: TimedSheet, column: int, months: list[str], parts: tuple[int, ...]) -> TimedSheet:
    for (_, cells), text in zip(sheet.rows, months, strict=True):
        cells[min(column, len(cells) - 1)] = _first_day(text) if len(re.split(r"[-/ ]|(?<=\d)M", text)) == 2 else text
    return replace(sheet, time_column=column, time_parts=parts, dated=True, by_month=True)


def _one_below_the_other(sheet: TimedSheet, columns: list[int]) -> TimedSheet:
    """From a row for each year and a column for each month. A water year's first months are of the year before."""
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


def by_month(sheet: TimedSheet) -> TimedSheet | None:
    """None unless each row is a month, or a year with its months side by side."""
    if MONTH.fullmatch(sheet.rows[0][1][sheet.time_column]):
        return _dated(sheet, sheet.time_column, sheet.texts(sheet.time_column), ())
    years, months = (sheet.named(conventions.DATE_PARTS[part]) for part in ("year", "month"))
    if years and months:
        texts = list(map(" ".join, zip(sheet.texts(years[0]), sheet.texts(months[0]), strict=True)))
        return _dated(sheet, years[0], texts, (months[0],))
    columns = [column for column, name in enumerate(sheet.header) if name[:3].lower() in conventions.MONTHS]
    return _one_below_the_other(sheet, columns) if len(columns) == len(conventions.MONTHS) else None
