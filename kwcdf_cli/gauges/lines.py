"""A gauge file as numbered lines of text, whether it was saved as text or as a workbook."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NoReturn

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.text import read_text

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
LONGEST_LINE = 2_000_000  # Room for a column for each of 100,000 reaches.
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # A zip archive, and Excel's older container.
_OPEN_QUOTE = re.compile(r"(?:^|[,;\t|]) *\"[^\"]*+(?:\"\"[^\"]*+)*+$")
_MOST_JOINED = 50  # Lines in one quoted cell. A quote that stays open for longer was a stray one.
Line = tuple[int, str]


def refuse(path: Path, line: int | None, cause: str, fix: str) -> NoReturn:
    raise InputError(f"{path}{f', line {line}' if line else ''}: {cause}. {fix}")


def read_lines(path: Path, sheet: str | None) -> list[Line]:
    """Those that hold anything. Full-width digits and brackets, superscripts and thin spaces become plain."""
    text = _workbook_text(path, sheet) if _is_workbook(path) else _plain_text(path, sheet)
    lines = re.split(r"\r*\n|\r", unicodedata.normalize("NFKC", text.rstrip("\0")))
    for number, line in enumerate(lines, start=1):
        if len(line) > LONGEST_LINE or "\0" in line:
            refuse(path, number, f"not a line of text of up to {LONGEST_LINE:,} characters", "Export it as CSV again.")
    return [(number, line) for number, line in _whole_cells(lines) if line.strip(' \t,;|"')]


def _plain_text(path: Path, sheet: str | None) -> str:
    text = read_text(path, MAX_BYTES, "Give the path of a gauge file, relative to the config.")
    if "\0" in text[:4096]:
        refuse(path, None, "this is not a text file", "Export the sheet as CSV.")
    if sheet is not None:
        refuse(path, None, "this is not a workbook, and has no sheets", "Remove 'sheet'.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        refuse(path, None, f"more than {MAX_ROWS:,} lines", "Download a shorter period.")
    return text


def _whole_cells(lines: list[str]) -> list[Line]:
    """A line that ends within a quoted cell is joined to those that finish the cell."""
    joined, index = [], 0
    while index < len(lines):
        line, taken = lines[index], 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for more in range(2, _MOST_JOINED):
                if (whole := " ".join(lines[index : index + more])).count('"') % 2 == 0:
                    line, taken = whole, more
                    break
        joined.append((index + 1, line))
        index += taken
    return joined


def _is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.is_file() and file.read(4) in _WORKBOOK_MARKS and path.stat().st_size <= MAX_BYTES
    except (OSError, ValueError):
        return False


def _workbook_text(path: Path, sheet: str | None) -> str:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            if (
                sheet is not None
                and sheet not in book.sheet_names
                and sheet.isdigit()
                and 0 < int(sheet) <= len(book.sheet_names)
            ):
                sheet = book.sheet_names[int(sheet) - 1]
            if sheet is not None and sheet not in book.sheet_names:
                refuse(path, None, f"no sheet is named '{sheet}'", suggestion(sheet, book.sheet_names))
            tables = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in ([sheet] if sheet else book.sheet_names)
            }
    except CalamineError:
        refuse(path, None, "this is not a text file, nor a workbook that can be read", "Export the sheet as CSV.")
    numeric = [
        name for name, rows in tables.items() if sum(any(isinstance(cell, float) for cell in row) for row in rows) > 1
    ]
    if len(names := numeric or list(tables)) > 1:
        refuse(path, None, f"the sheet is ambiguous: it could be {', '.join(names)}", "Name one with 'sheet: ...'.")
    return "\n".join("\t".join(map(_cell_text, row)) for name in names for row in tables[name])


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):
        # A workbook holds a date as a number of days, so a whole hour may be a few microseconds short.
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float):
        # With an exponent, its point cannot be taken for a mark of thousands.
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.16e}"
    return " ".join(str(cell).replace('"', "").split())
