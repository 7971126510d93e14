"""One sheet of an Excel or OpenDocument workbook, as text.

Calamine reads the cells. It fills in the whole rectangle around them, and aborts the process if that does not fit in
memory. So the size of that rectangle is found first, from the workbook's XML.
"""

import re
import struct
import zipfile
import zlib
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import refuse, suggestion

MAX_CELLS = 10_000_000
_MAX_UNPACKED = 500_000_000  # Bytes.
_DAY_ZERO, _FIRST_TRUE_DATE = datetime(1899, 12, 31), datetime(1900, 2, 1)  # Excel shows 24:00 as 1 January 1900.
_DAMAGE = (zipfile.BadZipFile, zlib.error, LookupError, ValueError, RuntimeError, OSError, EOFError)
_THREE_PLACES = re.compile(r"-?\d{1,3}\.\d{3}")
# The place of a cell that has content. One that has only a style closes its own tag.
_EXCEL_CELL = re.compile(rb"<(?:\w+:)?c\s(?:[^<>]*?\s)?r=[\"']([A-Z]{1,3})(\d{1,9})[\"'][^<>]*(?<!/)><(?!/)")
# The record in which a sheet of an .xls file states its last row and its last column.
_OLD_EXCEL_EXTENT = re.compile(rb"\0\x02\x0e\0..\0\0(..[\0\x01]\0).\0(.[\0\x01])\0\0", re.DOTALL)
_OPEN_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?>")
Extent = tuple[int, int]
"""Rows and columns, from the first cell to the last that has content."""


def _attribute(name: bytes, tag: bytes) -> bytes:
    return found[1] if (found := re.search(rb"\b" + name + rb'="([^"]*)"', tag)) else b""


def _excel_extents(archive: zipfile.ZipFile, wanted: list[int]) -> dict[int, Extent]:
    links = re.findall(rb"<(?:\w+:)?Relationship\s[^<>]*>", archive.read("xl/_rels/workbook.xml.rels"))
    targets = {_attribute(b"Id", link): _attribute(b"Target", link).decode() for link in links}
    sheets, extents = re.findall(rb"<(?:\w+:)?sheet\s[^<>]*>", archive.read("xl/workbook.xml")), {}
    parts = {name.lower().removeprefix("xl/"): name for name in archive.namelist()}
    for index in wanted:
        target = targets[_attribute(rb"\w+:id", sheets[index])].lower().lstrip("/").removeprefix("xl/")
        rows, letters = 0, {b"A"}
        for found in _EXCEL_CELL.finditer(archive.read(parts[target])):
            rows = max(rows, int(found[2]))
            letters.add(found[1])
        last = max(letters, key=lambda own: (len(own), own))
        extents[index] = rows, sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(last[::-1]))
    return extents


def _open_document_extents(archive: zipfile.ZipFile) -> list[Extent]:
    """In OpenDocument, a row or a cell states how often it is repeated, and has no place of its own."""
    extents, row, column = [(0, 0)], 0, 0
    for found in _OPEN_TAG.finditer(archive.read("content.xml")):
        kind, tag = found[1], found[2] or b""
        repeats = int(_attribute(rb"number-\w+-repeated", tag) or 1)
        if kind == b"table":
            extents, row = [*extents, (0, 0)], 0
        elif kind == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value-type" in tag or b"formula" in tag:
                extents[-1] = row, max(extents[-1][1], column)
    return extents


def _check_extent(path: Path, extent: Extent) -> None:
    if extent[0] * extent[1] > MAX_CELLS:
        refuse(
            path,
            None,
            f"a sheet reaches to row {extent[0]:,} and column {extent[1]:,}, which is more than {MAX_CELLS:,} cells",
            "Delete any stray cell far from the table, or export the table as CSV.",
        )


def _check_archive(path: Path) -> bool:
    """Returns whether this is an Excel workbook in XML. Only there is each sheet left unread until it is asked for."""
    if not zipfile.is_zipfile(path):
        extents = [struct.unpack("<IH", b"".join(found)) for found in _OLD_EXCEL_EXTENT.findall(path.read_bytes())]
        # All of its sheets are filled in at once. One stated size alone may be overstated, and cannot be too large.
        if sum(rows * columns for rows, columns in extents) > 2 * MAX_CELLS:
            _check_extent(path, (sum(rows for rows, _ in extents), max(columns for _, columns in extents)))
        return False
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED:
            refuse(path, None, f"it unpacks to more than {_MAX_UNPACKED:,} bytes", "Export the sheet as CSV.")
        for extent in _open_document_extents(archive) if "content.xml" in archive.namelist() else []:
            _check_extent(path, extent)
        return "xl/workbook.xml" in archive.namelist()


def _wanted_sheets(path: Path, names: list[str], sheet: str | None) -> list[int]:
    if sheet is None:
        return list(range(len(names)))
    if sheet in names:
        return [names.index(sheet)]
    if not (sheet.isdecimal() and 0 < int(sheet) <= len(names)):
        refuse(path, None, f"no sheet is named '{sheet}'", suggestion(sheet, names))
    return [int(sheet) - 1]


def _tables(path: Path, sheet: str | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        is_excel_xml, tables = _check_archive(path), {}
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        wanted = _wanted_sheets(path, book.sheet_names, sheet)
        if is_excel_xml:
            with zipfile.ZipFile(path) as archive:
                for extent in _excel_extents(archive, wanted).values():
                    _check_extent(path, extent)
        for index in wanted:
            page = book.get_sheet_by_index(index)
            _check_extent(path, (page.total_height + 1, page.total_width + 1))
            tables[page.name] = page.to_python(skip_empty_area=False)
    except BaseException as error:
        # On some damaged files Calamine panics, and that exception has no class which can be imported.
        if not isinstance(error, (CalamineError, *_DAMAGE)) and type(error).__name__ != "PanicException":
            raise
        refuse(path, None, "this is not a text file, nor a workbook that can be read", "Export the sheet as CSV.")
    return tables


def workbook_text(path: Path, sheet: str | None) -> str:
    """Reads the named `sheet`, or else the only one that has rows of numbers."""
    tables = _tables(path, sheet)
    numeric = [
        name
        for name, rows in tables.items()
        if sum(any(type(cell) in (int, float) for cell in row) for row in rows) > 1
    ]
    if len(names := numeric or list(tables)) > 1:
        refuse(path, None, f"the sheet is ambiguous: it could be {', '.join(names)}", "Name one with 'sheet: ...'.")
    return "\n".join("\t".join(map(_cell_text, row)) for name in names for row in tables[name])


def _cell_text(cell: Any) -> str:
    if isinstance(cell, date) and (moment := datetime.fromisoformat(cell.isoformat())) < _FIRST_TRUE_DATE:
        cell = moment - _DAY_ZERO if moment >= _DAY_ZERO else cell
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        # A workbook holds a date as a number of days, so a whole hour may be a few microseconds short.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float):
        return _unmistakable(f"{cell:.0f}" if cell.is_integer() else repr(cell))
    return " ".join(str(cell).replace('"', "").split())


def _unmistakable(number: str) -> str:
    """1.125 gets an exponent, so that its point cannot be taken for a mark of thousands."""
    return f"{number}e+00" if _THREE_PLACES.fullmatch(number) else number
