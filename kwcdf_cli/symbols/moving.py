"""The survey of features that depend on several coordinates at once, such as a storm that crosses a plane.

Such a feature lies along a curve, which no marks on the axes can follow exactly. It is enough that the grid of all
marks is, near the feature, about as fine as the feature is wide: then every characteristic and every grid cell has
samples in it. So boxes are split while their bounds allow something that their corners and centres do not show, or
while a line across them passes right through a feature.
"""

from itertools import combinations, product

import numpy as np
import sympy as sp

from kwcdf_cli.symbols.cells import FIRST_CELLS, Cells, Scope, Spread, too_many
from kwcdf_cli.symbols.marks import NO_MARKS, NUDGE, Marks

_FINEST = 2.0**-26  # Of each span.
_LARGE = 0.49  # Of a subexpression's range: if the bounds allow this much, most boxes must show it in their samples.
_WHOLE_WAVE = 0.9  # A box that holds this much of a sine may hold many waves, whatever its samples show.
_FAINT = 0.02  # Of a part's range: a feature below this may hide in it.
_MAJORITY = 0.6  # That share of boxes. Those far wider than a feature show it only now and then, by luck.
_LINE_SAMPLES = 13
_RIDGE = 0.3  # Of a part's range: a box that holds the whole width of a ridge this high is too large.
_GRADING = 3  # Stretches are powers of two, so neighbours end up within a factor of two.
_SAME = 1e-9  # Two switching functions whose samples agree so well are one.
_LEADING = 0.4  # A box is split along each axis that tightens its bounds by this share of what the best axis does.


def follow_moving(switching: list[sp.Expr], nonlinear: list[sp.Expr], scope: Scope) -> dict[sp.Symbol, Marks]:
    found: list[list[Marks]] = [[] for _ in scope.spans]
    watches: list[_Edges | _NonlinearTerm] = [_NonlinearTerm(term, scope) for term in nonlinear]
    watches += [_Edges(group, scope) for size in (1, 2) for group in combinations(switching, size)]
    for watch in watches:
        cells = _first_cells(scope)
        while len(cells := cells.take(watch.hidden(cells))):
            cells = _split(cells, _leading_axes(watch.arguments, cells, scope), found)
            too_many(cells.owner, scope)
    lengths = scope.lengths.tolist()
    return {axis: _graded(NO_MARKS.joined(*found[i]), _FINEST * lengths[i] / 4) for i, axis in enumerate(scope.spans)}


def _graded(marks: Marks, rounding: float) -> Marks:
    """Grades the mesh, by halving any interval that is far longer than a neighbour.

    A feature's end may lie in one corner of such a box.
    """
    while True:
        owner, low, high = marks.intervals()
        is_real = high - low > rounding
        owner, low, high = owner[is_real], low[is_real], high[is_real]
        widths, is_next = high - low, owner[1:] == owner[:-1]
        is_long = np.zeros(len(widths), dtype=bool)
        is_long[1:] |= is_next & (widths[1:] > _GRADING * widths[:-1])
        is_long[:-1] |= is_next & (widths[:-1] > _GRADING * widths[1:])
        if not is_long.any():
            return marks
        marks = marks.joined(Marks(owner=owner[is_long], at=(low + high)[is_long] / 2))


def _first_cells(scope: Scope) -> Cells:
    index = np.tile(np.transpose(list(product(range(FIRST_CELLS), repeat=len(scope.spans)))), scope.count)
    # Just inside the spans, so that a feature that only touches their ends is not chased there.
    gap = NUDGE * scope.sizes[:, None]
    start, width = (
        np.array([[low] for low, _ in scope.spans.values()]) + gap,
        (scope.lengths[:, None] - 3 * gap) / FIRST_CELLS,
    )
    owner = np.repeat(np.arange(scope.count), FIRST_CELLS ** len(scope.spans))
    return Cells(owner=owner, low=start + width * index, high=start + width * (index + 1))


def _unless_most_show(allowed: np.ndarray, shown: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Picks the boxes that must be split, among those whose bounds allow a feature."""
    is_seen = np.bincount(owner, allowed & shown) >= _MAJORITY * np.bincount(owner, allowed)
    return allowed & ~(shown & is_seen[owner])


def _ridge(part: sp.Basic, cells: Cells, scope: Scope) -> np.ndarray:
    """The height of an interior extreme above the two end values, along any axis through a box's centre."""
    shares, height = np.linspace(0, 1, _LINE_SAMPLES)[:, None], np.zeros(len(cells))
    for axis in range(len(cells.low)):
        points = np.repeat(cells.middles[:, None], _LINE_SAMPLES, axis=1)
        points[axis] = cells.low[axis] + shares * cells.widths[axis]
        line = scope.at(part, cells.owner, points).astype(float)
        with np.errstate(all="ignore"):
            beyond = np.maximum(
                line.max(axis=0) - np.maximum(line[0], line[-1]), np.minimum(line[0], line[-1]) - line.min(axis=0)
            )
        height = np.fmax(height, beyond)
    return height


class _NonlinearTerm:
    def __init__(self, part: sp.Expr, scope: Scope) -> None:
        self._spread, self._is_wave = Spread(part, scope), isinstance(part, sp.sin | sp.cos)
        self._scope = scope
        inner = [case.expr for case in part.args] if isinstance(part, sp.Piecewise) else list(part.args)
        self.arguments = [*inner, *(rel.lhs - rel.rhs for rel in part.atoms(sp.Rel))]

    def hidden(self, cells: Cells) -> np.ndarray:
        share, shown = self._spread.measure(cells)
        hidden = _unless_most_show(share > _LARGE, shown, cells.owner) | ((share > _FAINT) & ~shown)
        ridge = _ridge(self._spread.part, cells, self._scope) > _RIDGE * self._spread.whole(cells)
        return hidden | ((share > _FAINT) & ridge) | (self._is_wave & (share > _WHOLE_WAVE))


class _Edges:
    """Watches one switching function, or the band between two, which is where an odd number of them is positive."""

    def __init__(self, switching: tuple[sp.Expr, ...], scope: Scope) -> None:
        self.arguments, self._scope = list(switching), scope
        self._inside = sp.Gt(sp.Mul(*switching, evaluate=False), 0, evaluate=False)

    def hidden(self, cells: Cells) -> np.ndarray:
        bounds = [self._scope.bounds(function, cells) for function in self.arguments]
        samples = [self._scope.samples(function, cells) for function in self.arguments]
        allowed = np.all([(low < 0) & (high > 0) for low, high in bounds], axis=0)
        # A switching function that is zero throughout, or two that coincide, enclose nothing.
        sizes = [np.abs(values) / (np.abs(values).max(axis=0) + np.finfo(float).tiny) for values in samples]
        allowed &= np.abs(np.subtract.reduce(sizes)).max(axis=0) > _SAME
        inside = np.logical_xor.reduce([values > 0 for values in samples])
        hidden = _unless_most_show(allowed, inside.any(axis=0) & ~inside.all(axis=0), cells.owner)
        return hidden | (allowed & (_ridge(self._inside, cells, self._scope) > 0))


def _leading_axes(arguments: list[sp.Expr], cells: Cells, scope: Scope) -> np.ndarray:
    """Decides along which axes to split each box. An axis matters as much as flattening the box along it tightens the
    bounds."""
    gains = np.zeros(cells.low.shape)
    with np.errstate(all="ignore"):
        for argument in arguments:
            low, high = scope.bounds(argument, cells)
            for axis in range(len(gains)):
                flat = (np.arange(len(gains)) == axis)[:, None]
                flattened = Cells(
                    owner=cells.owner,
                    low=np.where(flat, cells.middles, cells.low),
                    high=np.where(flat, cells.middles, cells.high),
                )
                least, most = scope.bounds(argument, flattened)
                gains[axis] = np.fmax(gains[axis], 1 - (most - least) / (high - low))
    return (gains >= _LEADING * gains.max(axis=0)) & (cells.widths > _FINEST * scope.lengths[:, None])


def _split(cells: Cells, along: np.ndarray, found: list[list[Marks]]) -> Cells:
    """Halves each box along its chosen axes, and mark the cuts. A box that has none is dropped."""
    splittable = np.flatnonzero(along.any(axis=0))
    cells, along = cells.take(splittable), along[:, splittable]
    for axis, marks in enumerate(found):
        chosen, others = cells.take(along[axis]), cells.take(~along[axis])
        marks.append(NO_MARKS.joined(chosen.marks(axis)))
        halves = chosen.cut(axis, chosen.middles[axis])
        along = np.hstack([np.tile(along[:, along[axis]], 2), along[:, ~along[axis]]])
        cells = Cells(
            owner=np.r_[halves.owner, others.owner],
            low=np.hstack([halves.low, others.low]),
            high=np.hstack([halves.high, others.high]),
        )
    return cells
