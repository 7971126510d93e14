"""What every element of a network has, whether it is a reach of channel, a reservoir or a basin."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from kwcdf_cli.symbols.coefficients import Coefficients, Values
from kwcdf_cli.symbols.evaluate import evaluate


@dataclass(frozen=True)
class Relation:
    """An expression whose first coordinate is no place, but a level, a depth or a flow."""

    coefficients: Coefficients
    term: sp.Expr


@dataclass(frozen=True)
class Element:
    """The base class. Used as it is, it stands for a reach under a lake, which passes its water on at once."""

    length: float
    coefficients: Coefficients
    inflow: sp.Expr = field(kw_only=True)
    lateral: sp.Expr = field(default=sp.S.Zero, kw_only=True)
    diversion: Relation | None = field(default=None, kw_only=True)
    """The flow that is taken at its end, as a function of the flow that arrives there and of t."""


def sampled(
    stated: Element | Relation, term: sp.Expr, values: Values, count: int, point: Mapping[sp.Symbol, np.ndarray]
) -> np.ndarray:
    """Evaluates a term at some points, for `count` realisations along a first axis.

    An axis along which the term does not vary may have a length of one.
    """
    axes = max(at.ndim for at in point.values())
    owner = np.arange(count).reshape(-1, *[1] * (axes - 1))
    return np.array(evaluate(term, stated.coefficients, values, point, owner), dtype=float, ndmin=axes)
