"""The columns of a table of reaches that name each reach, and say where its water goes."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.columns import column_name, named_columns, open_table
from kwcdf_cli.config.topology.graph import NO_SPLITS
from kwcdf_cli.config.topology.hydrography import along_the_coast, ends_a_river, nexus_links
from kwcdf_cli.errors import InputError, listed
from kwcdf_cli.files.formats.names import NameIndex, written_out
from kwcdf_cli.files.formats.stated_units import before_brackets
from kwcdf_cli.files.tables.table import FileTable, Wanted
from kwcdf_cli.rivers.network import OUTLET

MAX_REACHES = 100_000
_USUAL_COLUMNS = {"id": ("id", "link"), "to": ("to", "to_id", "toid"), "beside": ()}  # RouteLink calls its ids `link`.
_NO_REACH = re.compile(
    r"(?i)|0(\.0)?|-\d+(\.0)?|na|nan|null|none"
)  # Each marks an outlet, unless a reach has that name.


class Links(NamedTuple):
    """The links of a table of reaches. Each field is by reach, as in `Topology`."""

    names: list[str]
    places: list[str]
    below: np.ndarray
    beside: np.ndarray


def _names(table: FileTable, columns: Entry, role: str) -> list[str]:
    keys = columns.mapping()
    usual = [name for word in _USUAL_COLUMNS[role] for name in table.names if before_brackets(name).lower() == word]
    if role not in keys and not usual:
        columns.refuse(
            f"{table.path.name} has no column '{role}'", f"Name it as {{{role}: ...}}: one of {listed(table.names)}."
        )
    texts = [written_out(text) for text in table.texts(column_name(table, keys, role, usual[:1]))]
    # Where some are blank, pandas writes a whole column of whole numbers as decimals.
    return [text.removesuffix(".0") for text in texts] if all(text.endswith(".0") for text in texts if text) else texts


def _loosely(name: str) -> str:
    """Normalises a name, so that those which differ by a slip of the hand compare equal."""
    return name.casefold().rstrip(".,;")


def _check_names(names: list[str], targets: list[str], places: list[str]) -> None:
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"{places[row]}: this reach has no name. Fill it in, or remove the row.")
        if (first := rows.setdefault(name, row)) != row:
            raise InputError(
                f"{places[row]}: the reach '{name}' is repeated; it is also on {places[first].rpartition(', ')[2]}. "
                + ("Keep one of the two." if targets[first] == targets[row] else NO_SPLITS)
            )


def _ended_at_the_sea(
    table: FileTable, names: list[str], targets: list[str]
) -> tuple[FileTable, list[str], list[str], list[str]]:
    """Drops the rows that are coastline, and makes each river's mouth an outlet. Any warning is returned last."""
    is_coast, is_mouth = along_the_coast(table, len(names)), ends_a_river(table, len(names))
    shore, rows = NameIndex([names[row] for row in np.flatnonzero(is_coast)]), np.flatnonzero(~is_coast).tolist()
    is_linked_on = [not _NO_REACH.fullmatch(name) for name in targets] if is_mouth.any() or is_coast.any() else []
    mouths = {row for row in rows if is_linked_on and is_linked_on[row]}
    mouths = {row for row in mouths if is_mouth[row] or shore.find(targets[row]) is not None}
    if not mouths and not is_coast.any():
        return table, names, targets, []
    warning = (
        f"{table.path.name}: {len(mouths):,} river(s) end at the coastline or in a sink, and are taken as outlets; "
        f"{is_coast.sum():,} flowline(s) of coastline are left out."
    )
    ends = ["" if row in mouths else targets[row] for row in rows]
    return table.take(rows), [names[row] for row in rows], ends, [warning]


def read_links(keys: dict[str, Entry], folder: Path) -> tuple[FileTable, Links, list[str]]:
    """Reads the table of a `network`, the links in it, and any warning."""
    columns = keys.get("columns", Entry(None, keys["file"].origin, "network.columns"))
    named = columns.mapping(keys_of("columns"))
    wanted = [name for role in ("id", "to") for name in named_columns(named, role) or _USUAL_COLUMNS[role]]
    table = open_table(keys, folder, Wanted(keys=tuple(wanted), most_rows=MAX_REACHES, has_names=True))
    names, targets = _names(table, columns, "id"), _names(table, columns, "to")
    table, names, targets, warnings = _ended_at_the_sea(table, names, targets)
    if not names:
        keys["file"].refuse(f"{table.path.name} has no reaches", "Give a table with a row for each.")
    places, index = [table.place(row) for row in range(len(names))], NameIndex(names)
    _check_names(names, targets, places)

    if any(index.find(name) is None and not _NO_REACH.fullmatch(name) for name in targets):
        nexuses = nexus_links(table)
        targets = [nexuses.get(name, name) if index.find(name) is None else name for name in targets]

    def is_link(name: str) -> bool:
        return index.find(name) is not None or not _NO_REACH.fullmatch(name)

    beside = np.zeros(len(names), dtype=bool)
    for row, name in enumerate(_names(table, columns, "beside") if "beside" in named else []):
        if is_link(name) and is_link(targets[row]) and index.find(targets[row]) != index.find(name):
            raise InputError(f"{places[row]}: '{names[row]}' is given two ways out. {NO_SPLITS}")
        if is_link(name):
            targets[row], beside[row] = name, index.find(name) is not None
    below = np.array([OUTLET if (found := index.find(name)) is None else found for name in targets])
    strays = [f"{names[row]} (to {targets[row]})" for row in np.flatnonzero(below == OUTLET) if is_link(targets[row])]
    alike = {_loosely(name): name for name in names} if strays else {}
    for row in (row for row in np.flatnonzero(below == OUTLET).tolist() if is_link(targets[row])):
        if meant := alike.get(_loosely(targets[row])):
            raise InputError(f"{places[row]}: there is no reach '{targets[row]}'. Did you mean '{meant}'?")
    if (below == OUTLET).all() and len(set(filter(is_link, targets))) > 1:
        keys["file"].refuse(
            f"no reach of {table.path.name} flows into another: {listed(strays)}",
            "Name the right columns under 'columns'. For the NextGen hydrofabric, give the GeoPackage with its layer "
            "of nexuses.",
        )
    warning = (
        f"{table.path.name}: {len(strays):,} reach(es) flow to one that is not in the table, and are taken as "
        f"outlets: {listed(strays)}."
    )
    return table, Links(names, places, below, beside), warnings + [warning] * bool(strays)
