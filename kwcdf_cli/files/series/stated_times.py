"""A sheet whose times the config describes, by the columns that hold their parts and by a `strptime` pattern."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from kwcdf_cli.errors import suggestion
from kwcdf_cli.files.formats.lines import Lines, heading_key
from kwcdf_cli.files.formats.rows import find_table
from kwcdf_cli.files.formats.sheet import Sheet, cell
from kwcdf_cli.files.formats.stated_units import before_brackets
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.layout import TimedSheet, is_date, timed

_OF_PARTS = ("%Y %m", "%Y %m %d", "%Y %m %d %H", "%Y %m %d %H %M", "%Y %m %d %H %M %S")
_GIVES_A_DAY = re.compile(r"%[djcxwua]")


def stated_column(sheet: Sheet, wanted: str) -> int:
    """Finds a column by its name, with or without its unit, or by its number."""
    names, key = [sheet.name(column) for column in range(len(sheet.rows[0][1]))], heading_key(wanted)
    for forms in (names, map(before_brackets, names), map(str, range(1, len(names) + 1))):
        for column in (column for column, form in enumerate(forms) if heading_key(form) == key):
            if sheet.rows[0][1][column]:
                return column
    fix = suggestion(wanted, set(sheet.header)) if sheet.header else "The file has no header: give its number."
    sheet.refuse(None, f"no column of times is named '{wanted}'", fix)


def _rewritten(text: str, pattern: str) -> str | None:
    """Writes a time in the usual form. Many records count their hours from 1 to 24, which `strptime` does not."""
    with suppress(ValueError, re.error):
        return datetime.strptime(text, pattern).isoformat()
    with suppress(ValueError, re.error):
        return datetime.strptime(text, pattern.replace("%H", "24")).isoformat().replace("T00", "T24")
    return None


def sheet_with_stated_times(lines: Lines, hints: Hints) -> TimedSheet:
    """If no pattern is given, the parts are a date and a clock, or else numbers that go from the year down."""
    sheet = find_table(lines)
    first, *rest = columns = [stated_column(sheet, wanted) for wanted in hints.time_columns or ("1",)]
    texts = [" ".join(cell(cells, column) for column in columns) for _, cells in sheet.rows]
    pattern = hints.time_format
    if not pattern and not is_date(texts[0]):
        pattern = _OF_PARTS[min(len(rest), len(_OF_PARTS)) - 1]
    for (number, cells), text in zip(sheet.rows, texts, strict=True):
        if pattern and not (date := _rewritten(text, pattern)):
            fix = "Correct the line, or the pattern in 'time_format'. If this line is above the table, state 'header'."
            sheet.refuse(number, f"'{text[:40]}' is no time of the form {pattern}", fix)
        cells += [""] * (first + 1 - len(cells))
        cells[first] = date if pattern and date else text
    by_month = bool(pattern and re.search("%[mbB]", pattern) and not _GIVES_A_DAY.search(pattern))
    return replace(timed(sheet, first, dated=True), time_parts=tuple(rest), by_month=by_month)
