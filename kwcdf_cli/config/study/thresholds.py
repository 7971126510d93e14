"""`observe.thresholds`: for every quantity, for each one, or for each place."""

from typing import Protocol

import numpy as np

from kwcdf_cli.config.language.amounts import amount, unit_of
from kwcdf_cli.config.language.clock import Clock, read_date
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.study.observe import listed_levels
from kwcdf_cli.config.topology.graph import unknown_reach
from kwcdf_cli.support.units import SI

Levels = tuple[float, ...]
_DEFAULT = "default"


class Table(Protocol):
    reaches: dict[str, float]

    def by_reach(self, entry: Entry, measure: str) -> dict[str, float]:
        """An expression in the network's columns. It is NaN for a reach that has no value in one of them."""


class Thresholds:
    """A level of an `ambiguous` measure needs its unit. `table` is the network, if there is one."""

    def __init__(self, clock: Clock, ambiguous: set[str], table: Table | None, places: list[str]) -> None:
        self._clock, self._ambiguous, self._table, self._places = clock, ambiguous, table, places

    def read(
        self, entry: Entry | None, measures: dict[str, str | None], placeless: tuple[str, ...]
    ) -> dict[str, Levels | dict[str, Levels]]:
        """Reads the thresholds by quantity, and then by reach if they differ."""
        stated = entry.mapping(measures) if entry and isinstance(entry.value, dict) else _by_dimension(entry, measures)
        found: dict[str, Levels | dict[str, Levels]] = dict.fromkeys(measures, ())
        for name, own in stated.items():
            is_by_place = isinstance(own.value, dict) or any(map(_is_expression, listed_levels(own)))
            if is_by_place and self._table and name not in placeless:
                found[name] = self._by_place(own, str(measures[name]), self._table)
            elif isinstance(own.value, dict):
                own.refuse("only a network has thresholds by place", "Give a list of levels.")
            else:
                found[name] = tuple(dict.fromkeys(self._level(item, measures[name]) for item in listed_levels(own)))
        return found

    def _level(self, item: Entry, measure: str | None) -> float:
        if measure in self._ambiguous and not unit_of(item) and item.number():
            item.refuse(
                f"{item.value} could be in {SI[measure]} or in the config's 'units'", "Write its unit after it."
            )
        return self._clock.time(item) if measure == "time" else amount(item, measure)

    def _by_place(self, entry: Entry, measure: str, table: Table) -> dict[str, Levels]:
        stated, found = entry.value if isinstance(entry.value, dict) else {_DEFAULT: entry}, dict[str, Levels]()
        for name in stated.keys() - {_DEFAULT, *table.reaches}:
            stated[name].refuse(f"there is no reach '{name}' here", unknown_reach(name, list(table.reaches)))
        for name in stated.keys() - {_DEFAULT, *self._places}:
            stated[name].refuse(f"the reach '{name}' is not observed", "Add it to observe.reach.")
        for name, own in stated.items():
            places = [place for place in self._places if place not in stated] if name == _DEFAULT else [name]
            columns = [
                table.by_reach(item, measure)
                if _is_expression(item)
                else dict.fromkeys(places, self._level(item, measure))
                for item in listed_levels(own)
            ]
            found |= {at: tuple(dict.fromkeys(own[at] for own in columns if np.isfinite(own[at]))) for at in places}
        return found


def _is_expression(item: Entry) -> bool:
    return isinstance(item.value, str) and not unit_of(item) and not read_date(item)


def _by_dimension(entry: Entry | None, measures: dict[str, str | None]) -> dict[str, Entry]:
    """Shares out a plain list: a level with a unit goes to the quantities of its dimension."""
    items: dict[str, list[Entry]] = {name: [] for name in measures}
    for item in listed_levels(entry):
        unit = unit_of(item)
        measure = unit.measure if unit else "time" if read_date(item) else None
        if not (takers := [name for name in measures if not measure or measures[name] in (None, measure)]):
            item.refuse(f"'{item.value}' is a {measure}, and no observed quantity is", "Observe one that is.")
        for name in takers:
            items[name].append(item)
    return {name: Entry(own, entry.origin, entry.key) for name, own in items.items() if entry}
