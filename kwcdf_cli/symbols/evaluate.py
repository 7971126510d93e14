"""Expressions evaluated on arrays."""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, reduce

import numpy as np
import sympy as sp
from scipy import special

from kwcdf_cli.symbols.coefficients import Coefficients, Series, Values

Point = Mapping[sp.Symbol, np.ndarray | float]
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
    point: Point,
    owner: np.ndarray | None = None,
) -> np.ndarray:
    """The expression for the realisations `owner` (default: each) of `values`, which broadcast against `point`."""
    with np.errstate(all="ignore"):
        return bound(expression, coefficients, values, point.keys(), owner)(point)


def bound(
    expression: sp.Basic,
    coefficients: Coefficients,
    values: Values,
    axes: Collection[sp.Symbol],
    owner: np.ndarray | None = None,
) -> Callable[[Point], np.ndarray]:
    """Returns an expression as a function of the point, for many calls. SymPy's tree is walked only once."""
    rows = np.arange(max(map(len, values.values()), default=1)) if owner is None else owner
    names = {symbol: name for name, symbol in coefficients.symbols.items()}

    return _walked(expression, coefficients, values, axes, rows, names)


def _walked(
    term: sp.Basic,
    coefficients: Coefficients,
    values: Values,
    axes: Collection[sp.Symbol],
    rows: np.ndarray,
    names: dict[sp.Symbol, str],
) -> Callable[[Point], np.ndarray]:
    """A nested function that called itself would keep `values` in memory until the garbage collector next ran."""

    def walk(part: sp.Basic) -> Callable[[Point], np.ndarray]:
        return _walked(part, coefficients, values, axes, rows, names)

    if term in axes:
        return lambda point: np.asarray(point[term])
    if term in coefficients.series:
        series, table = coefficients.series[term], values[names[term]]
        return lambda point: _looked_up(series, table, rows, point[series.along])
    if term in names or term.is_Atom:
        fixed = values[names[term]][rows] if term in names else np.asarray(_constant(term))
        return lambda point: fixed
    if isinstance(term, sp.Piecewise):
        cases = [(walk(case.cond), walk(case.expr)) for case in term.args[::-1]]
        return lambda point: reduce(
            lambda rest, case: np.where(case[0](point), case[1](point), rest), cases, np.asarray(np.nan)
        )
    function, arguments = function_of(term), [walk(argument) for argument in term.args]
    return lambda point: function(*[argument(point) for argument in arguments])


@lru_cache(maxsize=1024, typed=True)
def _constant(atom: sp.Basic) -> float | bool:
    """SymPy converts through arbitrary precision, which is slow."""
    return float(atom) if atom.is_number else bool(atom)


def _looked_up(series: Series, table: np.ndarray, rows: np.ndarray, at: np.ndarray | float) -> np.ndarray:
    knots = series.knots
    i = np.maximum(np.searchsorted(knots, at, "right") - 1, 0)
    # A table that all realisations share is read once.
    own = rows if table.strides[0] else 0
    if series.step or len(knots) == 1:
        return table[own, i]
    i = np.minimum(i, len(knots) - 2)
    share = np.clip((at - knots[i]) / (knots[i + 1] - knots[i]), 0, 1)
    return (1 - share) * table[own, i] + share * table[own, i + 1]
