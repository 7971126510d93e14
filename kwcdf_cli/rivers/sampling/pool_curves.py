"""A reservoir's storage and outflow, sampled as piecewise linear functions of the level."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.network import Network, Rows
from kwcdf_cli.rivers.sampling.relations import HIGHEST, relation_knots
from kwcdf_cli.symbols.coefficients import T, Values, X

LEVEL, STORED, PASSED = range(3)
ONE_LEVEL = 1e-9  # Metres. Two knots as close as this are the sides of a jump.
# Every pass shares the knots, so their agreement says nothing of these errors, which are kept well under the tolerance.
_OUTFLOW_MISS, _STORAGE_MISS = 0.1, 0.01
_AREA_MISS = 0.15  # Of the tolerance's root, since the storage is the area's integral.
_CLEAR = 1e-10  # Expressions are evaluated so many metres above the bottom, where rounding makes no head negative.
_BELOW_TYPICAL = 100.0  # Metres: the lowest that an uncertain bottom can lie.


class Curves(NamedTuple):
    """By realisation, or one row for all."""

    knots: np.ndarray
    """By knot: LEVEL, STORED and PASSED. The first lies at the bottom, and a knot may be repeated."""
    initial: np.ndarray
    """The level at t = 0, or NaN for a steady start."""
    sound: np.ndarray


class CurveSampler:
    def __init__(self, network: Network, own: int, typical: Values, tolerance: float) -> None:
        self._network, self._own, self._pool = network, np.array([own]), network.kind_of(own, Reservoir)
        pool = self._pool
        bottom = float(self._level(pool.bottom, typical, 1)[0, 0])
        self._span = (bottom + (_CLEAR if pool.bottom.is_number else -_BELOW_TYPICAL), bottom + HIGHEST)
        size_miss = _AREA_MISS * tolerance**0.5 if pool.by_area else _STORAGE_MISS * tolerance
        self._knots = [
            relation_knots(self._above_bottom(term), pool.coefficients, self._span, straight, miss, tolerance)
            for term, straight, miss in [
                (pool.size, not pool.by_area, size_miss),
                (pool.outflow, True, _OUTFLOW_MISS * tolerance),
            ]
        ]
        self._last: tuple[list[np.ndarray], np.ndarray] | None = None

    @property
    def has_parameters(self) -> bool:
        """Whether realisations may differ in their curves. A table is the same in all."""
        pool = self._pool
        return bool(sp.Tuple(pool.size, pool.outflow, pool.bottom).free_symbols - {X[0], *pool.coefficients.series})

    def _above_bottom(self, term: sp.Expr) -> sp.Expr:
        """An expression need have no value below the bottom."""
        return term if self._pool.bottom.is_number else term.xreplace({X[0]: sp.Max(X[0], self._pool.bottom + _CLEAR)})

    def _level(self, term: sp.Expr, values: Values, count: int) -> np.ndarray:
        rows = self._network.rows(self._own, [term], values, count)
        return sampled(self._pool, term, rows.values, rows.count, {T: np.zeros((1, 1))})

    def _levels(self, rows: Rows, bottom: np.ndarray) -> np.ndarray:
        placed = [bottom, *(knots.place(rows.values, rows.count) for knots in self._knots)]
        count = max(map(len, placed))
        levels = np.hstack([np.broadcast_to(own, (count, own.shape[1])) for own in placed])
        return np.maximum(np.sort(levels, axis=1), bottom)

    def _shared_levels(self, rows: Rows, bottom: np.ndarray) -> np.ndarray:
        """Most pools are the same in every realisation, and so in every batch."""
        names = [name for knots in self._knots for name in knots.names if name in rows.values]
        key, last = [bottom, *(rows.values[name] for name in names)], self._last
        if last is None or not all(map(np.array_equal, key, last[0])):
            self._last = last = key, self._levels(rows, bottom)
        return last[1]

    def sample(self, values: Values, count: int) -> Curves:
        pool, bottom = self._pool, self._level(self._pool.bottom, values, count)
        rows = self._network.rows(self._own, [pool.size, pool.outflow, pool.bottom], values, count)
        levels = self._shared_levels(rows, bottom) if rows.count == len(bottom) == 1 else self._levels(rows, bottom)
        clear = np.maximum(levels, bottom + _CLEAR)
        at = (clear[:, 1:] + clear[:, :-1]) / 2 if pool.by_area else clear
        stored = sampled(pool, pool.size, rows.values, rows.count, {X[0]: at})
        if pool.by_area:
            stored = np.pad(np.cumsum(stored * np.diff(levels), axis=1), [(0, 0), (1, 0)])
        passed = sampled(pool, pool.outflow, rows.values, rows.count, {X[0]: clear})
        initial = np.full((1, 1), np.nan) if pool.initial is None else self._level(pool.initial, values, count)
        sound = (
            (self._span[0] <= bottom + _CLEAR)
            & (bottom < self._span[1])
            & (np.isfinite(initial) | (pool.initial is None))
        )
        return Curves(np.stack(np.broadcast_arrays(levels, stored, passed), axis=-1), initial[:, 0], sound[:, 0])


def crest_of(knots: np.ndarray) -> np.ndarray:
    """Returns the level at which each realisation's outflow begins, or the bottom if it never does."""
    return knots[np.arange(len(knots)), np.maximum(np.argmax(knots[..., PASSED] > 0, axis=1) - 1, 0), LEVEL]


def can_pass(knots: np.ndarray, flow: float) -> bool:
    """Whether one realisation's outflow is above a flow at some level, as a steady start needs."""
    last = np.flatnonzero(np.diff(knots[:, LEVEL]) > ONE_LEVEL)[-1]
    return bool((knots[:, PASSED] > flow).any() or knots[last + 1, PASSED] > knots[last, PASSED])
