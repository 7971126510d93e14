"""The reaches and reservoirs of a `network` section: their names, their keys, and where each one's water goes."""

from dataclasses import dataclass, field, replace

import numpy as np

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.topology.lakes import PoolKeys
from kwcdf_cli.errors import InputError, listed, suggestion
from kwcdf_cli.files.tables.table import FileTable
from kwcdf_cli.rivers.network import OUTLET, steps_to_outlet

LINKS = ("to", "beside")
NO_SPLITS = "A reach has one way out. To split its flow, give it a 'diversion'."


@dataclass
class Topology:
    """Lists and arrays are by reach. The reservoirs and basins come last, and count as reaches."""

    names: list[str]
    places: list[str]
    """The file and line that state it."""
    below: np.ndarray
    beside: np.ndarray
    defaults: dict[str, Entry]
    own: dict[int, dict[str, Entry]]
    """The keys that are written for single reaches."""
    table: FileTable | None = None
    warnings: list[str] = field(default_factory=list)
    pools: dict[int, PoolKeys] = field(default_factory=dict)
    basins: dict[int, PoolKeys] = field(default_factory=dict)
    drowned: dict[int, int] = field(default_factory=dict)
    """For each reach that lies under a lake, that lake."""
    branches: dict[int, int] = field(default_factory=dict)
    """As `Network.branches`."""

    @property
    def structures(self) -> dict[int, PoolKeys]:
        """Returns the reservoirs and the basins, which have no length and take no defaults."""
        return self.pools | self.basins

    def _add(self, name: str, section: Entry, below: int) -> int:
        self.names.append(name)
        self.places.append(section.origin)
        self.below, self.beside = np.r_[self.below, below], np.r_[self.beside, False]
        return len(self.names) - 1

    def add_pool(self, name: str, pool: PoolKeys, below: int = OUTLET) -> int:
        self.pools[own := self._add(name, pool.section, below)] = pool
        return own

    def add_basin(self, name: str, section: Entry, allowed: list[str]) -> None:
        if name in self.names:
            section.refuse(f"a reach or a reservoir is named '{name}' too", "Rename one of the two.")
        self.basins[self._add(name, section, OUTLET)] = PoolKeys(section, section.mapping(allowed))

    def taker(self, entry: Entry, index: dict[str, int]) -> int:
        """Finds the reach or reservoir that a link names."""
        if entry.text() not in index:
            entry.refuse(f"there is no reach '{entry.text()}'", unknown_reach(entry.text(), self.names))
        if index[entry.text()] in self.basins:
            entry.refuse(f"'{entry.text()}' is a basin, which takes only rain", "Send both to a reach or a reservoir.")
        return index[entry.text()]

    def keys(self, reach: int) -> dict[str, Entry]:
        """Lays a reach's own keys over the defaults. A key with no value takes a default away."""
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


def link(topology: Topology, reach: int, keys: dict[str, Entry], index: dict[str, int]) -> None:
    stated = [key for key in LINKS if key in keys]
    if len(stated) > 1 or isinstance(keys[stated[0]].value, list):
        keys[stated[-1]].refuse(f"'{topology.names[reach]}' is given two ways out", NO_SPLITS)
    entry, topology.beside[reach] = keys[stated[0]], stated[0] == "beside"
    if entry.value is None or (topology.table and entry.text() == "0" and "0" not in index):
        topology.below[reach], topology.beside[reach] = OUTLET, False
    else:
        topology.below[reach] = topology.taker(entry, index)
        topology.beside[reach] &= topology.below[reach] not in topology.pools


def unknown_reach(name: str, names: list[str]) -> str:
    """Writes the remedy for a name that no reach has."""
    alike = [other for other in names if other.lstrip("0") == name.lstrip("0")]
    return suggestion(name, alike or names) if len(names) < 20 or alike else f"The reaches are {listed(names)}."


def check_for_loops(topology: Topology) -> None:
    for reach in np.flatnonzero(steps_to_outlet(topology.below) < 0)[:1]:
        visited: dict[int, None] = {}
        while reach not in visited:
            visited[reach], reach = None, topology.below[reach]
        loop = list(visited)[list(visited).index(reach) :]
        raise InputError(
            f"{topology.places[loop[0]]}: water runs in a loop through {listed([topology.names[i] for i in loop])}. "
            "Send one of them to another reach, or to none."
        )


def check_branches(topology: Topology) -> None:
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
