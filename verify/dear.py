"""Random stand-ins for a dear solver, whose exact distributions are known, and a shortened run's score on them.

The exact value is a rising function of one standard normal, which the inputs make up in a curved way. A tolerance adds
a bias that varies with the value and across it, and noise. Each problem has its own orders of error and of cost.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.multilevel.choice import estimate_multilevel
from kwcdf_cli.estimators.plan import DEFAULT_SAMPLES, Sampling
from kwcdf_cli.numerics.settings import GRID_TOLERANCE, LADDER
from verify.events import Function

SHAPES = {
    "smooth": lambda s: np.exp(0.3 * s),
    "over its banks": lambda s: 5 + np.minimum(s, 0.3 * s + 0.5),
    "often dry": lambda s: np.maximum(s + 0.5, 0) ** 1.5,
}


class Dear(Function):
    """`solve` takes normals and a tolerance, and `work` gives the nominal seconds of one solve at a tolerance."""

    def __init__(self, solve, work, dimension, tolerances=LADDER):
        self.solve, self.work, self.tolerances, self.tolerance = solve, work, tolerances, GRID_TOLERANCE
        self.spent = 0.0
        super().__init__(lambda normals: solve(normals, self.tolerance), dimension)

    def __call__(self, normals):
        self.spent += len(normals) * self.work(self.tolerance)
        return super().__call__(normals)

    def _tolerance_at(self, level):
        return GRID_TOLERANCE if level is None else self.tolerances[level]

    def trial(self, normals, level):
        tolerance = self._tolerance_at(level)
        self.spent += len(normals) * self.work(tolerance)
        return self.solve(normals, tolerance).reshape(len(normals), -1), np.full(len(normals), self.work(tolerance))

    def start_again(self):
        self.discard()
        self.solves = 0

    def shorten(self, level, solves):
        self.tolerance = self._tolerance_at(level)


def random_problem(seed):
    """g, and the exact value as a function of its normal score."""
    rng = np.random.default_rng([seed, 13])
    dimension, shape = int(rng.choice([3, 4, 10, 150])), SHAPES[rng.choice(list(SHAPES))]
    mixing = rng.standard_normal(dimension - 2) / np.arange(1, dimension - 1)
    twist, order, growth = rng.uniform(0, 0.3), rng.uniform(0.7, 1.5), rng.uniform(0.5, 1.5)
    size, seconds = 10 ** rng.uniform(-1.7, -0.7), 10 ** rng.uniform(-2.3, 0.3)
    bias, waves = rng.standard_normal(4) * [1, 0.5, 0.3, 0.3], 1000 * rng.standard_normal(dimension)

    def solve(normals, tolerance):
        angle = 0.7 + twist * normals[:, 1]
        score = np.cos(angle) * normals[:, 0] + np.sin(angle) * (normals[:, 2:] @ mixing) / np.linalg.norm(mixing)
        errors = [np.ones(len(score)), np.sin(score), normals[:, 1], np.sin(normals @ waves / tolerance)]
        return shape(score + size * (tolerance / 0.03) ** order * (bias @ errors))

    return Dear(solve, lambda tolerance: seconds * (0.02 + (GRID_TOLERANCE / tolerance) ** growth), dimension), shape


@dataclass(frozen=True)
class Score:
    """Misses are in standard errors. That of the chance is NaN if it was given as a true bound."""

    chance_miss: float
    quantile_miss: float
    mean_miss: float
    stderr: float
    work: float
    full_work: float


def score(seed, chance, effort=1.0):
    """Of a shortened run that is asked for the level that is passed with this chance."""
    g, shape = random_problem(seed)
    level, scores = float(shape(-ndtri(chance))), np.linspace(-9, 9, 20001)
    sampling = Sampling("auto", DEFAULT_SAMPLES, seed, effort=effort)
    law = estimate_multilevel(g, sampling, [Question(thresholds=(level,))]).law(0)
    answer = law.answer(np.array([level]), np.array([0.95]))
    (exceedance,), (stderr,) = answer.sides[1:]
    mean = np.average(shape(scores), weights=np.exp(-(scores**2) / 2))
    return Score(
        chance_miss=np.nan if answer.bound[0] >= chance else (exceedance - chance) / stderr,
        quantile_miss=(answer.quantile[0] - shape(ndtri(0.95))) / answer.quantile_stderr[0],
        mean_miss=(answer.mean - mean) / answer.mean_stderr,
        stderr=stderr,
        work=g.spent,
        full_work=DEFAULT_SAMPLES * g.work(GRID_TOLERANCE),
    )
