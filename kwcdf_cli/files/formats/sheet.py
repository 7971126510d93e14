"""Rows of cells under a header: what delimited text and a workbook have in common."""

import csv
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, TypeVar

from kwcdf_cli.errors import refuse

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of trust: a space or a comma can also stand inside a cell."""
NO_SEPARATOR = "\n"
"""That of a file with a single column."""
AGREEMENT = 0.6  # A more trusted separator wins if it has this share of the best one's lines.
_SAMPLED_LINES = 300
_ALL_BRACKETED = re.compile(r"(\s*[\[(][^\])]*[\])])+\s*")  # A row of units.
_VERY_WIDE, _SHORT_CELL = 1000, 7  # Cells in a line, and characters in a cell.
Row = tuple[int, list[str]]
"""The number of a line, and its cells."""
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    title: list[str]
    """The comments, the lines above the header, and the notes below the table."""
    header: list[str]
    """A name for each column, with any row of units joined on in brackets. Empty if the file has no header."""
    rows: list[Row]
    units: dict[str, str] = field(default_factory=dict, kw_only=True)
    """By name, what a row of units says."""

    def refuse(self, line: int | None, cause: str, fix: str) -> NoReturn:
        refuse(self.path, line, cause, fix)

    def name(self, column: int) -> str:
        return cell(self.header, column)

    def texts(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        return [column for column, name in enumerate(self.header) if pattern.fullmatch(name)]


def cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " " and _ALL_BRACKETED.fullmatch(line):
        return re.split(r"(?<=[\])])\s+", line.strip())
    if separator == " ":
        return re.split(r"\s{2,}|\t| (?![AP]M\b|[\[(])", line.strip())
    if separator == NO_SEPARATOR:
        return [line.strip(' \t,;"')]
    try:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        cells = [line]
    if len(cells) > _VERY_WIDE:
        # Short cells repeat, and a copy of each would take ten times the file's size in memory.
        return [sys.intern(text) if len(text) <= _SHORT_CELL else text for text in map(str.strip, cells)]
    return [text.strip() for text in cells]


def sampled(lines: list[_Item]) -> list[_Item]:
    """Takes a few hundred lines, evenly spread, which show a file's layout as well as all would."""
    return lines[:: max(len(lines) // _SAMPLED_LINES, 1)]
