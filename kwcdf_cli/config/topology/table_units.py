"""The columns of a table of reaches that state a unit other than SI.

A column that is the whole value of some key, as in `length: LENGTHKM`, is converted. One that appears only inside
expressions keeps its numbers, so those must convert it themselves. A threshold may do either.
"""

from dataclasses import replace

from kwcdf_cli.config.language.conversions import Mention, expressions_with, mentions_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.files.tables.table import FileTable
from kwcdf_cli.support.units import Unit

_PURE_NUMBERS = ("slope", "side_slope", "manning", "floodplain_manning", "chezy", "darcy_weisbach", "deficit")
_CHOICES = ("wave", "initial", "shape", "to")  # Their words name no column.
_ROUGHLY = 0.03  # So near a unit's size, a number could be that or a share, as 0.3 could for feet.


def as_headed(table: FileTable, keys: dict[str, Entry], parameters: dict[str, Entry]) -> dict[str, Entry]:
    """A key whose whole value names a column may write it in other capitals than the table does."""

    def spelled(entry: Entry) -> Entry:
        if isinstance(entry.value, dict):
            return replace(entry, value=as_headed(table, entry.value, parameters))
        is_free = isinstance(entry.value, str) and not entry.definitions and entry.value not in {*parameters, "x", "t"}
        return replace(entry, value=table.word_for(entry.value)) if is_free else entry

    return {key: entry if key in _CHOICES else spelled(entry) for key, entry in keys.items()}


def _mentions(table: FileTable, name: str, entry: Entry, parameters: dict[str, Entry]) -> list[Mention]:
    size = getattr(table.unit(name), "factor", None)
    alike = {word for word in entry.words & table.words if size and getattr(table.unit(word), "factor", 0) == size}
    return mentions_of(name, entry, parameters, alike)


def _check_understood(table: FileTable, name: str, entry: Entry, mentions: list[Mention]) -> None:
    """Refuses a column whose stated unit is not known, unless the expression gives it one."""
    if not table.unit(name) and (written := table.written_unit(name)) and not all(own.amounts for own in mentions):
        entry.refuse(
            f"the column {name} is in '{written}', which is not understood", f"Convert it here, as in '{name} * 1 km'."
        )


def _is_regional_law(mention: Mention, unit: Unit) -> bool:
    """Whether an area is raised to a broken power, as in laws that are fitted to areas in km2 or square miles."""
    return unit.measure == "area" and not float(2 * mention.power).is_integer()


def threshold_unit(table: FileTable, name: str, entry: Entry, parameters: dict[str, Entry]) -> Unit | None:
    """Finds the unit to convert a threshold's column from. It is None if there is none, or the threshold does that."""
    unit, mentions = table.unit(name), _mentions(table, name, entry, parameters)
    _check_understood(table, name, entry, mentions)
    if not unit or unit.factor == 1 or all(own.is_converted(unit) for own in mentions):
        return None
    if any(own.is_converted(unit, _ROUGHLY) for own in mentions):
        entry.refuse(
            f"the column {name} is in {unit.name}, and it is not clear whether this converts it",
            f"Write '{name} * {unit.factor:.10g}' wherever it stands here.",
        )
    return unit


def column_factor(
    table: FileTable, name: str, groups: list[dict[str, Entry]], parameters: dict[str, Entry], warnings: list[str]
) -> float:
    """Finds what to multiply a column by, given the keys of each group of reaches."""
    unit = table.unit(name)
    if (unit and unit.factor == 1) or not (unit or table.written_unit(name)):
        return 1.0
    texts = {
        (key, entry.value): entry
        for keys in groups
        for outer, item in keys.items()
        for key, entry in expressions_with(name, item, outer)
    }
    uses = [(key, entry, own) for (key, _), entry in texts.items() for own in _mentions(table, name, entry, parameters)]
    if not unit:
        # Manning's n has a unit that nobody writes in the same way twice.
        for entry, own in ((entry, own) for key, entry, own in uses if key not in _PURE_NUMBERS):
            _check_understood(table, name, entry, [own])
        return 1.0
    converted = f"'{name} * {unit.factor:.10g}'"
    as_written = [entry for _, entry, own in uses if own.is_converted(unit) or _is_regional_law(own, unit)]
    whole = [
        entry
        for key, entry, _ in uses
        if entry.value == name and (key in _PURE_NUMBERS) == (unit.measure == "pure number")
    ]
    if whole and as_written:
        whole[0].refuse(
            f"the column {name} is in {unit.name}, and {as_written[0].key} takes it so, while this needs it in SI",
            f"Write {converted} here.",
        )
    if whole:
        warnings.append(
            f"The column {name} is taken to be in {unit.name}, and is converted to SI. To silence this, "
            f"write {converted} wherever it is used."
        )
        return unit.factor
    for entry, own in ((entry, own) for _, entry, own in uses if not own.is_converted(unit)):
        if not _is_regional_law(own, unit):
            entry.refuse(
                f"the column {name} is in {unit.name}, and this would take its numbers as SI",
                f"Write {converted} in its place. For a law that is meant in {unit.name}, take the unit out of the "
                "column's heading.",
            )
    return 1.0
