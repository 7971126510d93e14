"""The coordinates and states that expressions are written in, and the coefficients that users add."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import sympy as sp

K, Q, T = sp.symbols("k q t", real=True)
X = sp.symbols("x y z", real=True)
Values = dict[str, np.ndarray]
"""Coefficients by name: (realisation,) for a scalar, (realisation, knot) for a series."""


def has_a_loss(source: sp.Expr) -> bool:
    """Whether any of its terms is written with a minus sign."""
    return any(term.could_extract_minus_sign() for term in sp.Add.make_args(source))


def all_alike(values: Values, names: Iterable[str]) -> bool:
    """Whether every realisation of a batch has the same values under these names."""
    return all(not values[name].strides[0] or (values[name] == values[name][:1]).all() for name in names)


def some_rows(values: Values, rows: slice | np.ndarray) -> Values:
    """A table that all realisations share stays shared."""

    def picked(table: np.ndarray) -> np.ndarray:
        if table.strides[0]:
            return table[rows]
        return np.broadcast_to(table[:1], (len(np.arange(len(table))[rows]), *table.shape[1:]))

    return {name: picked(table) for name, table in values.items()}


@dataclass(frozen=True)
class Series:
    """A coefficient given at knots along one coordinate. Its values arrive with each realisation."""

    along: sp.Symbol
    knots: np.ndarray
    step: bool


@dataclass(frozen=True)
class Coefficients:
    """Users' names and the symbols that stand for them, so that no user text reaches generated code."""

    symbols: dict[str, sp.Symbol]
    series: dict[sp.Symbol, Series]

    def varies(self, expression: sp.Expr, along: sp.Symbol) -> bool:
        return any(s == along or (s in self.series and self.series[s].along == along) for s in expression.free_symbols)

    def name_of(self, symbol: sp.Symbol) -> str:
        return next(name for name, own in self.symbols.items() if own == symbol)

    def names_in(self, terms: Iterable[sp.Basic]) -> list[str]:
        whole = sp.Tuple(*terms)
        return [name for name, symbol in self.symbols.items() if whole.has(symbol)]

    def knots_in(self, terms: Iterable[sp.Basic], along: sp.Symbol) -> list[np.ndarray]:
        """Returns the knots of each series that the terms use."""
        whole = sp.Tuple(*terms)
        return [series.knots for symbol, series in self.series.items() if series.along == along and whole.has(symbol)]

    def slope_symbol(self, symbol: sp.Symbol) -> sp.Symbol:
        return sp.Symbol(f"{symbol}_slope", real=True)

    def derivative(self, expression: sp.Expr, along: sp.Symbol) -> sp.Expr:
        """The derivative between jumps, through interpolated tables too."""
        pieces = expression.rewrite(sp.Min, sp.Max, sp.Piecewise)
        rounded = {term: sp.Dummy(real=True) for term in pieces.atoms(sp.floor, sp.ceiling)}
        pieces = pieces.xreplace(rounded)
        total = pieces.diff(along) + sum(
            pieces.diff(symbol) * self.slope_symbol(symbol)
            for symbol, s in self.series.items()
            if s.along == along and not s.step
        )
        return total.xreplace({dummy: term for term, dummy in rounded.items()})

    def jumps(self, expression: sp.Expr, along: sp.Symbol) -> bool:
        """Whether the expression may be discontinuous along a coordinate."""
        steps = [symbol for symbol, s in self.series.items() if s.step and expression.has(symbol)]
        turns = expression.atoms(sp.Rel, sp.floor, sp.ceiling)
        return any(self.varies(term, along) for term in [*steps, *turns])

    def in_steps(self, term: sp.Basic, axes: tuple[sp.Symbol, ...]) -> bool:
        """Whether a term changes along these axes only in steps, each of which lies at one value of one axis."""
        varying = sum(self.varies(term, axis) for axis in axes)
        if term.is_Atom:
            return not varying or (term in self.series and self.series[term].step)
        if isinstance(term, sp.Rel | sp.floor | sp.ceiling) and not term.has(K):
            return varying <= 1
        return all(self.in_steps(part, axes) for part in term.args)
