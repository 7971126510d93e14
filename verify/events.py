"""Random events with known probabilities, and an estimator's score on them.

An event is the union of up to three causes, each in directions of its own, so that they are independent. A cause is
a half-space, the inside or the outside of a ball, or a pair of opposite half-spaces. It acts smoothly, or as a jump
that gives no hint of itself. Its directions are single inputs, which makes it a switch, or mixtures of all inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from kwcdf_cli.errors import ComputationError
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.plan import Sampling, estimate

DIMENSIONS = (2, 3, 5, 8, 12, 30, 100, 200)
SHAPES = {"half-space": 1, "two sides": 1, "outside a ball": 2, "inside a ball": 2}
"""With the number of directions that each takes."""


class Function:
    """A plain function of normals, as a model for the estimators."""

    def __init__(self, function, dimension):
        self.function, self.dimension, self.solves = function, dimension, 0
        self.outputs = function(np.zeros((1, dimension))).size
        self.discard()

    def __call__(self, normals):
        self.solves += len(normals)
        return self.function(normals).reshape(len(normals), -1).astype(float)

    second_opinion = __call__

    def keep(self, batches, tolerated):
        self.normals = np.vstack([self.normals, normals := np.vstack(list(batches))])
        values = self(normals)
        self.values = np.vstack([self.values, values])
        return values

    def kept(self, output):
        return self.values[:, output]

    def discard(self):
        self.values, self.normals = np.empty((0, self.outputs)), np.empty((0, self.dimension))

    def kept_normals(self):
        return np.arange(len(self.normals)), self.normals

    def check_failures(self, mass, limit=1e-4):
        if mass > limit:
            raise ComputationError(mass)


@dataclass(frozen=True)
class Event:
    """The event is `function` > 0."""

    function: Callable
    dimension: int
    probability: float
    description: str


def _margin(shape, probability, rng):
    """A function of the cause's own coordinates that is positive with this probability."""
    if shape == "half-space":
        return lambda u: u[:, 0] - stats.norm.isf(probability)
    if shape == "two sides":
        return lambda u: np.abs(u[:, 0]) - stats.norm.isf(probability / 2)
    if shape == "outside a ball":
        return lambda u: np.linalg.norm(u, axis=1) - stats.chi.isf(probability, 2)
    radius = rng.uniform(1, 2)
    distance = optimize.brentq(lambda at: stats.ncx2.cdf(radius**2, 2, at**2) - probability, 1e-3, 12)
    return lambda u: radius - np.hypot(u[:, 0] - distance, u[:, 1])


def random_event(seed):
    rng = np.random.default_rng([seed, 12])
    dimension, mixed = int(rng.choice(DIMENSIONS)), rng.random() < 0.5
    axes = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0] if mixed else rng.permutation(np.eye(dimension))
    largest, causes, words, spared = 10 ** rng.uniform(-7, -0.7), [], [], 1.0
    for index in range(rng.integers(1, 4)):
        shape, jumps = str(rng.choice(list(SHAPES), p=[0.55, 0.15, 0.15, 0.15])), rng.random() < 0.35
        if len(axes) < SHAPES[shape]:
            break
        probability = largest * (10 ** rng.uniform(-2, 0) if index else 1)
        own, axes = np.split(axes, [SHAPES[shape]])
        # A later cause may be steep, so that it is far below the first nearly everywhere.
        causes.append((own, _margin(shape, probability, rng), jumps, 10 ** rng.uniform(0, 1) if index else 1))
        words.append(f"{shape} of {probability:.1e}" + (", as a jump" if jumps else ""))
        spared *= 1 - probability

    def function(normals):
        margins = [(margin(normals @ own.T), jumps, slope) for own, margin, jumps, slope in causes]
        values = [np.where(margin > 0, 3, -9) if jumps else slope * margin for margin, jumps, slope in margins]
        return np.max(values, axis=0)

    inputs = f"{dimension} inputs, {'mixed' if mixed else 'single'}"
    return Event(function, dimension, 1 - spared, f"{inputs}: {'; '.join(words)}")


@dataclass(frozen=True)
class Score:
    event: Event
    estimate: float
    stderr: float
    bound: float
    """NaN for an estimate."""

    @property
    def bounded(self):
        return not np.isnan(self.bound)

    @property
    def miss(self):
        return abs(self.estimate - self.event.probability)

    @property
    def wrong(self):
        """A false bound, or an estimate more than five standard errors from the truth."""
        return self.bound < self.event.probability if self.bounded else self.miss > 5 * self.stderr


def score(seed, samples):
    event = random_event(seed)
    g = Function(event.function, event.dimension)
    law = estimate(g, Sampling("auto", samples, seed), [Question(thresholds=(0.0,))]).law(0)
    assert g.solves <= samples
    answer = law.answer(np.zeros(1), np.empty(0))
    # Without its function, which could not be handed back from another process.
    return Score(replace(event, function=None), answer.sides.exceedance[0], answer.sides.stderr[0], answer.bound[0])
