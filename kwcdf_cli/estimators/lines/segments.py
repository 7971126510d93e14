"""Interpolated lines as short straight pieces, whose crossings of any level are found at once."""

from typing import NamedTuple

import numpy as np

from kwcdf_cli.estimators.constants import ROUNDING
from kwcdf_cli.estimators.lines.interpolation import Intervals, normal_mass

FAR = 38.0  # No probability lies beyond, in double precision.
_BISECTIONS = 24  # Places a corner within 1e-7 of its piece.


class Segments(NamedTuple):
    """Straight pieces, each from its lowest value to its highest."""

    low: np.ndarray
    high: np.ndarray
    t_low: np.ndarray
    t_high: np.ndarray
    mass: np.ndarray
    line: np.ndarray

    def take(self, index: np.ndarray) -> "Segments":
        return Segments(*(column[index] for column in self))

    def mirrored(self) -> "Segments":
        return self._replace(low=-self.high, high=-self.low, t_low=self.t_high, t_high=self.t_low)

    def crossing(self, level: np.ndarray | float) -> np.ndarray:
        share = np.where(level >= self.high, 1.0, (level - self.low) / np.maximum(self.high - self.low, 1e-300))
        return self.t_low + np.maximum(share, 0) * (self.t_high - self.t_low)


def count_up(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the items of each owner: the counts (2, 3) give the owners 0 0 1 1 1, and the places 0 1 0 1 2."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _corner(intervals: Intervals, index: np.ndarray, on: np.ndarray, off: np.ndarray, atom: np.ndarray) -> np.ndarray:
    """Finds where each curve leaves its atom, between a place that is `on` it and one that is `off`."""
    for _ in range(_BISECTIONS if len(index) else 0):
        middle = (on + off) / 2
        flat = intervals.at(index, middle) == atom
        on, off = np.where(flat, middle, on), np.where(flat, off, middle)
    return on


def straighten(intervals: Intervals, step: float) -> Segments:
    """Pieces about `step` long. A jump is placed midway, and a line keeps its end values beyond its ends."""
    width, nearest = np.diff(intervals.t, axis=0)[0], np.abs(intervals.t).min(axis=0)
    # Beside an extreme, even a short interval is far from straight.
    bend = np.abs(intervals.terms[2]) * width / np.maximum(np.abs(intervals.terms[1]), 1e-300)
    wanted = np.ceil(np.maximum(width / step / (1 + (nearest / 3) ** 2), np.sqrt(np.minimum(bend, 4) / step)))
    counts = np.where(intervals.jump, 2, np.where(intervals.terms[1:].any(axis=0), wanted, 1)).astype(int)
    owner, place = count_up(counts)
    last, jump = place + 1 == counts[owner], intervals.jump[owner]
    t0 = intervals.t[0, owner] + width[owner] * place / counts[owner]
    v0 = np.where(jump & last, intervals.ends[1, owner], intervals.at(owner, t0))
    t1 = np.where(last, intervals.t[1, owner], np.roll(t0, -1))
    v1 = np.where(jump, v0, np.where(last, intervals.ends[1, owner], np.roll(v0, -1)))
    flat = np.abs(v1 - v0) <= ROUNDING * np.abs(v0)
    for near, far, value, shift in [(t0, t1, v0, 1), (t1, t0, v1, -1)]:
        # Where a curve leaves an atom within a piece, the flat piece beside it takes over up to that corner.
        bent = np.flatnonzero(np.roll(flat, shift) & ~flat & (np.roll(far, shift) == near))
        near[bent] = far[bent - shift] = _corner(intervals, owner[bent], near[bent], far[bent], value[bent])
    # A chord misses its arc by two thirds of the sag on average, which would bias every line the same way.
    sag = np.where(flat, 0.0, intervals.at(owner, (t0 + t1) / 2) - (v0 + v1) / 2)
    v0, v1 = (np.clip(v + 2 / 3 * sag, intervals.ends.min(), intervals.ends.max()) for v in (v0, v1))
    starts = np.flatnonzero(np.diff(intervals.line, prepend=-1))
    stops = np.r_[starts[1:], len(width)] - 1
    outer = np.r_[intervals.ends[0, starts], intervals.ends[1, stops]]
    t0 = np.r_[t0, np.full(len(starts), -FAR), intervals.t[1, stops]]
    t1 = np.r_[t1, intervals.t[0, starts], np.full(len(stops), FAR)]
    v0, v1 = np.r_[v0, outer], np.r_[v1, outer]
    rising = v1 >= v0
    return Segments(
        low=np.minimum(v0, v1),
        high=np.maximum(v0, v1),
        t_low=np.where(rising, t0, t1),
        t_high=np.where(rising, t1, t0),
        mass=normal_mass(t0, t1),
        line=intervals.line[np.r_[owner, starts, stops]],
    )
