"""The one shape into which every table is read: named columns of equal length, each with any unit that it states."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.lines import heading_key
from kwcdf_cli.files.formats.stated_units import before_brackets, legend_of, own_unit, written_unit
from kwcdf_cli.support.units import Unit, find_unit


class Wanted(NamedTuple):
    """What the config says of a table before it is read."""

    sheet: str | None = None
    """A workbook's sheet, or a GeoPackage's layer."""
    header: int | None = None
    """As `Lines.header`."""
    keys: tuple[str, ...] = ()
    """Names that one of its columns may have. They pick the table out of a file that holds several."""
    most_rows: int = 2_000_000
    has_names: bool = False
    """Whether its rows have names, which may start with the # that otherwise marks a comment."""
    lone_column: bool = False
    """Whether a file with a single column counts as a table."""


@dataclass(frozen=True)
class Column:
    """It is read only when it is asked for, so a large or an odd one that nothing uses does no harm."""

    name: str
    texts: Callable[[], list[str]]
    numbers: Callable[[str | None], np.ndarray]
    """Given any decimal mark. NaN where a value is missing."""
    is_numeric: Callable[[], bool]
    unit: str = ""
    """As the file states it apart from the name."""


def _texts_at(column: Column, rows: list[int]) -> list[str]:
    texts = column.texts()
    return [texts[row] for row in rows]


def _numbers_at(column: Column, rows: list[int], decimal: str | None) -> np.ndarray:
    return column.numbers(decimal)[rows]


@dataclass(frozen=True)
class FileTable:
    path: Path
    columns: list[Column]
    lines: list[int] | None = None
    """By row, in a format that has lines."""
    title: list[str] = field(default_factory=list)
    entries: list[int] | None = None
    """By row, its place in the file, if some have been left out."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def words(self) -> set[str]:
        """Lists what an expression may call its columns: `Length (km)` goes by `Length`."""
        return {word for name in self.names if (word := before_brackets(name)).isidentifier()}

    def place(self, row: int) -> str:
        row = self.entries[row] if self.entries else row
        return f"{self.path}, line {self.lines[row]}" if self.lines else f"{self.path}, entry {row + 1}"

    def find(self, typed: str) -> str | None:
        """Finds the name of the column that a config means, which may leave out the unit or type it in another way."""
        for form in (str, heading_key):
            for part in (str, before_brackets):
                if found := [name for name in self.names if form(part(name)) == form(typed)]:
                    if len(found) > 1:
                        refuse(self.path, None, f"two columns are named '{typed}'", "Rename or remove one of them.")
                    return found[0]
        return None

    def take(self, rows: list[int]) -> "FileTable":
        columns = [
            replace(own, texts=partial(_texts_at, own, rows), numbers=partial(_numbers_at, own, rows))
            for own in self.columns
        ]
        return replace(self, columns=columns, entries=[self.entries[row] for row in rows] if self.entries else rows)

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(self.find(name) or name)]

    def texts(self, name: str) -> list[str]:
        return self.column(name).texts()

    def is_numeric(self, name: str) -> bool:
        return any(own.is_numeric() for own in self.columns if name in (own.name, before_brackets(own.name)))

    def word_for(self, typed: str) -> str:
        """Returns the one of the `words` that differs from `typed` only in its capitals, or else `typed`."""
        alike = [word for word in self.words if word.casefold() == typed.casefold()]
        return alike[0] if len(alike) == 1 else typed

    def numbers(self, name: str, decimal: str | None) -> np.ndarray:
        return self.column(name).numbers(decimal)

    def written_unit(self, name: str) -> str:
        """Returns what the file states of this column, understood or not."""
        column = self.column(name)
        if column.unit and not column.name.endswith(f"({column.unit})") and written_unit(column.unit):
            return column.unit
        return own_unit(column.name, column.unit, legend_of(self.title, column.name))

    def unit(self, name: str) -> Unit | None:
        """Returns None if the file states none, or none that is understood."""
        column = self.column(name)
        if written := self.written_unit(name):
            return written_unit(written)
        for symbol in (symbol for symbol, ending in conventions.SHARE_ENDINGS.items() if ending.search(column.name)):
            return find_unit(symbol)
        # An ending such as per_km or sq_mi belongs to some other unit.
        ending = conventions.LENGTH_ENDING.search(column.name)
        is_length = ending and not re.search(r"(?i)(per|sq|_m|_ft)_?$", column.name[: ending.start(1)])
        return find_unit(ending[1].lower()) if ending and is_length else None


def check_row_count(path: Path, count: int, wanted: Wanted) -> None:
    if count > wanted.most_rows:
        cause = f"{count:,} rows, and the limit is {wanted.most_rows:,}"
        refuse(path, None, cause, "Cut out the part that is needed, such as one catchment.")
