"""Tables along a level, a depth or a flow: a reservoir's storage, a rating, or a diversion's rule."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount, read_unit, unit_of
from kwcdf_cli.config.language.dimensions import Dimension, Unitless, of_measure
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.columns import column_name, column_unit, named_columns, open_table, whole_rows
from kwcdf_cli.config.parameters.series_keys import decimal_mark
from kwcdf_cli.config.parameters.stated import is_stepped, stated_measure
from kwcdf_cli.errors import InputError
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.tables.table import FileTable, Wanted
from kwcdf_cli.inputs.parameters import Curve
from kwcdf_cli.support.units import Unit

CURVE_AXES = {"level": "length", "depth": "length", "q": "flow"}
_NAMED_AS = {"length": conventions.HEIGHT, "flow": conventions.DISCHARGE}
_FAR = 1e7  # Metres, or m3/s: how far past its last row a table goes on.


class _Rows(NamedTuple):
    knots: np.ndarray
    values: np.ndarray
    places: list[str]
    dimension: Dimension
    file_unit: Unit | None = None


def is_curve(entry: Entry) -> bool:
    keys = entry.value if isinstance(entry.value, dict) else {}
    return "along" in keys and "distribution" not in keys and keys["along"].plain() in list(CURVE_AXES)


def _written(entry: Entry, measure: str) -> _Rows:
    keys = entry.mapping(keys_of("table"), required=["table"])
    factors = [
        read_unit(keys[key], own).factor if key in keys else 1 for key, own in [("along_unit", measure), ("unit", None)]
    ]
    rows, numbers = keys["table"].listed() or [keys["table"]], []
    for row in rows:
        if len(row.listed()) != 2:
            row.refuse("expected a pair", "Write the table as [[100, 0], [101, 20]].")
        items = zip(row.listed(), [measure, None], factors, strict=True)
        numbers.append([amount(item, own) * (1 if unit_of(item) else factor) for item, own, factor in items])
    knots, values = np.array(numbers).T
    places = [f"{row.origin}: {entry.key}, row {number}" for number, row in enumerate(rows, start=1)]
    return _Rows(knots, values, places, of_measure(stated_measure(entry)))


def _coordinates(table: FileTable, measure: str) -> list[str]:
    """Lists the columns that a table could go along: its first, unless that says that it holds something else."""

    def suits(name: str) -> bool:
        return unit.measure == measure if (unit := table.unit(name)) else bool(_NAMED_AS[measure].search(name))

    first = table.names[0]
    is_other = (table.unit(first) or conventions.QUANTITY.search(first)) and not suits(first)
    return (list(filter(suits, table.names)) if is_other else []) or [first]


def _from_file(entry: Entry, folder: Path, measure: str, is_ambiguous: bool, warnings: list[str]) -> _Rows:
    keys = entry.mapping(keys_of("curve"))
    table = open_table(keys, folder, Wanted(keys=named_columns(keys, "column", "along_column")))
    along = column_name(table, keys, "along_column", _coordinates(table, measure))
    column = column_name(
        table, keys, "column", [name for name in table.names if name != along and table.is_numeric(name)]
    )
    table, numbers, unit = whole_rows(table, [(along, keys), (column, keys)], is_ordered=True), [], None
    for name, key, own in [(along, "along_unit", measure), (column, "unit", None)]:
        if not (unit := column_unit(table, name, keys.get(key), own)):
            Unitless(table.path.name, name, is_ambiguous, key).report(keys["file"], warnings)
        elif own not in (None, unit.measure):
            keys["file"].refuse(f"the column '{name}' is no {keys['along'].value}", "Name that with 'along_column'.")
        numbers.append(table.numbers(name, decimal_mark(keys)) * (unit.factor if unit else 1))
    # Many a dam's table is printed from the top down.
    rows = np.arange(len(numbers[0]))[:: -1 if (np.diff(numbers[0]) < 0).all() else 1]
    return _Rows(
        numbers[0][rows],
        numbers[1][rows],
        [table.place(row) for row in rows],
        of_measure(unit.measure if unit else None),
        unit,
    )


def read_curve(
    entry: Entry, folder: Path, is_ambiguous: bool, warnings: list[str]
) -> tuple[Curve, Dimension, Unit | None]:
    """Reads a curve, the dimension of its values, and their unit in any file. `is_ambiguous` is as for `Unitless`."""
    along = entry.mapping()["along"].text()
    knots, values, places, dimension, unit = (
        _from_file(entry, folder, CURVE_AXES[along], is_ambiguous, warnings)
        if "file" in entry.value
        else _written(entry, CURVE_AXES[along])
    )
    for row in np.flatnonzero(np.diff(knots) <= 0)[:1] + 1:
        raise InputError(
            f"{places[row]}: the {along} does not increase. Sort the rows; for a jump, set the two a little apart."
        )
    if len(knots) < 2:
        entry.refuse("one row makes no curve", "Give two or more.")
    is_step = is_stepped(entry.value)
    far = values[-1] + (not is_step) * _FAR * (values[-1] - values[-2]) / (knots[-1] - knots[-2])
    curve = Curve(along, np.r_[knots, knots[-1] + _FAR], np.r_[values, far], is_step, places=tuple(places))
    return curve, dimension, unit
