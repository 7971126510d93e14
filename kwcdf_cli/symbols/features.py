"""What an expression's tree shows of where it may jump, kink or change quickly."""

from collections.abc import Iterable

import sympy as sp

from kwcdf_cli.symbols.coefficients import Coefficients, K

_FRONTS = (sp.tanh, sp.erf, sp.erfc, sp.atan)
_MOST_DEGREE = 4  # A power up to this of something well resolved is well resolved.


def _nodes(terms: Iterable[sp.Basic]) -> list[sp.Basic]:
    """Lists the subexpressions that are free of the state, innermost first."""
    return list(dict.fromkeys(node for node in sp.postorder_traversal(sp.Tuple(*terms)) if not node.has(K)))


def switching_functions(terms: Iterable[sp.Basic], known: Coefficients, axes: Iterable[sp.Symbol]) -> list[sp.Expr]:
    """Lists the functions that change sign at a jump, a kink or the middle of a front, innermost first."""
    terms, found = list(terms), []
    for node in sp.postorder_traversal(sp.Tuple(*terms)):
        if isinstance(node, sp.Rel):
            found.append(node.lhs - node.rhs)
        elif isinstance(node, sp.Min | sp.Max):
            found += [a - b for i, a in enumerate(node.args) for b in node.args[:i]]
        elif isinstance(node, sp.floor | sp.ceiling):
            found.append(sp.sin(sp.pi * node.args[0]))
        elif isinstance(node, _FRONTS):
            found.append(node.args[0])
    # A constant factor moves no change of sign. Without it, realisations can share their roots.
    varying = (*axes, *known.series)
    bare = [_gathered(function).as_independent(*varying, as_Add=False)[1] for function in found if not function.has(K)]
    return list(dict.fromkeys(-function if function.could_extract_minus_sign() else function for function in bare))


def _gathered(function: sp.Expr) -> sp.Expr:
    """Takes out a common factor, as x from a*x - b*x, which makes the bounds tight."""
    return function if function.has(sp.Piecewise) else sp.factor_terms(function)


def nonlinear_terms(terms: Iterable[sp.Basic]) -> list[sp.Expr]:
    """Lists the parts that can make a narrow feature. Sums, products and low powers of resolved parts cannot."""

    def is_polynomial(node: sp.Basic) -> bool:
        low_power = isinstance(node, sp.Pow) and node.exp.is_Integer and 0 < node.exp <= _MOST_DEGREE
        return low_power or isinstance(node, sp.Add | sp.Mul | sp.floor | sp.ceiling) or node.is_Atom

    return [node for node in _nodes(terms) if isinstance(node, sp.Expr) and not is_polynomial(node)]
