"""The wave problem dk/dt + div q = S, stated in symbols."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp

from kwcdf_cli.symbols.coefficients import Coefficients, K, T, X


@dataclass(frozen=True)
class Datum:
    """An initial or boundary value, given as the state or as the flux."""

    value: sp.Expr
    is_flux: bool = False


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
    def may_rise(self) -> bool:
        """Whether the flux rises with k from nothing, if every coefficient is 1. Each realisation is checked again."""
        flux = self.flux[0].subs(dict.fromkeys(self.flux[0].free_symbols - {K}, 1))
        values = [flux.subs(K, k).evalf() for k in (0, 1e-3, 0.3, 1, 3, 30, 1e3)]
        return all(own.is_real for own in values) and values[0].is_zero and all(a < b for a, b in pairwise(values))

    @cached_property
    def nonnegative(self) -> bool:
        """Whether the flux is undefined for k < 0, as for a depth."""
        powers = sp.Tuple(*(sp.expand_power_base(f, force=True) for f in self.flux)).atoms(sp.Pow)
        return any(power.base == K and not power.exp.is_integer for power in powers)

    @cached_property
    def curvature_factor(self) -> sp.Expr:
        """The factor of d2q/dk2 that is free of k. Where it changes sign, the flux turns from convex to concave."""
        known = self.coefficients
        curvature = sp.factor_terms(known.derivative(known.derivative(self.flux[0], K), K))
        return curvature.as_independent(K, as_Add=False)[0]

    @cached_property
    def is_stepwise(self) -> bool:
        """Whether the flux and the source are piecewise constant in x and t, with their jumps along the axes."""
        return self.coefficients.in_steps(sp.Tuple(*self.flux, self.source), (*X, T))

    @property
    def sides(self) -> list[sp.Expr]:
        return [side.value for side in (self.left, self.right) if side]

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
