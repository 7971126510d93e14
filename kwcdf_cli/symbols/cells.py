"""The boxes that a survey splits, and what bounds and samples say of an expression on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp

from kwcdf_cli.errors import InputError
from kwcdf_cli.symbols.coefficients import Coefficients, Values
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.intervals import Bounds, enclose
from kwcdf_cli.symbols.marks import NUDGE, Marks

FIRST_CELLS = 8  # Along each axis. Every solver looks at least this closely by itself.
MOST_CELLS = 400_000  # For one realisation, at one time.
_SHOWN = 1 / 3  # Samples show what the bounds allow if they cover this share of it.
_ROUNDING = 1e-9  # Of a part's size: a smaller range is no range.


@dataclass(frozen=True)
class Cells:
    owner: np.ndarray  # The realisation that each cell belongs to.
    low: np.ndarray
    """By axis and cell."""
    high: np.ndarray

    @classmethod
    def between(cls, marks: Marks, scope: "Scope") -> "Cells":
        """Makes the cells between marks on one axis. They keep just clear of the marks, so that a jump on a mark lies
        in no cell."""
        owner, low, high = marks.intervals()
        gap = NUDGE * scope.sizes[0]
        return cls(owner=owner, low=low[None] + gap, high=high[None] - gap).take(high - low > 2 * gap)

    def __len__(self) -> int:
        return len(self.owner)

    @property
    def widths(self) -> np.ndarray:
        return self.high - self.low

    @property
    def middles(self) -> np.ndarray:
        return (self.low + self.high) / 2

    def take(self, chosen: np.ndarray) -> "Cells":
        return Cells(owner=self.owner[chosen], low=self.low[:, chosen], high=self.high[:, chosen])

    def cut(self, axis: int, at: np.ndarray, gap: np.ndarray | float = 0.0) -> "Cells":
        """Both sides of a cut in each cell, the lower ones first. A side of no width is left out."""
        low, high = np.tile(self.low, 2), np.tile(self.high, 2)
        high[axis, : len(self)], low[axis, len(self) :] = at - gap, at + gap
        return Cells(owner=np.tile(self.owner, 2), low=low, high=high).take(high[axis] > low[axis])

    def marks(self, axis: int) -> Marks:
        """Their ends and middles along an axis."""
        return Marks(owner=np.tile(self.owner, 3), at=np.r_[self.low[axis], self.middles[axis], self.high[axis]])


@dataclass(frozen=True)
class Scope:
    """A batch of realisations, and the coordinates along which they are surveyed."""

    known: Coefficients
    values: Values
    count: int
    spans: Mapping[sp.Symbol, tuple[float, float]]

    @property
    def lengths(self) -> np.ndarray:
        return np.array([high - low for low, high in self.spans.values()])

    @property
    def sizes(self) -> np.ndarray:
        """What the rounding of each coordinate is proportional to."""
        return np.array([abs(low) + high - low for low, high in self.spans.values()])

    def at(self, part: sp.Basic, owner: np.ndarray, points: np.ndarray) -> np.ndarray:
        """`points` starts with the axis, and ends with the cell."""
        found = evaluate(part, self.known, self.values, dict(zip(self.spans, points, strict=True)), owner)
        return np.broadcast_to(found, points.shape[1:])

    def samples(self, part: sp.Basic, cells: Cells) -> np.ndarray:
        """Evaluates a term at each cell's corners, with its centre after the first."""
        first, *others = product((0, 1), repeat=len(self.spans))
        shares = np.transpose([first, [0.5] * len(first), *others])[..., None]
        return self.at(part, cells.owner, (1 - shares) * cells.low[:, None] + shares * cells.high[:, None])

    def bounds(self, part: sp.Basic, cells: Cells, settled: bool = False) -> Bounds:
        box = dict(zip(self.spans, map(Bounds, cells.low, cells.high), strict=True))
        return enclose(part, self.known, self.values, box, cells.owner, settled)


class Spread:
    """How much a subexpression may vary within each cell, relative to the range of all its samples so far."""

    def __init__(self, part: sp.Expr, scope: Scope, settled: bool = False) -> None:
        self.part, self._scope, self._settled = part, scope, settled
        self._lowest, self._highest = np.full(scope.count, np.inf), np.full(scope.count, -np.inf)

    def whole(self, cells: Cells) -> np.ndarray:
        least = _ROUNDING * np.abs(self._highest) + np.finfo(float).tiny
        return np.maximum(self._highest - self._lowest, least)[cells.owner]

    def measure(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Returns the width of each cell's bounds as a share of the whole range, and whether its own samples span
        enough of them."""
        samples, (low, high) = (
            self._scope.samples(self.part, cells),
            self._scope.bounds(self.part, cells, self._settled),
        )
        with np.errstate(all="ignore"):
            samples = np.where(np.isfinite(samples), samples, np.nan)
            least, most = np.fmin.reduce(samples), np.fmax.reduce(samples)
            np.fmin.at(self._lowest, cells.owner, least)
            np.fmax.at(self._highest, cells.owner, most)
            # Where the part is undefined or overflows, it is not in use, or else the solve will fail.
            share = np.where(np.isnan(samples).any(axis=0), 0, (high - low) / self.whole(cells))
            return share, most - least >= _SHOWN * (high - low)


def too_many(owner: np.ndarray, scope: Scope, *more: np.ndarray) -> None:
    if np.bincount(np.concatenate([owner, *more])).max(initial=0) > MOST_CELLS:
        axes = " and ".join(map(str, scope.spans))
        raise InputError(
            f"an expression changes too quickly along {axes} to be followed with {MOST_CELLS:,} cells. "
            "Widen its narrowest feature, or shorten the range that is simulated."
        )
