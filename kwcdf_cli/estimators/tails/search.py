"""One importance density for all rare targets together, by the cross-entropy method (Rubinstein and Kroese 2004).

Each round draws from the mixture so far, and refits it to every point yet seen in an event. If too few points have
reached a target, the nearest ones (the elite) take their place, so the mixture moves towards it. Neighbouring levels,
times and places share their regions, and so their draws.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from kwcdf_cli.estimators.constants import (
    DEFENSIVE,
    FEW_AXES,
    FEW_INPUTS,
    FEW_OUTPUTS,
    MANY_OUTPUTS,
    MOST_VALUES,
    NEGLIGIBLE,
    REMOTE,
)
from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.draws.proposal import Proposal, Shared, guard, scaled
from kwcdf_cli.estimators.exploration.scouts import WIDTHS, Scouts, send_scouts
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.laws.law import BODY
from kwcdf_cli.estimators.laws.sample import Search
from kwcdf_cli.estimators.tails.fitting import fit_parts
from kwcdf_cli.estimators.tails.subspace import Causes
from kwcdf_cli.estimators.tails.targets import Target
from kwcdf_cli.mixtures.clusters import effective_count

_SECOND_WAVE, _SECOND_WAVE_SHARE = (2.8, 4.0), 0.2  # More and wider scouts: their widths, and their share of a search.
_SUBSPACE_SHARE = 0.35  # Of a search, the most that finding the important directions may take.
_UNEXPLAINED = 0.2  # If those fail to explain a larger share of the scouts' hits, a region may have been lost.
_ROUNDS, _USUAL_ROUND = (4, 6), 500  # The fewest and the most rounds, and the most draws in one.
_FITTED_SHARE = (0.2, 0.73)  # Of the first round's draws, and of a later one's: those that come from the latest fit.
_ELITE = 20  # Points that a fit needs.
_LEAST_EFFECTIVE = 6  # Their weights are tempered until the effective sample size is somewhat above this.
_MOST_FITTED = 1500  # Only so many of the heaviest points are fitted.
_IMPOSSIBLE = 1e-15  # A target that is less likely gets no draws.
_OUTLYING = 2  # Times the plain scouts' range: a value so far outside it could move a mean although it is rare.


@dataclass(frozen=True)
class Aim:
    axes: np.ndarray
    """The directions in which causes lie; all of them, among few inputs."""
    parts: Shared
    """Their shares sum to one, if there are any."""
    searched: dict[int, dict[int, Search]]
    """By output and side, wherever a target was reached and the axes explain the scouts' hits."""
    complete: bool
    """Whether every target is expected to get an estimate."""


class _Pool:
    """Every point so far, weighted as if from the mixture of all rounds (Cornuet and others 2012)."""

    def __init__(self, scouts: Scouts) -> None:
        chosen, mixture = scouts.weighable()
        self.points, self.values = scouts.normals[chosen], scouts.values[chosen]
        self._rounds = [(len(self.points), mixture)]
        self.log_weight = -self._log_density(self.points, self._rounds)

    @staticmethod
    def _log_density(points: np.ndarray, rounds: list[tuple[int, Proposal]]) -> np.ndarray:
        return logsumexp([np.log(count) + mixture.log_ratio(points) for count, mixture in rounds], axis=0)

    def add(self, mixture: Proposal, points: np.ndarray, values: np.ndarray) -> None:
        self._rounds.append((len(points), mixture))
        earlier = np.logaddexp(-self.log_weight, self._log_density(self.points, self._rounds[-1:]))
        self.log_weight = -np.r_[earlier, self._log_density(points, self._rounds)]
        self.points, self.values = np.vstack([self.points, points]), np.vstack([self.values, values])

    def updated(self, target: Target) -> Target:
        """A quantile's target, at the level that the points now give it."""
        if target.probability is None:
            return target
        margin = target.margin(self.values)
        order = np.argsort(-margin)[: np.isfinite(margin).sum()]
        rank = np.searchsorted(np.cumsum(np.exp(self.log_weight[order]))[:-1], target.probability)
        return replace(target, level=float(self.values[order[rank], target.output]))

    def elite(self, target: Target) -> np.ndarray:
        """Which points are in the event, or else nearest to it. Where the output is constant, none is nearer."""
        margin = target.margin(self.values)
        cut = np.sort(margin)[-min(_ELITE + 1, len(margin))]
        return np.flatnonzero(target.holds(self.values) | (margin > cut))


def _tempered(log_weight: np.ndarray) -> np.ndarray:
    """Weights that sum to one, raised to ever smaller powers until a few points no longer decide the fit."""
    weight = np.exp(log_weight - log_weight.max())
    while effective_count(weight) < min(_LEAST_EFFECTIVE + np.sqrt(len(weight)) / 2, len(weight) / 2):
        log_weight = log_weight / np.sqrt(2)
        weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


def _importance(pool: _Pool, targets: Sequence[Target]) -> np.ndarray:
    """Weights each point for the next fit. The density that minimises the sum of squared relative errors goes as the
    root of a sum of squares."""
    # Among many targets, the remote ones give way to the others.
    remotest = _IMPOSSIBLE if len(targets) <= FEW_OUTPUTS else REMOTE
    squares = np.zeros(len(pool.points))
    for target in targets:
        if len(elite := pool.elite(target)):
            probability = np.exp(logsumexp(pool.log_weight[elite]))
            if probability > _IMPOSSIBLE:
                squares[elite] += (_tempered(pool.log_weight[elite]) * probability / (probability + remotest)) ** 2
    return np.sqrt(squares)


def _scouted(target: Target, scouts: Scouts) -> Target:
    """A quantile's target, at the level that the widest scouts suggest for it."""
    if target.probability is None:
        return target
    margin = target.margin(scouts.values[scouts.width == WIDTHS[-1]])
    beyond = np.quantile(margin, ndtr(-ndtri(target.probability) / WIDTHS[-1]), method="lower")
    return replace(target, level=target.level + target.side * beyond) if np.isfinite(beyond) else target


def _outlying(scouts: Scouts, outputs: Sequence[int]) -> list[Target]:
    targets = []
    for output in outputs:
        if len(plain := scouts.plain[:, output][~np.isnan(scouts.plain[:, output])]):
            low, high = np.quantile(plain, BODY[[0, -1]])
            margin = _OUTLYING * (high - low) + NEGLIGIBLE * max(abs(low), abs(high)) + np.finfo(float).tiny
            targets += [
                Target(output=output, side=1, level=high + margin),
                Target(output=output, side=-1, level=low - margin),
            ]
    return targets


def unaimed(g: Model, scouts: Scouts, direction: np.ndarray, watched: Sequence[int], budget: int, seed: int) -> Aim:
    """Finds the directions in which the `watched` outputs take outlying values, for a run with nothing rare to aim
    at."""
    axes = np.eye(min(g.dimension, FEW_INPUTS))
    if g.dimension > FEW_INPUTS:
        causes = Causes(g, direction, int(_SUBSPACE_SHARE * budget), np.random.default_rng([seed, 6]))
        causes.follow(scouts, _outlying(scouts, watched))
        axes = causes.axes
    return Aim(axes=axes, parts=[], searched={}, complete=True)


def take_aim(g: Model, scouts: Scouts, direction: np.ndarray, targets: Sequence[Target], budget: int, seed: int) -> Aim:
    limit, rng = g.solves + budget, np.random.default_rng([seed, 6])
    aimed = list(targets[:: -(-len(targets) // MANY_OUTPUTS)])
    scouts = scouts.joined(send_scouts(g, int(_SECOND_WAVE_SHARE * budget), _SECOND_WAVE, seed, 10))
    axes, explained, seeded = np.eye(min(g.dimension, FEW_AXES)), True, []
    if g.dimension > FEW_AXES:
        causes = Causes(g, direction, int(_SUBSPACE_SHARE * budget), rng)
        causes.follow(scouts, [_scouted(target, scouts) for target in aimed])
        axes, explained = causes.axes, causes.unexplained_share <= _UNEXPLAINED
        seeded = _around(causes.seeds, axes, rng)
    pool = _Pool(scouts)
    parts, reached = _climb(g, pool, aimed, axes, seeded, limit - g.solves, rng)
    searched: dict[int, dict[int, Search]] = {}
    # The likeliest threshold of each tail comes last. A quantile's level is not yet known, so it sets no limit.
    for target in sorted(targets, key=lambda own: (own.probability is not None, -own.side * own.level)):
        if explained and (target.probability or target.holds(pool.values).any()):
            level = None if target.probability or g.dimension <= FEW_INPUTS else target.level
            searched.setdefault(target.output, {})[target.side] = Search(scouts.unseen_share, level)
    # The rounds may have lost a region that the scouts hit, so the first fit stays as a defensive component.
    parts = [*scaled(parts, 1 - DEFENSIVE), *scaled(seeded, DEFENSIVE)] if parts and seeded else parts or seeded
    return Aim(axes=axes, parts=parts, searched=searched, complete=explained and reached)


def _around(seeds: np.ndarray, axes: np.ndarray, rng: np.random.Generator) -> Shared:
    """A first fit, to points in the event that have no importance weights. Each counts by its normal density."""
    if not len(seeds):
        return []
    return fit_parts(seeds, _tempered(-np.sum(seeds**2, axis=1) / 2), axes, rng, across=False)


def _climb(
    g: Model,
    pool: _Pool,
    targets: list[Target],
    axes: np.ndarray,
    seeded: Shared,
    budget: int,
    rng: np.random.Generator,
) -> tuple[Shared, bool]:
    """The last fit, and whether every target has been reached."""
    stream = Replicates("sobol", g.dimension, int(rng.integers(2**32)))
    budget = min(budget, 2 * MOST_VALUES // max(g.dimension, g.outputs))
    rounds = int(np.clip(budget // _USUAL_ROUND, *_ROUNDS))
    size = min(budget // rounds, _USUAL_ROUND)
    parts = _refit(pool, targets, axes, rng)
    for index in range(rounds):
        fitted = _FITTED_SHARE[index > 0]
        # Of the other draws, a third are defensive, and the rest go where the scouts hit the events.
        mixture = Proposal.mixed(
            [*guard(axes, (1 - fitted) / 3), *scaled(seeded, 2 * (1 - fitted) / 3), *scaled(parts, fitted)]
        )
        points = mixture.place(np.vstack(list(stream.extend([(index + 1) * size])[1])))
        pool.add(mixture, points, g(points))
        targets = [pool.updated(target) for target in targets]
        parts = _refit(pool, targets, axes, rng)
    return parts, all(target.holds(pool.values).sum() >= _ELITE for target in targets)


def _refit(pool: _Pool, targets: Sequence[Target], axes: np.ndarray, rng: np.random.Generator) -> Shared:
    importance = _importance(pool, targets)
    chosen = np.argsort(-importance)[: min(np.count_nonzero(importance), _MOST_FITTED)]
    return fit_parts(pool.points[chosen], importance[chosen], axes, rng) if len(chosen) else []
