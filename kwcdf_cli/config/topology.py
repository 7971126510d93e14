"""The reaches and reservoirs of a `network` section: their names, their keys, and where each one's water goes."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.columns import column_name, open_table
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.lakes import PoolKeys, lakes_by_reach, read_lakes, unused_lakes
from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.gauges.columns import listed
from kwcdf_cli.gauges.reach_table import ReachTable
from kwcdf_cli.rivers.network import OUTLET, steps_to_outlet

MAX_REACHES = 100_000
LINKS = ("to", "beside")
_SIZES = {"storage", "area"}
_USUAL_COLUMNS = {"id": ("id", "link"), "to": ("to", "to_id")}  # RouteLink calls its ids `link`.
_NO_SPLITS = "A reach has one way out. To split its flow, give it a 'diversion'."


@dataclass
class Topology:
    """Lists and arrays are by reach. The reservoirs come last, and count as reaches."""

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
    pools: dict[int, PoolKeys] = field(default_factory=dict)
    drowned: dict[int, int] = field(default_factory=dict)
    """For each reach that lies under a lake, that lake."""
    branches: dict[int, int] = field(default_factory=dict)
    """As `Network.branches`."""

    def add_pool(self, name: str, pool: PoolKeys, below: int = OUTLET) -> int:
        self.pools[own := len(self.names)] = pool
        self.names.append(name)
        self.places.append(pool.section.origin)
        self.below, self.beside = np.r_[self.below, below], np.r_[self.beside, False]
        return own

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
        topology.beside[reach] &= topology.below[reach] not in topology.pools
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


def _check_branches(topology: Topology) -> None:
    """The tree has no loop by now, but a diversion may lead back to its own source."""
    for source, taker in topology.branches.items():
        ahead, seen = [taker], {OUTLET}
        while ahead:
            if (reach := ahead.pop()) not in seen:
                seen.add(reach)
                ahead += [int(topology.below[reach]), topology.branches.get(reach, OUTLET)]
        if source in seen:
            raise InputError(
                f"{topology.places[source]}: the water that is diverted from '{topology.names[source]}' comes back to "
                "it. Send it to a reach that does not flow there, or to none."
            )


def _add_lakes(topology: Topology, keys: dict[str, Entry], folder: Path) -> None:
    """A lake takes the water of every reach under it, and hands it on where the lowest of those would."""
    table, columns = topology.table, keys["columns"].mapping() if "columns" in keys else {}
    assert table
    if "lake" not in columns or columns["lake"].value is None:
        topology.warnings += unused_lakes(table) if "lake" not in columns else []
        if "lakes" in keys:
            keys["lakes"].refuse("no column says which reaches lie in them", "Name it as columns: {lake: ...}.")
        return
    if "lakes" not in keys:
        columns["lake"].refuse("nothing describes these lakes", "Add 'lakes', with a 'file' and a reservoir's keys.")
    column = column_name(table, columns, "lake", [])
    lakes, steps, reaches = (
        np.array(lakes_by_reach(table, column)),
        steps_to_outlet(topology.below),
        set(topology.names),
    )
    wanted = list(filter(None, dict.fromkeys(lakes.tolist())))
    for name, pool in read_lakes(keys["lakes"], folder, column, wanted).items():
        under = np.flatnonzero(lakes == name)
        own = topology.add_pool(
            f"lake {name}" if name in reaches else name, pool, topology.below[under[np.argmin(steps[under])]]
        )
        topology.drowned |= dict.fromkeys(under.tolist(), own)


def _add_reservoirs(topology: Topology, written: dict[str, Entry]) -> None:
    """One that has the name of a lake changes that lake's keys."""
    for name, entry in written.items():
        own, keys = topology.names.index(name) if name in topology.names else None, entry.mapping(keys_of("pool"))
        if own is None:
            topology.add_pool(name, PoolKeys(entry, keys))
        elif own in topology.pools:
            lake = topology.pools[own]
            kept = {key: e for key, e in lake.keys.items() if key not in _SIZES or not keys.keys() & _SIZES}
            topology.pools[own] = replace(lake, section=entry, keys=kept | keys)
        else:
            entry.refuse(f"a reach is named '{name}' too", "Rename one of the two.")


def _link_structures(topology: Topology, index: dict[str, int]) -> None:
    for own, pool in topology.pools.items():
        if pool.keys.keys() & set(LINKS):
            _link(topology, own, pool.keys, index)
    for reach, lake in topology.drowned.items():
        topology.below[reach], topology.beside[reach] = lake, False
    if "diversion" in topology.defaults:
        topology.defaults["diversion"].refuse("a diversion belongs to one reach", "Write it under that reach.")
    for reach, keys in (topology.own | {own: pool.keys for own, pool in topology.pools.items()}).items():
        if "diversion" in keys and keys["diversion"].value is not None:
            if reach in topology.drowned:
                keys["diversion"].refuse("this reach lies under a lake", "Give the lake the diversion.")
            taker = keys["diversion"].mapping(keys_of("diversion")).get("to")
            if taker and taker.value is not None and taker.text() not in index:
                taker.refuse(f"there is no reach '{taker.text()}'", unknown_reach(taker.text(), topology.names))
            topology.branches[reach] = index[taker.text()] if taker and taker.value is not None else OUTLET


def lone_reservoir(section: Entry) -> Topology:
    topology = Topology([], [], np.empty(0, dtype=int), np.empty(0, dtype=bool), defaults={}, own={})
    topology.add_pool(section.key, PoolKeys(section, section.mapping(keys_of("reservoir"))))
    _link_structures(topology, {})
    return topology


def read_topology(section: Entry, folder: Path) -> Topology:
    keys, allowed = section.mapping(keys_of("network")), [*keys_of("reach")]
    written = keys["reaches"].mapping() if "reaches" in keys else {}
    reservoirs = keys["reservoirs"].mapping() if "reservoirs" in keys else {}
    if "file" in keys:
        topology = _from_table(
            open_table(keys, folder), keys.get("columns", Entry(None, section.origin, "network.columns"))
        )
        _add_lakes(topology, keys, folder)
    else:
        if not written and not reservoirs:
            section.refuse("there are no reaches", "List them under 'reaches', or name a table with 'file'.")
        for key in keys.keys() & {"columns", "sheet", "decimal", "lakes"}:
            keys[key].refuse("this describes a table", "Name one with 'file', or remove this.")
        places, below = [entry.origin for entry in written.values()], np.full(len(written), OUTLET)
        topology = Topology(list(written), places, below, np.zeros(len(written), dtype=bool), defaults={}, own={})
    _add_reservoirs(topology, reservoirs)
    topology.defaults = keys["defaults"].mapping(allowed) if "defaults" in keys else {}
    index = {name: reach for reach, name in enumerate(topology.names)}
    if shared := {key: topology.defaults[key] for key in LINKS if key in topology.defaults}:
        for name, reach in index.items():
            is_taker = name in [entry.plain() for entry in shared.values()]
            if topology.below[reach] == OUTLET and not is_taker and reach not in topology.pools:
                _link(topology, reach, shared, index)
    for name, entry in written.items():
        if name not in index or index[name] in topology.pools:
            entry.refuse(f"the table has no reach '{name}'", unknown_reach(name, topology.names))
        own = topology.own[index[name]] = entry.mapping(allowed)
        if own.keys() & set(LINKS):
            _link(topology, index[name], own, index)
        if "outlet" in own and "depth" in own["outlet"].mapping() and topology.below[index[name]] != OUTLET:
            own["outlet"].refuse(f"'{name}' flows into another reach", "Hold the water only where a network ends.")
    _link_structures(topology, index)
    _check_for_loops(topology)
    _check_branches(topology)
    return topology
