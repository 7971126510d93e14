"""A river's expressions: each in its own coordinates, and each of a known measure."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from kwcdf_cli.config.language.dimensions import UNKNOWN, Dimension, Judge, of_measure
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import Typed, typed_expression
from kwcdf_cli.config.language.names import symbolise
from kwcdf_cli.inputs.parameters import Curve, Parameter
from kwcdf_cli.rivers.elements.element import Relation
from kwcdf_cli.symbols.coefficients import Coefficients, T, X

_AXES = {"x": "length", "t": "time", "level": "length", "depth": "length", "q": "flow"}


@dataclass(frozen=True)
class Vocabulary:
    """The names that an expression may use, besides its coordinates."""

    parameters: dict[str, Parameter]
    dimensions: dict[str, Dimension]
    warnings: list[str]
    numbers: Mapping[str, float] = field(default_factory=dict)
    """Those of one row of a table."""

    def coefficients(self, axis: str) -> Coefficients:
        return symbolise([axis, "t"], self.parameters)[0]

    def term(self, entry: Entry, measure: str, axis: str = "x") -> sp.Expr:
        """Reads an expression in t and one other coordinate."""
        known, names = symbolise([axis, "t"], self.parameters)
        if axis in self.parameters and entry.mentions(axis):
            entry.refuse(f"'{axis}' could be the water's own, or a parameter or a column", "Rename that.")
        dimensions = {name: of_measure(_AXES[name], stated=False) for name in (axis, "t")} | self.dimensions
        typed = {name: Typed(sp.Float(number), UNKNOWN) for name, number in self.numbers.items()}
        typed |= {name: Typed(symbol, dimensions[name]) for name, symbol in names.items()}
        # The bare coefficient of a weir's law has a dimension, and nobody writes it.
        judge = Judge(entry, self.warnings, trusts_bare_numbers=axis != "x")
        term, dimension = typed_expression(entry, typed, judge)
        judge.fits(dimension, measure)
        # Where nothing is known of the whole, as with a table's columns, a file may have to give it its unit.
        for name in known.names_in([term]) if not dimension else ():
            judge.fits(frozenset(own for own in dimensions[name] if own.unitless), measure)
        for symbol, series in known.series.items():
            if term.has(symbol) and series.along not in (X[0], T):
                entry.refuse(
                    f"'{known.name_of(symbol)}' varies along {series.along}, which has no meaning here",
                    f"Use a parameter that varies along {axis} or t, or not at all.",
                )
        return term

    def fixed(self, entry: Entry, measure: str, axis: str, allowed: str | None = None) -> sp.Expr:
        """A term that may vary along one of its two coordinates at most."""
        term, known = self.term(entry, measure, axis), self.coefficients(axis)
        for name, symbol in [(axis, X[0]), ("t", T)]:
            if name != allowed and known.varies(term, symbol):
                fix = f"Write it in {allowed} and the parameters." if allowed else "Give a number or a random scalar."
                entry.refuse(f"this cannot vary with {name}", fix + _hint(known, term, name, allowed))
        return term

    def relation(self, entry: Entry, axis: str, in_time: bool) -> Relation:
        """A flow."""
        term = self.term(entry, "flow", axis) if in_time else self.fixed(entry, "flow", axis, axis)
        self.note_open_starts(entry, term, axis, 0.0)
        return Relation(self.coefficients(axis), term)

    def note_open_starts(self, entry: Entry, flow: sp.Expr, axis: str, lowest: float) -> None:
        """Warns of a table whose first flow goes on below its first row, where there is most often none."""
        for name in self.coefficients(axis).names_in([flow]):
            if isinstance(p := self.parameters[name], Curve) and p.values[0] > 0 and p.knots[0] > lowest:
                self.warnings.append(
                    f"{entry.key}: the table '{name}' starts at a {axis} of {p.knots[0]:.6g} with {p.values[0]:.4g} "
                    "(in SI), and keeps that value all the way below. If nothing passes there, add a first row with 0."
                )


def _hint(known: Coefficients, term: sp.Expr, wrong: str, allowed: str | None) -> str:
    is_table = wrong == "t" and allowed and known.knots_in([term], T)
    return f" A table runs along t unless it has 'along: {allowed}'." if is_table else ""
