"""Adaptive sampling of expressions along one coordinate, for a piecewise linear or piecewise constant fit.

A `Survey` has already marked every jump and narrow feature. Between its marks the terms are smooth, and each piece is
bisected until the fit is good at its midpoint.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kwcdf_cli.errors import InputError
from kwcdf_cli.symbols.coefficients import Coefficients, T, Values, X, all_alike
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.marks import Marks
from kwcdf_cli.symbols.survey import Survey

# An awkward count, so that no piece is centred on a sine's inflection, where its midpoint would fit.
_FIRST_KNOTS = 251
_UNEVEN = np.array([0.3, 0.62])  # For that reason too, the survey's pieces are divided at these shares.
# Around a feature that moves in x and t, pieces are even and hold its mean. That leaves ripples in the flow of about a
# fifth of one piece's share of the feature.
_MOVING_PARTS = {T: 3.0, X[0]: 0.75}  # Over the root of the fit's tolerance: 47 and 11 by default.
_MOST_MOVING, _FEWEST_PARTS = 3000, 4  # Pieces in all are limited, since a table holds every cell of every piece.
_AMPLE_PARTS = 0.5  # With under this share of the pieces that are wanted, a run warns.
_FINEST = 1e-12
_MOST_ADDED = 200_000
_TYPICAL_ADDED = {True: 2000, False: 200}  # For a straight fit, and a level one.


@dataclass(frozen=True)
class Fit:
    """A piece may miss by `tolerance` * (its own size + `floor` * the crest of its own flood).

    That crest is the highest value between the nearest troughs, so a small flood is fitted as closely as a far larger
    one.
    """

    straight: bool
    """Piecewise linear, or else piecewise constant."""
    tolerance: float
    floor: float
    first_knots: int = _FIRST_KNOTS
    finer: int = 1
    """So many times the usual pieces follow a moving feature, if they can be afforded."""
    shortest: float = 0.0
    """No shorter piece is halved."""


def _crests(owner: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Returns the largest size between the nearest troughs, by term and piece."""
    crests = np.empty_like(sizes)
    for own, crest in zip(sizes, crests, strict=True):
        rises = np.sign(np.diff(own, prepend=own[:1]))
        latest = np.maximum.accumulate(np.where(rises != 0, np.arange(len(own)), 0))
        begins = np.r_[True, (np.diff(owner) != 0) | ((rises[1:] > 0) & (rises[latest[:-1]] < 0))]
        crest[:] = np.fmax.reduceat(own, np.flatnonzero(begins))[np.cumsum(begins) - 1]
    return crests


def parts_along(term: sp.Basic, known: Coefficients, along: sp.Symbol) -> Iterator[sp.Basic]:
    """The largest subexpressions of a term that vary along one coordinate and no other."""
    if not known.varies(term, along):
        return
    alone = not known.varies(term, T if along == X[0] else X[0])
    if alone and isinstance(term, sp.Expr | sp.logic.boolalg.Boolean):
        yield term
    else:
        for argument in term.args:
            yield from parts_along(argument, known, along)


class Knots:
    def __init__(self, terms: list[sp.Expr], survey: Survey, along: sp.Symbol, fixed: np.ndarray, fit: Fit) -> None:
        """`fixed` holds the two ends, and any other places that must be knots."""
        self._known: Coefficients = survey.known
        self._survey, self._along, self._fit, self._fixed = survey, along, fit, fixed
        self._terms = [part for term in terms for part in parts_along(term, self._known, along)]
        if survey.moving:
            self._terms = [part for part in self._terms if not self._is_linear(part)]
        whole = sp.Tuple(*terms)
        series = {symbol: s for symbol, s in self._known.series.items() if s.along == along and whole.has(symbol)}
        sloping = [symbol for symbol, s in series.items() if not s.step]
        marks = [fixed, *(s.knots for s in series.values())]
        bent = bool(sloping)
        if fit.straight:
            marks += [np.nextafter(s.knots, -np.inf) for s in series.values() if s.step]
            kinked = whole.has(sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling)
            bent = bent and (
                kinked or any(term.diff(symbol).has(*sloping) for term in self._terms for symbol in sloping)
            )
        self._adaptive = whole.has(along) or bent
        if whole.has(along):
            marks.append(np.linspace(fixed[0], fixed[-1], fit.first_knots))
        self._first = np.unique(np.clip(np.concatenate(marks), fixed[0], fixed[-1]))
        self._wanted_parts = int(_MOVING_PARTS[along] / fit.tolerance**0.5)
        self.names = [*self._known.names_in(self._terms), *survey.names]

    def _is_linear(self, term: sp.Basic) -> bool:
        """Such a term, as the x of x - v t, says nothing of the size of the feature that it moves."""
        plain = isinstance(term, sp.Expr) and not term.has(
            *self._known.series, sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling
        )
        return plain and not term.diff(self._along).has(self._along)

    @property
    def typical_count(self) -> int:
        added = _MOST_MOVING // 3 if self._survey.moving else _TYPICAL_ADDED[self._fit.straight]
        return len(self._first) + (added if self._adaptive else 0)

    def _at(self, values: Values, owner: np.ndarray, at: np.ndarray) -> np.ndarray:
        rows = [
            np.broadcast_to(evaluate(term, self._known, values, {self._along: at}, owner), at.shape)
            for term in self._terms
        ]
        return np.array(rows, dtype=float).reshape(len(self._terms), len(at))

    def place(self, values: Values, count: int) -> np.ndarray:
        """Sorted knots, in a row for each realisation or one row for all. A short row repeats its last knot."""
        if not self._adaptive:
            return self._first[None]
        if all_alike(values, self.names):
            count = 1
        owner, low, middle = self._halve(values, count, self._surveyed(values, count))
        order = np.lexsort((low, owner))
        owner, low, middle = owner[order], low[order], middle[:, order]
        # A knot between two level pieces of one value says nothing.
        changes = np.r_[True, (middle[:, 1:] != middle[:, :-1]).any(axis=0) | self._survey.moving]
        if self._fit.straight:
            changes = changes | np.roll(changes, 1) | np.roll(changes, -1)
        kept = changes | np.isin(low, self._fixed)
        return Marks(owner=owner[kept], at=low[kept]).joined(Marks.shared(self._first[-1:], count)).padded()[0]

    def _moving_parts(self, found: Marks, count: int) -> np.ndarray:
        affordable = _MOST_MOVING // (np.bincount(found.owner, minlength=count) + 1)
        return np.maximum(np.minimum(affordable, self._fit.finer * self._wanted_parts), _FEWEST_PARTS)

    def is_coarse(self, values: Values) -> bool:
        """Whether one realisation has a moving feature that is too narrow to be given the pieces it needs."""
        parts = self._moving_parts(self._survey.marks(values, 1)[self._along], 1)[0]
        return bool(parts < _AMPLE_PARTS * self._wanted_parts)

    def _surveyed(self, values: Values, count: int) -> Marks:
        found = self._survey.marks(values, count)[self._along]
        marks = [
            found.divided_evenly(self._moving_parts(found, count)) if self._survey.moving else found.divided(_UNEVEN)
        ]
        if self._fit.straight:
            # Both sides of each jump, whichever of them the jump's own place belongs to.
            marks += [
                Marks(owner=found.owner, at=np.clip(np.nextafter(found.at, side), *self._first[[0, -1]]))
                for side in (-np.inf, np.inf)
            ]
        return Marks.shared(self._first, count).joined(*marks)

    def _halve(self, values: Values, count: int, first: Marks) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Bisects until every piece fits. Returns each piece's realisation, its start, and the terms at its
        midpoint."""
        fit, (owner, low, high) = self._fit, first.intervals()
        # Each piece is read just inside its end, and a level one just inside its start too, clear of any jump there.
        high = np.maximum(np.nextafter(high, -np.inf), low)
        at_low, at_high = (
            self._at(values, owner, low if fit.straight else np.minimum(np.nextafter(low, np.inf), high)),
            self._at(values, owner, high),
        )
        crest = _crests(owner, np.fmax(np.abs(at_low), np.abs(at_high)))
        done, added = [], np.zeros(count)
        while len(owner):
            middle = (low + high) / 2
            at_middle = self._at(values, owner, middle)
            miss = (
                np.abs(at_middle - (at_low + at_high) / 2)
                if fit.straight
                else np.abs(at_middle - at_low) + np.abs(at_high - at_middle)
            )
            split = (miss > fit.tolerance * (np.abs(at_middle) + fit.floor * crest)).any(axis=0)
            split &= high - low > max(fit.shortest, _FINEST * (self._first[-1] - self._first[0]))
            done.append((owner[~split], low[~split], at_middle[:, ~split]))
            added += np.bincount(owner[split], minlength=count)
            if added.max() > _MOST_ADDED:
                raise InputError(
                    f"channel: a value changes too quickly along {self._along} to be followed with "
                    f"{_MOST_ADDED:,} points. Smooth it, or raise solver.tolerance."
                )
            owner, crest = np.tile(owner[split], 2), np.tile(np.fmax(crest, np.abs(at_middle))[:, split], 2)
            low, high = np.r_[low[split], middle[split]], np.r_[middle[split], high[split]]
            at_low, at_high = (
                np.hstack([x[:, split], y[:, split]]) for x, y in [(at_low, at_middle), (at_middle, at_high)]
            )
        owners, lows, middles = zip(*done, strict=True)
        return np.concatenate(owners), np.concatenate(lows), np.hstack(middles)
