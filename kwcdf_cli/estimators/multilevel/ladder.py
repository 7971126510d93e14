"""The solver's grids, or levels, each with twice the cells and steps of the one before; and what they cost."""

import numpy as np

from kwcdf_cli.estimators.constants import NEGLIGIBLE
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.exploration.gradients import PILOT_SOLVES
from kwcdf_cli.estimators.interface import Adjustable
from kwcdf_cli.estimators.solver_error.twins import Repeat, Repeats

# A value's standard error, as a share of its change since the level before and since the one before that. Twice the
# first covers an error that at least halves at each level. The second is for two levels that agree by chance.
_PER_CHANGE, _PER_LONGER_CHANGE = 0.6, 0.08
_PER_TOLERANCE = 0.3  # All levels may leave out the same data, so a relative error is at least this share of that.
_WIDEST = 20  # Deviations. A value that is further from zero, such as a level, is so by its datum.
_WIDE_DRAWS, _WIDENED = 32, 3.0  # Most such samples meet a half-space of probability 1e-6.
_GROWTH = 4  # Of the work, from one level to the next.


class Ladder:
    """Remembers its solves. A level of None is the solver's own choice, at its own tolerance."""

    def __init__(self, g: Adjustable, seed: int) -> None:
        self._g, self._seed = g, seed
        self.pilot = np.vstack(list(sobol(g.dimension, np.random.default_rng([seed, 20]))(PILOT_SOLVES)))
        self._values: dict[tuple[int | None, bytes], np.ndarray] = {}
        self._work: dict[int | None, float] = {}

    def at(self, normals: np.ndarray, level: int | None) -> np.ndarray:
        new = {key: row for row in normals if (key := (level, row.tobytes())) not in self._values}
        if new:
            values, work = self._g.trial(np.array(list(new.values())), level)
            self._values |= zip(new, values, strict=True)
            self._work.setdefault(level, float(work.mean()))
        return np.array([self._values[level, row.tobytes()] for row in normals])

    def work(self, level: int | None) -> float:
        """Returns the nominal seconds of one solve, or NaN if they are not counted. A level that is yet to be tried is
        extrapolated."""
        if level and level not in self._work:
            return _GROWTH * self.work(level - 1)
        if level not in self._work:
            self.at(self.pilot, level)
        return self._work[level]

    def note_work(self, level: int | None, each: float) -> None:
        """Takes the cost of a whole sample in place of the pilot's, since a search may dwell on dearer realisations."""
        self._work[level] = each

    def dearest_work(self, level: int | None) -> float:
        """Returns the most work of a solve among widened draws. A rare spill may cost far more than the usual year."""
        draw = sobol(self._g.dimension, np.random.default_rng([self._seed, 22]))
        return float(self._g.trial(_WIDENED * np.vstack(list(draw(_WIDE_DRAWS))), level)[1].max())

    def repeater(self, loose: int, tight: int) -> Repeat:
        last = len(self._g.tolerances) - 1
        return lambda normals, finer: self._repeats(normals, loose, min(tight + finer, last))

    def _repeats(self, normals: np.ndarray, loose: int, tight: int) -> Repeats:
        raw, best, check, coarse = (self.at(normals, level) for level in (loose, tight, tight - 1, tight - 2))
        last, longer = _PER_CHANGE * (best - check), _PER_LONGER_CHANGE * (best - coarse)
        error, tolerance = np.where(np.abs(last) > np.abs(longer), last, longer), self._g.tolerances[tight]
        shared = _PER_TOLERANCE * tolerance * np.minimum(np.abs(best), _WIDEST * np.nanstd(best, axis=0))
        return Repeats(raw, best, check, error, shared * (np.abs(error) > NEGLIGIBLE * np.abs(best)), tolerance)


def scatter(loose: np.ndarray, tight: np.ndarray) -> np.ndarray:
    """Returns each output's rms residual, in deviations, of a linear regression of tight values on loose ones.

    It is at most 1, as it is where a solve failed or only the solver's error moves a value.
    """
    x, y = loose - loose.mean(axis=0), tight - loose - np.mean(tight - loose, axis=0)
    slope = np.sum(x * y, axis=0) / np.maximum(np.sum(x * x, axis=0), np.finfo(float).tiny)
    size, deviation = np.sqrt(np.sum((y - slope * x) ** 2, axis=0) / (len(x) - 2)), np.std(tight, axis=0)
    is_exact = size <= NEGLIGIBLE * np.abs(tight).max(axis=0)
    return np.where(is_exact, 0, np.where(size < deviation, size / np.where(deviation > 0, deviation, 1), 1))
