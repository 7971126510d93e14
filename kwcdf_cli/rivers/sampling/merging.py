"""Reaches that are written alike but for their numbers, made into one kind.

A config may list hundreds of reaches, each with a slope and a roughness of its own. Reaches of one kind are sampled
together, so the numbers in which they differ become columns, as if they had come from a table.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.rivers.network import Network


def _is_free(term: sp.Basic) -> bool:
    return bool(term.is_Number and term.is_finite and not term.is_zero)


def _arguments(term: sp.Basic) -> tuple[sp.Basic, ...]:
    """Those in which a number may differ. A fixed exponent is part of the pattern."""
    return term.args[:1] if term.is_Pow and term.args[1].is_Number else term.args


def _pattern(term: sp.Basic) -> object:
    """The shape of a term's tree, with each non-zero number replaced by its sign."""
    if _is_free(term):
        return "+" if term.is_positive else "-"
    return (term.func, *map(_pattern, _arguments(term)), *term.args[len(_arguments(term)) :]) if term.args else term


def _terms(kind: Channel) -> dict[str, sp.Expr]:
    others = {"inflow": kind.inflow, "lateral": kind.lateral, "outlet": kind.outlet, "elevation": kind.elevation}
    others |= {"evaporation": kind.evaporation, "rain": kind.rain}
    return kind.bed | kind.soil | {name: term for name, term in others.items() if term is not None}


def _traits(kind: Element) -> object:
    """A key that is equal for kinds which can be merged; or None for a kind that cannot be."""
    if not isinstance(kind, Channel) or kind.varies_along or kind.surveyed is not None or kind.weir or kind.diversion:
        return None
    patterns = [(name, _pattern(term)) for name, term in _terms(kind).items()]
    return kind.shape, kind.law, kind.dry, kind.diffusive, kind.auto, kind.soil_law, *patterns


def _shared(terms: list[sp.Basic], names: Iterator[str], numbers: dict[sp.Symbol, list[float]]) -> sp.Basic:
    """One term that stands for several of the same pattern.

    A number in which they differ becomes a new symbol, whose values are added to `numbers`.
    """
    first = terms[0]
    if all(term == first for term in terms):
        return first
    if _is_free(first):
        symbol = sp.Symbol(next(names), real=True)
        numbers[symbol] = [abs(float(term)) for term in terms]
        return symbol if first.is_positive else -symbol
    return first.func(*(_shared(list(own), names, numbers) for own in zip(*(term.args for term in terms), strict=True)))


def with_fewer_kinds(network: Network) -> Network:
    groups: dict[object, list[int]] = {}
    for index, kind in enumerate(network.kinds):
        groups.setdefault(_traits(kind) or index, []).append(index)
    # The space keeps these apart from any name that a user can choose.
    names, kinds, columns = (f" number{i}" for i in count()), list[Element](), dict(network.columns)
    renumbered, place = np.zeros((2, len(network.kinds)), dtype=int)
    for group in groups.values():
        renumbered[group], place[group] = len(kinds), np.arange(len(group))
        if len(group) == 1:
            kinds.append(network.kinds[group[0]])
            continue
        alike = [kind for i in group if isinstance(kind := network.kinds[i], Channel)]
        first, numbers, stated = alike[0], dict[sp.Symbol, list[float]](), list(map(_terms, alike))
        terms = {name: _shared([own[name] for own in stated], names, numbers) for name in stated[0]}
        is_member = np.isin(network.kind, group)
        columns |= {symbol.name: np.take(own, place[network.kind] * is_member) for symbol, own in numbers.items()}
        symbols = first.coefficients.symbols | {symbol.name: symbol for symbol in numbers}
        kinds.append(
            replace(
                first,
                coefficients=replace(first.coefficients, symbols=symbols),
                bed={name: terms[name] for name in first.bed},
                soil={name: terms[name] for name in first.soil},
                inflow=terms["inflow"],
                lateral=terms["lateral"],
                outlet=terms.get("outlet"),
                elevation=terms.get("elevation"),
                evaporation=terms.get("evaporation"),
                rain=terms.get("rain"),
            )
        )
    return replace(network, kinds=kinds, kind=renumbered[network.kind], columns=columns)
