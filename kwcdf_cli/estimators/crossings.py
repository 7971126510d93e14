"""The distribution of an output that is known along lines: normal probabilities between its crossings of a level."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from kwcdf_cli.estimators.interpolation import Intervals, normal_mass
from kwcdf_cli.estimators.law import ROUNDING, Law, Sides, replicate_error

_CROSSINGS_AT_ONCE = 2**17
_FAR = 38.0  # No probability lies beyond, in double precision.


class _Segments(NamedTuple):
    """Straight pieces, each from its lowest value to its highest."""

    low: np.ndarray
    high: np.ndarray
    t_low: np.ndarray
    t_high: np.ndarray
    mass: np.ndarray
    line: np.ndarray

    def take(self, index: np.ndarray) -> "_Segments":
        return _Segments(*(column[index] for column in self))

    def mirrored(self) -> "_Segments":
        return _Segments(-self.high, -self.low, self.t_high, self.t_low, self.mass, self.line)

    def crossing(self, level: np.ndarray | float) -> np.ndarray:
        share = np.where(level >= self.high, 1.0, (level - self.low) / np.maximum(self.high - self.low, 1e-300))
        return self.t_low + np.maximum(share, 0) * (self.t_high - self.t_low)


def _count_up(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For counts (2, 3): the owners 0 0 1 1 1, and the places 0 1 0 1 2."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _corner(intervals: Intervals, index: np.ndarray, on: np.ndarray, off: np.ndarray, atom: np.ndarray) -> np.ndarray:
    for _ in range(24 if len(index) else 0):
        middle = (on + off) / 2
        flat = intervals.at(index, middle) == atom
        on, off = np.where(flat, middle, on), np.where(flat, off, middle)
    return on


def _segments(intervals: Intervals, step: float) -> _Segments:
    """A jump is placed midway, and a line keeps its end values beyond its ends."""
    width, nearest = np.diff(intervals.t, axis=0)[0], np.abs(intervals.t).min(axis=0)
    wanted = np.ceil(width / step / (1 + (nearest / 3) ** 2)).astype(int)
    counts = np.where(intervals.jump, 2, np.where(intervals.terms[1:].any(axis=0), wanted, 1))
    owner, place = _count_up(counts)
    last, jump = place + 1 == counts[owner], intervals.jump[owner]
    t0 = intervals.t[0, owner] + width[owner] * place / counts[owner]
    v0 = np.where(jump & last, intervals.ends[1, owner], intervals.at(owner, t0))
    t1 = np.where(last, intervals.t[1, owner], np.roll(t0, -1))
    v1 = np.where(jump, v0, np.where(last, intervals.ends[1, owner], np.roll(v0, -1)))
    flat = np.abs(v1 - v0) <= ROUNDING * np.abs(v0)
    for near, far, value, shift in [(t0, t1, v0, 1), (t1, t0, v1, -1)]:
        # Where a curve leaves an atom within a piece, the flat piece beside it takes over up to that corner.
        bent = np.flatnonzero(np.roll(flat, shift) & ~flat & (np.roll(far, shift) == near))
        near[bent] = far[bent - shift] = _corner(intervals, owner[bent], near[bent], far[bent], value[bent])
    # A chord misses its arc by two thirds of the sag on average, which would bias every line the same way.
    sag = np.where(flat, 0.0, intervals.at(owner, (t0 + t1) / 2) - (v0 + v1) / 2)
    v0, v1 = (np.clip(v + 2 / 3 * sag, intervals.ends.min(), intervals.ends.max()) for v in (v0, v1))
    starts = np.flatnonzero(np.diff(intervals.line, prepend=-1))
    stops = np.r_[starts[1:], len(width)] - 1
    outer = np.r_[intervals.ends[0, starts], intervals.ends[1, stops]]
    t0 = np.r_[t0, np.full(len(starts), -_FAR), intervals.t[1, stops]]
    t1 = np.r_[t1, intervals.t[0, starts], np.full(len(stops), _FAR)]
    v0, v1 = np.r_[v0, outer], np.r_[v1, outer]
    rising = v1 >= v0
    return _Segments(np.minimum(v0, v1), np.maximum(v0, v1), np.where(rising, t0, t1), np.where(rising, t1, t0),
                     normal_mass(t0, t1), intervals.line[np.r_[owner, starts, stops]])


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
        self._pieces = pieces = _segments(intervals, step)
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
        return float(normal_mass(np.array([-_FAR, t[1, -1]]), np.array([t[0, 0], _FAR])).sum())

    def bound(self, level: float, smaller_side: float) -> float | None:
        if self._lines == 1:
            return smaller_side + self._unseen if smaller_side < 10 * self._unseen else None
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
        owner, place = _count_up(last - first)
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
            stderr = np.hypot(replicate_error(self._replicates @ np.where(cdf < 0.5, below, above)), 1e-8 * smaller)
            stderr += np.sum((self._misses[:1].T <= levels) & (levels < self._misses[1:].T), axis=0) / self._lines
        else:
            # The second term is what the straight pieces leave, for a curve that bends within one deviation.
            stderr = np.hypot(self._interpolation_error(levels), smaller * self._step**2 / 10)
        return Sides(cdf, exceedance, np.where(smaller > 0, stderr, self._unseen / 3))

    def _interpolation_error(self, levels: np.ndarray) -> np.ndarray:
        """One line has no replicates: add up the doubts of the intervals that span each level."""
        intervals = self._intervals
        first, last = np.searchsorted(levels, np.sort(intervals.ends, axis=0))
        owner, place = _count_up(last - first)
        doubt = np.where(intervals.jump, intervals.mass / np.sqrt(12), intervals.doubt)
        return np.sqrt(np.bincount(first[owner] + place, doubt[owner] ** 2, len(levels)) + (self._unseen / 3) ** 2)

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


def _lower_quantile(pieces: _Segments, weight: np.ndarray, sums: list[tuple[np.ndarray, np.ndarray]],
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


def _excess(level: float, pieces: _Segments, weight: np.ndarray, mass: float) -> float:
    return float(normal_mass(pieces.t_low, pieces.crossing(level)) @ weight - mass)
