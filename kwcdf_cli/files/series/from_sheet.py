"""A sheet as a dataset.

In a wide sheet each column is a variable. A long sheet lists series one below the other, and has columns that say which
station, member, time of issue or variable each row belongs to. A sheet may be both.
"""

import re
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from kwcdf_cli.errors import listed
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.missing import declared_codes
from kwcdf_cli.files.formats.numbers import NUMERIC, numbers
from kwcdf_cli.files.formats.sheet import cell, split_cells
from kwcdf_cli.files.formats.stated_units import (
    before_brackets,
    header_unit,
    legend_of,
    move_units_to_header,
    own_unit,
    title_unit,
    unit_columns,
    unless_blank,
)
from kwcdf_cli.files.formats.timestamps import is_end_of_day, seconds_of
from kwcdf_cli.files.series.dataset import Block, Dataset, Labels, Meaning, Series, Variable
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.layout import TimedSheet
from kwcdf_cli.files.series.sections import sections_of
from kwcdf_cli.files.series.selection import same_station
from kwcdf_cli.files.series.time_columns import issue_columns, with_one_time_column
from kwcdf_cli.files.series.times import read_dates, read_elapsed
from kwcdf_cli.support.seconds import DAY

# USGS daily means are dated by their day. Delft-FEWS and HEC-DSS date an interval by its end.
_STATISTICS = {
    conventions.USGS_MEAN: Meaning("", "mean", "starting", DAY),
    "FEWS mean": Meaning("", "mean", "ending"),
    "FEWS accumulative": Meaning("", "total", "ending"),
    "PER-AVER": Meaning("", "mean", "ending"),
    "PER-CUM": Meaning("", "total", "ending"),
    "INST-CUM": Meaning("", "total", "running"),
    "INST-VAL": Meaning("", "instant"),
}
_MOST_BLOCKS = 200
Group = tuple[tuple[str, ...], np.ndarray]
"""Some labels, and the rows that have them."""


def _grouped(sheet: TimedSheet, columns: list[int | None], rows: np.ndarray) -> list[Group]:
    """Groups rows by their labels, in order of first appearance.

    A column that the sheet lacks is None, and gives blank labels.
    """
    if all(column is None for column in columns):
        return [(("",) * len(columns), rows)]
    groups: dict[tuple[str, ...], list[int]] = {}
    texts = [[""] * len(rows) if own is None else [cell(sheet.rows[i][1], own) for i in rows] for own in columns]
    for row, labels in zip(rows.tolist(), zip(*texts, strict=True), strict=True):
        groups.setdefault(labels, []).append(row)
    return [(labels, np.array(own)) for labels, own in groups.items()]


def _code(text: str) -> str:
    """A spreadsheet drops the leading zeros of a USGS code."""
    return text.zfill(5) if text.isdecimal() else text


class _Reader:
    def __init__(self, sheet: TimedSheet, hints: Hints, warnings: list[str]) -> None:
        self.sheet, self.hints, self.warnings = sheet, hints, warnings
        self.station_columns = self._station_columns()
        self.station = self._chosen_station_column()
        members = [*self._named(conventions.MEMBER), *self._named(conventions.MEMBER_IF_REPEATED)]
        self.member = next((column for column in members if self._tells_rows_apart(column)), None)
        self.issue = self._issue_column()
        self.parameter = next((i for i in self._named(conventions.VARIABLE) if self._repeats(i)), None)
        self.statistic = self._first(conventions.STATISTIC)
        self.label_columns = {*self.station_columns, self.station, self.member, self.issue, self.parameter}
        self.unit_columns = unit_columns(sheet)
        self.places: dict[Variable, tuple[int, list[Group]]] = {}
        """By variable: its column, and the rows of each of its series."""

    def _named(self, pattern: re.Pattern[str]) -> list[int]:
        """A row of units may have put something in brackets after any name."""
        return [column for column, name in enumerate(self._bare_names) if pattern.fullmatch(name)]

    @cached_property
    def _bare_names(self) -> list[str]:
        sheet = self.sheet
        return ["" if column in sheet.skipped else before_brackets(name) for column, name in enumerate(sheet.header)]

    def _first(self, pattern: re.Pattern[str]) -> int | None:
        return next((column for column in self._named(pattern) if column != self.sheet.time_column), None)

    def _issue_column(self) -> int | None:
        """Forecasts that never overlap, such as a run of analyses, make one series."""
        columns = issue_columns(replace(self.sheet, skipped=frozenset()))
        if (
            column := next((own for own in columns if own != self.sheet.time_column), None)
        ) is None or self.hints.issued is not None:
            return column
        labels = [self.sheet.time_column, self.station, self.member, self._first(conventions.VARIABLE)]
        rows = np.arange(len(self.sheet.rows))
        return (
            column
            if len(_grouped(self.sheet, [*labels, column], rows)) > len(_grouped(self.sheet, labels, rows))
            else None
        )

    def _repeats(self, column: int) -> bool:
        texts = self.sheet.texts(column)
        return len(set(texts)) < len(texts) and not any("." in text and NUMERIC.fullmatch(text) for text in set(texts))

    @cached_property
    def _times_repeat(self) -> bool:
        return len(set(self.sheet.texts(self.sheet.time_column))) < len(self.sheet.rows)

    def _tells_rows_apart(self, column: int) -> bool:
        return column != self.sheet.time_column and (self._times_repeat or len(set(self.sheet.texts(column))) == 1)

    def _has_numbers(self, column: int) -> bool:
        return any(NUMERIC.fullmatch(cell(cells, column)) for _, cells in self.sheet.rows)

    def _holds_readings(self, column: int) -> bool:
        """A column that is headed `gauge` or `station` may hold what was read there, and not names."""
        sheet, texts = self.sheet, {text for text in self.sheet.texts(column) if NUMERIC.fullmatch(text)}
        if not texts or not before_brackets(sheet.name(column)).isalpha():
            return False
        is_named = (self.hints.column or "").casefold() in (sheet.name(column).casefold(), str(column + 1))
        has_unit = header_unit(sheet.name(column)) is not None and len(texts) > 1 and not self._times_repeat
        is_alone = not any(self._has_numbers(other) for other in sheet.other_columns if other != column)
        varies = len(texts) > 1 and (re.search("[.,]", "".join(texts)) or 2 * len(texts) > max(len(sheet.rows), 4))
        return is_named or is_alone or has_unit or bool(varies and not self._times_repeat)

    def _station_columns(self) -> list[int]:
        """Finds them by their names. In a file with no header, it takes whatever stands before the time and repeats."""
        sheet = self.sheet
        named = [column for column in self._named(conventions.STATION) if not self._holds_readings(column)]
        weak = self._named(conventions.STATION_IF_REPEATED) if sheet.header else range(sheet.time_column)
        repeating = [
            column
            for column in weak
            if column not in sheet.skipped and 2 * len(set(sheet.texts(column))) <= len(sheet.rows)
        ]
        return [column for column in [*named, *repeating] if column != sheet.time_column]

    def _chosen_station_column(self) -> int | None:
        """A station may have both a number and a name. The column that holds the config's word labels the series."""
        sheet, wanted = self.sheet, self.hints.station
        for column in (self.station_columns or sheet.other_columns) if wanted is not None else []:
            texts = set(sheet.texts(column))
            # A column of values may hold a station's number by chance.
            if self.station_columns or self._times_repeat or len(texts) == 1 or not self._has_numbers(column):
                if wanted and same_station(wanted, list(texts)):
                    return column
        varying = [column for column in self.station_columns if len(set(filter(None, sheet.texts(column)))) > 1]
        return next(iter(varying or self.station_columns), None)

    def _holds_values(self, column: int) -> bool:
        if column in self.label_columns or column == self.statistic:
            return False
        if name := self.sheet.name(column):
            is_label = conventions.LABEL.search(name) or conventions.ROW_NUMBER.fullmatch(name)
            return (column in self.sheet.stations or not is_label) and self._has_numbers(column)
        return not (column == 0 and self.sheet.header) and self._has_numbers(column)

    @cached_property
    def value_columns(self) -> set[int]:
        return set(filter(self._holds_values, self.sheet.other_columns))

    def _series(self, rows: np.ndarray) -> list[Group]:
        sheet, stations = self.sheet, self.station
        if stations is not None and len({cell(sheet.rows[row][1], stations) for row in rows} - {""}) < 2:
            # The one station may be named on the first row alone.
            name = next(filter(None, (cell(sheet.rows[row][1], stations) for row in rows)), "")
            return [((name, *rest), own) for rest, own in _grouped(sheet, [self.member, self.issue], rows)]
        return _grouped(sheet, [stations, self.member, self.issue], rows)

    def variables(self) -> list[Variable]:
        sheet = self.sheet
        groups = _grouped(sheet, [self.parameter, self.statistic], np.arange(len(sheet.rows)))
        for (parameter, statistic), rows in groups:
            series, code, statistic = self._series(rows), _code(parameter), _code(statistic)
            for column in sheet.other_columns:
                heading = sheet.name(column) or f"number {column + 1}"
                is_long = len(groups) > 1 and column in self.value_columns
                words = [code, statistic * (len({labels[1] for labels, _ in groups}) > 1)] if is_long else []
                name = "_".join(filter(None, [*words, heading * (len(self.value_columns) > 1)])) if is_long else heading
                own = self._with_values(column, series)
                variable = Variable(
                    name=name or heading,
                    labels=partial(self._labels, column, own),
                    meaning=partial(self._meaning, column, rows, code, statistic),
                    holds_values=column in self.value_columns,
                    numbers=self._numbers_of(column),
                    code=conventions.usgs_code(heading)
                    or ((conventions.usgs_code(code) or code) if column in self.value_columns else ""),
                    aliases=(heading,),
                )
                self.places[variable] = column, own
        return list(self.places)

    def _numbers_of(self, column: int) -> tuple[int, ...]:
        """Returns the numbers that may mean a column, counting from 1.

        A number that lands on a part of the time counts those parts as one column.
        """
        earlier = column - len(self.sheet.time_parts)
        return (column + 1, earlier + 1) if earlier in self.sheet.time_parts else (column + 1,)

    def _with_values(self, column: int, series: list[Group]) -> list[Group]:
        """Drops the series that have nothing in this column, as the other sites of an RDB file have."""
        if len(series) == 1 or column not in self.value_columns:
            return series
        rows = self.sheet.rows
        return [(labels, own) for labels, own in series if any(cell(rows[row][1], column) for row in own)] or series

    def _labels(self, column: int, series: list[Group]) -> Labels:
        stations, members, issues = map(list, zip(*(labels for labels, _ in series), strict=True))
        return Labels([self.sheet.stations[column]] if column in self.sheet.stations else stations, members, issues)

    def _meaning(self, column: int, rows: np.ndarray, code: str, statistic: str) -> Meaning:
        sheet, name = self.sheet, self.sheet.name(column)
        if self.hints.reaches is not None and name.isdecimal():
            name = ""  # A reach's number may happen to be a USGS code.
        alone = self.value_columns == {column} or (self.hints.members, self.hints.reaches) != (None, None)
        legend = legend_of(sheet.title, name)
        unit = (
            unless_blank(self._unit_beside(column, rows))
            or own_unit(name, sheet.units.get(name, ""), legend)
            or conventions.USGS_UNITS.get(code)
            or title_unit(sheet.title, name, alone)
        )
        if stated := _STATISTICS.get(statistic or conventions.usgs_statistic(name) or self._hec_type(column)):
            # Qualifiers follow a parameter's name.
            steps = [own for key, own in sheet.intervals.items() if code == key or code.startswith(f"{key}_")]
            return stated._replace(unit=unit, interval=stated.interval or (steps[0] if len(steps) == 1 else None))
        if period := conventions.period_of_means(f"{name}\n{legend}\n{code}"):
            return Meaning(unit, "mean", period=period)
        period = self._period_in_title if alone else ""
        if not period and self.hints.members is None and conventions.QUANTITY.search(name):
            period = "any" if conventions.PLAIN_MEAN.search(name) else ""
        return Meaning(unit, "mean", period=period, is_tentative=True) if period else Meaning(unit)

    @cached_property
    def _hec_types(self) -> list[list[str]]:
        """Lists the cells of each line that gives types of HEC-DSS."""
        lines = filter(conventions.HEC_TYPE.search, self.sheet.title)
        return [split_cells(line.upper(), self.sheet.separator) for line in lines]

    def _hec_type(self, column: int) -> str:
        """Finds the only type that the file gives, or else the one above this column."""
        types = {own for cells in self._hec_types for own in conventions.HEC_TYPE.findall(" ".join(cells))}
        if len(types) < 2 or column not in self.value_columns:
            return min(types, default="")
        cells = self._hec_types[0]
        if len(cells) != len(self.sheet.rows[0][1]) or cells[column] not in types:
            cause = f"it gives the types {listed(sorted(types))}, but not one above each column"
            self.sheet.refuse(None, cause, "Keep one series in the file.")
        return cells[column]

    @cached_property
    def _period_in_title(self) -> str:
        return conventions.period_of_means("\n".join(self.sheet.title))

    def _unit_beside(self, column: int, rows: np.ndarray) -> str:
        """Reads the unit from a column of units. If there are several, that is the first after the values."""
        if not self.unit_columns:
            return ""
        own = min(self.unit_columns, key=lambda i: (i < column, abs(i - column)))
        if self.hints.station is not None and self.station is not None:
            groups = _grouped(self.sheet, [self.station], rows)
            chosen = same_station(self.hints.station, [labels[0] for labels, _ in groups])
            rows = next((some for labels, some in groups if labels[0] in chosen), rows)
        units = [(labels[0], some[0]) for labels, some in _grouped(self.sheet, [own], rows) if labels[0]]
        if len(units) > 1:
            cause = f"the unit changes from {units[0][0]} to {units[1][0]}"
            self.sheet.refuse(self.sheet.rows[units[1][1]][0], cause, "Keep one series in the file.")
        return units[0][0] if units else ""

    def _check_one_station(self, rows: np.ndarray) -> None:
        """A second column of stations may tell apart what the first does not."""
        for column in (column for column in self.station_columns if column != self.station):
            if len(names := [labels[0] for labels, _ in _grouped(self.sheet, [column], rows) if labels[0]]) > 1:
                cause = f"the file holds several stations: {listed(names)}"
                self.sheet.refuse(None, cause, f"Choose one, as with 'station: \"{names[0]}\"'.")

    def _values(self, sheet: TimedSheet, columns: list[int]) -> np.ndarray:
        """Reads the values by row and column.

        A trace of rain counts as none, whether it is a word or a code that the title explains.
        """
        codes = [*conventions.MISSING, *declared_codes(sheet.title), *(self.hints.missing or ())]
        values = numbers(sheet, columns, self.hints.decimal, codes)
        title = " ".join(sheet.title)
        for place, column in enumerate(columns):
            name = sheet.name(column)
            legend = legend_of(sheet.title, name)
            if found := conventions.TRACE_STATEMENT.search(f"{name} {legend}"):
                values[values[:, place] == float(found["value"]), place] = 0
            if self.hints.totals or conventions.RAIN.search(f"{name} {legend or title}"):
                blanks = np.flatnonzero(np.isnan(values[:, place])).tolist()
                traces = [row for row in blanks if conventions.TRACE.fullmatch(cell(sheet.rows[row][1], column))]
                values[traces, place] = 0
        return values

    def read(self, chosen: list[Series]) -> list[Block]:
        self.warnings += filter(None, [self.sheet.doubt])
        # Series that share their rows are read together. Dates and decimal marks are judged on all the rows at once.
        sharing: dict[int, tuple[np.ndarray, list[int]]] = {}
        for place, series in enumerate(chosen):
            rows = self.places[series.variable][1][series.place][1]
            sharing.setdefault(int(rows[0]), (rows, []))[1].append(place)
        used = np.unique(np.concatenate([rows for rows, _ in sharing.values()]))
        sheet = replace(self.sheet, rows=[self.sheet.rows[row] for row in used.tolist()])
        own_rows = [np.searchsorted(used, rows) for rows, _ in sharing.values()]
        dates = read_dates(sheet, self.hints, self.warnings, own_rows) if sheet.dated else None
        seconds = np.array(list(map(seconds_of, dates))) if dates else read_elapsed(sheet, self.hints)
        columns, which = np.unique([self.places[series.variable][0] for series in chosen], return_inverse=True)
        values = self._values(sheet, columns.tolist())
        ends_days = sheet.dated and all(map(is_end_of_day, sheet.texts(sheet.time_column)))
        lines, blocks = np.array([number for number, _ in sheet.rows]), []
        for (rows, places), own in zip(sharing.values(), own_rows, strict=True):
            self._check_one_station(rows)
            own_dates = dates and [dates[row] for row in own.tolist()]
            own_values = values[np.ix_(own, which[places])]
            blocks.append(
                Block(
                    places,
                    lines[own],
                    seconds[own],
                    own_dates,
                    own_values,
                    by_month=sheet.by_month,
                    ends_days=ends_days,
                )
            )
        return blocks if len(blocks) <= _MOST_BLOCKS else _side_by_side(blocks)


def _side_by_side(blocks: list[Block]) -> list[Block]:
    """Merges blocks with the same times into one, which is far quicker to work on, but no longer knows its lines."""
    alike: dict[bytes, list[Block]] = {}
    for block in blocks:
        alike.setdefault(block.seconds.tobytes(), []).append(block)
    return [
        replace(
            own[0],
            series=[place for block in own for place in block.series],
            lines=np.zeros_like(own[0].lines),
            values=np.hstack([block.values for block in own]),
        )
        for own in alike.values()
    ]


def sheet_dataset(sheet: TimedSheet, hints: Hints) -> Dataset:
    move_units_to_header(sheet)
    warnings, sections = list[str](), [sheet]
    if not hints.describes_times:
        sections = [with_one_time_column(own, hints.time_unit is not None) for own in sections_of(sheet, hints)]
    readers = [_Reader(own, hints, warnings) for own in sections]

    def read(chosen: list[Series]) -> list[Block]:
        blocks = []
        for reader in readers:
            places = [place for place, series in enumerate(chosen) if series.variable in reader.places]
            for block in reader.read([chosen[place] for place in places]) if places else []:
                blocks.append(replace(block, series=[places[own] for own in block.series]))
        return blocks

    return Dataset(sheet.path, [own for reader in readers for own in reader.variables()], read, sheet.title, warnings)
