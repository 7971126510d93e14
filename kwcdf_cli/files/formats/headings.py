"""The header of a table: which lines above its rows name the columns, and which give their units."""

import re
from itertools import accumulate
from typing import NamedTuple

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.lines import Lines
from kwcdf_cli.files.formats.numbers import NUMERIC
from kwcdf_cli.files.formats.sheet import Row, cell, split_cells
from kwcdf_cli.files.formats.stated_units import header_unit, written_unit

_RDB_FORMAT = re.compile(r"(?i)\d+[sdn]")
_NO_WORD = re.compile(r"(?i)^#|\d\d|\d[.,]|^-?inf")


class Header(NamedTuple):
    """Its fields are those of a `Sheet`."""

    title: list[str]
    names: list[str]
    units: dict[str, str]


def is_rdb_format(cells: list[str]) -> bool:
    """Whether this is the line under an RDB file's names, which gives the width and type of each column."""
    return sum(bool(_RDB_FORMAT.fullmatch(text)) for text in cells) >= min(len(cells), 3)


def filled(cells: list[str]) -> list[str]:
    return [text for text in cells if not conventions.BLANK.fullmatch(text)]


def _has_numbers(cells: list[str]) -> bool:
    """The unit of a pure number is written as 1."""
    return any(NUMERIC.fullmatch(text) and text != "1" for text in cells)


def are_units(cells: list[str], names: list[str], below: list[str]) -> bool:
    """Whether a row gives units to the names above it. Only the cells above numbers can show that."""
    columns = [column for column, text in enumerate(below) if NUMERIC.fullmatch(text)]
    texts = filled([cell(cells, column) for column in columns])
    if {text.strip("[]()") for text in cells} in ({"-"}, {"-", ""}):
        return True
    if not texts or _has_numbers(cells) or names[0].endswith(":") or len(filled(names)) < min(len(filled(cells)), 2):
        return False
    if all(text[0] + text[-1] in ("[]", "()") for text in texts):
        return True
    if any(map(conventions.QUANTITY.search, texts)) or set(texts) == {"1"}:
        return False
    if any((unit := written_unit(text)) and unit.measure != "time" for text in texts):
        return True
    # Units that are not known: words under the names of quantities that have none yet.
    are_bare = all((name := cell(names, column)) and not header_unit(name) for column in columns)
    are_words = all(conventions.MULTIPLIER.search(text) or not _NO_WORD.search(text) for text in texts)
    return are_bare and are_words and any(map(conventions.QUANTITY.search, names[1:] or names))


def _merged_headings(upper: list[str], lower: list[str], column: int) -> list[str]:
    """Merges two rows of a header, where the upper names stations and the lower what each measures.

    A merged cell is saved as its text and then blanks. The result is empty if the rows are not of this kind.
    """
    groups: list[str] = list(accumulate(upper, lambda last, text: text or last, initial=""))[1:]
    names = [f"{group} {name}".strip() for group, name in zip(groups, lower, strict=False)]
    words = list(filter(None, lower[column + 1 :]))
    is_merged = len(set(words)) < len(words) and len(set(names)) == len(lower) and not any(map(written_unit, words))
    is_timed = conventions.NAMES_A_TIME.search(cell(names, column))
    return names if is_merged and is_timed and any(upper[column + 1 :]) else []


class _Finder:
    """Reads upward from the first row of data. `time_column` is None in a table that has no times."""

    def __init__(self, lines: Lines, separator: str, first: Row, time_column: int | None) -> None:
        self.lines, self.separator, self.first, self.time_column = lines, separator, first, time_column
        self.width = max(i for i, text in enumerate(first[1]) if text or not i) + 1

    def _could_be_names(self, cells: list[str]) -> bool:
        if self.time_column is None:
            return not cells[0].endswith(":") and len(cells) >= min(self.width, max(self.width - 1, 2))
        # A date and a clock may share one name, and a decimal comma that is not quoted makes two cells of one.
        least = 0 if self.separator == "," else self.width - 1
        return len(cells) > max(self.time_column, 1) and not cells[0].endswith(":") and len(cells) >= least

    def _names_a_time(self, cells: list[str]) -> bool:
        return self.time_column is not None and bool(conventions.NAMES_A_TIME.search(cell(cells, self.time_column)))

    def _signs_of_names(self, cells: list[str]) -> tuple[bool, bool]:
        return self._names_a_time(cells), len(cells) >= self.width and any(map(conventions.QUANTITY.search, cells))

    def _are_units(self, cells: list[str], names: list[str]) -> bool:
        if not self._could_be_names(names):
            return False
        if self.time_column is not None and len(names) == len(cells) and any(names[self.time_column + 1 :]):
            is_one_blank = not (names[self.time_column] and cells[self.time_column])
            if not self._names_a_time(cells) and (self._names_a_time(names) or is_one_blank):
                return True
        return are_units(cells, names, self.first[1])

    def with_comments(self, above: list[Row]) -> list[Row]:
        """The names or the units may stand behind a #, just above the data."""
        after = above[-1][0] if above else self.lines.header or 0
        near = [(n, line.strip().removeprefix('"#').lstrip("# ")) for n, line in self.lines.comments]
        rows = [(n, split_cells(line, self.separator)) for n, line in near if after < n < self.first[0] and line][-2:]
        if len(rows) == 2 and are_units(rows[1][1], rows[0][1], self.first[1]) and self._fits(rows[0][1], above):
            return [*above, *rows]
        for row in rows if above else []:
            if len(row[1]) == len(above[-1][1]) and are_units(row[1], above[-1][1], self.first[1]):
                return [*above, row]
        return [*above, rows[-1]] if rows and self._fits(rows[-1][1], above) else above

    def _fits(self, commented: list[str], above: list[Row]) -> bool:
        """Whether a comment makes a better header than any plain line above it."""
        fits_exactly = self.width <= len(commented) <= len(self.first[1])
        is_cut_to_fit = fits_exactly or (self.separator != " " and self.time_column is not None)
        if self.lines.header or not is_cut_to_fit or not self._could_be_names(commented):
            return False
        if above and self._could_be_names(above[-1][1]):
            return self._signs_of_names(commented) > self._signs_of_names(above[-1][1])
        return not above or fits_exactly or self._names_a_time(commented)

    def names_and_units(self, above: list[list[str]]) -> tuple[list[str], list[str], int]:
        """Returns the names, their units, and how many lines those take."""
        if not above or not self._could_be_names(last := above[-1]):
            return [], [], 0
        if len(above) > 1 and is_rdb_format(last):
            return above[-2], [], 2
        if (column := self.time_column) is not None:
            if len(above) > 1 and (merged := _merged_headings(above[-2], last, column)):
                return merged, [], 2
            if len(above) > 2 and (merged := _merged_headings(above[-3], above[-2], column)):
                return merged, last, 3
            # In a logger's file, a third row says how each value was sampled.
            if len(above) > 2 and len({len(cells) for cells in above[-3:]}) == 1 and self._could_be_names(above[-3]):
                if list(map(self._names_a_time, above[-3:])) == [True, False, False]:
                    if not last[column] and all(above[-3]):
                        return above[-3], above[-2], 3
        return (above[-2], last, 2) if len(above) > 1 and self._are_units(last, above[-2]) else (last, [], 1)


def find_header(lines: Lines, separator: str, above: list[Row], first: Row, time_column: int | None) -> Header:
    """`above` has the rows before the `first` of data. With a stated `header`, those are the ones after its line."""
    finder, names, units, start = _Finder(lines, separator, first, time_column), list[str](), list[str](), first[0]
    # A row of HEC-DSS's types is no part of the names. It goes with the title, where it is looked for.
    typed = {number for number, cells in above if any(map(conventions.HEC_TYPE.fullmatch, cells))}
    above = [row for row in above if row[0] not in typed]
    if lines.header:
        names, start = split_cells(lines.stated_names, separator), lines.header
        below = finder.with_comments([(start, names), *above])[1:]
        units = next((cells for _, cells in below if len(cells) > len(names) / 2 and not is_rdb_format(cells)), [])
    elif lines.header is None:
        above = finder.with_comments(above)
        names, units, taken = finder.names_and_units([cells for _, cells in above])
        start = above[-taken][0] if taken else start
    used = {number for number, _ in above if number >= start}
    title = [line for n, line in [*lines.comments, *lines.plain] if n < start] if not lines.header else lines.title
    title = [*title, *(line for n, line in lines.comments if n > start and n not in used)]
    title += [line for n, line in lines.plain if n > start and n in typed] if typed else []
    units = [cell(units, column).strip("[]()") for column in range(len(names))]
    names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    return Header(title, names, {name: unit for name, unit in zip(names, units, strict=True) if unit})
