"""A table in delimited text or in a workbook."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats.lines import parted_lines, text_of
from kwcdf_cli.files.formats.missing import declared_codes
from kwcdf_cli.files.formats.numbers import NUMERIC, numbers
from kwcdf_cli.files.formats.rows import find_table
from kwcdf_cli.files.formats.sheet import NO_SEPARATOR, Sheet, cell
from kwcdf_cli.files.tables.table import Column, FileTable, Wanted, check_row_count

_FILLED_LINE = re.compile(r"[^\s,;|\"][^\r\n]*")
_TITLE_LINES = 1000  # A count of lines that is made before reading allows for so many that are no rows.


def _numbers(sheet: Sheet, column: int, decimal: str | None) -> np.ndarray:
    # Beside cells that commas divide, a point is a decimal point.
    decimal = decimal or ("." if sheet.separator == "," else None)
    return numbers(sheet, [column], decimal, declared_codes(sheet.title))[:, 0]


def _has_numbers(sheet: Sheet, column: int) -> bool:
    return any(NUMERIC.fullmatch(cell(cells, column)) for _, cells in sheet.rows)


def text_table(path: Path, wanted: Wanted) -> FileTable:
    return table_in(text_of(path, wanted.sheet), path, wanted)


def table_in(text: str, path: Path, wanted: Wanted) -> FileTable:
    if max(text.count("\n"), text.count("\r")) > wanted.most_rows + _TITLE_LINES:
        if (count := sum(1 for _ in _FILLED_LINE.finditer(text))) > wanted.most_rows + _TITLE_LINES:
            check_row_count(path, count - 1, wanted)
    sheet = find_table(parted_lines(path, text, wanted.header), wanted.has_names)
    if sheet.separator == NO_SEPARATOR and not wanted.lone_column:
        refuse(path, None, "no table was found", "Give a line of column names, and then a line for each row.")
    check_row_count(path, len(sheet.rows), wanted)
    names = sheet.header or [str(i + 1) for i in range(max(len(cells) for _, cells in sheet.rows))]
    columns = [
        Column(
            name,
            partial(sheet.texts, i),
            partial(_numbers, sheet, i),
            partial(_has_numbers, sheet, i),
            sheet.units.get(name, ""),
        )
        for i, name in enumerate(names)
    ]
    return FileTable(path, columns, [number for number, _ in sheet.rows], sheet.title)


def table_by_year(text: str, path: Path, wanted: Wanted) -> FileTable:
    """Reads what a program has handed over with a row for each year. It has no lines that a message could name."""
    return replace(table_in("year\t" + text.partition("\t")[2], path, wanted._replace(header=1)), lines=None)
