"""The reaches of a `network` section: their names, their keys, and where each one's water goes."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.series import path_of
from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.gauges.columns import listed
from kwcdf_cli.gauges.reach_table import ReachTable, read_reach_table
from kwcdf_cli.rivers.network import OUTLET, steps_to_outlet

MAX_REACHES = 100_000
LINKS = ("to", "beside")
_USUAL_COLUMNS = {"id": ("id", "link"), "to": ("to", "to_id")}  # RouteLink calls its ids `link`.
_NO_SPLITS = "A reach has one way out: flows that split are not modelled."


@dataclass
class Topology:
    """Lists and arrays are by reach."""

    names: list[str]
    places: list[str]
    """The file and line that state it."""
    below: np.ndarray
    beside: np.ndarray
    defaults: dict[str, Entry]
    own: dict[int, dict[str, Entry]]
    """The keys that are written for single reaches."""
    table: ReachTable | None = None
    warnings: list[str] = field(default_factory=list)

    def keys(self, reach: int) -> dict[str, Entry]:
        """Its own keys over the defaults. A key with no value takes a default away."""
        keys = {key: entry for key, entry in self.defaults.items() if key != "outlet" or self.below[reach] == OUTLET}
        for key, entry in self.own.get(reach, {}).items():
            keys[key] = _merged(keys[key], entry) if key in keys and key in ("section", "infiltration") else entry
        return {key: entry for key, entry in keys.items() if entry.value is not None and key not in LINKS}


def _merged(default: Entry, own: Entry) -> Entry:
    """One size of a section may be changed alone. A section of another shape stands by itself."""
    if not (isinstance(default.value, dict) and isinstance(own.value, dict)):
        return own
    shapes = {keys["shape"].text() for keys in (default.value, own.value) if "shape" in keys}
    return own if len(shapes) > 1 else replace(own, value=default.value | own.value)


def _column(table: ReachTable, section: Entry, role: str) -> list[str]:
    given = section.mapping(keys_of("columns")).get(role)
    name = (
        given.text()
        if given
        else next((own for usual in _USUAL_COLUMNS[role] for own in table.names if own.lower() == usual), role)
    )
    if name not in table.names:
        (given or section).refuse(
            f"{table.path.name} has no column '{name}'", f"{suggestion(name, table.names)} Name it as {{{role}: ...}}."
        )
    # Where some are blank, pandas writes a whole column of whole numbers as decimals.
    texts = table.texts(name)
    return [text.removesuffix(".0") for text in texts] if all(text.endswith(".0") for text in texts if text) else texts


def _from_table(table: ReachTable, columns: Entry) -> Topology:
    names, targets = _column(table, columns, "id"), _column(table, columns, "to")
    places, index = [table.place(row) for row in range(len(names))], dict[str, int]()
    if not 0 < len(names) <= MAX_REACHES:
        raise InputError(f"{table.path}: {len(names):,} reaches. Give 1 to {MAX_REACHES:,}: cut out one catchment.")
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"{places[row]}: this reach has no name. Fill it in, or remove the row.")
        if (first := index.setdefault(name, row)) != row:
            raise InputError(
                f"{places[row]}: the reach '{name}' is repeated; it is also on {places[first].rpartition(', ')[2]}. "
                + ("Keep one of the two." if targets[first] == targets[row] else _NO_SPLITS)
            )
    below = np.array([OUTLET if name == "0" else index.get(name, OUTLET) for name in targets])
    strays = [
        f"{names[row]} (to {name})" for row, name in enumerate(targets) if name not in index and name not in ("", "0")
    ]
    topology = Topology(names, places, below, np.zeros(len(names), dtype=bool), defaults={}, own={}, table=table)
    if strays:
        topology.warnings.append(
            f"{table.path.name}: {len(strays):,} reach(es) flow to one that is not in the table, and are taken as "
            f"outlets: {listed(strays)}."
        )
    return topology


def _link(topology: Topology, reach: int, keys: dict[str, Entry], index: dict[str, int]) -> None:
    stated = [key for key in LINKS if key in keys]
    if len(stated) > 1 or isinstance(keys[stated[0]].value, list):
        keys[stated[-1]].refuse(f"'{topology.names[reach]}' is given two ways out", _NO_SPLITS)
    entry, topology.beside[reach] = keys[stated[0]], stated[0] == "beside"
    if entry.value is None or (topology.table and entry.text() == "0"):
        topology.below[reach], topology.beside[reach] = OUTLET, False
    elif entry.text() in index:
        topology.below[reach] = index[entry.text()]
    else:
        entry.refuse(f"there is no reach '{entry.text()}'", unknown_reach(entry.text(), topology.names))


def unknown_reach(name: str, names: list[str]) -> str:
    """The remedy for a name that no reach has."""
    alike = [other for other in names if other.lstrip("0") == name.lstrip("0")]
    return suggestion(name, alike or names) if len(names) < 20 or alike else f"The reaches are {listed(names)}."


def _check_for_loops(topology: Topology) -> None:
    for reach in np.flatnonzero(steps_to_outlet(topology.below) < 0)[:1]:
        visited: dict[int, None] = {}
        while reach not in visited:
            visited[reach], reach = None, topology.below[reach]
        loop = list(visited)[list(visited).index(reach) :]
        raise InputError(
            f"{topology.places[loop[0]]}: water runs in a loop through {listed([topology.names[i] for i in loop])}. "
            "Send one of them to another reach, or to none."
        )


def read_topology(section: Entry, folder: Path) -> Topology:
    keys, allowed = section.mapping(keys_of("network")), [*keys_of("reach")]
    written = keys["reaches"].mapping() if "reaches" in keys else {}
    if "file" in keys:
        table = read_reach_table(path_of(keys["file"], folder), keys["sheet"].text() if "sheet" in keys else None)
        topology = _from_table(table, keys.get("columns", Entry(None, section.origin, "network.columns")))
    else:
        if not written:
            section.refuse("there are no reaches", "List them under 'reaches', or name a table with 'file'.")
        for key in keys.keys() & {"columns", "sheet", "decimal"}:
            keys[key].refuse("this describes a table", "Name one with 'file', or remove this.")
        places, below = [entry.origin for entry in written.values()], np.full(len(written), OUTLET)
        topology = Topology(list(written), places, below, np.zeros(len(written), dtype=bool), defaults={}, own={})
    topology.defaults = keys["defaults"].mapping(allowed) if "defaults" in keys else {}
    index = {name: reach for reach, name in enumerate(topology.names)}
    if shared := {key: topology.defaults[key] for key in LINKS if key in topology.defaults}:
        for name, reach in index.items():
            if topology.below[reach] == OUTLET and name not in [entry.plain() for entry in shared.values()]:
                _link(topology, reach, shared, index)
    for name, entry in written.items():
        if name not in index:
            entry.refuse(f"the table has no reach '{name}'", unknown_reach(name, topology.names))
        own = topology.own[index[name]] = entry.mapping(allowed)
        if own.keys() & set(LINKS):
            _link(topology, index[name], own, index)
        if "outlet" in own and topology.below[index[name]] != OUTLET:
            own["outlet"].refuse(f"'{name}' flows into another reach", "Hold the water only where a network ends.")
    _check_for_loops(topology)
    return topology
