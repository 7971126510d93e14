"""The columns of a table of reaches that state a unit other than SI.

A column that is the whole value of some key, as in `length: LENGTHKM`, is converted. One that appears only inside
expressions keeps its numbers, since those may convert it themselves, or be empirical laws in that very unit.
"""

import re
from dataclasses import replace

import numpy as np

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.files.tables.table import FileTable
from kwcdf_cli.support.units import Unit, find_unit

_PURE_NUMBERS = ("slope", "side_slope", "manning", "floodplain_manning", "chezy", "darcy_weisbach", "deficit")
_CHOICES = ("wave", "initial", "shape", "to")  # Their words name no column.
_AMOUNT = re.compile(r"(?<![\w.])(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+) ?([^\W\d][\w/^]*|[%‰])?")
_CLOSE = 0.01  # People round a factor, as 3.28 feet to the metre.


def _uses(name: str, keys: dict[str, Entry]) -> list[tuple[str, Entry]]:
    """The keys, at any depth, whose expressions mention it."""
    nested = [use for entry in keys.values() if isinstance(entry.value, dict) for use in _uses(name, entry.value)]
    return nested + [
        (key, entry) for key, entry in keys.items() if isinstance(entry.value, str) and entry.mentions(name)
    ]


def as_headed(table: FileTable, keys: dict[str, Entry], parameters: dict[str, Entry]) -> dict[str, Entry]:
    """A key whose whole value names a column may write it in other capitals than the table does."""

    def spelled(entry: Entry) -> Entry:
        if isinstance(entry.value, dict):
            return replace(entry, value=as_headed(table, entry.value, parameters))
        is_free = isinstance(entry.value, str) and not entry.definitions and entry.value not in {*parameters, "x", "t"}
        return replace(entry, value=table.word_for(entry.value)) if is_free else entry

    return {key: entry if key in _CHOICES else spelled(entry) for key, entry in keys.items()}


def converts(entry: Entry, unit: Unit, constants: dict[str, Entry]) -> bool:
    """Whether an expression holds the unit's factor or its reciprocal, as in `* 1000` or `* 1 km`."""
    texts = [entry.value, *(str(own.value) for name, own in constants.items() if entry.mentions(name))]
    for number, word in (found for text in texts for found in _AMOUNT.findall(text)):
        size = float(number) * (own.factor if word and (own := find_unit(word)) else 1)
        if np.isclose([size / unit.factor, size * unit.factor], 1, _CLOSE).any():
            return True
    return False


def column_factor(
    table: FileTable, name: str, groups: list[dict[str, Entry]], parameters: dict[str, Entry], warnings: list[str]
) -> float:
    """What to multiply a column by, given the keys of each group of reaches."""
    uses, unit = [use for keys in groups for use in _uses(name, keys)], table.unit(name)
    if not unit and (written := table.written_unit(name)):
        # Manning's n has a unit that nobody writes in the same way twice.
        for entry in (entry for key, entry in uses if entry.value == name and key not in _PURE_NUMBERS):
            entry.refuse(
                f"the column {name} is in '{written}', which is not understood",
                f"Convert it here, as in '{name} * 1 km'.",
            )
    if not unit or unit.factor == 1:
        return 1.0
    constants = {key: entry for key, entry in parameters.items() if not isinstance(entry.value, dict | list)}
    converting = [entry for _, entry in uses if converts(entry, unit, constants)]
    whole = [
        entry
        for key, entry in uses
        if entry.value == name and (key in _PURE_NUMBERS) == (unit.measure == "pure number")
    ]
    if whole and converting:
        whole[0].refuse(
            f"the column {name} is in {unit.name}, and {converting[0].key} converts it while this does not",
            f"Write '{name} * {unit.factor:.10g}' here too.",
        )
    if whole:
        warnings.append(
            f"The column {name} is taken to be in {unit.name}, and is converted to SI. To silence this, "
            f"write '{name} * {unit.factor:.10g}' wherever it is used."
        )
        return unit.factor
    if not converting and unit.measure != "area":
        warnings.append(
            f"The column {name} looks like one in {unit.name}, but here its numbers are taken as they stand. "
            f"To convert it, write '{name} * {unit.factor:.10g}'."
        )
    return 1.0
