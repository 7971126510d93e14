"""How an output's chances and quantiles spread over what is not known.

Some inputs vary from year to year, and others are fixed but unknown, or epistemic. g is solved along lines through the
first kind, far into both tails, and interpolated between the solves. That makes a dense weighted sample.

- An unknown that enters only through the law of an input changes the weights of that sample, and needs no solves.
- The other unknowns are normals of g. The same lines are solved for each of some values of those.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, compress
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from kwcdf_cli.estimators.constants import LEADING_INPUTS, MOST_VALUES
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.interface import Estimate, Model, Question, focus_of, some_of
from kwcdf_cli.estimators.lines.profiles import Profiles
from kwcdf_cli.estimators.solver_error.choosing import Candidates

LIMITS = np.array([0.05, 0.5, 0.95])
_KNOTS, _LONE_KNOTS = 27, 160  # Solves on each of many lines, and on a single one.
_FEWEST_LINES, _MOST_LINES, _MOST_IN_A_GROUP, _SHARED_LINES, _MOST_GROUPS = 32, 1024, 256, 8, 512
_BEYOND, _FARTHEST = 2.0, 7.5  # In normals: how far the lines go past the rarest chance, and at most.
_POINTS, _DRAWS, _LEVELS = 2**18, 2048, 240
_FEW_OUTPUTS = 16  # More get an eighth of the points and the draws.
_SCORES, _CELL = np.linspace(-8, 8, 97), 0.02  # Where a law is asked for its scores, and the step of its weights.
_WIDER, _FEW_WIDENED = 1.4, 6  # Groups lie further out than they are drawn, since the outermost rule the mean chance.
_EMULATED, _GROUPS_PER_TERM, _UNEXPLAINED = 4096, 4, 0.2
_PROBES, _MOST_KINDS = 8, 8
_REMOTE = 30.0  # A normal score that stands for a chance of zero.
_FITTED_ROWS, _FEWEST_CELLS = 4096, 32


class Ignorance(NamedTuple):
    columns: np.ndarray
    """The normals of g that are epistemic."""
    laws: Mapping[int, Callable[[np.ndarray, int], np.ndarray]]
    """By normal whose own law is not known: for some of its values, their normal scores under so many likely laws."""
    smooth: np.ndarray
    """A mask of the normals along which g has no jumps of their own making."""


class _Emulator:
    """A hundred groups place a 5% point poorly among several unknowns. A polynomial in those lends them more draws."""

    def __init__(self, unknown: np.ndarray, weight: np.ndarray, groups: int, rng: np.random.Generator) -> None:
        count = unknown.shape[1]
        degree = max(own for own in range(4) if math.comb(count + own, own) <= groups // _GROUPS_PER_TERM)
        terms = [list(own) for size in range(degree + 1) for own in combinations_with_replacement(range(count), size)]
        self._fitted, self._dense = (
            np.transpose([normals[:, own].prod(axis=1) for own in terms])
            for normals in (unknown, _stratified(count, _EMULATED, rng))
        )
        self._weight, self._residual_rows = weight, rng.choice(len(weight), _EMULATED, p=weight)

    def improved(self, limits: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Those of the columns that it explains well, with its residuals added back."""
        root = np.sqrt(self._weight)[:, None]
        residuals = values - self._fitted @ (factors := np.linalg.lstsq(root * self._fitted, root * values)[0])
        is_good = self._weight @ residuals**2 < _UNEXPLAINED * (self._weight @ (values - self._weight @ values) ** 2)
        return np.where(is_good, np.quantile(self._dense @ factors + residuals[self._residual_rows], LIMITS, 0), limits)


class Spread(NamedTuple):
    """One output's chances of passing some levels, as normal scores that rise with the level."""

    levels: np.ndarray
    scores: np.ndarray
    """By draw of the unknowns, and level."""
    weight: np.ndarray
    expected: np.ndarray
    """By level: the score of the mean chance, by which these lines can be checked against the run."""
    emulator: _Emulator | None

    def _limits(self, values: np.ndarray) -> np.ndarray:
        """Returns the 5, 50 and 95% points of each column."""
        order = np.argsort(values, axis=0)
        ranks = ndtri(np.cumsum(self.weight[order], axis=0) - self.weight[order] / 2)
        columns = zip(ranks.T, np.take_along_axis(values, order, 0).T, strict=True)
        found = np.transpose([np.interp(ndtri(LIMITS), rank, own) for rank, own in columns]).reshape(len(LIMITS), -1)
        return self.emulator.improved(found, values) if self.emulator else found

    def chances(self, levels: np.ndarray) -> np.ndarray:
        """Returns the limits of the chance of passing each level, by limit and level."""
        used = np.unique(np.clip(np.searchsorted(self.levels, levels) + np.array([[-1], [0]]), 0, len(self.levels) - 1))
        limits = self._limits(-self.scores[:, used])
        return ndtr(np.array([np.interp(levels, self.levels[used], own) for own in limits])) if len(used) else limits

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Returns the limits of each quantile, by limit and probability."""
        found, rows = np.empty((len(self.scores), len(probabilities))), np.arange(len(self.scores))
        for column, score in enumerate(ndtri(probabilities)):
            after = np.clip(np.sum(self.scores < score, axis=1), 1, len(self.levels) - 1)
            low, high = self.scores[rows, after - 1], self.scores[rows, after]
            share = np.clip((score - low) / np.maximum(high - low, 1e-300), 0, 1)
            found[:, column] = self.levels[after - 1] + share * (self.levels[after] - self.levels[after - 1])
        return self._limits(found)


def _direction(g: Model, found: Estimate, outputs: Sequence[int], movable: np.ndarray) -> np.ndarray:
    """That in which the ranks of some outputs rise fastest."""
    candidates, direction = Candidates(g, found.weight), np.zeros(g.dimension)
    some = np.arange(0, len(candidates.rows), len(candidates.rows) // _FITTED_ROWS | 1)
    weight, fitted = candidates.weight[some] / candidates.weight[some].sum(), min(LEADING_INPUTS, len(some) // 4)
    rows = np.sqrt(weight)[:, None] * candidates.normals(some)[:, :fitted]
    for output in outputs:
        _, rank = np.unique(candidates.column(output)[some], return_inverse=True)
        mass = np.bincount(rank, weight)
        scores = ndtri(np.clip(np.cumsum(mass) - mass / 2, 1e-9, 1 - 1e-9))[rank]
        own = np.linalg.lstsq(rows, np.sqrt(weight) * scores)[0] * movable[:fitted]
        direction[:fitted] += own * (1 if own @ direction[:fitted] >= 0 else -1)
    direction = direction if direction.any() else 1.0 * movable
    return direction / (np.linalg.norm(direction) or 1)


def _stratified(dimension: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Sobol points, moved to the middles of equally likely intervals of each normal."""
    ranks = np.argsort(np.argsort(np.vstack(list(sobol(dimension, rng)(count))), axis=0), axis=0) if dimension else 0
    return ndtri((np.zeros((count, dimension)) + ranks + 0.5) / count)


class _Task(NamedTuple):
    g: Model
    found: Estimate
    questions: Sequence[Question]
    reach: float
    """How far the lines go to either side."""
    solves: int


def _rests_on_laws(task: _Task, ignorance: Ignorance, rng: np.random.Generator) -> np.ndarray:
    """Tests whether each output ever moves with each input whose law is uncertain."""
    g, columns = task.g, list(ignorance.laws)
    if len(columns) < 2:
        return np.ones((g.outputs, len(columns)), dtype=bool)
    normals = np.tile(rng.standard_normal((_PROBES, g.dimension)), (len(columns) + 1, 1, 1))
    normals[1 + np.arange(len(columns)), :, columns] = task.reach - _BEYOND
    values = g(normals.reshape(-1, g.dimension)).reshape(len(normals), _PROBES, -1)
    return (values[1:] != values[0]).any(axis=1).T


def spreads(
    g: Model, found: Estimate, questions: Sequence[Question], ignorance: Ignorance, rarest: float, seed: int
) -> Iterator[tuple[int, Spread]]:
    """Each output and its spread. `rarest` is the smallest chance that was asked about.

    Outputs that rest on the same laws share their lines, which take up to twice the run's own solves.
    """
    rng, task = (
        np.random.default_rng([seed, 30]),
        _Task(g, found, questions, min(_BEYOND - ndtri(rarest), _FARTHEST), g.solves),
    )
    kinds, kind = np.unique(_rests_on_laws(task, ignorance, rng), axis=0, return_inverse=True)
    if len(kinds) > _MOST_KINDS:
        kinds, kind = np.atleast_2d(kinds.max(axis=0)), 0 * kind
    for index, rests in enumerate(kinds):
        outputs = np.flatnonzero(kind == index).tolist()
        laws = dict(compress(ignorance.laws.items(), rests))
        focus = some_of([outputs[own] for own in focus_of([questions[output] for output in outputs])])
        lines = _Lines(task, focus, ignorance._replace(laws=laws), rng)
        yield from ((output, lines.spread(output, questions[output].thresholds)) for output in outputs)


class _Lines:
    def __init__(self, task: _Task, focus: list[int], ignorance: Ignorance, rng: np.random.Generator) -> None:
        g, found, questions, reach, _ = task
        is_varying: np.ndarray = ~np.isin(np.arange(g.dimension), ignorance.columns)
        direction = _direction(g, found, focus, is_varying & ignorance.smooth)
        has_groups = bool(len(ignorance.columns))
        solves = min(task.solves * (1 + has_groups), MOST_VALUES // g.outputs)
        lines = 2 ** int(np.log2(np.clip(solves / _KNOTS, _FEWEST_LINES, _MOST_LINES)))
        each = 1 if is_varying.sum() <= direction.any() else min(lines, _MOST_IN_A_GROUP)
        each = min(each, _SHARED_LINES, lines // _FEWEST_LINES) if has_groups else each
        groups = min(lines // each, _MOST_GROUPS) if has_groups else 1
        wider, unknown = (
            _WIDER ** (len(ignorance.columns) <= _FEW_WIDENED),
            _stratified(len(ignorance.columns), groups, rng),
        )
        feet: np.ndarray = np.zeros((groups, each, g.dimension))
        feet[..., is_varying] = _stratified(int(is_varying.sum()), each, rng)
        feet[..., ignorance.columns] = wider * unknown[:, None]
        feet = feet.reshape(-1, g.dimension)
        feet -= np.outer(feet @ direction, direction)
        knots = (_LONE_KNOTS if len(feet) == 1 else _KNOTS) if direction.any() else 2

        def solve(t: np.ndarray) -> np.ndarray:
            values = g((feet[:, None] + t[..., None] * direction).reshape(-1, g.dimension)).T
            return (found.corrected(np.arange(g.outputs), values) if found.corrected else values).reshape(-1, *t.shape)

        profiles = Profiles(solve, (len(feet), knots), reach, {own: questions[own] for own in focus}, rng)

        coarser = 1 if g.outputs <= _FEW_OUTPUTS else 8
        self._share = min(_POINTS // coarser // len(feet), 4096)
        t = (np.arange(self._share) + rng.random((len(feet), 1))) / self._share
        self._t = (reach + 1) * (2 * t - 1)
        self._read = profiles.reader(self._t)
        self._mass = np.exp(-(self._t**2) / 2).ravel()
        self._group, self._groups = np.repeat(np.arange(groups), each * self._share), groups
        self._mass /= np.bincount(self._group, self._mass)[self._group]
        draws = max(_DRAWS // coarser, groups) if ignorance.laws else groups
        self._weight = np.repeat(np.exp((1 - wider**2) / 2 * np.sum(unknown**2, axis=1)), draws // groups)
        self._weight /= self._weight.sum()
        of_draws = np.repeat(wider * unknown, draws // groups, axis=0)
        self._emulator = _Emulator(of_draws, self._weight, groups, rng) if unknown.shape[1] > 1 else None
        self._weigh_laws(ignorance, feet, direction, draws, rng)

    def _weigh_laws(
        self, ignorance: Ignorance, feet: np.ndarray, direction: np.ndarray, draws: int, rng: np.random.Generator
    ) -> None:
        """Points whose normals lie in the same cells have the same ratio of each law's density to their own."""
        # Several laws get wider cells, which keeps their combinations few.
        step = _CELL * max(len(ignorance.laws), 1) ** 2
        edges = np.linspace(_SCORES[0], _SCORES[-1], max(int(np.ptp(_SCORES) / step), _FEWEST_CELLS))
        self._cell, self._ratio = np.zeros(self._mass.size, dtype=int), np.ones((draws, 1), dtype=np.float32)
        between = np.array([np.interp(edges, _SCORES, unit) for unit in np.eye(len(_SCORES))])
        for column, scores in ignorance.laws.items():
            own = np.nan_to_num(rng.permutation(scores(_SCORES, draws))).clip(-_REMOTE, _REMOTE) @ between
            ratio = (_masses(own) / _masses(edges)).astype(np.float32)
            cell = np.searchsorted(edges[1:-1], (feet[:, [column]] + self._t * direction[column]).ravel())
            pairs, self._cell = np.unique(self._cell * len(edges) + cell, return_inverse=True)
            self._ratio = self._ratio[:, pairs // len(edges)] * ratio[:, pairs % len(edges)]

    def spread(self, output: int, thresholds: Sequence[float]) -> Spread:
        values, draws = self._read(output).ravel(), len(self._weight) // self._groups
        even = np.quantile(values[:: len(values) // 8192 | 1], np.linspace(0, 1, _LEVELS), method="lower")
        # A level just under each lets a quantile come to rest on an atom.
        atoms = even[1:][np.diff(even) == 0]
        levels = np.unique(np.r_[even, np.nextafter(np.r_[even[0], atoms], -np.inf), values.max(), thresholds])
        rows = self._group * (len(levels) + 1) + np.searchsorted(levels, values)
        shape = self._groups * (len(levels) + 1), self._ratio.shape[1]
        table = scipy.sparse.csr_array((self._mass, (rows, self._cell)), shape)
        plain = table.sum(axis=1).reshape(self._groups, -1)
        mass = plain
        if shape[1] > 1:
            blocks = (table[own * plain.shape[1] : (own + 1) * plain.shape[1]] for own in range(self._groups))
            ratios = np.split(self._ratio, self._groups)
            mass = np.vstack([(block @ own.T).T for block, own in zip(blocks, ratios, strict=True)])
        return Spread(
            levels, _scores(mass), self._weight, _scores(draws * self._weight[::draws] @ plain), self._emulator
        )


def _masses(scores: np.ndarray) -> np.ndarray:
    """Returns the probability between successive normal scores along the last axis. The outer two intervals are
    open."""
    scores = scores.copy()
    scores[..., 0], scores[..., -1] = -np.inf, np.inf
    tails = np.diff(np.copysign(ndtr(-np.abs(scores)), -scores))  # Each from its own side, to keep its digits.
    return np.maximum(tails + np.diff(1.0 * ~np.signbit(scores)), 0)


def _scores(mass: np.ndarray) -> np.ndarray:
    """Turns the probability up to each level, and past the last, into normal scores."""
    mass = mass / mass.sum(axis=-1, keepdims=True)
    below, above = np.cumsum(mass, axis=-1)[..., :-1], np.cumsum(mass[..., ::-1], axis=-1)[..., -2::-1]
    return np.clip(np.sign(above - below + 1e-300) * ndtri(np.minimum(below, above)), -_REMOTE, _REMOTE)
