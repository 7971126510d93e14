"""The errors of a distribution found along lines: from interpolation for one line, and from their spread for many."""

import numpy as np

from kwcdf_cli.estimators.constants import SIGNIFICANT
from kwcdf_cli.estimators.laws.law import Sides, replicate_error
from kwcdf_cli.estimators.laws.sample import FEWEST_HITS
from kwcdf_cli.estimators.lines.crossings import Crossings
from kwcdf_cli.estimators.lines.interpolation import Intervals, normal_mass
from kwcdf_cli.estimators.lines.segments import FAR, count_up

PEAK_DENSITY = 1 / np.sqrt(2 * np.pi)
"""Of the standard normal: a shift of one deviation moves its CDF by at most this."""


def _sum_spanning(levels: np.ndarray, spans: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Adds up, at each level, the amounts whose (low, high) holds it."""
    first, last = np.searchsorted(levels, spans)
    owner, place = count_up(last - first)
    return np.bincount(first[owner] + place, amounts[owner], len(levels))


class OneLineLaw(Crossings):
    """One line has no replicates, so its error comes from the intervals that span each level."""

    def __init__(self, intervals: Intervals, step: float, noise: float) -> None:
        super().__init__(intervals, step, np.ones(1))
        self._intervals, self._step, self._noise = intervals, step, noise
        self.mean_stderr = float(np.sum(intervals.mass * intervals.error) / 3 + self.std * step**2 / 12)
        t = intervals.t
        self._beyond_ends = float(normal_mass(np.array([-FAR, t[1, -1]]), np.array([t[0, 0], FAR])).sum())

    def bounds(self, levels: np.ndarray, sides: Sides) -> np.ndarray:
        near_extremes = self._mass_near_extremes(levels)
        resolved = sides.smaller >= np.maximum(FEWEST_HITS * self._beyond_ends, near_extremes)
        return np.where(resolved, np.nan, sides.smaller + self._beyond_ends + near_extremes)

    def _error(self, levels: np.ndarray, smaller_side: np.ndarray, by_line: np.ndarray) -> np.ndarray:
        intervals, unseen = self._intervals, self._beyond_ends / 3
        misplaced = np.where(intervals.jump, intervals.mass / np.sqrt(12), intervals.misplaced)
        interpolation = np.sqrt(_sum_spanning(levels, np.sort(intervals.ends, axis=0), misplaced**2) + unseen**2)
        # What the straight pieces leave, for a curve that bends within one deviation.
        straightening = smaller_side * self._step**2 / 10
        stderr = np.where(smaller_side > 0, np.hypot(interpolation, straightening), unseen)
        return np.hypot(stderr, self._mass_near_extremes(levels) / 3)

    def _mass_near_extremes(self, levels: np.ndarray) -> np.ndarray:
        """The probability around the extremes that may pass each level between their nodes."""
        index, overshoot = self._intervals.extremes(self._noise)
        spans = np.sort(self._intervals.ends[:, index], axis=0) + [-overshoot, overshoot]
        return _sum_spanning(levels, spans, self._intervals.mass[index])


def _largest_step(by_line: np.ndarray) -> np.ndarray:
    """Returns the largest gap among the lines' probabilities at each level.

    Every replicate can put the same number of lines on each side of a discontinuity, and so hide its error.
    """
    outliers = 1 + len(by_line) // 100
    return np.diff(np.sort(by_line, axis=0)[outliers:-outliers], axis=0).max(axis=0, initial=0)


class ManyLinesLaw(Crossings):
    """Each row of `replicates` averages the lines for one independent estimate.

    `misses` are pairs of an interpolated value and the very different one that a test solve found there.
    `floor` is the probability that could lie across the lines unseen. No error is reported below it.
    """

    def __init__(
        self,
        intervals: Intervals,
        step: float,
        weight: np.ndarray,
        replicates: np.ndarray,
        misses: np.ndarray | None = None,
        floor: float = 0.0,
    ) -> None:
        super().__init__(intervals, step, weight)
        self._replicates, self._floor = replicates, floor
        self._kinks = (
            np.sort(intervals.ends[:, intervals.at_kink > 0], axis=0),
            intervals.at_kink[intervals.at_kink > 0],
        )
        self._misses = np.empty((2, 0)) if misses is None else np.sort(misses, axis=0)
        spread = replicate_error(replicates @ self._line_means) + np.diff(self._misses.T).sum() / self._lines
        self.mean_stderr = float(max(spread, floor * self.std / PEAK_DENSITY))

    def bounds(self, levels: np.ndarray, sides: Sides) -> np.ndarray:
        unseen = 1 - 0.05 ** (1 / self._lines)
        return np.where(sides.smaller < SIGNIFICANT * sides.stderr, sides.smaller + unseen, np.nan)

    def _error(self, levels: np.ndarray, smaller_side: np.ndarray, by_line: np.ndarray) -> np.ndarray:
        stderr = np.maximum(replicate_error(self._replicates @ by_line), _largest_step(by_line) / self._lines)
        stderr += np.sum((self._misses[:1].T <= levels) & (levels < self._misses[1:].T), axis=0) / self._lines
        # Every line errs the same way at a kink, so the replicates cannot show that.
        misplaced = _sum_spanning(levels, *self._kinks) / self._lines
        return np.maximum(np.hypot(stderr, misplaced / 2), self._floor)
