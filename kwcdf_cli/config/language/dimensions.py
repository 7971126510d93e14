"""Dimensions, carried through an expression by one rule.

A value that has a unit gives its dimension to all that is built from it. If that does not fit where it is used, and
every factor's unit is known, it is refused. If a bare number is among the factors, it may be the user's own
conversion, so the config keeps its meaning and gets a warning. Where no unit is given at all, nothing is said.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.support.units import MEASURE_OF, POWERS_OF, SI

Powers = tuple[Fraction | int, Fraction | int]
"""Of length and of time."""


@dataclass(frozen=True)
class Unitless:
    """A column of a file that states no unit. That matters only where its values must have one."""

    file: str
    column: str
    is_ambiguous: bool
    """Whether the config shows its results in other units than SI, which the file may well be in."""
    key: str = "unit"

    def report(self, entry: Entry, warnings: list[str]) -> None:
        lack = f"{self.file} states no unit for column {self.column}"
        if self.is_ambiguous:
            entry.refuse(
                f"{lack}, so it could be in SI or in the config's 'units'",
                f"Add '{self.key}: ...' beside the file; for pure factors, '{self.key}: 1'.",
            )
        if (warning := f"{lack}, so it is taken as SI. Add '{self.key}: ...' to be sure.") not in warnings:
            warnings.append(warning)


@dataclass(frozen=True)
class Term:
    powers: Powers = (0, 0)
    stated: bool = False
    """Whether a unit was given anywhere in it."""
    bare: bool = False
    """Whether it has a factor with no unit."""
    amounts: bool = False
    """Whether it has a series from a file as a factor, whose values could be totals over intervals."""
    unitless: "Unitless | None" = None
    """The file of one of its factors, if that states no unit."""

    def times(self, other: "Term") -> "Term":
        powers = (self.powers[0] + other.powers[0], self.powers[1] + other.powers[1])
        return Term(
            powers=powers,
            stated=self.stated or other.stated,
            bare=self.bare or other.bare,
            amounts=self.amounts or other.amounts,
            unitless=self.unitless or other.unitless,
        )

    def raised(self, exponent: Fraction | int) -> "Term":
        return replace(self, powers=(self.powers[0] * exponent, self.powers[1] * exponent))


Dimension = frozenset[Term]
"""That of each term of a sum, or of each branch. It is empty where nothing can be said."""
UNKNOWN: Dimension = frozenset()
BARE: Dimension = frozenset([Term(bare=True)])
PURE: Dimension = frozenset([Term()])


def of_measure(measure: str | None, stated: bool = True, from_file: bool = False) -> Dimension:
    if measure is None:
        return BARE
    return frozenset(
        [Term(powers=POWERS_OF[measure], stated=stated, amounts=from_file and measure in ("length", "volume"))]
    )


def of_file(measure: str | None, unitless: Unitless | None, may_be_amounts: bool = False) -> Dimension:
    return (
        frozenset([Term(bare=True, unitless=unitless)]) if unitless else of_measure(measure, from_file=may_be_amounts)
    )


def product(a: Dimension, b: Dimension) -> Dimension:
    return frozenset(left.times(right) for left in a for right in b)


def power(base: Dimension, exponent: Fraction | int | None) -> Dimension:
    """An exponent that is not a number is None."""
    if exponent is None:
        return BARE if all(term.powers == (0, 0) for term in base) else UNKNOWN
    return frozenset(term.raised(exponent) for term in base)


def either(parts: Iterable[Dimension]) -> Dimension:
    """Returns the dimension of a sum, or of a choice. A bare term takes on the dimension of those beside it."""
    terms = frozenset[Term]().union(*parts)
    if any(term.stated for term in terms):
        return frozenset(term for term in terms if term.stated or not term.bare or term.unitless)
    return terms if len({term.powers for term in terms}) == 1 else UNKNOWN


def _words(powers: Powers) -> str:
    if powers in MEASURE_OF:
        measure = MEASURE_OF[powers]  # type: ignore[index]
        return f"{'an' if measure == 'area' else 'a'} {measure}" + (f" ({SI[measure]})" if any(powers) else "")
    return f"a quantity in {_si_unit(powers)}"


def _si_unit(powers: Powers) -> str:
    return " ".join(
        unit if size == 1 else f"{unit}^{float(size):.3g}" for unit, size in zip("ms", powers, strict=True) if size
    )


class Judge:
    """Refuses an entry, or notes a warning about it."""

    def __init__(self, entry: Entry, warnings: list[str], trusts_bare_numbers: bool = False) -> None:
        self._entry, self._warnings, self._trusts_bare_numbers = entry, warnings, trusts_bare_numbers

    def _object(self, sure: bool, cause: str, fix: str) -> None:
        if sure:
            self._entry.refuse(cause, fix)
        if (warning := f"{self._entry.key}: {cause}. {fix}") not in self._warnings and not self._trusts_bare_numbers:
            self._warnings.append(warning)

    def fits(self, dimension: Dimension, measure: str) -> None:
        wanted = POWERS_OF[measure]
        for term in sorted(dimension, key=lambda term: (term.bare, term.powers)):
            if term.unitless and term.powers != wanted:
                term.unitless.report(self._entry, self._warnings)
            if not term.stated or term.powers == wanted:
                continue
            lacking = (wanted[0] - term.powers[0], wanted[1] - term.powers[1])
            subject = f"{'a term of ' if len(dimension) > 1 else ''}'{self._entry.value}'"
            cause = f"{subject} is {_words(term.powers)}, but this is {_words(wanted)}"
            fix = f"Give it in a unit such as {SI[measure]}." if any(wanted) else "Leave the unit out."
            if term.bare:
                fix = f"If a bare number in it converts the two, give that number its unit, in {_si_unit(lacking)}."
            if term.amounts and lacking[1] == -1:
                fix += " If the file holds an amount for each interval, add 'totals: ending' or 'totals: starting'."
            elif term.powers == POWERS_OF["velocity"] and lacking in ((1, 0), (2, 0)):
                fix += f" Multiply a rain rate by the {'width' if lacking == (1, 0) else 'area'} that it falls on."
            self._object(not term.bare, cause, fix)

    def added(self, a: Dimension, b: Dimension) -> None:
        """A bare term is added in SI, as it stands."""

    def comparable(self, a: Dimension, b: Dimension) -> None:
        for left, right in ((left, right) for left in a for right in b):
            # A bare number is compared in SI, as it stands.
            known = all(term.stated or not term.bare for term in (left, right)) and (left.stated or right.stated)
            if known and left.powers != right.powers:
                cause = f"'{self._entry.value}' compares {_words(left.powers)} with {_words(right.powers)}"
                self._object(not (left.bare or right.bare), cause, "Give both sides units of one kind.")

    def pure(self, argument: Dimension, function: str) -> None:
        """Empirical formulas take logarithms of flows, so this is never a refusal."""
        for term in argument:
            if term.stated and not term.bare and term.powers != (0, 0):
                self._object(
                    False,
                    f"{function}() is given {_words(term.powers)}, and not a pure number",
                    "It is taken in SI; divide it by an amount with a unit to be sure.",
                )
