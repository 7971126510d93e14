"""Parallel lines, whose feet are Sobol points:

    normals = foot + t * direction,   with the foot at right angles to the direction

Every line gets the same few nodes, shifted at random, then more wherever an output jumps or bends. One more solve on
each line, at a random place, audits the interpolation. If the audits keep finding a feature that the nodes missed, the
first nodes are used as an importance sample instead, which is less precise but unbiased.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.constants import FEWEST_REPLICATES, FITTED_INPUTS, MISSED_SOLVES, MOST_VALUES
from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.draws.frame import Frame
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.laws.law import DirectLaw
from kwcdf_cli.estimators.laws.sample import Sample
from kwcdf_cli.estimators.lines.curvature import Curvature, line_weights
from kwcdf_cli.estimators.lines.interpolation import Intervals, interpolate, noise_floor, worst_intervals
from kwcdf_cli.estimators.lines.line_laws import ManyLinesLaw

NODES = 9
LEAST_PER_LINE = NODES + 1
_MOST_ADDED = 32  # Nodes that refinement may add to a line, on average.
_ALIGNED_ABOVE = 8192  # With fewer solves, to change the axes after the trial would spoil the lines' even spread.
_LINES_AT_ONCE = 256  # Lines that are refined together, if their values fit in memory.
_SLOPE, _STRETCH = 4.4, 1.2  # The first nodes lie at t = s (slope + stretch s^2), for evenly spaced s in (-1, 1).
_STEP = 0.12  # Of the straight pieces. Many lines average out what so long a piece misses.
# An audit has found a feature if it differs by more than so many estimated errors, plus this share of the output's
# deviation. Interpolation is given up after more than so many such finds.
_AUDIT_ERRORS, _AUDIT_SPREAD, _MOST_MISSES = 30, 0.05, 2
_HOPELESS = 100  # It is also given up if the lines still misplace so many times what one interval may.
_MISSED_LINES = 0.2  # No error is below the weight of so many lines, times what a line could hide: see `Course`.


@dataclass(frozen=True)
class Course:
    """How the lines are laid, and what they are for."""

    direction: np.ndarray
    noise: np.ndarray
    """The solver's error, by output."""
    followed: Sequence[int]
    """The outputs that are interpolated."""
    refined: Sequence[int]
    """Those among them that may ask for more nodes."""
    unseen_shift: Mapping[int, float] = field(default_factory=dict)
    """By output that the scouts have checked: how far one line's CDF could differ from the others' unnoticed."""
    missed_size: Mapping[int, float] = field(default_factory=dict)
    """By output in which the scouts met a cause that the lines do not show: how much it changes the value."""
    curvature: Curvature | None = None


class Lines:
    method = "lines"

    def __init__(self, g: Model, course: Course, seed: int, budget: int, block: int = 0, first_row: int = 0) -> None:
        self.g, self.course, self._first_row = g, course, first_row
        self._column = {output: column for column, output in enumerate(course.followed)}
        self._feet = Replicates("sobol", g.dimension, seed, 3, block)
        self._rng = np.random.default_rng([seed, 4, block])
        self._aligns = budget > _ALIGNED_ABOVE
        self._tolerance = MISSED_SOLVES / budget  # The probability that one interval may misplace.
        self._replicates = min(FEWEST_REPLICATES, max(budget // (2 * LEAST_PER_LINE), 2))
        self._group = np.empty(0, dtype=int)
        self._leading = np.empty((0, min(g.dimension, FITTED_INPUTS)))
        self._nodes: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._audits: list[tuple[np.ndarray, np.ndarray]] = []
        self._density, self.solves, self.failed_mass = np.empty(0), 0, 0.0

    @property
    def count(self) -> int:
        return len(self._group)

    @property
    def weight(self) -> np.ndarray:
        return self._density / self._density.sum()

    @property
    def replicate(self) -> np.ndarray:
        return np.repeat(self._group, NODES)

    @property
    def solves_per_line(self) -> float:
        return self.solves / self.count if self.solves else LEAST_PER_LINE

    def grow(self, affordable: int) -> bool:
        """Double the lines, or spend what is affordable. False if there is nothing to add."""
        sizes = self._feet.next_sizes(int(affordable / self.solves_per_line), 1, self._replicates)
        group, batches = self._feet.extend(sizes)
        if not len(group):
            return False
        feet, before = np.vstack(list(batches)), self.g.solves
        at_once = int(np.clip(MOST_VALUES // (NODES * (self.g.dimension + self.g.outputs)), 1, _LINES_AT_ONCE))
        for start in range(0, len(feet), at_once):
            part = feet[start : start + at_once]
            spare = (affordable - (self.g.solves - before)) * len(part) // (len(feet) - start)
            self._solve_lines(part, self.count + start, spare - LEAST_PER_LINE * len(part))
        self.solves += self.g.solves - before
        self._group = np.r_[self._group, group]
        controls = np.empty((self.count, 0))
        if curvature := self.course.curvature:
            controls = curvature.controls(self._leading @ curvature.axes[:, :FITTED_INPUTS].T)
        self._line_weights = line_weights(self._group, controls)
        self.failed_mass = float(self.weight[np.isnan(self._kept(0))].sum())
        self.g.check_failures(self.failed_mass)
        return True

    def finish(self) -> None:
        """Let go of what only growing needs."""
        del self._feet, self._leading

    def _solve_lines(self, points: np.ndarray, first_line: int, spare: int) -> None:
        """The first coordinate of each point shifts the nodes, and the others place the line."""
        direction, followed = self.course.direction, self.course.followed
        s = ((np.arange(NODES) + ndtr(points[:, :1])) * 2 / NODES - 1).ravel()
        line, t = np.repeat(np.arange(len(points)), NODES), s * (_SLOPE + _STRETCH * s**2)
        self._density = np.r_[self._density, np.exp(-(t**2) / 2) * (_SLOPE + 3 * _STRETCH * s**2)]
        points[:, 0] = 0
        # Once they are known, the principal axes of curvature get the leading Sobol coordinates, which are the best.
        axes = self.course.curvature.axes if self.course.curvature and self._aligns else np.empty(0)
        feet = Frame(np.vstack([direction, *axes])).out_of(points)
        self._leading = np.vstack([self._leading, feet[:, :FITTED_INPUTS]])
        values = np.array(self.g.keep([feet[line] + np.outer(t, direction)], np.inf)[:, followed])
        spare = min(spare, _MOST_ADDED * len(feet))
        while spare > 0:
            added_line, added_t = self._refinement(line, t, values, spare)
            if not len(added_line):
                break
            added = self.g(feet[added_line] + np.outer(added_t, direction))[:, followed]
            line, t, spare = np.r_[line, added_line], np.r_[t, added_t], spare - len(added)
            order = np.lexsort((t, line))
            line, t, values = line[order], t[order], np.vstack([values, added])[order]
        self._nodes.append(((line + first_line).astype(np.int32), t, values))
        audit = self._rng.standard_normal(len(feet))
        self._audits.append((audit, self.g(feet + np.outer(audit, direction))[:, followed]))

    def _kept(self, output: int) -> np.ndarray:
        return self.g.kept(output)[self._first_row : self._first_row + len(self._density)]

    def _refinement(
        self, line: np.ndarray, t: np.ndarray, values: np.ndarray, spare: int
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = [
            interpolate(line, t, values[:, self._column[output]], self.course.noise[output])
            for output in self.course.refined
        ]
        misplaced, middle = np.max([part.misplaced for part in parts], axis=0), parts[0].t.mean(axis=0)
        misplaced[np.isin(middle, t)] = 0  # A node that failed is not tried again.
        chosen = worst_intervals(misplaced, self._tolerance, spare)
        return parts[0].line[chosen], middle[chosen]

    def nodes(self, output: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The line, t and value of every node, for an output that is followed."""
        parts = [(line, t, values[:, self._column[output]]) for line, t, values in self._nodes]
        line, t, values = map(np.concatenate, zip(*parts, strict=True))
        return line, t, values

    def _intervals(self, output: int) -> Intervals:
        return interpolate(*self.nodes(output), self.course.noise[output])

    def _audited_error(self, intervals: Intervals, output: int, scale: float) -> tuple[float, np.ndarray]:
        """The systematic error of interpolated values, and the pairs (interpolated, actual) that are far apart."""
        t = np.concatenate([t for t, _ in self._audits])
        actual = np.concatenate([values[:, self._column[output]] for _, values in self._audits])
        line = np.arange(len(t))
        # Lines are shorter than 100, so this one key sorts by line and then by t.
        index = np.maximum(np.searchsorted(100 * intervals.line + intervals.t[0], 100 * line + t) - 1, 0)
        inside = (intervals.line[index] == line) & (t < intervals.t[1, index]) & ~np.isnan(actual)
        index, t, actual = index[inside], t[inside], actual[inside]
        miss = actual - intervals.at(index, t)
        allowed = (
            _AUDIT_ERRORS * intervals.error[index]
            + _AUDIT_SPREAD * scale
            + noise_floor(self.course.noise[output], actual)
        )
        is_feature = np.abs(miss) > allowed
        # The sign of the error changes along a line, so average it in bands.
        band, smooth = np.digitize(t, [-1, 0, 1]), ~intervals.jump[index] & ~is_feature
        means = np.bincount(band[smooth], miss[smooth], 4) / np.maximum(np.bincount(band[smooth], minlength=4), 1)
        return float(np.sqrt(np.mean(means**2))), np.array([actual - miss, actual])[:, is_feature]

    def law(self, output: int) -> DirectLaw:
        law = self._law(output)
        law.mean_stderr = max(law.mean_stderr, self.course.missed_size.get(output, 0) / self.count)
        return law

    def _law(self, output: int) -> DirectLaw:
        shifts = self.course.unseen_shift
        hidden = _MISSED_LINES * shifts[output] if output in shifts else 1
        floor = max(MISSED_SOLVES / self.solves, hidden / self.count)
        law: DirectLaw = Sample(self._kept(output), self.weight, self.replicate, floor=floor)
        if output not in self._column:
            return law
        intervals = self._intervals(output)
        error, misses = self._audited_error(intervals, output, law.std)
        if misses.shape[1] <= _MOST_MISSES and intervals.misplaced.sum() < _HOPELESS * self._tolerance * self.count:
            law = ManyLinesLaw(intervals, _STEP, *self._line_weights, misses, floor)
            law.value_error = error
        return law

    def leftover_variance(self, output: int) -> float:
        """The variance of one line's CDF as a share of one plain sample's: 0 if the direction explains everything."""
        if not (law := self.law(output)).std:
            return 0.0
        if not isinstance(law, ManyLinesLaw):
            return 1.0
        levels = np.unique(law.quantiles(np.linspace(0.1, 0.9, 9)))
        each_line = ManyLinesLaw(
            self._intervals(output), _STEP, np.full(self.count, 1 / self.count), np.eye(self.count)
        )
        cdf, exceedance, stderr = each_line.sides(levels)
        return float(np.sum(stderr[cdf < 1] ** 2) * self.count / max(np.sum(cdf * exceedance), 1e-12))
