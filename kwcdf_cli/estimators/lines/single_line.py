"""`lines` for one input: a single line, refined wherever an output jumps or bends."""

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.constants import (
    BATCH_VALUES,
    MANY_OUTPUTS,
    NEGLIGIBLE,
    ROUNDING,
    WATCHED_OUTPUTS,
)
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.lines.interpolation import Intervals, interpolate, normal_mass, worst_intervals
from kwcdf_cli.estimators.lines.line_laws import OneLineLaw

_GOLDEN = (1 + 5**0.5) / 2
_EXTENT = 8.0  # The line runs so many deviations to either side.
_ENOUGH = 1e-8  # An interval is refined until it misplaces less than this share of the probability beyond it.
_NEAR_EXTREME = 0.01  # An interval beside an extreme counts as misplacing this share of its own probability.
_MOST_INTERPOLATED = 2**21  # Nodes times outputs, which keeps their statistics to seconds.
_STEP = 0.001  # Of the straight pieces, for one output. More outputs get longer ones, to save time.


class SingleLine:
    """At most `first` nodes are spread before any is refined."""

    method = "lines"

    def __init__(self, g: Model, seed: int, noise: np.ndarray, first: int) -> None:
        self.g, self._noise = g, noise
        self._shift = np.random.default_rng(seed).uniform(0.1, 0.9)
        # Very many outputs share a shorter line, which keeps their statistics cheap.
        self._most = _MOST_INTERPOLATED // int(np.clip(g.outputs, WATCHED_OUTPUTS, MANY_OUTPUTS))
        self._spread = min(first, self._most // 2)
        self._t = np.empty(0)
        self.replicate, self.weight, self.failed_mass = np.empty(0, dtype=int), np.empty(0), 0.0

    def grow(self, affordable: int) -> bool:
        """Spread nodes over the line, four times as many as before, then refine between them."""
        limit = min(len(self._t) + affordable, self._most)
        count = min(self._spread, (limit - len(self._t)) // 2)
        if self._t.size and count < self._spread:
            return False
        self._shift = (self._shift + _GOLDEN) % 1  # So that the new nodes fall between the earlier ones.
        self._add(np.r_[[-_EXTENT, _EXTENT][: 0 if self._t.size else 2], self._spread_nodes(count)])
        self._spread *= 4
        while len(self._t) < limit and len(nodes := self._refinement(limit - len(self._t))):
            self._add(nodes)
        return True

    def _spread_nodes(self, count: int) -> np.ndarray:
        """Half by probability, and half evenly out into the tails."""
        t = np.linspace(-_EXTENT, _EXTENT, 4097)
        share = (np.linspace(0, 1, len(t)) + ndtr(t)) / 2
        return np.interp((np.arange(count) + self._shift) / count, share, t)

    def _add(self, t: np.ndarray) -> None:
        t = np.setdiff1d(t, self._t)
        self.g.keep([t[:, None]], np.inf)
        self._t = np.r_[self._t, t]
        self._order = np.argsort(self._t)
        edges = np.r_[-np.inf, np.convolve(self._t[self._order], [0.5, 0.5], "valid"), np.inf]
        self.weight, self.replicate = np.empty(len(self._t)), np.zeros(len(self._t), dtype=int)
        self.weight[self._order] = normal_mass(edges[:-1], edges[1:])
        self.failed_mass = float(self.weight[np.isnan(self.g.kept(0))].sum())
        self.g.check_failures(self.failed_mass)

    def _intervals(self, output: int) -> Intervals:
        return interpolate(self.replicate, self._t[self._order], self.g.kept(output)[self._order], self._noise[output])

    def _refinement(self, affordable: int) -> np.ndarray:
        """Midpoints of the worst intervals. An error counts for more in a tail, where the probability is small."""
        if self.g.outputs > WATCHED_OUTPUTS and self.g.outputs * len(self._t) > BATCH_VALUES:
            # Too many outputs to interpolate in every round: spend the rest on a denser line.
            return self._spread_nodes(affordable) * (1 - NEGLIGIBLE) if len(self._t) < self._most * 0.9 else np.empty(0)
        parts = [self._intervals(output) for output in range(self.g.outputs)]
        low, high = parts[0].t
        beyond = ndtr(-np.minimum(np.abs(low), np.abs(high)))
        misplaced = np.max([part.misplaced for part in parts], axis=0)
        # The density is infinite at an extreme, so the tail that ends there needs nodes that close in on it.
        extremes = np.concatenate([part.extremes(noise)[0] for part, noise in zip(parts, self._noise, strict=True)])
        misplaced[extremes] = np.maximum(misplaced[extremes], _NEAR_EXTREME * parts[0].mass[extremes])
        whole = np.diff(np.searchsorted(self._t[self._order], parts[0].t), axis=0)[0] == 1
        urgency = np.where(
            (misplaced > _ENOUGH * beyond) & (high - low > ROUNDING) & whole, misplaced / beyond**0.75, 0
        )
        chosen = worst_intervals(urgency, 0, affordable)
        return (low[chosen] + high[chosen]) / 2

    def law(self, output: int) -> OneLineLaw:
        step = _STEP * np.sqrt(self.g.outputs)
        return OneLineLaw(self._intervals(output), step, float(self._noise[output]))
