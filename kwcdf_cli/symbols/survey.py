"""Finding every jump, kink and narrow feature of some expressions, so that no solver can step over one.

No fixed set of samples can see everything. So this is branch and bound with interval arithmetic (Moore 1966): each
subexpression is bounded over a cell, and the cell is split until the bounds leave no room for anything that samples
would miss. The result is marks, or breakpoints, along each coordinate: exactly on every jump and kink, and close
together around anything narrow. Data that are broad and smooth get none.

Two kinds of subexpression are watched: switching functions, which change sign at a jump or a kink, as in the event
location of an ODE solver; and nonlinear terms, which could make a narrow feature. Features that move, such as a storm's
edge, are the work of `moving`.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import sympy as sp

from kwcdf_cli.symbols.cells import FIRST_CELLS, Cells, Scope, Spread, too_many
from kwcdf_cli.symbols.coefficients import Coefficients, Values
from kwcdf_cli.symbols.evaluate import bound
from kwcdf_cli.symbols.features import nonlinear_terms, switching_functions
from kwcdf_cli.symbols.marks import NO_MARKS, NUDGE, Marks
from kwcdf_cli.symbols.moving import follow_moving

_FINEST = 2.0**-36  # Of the span: nothing narrower is looked for.
_RESOLVED = 0.49  # A part may cover this share of its range in one cell: a radian of a sine.
_FAINT = 1e-4  # Of a part's range: a pulse below this may hide in it.
_MOST_BISECTIONS = 90  # Enough to reach neighbouring floats, except right beside zero.


class Survey:
    """`spans` gives the range of each coordinate that may vary. The terms must hold no other."""

    def __init__(
        self, terms: Iterable[sp.Basic], known: Coefficients, spans: Mapping[sp.Symbol, tuple[float, float]]
    ) -> None:
        terms, self.known, self.spans = list(terms), known, dict(spans)
        switching, nonlinear = switching_functions(terms, known, spans), nonlinear_terms(terms)
        self._switching = {axis: self._along(switching, axis) for axis in spans}
        self._nonlinear = {axis: self._along(nonlinear, axis) for axis in spans}
        self._moving_switching, self._moving_nonlinear = self._moving(switching), self._moving(nonlinear)
        # The edges of a `where` are found as switching functions. It is watched itself only for what its branches hold.
        self._moving_nonlinear = [
            term
            for term in self._moving_nonlinear
            if not isinstance(term, sp.Piecewise) or self._moving(nonlinear_terms(case.expr for case in term.args))
        ]
        self.moving = bool(self._moving_switching or self._moving_nonlinear)
        """Whether any feature depends on several coordinates at once."""
        alone = [part for parts in (*self._switching.values(), *self._nonlinear.values()) for part in parts]
        self.names = known.names_in([*alone, *self._moving_switching, *self._moving_nonlinear])
        """The parameters that the marks depend on."""
        self.key = (frozenset(terms), tuple(self.spans.items()))
        """Within one problem, surveys with the same key find the same marks."""

    def _axes_of(self, part: sp.Basic) -> list[sp.Symbol]:
        return [axis for axis in self.spans if self.known.varies(part, axis)]

    def _along(self, parts: list[sp.Expr], axis: sp.Symbol) -> list[sp.Expr]:
        """Picks the parts that vary along this axis alone, and not just in steps at a table's own knots."""
        sloping = [symbol for symbol, series in self.known.series.items() if not series.step]
        return [part for part in parts if self._axes_of(part) == [axis] and part.has(axis, *sloping)]

    def _moving(self, parts: list[sp.Expr]) -> list[sp.Expr]:
        """What is made of tables alone is already resolved by their knots."""
        return [part for part in parts if len(self._axes_of(part)) > 1 and part.has(*self.spans)]

    def marks(self, values: Values, count: int) -> dict[sp.Symbol, Marks]:
        """Finds the breakpoints along each coordinate. The two ends and the knots of tables are left out."""
        found = {}
        for axis, span in self.spans.items():
            scope = Scope(known=self.known, values=values, count=count, spans={axis: span})
            found[axis] = _along_axis(self._switching[axis], self._nonlinear[axis], scope)
        if self.moving:
            axes = self._axes_of(sp.Tuple(*self._moving_switching, *self._moving_nonlinear))
            scope = Scope(known=self.known, values=values, count=count, spans={axis: self.spans[axis] for axis in axes})
            for axis, marks in follow_moving(self._moving_switching, self._moving_nonlinear, scope).items():
                found[axis] = found[axis].joined(marks)
        return found


def _along_axis(switching: list[sp.Expr], nonlinear: list[sp.Expr], scope: Scope) -> Marks:
    if not (switching or nonlinear):
        return NO_MARKS
    ((axis, span),) = scope.spans.items()
    knots = np.concatenate([span, *scope.known.knots_in([*switching, *nonlinear], axis)])
    edges, found = Marks.shared(np.clip(knots, *span), scope.count), NO_MARKS
    for function in switching:
        # Inner switching functions come first, so no condition within this one changes between the edges.
        roots = _roots(function, Cells.between(edges, scope), scope)
        edges, found = edges.joined(roots), found.joined(roots)
    even = Marks.shared(np.linspace(*span, FIRST_CELLS + 1), scope.count)
    edges = edges.joined(even)
    return found.joined(
        _narrow_features(nonlinear, Cells.between(edges, scope), scope).snapped(edges, 1.5 * NUDGE * scope.sizes[0])
    )


def _roots(function: sp.Expr, cells: Cells, scope: Scope) -> Marks:
    """A cell whose ends differ in sign is split at a root; one whose bounds alone allow a root, in the middle."""
    found, (length,), (size,) = [], scope.lengths, scope.sizes
    while len(cells):
        low, high = scope.bounds(function, cells, settled=True)
        cells = cells.take(np.sign(low) < np.sign(high))
        first, middle, last = np.sign(scope.samples(function, cells))
        changes = np.abs(first - last) > 0
        # Two terms that cancel exactly have loose bounds in every cell, however small.
        doubted = (cells.widths[0] > _FINEST * length) & ((first != 0) | (middle != 0))
        cut = cells.middles[0]
        cut[changes] = _first_change(function, cells.take(changes), first[changes], scope)
        found.append(Marks(owner=cells.owner[changes], at=cut[changes]))
        kept = changes | doubted
        cells = cells.take(kept).cut(0, cut[kept], gap=NUDGE * size * changes[kept])
        too_many(cells.owner, scope, *(marks.owner for marks in found))
    return NO_MARKS.joined(*found)


def _first_change(function: sp.Expr, cells: Cells, sign: np.ndarray, scope: Scope) -> np.ndarray:
    """Bisects for a float at which the switching function no longer has `sign`, just after one at which it has."""
    low, high = cells.low[0], cells.high[0]
    (axis,), value = scope.spans, bound(function, scope.known, scope.values, scope.spans, cells.owner)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_BISECTIONS):
            middle = (low + high) / 2
            if not ((low < middle) & (middle < high)).any():
                break
            same = np.sign(value({axis: middle})) == sign
            low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def _narrow_features(parts: list[sp.Expr], cells: Cells, scope: Scope) -> Marks:
    """The ends and the middle of every cell that had to be split. Each part is judged against its own range, so a
    small pulse on a large flow is found as surely as a large one."""
    spreads, found = [Spread(part, scope, settled=True) for part in parts], list[Marks]()
    while len(cells):
        split = np.zeros(len(cells), dtype=bool)
        for spread in spreads:
            share, shown = spread.measure(cells)
            split |= (share > _RESOLVED) | ((share > _FAINT) & ~shown)
        cells = cells.take(split & (cells.widths[0] > _FINEST * scope.lengths[0]))
        found.append(cells.marks(0))
        cells = cells.cut(0, cells.middles[0])
        too_many(cells.owner, scope)
    return NO_MARKS.joined(*found)
