"""Parameters that are expressions in others. Each stands for its expression, wherever it is named."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import names_in

_COORDINATES = {"t", "x", "x1", "x2", "x3"}


def _texts(entry: Entry) -> Iterator[Entry]:
    if isinstance(entry.value, dict | list):
        for item in entry.value.values() if isinstance(entry.value, dict) else entry.value:
            yield from _texts(item)
    elif isinstance(entry.value, str):
        yield entry


def define_parameters(root: Entry, given: dict[str, Entry]) -> dict[str, Entry]:
    """Gives every text of a config the `definitions` that it needs. Returns the derived parameters: the expressions
    that are no constants."""
    expressions = {name: entry for name, entry in given.items() if not isinstance(entry.value, dict)}
    needs = {name: names_in(entry) for name, entry in expressions.items()}
    try:
        order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as error:
        loop = error.args[1]
        given[loop[0]].refuse(f"it depends on itself: {' on '.join(loop[::-1])}", "Give one of them a number.")
    varying, derived = (given.keys() | _COORDINATES) - expressions.keys(), dict[str, Entry]()
    for name in order:
        if needs[name] & (varying | derived.keys()):
            derived[name] = given[name]
    for entry in _texts(root) if derived else ():
        entry.definitions = {name: derived[name] for name in names_in(entry) & derived.keys()}
    for name, entry in expressions.items():
        entry.definitions = {own: expressions[own] for own in needs[name] & expressions.keys()}
    return derived
