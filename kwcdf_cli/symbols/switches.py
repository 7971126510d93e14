"""Where an expression stops being smooth, as far as its tree shows."""

import sympy as sp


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
