"""The lakes of a table of reaches: which reaches lie in each, and a second table that describes them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.columns import TABLE_KEYS, column_name, named_columns, open_table
from kwcdf_cli.config.parameters.series_keys import decimal_mark
from kwcdf_cli.config.topology.coordinates import read_coordinates
from kwcdf_cli.config.topology.table_units import column_factor
from kwcdf_cli.errors import InputError, listed
from kwcdf_cli.files.formats.names import written_out
from kwcdf_cli.files.formats.stated_units import before_brackets
from kwcdf_cli.files.tables.table import FileTable, Wanted

_USUAL_COLUMNS = ("lake", "waterbody", "reservoir")
_NO_LAKE = ("", "0", "-1", "-999", "-9998", "-9999", "nan", "na", "none", "null")
_OF_THE_FILE = (*TABLE_KEYS, "id")


@dataclass
class PoolKeys:
    """What is written of one reservoir."""

    section: Entry
    keys: dict[str, Entry]
    numbers: dict[str, float] = field(default_factory=dict)
    """From its row in a table of lakes."""
    point: dict[str, float] = field(default_factory=dict)
    """Any coordinates in that row."""


class LakeTable(NamedTuple):
    """The file that `network.lakes` names."""

    section: Entry
    keys: dict[str, Entry]
    table: FileTable
    ids: list[str]
    """The lake that each row describes."""


def lakes_by_reach(table: FileTable, column: str) -> list[str]:
    """Names each reach's lake. The name is blank for a reach that lies in none."""
    return [
        "" if (name := written_out(text).removesuffix(".0")).lower() in _NO_LAKE else name
        for text in table.texts(column)
    ]


def unused_lakes(table: FileTable) -> list[str]:
    """Returns a warning if some column seems to put reaches in lakes."""
    for column in (name for name in table.names if any(word in name.lower() for word in _USUAL_COLUMNS)):
        if count := sum(map(bool, lakes_by_reach(table, column))) * (table.names.count(column) == 1):
            return [
                f"The column {column} of {table.path.name} seems to put {count:,} reach(es) in lakes, but they are "
                f"routed as open channels. Name it as columns: {{lake: {column}}} and describe the lakes under "
                "network.lakes; or write columns: {lake: null} to leave them out."
            ]
    return []


def open_lakes(section: Entry, folder: Path, column: str) -> LakeTable:
    """`column` is the one that names the lakes in the table of reaches."""
    keys = section.mapping(keys_of("lakes"), required=["file"])
    table = open_table(keys, folder, Wanted(keys=named_columns(keys, "id") or (column,), has_names=True))
    ids = lakes_by_reach(table, column_name(table, keys, "id", [table.find(before_brackets(column)) or table.names[0]]))
    return LakeTable(section, keys, table, ids)


def read_lakes(
    described: LakeTable,
    wanted: list[str],
    parameters: dict[str, Entry],
    by_name: dict[str, Entry],
    warnings: list[str],
) -> dict[str, PoolKeys]:
    """Reads the lakes that some reach lies in. `by_name` has the keys for single reservoirs, which may use columns."""
    section, keys, table, ids = described
    own = {key: entry for key, entry in keys.items() if key not in _OF_THE_FILE}
    if absent := [name for name in wanted if name not in ids]:
        keys["file"].refuse(
            f"{table.path.name} has no row for the lake(s) {listed(absent)}", "Add them, or check 'id'."
        )
    used = [
        name for name in sorted(table.words) if table.is_numeric(name) and any(e.mentions(name) for e in own.values())
    ]
    factors, lakes = {name: column_factor(table, name, [own, by_name], parameters, warnings) for name in used}, {}
    columns = {name: factor * table.numbers(name, decimal_mark(keys)) for name, factor in factors.items()}
    coordinates = read_coordinates(table, decimal_mark(keys))
    for name in wanted:
        row, *again = (row for row, other in enumerate(ids) if other == name)
        for other in again:
            raise InputError(f"{table.place(other)}: the lake '{name}' is repeated. Keep one of the two.")
        for blank in (blank for blank, numbers in columns.items() if np.isnan(numbers[row])):
            raise InputError(f"{table.place(row)}: the lake '{name}' has no number in '{blank}'. Fill it in.")
        numbers, point = ({key: float(by_row[row]) for key, by_row in some.items()} for some in (columns, coordinates))
        lakes[name] = PoolKeys(section, own, numbers, point)
    return lakes
