"""Which rows and which column of a gauge file hold the series."""

import re
from dataclasses import replace

from kwcdf_cli.errors import suggestion
from kwcdf_cli.gauges import conventions
from kwcdf_cli.gauges.layout import Sheet, cell
from kwcdf_cli.gauges.numbers import NUMERIC
from kwcdf_cli.gauges.stated_units import header_unit

_MOST_LISTED = 12


def column_name(sheet: Sheet, column: int) -> str:
    return sheet.name(column) or f"number {column + 1}"


def listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + (
        f" and {len(names) - _MOST_LISTED:,} more" if names[_MOST_LISTED:] else ""
    )


def one_parameter(sheet: Sheet) -> Sheet:
    """A USGS table may list several parameters one below the other."""
    for column in sheet.named(conventions.PARAMETER_CODE):
        for code in conventions.USGS_DISCHARGE:
            if rows := [row for row in sheet.rows if cell(row[1], column).zfill(5) == code]:
                return replace(sheet, rows=rows)
    return sheet


def station_columns(sheet: Sheet) -> list[int]:
    """By their names; or whatever stands before the time and repeats, in a file that has no header."""
    weak = sheet.named(conventions.STATION_IF_REPEATED) if sheet.header else range(sheet.time_column)
    repeating = [column for column in weak if 2 * len(set(sheet.texts(column))) <= len(sheet.rows)]
    return [column for column in [*sheet.named(conventions.STATION), *repeating] if column != sheet.time_column]


def _bare(station: str) -> str:
    """A spreadsheet drops a station's leading zeros, and people drop its agency."""
    return re.sub(r"^([a-z]+-(?=\d+$))?0*", "", station.casefold())


def one_station(sheet: Sheet, wanted: str) -> Sheet:
    columns = station_columns(sheet)
    for same in (str.casefold, _bare):
        for column in columns or sheet.other_columns:
            if rows := [row for row in sheet.rows if same(cell(row[1], column)) == same(wanted)]:
                return replace(sheet, rows=rows)
    if not columns and any(wanted in line for line in sheet.title):
        return sheet
    known = list(dict.fromkeys(text for column in columns for text in sheet.texts(column)))
    sheet.refuse(
        None,
        f"no station is named '{wanted}'",
        f"It holds {listed(known)}." if known else "No column names a station; use 'column: ...'.",
    )


def check_one_station(sheet: Sheet) -> None:
    for column in station_columns(sheet):
        if len(stations := list(dict.fromkeys(filter(None, sheet.texts(column))))) > 1:
            line = next(number for number, cells in sheet.rows if cell(cells, column) == stations[1])
            sheet.refuse(
                line,
                f"the file holds several stations: {listed(stations)}",
                f"Choose one, as with 'station: \"{stations[0]}\"'.",
            )


def stations_with(sheet: Sheet, column: int) -> Sheet:
    """Without the stations that have nothing in this column, as the other sites of an RDB file have."""
    for own in station_columns(sheet)[:1]:
        having = {cell(cells, own) for _, cells in sheet.rows if cell(cells, column)}
        return replace(sheet, rows=[row for row in sheet.rows if cell(row[1], own) in having] or sheet.rows)
    return sheet


def named_column(sheet: Sheet, wanted: str) -> int:
    text, names = wanted.casefold(), [name.casefold() for name in sheet.header]
    found = [i for i, name in enumerate(names) if name == text]
    if (
        not found
        and wanted.isdecimal()
        and not wanted.startswith("0")
        and int(wanted) <= max(sheet.other_columns, default=0) + 1
    ):
        # A number that lands on a part of the time counts those parts as one column.
        column = int(wanted) - 1
        return column + len(sheet.time_parts) if column in sheet.time_parts else column
    found = found or [
        i
        for i, name in enumerate(names)
        if re.split(r" ?[\[(]", name)[0] == text or conventions.usgs_code(name) == text.zfill(5)
    ]
    if not found:
        close = suggestion(wanted, sheet.header[: 10 * _MOST_LISTED])
        sheet.refuse(
            None,
            f"no column is named '{wanted}'",
            close if sheet.header else "The file has no header: give the column's number, counting from 1.",
        )
    return the_only(sheet, _filled(sheet, found) or found)


def the_only(sheet: Sheet, found: list[int]) -> int:
    if len(found) != 1:
        names = listed([column_name(sheet, i) for i in found])
        cause = (
            f"the column is ambiguous: it could be {names}" if found else "no column holds discharge or other numbers"
        )
        sheet.refuse(sheet.rows[0][0], cause, "Name one with 'column: ...'.")
    return found[0]


def _filled(sheet: Sheet, columns: list[int]) -> list[int]:
    return [i for i in columns if any(NUMERIC.fullmatch(cell(cells, i)) for _, cells in sheet.rows)]


def numeric_columns(sheet: Sheet) -> list[int]:
    """Those that hold numbers, and are not labels of the rows."""

    def is_label(column: int) -> bool:
        if name := sheet.name(column):
            return bool(conventions.LABEL.search(name) or conventions.ROW_NUMBER.fullmatch(name))
        return column == 0 and bool(sheet.header)

    stations = station_columns(sheet)
    return _filled(sheet, [i for i in sheet.other_columns if i not in stations and not is_label(i)])


def likely_columns(sheet: Sheet) -> list[int]:
    codes = {i: code for i, name in enumerate(sheet.header) if (code := conventions.usgs_code(name))}
    if codes:
        by_code = ([i for i, code in codes.items() if code == wanted] for wanted in conventions.USGS_DISCHARGE)
        return next((_filled(sheet, found) or found for found in by_code if found), [])
    numeric = numeric_columns(sheet)
    flows = [
        i
        for i in sheet.other_columns
        if not conventions.LABEL.search(name := sheet.name(i))
        and not conventions.UNIT_COLUMN.fullmatch(name)
        and (conventions.DISCHARGE.search(name) or getattr(header_unit(name), "measure", "") == "flow")
    ]
    # A column of flows that is empty must not give way to one of something else.
    return [i for i in flows if i in numeric] or flows or numeric
