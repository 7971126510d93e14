"""Whether an expression converts a name to SI by itself, as `length_km * 1000` does and `bank_ft - 1 ft` does not.

Each mention of the name is judged by the constants that multiply it, and by nothing else in the expression.
"""

import ast
import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import syntax_tree
from kwcdf_cli.support.units import Unit

_CLOSE = 0.01  # People round a factor, as 3.28 feet to the metre.
_MOST_CONSTANTS = 8
_KEEPING_UNITS = ("min", "max", "abs")


class Mention(NamedTuple):
    """One place where a name stands, with the product that it is a factor of."""

    power: float
    """The power of its unit in that product, to which other names in the same unit add."""
    numbers: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()
    """The factors that are written with a unit, in SI."""

    def is_converted(self, unit: Unit, within: float = _CLOSE) -> bool:
        """Whether some of its constants make up the size of the unit."""
        constants = [*self.amounts, *self.numbers][:_MOST_CONSTANTS]
        sizes = [math.log(own) for own in constants if own > 0]
        chosen = (some for count in range(len(sizes) + 1) for some in combinations(sizes, count))
        return any(abs(sum(some) - self.power * math.log(unit.factor)) < within for some in chosen)


class _Product(NamedTuple):
    """Factors that are multiplied together."""

    power: float = 0
    numbers: tuple[float, ...] = ()
    amounts: tuple[float, ...] = ()
    mentions: tuple[Mention, ...] = ()
    """Each has the constants that multiply it alone, within some sum that is a factor here."""
    is_plain: bool = True
    """Whether it holds only bare numbers and names that are in the unit."""


class _Finder:
    """Reads an expression upward from its names. A mention is `found` once no further factor could convert it."""

    def __init__(self, name: str, alike: set[str], constants: Mapping[str, Entry]) -> None:
        self.name, self.alike, self.constants = name, alike, constants
        self.found: list[Mention] = []

    def close(self, product: _Product) -> _Product:
        self.found += _completed(product)
        return _Product(is_plain=False)

    def entry(self, entry: Entry, within: tuple[str, ...] = ()) -> _Product:
        tree, amounts = syntax_tree(entry)
        return self._node(tree, amounts, {**self.constants, **entry.definitions}, within)

    def _node(self, node: ast.AST, amounts: dict[str, float], known: dict[str, Entry], within: tuple) -> _Product:
        def part(child: ast.AST) -> _Product:
            return self._node(child, amounts, known, within)

        match node:
            case ast.Constant(value=int() | float() as number):
                return _Product(numbers=(_raised(number, 1),))
            case ast.Name(id=prefixed):
                if (name := prefixed[1:]) in amounts:
                    return _Product(amounts=(amounts[name],), is_plain=False)
                if name == self.name or name in self.alike:
                    return _Product(power=1, mentions=(Mention(1),) * (name == self.name))
                is_defined = name in known and name not in within
                return self.entry(known[name], (*within, name)) if is_defined else _Product(is_plain=False)
            case ast.UnaryOp(op=ast.USub()):
                return _times(part(node.operand), _Product(numbers=(-1.0,)))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return _times(part(node.left), _power(part(node.right), 1 if isinstance(node.op, ast.Mult) else -1))
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent) | ast.Call(ast.Name("_pow"), [base, exponent]):
                lower, upper = part(base), part(exponent)
                if upper.is_plain and not upper.power and upper.numbers and not upper.mentions:
                    return _power(lower, math.prod(upper.numbers))
                parts = [lower, upper]
            case ast.Call(ast.Name("_sqrt"), [base]):
                return _power(part(base), 0.5)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum([part(node.left), part(node.right)])
            case ast.Call(ast.Name(id=function)) if function[1:] in _KEEPING_UNITS:
                return self._sum(list(map(part, node.args)))
            case _:
                parts = list(map(part, ast.iter_child_nodes(node)))
        for own in parts:
            self.close(own)
        return _Product(is_plain=False)

    def _sum(self, terms: list[_Product]) -> _Product:
        """Keep a sum open if all of it is in the one unit, as in `(top - 2) * 1 ft`."""
        powers = {term.power for term in terms} - {0}
        if all(term.is_plain for term in terms) and len(powers) == 1:
            return _Product(powers.pop(), mentions=tuple(own for term in terms for own in _completed(term)))
        for term in terms:
            self.close(term)
        return _Product(is_plain=all(term.is_plain and not term.power for term in terms))


def _completed(product: _Product) -> list[Mention]:
    return [
        Mention(product.power, own.numbers + product.numbers, own.amounts + product.amounts) for own in product.mentions
    ]


def _raised(number: float, exponent: float) -> float:
    try:
        return math.copysign(abs(number) ** float(exponent), number)
    except ArithmeticError:
        return 0.0  # The expression is refused when it is read.


def _power(base: _Product, exponent: float) -> _Product:
    def each(numbers: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(_raised(number, exponent) for number in numbers)

    mentions = tuple(own._replace(numbers=each(own.numbers), amounts=each(own.amounts)) for own in base.mentions)
    return _Product(base.power * exponent, each(base.numbers), each(base.amounts), mentions, base.is_plain)


def _times(a: _Product, b: _Product) -> _Product:
    is_plain = a.is_plain and b.is_plain
    return _Product(a.power + b.power, a.numbers + b.numbers, a.amounts + b.amounts, a.mentions + b.mentions, is_plain)


def mentions_of(name: str, entry: Entry, parameters: Mapping[str, Entry], alike: set[str]) -> list[Mention]:
    """Finds each place where an expression uses a name. `alike` has the other names that are in the same unit."""
    constants = {key: own for key, own in parameters.items() if isinstance(own.value, str | int | float)}
    finder = _Finder(name, alike, constants)
    try:
        finder.close(finder.entry(entry))
    except RecursionError:
        entry.refuse("this is too intricate", "Nest fewer terms, or use a table.")
    return finder.found


def expressions_with(name: str, entry: Entry, key: str = "") -> Iterator[tuple[str, Entry]]:
    """Yield the texts, at any depth, that mention a name, each with its own key."""
    if isinstance(entry.value, dict):
        for inner, item in entry.value.items():
            yield from expressions_with(name, item, inner)
    elif isinstance(entry.value, list):
        for item in entry.value:
            yield from expressions_with(name, item, key)
    elif isinstance(entry.value, str) and entry.mentions(name):
        yield key, entry


def check_converted_once(name: str, unit: Unit, section: Entry, parameters: Mapping[str, Entry]) -> None:
    """Refuses an expression that multiplies a parameter by the size of the unit that its file was converted from."""
    if math.isclose(unit.factor, 1):
        return
    for _, entry in expressions_with(name, section):
        for own in mentions_of(name, entry, parameters, set()):
            if own.power and own._replace(amounts=()).is_converted(unit):
                entry.refuse(
                    f"'{name}' is already converted from the {unit.name} that its file states, and this seems to "
                    "convert it again",
                    f"Remove the factor. If it is meant, add 'unit: {unit.name}' to '{name}'.",
                )
