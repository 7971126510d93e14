"""The `network` section: reaches, reservoirs and basins that flow into one another.

A lone `reservoir` or `basin` is a network of one.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.elements.basin import Period, StatedBasin, check_basin, read_basin
from kwcdf_cli.config.elements.plausibility import check_joins, check_sense, check_soils
from kwcdf_cli.config.elements.reach import REQUIRED, SOURCES, Stated, read_reach
from kwcdf_cli.config.elements.reservoir import StatedPool, check_reservoirs, read_reservoir
from kwcdf_cli.config.elements.terms import Vocabulary
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import UNKNOWN, Dimension, Judge, of_measure
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import FUNCTIONS, Typed, expression, typed_expression
from kwcdf_cli.config.language.names import symbolise
from kwcdf_cli.config.parameters.series_keys import decimal_mark
from kwcdf_cli.config.parameters.stated import Spans
from kwcdf_cli.config.problems.channel import ONLY_DRIES_SOILS, RiverReader
from kwcdf_cli.config.problems.interface import Reading
from kwcdf_cli.config.topology.coordinates import network_coordinates
from kwcdf_cli.config.topology.reader import lone_structure, read_topology
from kwcdf_cli.config.topology.table_units import as_headed, column_factor, threshold_unit
from kwcdf_cli.errors import InputError
from kwcdf_cli.inputs.parameters import Copies, Parameter, Tables, as_seen_by
from kwcdf_cli.rivers.elements.basin import QUANTITIES
from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.sampling.merging import with_fewer_kinds
from kwcdf_cli.symbols.evaluate import evaluate

_LENGTH = "length"  # In any expression, the reach's own length, unless a column or a parameter has that name.


class NetworkReader(RiverReader):
    def __init__(self, root: Entry, folder: Path) -> None:
        self.key = next(key for key in ("network", "reservoir", "basin") if key in root.mapping())
        section = root.mapping()[self.key]
        self._parameters = root.mapping()["parameters"].mapping() if "parameters" in root.mapping() else {}
        self._topology = topology = (
            read_topology(section, folder, self._parameters) if self.key == "network" else lone_structure(section)
        )
        self._warnings, self._groups = list(topology.warnings), self._grouped()
        super().__init__(root)
        self.observe_keys.append("reach")
        self._index = {name: reach for reach, name in enumerate(topology.names)}
        self.reaches = dict(zip(topology.names, self._lengths.tolist(), strict=True))
        self.outlets = [topology.names[reach] for reach in np.flatnonzero(topology.below == OUTLET)]
        self.drowned = {topology.names[reach]: topology.names[lake] for reach, lake in topology.drowned.items()}

    def _grouped(self) -> list[tuple[dict[str, Entry], np.ndarray]]:
        """The keys that some reaches share, and those reaches."""
        topology = self._topology
        every = np.arange(len(topology.names))
        plain, drowned = ~np.isin(every, [*topology.own, *topology.structures]), np.isin(every, list(topology.drowned))
        at_outlet = (topology.below == OUTLET) & ("outlet" in topology.defaults)
        groups = [np.flatnonzero(plain & own) for own in (~at_outlet & ~drowned, at_outlet, drowned)]
        groups += [np.array([reach]) for reach in topology.own]
        return [(topology.keys(reaches[0]), reaches) for reaches in groups if len(reaches)]

    def _whose(self, reach: int) -> str:
        place = f" ({self._topology.places[reach]})" if self._topology.table else ""
        return f" for the reach '{self._topology.names[reach]}'{place}"

    def _measure(self) -> float:
        table = self._topology.table
        for keys, reaches in self._groups:
            if table and table.word_for(_LENGTH) in table.words:
                keys.setdefault(_LENGTH, Entry(_LENGTH, self._section.origin, "network.defaults.length"))
            if table:
                keys |= as_headed(table, keys, self._parameters)
            for key in (key for key in REQUIRED if key not in keys):
                raise InputError(
                    f"{self._topology.places[reaches[0]]}: the reach '{self._topology.names[reaches[0]]}' has no "
                    f"'{key}'. Add '{key}: ...' to it, or to network.defaults."
                )
        self._columns = self._read_columns()
        self._lengths = np.zeros(len(self._topology.names))
        for keys, reaches in self._groups:
            self._lengths[reaches] = self._length(keys[_LENGTH], reaches)
        return float(self._lengths.max())

    def _read_columns(self) -> dict[str, np.ndarray]:
        """Reads the columns of the table that an expression names."""
        table, columns, decimal = self._topology.table, dict[str, np.ndarray](), decimal_mark(self._section.mapping())
        for own, _ in self._groups if table else ():
            for entry in (entry for key, entry in own.items() if key not in ("wave", "initial")):
                assert table
                for name in sorted((entry.words & table.words) - FUNCTIONS - columns.keys()):
                    if name in self._parameters or name in ("x", "t"):
                        entry.refuse(
                            f"'{name}' could be a column of {table.path.name} or a "
                            + ("parameter" if name in self._parameters else "coordinate"),
                            "Rename one of the two.",
                        )
                    if table.is_numeric(name):
                        groups = [keys for keys, _ in self._groups]
                        factor = column_factor(table, name, groups, self._parameters, self._warnings)
                        columns[name] = np.pad(
                            factor * table.numbers(name, decimal), (0, len(self._topology.structures))
                        )
        return columns

    def _coordinates(self) -> dict[str, np.ndarray]:
        table, decimal = self._topology.table, decimal_mark(self._section.mapping())
        lakes = {own: pool.point for own, pool in self._topology.pools.items()}
        count, drowned = len(self._topology.names), self._topology.drowned
        return network_coordinates(table, decimal, count, lakes, drowned) if table else {}

    def _fixed(
        self, entry: Entry, measure: str, columns: dict[str, np.ndarray], count: int, dimensions: dict[str, Dimension]
    ) -> np.ndarray:
        """Evaluate an expression in some columns and in constants. `dimensions` has those that are known."""
        values = dict(columns)
        for name in entry.words & self._parameters.keys() - entry.definitions.keys():
            if isinstance(self._parameters[name].value, dict):
                entry.refuse(f"this cannot depend on '{name}'", "Use numbers, constants and columns.")
            values[name] = np.full(count, float(expression(self._parameters[name], {})))
        known, _ = symbolise({}, dict.fromkeys(values, 0.0))
        judge = Judge(entry, self._warnings)
        names = {name: Typed(symbol, dimensions.get(name, UNKNOWN)) for name, symbol in known.symbols.items()}
        term, dimension = typed_expression(entry, names, judge)
        judge.fits(dimension, measure)
        return np.broadcast_to(evaluate(term, known, values, {}), count)

    def by_reach(self, entry: Entry, measure: str) -> dict[str, float]:
        """A threshold. A column that states a unit is converted to SI."""
        table, names, columns, dimensions = self._topology.table, self._topology.names, {}, {}
        for name in (entry.words & table.words) - FUNCTIONS if table else ():
            assert table
            numbers = table.numbers(name, decimal_mark(self._section.mapping()))
            if unit := threshold_unit(table, name, entry, self._parameters):
                numbers, dimensions[name] = unit.factor * numbers, of_measure(unit.measure)
            columns[name] = np.pad(numbers, (0, len(names) - len(numbers)), constant_values=np.nan)
        return dict(zip(names, self._fixed(entry, measure, columns, len(names), dimensions).tolist(), strict=True))

    def _length(self, entry: Entry, reaches: np.ndarray) -> np.ndarray:
        lengths = self._fixed(
            entry, "length", {name: own[reaches] for name, own in self._columns.items()}, len(reaches), {}
        )
        for row in np.flatnonzero(~(np.isfinite(lengths) & (lengths > 0)))[:1]:
            entry.refuse(f"this is {lengths[row]:g}{self._whose(reaches[row])}", "Give a length above zero.")
        return lengths

    def users(self, name: str) -> list[int]:
        groups = [*self._groups, *((pool.keys, np.array([own])) for own, pool in self._topology.structures.items())]
        used = [reaches for keys, reaches in groups if any(name in entry.words for entry in keys.values())]
        return sorted(np.concatenate([np.empty(0, dtype=int), *used]).tolist())

    def _is_basin(self, reach: str | None) -> bool:
        return self._index[str(reach)] in self._topology.basins

    def check_quantity(self, entry: Entry, quantity: str, reach: str | None) -> None:
        if self._is_basin(reach) and quantity not in QUANTITIES:
            fix = f"A basin has {', '.join(QUANTITIES)}. Observe any other in a run of its own."
            entry.refuse(f"'{reach}' is a basin, and has no {quantity}", fix)
        super().check_quantity(entry, quantity, reach)

    def _has_elevation(self, reach: str | None) -> bool:
        return "elevation" in self._topology.keys(self._index[str(reach)])

    def _kinds(
        self, parameters: dict[str, Parameter], dimensions: dict[str, Dimension]
    ) -> list[tuple[Stated, np.ndarray]]:
        """Reaches with the same expressions are of one kind, unless those vary with x, which each has of its own."""

        def names_for(reach: int) -> dict[str, Parameter]:
            return {name: as_seen_by(p, reach) for name, p in parameters.items()} | dict.fromkeys(self._columns, 0.0)

        alike: dict[str, tuple[dict[str, Entry], list[int]]] = {}
        for keys, reaches in self._groups:
            text = repr({key: keys[key].plain() for key in sorted(keys) if key != _LENGTH})
            text += " drowned" * (reaches[0] in self._topology.drowned)
            alike.setdefault(text, (keys, []))[1].extend(reaches)
        kinds = []
        for keys, members in alike.values():
            stated = read_reach(keys, self.spans["x"][1], Vocabulary(names_for(members[0]), dimensions, self._warnings))
            if not stated.channel.varies_along:
                kinds.append((stated, np.array(members)))
                continue
            for reach in members:
                known, _ = symbolise(["x", "t"], names_for(reach))
                channel = replace(stated.channel, length=self._lengths[reach], coefficients=known)
                kinds.append((replace(stated, channel=channel), np.array([reach])))
        return kinds

    def _under_water(self, stated: Stated, reaches: np.ndarray) -> tuple[Element, Stated]:
        """Strips a reach that lies under a lake of all but what feeds it."""
        if reaches[0] not in self._topology.drowned:
            return stated.channel, stated
        own, terms = stated.channel, {name: term for name, term in stated.terms.items() if name in SOURCES}
        return Element(own.length, own.coefficients, inflow=own.inflow, lateral=own.lateral), replace(
            stated, terms=terms
        )

    def _pools(self, parameters: dict[str, Parameter], dimensions: dict[str, Dimension]) -> dict[int, StatedPool]:
        pools = {}
        for own, pool in self._topology.pools.items():
            keys = {key: entry for key, entry in pool.keys.items() if entry.value is not None}
            for name in pool.numbers.keys() & {*parameters, "level", "t"}:
                pool.section.refuse(f"'{name}' could be a column of the lakes, or not", "Rename the column.")
            seen = {name: as_seen_by(p, own) for name, p in parameters.items()}
            words = Vocabulary(seen, dimensions, self._warnings, pool.numbers)
            pools[own] = read_reservoir(self._topology.names[own], pool.section, keys, words)
        return pools

    def _basins(
        self, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], period: Period
    ) -> dict[int, StatedBasin]:
        basins = {}
        for own, written in self._topology.basins.items():
            keys = {key: entry for key, entry in written.keys.items() if entry.value is not None}
            words = Vocabulary({name: as_seen_by(p, own) for name, p in parameters.items()}, dimensions, self._warnings)
            basins[own] = read_basin(self._topology.names[own], written.section, keys, words, period)
        return basins

    def read(
        self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], clock: Clock
    ) -> Reading:
        topology = self._topology
        if not topology.structures and not any(keys.keys() & set(SOURCES) for keys, _ in self._groups):
            self._section.refuse("no water enters", "Give some reach an 'inflow', a 'lateral' or 'rain'.")
        if not any("infiltration" in keys for keys, _ in self._groups):
            for keys in (keys for keys, _ in self._groups if "evaporation" in keys):
                keys["evaporation"].refuse(ONLY_DRIES_SOILS, "Add 'infiltration', or remove this.")
        if _LENGTH not in parameters:
            self._columns.setdefault(_LENGTH, self._lengths)
        for name, column in self._columns.items():
            is_length = np.array_equal(column, self._lengths)
            dimensions = dimensions | {name: of_measure("length", stated=False) if is_length else UNKNOWN}
        kinds, pools = self._kinds(parameters, dimensions), self._pools(parameters, dimensions)
        basins = self._basins(parameters, dimensions, Period(clock.start, spans["t"][1]))
        structures = {own: pool.reservoir for own, pool in pools.items()} | {own: b.basin for own, b in basins.items()}
        elements, kind = [self._under_water(*own) for own in kinds], np.empty(len(topology.names), dtype=int)
        for index, reaches in enumerate(reaches for _, reaches in kinds):
            kind[reaches] = index
        kind[list(structures)] = len(kinds) + np.arange(len(structures))
        network = Network(
            names=topology.names,
            lengths=self._lengths,
            below=topology.below,
            beside=topology.beside,
            kinds=[*(element for element, _ in elements), *structures.values()],
            kind=kind,
            columns=self._columns,
            offsets={name: p.offsets for name, p in parameters.items() if isinstance(p, Copies | Tables)},
            branches=topology.branches,
            coordinates=self._coordinates(),
        )
        for index, (_, stated) in enumerate(elements):
            check_sense(network, index, stated, spans["t"][1], parameters, self._whose)
        check_joins(network, topology.places)
        check_reservoirs(network, pools, spans["t"][1], parameters)
        for own, basin in basins.items():
            check_basin(network, own, basin, spans["t"][1], parameters | basin.priors)
        priors: dict[str, Parameter] = {name: p for basin in basins.values() for name, p in basin.priors.items()}
        network = with_fewer_kinds(network)
        check_soils(network, self._section, spans["t"][1], parameters | priors)
        areas = {topology.names[own]: basin.area for own, basin in basins.items()}
        return Reading(network, {}, self._display(spans), self._warnings, priors, areas)
