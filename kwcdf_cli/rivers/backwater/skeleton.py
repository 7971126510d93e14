"""A part's segments, in the order that they are solved, and the boundary condition at the end of each.

A reach is one segment, or several if its bed jumps: a junction is treated more exactly than a face within a segment.
A reservoir is one segment, and the reaches that lie under it have none.
"""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elevations import SMALLEST_STEP, drops
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.symbols.coefficients import Values


@dataclass(frozen=True)
class Skeleton:
    """Arrays by segment, unless they say otherwise."""

    reach: np.ndarray
    start: np.ndarray
    length: np.ndarray
    diffusive: np.ndarray
    is_pool: np.ndarray
    diverts: np.ndarray
    """Whether a diversion stands between it and the segment that it joins."""
    backs_up: np.ndarray
    """Whether the level at its head acts on a segment above."""
    table: np.ndarray
    """The `segments` of `tables`. The columns for slots, for structures and for WATCHED are filled in later."""
    first: np.ndarray
    """By reach of the network, its first segment."""
    last: np.ndarray

    @property
    def joins(self) -> np.ndarray:
        return self.table[:, at.JOINS]

    @property
    def goes_on(self) -> np.ndarray:
        """Whether the channel is extended below it, as a diffusive wave needs at an end that drains freely."""
        return self.diffusive & (self.table[:, at.LEVEL] == at.FREE) & (self.joins == at.NONE)

    def segment_at(self, reach: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A place on a joint belongs to the segment above."""
        # Complex numbers sort by their real part, and then by the other.
        found = np.searchsorted(self.first[self.reach] + 1j * self.start, self.first[reach] + 1j * x) - 1
        return np.maximum(found, self.first[reach])


def _has_step(network: Network, typical: Values) -> np.ndarray:
    """A mask of the reaches that share their level across a step in the bed, or with a reservoir."""
    above, stepped = np.flatnonzero(network.shares_level), network.shares_level & network.is_pool[network.receiver]
    stepped[above] |= np.abs(drops(network, above, typical, 1)[0]) > SMALLEST_STEP
    return stepped


def skeleton_of(network: Network, reaches: np.ndarray, joints: dict[int, np.ndarray], typical: Values) -> Skeleton:
    """`joints` gives, for some reaches, the places within them at which the bed jumps."""
    root, reaches = network.system, reaches[~network.is_drowned[reaches]]
    order, counts = (
        reaches[np.lexsort((-network.steps_to_outlet[reaches], root[reaches]))],
        np.ones(len(root), dtype=int),
    )
    for own, places in joints.items():
        counts[own] += len(places)
    reach, last = np.repeat(order, counts[order]), np.zeros_like(counts)
    last[order] = np.cumsum(counts[order]) - 1
    first, index = last - counts + 1, np.arange(len(reach))
    start, end = np.zeros(len(reach)), np.where(network.is_pool[reach], 1.0, network.lengths[reach])
    for own, places in joints.items():
        start[first[own] + 1 : last[own] + 1] = end[first[own] : last[own]] = places

    is_last, diffusive, kinds = index == last[reach], network.diffusive[reach], network.kind[reach]
    is_pool, diverts = network.is_pool[reach], is_last & (network.diverts & network.is_joined)[reach]
    feels_below = np.where(is_last, network.shares_level[reach], diffusive)
    table = np.zeros((len(reach), at.SEGMENT_COLUMNS), dtype=np.int64)
    table[:, [at.END, at.RATING, at.TAKEN, at.TAKER]], table[:, at.STACK] = at.NONE, at.RELEASE
    onward = np.where(network.is_joined[reach], first[network.receiver[reach]], at.NONE)
    table[:, at.JOINS] = np.where(is_last, onward, index + 1)
    is_held = network.channels_that(lambda channel: channel.outlet is not None)
    at_ends = [
        is_last & own[reach] for own in (network.has_weir | network.is_pool, _has_step(network, typical), is_held)
    ]
    table[:, at.LEVEL] = np.select([*at_ends, feels_below], [at.RATED, at.STEPPED, at.HELD, at.SHARED], at.FREE)
    for segment in np.flatnonzero(diverts).tolist():
        if (taker := network.branches[reach[segment]]) != OUTLET and root[taker] == root[reach[segment]]:
            table[segment, at.TAKER] = first[network.receiver[taker] if network.is_drowned[taker] else taker]
    table[:, at.STARTS_DRY] = network.channels_that(lambda channel: channel.dry)[reach]
    table[:, at.SOIL_LAW] = np.array(
        [kind.soil_law if isinstance(kind, Channel) and kind.soil else at.NONE for kind in network.kinds]
    )[kinds]
    table[:, at.REACH] = reach
    return Skeleton(
        reach=reach,
        start=start,
        length=end - start,
        diffusive=diffusive,
        is_pool=is_pool,
        diverts=diverts,
        backs_up=np.isin(index, table[feels_below, at.JOINS]),
        table=table,
        first=first,
        last=last,
    )
