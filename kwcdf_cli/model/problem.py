"""The wave problem dk/dt + div q = S, stated in symbols."""

import math
from dataclasses import dataclass
from functools import cached_property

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
class Datum:
    """An initial or boundary value, given as the state or as the flux."""

    value: sp.Expr
    is_flux: bool = False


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
        total = pieces.diff(along) + sum(pieces.diff(symbol) * self.slope_symbol(symbol)
                                         for symbol, s in self.series.items() if s.along == along and not s.step)
        return total.xreplace({dummy: term for term, dummy in rounded.items()})

    def jumps(self, expression: sp.Expr, along: sp.Symbol) -> bool:
        """Whether the expression may be discontinuous along a coordinate."""
        steps = [symbol for symbol, s in self.series.items() if s.step and expression.has(symbol)]
        turns = expression.atoms(sp.Rel, sp.floor, sp.ceiling)
        return any(self.varies(term, along) for term in [*steps, *turns])


@dataclass(frozen=True)
class Problem:
    """One scalar conservation law. A side whose datum is None lets waves out, and none in."""

    bounds: tuple[tuple[float, float], ...]
    coefficients: Coefficients
    flux: tuple[sp.Expr, ...]
    source: sp.Expr
    initial: Datum
    left: Datum | None
    right: Datum | None
    periodic: bool

    @cached_property
    def power_law(self) -> tuple[sp.Expr, sp.Expr] | None:
        """(a, m) if the flux is a k**m."""
        factor, rest = sp.expand_power_base(self.flux[0], force=True).as_independent(K, as_Add=False)
        base, exponent = rest.as_base_exp()
        usable = base == K and not exponent.has(K, T, *X, *self.coefficients.series) and not exponent.is_negative
        return (factor, exponent) if usable else None

    @cached_property
    def nonnegative(self) -> bool:
        """Whether the flux is undefined for k < 0, as for a depth."""
        powers = sp.Tuple(*(sp.expand_power_base(f, force=True) for f in self.flux)).atoms(sp.Pow)
        return any(power.base == K and not power.exp.is_integer for power in powers)

    @property
    def linear(self) -> bool:
        return not any(flux.diff(K).has(K) for flux in self.flux)


@dataclass(frozen=True)
class System:
    """A linear system du/dt + A du/dx = S(x, t), with one entry per state in each tuple."""

    bounds: tuple[tuple[float, float], ...]
    coefficients: Coefficients
    states: tuple[str, ...]
    matrix: sp.Matrix
    source: tuple[sp.Expr, ...]
    initial: tuple[sp.Expr, ...]
    left: tuple[sp.Expr, ...] | None
    right: tuple[sp.Expr, ...] | None
    periodic: bool


@dataclass(frozen=True)
class Observation:
    """Quantities on the grid of all combinations of `coordinates`: the space axes in order, then t."""

    quantities: tuple[str, ...]
    coordinates: dict[str, np.ndarray]
    over_span: tuple[str, ...] = ()
    """The quantities that sum up the whole span of t, and so have one value per place."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.coordinates.values())

    def points(self, quantity: str) -> dict[str, np.ndarray]:
        """By coordinate, its value at each of a quantity's points."""
        axes = {axis: at for axis, at in self.coordinates.items() if axis != "t" or quantity not in self.over_span}
        return {axis: grid.ravel() for axis, grid in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}

    @cached_property
    def columns(self) -> dict[str, range]:
        """Where each quantity's points lie among all outputs."""
        sizes = [math.prod(self.shape[:-1] if name in self.over_span else self.shape) for name in self.quantities]
        return {name: range(sum(sizes[:i]), sum(sizes[: i + 1])) for i, name in enumerate(self.quantities)}

    @property
    def outputs(self) -> int:
        return sum(map(len, self.columns.values()))

    @property
    def times(self) -> np.ndarray:
        return self.coordinates["t"]

    @cached_property
    def places(self) -> np.ndarray:
        """Observed positions as rows of (x, y, z); unused axes are zero."""
        axes = [*list(self.coordinates.values())[:-1], np.zeros(1), np.zeros(1)][:3]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def switches(expressions: list[sp.Expr]) -> list[sp.Expr]:
    """Functions that change sign at a jump, a kink or the centre of a narrow feature, innermost first."""
    found: dict[sp.Expr, None] = {}
    for term in sp.postorder_traversal(sp.Tuple(*expressions)):
        if isinstance(term, sp.Rel):
            found[term.lhs - term.rhs] = None
        elif isinstance(term, sp.Min | sp.Max):
            found.update({a - b: None for i, a in enumerate(term.args) for b in term.args[:i]})
        elif isinstance(term, sp.floor | sp.ceiling):
            found[sp.sin(sp.pi * term.args[0])] = None
        elif isinstance(term, sp.tanh | sp.cosh | sp.erf | sp.erfc | sp.atan):
            found[term.args[0]] = None
        elif isinstance(term, sp.Pow) and term.exp.is_even and not term.base.is_Symbol:
            found[term.base] = None
    return list(found)
