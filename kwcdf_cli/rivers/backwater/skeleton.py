"""A part's segments, in the order that they are solved, and the boundary condition at the end of each.

A reach is one segment, or several if its bed jumps: a junction is treated more exactly than a face within a segment.
A reservoir is one segment, and the reaches that lie under it have none.
"""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.errors import InputError
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elevations import drops
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.symbols.coefficients import Values

_BESIDE_A_GAUGE = 1.0  # Metres.
_SMALLEST_STEP = 0.011  # Metres. Two beds that differ by less, as after rounding to centimetres, are taken to meet.


@dataclass(frozen=True)
class Skeleton:
    """Arrays by segment, unless they say otherwise."""

    reach: np.ndarray
    start: np.ndarray
    length: np.ndarray
    diffusive: np.ndarray
    is_pool: np.ndarray
    diverts: np.ndarray
    """Whether a diversion or an adjustment stands between it and the segment that it joins."""
    path: np.ndarray
    """That of the adjustment, or NONE."""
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
    """A mask of the reaches that share their level, but may fall freely: at a step, a reservoir or a diversion."""
    above = np.flatnonzero(network.shares_level)
    stepped = network.shares_level & (network.is_pool[network.receiver] | network.diverts)
    stepped[above] |= np.abs(drops(network, above, typical, 1)[0]) > _SMALLEST_STEP
    return stepped


def _just_above(network: Network, reach: int, x: float) -> float:
    """The joint at which a place's flow is adjusted. It lies within the reach, and so has a segment on either side."""
    margin = min(_BESIDE_A_GAUGE, network.lengths[reach] / 1000)
    return max(x - margin, margin)


def skeleton_of(network: Network, reaches: np.ndarray, joints: dict[int, np.ndarray], typical: Values) -> Skeleton:
    """`joints` gives, for some reaches, the places within them at which the bed jumps."""
    root, reaches = network.system, reaches[~network.is_drowned[reaches]]
    adjusted, joints, paths = network.adjusted, dict(joints), {}
    for own, x, path in zip(adjusted.reach.tolist(), adjusted.x, adjusted.path, strict=True):
        if own in reaches and network.is_channel[own]:
            paths[own, _just_above(network, own, x)] = path
            joints[own] = np.union1d(joints.get(own, []), _just_above(network, own, x))
        elif own in reaches and network.is_joined[own]:
            paths[own, 1.0] = path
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
    path = np.full(len(reach), at.NONE)
    for (own, x), index_of_path in paths.items():
        path[(reach == own) & (end == x)] = index_of_path
    for own in reach[diverts & (path != at.NONE)]:
        raise InputError(
            f"a gauge measures the outflow of '{network.names[own]}', which is both diverted and joined to the river "
            "below, and its error cannot be routed there. Put the diversion on a short reach below it."
        )
    return Skeleton(
        reach=reach,
        start=start,
        length=end - start,
        diffusive=diffusive,
        is_pool=is_pool,
        diverts=diverts | (path != at.NONE),
        path=path,
        backs_up=np.isin(index, table[feels_below, at.JOINS]),
        table=table,
        first=first,
        last=last,
    )
