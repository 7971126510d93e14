"""A network's segments, in the order that they are solved, and how each hands its water on.

A reach is one segment, or several if its bed jumps: a junction is treated more exactly than a face within a segment.
"""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.network import OUTLET, Network


@dataclass(frozen=True)
class Skeleton:
    """Arrays by segment, unless they say otherwise."""

    reach: np.ndarray
    start: np.ndarray
    length: np.ndarray
    below: np.ndarray
    """The segment that its water enters, or OUTLET. For a reach beside another, the first of that one's."""
    diffusive: np.ndarray
    goes_on: np.ndarray
    """Whether the channel is continued below it, as a diffusive wave needs where it drains freely."""
    table: np.ndarray
    """`segments` of `tables`, without the slots."""
    first: np.ndarray
    """By reach, its first segment."""
    last: np.ndarray

    def segment_at(self, reach: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A place on a joint belongs to the segment above."""
        # Complex numbers sort by their real part, and then by the other.
        found = np.searchsorted(self.first[self.reach] + 1j * self.start, self.first[reach] + 1j * x) - 1
        return np.maximum(found, self.first[reach])


def _solving_order(network: Network, joined: np.ndarray) -> np.ndarray:
    """Tree by tree, each after those that drain into it; and within a tree from the leaves to the root."""
    root = np.where(joined, network.below, np.arange(len(joined)))
    for _ in range(len(root).bit_length()):
        root = root[root]
    return np.lexsort((-network.steps_to_outlet, root, -network.steps_to_outlet[root]))


def skeleton_of(network: Network, joints: dict[int, np.ndarray]) -> Skeleton:
    """`joints` gives, for some reaches, the places within them at which the bed jumps."""
    diffusive, flows_on = network.diffusive, network.below != OUTLET
    joined = flows_on & ~network.beside & (~diffusive | diffusive[network.below])
    order, counts = _solving_order(network, joined), np.ones(len(joined), dtype=int)
    for own, places in joints.items():
        counts[own] += len(places)
    reach, last = np.repeat(order, counts[order]), np.empty_like(order)
    last[order] = np.cumsum(counts[order]) - 1
    first, index = last - counts + 1, np.arange(len(reach))
    start, end = np.zeros(len(reach)), network.lengths[reach].astype(float)
    for own, places in joints.items():
        start[first[own] + 1 : last[own] + 1] = end[first[own] : last[own]] = places

    is_last, target = index == last[reach], network.below[reach]
    below = np.where(is_last, np.where(flows_on[reach], first[target], OUTLET), index + 1)
    together, spreads = ~is_last | joined[reach], is_last & network.beside[reach]
    held = is_last & np.array([kind.outlet is not None for kind in network.kinds])[network.kind[reach]]
    table = np.zeros((at.SEGMENT_ROWS, len(reach)), dtype=np.int64)
    table[at.JOINS] = np.where(together, below, at.NONE)
    table[at.LEVEL] = np.select([held, together & diffusive[reach]], [at.HELD, at.SHARED], at.FREE)
    table[at.POURS_INTO] = np.where(together | spreads, at.NONE, below)
    table[at.SPREAD_FIRST], table[at.SPREAD_END] = spreads * first[target], spreads * (last[target] + 1)
    table[at.ENDS_TREE] = ~together
    table[at.STARTS_DRY] = np.array([kind.dry for kind in network.kinds])[network.kind[reach]]
    return Skeleton(
        reach=reach,
        start=start,
        length=end - start,
        below=below,
        diffusive=diffusive[reach],
        goes_on=diffusive[reach] & (table[at.LEVEL] == at.FREE),
        table=table,
        first=first,
        last=last,
    )
