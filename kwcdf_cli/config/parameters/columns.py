"""Numbers from a table in a file that is no series in time: a rating, a sample, or a list of lakes."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from kwcdf_cli.config.language.amounts import read_unit
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.series_keys import decimal_mark, header_line, missing_codes, path_of, value_unit
from kwcdf_cli.errors import InputError, listed, refuse, suggestion
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.missing import code_refusal, declared_codes, suspects
from kwcdf_cli.files.formats.numbers import NUMERIC
from kwcdf_cli.files.formats.rows import NAME_THE_HEADER
from kwcdf_cli.files.formats.stated_units import title_unit, unit_refusal, written_unit
from kwcdf_cli.files.series.in_memory import HeldSeries
from kwcdf_cli.files.tables.from_text import table_by_year
from kwcdf_cli.files.tables.reader import read_table
from kwcdf_cli.files.tables.table import FileTable, Wanted
from kwcdf_cli.support.units import Unit

TABLE_KEYS = ("file", "sheet", "header", "decimal")
_SMALL = 10  # A negative code under this could as well be a level, or a draw of something that has both signs.


def open_table(keys: dict[str, Entry], folder: Path, wanted: Wanted) -> FileTable:
    if isinstance(held := keys["file"].value, HeldSeries):
        return table_by_year(held.content.decode(), held.path, wanted)
    sheet = keys["sheet"].text() if "sheet" in keys else None
    return read_table(path_of(keys["file"], folder), wanted._replace(sheet=sheet, header=header_line(keys)))


def of_one_station(table: FileTable, keys: dict[str, Entry]) -> FileTable:
    """Keeps the rows of the site that `station` names. The records of several sites are never pooled.

    A column that names another site in every row is a list of sites, and is kept whole.
    """
    sites = next((table.texts(name) for name in table.names if conventions.STATION.fullmatch(name)), [])
    names = list(dict.fromkeys(filter(None, sites)))
    if "station" not in keys:
        if 1 < len(names) < len(list(filter(None, sites))):
            keys["file"].refuse(f"which site of {table.path.name}?", f"Add 'station:' with one of {listed(names)}.")
        return table
    wanted = keys["station"].text()
    if not (rows := [row for row, site in enumerate(sites) if site and site.lstrip("0") == wanted.lstrip("0")]):
        keys["station"].refuse(
            f"{table.path.name} has no site '{wanted}'", suggestion(wanted, names) if names else "Remove it."
        )
    return table.take(rows)


def named_columns(keys: dict[str, Entry], *roles: str) -> tuple[str, ...]:
    """Lists the columns that some keys name, for `Wanted.keys`."""
    return tuple(keys[role].text() for role in roles if role in keys and keys[role].value is not None)


def column_name(table: FileTable, keys: dict[str, Entry], key: str, candidates: list[str]) -> str:
    """Finds the column that a key gives by name or by number.

    If the key is left out, there must be just one candidate.
    """
    if key not in keys:
        if not candidates:
            cause = f"no column of {table.path.name} holds the numbers; its columns are {listed(table.names)}"
            keys["file"].refuse(cause, f"Name one with '{key}:'. If that is not its header: {NAME_THE_HEADER}")
        if len(candidates) > 1:
            keys["file"].refuse(
                f"which column of {table.path.name}?", f"Add '{key}:' with one of {listed(candidates)}."
            )
        return candidates[0]
    typed = keys[key].text()
    if name := table.find(typed):
        return name
    if not (typed.isdecimal() and 0 < int(typed) <= len(table.names)):
        keys[key].refuse(f"{table.path.name} has no column '{typed}'", suggestion(typed, table.names))
    return table.names[int(typed) - 1]


def _refuse_text(
    table: FileTable, name: str, keys: dict[str, Entry], numbers: np.ndarray, matters: Callable[[str], bool]
) -> None:
    """Refuses a cell that gave no number, unless it is blank, a code, or a word that `missing` lists."""
    words = (
        {item.value for item in keys["missing"].listed() if isinstance(item.value, str)} if "missing" in keys else ()
    )
    rows = np.flatnonzero(np.isnan(numbers)).tolist()
    texts = table.texts(name) if rows else []
    for row, text in ((row, texts[row]) for row in rows):
        is_code = text in words or NUMERIC.fullmatch(text.replace("\u2212", "-"))
        if not (is_code or conventions.BLANK.fullmatch(text)) and matters(text):
            raise InputError(
                f"{table.place(row)}: the column '{name}' has no number here, but {text[:40]!r}. Write the number "
                "alone; or list that text under 'missing' to leave out such rows."
            )


def column_numbers(table: FileTable, name: str, keys: dict[str, Entry], is_ordered: bool = False) -> np.ndarray:
    """A missing number becomes NaN.

    Until `missing` says which numbers are codes, one that looks like a code is refused. `is_ordered` is for the columns
    of a curve.
    """
    numbers = table.numbers(name, decimal_mark(keys))
    # A number with a mark or a remark beside it is a value that would be lost.
    _refuse_text(table, name, keys, numbers, lambda text: any(map(str.isdigit, text)))
    if "missing" in keys:
        return np.where(np.isin(numbers, missing_codes(keys["missing"])), np.nan, numbers)
    is_suspect = suspects(numbers) | np.isin(numbers, conventions.MISSING) & ((numbers < 0).mean() < 0.5)
    if (numbers == 0).any() or (is_ordered and (np.diff(numbers) >= 0).all()):
        is_suspect &= np.abs(numbers) > _SMALL
    for row in np.flatnonzero(is_suspect)[:1]:
        raise InputError("{}: {}. {}".format(table.place(row), *code_refusal(numbers[row])))
    return numbers


def whole_rows(table: FileTable, columns: list[tuple[str, dict[str, Entry]]], is_ordered: bool = False) -> FileTable:
    """Drops the rows that lack a number in one of some columns, each of which comes with the keys that name it.

    Such a row is refused, unless it is blank or coded there, and those keys or the file's title give a code.
    """
    is_whole = np.ones(len(table.texts(columns[0][0])), dtype=bool)
    for name, keys in columns:
        is_blank = np.isnan(numbers := column_numbers(table, name, keys, is_ordered))
        _refuse_text(table, name, keys, numbers, bool)
        is_expected = bool("missing" in keys and keys["missing"].value != []) or declared_codes(table.title)
        for row in np.flatnonzero(is_blank & (not is_expected))[:1]:
            text = table.texts(name)[row][:40]
            raise InputError(
                f"{table.place(row)}: the column '{name}' has no number here{f', but {text!r}' * bool(text)}. Fill it "
                "in, or remove the row; or add 'missing: blank' to leave out every such row."
            )
        is_whole &= ~is_blank
    if not is_whole.any():
        refuse(table.path, None, f"the column '{columns[0][0]}' holds no numbers", "Name another with 'column: ...'.")
    return table if is_whole.all() else table.take(np.flatnonzero(is_whole).tolist())


def column_unit(table: FileTable, name: str, stated: Entry | None, measure: str | None = None) -> Unit | None:
    """Takes the unit from the config, or else from the file.

    The two may not disagree. Only a curve's coordinate has a `measure`.
    """
    written, found = table.written_unit(name), table.unit(name)
    if not (written or found):
        is_alone = not any(table.is_numeric(other) for other in table.names if other != name)
        is_flood = "peak" in name.lower() and not conventions.HEIGHT.search(name)
        written = title_unit(table.title, name, is_alone or is_flood)
        found = written_unit(written) if written else None
        # A title that gives one unit for a table of two speaks of the column that it suits.
        if measure and getattr(found, "measure", None) != measure:
            written, found = "", None
    if not stated:
        if written and not found:
            cause, fix = unit_refusal(written)
            fix = "State it, as in 'along_unit: m'." if measure else fix
            refuse(table.path, None, f"in the column '{name}', {cause}", fix)
        return found
    unit = read_unit(stated, measure) if measure else value_unit(stated, may_shift=False)
    if found and (found.measure != unit.measure or not np.isclose(found.factor, unit.factor, 1e-4, 0)):
        stated.refuse(f"the column '{name}' says that it is in {found.name}", "Correct one of the two.")
    return unit
