"""The rule of a diversion, as a program for the stack machine of `offtakes`.

What varies with the flow alone becomes a curve, and what varies with time alone a series. Only the operations that
combine the two are left for the kernel.
"""

from dataclasses import dataclass, field

import sympy as sp

from kwcdf_cli.errors import InputError
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.elements.element import Relation
from kwcdf_cli.symbols.coefficients import Coefficients, T, X

_FOLDED = {sp.Add: at.ADD, sp.Mul: at.MULTIPLY, sp.Min: at.LEAST, sp.Max: at.MOST, sp.And: at.LEAST, sp.Or: at.MOST}


@dataclass
class Rule:
    known: Coefficients
    lines: list[tuple[int, int]] = field(default_factory=list)
    """In postfix order: an operation, and for OF_FLOW or OF_TIME an index into one of the next two."""
    of_flow: list[sp.Expr] = field(default_factory=list)
    of_time: list[sp.Expr] = field(default_factory=list)

    @classmethod
    def of(cls, diversion: Relation) -> "Rule":
        rule = cls(diversion.coefficients)
        rule._write(diversion.term)
        return rule

    def _write(self, term: sp.Basic) -> None:
        in_time = self.known.varies(term, T)
        if not (in_time and self.known.varies(term, X[0])):
            operation, leaves = (at.OF_TIME, self.of_time) if in_time else (at.OF_FLOW, self.of_flow)
            self.lines.append((operation, len(leaves)))
            leaves.append(term if isinstance(term, sp.Expr) else sp.Piecewise((1, term), (0, True)))
        elif type(term) in _FOLDED:
            self._write(term.args[0])
            for argument in term.args[1:]:
                self._apply(_FOLDED[type(term)], argument)
        elif isinstance(term, sp.Pow | sp.exp):
            self._apply(at.RAISE, *term.as_base_exp())
        elif isinstance(term, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            self._apply(at.LESS, term.lts, term.gts)
        elif isinstance(term, sp.Piecewise):
            first, *rest = term.args
            self._apply(at.CHOOSE, first.cond, first.expr, sp.Piecewise(*rest))
        elif isinstance(term, sp.ITE | sp.Not) and (plain := term.to_nnf()) != term:
            self._write(plain)
        elif isinstance(term, sp.tanh):
            self._write(1 - 2 / (sp.exp(2 * term.args[0], evaluate=False) + 1))
        else:
            raise InputError(f"backwater crosses this diversion, so '{type(term).__name__}' cannot take both q and t")

    def _apply(self, operation: int, *arguments: sp.Basic) -> None:
        for argument in arguments:
            self._write(argument)
        self.lines.append((operation, 0))
