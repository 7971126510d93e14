"""The coordinates and states that expressions are written in, and the coefficients that users add."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

K, Q, T = sp.symbols("k q t", real=True)
X = sp.symbols("x y z", real=True)
Values = dict[str, np.ndarray]
"""Coefficients by name: (realisation,) for a scalar, (realisation, knot) for a series."""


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
