"""Dimension reduction for rare events: the few directions, among many inputs, that decide whether an event holds.

A scout that hit an event is projected onto the known directions. If the event still holds, those explain it. If not,
it has another cause. That is sought first as a switch on a few inputs, and then as a boundary whose normal is
measured. No derivative is needed, so this works for jumps too.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from kwcdf_cli.estimators.constants import LEADING_INPUTS
from kwcdf_cli.estimators.exploration.gradients import STEP
from kwcdf_cli.estimators.exploration.scouts import Scouts
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.tails.targets import Target

MOST_AXES = 16  # Scouts are tried in batches of as many, since each may add one.
_NEW = 0.15  # A direction adds an axis if this share of it lies outside the known ones.
_PUSHES = (1.25, 2.0)  # A projected scout is scaled by these, since its other coordinates may have helped it in.
_SWITCH_INPUTS = 4  # The most inputs that are looked for one by one.
_BISECTIONS = 12  # To place a boundary well within one probing step.
_SOLVES_PER_SCOUT = 6  # Of the budget, for each scout that is tried. That leaves most for following up.


def extended(axes: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Orthonormal rows, with one more if the direction is new and there is room."""
    rest = direction - (axes @ direction) @ axes
    if len(axes) >= MOST_AXES or np.linalg.norm(rest) <= _NEW * np.linalg.norm(direction):
        return axes
    return np.vstack([axes, rest / np.linalg.norm(rest)])


class Causes:
    def __init__(self, g: Model, direction: np.ndarray, budget: int, rng: np.random.Generator) -> None:
        self.g, self.axes, self._limit, self._rng = g, direction[None], g.solves + budget, rng
        self._tried = self._unexplained = 0
        self.seeds = np.empty((0, g.dimension))
        """Points among the axes at which an event was seen to hold."""

    @property
    def unexplained_share(self) -> float:
        """The share of the scouts that were tried whose cause the budget did not let us find."""
        return self._unexplained / max(self._tried, 1)

    def _affords(self, solves: int) -> bool:
        return self.g.solves + solves <= self._limit

    def follow(self, scouts: Scouts, targets: Sequence[Target]) -> None:
        """Each scout is tried on the rarest event that it met. The least widened come first, as the likeliest."""
        if not targets:
            return
        met = np.array([target.holds(scouts.values) for target in targets])
        rarest = np.argmin(np.where(met, met.sum(axis=1, keepdims=True), np.inf), axis=0)
        hits = np.flatnonzero(met.any(axis=0))[: (self._limit - self.g.solves) // _SOLVES_PER_SCOUT]
        for start in range(0, len(hits), MOST_AXES):
            batch = hits[start : start + MOST_AXES]
            if not self._affords(3 * len(batch)):
                return
            events = [targets[i] for i in rarest[batch].tolist()]
            explained = self._explains(scouts.normals[batch], scouts.width[batch], events)
            self._tried, known = self._tried + len(batch), len(self.axes)
            for i in np.flatnonzero(~explained).tolist():
                point, width = scouts.normals[batch[i]], scouts.width[batch[i : i + 1]]
                if len(self.axes) > known and self._affords(3) and self._explains(point[None], width, [events[i]])[0]:
                    continue
                if not (self._add_switch(point, events[i]) or self._add_normal(point, events[i])):
                    self._unexplained += 1

    def _hold(self, points: np.ndarray, events: Sequence[Target]) -> np.ndarray:
        values = self.g(points)
        return np.array([event.holds(row[None])[0] for event, row in zip(events, values, strict=True)])

    def _within(self, points: np.ndarray) -> np.ndarray:
        return points @ self.axes.T @ self.axes

    def _explains(self, points: np.ndarray, widths: np.ndarray, events: Sequence[Target]) -> np.ndarray:
        """The other coordinates are set to zero, or else drawn afresh, since an event may need only their norm."""
        within, explained = self._within(points), np.zeros(len(points), dtype=bool)
        fresh = widths[:, None] * self._rng.standard_normal(points.shape)
        near, far = _PUSHES[0] * within, _PUSHES[1] * within
        for trials in (near, near + fresh - self._within(fresh), far):
            if len(left := np.flatnonzero(~explained)):
                explained[left] = self._hold(trials[left], [events[i] for i in left.tolist()])
            if trials is near:
                self.seeds = np.vstack([self.seeds, near[explained]])
        return explained

    def _add_switch(self, point: np.ndarray, event: Target) -> bool:
        """Look for a few inputs that cause the event by themselves.

        The inputs are sorted by size. Bisection finds the last that the event needs, and repeats among those before it.
        """
        base = self._within(point)
        order, needed = np.argsort(-np.abs(point - base)), list[int]()

        def holds(count: int) -> bool:
            kept = [*needed, *order[:count]]
            trial = base.copy()
            trial[kept] = point[kept]
            return bool(self._hold(trial[None], [event])[0])

        high = len(order)
        while len(needed) < _SWITCH_INPUTS and high and self._affords(high.bit_length() + 1):
            low = 0
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if holds(middle) else (middle, high)
            high -= 1
            needed.append(order[high])
            if holds(0):
                return self._add_inputs(needed, point, event)
        return False

    def _add_inputs(self, inputs: list[int], point: np.ndarray, event: Target) -> bool:
        """Add these inputs as axes, unless the event also holds without them when the others are made larger.

        That marks an event that depends on all inputs, of which a wide scout always has a few large enough to cause it.
        """
        without = point - self._within(point)
        without[inputs] = 0
        if not self._affords(1) or self._hold((self._within(point) + 3 * without)[None], [event])[0]:
            return False
        for index in inputs:
            self.axes = extended(self.axes, np.eye(1, len(point), index)[0])
        return True

    def _add_normal(self, point: np.ndarray, event: Target) -> bool:
        """Find the event's boundary by bisection, and its normal from a randomly rotated simplex (a simplex gradient).

        That gives the exact gradient of a smooth output. Across a jump it gives one sign for each corner, which
        still puts the normal within 37 degrees.
        """
        probed = min(len(point), LEADING_INPUTS, self._limit - self.g.solves - _BISECTIONS - 1)
        if 2 * probed < min(len(point), LEADING_INPUTS) or len(self.axes) == MOST_AXES:
            return False
        outside, inside = np.zeros(len(point)), point
        for _ in range(_BISECTIONS):
            middle = (outside + inside) / 2
            outside, inside = (outside, middle) if self._hold(middle[None], [event])[0] else (middle, inside)
        corners = (
            scipy.fft.dct(np.eye(probed + 1), norm="ortho", axis=0)[1:].T
            @ np.linalg.qr(self._rng.standard_normal((probed, probed)))[0]
        )
        corners = np.pad(corners, [(0, 0), (0, len(point) - probed)])
        margins = event.margin(self.g(inside + STEP * np.sqrt(probed) * corners))
        if np.isfinite(margins).all():
            self.axes = extended(self.axes, margins @ corners)
        return True
