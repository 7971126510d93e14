"""One distribution from an estimate of its body and separate samples of its tails."""

import numpy as np

from kwcdf_cli.estimators.law import Law, Sides
from kwcdf_cli.estimators.tails.tail import RARE, Tail

_NEAR = 0.02  # In standard deviations of the output.


class Spliced(Law):
    def __init__(self, body: Law, tails: list[Tail]) -> None:
        self._body = body
        self._tails: list[Tail] = []
        self._overruled: list[Tail] = []
        for tail in tails:
            (self._tails if self._improves(tail) else self._overruled).append(tail)
        self.mean, self.mean_stderr, self.std = body.mean, body.mean_stderr, body.std
        self.value_error, self.smooth = body.value_error, body.smooth
        levels = [*body.extent, *(tail.target.event.level for tail in self._tails)]
        self.extent = (min(levels), max(levels))

    def _improves(self, tail: Tail) -> bool:
        """A tail gives way to a body that resolves its level better, or that saw more there than it did."""
        event = tail.target.event
        level = np.array([event.level])
        (mass,), (error,) = tail.beyond(level)
        sides = self._body.sampled_sides(level)
        seen, noise = float((sides.exceedance if event.side > 0 else sides.cdf)[0]), float(sides.stderr[0])
        doubted = not tail.resolves(event.level) or noise < error / 2 or seen - mass > 4 * (noise + error)
        return 0 < mass < 0.2 and not (doubted and self._body.bound(event.level, seen) is None)

    def _owners(self, levels: np.ndarray, body: Sides) -> np.ndarray:
        """By level: the index of the nearest tail that reaches it, or -1 for the body."""
        owner, nearest = np.full(len(levels), -1), np.full(len(levels), np.inf)
        for index, tail in enumerate(self._tails):
            event = tail.target.event
            outward = event.side * (levels - event.level)
            seen = body.exceedance if event.side > 0 else body.cdf
            coarse = (seen < RARE) & (seen < np.maximum(1e-4, 3 * body.stderr))
            mine = ((outward > -_NEAR * self.std) | coarse) & (np.abs(outward) < nearest)
            owner[mine], nearest[mine] = index, np.abs(outward[mine])
        return owner

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        cdf, exceedance, stderr = body = self._body.sampled_sides(levels)
        owner = self._owners(levels, body)
        for tail in self._overruled:
            # Where the two samples disagree, either may be the one at fault.
            event = tail.target.event
            near = np.abs(levels - event.level) <= _NEAR * self.std
            mass, error = tail.beyond(levels[near])
            seen = (exceedance if event.side > 0 else cdf)[near]
            stderr[near] = np.maximum(stderr[near], (np.abs(seen - mass) / 2 - error) * (mass > 0))
        for index, tail in enumerate(self._tails):
            mine = owner == index
            mass, error = tail.beyond(levels[mine])
            rough = np.array([not tail.resolves(level) for level in levels[mine]], dtype=bool)
            stderr[mine] = np.where(mass > 0, np.maximum(error, rough * mass), self._least(tail))
            cdf[mine], exceedance[mine] = (1 - mass, mass) if tail.target.event.side > 0 else (mass, 1 - mass)
        # Where two estimates meet, the outer one is the more precise, so order is restored from the outside in.
        lower = cdf < 0.5
        cdf, exceedance = np.maximum.accumulate(cdf), np.maximum.accumulate(exceedance[::-1])[::-1]
        return Sides(np.where(lower, cdf, 1 - exceedance), np.where(lower, 1 - cdf, exceedance), stderr)

    @staticmethod
    def _least(tail: Tail) -> float:
        """The probability at a tail's own level, which bounds all that lies beyond it."""
        mass, error = tail.beyond(np.array([tail.target.event.level]))
        return float(mass[0] + 2 * error[0])

    def bound(self, level: float, smaller_side: float) -> float | None:
        levels = np.array([level])
        owner = self._owners(levels, self._body.sampled_sides(levels))[0]
        if owner < 0:
            return self._body.bound(level, smaller_side)
        tail = self._tails[owner]
        if tail.resolves(level):
            return None
        event = tail.target.event
        if event.side * (level - event.level) > 0 and tail.resolves(event.level):
            return self._least(tail)
        return self._body.bound(level, smaller_side)

    def _tail_quantile(self, probability: float) -> float | None:
        """From the tail that was aimed nearest to this probability, if that resolves it."""
        side, mass = (1, 1 - probability) if probability > 0.5 else (-1, probability)
        gaps = {
            abs(np.log(mass / tail.target.probability)): tail
            for tail in self._tails
            if tail.target.probability and tail.target.event.side == side
        }
        if not gaps or min(gaps) > 2.1 or mass > 2 * RARE:
            return None
        level = gaps[min(gaps)].level_of(mass)
        return level if gaps[min(gaps)].resolves(level) else None

    def resolves_quantile(self, probability: float, value: float) -> bool:
        return self._tail_quantile(probability) is not None or self._body.resolves_quantile(probability, value)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        pairs = zip(map(self._tail_quantile, probabilities), self._body.quantiles(probabilities), strict=True)
        return np.array([body if tail is None else tail for tail, body in pairs])
