"""Where to sample expressions along one coordinate, so that straight or level pieces between the samples fit them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kwcdf_cli.errors import InputError
from kwcdf_cli.symbols.coefficients import Coefficients, T, Values, X
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.switches import switches

_SCAN = 251
_FINEST = 1e-12
_MOST_ADDED = 200_000


@dataclass(frozen=True)
class Fit:
    """A piece may miss by `tolerance` times (its own size + `floor` times the largest value)."""

    straight: bool
    tolerance: float
    floor: float


class Knots:
    def __init__(
        self, terms: list[sp.Expr], known: Coefficients, along: sp.Symbol, fixed: np.ndarray, fit: Fit
    ) -> None:
        """`fixed` holds the two ends, and any other places that must be knots."""
        self._known, self._along, self._fit, self._fixed = known, along, fit, fixed
        self._terms = [part for term in terms for part in self._parts(term)]
        other = T if along == X[0] else X[0]
        self._switches = [s for s in switches(terms) if known.varies(s, along) and not known.varies(s, other)]
        whole = sp.Tuple(*self._terms)
        series = {symbol: s for symbol, s in known.series.items() if whole.has(symbol)}
        sloping = [symbol for symbol, s in series.items() if not s.step]
        marks = [fixed, *(s.knots for s in series.values())]
        if fit.straight:
            marks += [np.nextafter(s.knots, -np.inf) for s in series.values() if s.step]
            bent = any(term.diff(symbol).has(*sloping) for term in self._terms for symbol in sloping)
        self._adaptive = whole.has(along) or (bent or bool(self._switches) if fit.straight else bool(sloping))
        if whole.has(along):
            marks.append(np.linspace(fixed[0], fixed[-1], _SCAN))
        self._first = np.unique(np.clip(np.concatenate(marks), fixed[0], fixed[-1]))

    def _parts(self, term: sp.Basic) -> Iterator[sp.Basic]:
        """The largest parts of a term that vary along this coordinate and no other."""
        if not self._known.varies(term, self._along):
            return
        alone = not self._known.varies(term, T if self._along == X[0] else X[0])
        if alone and isinstance(term, sp.Expr | sp.logic.boolalg.Boolean):
            yield term
        else:
            for argument in term.args:
                yield from self._parts(argument)

    @property
    def typical_count(self) -> int:
        return len(self._first) + (2000 if self._fit.straight else 200) * self._adaptive

    def _at(self, terms: list, values: Values, owner: np.ndarray, at: np.ndarray) -> np.ndarray:
        rows = [
            np.broadcast_to(evaluate(term, self._known, values, {self._along: at}, owner), at.shape) for term in terms
        ]
        return np.array(rows, dtype=float).reshape(len(terms), len(at))

    def place(self, values: Values, count: int) -> np.ndarray:
        """By realisation (or one row for all), sorted knots. A short row repeats its last."""
        if not self._adaptive:
            return self._first[None]
        symbols = self._known.symbols
        used = [values[name] for name in symbols if sp.Tuple(*self._terms).has(symbols[name])]
        if all(not rows.strides[0] or (rows == rows[:1]).all() for rows in used):
            count = 1
        owner, low, middle = self._halve(values, count)
        order = np.lexsort((low, owner))
        owner, low, middle = owner[order], low[order], middle[:, order]
        # A knot between two level pieces of one value says nothing.
        changes = np.r_[True, (middle[:, 1:] != middle[:, :-1]).any(axis=0)]
        if self._fit.straight:
            changes = changes | np.roll(changes, 1) | np.roll(changes, -1)
        kept = changes | np.isin(low, self._fixed)
        owner, low = owner[kept], low[kept]
        column = np.arange(len(owner)) - np.searchsorted(owner, owner)
        knots = np.full((count, column.max() + 2), self._first[-1])
        knots[owner, column] = low
        return knots

    def _halve(self, values: Values, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The final pieces: their realisation, their start, and the terms at their middles."""
        terms, watched, fit, first = [*self._terms, *self._switches], len(self._terms), self._fit, self._first
        owner = np.repeat(np.arange(count), len(first) - 1)
        low, high = np.tile(first[:-1], count), np.tile(np.nextafter(first[1:], -np.inf), count)
        at_low, at_high = self._at(terms, values, owner, low), self._at(terms, values, owner, np.maximum(high, low))
        largest = np.maximum(np.abs(at_low), np.abs(at_high))[:watched].reshape(watched, count, -1).max(axis=2)
        done, added = [], 0
        while len(owner):
            middle = (low + high) / 2
            at_middle = self._at(terms, values, owner, middle)
            a, m, b = at_low[:watched], at_middle[:watched], at_high[:watched]
            miss = np.abs(m - (a + b) / 2) if fit.straight else np.abs(m - a) + np.abs(b - m)
            split = (miss > fit.tolerance * (np.abs(m) + fit.floor * largest[:, owner])).any(axis=0)
            split |= (np.sign(at_low[watched:]) != np.sign(at_high[watched:])).any(axis=0)
            split &= high - low > _FINEST * (first[-1] - first[0])
            done.append((owner[~split], low[~split], m[:, ~split]))
            if (added := added + split.sum()) > _MOST_ADDED * count:
                raise InputError(
                    f"channel: a value changes too quickly along {self._along} to be followed with "
                    f"{_MOST_ADDED:,} points. Smooth it, or raise solver.tolerance."
                )
            owner = np.tile(owner[split], 2)
            low, high = np.r_[low[split], middle[split]], np.r_[middle[split], high[split]]
            at_low, at_high = (
                np.hstack([x[:, split], y[:, split]]) for x, y in [(at_low, at_middle), (at_middle, at_high)]
            )
        owners, lows, middles = zip(*done, strict=True)
        return np.concatenate(owners), np.concatenate(lows), np.hstack(middles)
