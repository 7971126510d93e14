"""Finding the table of a file of series: its separator, its title lines, its header and its rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.headings import find_header, is_rdb_format
from kwcdf_cli.files.formats.lines import Line, Lines
from kwcdf_cli.files.formats.rows import notes_below
from kwcdf_cli.files.formats.sheet import AGREEMENT, SEPARATORS, Row, Sheet, cell, sampled, split_cells
from kwcdf_cli.files.formats.timestamps import DURATION, ISO, MONTH, match_stamp

_NUMBER = re.compile(rf"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|{DURATION.pattern}|{MONTH.pattern}")
_YEAR = re.compile(r"(18|19|20|21)\d\d")
NAME_THE_PARTS = (
    "To read it as it is, name its parts, as in 'header: 3', 'time_column: [date, hour]' and "
    "'time_format: \"%d.%m.%Y %H\"'."
)
_LONGEST_STAMP = 80
_LEADING_CELLS = 40  # The time is looked for among these.
_SURELY_DATA = 8  # So many dated lines in a row are no title.


@dataclass(frozen=True)
class TimedSheet(Sheet):
    """A sheet in which each row has a time."""

    time_column: int
    dated: bool
    """Whether its times are dates. Otherwise they are elapsed times."""
    time_parts: tuple[int, ...] = ()
    """Further columns, whose parts of the time have been joined into `time_column`."""
    stations: dict[int, str] = field(default_factory=dict)
    """By column, where the format says that each column is a station."""

    by_month: bool = False
    """Whether each row is a month, which is dated by its first day."""
    intervals: dict[str, float] = field(default_factory=dict)
    """By parameter, the seconds that each mean or total covers, where the format says so."""

    skipped: frozenset[int] = frozenset()
    """The columns of other sections, and other columns of times."""
    doubt: str = ""
    """A warning, if another column of times could be meant."""

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [column for column in super().named(pattern) if column not in self.skipped]

    @cached_property
    def other_columns(self) -> list[int]:
        width = max(len(cells) for _, cells in self.rows)
        taken = {self.time_column, *self.time_parts, *self.skipped}
        return [column for column in range(width) if column not in taken]


def is_date(text: str) -> bool:
    return 5 < len(text) < _LONGEST_STAMP and bool(match_stamp(text))


def date_columns(cells: list[str]) -> list[int]:
    """Digits alone may be a value, and do not count."""
    return [column for column, text in enumerate(cells) if not text.isdigit() and is_date(text)]


def _date_column(cells: list[str]) -> int | None:
    """Eight digits may be a station's number, so a date with separators is preferred."""
    found = [i for i, text in enumerate(cells) if is_date(text)]
    return min(found, key=lambda i: cells[i].isdigit(), default=None)


def _number_column(cells: list[str]) -> int | None:
    """An elapsed time comes first, but a year may follow a station's name."""
    return next((i for i, text in enumerate(cells) if (_YEAR if i else _NUMBER).fullmatch(text)), None)


class _Shape(NamedTuple):
    separator: str
    column: int
    """The column that holds the times."""
    dated: bool
    """As in `TimedSheet`."""


def _shape(lines: list[str], path: Path) -> _Shape:
    """Finds the separator and the time column that most of a sample of lines agree on."""
    sample = sampled(lines)
    split = {
        mark: [cells[:_LEADING_CELLS] for line in sample if len(cells := split_cells(line, mark)) > 1]
        for mark in SEPARATORS
    }
    for find in (_date_column, _number_column):
        votes = Counter(
            (mark, column) for mark, rows in split.items() for cells in rows if (column := find(cells)) is not None
        )
        for (mark, column), count in votes.items():
            if count >= AGREEMENT * max(votes.values()) and count >= min(len(sample) / 20, 10):
                return _Shape(mark, column, find is _date_column)
    refuse(
        path,
        None,
        "no table of times and values was found",
        f"Save it as CSV, with a date or a time and a value on each line. {NAME_THE_PARTS}",
    )


def _is_data(cells: list[str], column: int, dated: bool) -> bool:
    text = cell(cells, column)
    return bool(ISO.fullmatch(text) or match_stamp(text) if dated else _NUMBER.fullmatch(text))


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


def _table(
    path: Path, rows: list[Row], data: list[bool], shape: _Shape, header: list[str], above: list[list[str]]
) -> list[Row]:
    """Collects the rows of data.

    Where another header starts a section, as each site does in an RDB file, its columns are matched by name, and new
    ones are added to `header`.
    """
    _, column, dated = shape
    table, places, last = [], None, len(data) - data[::-1].index(True)
    for index, ((number, cells), is_data) in enumerate(zip(rows, data, strict=True)):
        text = cell(cells, column)
        if is_data and not places:
            table.append((number, cells))
        elif places and is_data:
            by_place = dict(zip(places, cells, strict=False))
            table.append((number, [by_place.get(i, "") for i in range(len(header))]))
        elif cells in above or is_rdb_format(cells):
            places = None if cells in above and text == cell(header, column) else places
        elif text and text == cell(header, column):
            header += [name for name in cells if name not in header]
            places = [header.index(name) for name in cells]
        # After the table comes a footer, unless the line starts like a date.
        elif index < last or text[:1].isdigit() and not re.search(" [a-z]{3}", text):
            cause = f"'{text[:40]}' is not a {'date' if dated else 'time'}"
            refuse(path, number, cause, f"Correct or remove the line. {NAME_THE_PARTS}")
    return table


def _with_stations(sheet: TimedSheet, comments: list[Line]) -> TimedSheet:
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


def _pcraster_sheet(path: Path, lines: list[Line]) -> TimedSheet | None:
    """Reads a .tss file, as PCRaster and LISFLOOD write it: a title, the count of columns, their names one to a line,
    and then the rows.

    Its first column counts time steps, and here the first of those becomes step 0.
    """
    count = int(text) if len(lines) > 2 and (text := lines[1][1].strip()).isdecimal() and len(text) < 8 else 0
    names, rows = [line.strip() for _, line in lines[2 : 2 + count]], lines[2 + count :]
    if count < 2 or not rows or not conventions.NAMES_A_TIME.search(names[0]) or len(rows[0][1].split()) != count:
        return None
    table = [(number, line.split()) for number, line in rows]
    if all(cells[0].isdecimal() for _, cells in table):
        first = min(int(cells[0]) for _, cells in table)
        table = [(number, [str(int(cells[0]) - first), *cells[1:]]) for number, cells in table]
    # Stations are mostly numbered, and such a name must not be mistaken for the number of a column.
    header = ["timestep", *(f"station {name}" for name in names[1:])]
    return TimedSheet(path, " ", [], header, table, 0, dated=False, stations=dict(enumerate(names[1:], start=1)))


def timed(sheet: Sheet, column: int, dated: bool) -> TimedSheet:
    return TimedSheet(
        sheet.path, sheet.separator, sheet.title, sheet.header, sheet.rows, column, dated, units=sheet.units
    )


def find_sheet(lines: Lines) -> TimedSheet:
    path = lines.path
    if lines.header is None and (listed_header := _pcraster_sheet(path, lines.plain)):
        return listed_header
    separator, column, dated = shape = _shape([line for _, line in lines.plain], path)
    rows = [(number, split_cells(line, separator)) for number, line in lines.plain]
    data = [_is_data(cells, column, dated) for _, cells in rows]
    # A title may hold a number by itself, as the forcing of CAMELS does.
    start = next(i for i, (_, cells) in enumerate(rows) if data[i] and len(cells) > 1)
    data[:start] = [False] * start
    first = start if lines.header else _first_row(rows, data, column)
    for other in date_columns(rows[first][1]) if dated else []:
        # A series may go on after the one beside it has ended.
        data = [
            known or (not cell(cells, column) and is_date(cell(cells, other)))
            for known, (_, cells) in zip(data, rows, strict=True)
        ]
    title, header, units = find_header(lines, separator, rows[:first], rows[first], column)
    for layout in conventions.stated((conventions.LAYOUT_STATEMENT,), title)[:1] if lines.header is None else []:
        header, title = [name.strip() for name in layout.split(",")], [line for _, line in lines.comments]
    above = [split_cells(lines.stated_names, separator), *(cells for _, cells in rows[:first])]
    table = _table(path, rows[first:], data[first:], shape, header, above)
    title = [*title, *notes_below(lines, table[-1][0])]
    return _with_stations(TimedSheet(path, separator, title, header, table, column, dated, units=units), lines.comments)
