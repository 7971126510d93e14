"""Far tails: which thresholds and quantiles need a sample of their own, and that sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.law import ROUNDING, Law, replicate_error
from kwcdf_cli.estimators.seam import Model, Question
from kwcdf_cli.estimators.tails.importance import Mixture
from kwcdf_cli.estimators.tails.regions import Event, Search

RARE = 3e-3
LEAST_SOLVES = 400
_REPLICATES = 16
_SCOUTING_WIDTH = 3.5


@dataclass(frozen=True)
class Target:
    event: Event
    remoteness: float
    """In standard deviations, roughly."""
    probability: float | None = None
    """Of a quantile, whose level is then only a first guess."""


def rare_targets(output: int, question: Question, pilot: Law) -> list[Target]:
    if not pilot.std and not question.thresholds:
        return []
    levels = np.sort(question.thresholds)
    cdf, exceedance, _ = pilot.sides(levels)
    targets = [
        Target(
            Event(output, 1 if above < below else -1, level + ROUNDING * abs(level)),
            abs(level - pilot.mean) / max(pilot.std, 1e-9 * abs(pilot.mean), 1e-150),
        )
        for level, below, above in zip(levels, cdf, exceedance, strict=True)
        if min(below, above) < RARE
    ]
    return targets + [
        Target(
            Event(output, 1 if p > 0.5 else -1, float(pilot.quantiles(np.array([p]))[0])),
            -float(ndtri(min(p, 1 - p))),
            min(p, 1 - p),
        )
        for p in question.quantiles
        if min(p, 1 - p) < RARE
    ]


@dataclass(frozen=True)
class Tail:
    """A weighted sample that resolves one side of an output, around an event's level."""

    target: Target
    values: np.ndarray
    weight: np.ndarray
    replicate: np.ndarray
    complete: bool = True

    def beyond(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability of the tail's side of each level, and its standard error."""
        hits = ((self.values > levels[:, None]) == (self.target.event.side > 0)) * ~np.isnan(self.values) * self.weight
        sums = np.array([hits[:, self.replicate == i].sum(axis=1) for i in range(_REPLICATES)])
        return sums.sum(axis=0), replicate_error(sums * _REPLICATES)

    def level_of(self, probability: float) -> float:
        order = np.argsort(-self.target.event.side * self.values)[: np.count_nonzero(~np.isnan(self.values))]
        return float(self.values[order[np.searchsorted(np.cumsum(self.weight[order])[:-1], probability)]])

    def resolves(self, level: float) -> bool:
        """Whether enough hits share the weight for the standard error to mean something."""
        weight = self.weight[replace(self.target.event, level=level).holds(self.values)]
        effective = weight.sum() ** 2 / max(np.sum(weight**2), 1e-300)
        # A few heavy hits among many light ones are the sign of heavier ones yet unseen.
        return bool(self.complete and effective > np.clip(0.3 * len(weight), 15, 100))

    @property
    def failed_mass(self) -> float:
        return float(self.weight[np.isnan(self.values)].sum())


def sample_tail(g: Model, target: Target, direction: np.ndarray, budget: int, *seed: int) -> Tail | None:
    """Search with up to half of the budget. Of what is left, a quarter fits the mixture and the rest estimates."""
    limit, probed, output = g.solves + budget, min(g.dimension, max(budget // 45, 12), 96), target.event.output
    points = Replicates("sobol", g.dimension, *seed, 1)

    def draw(count: int) -> np.ndarray:
        return np.vstack(list(points.extend([sum(points.sizes) + count])[1]))

    if target.probability:
        target = _aimed_at_quantile(g, target, direction)
    scouts = draw(budget // 12) * (np.arange(g.dimension) < probed) * _SCOUTING_WIDTH
    search = Search(g, target.event, probed, budget // 2)
    search.run(direction, scouts)
    if not search.regions:
        return None
    mixture = Mixture(search.regions, probed)
    rounds, size = [], (limit - g.solves) // 12
    for _ in range(3):
        normals = mixture.place(draw(size))
        rounds.append((normals, g(normals)[:, output], mixture.weights(normals)))
        normals, values, weight = (np.concatenate(column) for column in zip(*rounds, strict=True))
        if target.probability:
            level = Tail(target, values, weight / len(weight), np.empty(0)).level_of(target.probability)
            target = replace(target, event=replace(target.event, level=level))
        if (hits := target.event.holds(values)).any():
            mixture.refit(normals[hits], weight[hits])
    sizes = [(limit - g.solves) // _REPLICATES] * _REPLICATES
    replicate, batches = Replicates("sobol", g.dimension, *seed, 2).extend(sizes)
    normals = mixture.place(np.vstack(list(batches)))
    # In few dimensions the widened part covers whatever the search left.
    return Tail(
        target,
        g(normals)[:, output],
        mixture.weights(normals) / len(normals),
        replicate,
        search.complete or g.dimension <= 6,
    )


def _aimed_at_quantile(g: Model, target: Target, direction: np.ndarray) -> Target:
    """A first level: the most extreme value on the main line, a little short of the quantile's distance."""
    event = target.event
    values = g(np.outer(np.linspace(-1, 1, 16) * (target.remoteness - 0.1), direction))[:, event.output]
    level = event.side * np.nanmax(event.side * np.r_[values, event.level])
    return replace(target, event=replace(event, level=float(level - 1e-9 * event.side * abs(level))))
