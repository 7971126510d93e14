"""`distribution: empirical`: values that are listed in the config, or a column of a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.language.amounts import amount, read_unit, unit_of
from kwcdf_cli.config.language.dimensions import Dimension, Unitless, of_file, of_measure
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.columns import (
    TABLE_KEYS,
    column_name,
    column_unit,
    named_columns,
    of_one_station,
    open_table,
    whole_rows,
)
from kwcdf_cli.config.parameters.series_keys import decimal_mark, path_of
from kwcdf_cli.config.parameters.stated import stated_measure
from kwcdf_cli.files.tables.table import FileTable, Wanted
from kwcdf_cli.inputs.distributions import EMPIRICAL, Distribution
from kwcdf_cli.inputs.empirical import Column, Sample
from kwcdf_cli.support.units import Unit

_KEYS = ("distribution", "weights", "unit", "per", "correlation", "epistemic")
_SHORTEST_RECORD = 5  # Fewer values, or values with stated odds, are taken for all the cases that there are.
_OF_A_FILE = (*TABLE_KEYS, "column", "missing", "station")


def _table_of(entry: Entry, folder: Path) -> str | None:
    """Returns its file, sheet and site. Parameters that share those take the same row."""
    keys = entry.value if isinstance(entry.value, dict) else {}
    if "distribution" not in keys or "file" not in keys:
        return None
    return f"{path_of(keys['file'], folder).resolve()} {named_columns(keys, 'sheet', 'station')}"


def _with_shared_weights(name: str, given: dict[str, Entry], folder: Path) -> Entry:
    """A row has one weight, which any of the parameters that take it may state."""
    entry, table = given[name], _table_of(given[name], folder)
    stated = [
        own.value["weights"]
        for own in given.values()
        if table and _table_of(own, folder) == table and "weights" in own.value
    ]
    for other in (other for other in stated if other.plain() != stated[0].plain()):
        other.refuse(f"this differs from {stated[0].key}, and the two take the same row", "Give the weights once.")
    return replace(entry, value=entry.value | {"weights": stated[0]}) if stated else entry


def _sample(values: np.ndarray, weights: np.ndarray | None, keys: dict[str, Entry]) -> Sample:
    is_record = weights is None and len(np.unique(values)) >= _SHORTEST_RECORD
    weights = np.ones(len(values)) if weights is None else weights
    if len(weights) != len(values):
        keys["weights"].refuse(f"there are {len(weights):,} weights for {len(values):,} values", "Give one for each.")
    if (weights < 0).any() or not 0 < weights.sum() < np.inf:
        keys["weights"].refuse("a weight is negative, or all are zero", "Give weights, and not their logarithms.")
    return Sample(values[weights > 0], weights[weights > 0] / weights.sum(), is_record)


def _columns(table: FileTable, keys: dict[str, Entry]) -> tuple[str, str]:
    """Returns the column of the weights, which is blank if they are listed or equal; and that of the values."""
    is_named = "weights" in keys and not isinstance(keys["weights"].value, list)
    weighing = column_name(table, keys, "weights", []) if is_named else ""
    numeric = [name for name in table.names if name != weighing and table.is_numeric(name)]
    return weighing, column_name(table, keys, "column", numeric)


def read_empirical(
    name: str, given: dict[str, Entry], folder: Path, is_ambiguous: bool
) -> tuple[Distribution, Dimension, Unit | None]:
    """Reads one of the `given` parameters, with the unit of any file. `is_ambiguous` is as for `Unitless`."""
    entry = _with_shared_weights(name, given, folder)
    keys = entry.mapping([*_KEYS, *(_OF_A_FILE if "file" in entry.value else ["values"])])
    is_listed = "weights" in keys and (isinstance(keys["weights"].value, list) or "file" not in keys)
    weights = np.array([item.number() for item in keys["weights"].listed()]) if is_listed else None
    if "file" not in keys:
        if "values" not in keys or keys["values"].value in (None, []):
            entry.refuse("there is nothing to draw from", "Give 'values: [...]', or a 'file' and a 'column'.")
        factor = read_unit(keys["unit"]).factor if "unit" in keys else 1.0
        values = np.array([amount(item) * (1 if unit_of(item) else factor) for item in keys["values"].listed()])
        return Distribution(EMPIRICAL, _sample(values, weights, keys)), of_measure(stated_measure(entry)), None
    table = of_one_station(open_table(keys, folder, Wanted(keys=named_columns(keys, "column"), lone_column=True)), keys)
    weighing, column = _columns(table, keys)
    # All the parameters that take the same row must keep the same rows.
    sharing = [
        _with_shared_weights(other, given, folder).value
        for other, own in given.items()
        if _table_of(own, folder) == _table_of(entry, folder)
    ]
    whole = whole_rows(table, [(own, other) for other in sharing for own in _columns(table, other) if own])
    if weighing:
        weights = whole.numbers(weighing, decimal_mark(keys))
    elif weights is not None and whole.entries and len(weights) == len(table.texts(column)):
        weights = weights[whole.entries]
    unit = column_unit(table, column, keys.get("unit"))
    sample = _sample(whole.numbers(column, decimal_mark(keys)), weights, keys)
    factor, measure = (unit.factor, unit.measure) if unit else (1.0, None)
    unitless = Unitless(table.path.name, column, is_ambiguous) if is_ambiguous and not unit else None
    drawn = Column(EMPIRICAL, sample, factor=factor, table=str(_table_of(entry, folder)))
    return drawn, of_file(measure, unitless), unit
