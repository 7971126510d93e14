"""Finding the table in a gauge file: its separator, its title lines, its header and its rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from kwcdf_cli.gauges import conventions
from kwcdf_cli.gauges.lines import Line, read_lines, refuse
from kwcdf_cli.gauges.timestamps import match_stamp

_SEPARATORS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_YEAR = re.compile(r"(18|19|20|21)\d\d")
_RDB_FORMAT = re.compile(r"(?i)\d+[sdn]")
_SAMPLED_LINES = 300
_LEADING_CELLS = 40  # The time is looked for among these.
_AGREEMENT = 0.6  # A more trusted separator wins if it has this share of the best one's lines.
_SURELY_DATA = 8  # So many dated lines in a row are no title.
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
    time_parts: tuple[int, ...] = ()
    """Further columns, whose parts of the time have been joined into `time_column`."""

    def refuse(self, line: int | None, cause: str, fix: str) -> NoReturn:
        refuse(self.path, line, cause, fix)

    def name(self, column: int) -> str:
        return cell(self.header, column)

    def texts(self, column: int) -> list[str]:
        return [cell(cells, column) for _, cells in self.rows]

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [column for column, name in enumerate(self.header) if pattern.fullmatch(name)]

    @property
    def other_columns(self) -> list[int]:
        width = max(len(cells) for _, cells in self.rows)
        return [column for column in range(width) if column != self.time_column and column not in self.time_parts]


def cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.split(r"\s{2,}| (?![AP]M\b|[\[(])", line.strip())
    try:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        cells = [line]
    return [text.strip() for text in cells]


def _date_column(cells: list[str]) -> int | None:
    """Eight digits may be a station's number, so a date with separators is preferred."""
    found = [i for i, text in enumerate(cells) if 5 < len(text) < 50 and match_stamp(text)]
    return min(found, key=lambda i: cells[i].isdigit(), default=None)


def _number_column(cells: list[str]) -> int | None:
    """An elapsed time comes first, but a year may follow a station's name."""
    return next((i for i, text in enumerate(cells) if (_YEAR if i else _NUMBER).fullmatch(text)), None)


def _shape(lines: list[str], path: Path) -> tuple[str, int, bool]:
    """The separator and the time column that most of a sample of lines agree on, and whether times are dates."""
    sample = lines[:: max(len(lines) // _SAMPLED_LINES, 1)]
    split = {
        mark: [cells[:_LEADING_CELLS] for line in sample if len(cells := split_cells(line, mark)) > 1]
        for mark in _SEPARATORS
    }
    for find in (_date_column, _number_column):
        votes = Counter(
            (mark, column) for mark, rows in split.items() for cells in rows if (column := find(cells)) is not None
        )
        # Separators are in order of trust: a space or a comma can also sit inside a cell.
        for (mark, column), count in votes.items():
            if count >= _AGREEMENT * max(votes.values()) and count >= min(len(sample) / 20, 10):
                return mark, column, find is _date_column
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
        repeated = (
            start > 0
            and cell(rows[start - 1][1], column) in [cell(cells, column) for cells in between]
            and len(rows[start - 1][1]) > 1
            and not cell(rows[start - 1][1], column).endswith(":")
        )
        alike = (
            len(rows[start][1]) == len(rows[following][1])
            and len(between) == 1
            and (len(rows[start][1][column]) == len(rows[following][1][column]) and start <= 1)
        )
        if length > _SURELY_DATA or length >= max(lengths) or broken or repeated or alike:
            return start
    return starts[-1]


def _header(above: list[list[str]], width: int, column: int) -> tuple[list[str], int]:
    """The names of the columns, and how many lines they take."""

    def names(cells: list[str]) -> bool:
        return len(cells) > max(column, 1) and not cells[0].endswith(":") and len(cells) >= width - 1

    if not above or not names(above[-1]):
        return [], 0
    last = above[-1]
    if len(above) > 1 and sum(bool(_RDB_FORMAT.fullmatch(text)) for text in last) >= min(len(last), 3):
        return above[-2], 2
    if len(above) > 1 and names(above[-2]) and len(above[-2]) == len(last):
        if not re.search(r"(?i)date|time|datum|zeit|^t$", last[column]) and any(above[-2][column + 1 :]):
            return [
                f"{name} ({unit.strip('[]()')})" if unit else name for name, unit in zip(above[-2], last, strict=True)
            ], 2
    return last, 1


def _table(
    path: Path, rows: list[Row], data: list[bool], column: int, dated: bool, header: list[str], above: list[list[str]]
) -> list[Row]:
    """The rows of data. Where another header starts a section, as each site does in an RDB file, its columns are
    matched by name, and new ones are added to `header`."""
    table, places, last = [], None, len(data) - data[::-1].index(True)
    for index, ((number, cells), is_data) in enumerate(zip(rows, data, strict=True)):
        text = cell(cells, column)
        if is_data:
            by_place = dict(zip(places, cells, strict=False)) if places else {}
            table.append((number, [by_place.get(i, "") for i in range(len(header))] if places else cells))
        elif cells in above or all(map(_RDB_FORMAT.fullmatch, cells)):
            places = None if cells in above and text == cell(header, column) else places
        elif text and text == cell(header, column):
            header += [name for name in cells if name not in header]
            places = [header.index(name) for name in cells]
        # After the table comes a footer, unless the line starts like a date.
        elif index < last or text[:1].isdigit() and not re.search(" [a-z]{3}", text):
            refuse(path, number, f"'{text[:40]}' is not a {'date' if dated else 'time'}", "Correct or remove the line.")
    return table


def _with_stations(sheet: Sheet, comments: list[Line]) -> Sheet:
    """Where comments name the station of the block below them, that becomes one more column."""
    starts = [
        (number, found["value"]) for number, line in comments if (found := conventions.STATION_STATEMENT.search(line))
    ]
    if len({station for _, station in starts}) > 1:
        width = max(len(cells) for _, cells in sheet.rows)
        sheet.header[:] = [*(sheet.name(i) for i in range(width)), "station"]
        for number, cells in sheet.rows:
            station = next((station for start, station in reversed(starts) if start < number), "")
            cells[:] = [*(cell(cells, i) for i in range(width)), station]
    return sheet


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    lines = read_lines(path, sheet)
    comments = [(number, line) for number, line in lines if line.lstrip(' "')[0] == "#"]
    lines = [(number, line) for number, line in lines if line.lstrip(' "')[0] != "#"]
    separator, column, dated = _shape([line for _, line in lines], path)
    rows = [(number, split_cells(line, separator)) for number, line in lines]
    data = [_is_data(cells, column, dated) for _, cells in rows]
    first = _first_row(rows, data, column)
    commented = [line for number, line in comments if number < rows[first][0]][-1:]
    above = [cells for _, cells in rows[:first]] or [
        split_cells(line.lstrip("# "), separator) for line in commented if separator in line and separator != " "
    ]
    width = max(i for i, text in enumerate(rows[first][1]) if text) + 1
    header, taken = _header(above, width if separator != "," else 0, column)
    header = list(header)
    table = _table(path, rows[first:], data[first:], column, dated, header, above)
    title = [line for _, line in [*comments, *lines[: max(first - taken, 0)]]]
    return _with_stations(
        Sheet(path=path, separator=separator, title=title, header=header, rows=table, time_column=column, dated=dated),
        comments,
    )
