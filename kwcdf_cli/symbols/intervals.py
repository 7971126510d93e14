"""Bounds on an expression over boxes of its coordinates: its natural interval extension (Moore 1966).

The true range always lies within the bounds, whatever the expression does between any samples. They are too wide
where a coordinate appears more than once, by an amount that shrinks with the box. A condition is bounded by 0 and 1.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.symbols.coefficients import Coefficients, Values
from kwcdf_cli.symbols.evaluate import evaluate, function_of

# Where these are defined. Any other function that is not treated by name is monotone everywhere.
_DOMAINS = {sp.log: (0, np.inf), sp.asin: (-1, 1), sp.acos: (-1, 1), sp.atanh: (-1, 1), sp.acosh: (1, np.inf)}


class Bounds(NamedTuple):
    low: np.ndarray
    high: np.ndarray


def _hull(*values: np.ndarray) -> Bounds:
    """Undefined values, such as zero times infinity, are passed over."""
    return Bounds(reduce(np.fmin, values), reduce(np.fmax, values))


def _magnitude(a: Bounds) -> Bounds:
    return Bounds(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)


def _unbounded(where: np.ndarray, bounds: Bounds) -> Bounds:
    return Bounds(np.where(where, -np.inf, bounds.low), np.where(where, np.inf, bounds.high))


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    even = whole & (exponent.low % 2 == 0)
    ends = [
        np.where(even, size, np.where(whole, end, np.maximum(end, 0)))
        for end, size in zip(base, _magnitude(base), strict=True)
    ]
    pole = whole & ~even & (exponent.low < 0) & (base.low < 0) & (base.high >= 0)
    return _unbounded(pole, _hull(*(end**power for end in ends for power in exponent)))


def _passes(a: Bounds, phase: float, period: float) -> np.ndarray:
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _sine(a: Bounds) -> Bounds:
    ends = _hull(np.sin(a.low), np.sin(a.high))
    return Bounds(
        np.where(_passes(a, -np.pi / 2, 2 * np.pi), -1, ends.low),
        np.where(_passes(a, np.pi / 2, 2 * np.pi), 1, ends.high),
    )


def _comparison(term: sp.Rel, a: Bounds, b: Bounds) -> Bounds:
    if isinstance(term, sp.Eq | sp.Ne):
        equal = Bounds((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))
        return equal if isinstance(term, sp.Eq) else Bounds(~equal.high, ~equal.low)
    outcomes = function_of(term)(a.low, b.high), function_of(term)(a.high, b.low)
    return Bounds(np.logical_and(*outcomes), np.logical_or(*outcomes))


def _either(condition: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    both = _hull(*yes, *no)
    low, high = (
        np.where(condition.low, a, np.where(condition.high, hull, b)) for a, hull, b in zip(yes, both, no, strict=True)
    )
    return Bounds(low, high)


def _apply(term: sp.Basic, arguments: list[Bounds]) -> Bounds:
    first = arguments[0]
    match term:
        case sp.Add() | sp.Min() | sp.Max() | sp.And() | sp.Or():
            return Bounds(*(function_of(term)(*ends) for ends in zip(*arguments, strict=True)))
        case sp.Mul():
            return reduce(_product, arguments)
        case sp.Pow():
            return _power(*arguments)
        case sp.Rel():
            return _comparison(term, *arguments)
        case sp.Not():
            return Bounds(np.logical_not(first.high), np.logical_not(first.low))
        case sp.ITE():
            return _either(*arguments)
        case sp.sin():
            return _sine(first)
        case sp.cos():
            return _sine(Bounds(first.low + np.pi / 2, first.high + np.pi / 2))
        case sp.tan():
            return _unbounded(_passes(first, np.pi / 2, np.pi), _hull(np.tan(first.low), np.tan(first.high)))
        case sp.cosh() | sp.Abs():
            first = _magnitude(first)
    domain = _DOMAINS.get(type(term), (-np.inf, np.inf))
    return _hull(*(function_of(term)(np.clip(end, *domain)) for end in first))


def enclose(
    expression: sp.Basic,
    known: Coefficients,
    values: Values,
    box: Mapping[sp.Symbol, Bounds],
    owner: np.ndarray,
    settled: bool = False,
) -> Bounds:
    """Bounds an expression in each box, for the realisation `owner`. With `settled`, no condition is taken to change
    within a box."""
    middle = {axis: (ends.low + ends.high) / 2 for axis, ends in box.items()}

    def walk(term: sp.Basic) -> Bounds:
        if term in box:
            return box[term]
        if not any(known.varies(term, axis) for axis in box) or (settled and isinstance(term, sp.Rel)):
            value = evaluate(term, known, values, middle, owner)
            return Bounds(value, value)
        if term in known.series:
            return _of_series(term, known, values, box[known.series[term].along], owner)
        if isinstance(term, sp.Piecewise):
            undefined = Bounds(np.asarray(np.nan), np.asarray(np.nan))
            return reduce(
                lambda rest, case: _either(walk(case.cond), walk(case.expr), rest), term.args[::-1], undefined
            )
        return _apply(term, [walk(argument) for argument in term.args])

    with np.errstate(all="ignore"):
        return Bounds(*(np.broadcast_to(end, owner.shape) for end in walk(expression)))


def _of_series(symbol: sp.Symbol, known: Coefficients, values: Values, at: Bounds, owner: np.ndarray) -> Bounds:
    """Bounds a series by its values at the two ends, and at every knot between them."""
    series = known.series[symbol]
    ends = [evaluate(symbol, known, values, {series.along: end}, owner) for end in at]
    first, last = (np.searchsorted(series.knots, end, "right") for end in at)
    if not (inner := np.flatnonzero(last > first)).size:
        return _hull(*ends)
    table = values[known.name_of(symbol)]
    flat, offset = (table.ravel(), owner[inner] * table.shape[1]) if table.strides[0] else (table[0], 0)
    ranges = np.column_stack([offset + first[inner], offset + last[inner]]).ravel()
    low, high = _hull(*ends)
    for bound, reduction in ((low, np.minimum), (high, np.maximum)):
        bound[inner] = reduction(bound[inner], reduction.reduceat(np.r_[flat, 0], ranges)[::2])
    return Bounds(low, high)
