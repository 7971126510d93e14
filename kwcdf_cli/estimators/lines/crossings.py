"""The distribution of an output that is known along lines: normal probabilities between its crossings of a level."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import scipy

from kwcdf_cli.estimators.constants import BATCH_VALUES, REMOTE, ROUNDING
from kwcdf_cli.estimators.laws.law import DirectLaw, Sides
from kwcdf_cli.estimators.lines.interpolation import Intervals, normal_mass
from kwcdf_cli.estimators.lines.segments import Segments, count_up, straighten


class Crossings(DirectLaw):
    """`step` is the length of the straight pieces that stand for a curve, and `weight` averages the lines.

    The errors are left to a subclass, since one line and many lines know theirs in different ways.
    """

    smooth = True

    def __init__(self, intervals: Intervals, step: float, weight: np.ndarray) -> None:
        self._lines, self._weight = len(weight), weight
        self._pieces = pieces = straighten(intervals, step)
        self._mass = pieces.mass * weight[pieces.line]
        self._total = float(self._mass.sum())
        # The normal density shifts each piece's centroid towards t = 0, by this share of the piece.
        lean = np.clip((pieces.t_low**2 - pieces.t_high**2) / 24, -0.5, 0.5)
        centre = pieces.low[len(lean) // 2]
        middle = (pieces.low - centre) + (pieces.high - pieces.low) * (0.5 + lean)
        shift = float(np.sum(self._mass * middle)) / self._total
        self.mean = float(centre) + shift
        squares = (middle - shift) ** 2 + (pieces.high - pieces.low) ** 2 / 12
        self.std = float(np.sqrt(np.sum(self._mass * squares) / self._total))
        self._line_means = np.bincount(pieces.line, pieces.mass * (middle - shift), self._lines)
        self.extent = self.quantiles(np.array([REMOTE, 1 - REMOTE]))

    @abstractmethod
    def _error(self, levels: np.ndarray, smaller_side: np.ndarray, by_line: np.ndarray) -> np.ndarray:
        """The standard error at each level, given the smaller side's probability in all and by line."""

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        slices = np.array_split(levels, 1 + len(levels) * self._lines // BATCH_VALUES)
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
        stderr = self._error(levels, np.minimum(cdf, exceedance), np.where(cdf < 0.5, below, above))
        return Sides(cdf, exceedance, stderr)

    @cached_property
    def _sorted(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The pieces' lowest values and their highest values in order, each with its masses."""
        ends = self._pieces.low, self._pieces.high
        return [(end[order], self._mass[order]) for end in ends for order in [np.argsort(end)]]

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        upward = [(end, np.cumsum(mass)) for end, mass in self._sorted]
        downward = [(-end[::-1], np.cumsum(mass[::-1])) for end, mass in self._sorted[::-1]]
        mirrored = self._pieces.mirrored()
        return np.array(
            [
                _lower_quantile(self._pieces, self._weight, upward, p * self._total)
                if p <= 0.5
                else -_lower_quantile(mirrored, self._weight, downward, (1 - p) * self._total)
                for p in probabilities
            ]
        )


def _lower_quantile(
    pieces: Segments, weight: np.ndarray, sums: list[tuple[np.ndarray, np.ndarray]], mass: float
) -> float:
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
    return (
        high if _excess(high, *cut) <= 0 else scipy.optimize.brentq(_excess, low, high, cut, xtol=1e-10 * (high - low))
    )


def _excess(level: float, pieces: Segments, weight: np.ndarray, mass: float) -> float:
    return float(normal_mass(pieces.t_low, pieces.crossing(level)) @ weight - mass)
