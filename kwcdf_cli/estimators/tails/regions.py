"""The search for every region of the inputs in which a rare level is passed, and for its most likely point."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.estimators.alignment import gradient
from kwcdf_cli.estimators.seam import Model

REACH = 9.0
_MOST_REGIONS = 12
_SAME = 0.95  # The cosine above which two directions are one.
_CROSSING_SOLVES = 18
_FEW_INPUTS = 6  # Among more, the ray of a scout hardly ever passes near a region's likeliest point.


@dataclass(frozen=True)
class Event:
    """The output lies above the level (side +1), or at or below it (side -1)."""

    output: int
    side: int
    level: float

    def holds(self, values: np.ndarray) -> np.ndarray:
        return values > self.level if self.side > 0 else values <= self.level


@dataclass(frozen=True)
class Region:
    direction: np.ndarray
    distance: float


class Search:
    """Walks towards the origin from points where the event holds (Hasofer and Lind), within a budget of solves."""

    def __init__(self, g: Model, event: Event, probed: int, budget: int) -> None:
        self.g, self.event, self.probed, self._limit = g, event, probed, g.solves + budget
        self.regions: list[Region] = []
        self.complete = True
        """False if new regions were still turning up when the search had to end."""

    def _affords(self, solves: int) -> bool:
        return self.g.solves + solves <= self._limit

    def _holds(self, normals: np.ndarray) -> np.ndarray:
        return self.event.holds(self.g(normals)[:, self.event.output])

    def _crossing(self, direction: np.ndarray, farthest: float) -> Region | None:
        """The nearest point of a ray at which the event holds."""
        radii = np.linspace(0, farthest, 13)
        hits = np.flatnonzero(self._holds(np.outer(radii[1:], direction)))
        if not len(hits):
            return None
        low, high = radii[hits[0]], radii[hits[0] + 1]
        for _ in range(_CROSSING_SOLVES - 12):
            middle = (low + high) / 2
            low, high = (low, middle) if self._holds(middle * direction[None])[0] else (middle, high)
        return Region(direction, float(high))

    def _is_known(self, direction: np.ndarray) -> bool:
        return any(direction @ region.direction > _SAME for region in self.regions)

    def _descend(self, region: Region) -> Region:
        while self._affords(self.probed + 1 + _CROSSING_SOLVES) and not self._is_known(region.direction):
            # Just outside the region, where an atom at the level cannot flatten the output.
            slope = gradient(self.g, (region.distance - 0.15) * region.direction, self.probed)[:, self.event.output]
            if not slope.any():
                break
            aim = np.pad(slope, (0, self.g.dimension - self.probed)) / np.linalg.norm(slope)
            aim *= np.copysign(1, aim @ region.direction)
            if self._is_known(aim):
                return Region(aim, np.inf)
            farthest, plane = min(region.distance + 0.05, REACH), region.distance * (aim @ region.direction)
            better = self._crossing(aim, farthest)
            if better is None and self._affords(_CROSSING_SOLVES):
                # A curved boundary makes the full step overshoot.
                better = self._crossing((aim + region.direction) / np.linalg.norm(aim + region.direction), farthest)
            if better is None:
                break
            region, gain = better, region.distance - better.distance
            # A flat boundary is met just where its tangent plane says.
            if gain < 0.1 or abs(region.distance - plane) < 0.05:
                break
        return region

    def _follow(self, direction: np.ndarray, farthest: float) -> bool:
        """Look along a ray; True if it leads to a new region that matters."""
        start = self._crossing(direction, farthest)
        if start is None or self._is_known((region := self._descend(start)).direction):
            return False
        nearest = min(other.distance for other in [*self.regions, region])
        # A region holds about exp(-distance^2 / 2); those under a thousandth of the largest are dropped.
        self.regions = [r for r in [*self.regions, region] if r.distance**2 - nearest**2 < 14]
        return region.distance**2 - nearest**2 < 9

    def _explains(self, seed: np.ndarray) -> bool:
        """Whether a point at which the event holds lies behind a known region, with no nearer one on its way."""
        if not any(seed @ r.direction > min(0.6 + 2 / self.probed**2, 0.95) * r.distance for r in self.regions):
            return False
        ray = seed / np.linalg.norm(seed)
        if self.probed > _FEW_INPUTS or self._is_known(ray) or not self._affords(1):
            return True
        return not self._holds(min(r.distance for r in self.regions) * ray[None])[0]

    def run(self, direction: np.ndarray, scouts: np.ndarray) -> None:
        """Try both ends of the main direction, then each widely spread scout that no known region explains."""
        seeds = scouts[self._holds(scouts)]
        for sign in (1, -1):
            self._follow(sign * direction, REACH)
        fruitless = 0
        for seed in seeds[np.argsort(np.linalg.norm(seeds, axis=1))]:
            radius = float(np.linalg.norm(seed))
            if self._explains(seed):
                continue
            if len(self.regions) == _MOST_REGIONS or not self._affords(self.probed + 1 + 2 * _CROSSING_SOLVES):
                self.complete = fruitless > 0
                return
            fruitless = 0 if self._follow(seed / radius, radius * (1 + 1e-9)) else fruitless + 1
            if fruitless == 4:
                return
