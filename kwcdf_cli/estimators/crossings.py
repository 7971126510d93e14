"""The distribution of an output that is known along lines: normal probabilities between its crossings of a level."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from kwcdf_cli.estimators.interpolation import Intervals, normal_mass
from kwcdf_cli.estimators.law import ROUNDING, Law, Sides, replicate_error
from kwcdf_cli.estimators.segments import FAR, Segments, count_up, straighten

_CROSSINGS_AT_ONCE = 2**17


def _sum_spanning(levels: np.ndarray, spans: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """By level, the sum of the amounts whose (low, high) holds it."""
    first, last = np.searchsorted(levels, spans)
    owner, place = count_up(last - first)
    return np.bincount(first[owner] + place, amounts[owner], len(levels))


def _largest_step(by_line: np.ndarray) -> np.ndarray:
    """By level. Evenly spread lines can fall alike on both sides of a step in every replicate, hiding its error."""
    outliers = 1 + len(by_line) // 100
    return np.diff(np.sort(by_line, axis=0)[outliers:-outliers], axis=0).max(axis=0, initial=0)


class Crossings(Law):
    """`step` is the length of the straight pieces that stand for a curve.

    `weight` averages the lines, and each row of `replicates` does so for one independent estimate.
    `misses` are pairs of an interpolated value and the very different one that an audit found there.
    """

    smooth = True

    def __init__(self, intervals: Intervals, step: float, weight: np.ndarray, replicates: np.ndarray,
                 misses: np.ndarray | None = None) -> None:
        self._misses = np.empty((2, 0)) if misses is None else np.sort(misses, axis=0)
        self._intervals, self._lines, self._weight, self._replicates = intervals, len(weight), weight, replicates
        self._pieces = pieces = straighten(intervals, step)
        self._mass = pieces.mass * weight[pieces.line]
        self._total = float(self._mass.sum())
        # Within a piece, the probability leans towards the centre of the line.
        lean = np.clip((pieces.t_low**2 - pieces.t_high**2) / 24, -0.5, 0.5)
        centre = pieces.low[len(lean) // 2]
        middle = (pieces.low - centre) + (pieces.high - pieces.low) * (0.5 + lean)
        shift = float(np.sum(self._mass * middle)) / self._total
        self.mean = float(centre) + shift
        self.std = float(np.sqrt(np.sum(self._mass * ((middle - shift) ** 2 + (pieces.high - pieces.low) ** 2 / 12))
                                 / self._total))
        if self._lines > 1:
            means = np.bincount(pieces.line, pieces.mass * (middle - shift), self._lines)
            self.mean_stderr = float(replicate_error(replicates @ means) + np.diff(self._misses.T).sum() / len(means))
        else:
            self.mean_stderr = float(np.sum(intervals.mass * intervals.error) / 3 + self.std * step**2 / 12)
        self._step = step
        low, high = self.quantiles(np.array([1e-5, 1 - 1e-5]))
        self.extent = (float(low), float(high))

    @cached_property
    def _unseen(self) -> float:
        """The probability that could pass a level with no line showing it, at 95% confidence."""
        if self._lines > 1:
            return 1 - 0.05 ** (1 / self._lines)
        t = self._intervals.t
        return float(normal_mass(np.array([-FAR, t[1, -1]]), np.array([t[0, 0], FAR])).sum())

    def bound(self, level: float, smaller_side: float) -> float | None:
        if self._lines == 1:
            folded = float(self._fold_mass(np.array([level]))[0])
            return smaller_side + self._unseen + folded if smaller_side < max(10 * self._unseen, folded) else None
        stderr = float(self.sampled_sides(np.array([level])).stderr[0])
        # Far out, the fixed ends of the lines decide the answer, and regions off to the side go unseen.
        return smaller_side + self._unseen if smaller_side < max(1e-4, 3 * stderr) else None

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        slices = np.array_split(levels, 1 + len(levels) * self._lines // _CROSSINGS_AT_ONCE)
        cdf, exceedance, stderr = np.hstack([self._sides(some) for some in slices])
        return Sides(np.maximum.accumulate(cdf), np.minimum.accumulate(exceedance), stderr)

    def _sides(self, levels: np.ndarray) -> Sides:
        pieces, width = self._pieces, len(levels) + 1
        first, last = np.searchsorted(levels, pieces.low), np.searchsorted(levels, pieces.high)
        owner, place = count_up(last - first)
        cut, level = pieces.take(owner), first[owner] + place
        crossing = cut.crossing(levels[level])

        def table(line: np.ndarray, column: np.ndarray, mass: np.ndarray) -> np.ndarray:
            return np.bincount(line * width + column, mass, self._lines * width).reshape(-1, width)

        below = table(pieces.line, last, pieces.mass).cumsum(axis=1)[:, :-1]
        below += table(cut.line, level, normal_mass(cut.t_low, crossing))[:, :-1]
        above = table(pieces.line, first, pieces.mass)[:, ::-1].cumsum(axis=1)[:, -2::-1]
        above += table(cut.line, level, normal_mass(crossing, cut.t_high))[:, :-1]
        cdf, exceedance = self._weight @ below, self._weight @ above
        total = cdf + exceedance
        cdf, exceedance = cdf / total, exceedance / total
        smaller = np.minimum(cdf, exceedance)
        if self._lines > 1:
            by_line = np.where(cdf < 0.5, below, above)
            stderr = np.maximum(replicate_error(self._replicates @ by_line), _largest_step(by_line) / self._lines)
            stderr = np.hypot(stderr, 1e-8 * smaller)
            stderr += np.sum((self._misses[:1].T <= levels) & (levels < self._misses[1:].T), axis=0) / self._lines
        else:
            # The second term is what the straight pieces leave, for a curve that bends within one deviation.
            stderr = np.hypot(self._interpolation_error(levels), smaller * self._step**2 / 10)
        stderr = np.where(smaller > 0, stderr, self._unseen / 3)
        return Sides(cdf, exceedance, np.hypot(stderr, self._fold_mass(levels) / 3) if self._lines == 1 else stderr)

    def _fold_mass(self, levels: np.ndarray) -> np.ndarray:
        """On one line, the probability around the extremes that may pass each level between their nodes."""
        index, reach = self._intervals.folds(self.value_error)
        spans = np.sort(self._intervals.ends[:, index], axis=0) + [-reach, reach]
        return _sum_spanning(levels, spans, self._intervals.mass[index])

    def _interpolation_error(self, levels: np.ndarray) -> np.ndarray:
        """One line has no replicates: add up the doubts of the intervals that span each level."""
        intervals = self._intervals
        doubt = np.where(intervals.jump, intervals.mass / np.sqrt(12), intervals.doubt)
        return np.sqrt(_sum_spanning(levels, np.sort(intervals.ends, axis=0), doubt**2) + (self._unseen / 3) ** 2)

    @cached_property
    def _sorted(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The pieces' lowest values and their highest values in order, each with its masses."""
        ends = self._pieces.low, self._pieces.high
        return [(end[order], self._mass[order]) for end in ends for order in [np.argsort(end)]]

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        upward = [(end, np.cumsum(mass)) for end, mass in self._sorted]
        downward = [(-end[::-1], np.cumsum(mass[::-1])) for end, mass in self._sorted[::-1]]
        mirrored = self._pieces.mirrored()
        return np.array([_lower_quantile(self._pieces, self._weight, upward, p * self._total) if p <= 0.5
                         else -_lower_quantile(mirrored, self._weight, downward, (1 - p) * self._total)
                         for p in probabilities])


def _lower_quantile(pieces: Segments, weight: np.ndarray, sums: list[tuple[np.ndarray, np.ndarray]],
                    mass: float) -> float:
    """Counting whole pieces by either end brackets the answer, which leaves few to cut."""
    low, high = (float(end[np.searchsorted(total, mass)]) for end, total in sums)
    if high - low <= ROUNDING * abs(high):
        return high
    ends, total = sums[1]
    whole = int(np.searchsorted(ends, low))
    near = pieces.take(np.flatnonzero((pieces.high >= low) & (pieces.low <= high)))
    # Not a closure: SciPy keeps the function in a reference cycle, which would hold these arrays for long.
    cut = (near, weight[near.line], mass - (total[whole - 1] if whole else 0.0))
    if _excess(low, *cut) >= 0:
        return low
    return high if _excess(high, *cut) <= 0 else brentq(_excess, low, high, cut, xtol=1e-10 * (high - low))


def _excess(level: float, pieces: Segments, weight: np.ndarray, mass: float) -> float:
    return float(normal_mass(pieces.t_low, pieces.crossing(level)) @ weight - mass)
