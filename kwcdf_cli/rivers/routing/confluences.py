"""The hydrographs that wait to enter a part. Many that enter at one place are added up as they arrive.

They are added in pairs, then pairs of pairs, and each sum is thinned to the tolerance. So the work is in proportion to
their number, and the error of the thinning and the memory grow only as its logarithm.
"""

from dataclasses import replace

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.rivers.hydrographs.feeds import Feeds
from kwcdf_cli.rivers.parts.part import Effort

_FEW = 4  # So many at one place are left for the part itself to add.
_THINNED = 0.2  # The share of the tolerance that one sum may spend.


class Confluences:
    kernel_name = "rivers.hydrographs.merging"

    def __init__(self, adder: Compiled, effort: Effort) -> None:
        self._adder, self._effort, self._apart = adder, effort, list[Feeds]()
        self._waiting: dict[tuple[int, int], list[tuple[int, Feeds]]] = {}
        """By reach and way of entering: sums, each with the count of hydrographs in it."""

    def add(self, feeds: Feeds) -> None:
        """A part that hands on many hydrographs at once has them taken as they are."""
        if len(feeds.reach) > 1:
            self._apart.append(feeds)
            return
        waiting = self._waiting.setdefault((int(feeds.reach[0]), int(feeds.enters[0])), [])
        waiting.append((1, feeds))
        while len(waiting) > _FEW + 1 and waiting[-1][0] == waiting[-2][0]:
            (count, one), (_, other) = waiting.pop(), waiting.pop()
            waiting.append((2 * count, self._sum(one, other)))

    def take(self) -> list[Feeds]:
        feeds, self._apart = self._apart, []
        for waiting in self._waiting.values():
            while len(waiting) > _FEW:
                waiting.append((0, self._sum(waiting.pop()[1], waiting.pop()[1])))
            feeds += [own for _, own in waiting]
        self._waiting = {}
        return feeds

    def _sum(self, one: Feeds, other: Feeds) -> Feeds:
        """Hydrographs that are handed on to one place all have the same gain."""
        both = Feeds.joined(len(one.bounds), [one, other])
        sizes = np.diff(both.bounds).sum(axis=(1, 2))
        spare, rows, bounds = (
            np.empty((2 * sizes.max(), 3)),
            np.empty((2 * sizes.sum(), 3)),
            np.empty(one.bounds.shape, np.int64),
        )
        trickles, tolerance = self._effort.least[:, one.reach[0]].copy(), _THINNED * self._effort.drawing_tolerance()
        used = self._adder().solve(
            (both.rows, np.ascontiguousarray(both.bounds)), tolerance, trickles, spare, (rows, bounds)
        )
        return replace(one, rows=rows[:used].copy(), bounds=bounds)
