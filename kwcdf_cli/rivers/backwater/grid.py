"""The finite-volume grid of a part, and the observed places on it."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.skeleton import Skeleton
from kwcdf_cli.rivers.backwater.spacing import Cells, growth_of
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.parts.part import Plan

# A free end is modelled by extending the channel. Its effect fades upstream by e for each third of the depth that the
# bed rises.
_FALL_BEYOND = 25.0  # Metres: the extension is so long that the bed falls this far. Its cells grow geometrically.
_FEWEST_BEYOND = 2
_BOUNDLESS = 1e15  # Metres: so long a reservoir keeps its level, whatever flows in or out.
_SHORT = 0.25  # A cell shorter than this share of the usual length still counts for that much.


@dataclass(frozen=True)
class Grid:
    cells: Cells
    """Those within the reaches."""
    table: np.ndarray
    """`cells` of `tables`."""
    segments: np.ndarray
    segment: np.ndarray
    """By slot."""
    level_at: np.ndarray
    """By slot: the place in its reach whose water level it holds."""

    @property
    def slots(self) -> int:
        return len(self.segment)

    def holding(self, pools: np.ndarray) -> np.ndarray:
        """The table, changed so that the reservoirs in some segments keep their levels."""
        table, slots = self.table.copy(), self.segments[pools, at.FIRST]
        table[slots, at.LENGTH], table[slots, at.INVERSE_LENGTH], table[slots, at.WEIGHT] = (
            _BOUNDLESS,
            1 / _BOUNDLESS,
            0,
        )
        return table

    def slot_above(self, places: np.ndarray, segment: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The last cell of a segment whose entry in `places` lies upstream of x, or else its first cell."""
        # A segment's slots past its exit all count as lying beyond any place in it.
        places = np.where(self.table[:, at.OWN_LENGTH] > 0, places, np.finfo(float).max)[1:]
        found = np.searchsorted(self.segment[1:] + 1j * places, segment + 1j * x)
        return np.clip(found, self.segments[segment, at.FIRST], self.segments[segment, at.EXIT])

    def locate(self, segment: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Finds where to read some places: each one's cell and the two slots whose levels it lies between; and its
        fractions of the way along those.

        A level above the first cell's is extrapolated.
        """
        cell, upper = (self.slot_above(places, segment, x) for places in (self.table[:, at.START], self.level_at))
        along = (x - self.table[cell, at.START]) / self.table[cell, at.LENGTH]
        between = (x - self.level_at[upper]) / (self.level_at[upper + 1] - self.level_at[upper])
        own = self.segments[segment]
        at_junction = (upper + 1 == own[:, at.GHOST]) & (own[:, at.LEVEL] == at.SHARED)
        lower = np.where(at_junction, self.segments[own[:, at.JOINS], at.FIRST], upper + 1)
        lower = np.where((lower == own[:, at.GHOST]) & (own[:, at.END] != at.NONE), upper, lower)
        return np.column_stack([cell, upper, lower]), np.clip(np.column_stack([along, between]), [0, -1], 1)


def _weights(
    skeleton: Skeleton, plan: Plan, segment: np.ndarray, start: np.ndarray, length: np.ndarray, level: int
) -> np.ndarray:
    """Returns the weights of the error norm: the error in observed flow that a unit error in each cell's area causes.

    A misplaced volume is smeared over at least the time that water takes to cross one of the plan's cells. In a
    reservoir, it is smeared over the time that water takes through the channels that it is joined with.
    """
    transit, reach = plan.transit, skeleton.reach[segment]
    whole, cells = transit.network.lengths[reach], plan.cells[reach].clip(1e-3)
    counted = np.maximum(length, _SHORT * whole / cells.clip(0.25) / 2**level)
    smear = transit.smear(reach, np.minimum(start, whole * (1 + 1e-9)), start + length)
    in_channels = counted / np.maximum(smear, np.minimum(transit.travel[reach] / cells, transit.path_travel[reach]))
    return np.where(skeleton.is_pool[segment], 1 / transit.path_travel[transit.network.system[reach]], in_channels)


def lay_out(skeleton: Skeleton, plan: Plan, planned: Cells, end_slopes: np.ndarray, level: int) -> Grid:
    """The grid of a pass: each planned cell of a channel is divided into 2**level."""
    cells, growth = (
        planned.divided(np.where(skeleton.is_pool[planned.segment], 1, 2**level)),
        growth_of(plan) ** (1 / 2**level),
    )
    own, network = np.bincount(cells.segment), plan.transit.network
    last_length = cells.length[np.cumsum(own) - 1]
    beyond = np.log1p((growth - 1) * _FALL_BEYOND / np.where(end_slopes > 0, end_slopes, 1) / last_length) / np.log(
        growth
    )
    counts = own + skeleton.goes_on * np.maximum(np.ceil(beyond).astype(int), _FEWEST_BEYOND) + 1
    ghost = np.cumsum(counts)
    first, segment = ghost - counts + 1, np.r_[0, np.repeat(np.arange(len(counts)), counts)]
    slot = np.arange(len(segment))
    place, is_cell = slot - first[segment], (slot < ghost[segment]) & (slot > 0)
    past_end = np.maximum(place + 1 - own[segment], 0)
    is_own, is_last = is_cell & (past_end == 0), slot == ghost[segment] - 1

    table = np.zeros((len(slot), at.CELL_COLUMNS))
    table[:, at.START] = (skeleton.start + skeleton.length)[segment]
    table[is_own, at.START], table[is_own, at.OWN_LENGTH] = cells.start, cells.length
    length = np.where(is_own, table[:, at.OWN_LENGTH], is_cell * last_length[segment] * growth**past_end)
    table[:, at.LENGTH], table[is_cell, at.INVERSE_LENGTH], next_length = (
        length,
        1 / length[is_cell],
        np.roll(length, -1),
    )
    ends_alone = np.isin(skeleton.table[:, at.LEVEL], [at.FREE, at.RATED])
    feels_level = is_cell & skeleton.diffusive[segment] & ~(is_last & ends_alone[segment])
    # Below a junction, the first cell holds the junction's level. Any other holds that of its middle.
    at_junction = (place == 0) & skeleton.backs_up[segment]
    table[:, at.ABOVE_FACE] = feels_level * np.where(at_junction, length, length / 2)
    table[:, at.BELOW_FACE] = feels_level * next_length / 2
    table[feels_level, at.INVERSE_DISTANCE] = 1 / (table[:, at.ABOVE_FACE] + table[:, at.BELOW_FACE])[feels_level]
    crests = [own.crests if isinstance(own, Channel) and own.crests else (np.inf,) for own in network.kinds]
    of_kinds = np.array([(min(own), max(own)) for own in crests])
    table[:, [at.LOWEST_CREST, at.HIGHEST_CREST]] = of_kinds[network.kind[skeleton.reach[segment]]]
    table[is_cell, at.SHARE] = length[is_cell] / (length + next_length)[is_cell]
    # Beyond a reach's end, each cell counts as its last one does.
    like = np.minimum(slot, (first + own - 1)[segment])
    table[:, at.WEIGHT] = is_cell * _weights(
        skeleton, plan, segment, table[:, at.START] + 1e-9 * past_end * length, length[like], level
    )
    segments = skeleton.table.copy()
    segments[:, at.FIRST], segments[:, at.GHOST], segments[:, at.EXIT] = first, ghost, first + own - 1
    segments[skeleton.diverts, at.TAKEN] = len(slot) + 1 + 2 * np.arange(skeleton.diverts.sum())
    level_at = table[:, at.START] + ~at_junction * length / 2
    return Grid(cells=cells, table=table, segments=segments, segment=segment, level_at=level_at)
