"""A file as numbered lines of text, whether it was saved as text or as a workbook."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats.kinds import check_is_readable, kind_of
from kwcdf_cli.files.formats.workbook import workbook_text
from kwcdf_cli.support.text import read_text

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
LONGEST_LINE = 2_000_000  # Room for a column for each of 100,000 reaches.
_OPEN_QUOTE = re.compile(r"(?:^|[,;\t|]) *\"[^\"]*+(?:\"\"[^\"]*+)*+$")
_MOST_JOINED = 50  # Lines in one quoted cell. A quote that stays open for longer was a stray one.
_COMMENT = re.compile(r'[ "]*#(?!N/A|(?:REF|VALUE|DIV/0|NUM|NULL)!|NAME\?)')  # A spreadsheet's error is no comment.
_RULE = re.compile(r"[\s|+:]*+[-=_]{3}[-=_\s|+:,;]*")  # A line that is drawn across a printed table.
_POWER_OF_TEN = re.compile("10(?=[⁻¹²³⁴⁵⁶⁷⁸⁹])")
Line = tuple[int, str]


class Lines(NamedTuple):
    """A file's lines, sorted for the search for its table. With a stated header, they are those below it."""

    path: Path
    plain: list[Line]
    comments: list[Line]
    header: int | None
    """The line of the columns' names as the config states it, or 0 if it says that there is none."""
    stated_names: str = ""
    """The text of that line."""
    title: list[str] = []
    """The lines above it."""


def text_of(path: Path, sheet: str | None) -> str:
    """A workbook's sheet comes as lines of cells between tabs."""
    if kind_of(path) == "workbook" and path.stat().st_size <= MAX_BYTES:
        return workbook_text(path, sheet)
    check_is_readable(path)
    text = read_text(path, MAX_BYTES, "Give the path of a data file, relative to the config.").rstrip("\0")
    if "\0" in text[:4096]:
        refuse(path, None, "this is not a text file", "Export the sheet as CSV.")
    refuse_a_sheet(path, sheet)
    return text


def refuse_a_sheet(path: Path, sheet: str | None) -> None:
    if sheet is not None:
        refuse(path, None, "this is not a workbook, and has no sheets", "Remove 'sheet'.")


def plain_text(text: str) -> str:
    """Full-width digits and brackets, superscripts and thin spaces become plain ones. 10³ must not become 103."""
    return text if text.isascii() else unicodedata.normalize("NFKC", _POWER_OF_TEN.sub("10^", text))


def heading_key(name: str) -> str:
    """Normalises a heading, so that the file's spelling and the config's compare equal."""
    return " ".join(plain_text(name).casefold().split())


def lines_of(path: Path, text: str) -> list[Line]:
    """Returns the lines that are not empty."""
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        refuse(path, None, f"more than {MAX_ROWS:,} lines", "Download a shorter period.")
    text = plain_text(text)
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    for number, line in enumerate(lines, start=1):
        if len(line) > LONGEST_LINE or "\0" in line:
            refuse(path, number, f"not a line of text of up to {LONGEST_LINE:,} characters", "Export it as CSV again.")
    numbered = _whole_cells(lines) if '"' in text else enumerate(lines, start=1)
    return [(number, line) for number, line in numbered if line.strip(' \t,;|"')]


def parted_lines(path: Path, text: str, header: int | None) -> Lines:
    every, names, title = lines_of(path, text), "", list[str]()
    if header:
        if not (names := dict(every).get(header, "").lstrip("# ")):
            refuse(path, header, "this line holds no names", "Give 'header' the number of their line, counting from 1.")
        title, every = [line for n, line in every if n < header], [own for own in every if own[0] > header]
    elif every and every[0][1].lower().startswith("sep="):
        every = every[1:]
    comments = {number: line for number, line in every if "#" in line and _COMMENT.match(line)}
    plain = [own for own in every if own[0] not in comments and not _RULE.fullmatch(own[1])]
    return Lines(path, plain, list(comments.items()), header, names, title)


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
