"""`lines` (preintegration): the step Pi is integrated exactly along parallel lines, which Sobol points spread.

    normals = foot + t * direction,   with the foot at right angles to the direction

Every line gets the same few nodes, shifted at random, then more wherever an output jumps or bends. One further
solve per line audits the interpolation. Should the audits keep finding a feature that the nodes missed, the first
nodes alone still form an unbiased sample, and that is used instead.
"""

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.alignment import reflect
from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.law import Law
from kwcdf_cli.estimators.lines.curvature import Curvature, line_weights
from kwcdf_cli.estimators.lines.interpolation import Intervals, interpolate
from kwcdf_cli.estimators.lines.line_laws import ManyLinesLaw
from kwcdf_cli.estimators.sample import Sample
from kwcdf_cli.estimators.seam import Model

NODES = 9
LEAST_PER_LINE = NODES + 1
REPLICATES = 10
_MOST_ADDED = 32
_WATCHED = 16
_MOST_MISSES = 2
_LINES_AT_ONCE = 256
_SLOPE, _STRETCH = 4.4, 1.2  # Nodes lie at t = s (slope + stretch s^2), for evenly spaced s in (-1, 1).


class Lines:
    method = "lines"

    def __init__(
        self,
        g: Model,
        seed: int,
        direction: np.ndarray,
        noise: np.ndarray,
        budget: int,
        curvature: Curvature | None = None,
        block: int = 0,
        first_row: int = 0,
    ) -> None:
        self.g, self.direction, self._noise = g, direction, noise
        self._feet = Replicates("sobol", g.dimension, seed, 3, block)
        self._rng = np.random.default_rng([seed, 4, block])
        self._first_row = first_row
        self._tolerance = 5e-5 * (16384 / budget) ** 0.6
        self._replicates = min(REPLICATES, max(budget // (2 * LEAST_PER_LINE), 2))
        self._watched = np.unique(np.linspace(0, g.outputs - 1, _WATCHED).round().astype(int))
        self._curvature, self._group = curvature, np.empty(0, dtype=int)
        self._coordinates = np.empty((0, len(curvature.bends) if curvature else 0))
        self._nodes: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._audits: list[tuple[np.ndarray, np.ndarray]] = []
        self._density, self.solves, self.failed_mass = np.empty(0), 0, 0.0

    @property
    def weight(self) -> np.ndarray:
        return self._density / self._density.sum()

    @property
    def replicate(self) -> np.ndarray:
        return np.repeat(self._group, NODES)

    @property
    def solves_per_line(self) -> float:
        return self.solves / len(self._group) if self.solves else LEAST_PER_LINE

    def grow(self, affordable: int) -> bool:
        """Double the lines, or spend what is affordable. False if there is nothing to add."""
        sizes = self._feet.next_sizes(int(affordable / self.solves_per_line), 1, self._replicates)
        group, batches = self._feet.extend(sizes)
        if not len(group):
            return False
        feet, before = np.vstack(list(batches)), self.g.solves
        for start in range(0, len(feet), _LINES_AT_ONCE):
            part = feet[start : start + _LINES_AT_ONCE]
            spare = (affordable - (self.g.solves - before)) * len(part) // (len(feet) - start)
            self._solve_lines(part, len(self._group) + start, spare - LEAST_PER_LINE * len(part))
        self.solves += self.g.solves - before
        self._group = np.r_[self._group, group]
        controls = self._curvature.controls(self._coordinates) if self._curvature else np.empty((0, 0))
        self._line_weights = line_weights(self._group, controls.reshape(len(self._group), controls.shape[-1]))
        self.failed_mass = float(self.weight[np.isnan(self._kept(0))].sum())
        self.g.check_failures(self.failed_mass)
        return True

    def finish(self) -> None:
        """Let go of what only growing needs."""
        del self._feet, self._coordinates

    def _solve_lines(self, points: np.ndarray, first_line: int, spare: int) -> None:
        """The first coordinate of each point shifts the nodes, and the others place the line."""
        s = ((np.arange(NODES) + ndtr(points[:, :1])) * 2 / NODES - 1).ravel()
        line, t = np.repeat(np.arange(len(points)), NODES), s * (_SLOPE + _STRETCH * s**2)
        self._density = np.r_[self._density, np.exp(-(t**2) / 2) * (_SLOPE + 3 * _STRETCH * s**2)]
        points[:, 0] = 0
        feet = self._turned(points)
        values = np.array(self.g.keep([feet[line] + np.outer(t, self.direction)], np.inf))
        spare = min(spare, _MOST_ADDED * len(feet))
        while spare > 0:
            added_line, added_t = self._refinement(line, t, values, spare)
            if not len(added_line):
                break
            added = self.g(feet[added_line] + np.outer(added_t, self.direction))
            line, t, spare = np.r_[line, added_line], np.r_[t, added_t], spare - len(added)
            order = np.lexsort((t, line))
            line, t, values = line[order], t[order], np.vstack([values, added])[order]
        self._nodes.append(((line + first_line).astype(np.int32), t, values))
        audit = self._rng.standard_normal(len(feet))
        self._audits.append((audit, self.g(feet + np.outer(audit, self.direction))))

    def _kept(self, output: int) -> np.ndarray:
        return self.g.kept(output)[self._first_row : self._first_row + len(self._density)]

    def _turned(self, points: np.ndarray) -> np.ndarray:
        if self._curvature is None:
            return reflect(points, self.direction)
        frame = self._curvature.frame
        self._coordinates = np.vstack([self._coordinates, points[:, 1 : 1 + len(self._curvature.bends)]])
        return np.hstack([points[:, : len(frame)] @ frame.T, points[:, len(frame) :]])

    def _refinement(
        self, line: np.ndarray, t: np.ndarray, values: np.ndarray, spare: int
    ) -> tuple[np.ndarray, np.ndarray]:
        parts = [interpolate(line, t, values[:, output], self._noise[output]) for output in self._watched]
        doubt, middle = np.max([part.doubt for part in parts], axis=0), parts[0].t.mean(axis=0)
        doubt[np.isin(middle, t)] = 0  # A node that failed is not tried again.
        wanted = np.count_nonzero(doubt > max(self._tolerance, doubt.max(initial=0) / 8))
        chosen = np.argsort(-doubt)[: min(wanted, spare)]
        return parts[0].line[chosen], middle[chosen]

    def _intervals(self, output: int) -> Intervals:
        line, t, values = (
            np.concatenate(parts)
            for parts in zip(*((line, t, values[:, output]) for line, t, values in self._nodes), strict=True)
        )
        return interpolate(line, t, values, self._noise[output])

    def _audited_error(self, intervals: Intervals, output: int, scale: float) -> tuple[float, np.ndarray]:
        """The systematic error of interpolated values, and the pairs (interpolated, actual) that are far apart."""
        t = np.concatenate([t for t, _ in self._audits])
        actual = np.concatenate([values[:, output] for _, values in self._audits])
        line = np.arange(len(t))
        index = np.maximum(np.searchsorted(100 * intervals.line + intervals.t[0], 100 * line + t) - 1, 0)
        inside = (intervals.line[index] == line) & (t < intervals.t[1, index]) & ~np.isnan(actual)
        index, t, actual = index[inside], t[inside], actual[inside]
        miss = actual - intervals.at(index, t)
        blind = np.abs(miss) > 30 * intervals.error[index] + 0.05 * scale + 10 * self._noise[output]
        # The sign of the error changes along a line, so average it in bands.
        band, smooth = np.digitize(t, [-1, 0, 1]), ~intervals.jump[index] & ~blind
        means = np.bincount(band[smooth], miss[smooth], 4) / np.maximum(np.bincount(band[smooth], minlength=4), 1)
        return float(np.sqrt(np.mean(means**2))), np.array([actual - miss, actual])[:, blind]

    def law(self, output: int) -> Law:
        intervals = self._intervals(output)
        law: Law = Sample(self._kept(output), self.weight, self.replicate)
        error, misses = self._audited_error(intervals, output, law.std)
        if misses.shape[1] <= _MOST_MISSES and intervals.doubt.sum() < 100 * self._tolerance * len(self._group):
            # Many lines average out what longer straight pieces miss.
            step = min(0.05 * np.sqrt(self.g.outputs * max(len(self._group) / 400, 1)), 0.2)
            law = ManyLinesLaw(intervals, step, *self._line_weights, misses)
            law.value_error = float(np.hypot(self._noise[output], error))
        return law

    def leftover_variance(self, output: int) -> float:
        """The variance of one line's CDF as a share of one plain sample's: 0 if the direction explains everything."""
        if not (law := self.law(output)).std:
            return 0.0
        if not isinstance(law, ManyLinesLaw):
            return 1.0
        levels = np.unique(law.quantiles(np.linspace(0.1, 0.9, 9)))
        count = len(self._group)
        cdf, exceedance, stderr = ManyLinesLaw(
            self._intervals(output), 0.2, np.full(count, 1 / count), np.eye(count)
        ).sides(levels)
        return float(np.sum(stderr[cdf < 1] ** 2) * count / max(np.sum(cdf * exceedance), 1e-12))
