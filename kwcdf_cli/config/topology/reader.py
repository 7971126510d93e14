"""The layout of a `network` section: from its table of reaches, its lakes, and what is written by name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.columns import column_name
from kwcdf_cli.config.topology.graph import LINKS, Topology, check_branches, check_for_loops, link, unknown_reach
from kwcdf_cli.config.topology.lakes import PoolKeys, lakes_by_reach, open_lakes, read_lakes, unused_lakes
from kwcdf_cli.config.topology.links import read_links
from kwcdf_cli.errors import listed
from kwcdf_cli.rivers.network import OUTLET

_SIZES = {"storage", "area"}


def _from_table(keys: dict[str, Entry], folder: Path) -> Topology:
    table, links, warnings = read_links(keys, folder)
    return Topology(*links, defaults={}, own={}, table=table, warnings=warnings)


def _exits(topology: Topology, under: np.ndarray) -> list[int]:
    """Finds where the water goes from the reaches under a lake. A reach that leads back into the lake is no way out."""
    inside = set(under.tolist())

    def returns(reach: int) -> bool:
        while reach != OUTLET and reach not in inside:
            reach = int(topology.below[reach])
        return reach != OUTLET

    return [reach for reach in dict.fromkeys(topology.below[under].tolist()) if not returns(reach)]


def _add_lakes(topology: Topology, keys: dict[str, Entry], folder: Path, parameters: dict[str, Entry]) -> None:
    """A lake takes the water of every reach under it, and hands it on where those would."""
    table, columns = topology.table, keys["columns"].mapping() if "columns" in keys else {}
    assert table
    if "lake" not in columns or columns["lake"].value is None:
        topology.warnings += unused_lakes(table) if "lake" not in columns else []
        if "lakes" in keys:
            keys["lakes"].refuse("no column says which reaches lie in them", "Name it as columns: {lake: ...}.")
        return
    if "lakes" not in keys:
        columns["lake"].refuse("nothing describes these lakes", "Add 'lakes', with a 'file' and a reservoir's keys.")
    check_for_loops(topology)
    column = column_name(table, columns, "lake", [])
    lakes, reaches = np.array(lakes_by_reach(table, column)), set(topology.names)
    written = keys["reservoirs"].mapping() if "reservoirs" in keys else {}
    wanted = list(filter(None, dict.fromkeys(lakes.tolist())))
    described = open_lakes(keys["lakes"], folder, column)
    for name, pool in read_lakes(described, wanted, parameters, written, topology.warnings).items():
        under, label = np.flatnonzero(lakes == name), f"lake {name}" if name in reaches else name
        exits = _exits(topology, under)
        if len(exits) > 1 and not (label in written and "to" in written[label].mapping()):
            takers = [topology.names[own] if own != OUTLET else "out of the network" for own in exits]
            columns["lake"].refuse(
                f"the lake '{name}' has several ways out: {listed(takers)}",
                f'Choose one, as with reservoirs: {{"{label}": {{to: "{topology.names[max(exits)]}"}}}}. A '
                "'diversion' there can feed another.",
            )
        own = topology.add_pool(label, pool, exits[0])
        topology.drowned |= dict.fromkeys(under.tolist(), own)


def _add_reservoirs(topology: Topology, written: dict[str, Entry]) -> None:
    """A reservoir that has the name of a lake changes that lake's keys."""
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
    for own, pool in topology.structures.items():
        if pool.keys.keys() & set(LINKS):
            link(topology, own, pool.keys, index)
    for reach, lake in topology.drowned.items():
        topology.below[reach], topology.beside[reach] = lake, False
    if "diversion" in topology.defaults:
        topology.defaults["diversion"].refuse("a diversion belongs to one reach", "Write it under that reach.")
    for reach, keys in (topology.own | {own: pool.keys for own, pool in topology.structures.items()}).items():
        if "diversion" in keys and keys["diversion"].value is not None:
            if reach in topology.drowned:
                keys["diversion"].refuse("this reach lies under a lake", "Give the lake the diversion.")
            taker = keys["diversion"].mapping(keys_of("diversion")).get("to")
            topology.branches[reach] = topology.taker(taker, index) if taker and taker.value is not None else OUTLET


def lone_structure(section: Entry) -> Topology:
    topology = Topology([], [], np.empty(0, dtype=int), np.empty(0, dtype=bool), defaults={}, own={})
    if section.key == "basin":
        topology.add_basin(section.key, section, keys_of("basin"))
    else:
        topology.add_pool(section.key, PoolKeys(section, section.mapping(keys_of("reservoir"))))
    _link_structures(topology, {})
    return topology


def read_topology(section: Entry, folder: Path, parameters: dict[str, Entry]) -> Topology:
    keys, allowed = section.mapping(keys_of("network")), [*keys_of("reach")]
    written = keys["reaches"].mapping() if "reaches" in keys else {}
    reservoirs = keys["reservoirs"].mapping() if "reservoirs" in keys else {}
    basins = keys["basins"].mapping() if "basins" in keys else {}
    if "file" in keys:
        topology = _from_table(keys, folder)
        _add_lakes(topology, keys, folder, parameters)
    else:
        if not written and not reservoirs and not basins:
            section.refuse("there are no reaches", "List them under 'reaches', or name a table with 'file'.")
        for key in keys.keys() & {"columns", "sheet", "header", "decimal", "lakes"}:
            keys[key].refuse("this describes a table", "Name one with 'file', or remove this.")
        places, below = [entry.origin for entry in written.values()], np.full(len(written), OUTLET)
        topology = Topology(list(written), places, below, np.zeros(len(written), dtype=bool), defaults={}, own={})
    _add_reservoirs(topology, reservoirs)
    for name, entry in basins.items():
        topology.add_basin(name, entry, keys_of("linked_basin"))
    topology.defaults = keys["defaults"].mapping(allowed) if "defaults" in keys else {}
    index = {name: reach for reach, name in enumerate(topology.names)}
    if shared := {key: topology.defaults[key] for key in LINKS if key in topology.defaults}:
        for name, reach in index.items():
            is_taker = name in [entry.plain() for entry in shared.values()]
            if topology.below[reach] == OUTLET and not is_taker and reach not in topology.structures:
                link(topology, reach, shared, index)
    for name, entry in written.items():
        if name not in index or index[name] in topology.structures:
            entry.refuse(f"the table has no reach '{name}'", unknown_reach(name, topology.names))
        own = topology.own[index[name]] = entry.mapping(allowed)
        if own.keys() & set(LINKS):
            link(topology, index[name], own, index)
        if "outlet" in own and "depth" in own["outlet"].mapping() and topology.below[index[name]] != OUTLET:
            own["outlet"].refuse(f"'{name}' flows into another reach", "Hold the water only where a network ends.")
    _link_structures(topology, index)
    check_for_loops(topology)
    check_branches(topology)
    return topology
