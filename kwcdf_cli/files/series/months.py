"""Tables by month. Each row is dated by the first day of its month."""

import re
from dataclasses import replace
from itertools import pairwise

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.sheet import cell
from kwcdf_cli.files.formats.timestamps import MONTH, SHORT_MONTH, full_year
from kwcdf_cli.files.series.layout import TimedSheet

_OCTOBER = 10


def _number_of(month: str) -> str:
    """The month may be given by its name or its number."""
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


def _with_full_years(sheet: TimedSheet, texts: list[str]) -> list[str]:
    """Reads Jan-19 as January 2019, if the number is too large for a day or goes up from December to January."""
    if not all(map(SHORT_MONTH.fullmatch, texts)):
        return texts
    months = [(int(text[-2:]), int(_number_of(text))) for text in texts]
    turns = [sorted(pair, key=lambda own: -own[1]) for pair in pairwise(months) if {pair[0][1], pair[1][1]} == {1, 12}]
    counts_years = bool(turns) and all((january[0] - december[0]) % 100 == 1 for december, january in turns)
    if not counts_years and all(1 <= number <= 31 for number, _ in months):
        cause = f"'{texts[0]}' is ambiguous: its number could be a year or a day"
        sheet.refuse(sheet.rows[0][0], cause, "For a year, state 'time_format: \"%b-%y\"'; otherwise write full dates.")
    return [f"{full_year(year)}-{month:02}" for year, month in months]


def _calendar_years(sheet: TimedSheet, years: list[str], months: list[str]) -> list[str]:
    """Turns water years into calendar years.

    In the United States, one runs from October and is named by its end. Other countries start or name it otherwise, so
    the order of the months and the file's units must both bear that out.
    """
    numbers = [int(month) if month.isdecimal() else 0 for month in map(_number_of, months)]
    places = [(year, (month - _OCTOBER) % 12) for year, month in zip(years, numbers, strict=True)]
    is_from_october = all(a[1] <= b[1] for a, b in pairwise(places) if a[0] == b[0])
    if not (is_from_october and any(map(conventions.US_UNIT.search, [*sheet.title, *sheet.header]))):
        cause = "it does not show whether a water year starts in October and is named by its end, as in the USA"
        sheet.refuse(None, cause, "Save it with a row for each month, and calendar years.")
    return [
        str(int(year) - (month >= _OCTOBER)) if year.isdecimal() else year
        for year, month in zip(years, numbers, strict=True)
    ]


def _one_below_the_other(sheet: TimedSheet, columns: list[int]) -> TimedSheet:
    """Unfolds a table with a row for each year and a column for each month."""
    months = [_number_of(sheet.name(column)) for column in columns]
    is_from_january = months == sorted(months, key=int)
    years = [year for year in sheet.texts(sheet.time_column) for _ in months]
    headings = [sheet.name(sheet.time_column), *([] if is_from_january else sheet.title)]
    if any(map(conventions.WATER_YEAR.search, headings)):
        years = _calendar_years(sheet, years, months * len(sheet.rows))
    elif not is_from_january:
        cause = "its months do not start with January, so the year of each is ambiguous"
        sheet.refuse(None, cause, "Save it with a row for each month.")
    places = [(row, month, column) for row in sheet.rows for month, column in zip(months, columns, strict=True)]
    rows = [
        (number, [f"{year}-{month:0>2}-01", cell(cells, column)])
        for year, ((number, cells), month, column) in zip(years, places, strict=True)
    ]
    unit = re.sub(r"^\w+", "", sheet.name(columns[0]))
    return replace(sheet, header=["month", f"value{unit}"], rows=rows, time_column=0, dated=True, by_month=True)


def month_columns(sheet: TimedSheet) -> list[int]:
    """Lists the columns that are named as months, if each of the twelve has one."""
    columns = [column for column, name in enumerate(sheet.header) if name[:3].lower() in conventions.MONTHS]
    return columns if len(columns) == len(conventions.MONTHS) else []


def by_month(sheet: TimedSheet) -> TimedSheet | None:
    """Returns None unless each row is a month, or a year with its months side by side."""
    if MONTH.fullmatch(sheet.rows[0][1][sheet.time_column]):
        return _dated(sheet, sheet.time_column, _with_full_years(sheet, sheet.texts(sheet.time_column)), ())
    years, months = (sheet.named(conventions.DATE_PARTS[part]) for part in ("year", "month"))
    if months and (named := years or sheet.named(conventions.WATER_YEAR)):
        own, names = sheet.texts(named[0]), sheet.texts(months[0])
        texts = list(map(" ".join, zip(own if years else _calendar_years(sheet, own, names), names, strict=True)))
        return _dated(sheet, named[0], texts, (months[0],))
    return _one_below_the_other(sheet, columns) if (columns := month_columns(sheet)) else None
