"""A short trial of line sampling. Its lines show whether the method pays, and the scouts whether it misses a cause."""

from dataclasses import replace
from functools import partial

import numpy as np

from kwcdf_cli.estimators.constants import DEFENSIVE, FEWEST_REPLICATES, FITTED_INPUTS, MISSED_SOLVES, ROUNDING
from kwcdf_cli.estimators.exploration.scouts import Scouts
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.lines.blocks import BLOCK_SOLVES, Blocks
from kwcdf_cli.estimators.lines.curvature import Curvature, measure_curvature
from kwcdf_cli.estimators.lines.interpolation import noise_floor
from kwcdf_cli.estimators.lines.parallel import LEAST_PER_LINE, Course, Lines
from kwcdf_cli.estimators.lines.vetting import WALK_SOLVES, rough_walks, surprises, unseen_shift

_WORTHWHILE = 0.6  # The variance of Sobol points for the same solves, as a share of that of independent draws.
_SCATTER_PER_LEFTOVER = 1.3  # Lines shifted by s deviations leave a share of about (s / 1.3)^2 of the variance.
_SUSPECTS = 12  # At most so many are examined, for each output.
# Measuring the curvature may take this share of the solves, and repays them only if lines leave less of the variance.
_CURVATURE_SHARE, _CURVATURE_LEFTOVER = 0.25, 0.1
_INPUTS_PER_AXIS = 4  # Inputs in each gradient, for each Lanczos step.


class Trial:
    def __init__(self, g: Model, course: Course, scouts: Scouts, seed: int, budget: int) -> None:
        self._g, self._seed, self._block = g, seed, min(budget, BLOCK_SOLVES)
        self.lines = lines = Lines(g, course, seed, self._block)
        # Two lines in each replicate. Lines with many jumps could take the whole budget, so they get half at most.
        for _ in range(2):
            lines.grow(min(max(budget // 2 - lines.solves, 0), 2 * FEWEST_REPLICATES * LEAST_PER_LINE - 1))
        self._leftover = {output: lines.leftover_variance(output) for output in course.refined}
        scatter = {output: _SCATTER_PER_LEFTOVER * np.sqrt(share) for output, share in self._leftover.items()}
        self._walks = int(np.clip(DEFENSIVE * budget / WALK_SOLVES / len(scatter), 1, _SUSPECTS))
        sizes = {output: self._missed_size(scouts, output, scatter[output], budget) for output in scatter}
        self.missed = {output: size for output, size in sizes.items() if size}
        vetted = {output: unseen_shift(scatter[output]) for output in scatter if output not in self.missed}
        lines.course = replace(course, unseen_shift=vetted, missed_size=self.missed)

    def _missed_size(self, scouts: Scouts, output: int, scatter: float, budget: int) -> float:
        """How much a cause that the lines miss changes the output, or 0 if the scouts met none that matters.

        Each suspect counts by its importance weight, in solves, and for more if it would move the mean.
        """
        course, (_, t, values) = self.lines.course, self.lines.nodes(output)
        found, spread = scouts.values[:, output], self.lines.law(output).std
        noise = float(noise_floor(course.noise[output], np.nanmax(np.abs(values))))
        excess = surprises((t, values), scatter, noise, scouts, scouts.normals @ course.direction, found)
        stake = np.where(
            np.isnan(found), 1, np.where(excess > 0, np.maximum(excess / (spread + noise + ROUNDING), 1), 0)
        )
        negligible = MISSED_SOLVES / 2
        weighable, density = scouts.weighable()
        # Among many inputs a wide scout has no usable weight. One alone may be very remote, so it takes two to count.
        solves = np.full(len(found), negligible / 2) * (stake > 0)
        solves[weighable] = stake[weighable] * density.weights(scouts.normals[weighable]) * budget / weighable.sum()
        if solves.sum() < negligible:
            return 0.0
        suspects = np.lexsort((-excess, -solves))[: min(np.count_nonzero(solves), self._walks)]
        rough = rough_walks(self._g, output, course.direction, scouts.normals[suspects])
        if solves[suspects] @ rough < negligible:
            return 0.0
        return float(np.median(np.nan_to_num(excess[suspects[rough]]))) + spread + noise + ROUNDING

    def served(self) -> set[int]:
        """The outputs for which lines give a smaller variance than Sobol points would, and miss no cause."""
        lines = self.lines
        leftover = {o: self._leftover.get(o) or lines.leftover_variance(o) for o in lines.course.followed}
        return {o for o, share in leftover.items() if share * lines.solves_per_line < _WORTHWHILE} - self.missed.keys()

    def continued(self, g: Model, left: int, tolerance: float | None) -> Blocks:
        """The trial's lines, ready to grow by so many solves. They now keep their realisations in this g."""
        lines = self.lines
        lines.g, lines.course = g, replace(lines.course, curvature=self._curvature(left, tolerance))
        return Blocks(lines, partial(Lines, g, lines.course, self._seed, self._block))

    def _curvature(self, left: int, tolerance: float | None) -> Curvature | None:
        course, leftover = self.lines.course, max(self._leftover.values())
        # A CDF's variance is at most 1/4 for a plain draw, which tells how many solves a tolerance would need.
        needed = self.lines.solves_per_line * leftover / (2 * tolerance) ** 2 if tolerance else left
        solves = int(_CURVATURE_SHARE * min(left, needed, BLOCK_SOLVES))
        probed = min(self._g.dimension, int(np.sqrt(_INPUTS_PER_AXIS * solves)), FITTED_INPUTS)
        steps = min(probed, solves // (probed + 1), FITTED_INPUTS // _INPUTS_PER_AXIS)
        unprobed = np.sum(course.direction[probed:] ** 2)
        if steps < 2 or leftover < ROUNDING or max(leftover, unprobed) > _CURVATURE_LEFTOVER:
            return None
        return measure_curvature(
            self._g, course.direction, course.refined, probed, steps, np.random.default_rng([self._seed, 9])
        )
