"""Expressions evaluated on arrays."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import sympy as sp
from scipy import special

from kwcdf_cli.symbols.coefficients import Coefficients, Values

_FOLDED = {
    sp.Add: np.add,
    sp.Mul: np.multiply,
    sp.Pow: np.power,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
    sp.Lt: np.less,
    sp.Le: np.less_equal,
    sp.Gt: np.greater,
    sp.Ge: np.greater_equal,
    sp.Eq: np.equal,
    sp.Ne: np.not_equal,
}
_RENAMED = {
    "ceiling": np.ceil,
    "Abs": np.abs,
    "erf": special.erf,
    "erfc": special.erfc,
    "Not": np.logical_not,
    "ITE": np.where,
    **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan sinh cosh tanh".split()},
}


def function_of(term: sp.Basic) -> Callable[..., np.ndarray]:
    """The function of arrays at the top of a term."""
    if type(term) in _FOLDED:
        return lambda *arguments: reduce(_FOLDED[type(term)], arguments)
    return _RENAMED.get(type(term).__name__) or getattr(np, type(term).__name__)


def evaluate(
    expression: sp.Basic,
    coefficients: Coefficients,
    values: Values,
    point: Mapping[sp.Symbol, np.ndarray | float],
    owner: np.ndarray | None = None,
) -> np.ndarray:
    """The expression for the realisations `owner` (default: each) of `values`, which broadcast against `point`."""
    rows = np.arange(max(map(len, values.values()), default=1)) if owner is None else owner
    names = {symbol: name for name, symbol in coefficients.symbols.items()}

    def walk(term: sp.Basic) -> np.ndarray:
        if term in point:
            return np.asarray(point[term])
        if term in coefficients.series:
            series, table = coefficients.series[term], values[names[term]]
            knots, at = series.knots, point[series.along]
            i = np.maximum(np.searchsorted(knots, at, "right") - 1, 0)
            # A table that all realisations share is read once.
            own = rows if table.strides[0] else 0
            if series.step or len(knots) == 1:
                return table[own, i]
            i = np.minimum(i, len(knots) - 2)
            share = np.clip((at - knots[i]) / (knots[i + 1] - knots[i]), 0, 1)
            return (1 - share) * table[own, i] + share * table[own, i + 1]
        if term in names:
            return values[names[term]][rows]
        if term.is_Atom:
            return np.asarray(float(term) if term.is_number else bool(term))
        if isinstance(term, sp.Piecewise):
            return reduce(
                lambda rest, case: np.where(walk(case.cond), walk(case.expr), rest), term.args[::-1], np.asarray(np.nan)
            )
        return function_of(term)(*map(walk, term.args))

    with np.errstate(all="ignore"):
        return walk(expression)
