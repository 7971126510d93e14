"""Finding the table in a gauge file: its separator, its title lines, its header and its rows."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from kwcdf_cli.errors import InputError
from kwcdf_cli.gauges.timestamps import CLOCK, match_stamp
from kwcdf_cli.text import read_text

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
_LONGEST_LINE = 10_000
_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_RDB_FORMAT = re.compile(r"(?i)\d+[sdn]")
_DATE_PARTS = ("year", "month", "day", "hour", "minute")
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    title: list[str]
    header: list[str]
    """A name for each column, with any units row joined on; empty if the file has none."""
    rows: list[Row]
    """Line numbers and cells."""
    time_column: int
    dated: bool

    def refuse(self, line: int | None, cause: str, fix: str) -> NoReturn:
        refuse(self.path, line, cause, fix)


def refuse(path: Path, line: int | None, cause: str, fix: str) -> NoReturn:
    raise InputError(f"{path}{f', line {line}' if line else ''}: {cause}. {fix}")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.split(r"\s{2,}| (?![AP]M\b|[\[(])", line.strip())
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if quoted else line.split(separator)
    return [cell.strip() for cell in cells]


def _date_column(cells: list[str]) -> int | None:
    """Eight digits may be a station's number, so a date with separators is preferred."""
    found = [i for i, cell in enumerate(cells) if 5 < len(cell) < 50 and match_stamp(cell)]
    return min(found, key=lambda i: cells[i].isdigit(), default=None)


def _shape(lines: list[str], path: Path) -> tuple[str, int, bool]:
    """The separator and the time column that most of a sample of lines agree on, and whether times are dates."""
    sample = lines[:: max(len(lines) // 300, 1)]
    split = {mark: [cells for line in sample if len(cells := _cells(line, mark)) > 1] for mark in _SEPARATORS}
    for dated in (True, False):
        votes = Counter(
            (mark, column)
            for mark, rows in split.items()
            for cells in rows
            if (column := _date_column(cells) if dated else 0 if _NUMBER.fullmatch(cells[0]) else None) is not None
        )
        # Separators are in order of trust: a space or a comma can also sit inside a cell.
        for (mark, column), count in votes.items():
            if count >= 0.6 * max(votes.values()) and count >= min(len(sample) / 20, 10):
                return mark, column, dated
    refuse(
        path,
        None,
        "no table of times and values was found",
        "Save it as CSV or tab-separated text, with a date or a time and a value on each line.",
    )


def _is_data(cells: list[str], column: int, dated: bool) -> bool:
    return len(cells) > column and bool(match_stamp(cells[column]) if dated else _NUMBER.fullmatch(cells[column]))


def _first_row(rows: list[Row], data: list[bool], column: int) -> int:
    """Title lines may hold a few dates of their own. They end at the last line of text before the table proper."""
    starts = [i for i, is_data in enumerate(data) if is_data and (i == 0 or not data[i - 1])]
    padded = [*data, False]
    lengths = [padded.index(False, start) - start for start in starts]
    for start, length, following in zip(starts, lengths, starts[1:], strict=False):
        between = [cells for _, cells in rows[start + length : following]]
        broken = all(len(cells) > column and cells[column][:1].isdigit() for cells in between)
        repeated = start > 0 and rows[start - 1][1] in between
        alike = (
            len(rows[start][1]) == len(rows[following][1])
            and len(between) == 1
            and (len(rows[start][1][column]) == len(rows[following][1][column]) and start <= 1)
        )
        if length > 8 or length >= max(lengths) or broken or repeated or alike:
            return start
    return starts[-1]


def _header(above: list[list[str]], width: int, column: int) -> tuple[list[str], int]:
    """The names of the columns, and how many lines they take."""

    def names(cells: list[str]) -> bool:
        return len(cells) > max(column, 1) and not cells[0].endswith(":") and len(cells) >= width - 1

    if not above or not names(above[-1]):
        return [], 0
    last = above[-1]
    if len(above) > 1 and sum(bool(_RDB_FORMAT.fullmatch(cell)) for cell in last) > 2:
        return above[-2], 2
    if len(above) > 1 and names(above[-2]) and len(above[-2]) == len(last):
        if not re.search(r"(?i)date|time|datum|zeit|^t$", last[column]) and any(above[-2][column + 1 :]):
            return [
                f"{name} ({unit.strip('[]()')})" if unit else name for name, unit in zip(above[-2], last, strict=True)
            ], 2
    return last, 1


def _joined(sheet: Sheet) -> Sheet:
    """Bring a date and its clock time, or year, month and day, into the one time column."""
    column, header, rows = sheet.time_column, sheet.header, sheet.rows
    names = [name.lower() for name in header]
    if set(_DATE_PARTS[:3]) <= set(names) and not sheet.dated:
        parts = [names.index(name) for name in _DATE_PARTS if name in names]
        for _, cells in rows:
            year, month, day, hour, minute = [*(cells[i] if i < len(cells) else "?" for i in parts), "0", "0"][:5]
            others = [cell for i, cell in enumerate(cells) if i not in parts]
            cells[:] = [f"{year}-{month}-{day} {hour}:{minute:0>2}", *others]
        header = ["date", *(name for i, name in enumerate(header) if i not in parts)]
        return Sheet(sheet.path, sheet.separator, sheet.title, header, rows, 0, True)
    first = rows[0][1]
    if sheet.dated and len(first) > column + 1 and CLOCK.fullmatch(first[column + 1]):
        if len(header) >= len(first):
            header[column : column + 2] = [" ".join(header[column : column + 2])]
        for _, cells in rows:
            cells[column : column + 2] = [" ".join(cells[column : column + 2]).strip()]
    return sheet


def read_sheet(path: Path) -> Sheet:
    text = read_text(path, MAX_BYTES, "Give the path of a gauge file, relative to the config.")
    if "\0" in text[:4096]:
        refuse(path, None, "this is not a text file", "Export the sheet as CSV.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        refuse(path, None, f"more than {MAX_ROWS:,} lines", "Download a shorter period.")
    # Full-width digits and brackets, superscripts and thin spaces become their plain forms.
    text = unicodedata.normalize("NFKC", text.rstrip("\0"))
    numbered = [
        (number, line) for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1) if line.strip(' \t,;|"')
    ]
    for number, line in numbered:
        if len(line) > _LONGEST_LINE or "\0" in line:
            refuse(path, number, f"not a line of text of up to {_LONGEST_LINE:,} characters", "Export it as CSV again.")
    comments = [line for _, line in numbered if line.lstrip()[0] == "#"]
    numbered = [(number, line) for number, line in numbered if line.lstrip()[0] != "#"]
    separator, column, dated = _shape([line for _, line in numbered], path)
    rows = [(number, _cells(line, separator)) for number, line in numbered]
    data = [_is_data(cells, column, dated) for _, cells in rows]
    first, last = _first_row(rows, data, column), len(data) - data[::-1].index(True)
    above = [cells for _, cells in rows[:first]] or [
        _cells(line.lstrip("# "), separator) for line in comments[-1:] if separator in line and separator != " "
    ]
    width = max(i for i, cell in enumerate(rows[first][1]) if cell) + 1
    header, taken = _header(above, width if separator != "," else 0, column)
    for i in range(first, len(rows)):
        number, cells = rows[i]
        cell = cells[column] if len(cells) > column else ""
        # After the table comes a footer, unless the line starts like a date.
        if not data[i] and cells not in above and (i < last or cell[:1].isdigit() and not re.search(" [a-z]{3}", cell)):
            refuse(path, number, f"'{cell[:40]}' is not a {'date' if dated else 'time'}", "Correct or remove the line.")
    title = comments + [line for _, line in numbered[: max(first - taken, 0)]]
    table = [row for row, is_data in zip(rows[first:], data[first:], strict=True) if is_data]
    return _joined(Sheet(path, separator, title, list(header), table, column, dated))
