"""The cells of every segment, and where the observed places lie among them."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.skeleton import Skeleton

# What happens at a channel's end fades upstream by a factor e for each third of the depth that the bed rises.
_FALL_BEYOND = 25.0  # Metres: the bed falls so far below a free end, where the cells grow geometrically.
_FEWEST_BEYOND = 2
_SHORT = 0.25  # A cell shorter than this share of the usual length still counts for that much.


@dataclass(frozen=True)
class Spacing:
    """Arrays by segment."""

    cells: np.ndarray
    growth: float
    """From one cell to the next, below a free end."""
    usual_length: np.ndarray
    """That of its cells, were it long enough to hold one."""
    importance: np.ndarray
    fine_head: np.ndarray
    """Whether its cells shrink toward its head."""
    fine_tail: np.ndarray


@dataclass(frozen=True)
class Grid:
    table: np.ndarray
    """The grid's rows of `w` in `tables`."""
    segments: np.ndarray
    segment: np.ndarray
    """By slot."""
    level_at: np.ndarray
    """By slot: the place in its reach whose water level it holds."""

    @property
    def slots(self) -> int:
        return len(self.segment)


def _stretched(share: np.ndarray, fine_head: np.ndarray, fine_tail: np.ndarray) -> np.ndarray:
    """Hermite's cubic from 0 to 1, level at a fine end."""
    rest = 1 - share
    return share**2 * (3 - 2 * share) + share * rest * (~fine_head * rest - ~fine_tail * share)


def lay_out(skeleton: Skeleton, spacing: Spacing, end_slopes: np.ndarray, refinement: int) -> Grid:
    """With each cell of `spacing` in so many parts."""
    cells, growth = spacing.cells * refinement, spacing.growth ** (1 / refinement)
    last_length = skeleton.length * (1 - _stretched(1 - 1 / cells, spacing.fine_head, spacing.fine_tail))
    beyond = np.log1p((growth - 1) * _FALL_BEYOND / end_slopes / last_length) / np.log(growth)
    counts = cells + skeleton.goes_on * np.maximum(np.ceil(beyond).astype(int), _FEWEST_BEYOND) + 1
    ghost = np.cumsum(counts)
    first = ghost - counts + 1
    segment = np.r_[0, np.repeat(np.arange(len(counts)), counts)]
    slot = np.arange(len(segment))
    place, is_cell = slot - first[segment], (slot < ghost[segment]) & (slot > 0)

    def edge(index: np.ndarray) -> np.ndarray:
        share = np.clip(index / cells[segment], 0, 1)
        return skeleton.length[segment] * _stretched(share, spacing.fine_head[segment], spacing.fine_tail[segment])

    own_length, past_end = edge(place + 1) - edge(place), np.maximum(place + 1 - cells[segment], 0)
    length = is_cell * np.where(past_end > 0, last_length[segment] * growth**past_end, own_length)
    is_last, next_length = slot == ghost[segment] - 1, np.roll(length, -1)
    drains_freely = ~skeleton.diffusive[segment] | (is_last & skeleton.goes_on[segment])
    counted = np.where(past_end > 0, last_length[segment], length)

    table = np.zeros((at.GRID_ROWS, len(slot)))
    table[at.LENGTH], table[at.OWN_LENGTH] = length, own_length
    table[at.START] = skeleton.start[segment] + edge(place)
    # Below a junction, the first cell holds the junction's level. Any other holds that of its middle.
    at_junction = (place == 0) & np.isin(segment, skeleton.table[at.JOINS, skeleton.table[at.LEVEL] == at.SHARED])
    table[at.ABOVE_FACE] = ~drains_freely * np.where(at_junction, length, length / 2)
    table[at.BELOW_FACE] = is_cell * next_length / 2
    table[at.SHARE] = np.divide(length, length + next_length, out=np.full(len(slot), 0.5), where=is_cell & ~is_last)
    table[at.IS_LAST] = is_last
    table[at.WEIGHT] = is_cell * spacing.importance[segment]
    table[at.WEIGHT] *= np.maximum(counted, _SHORT * spacing.usual_length[segment] / refinement)
    segments = skeleton.table.copy()
    segments[at.FIRST], segments[at.GHOST], segments[at.EXIT] = first, ghost, first + cells - 1
    level_at = table[at.START] + ~at_junction * length / 2
    return Grid(table=table, segments=segments, segment=segment, level_at=level_at)


def locate(grid: Grid, segment: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`sites` and `shares` of `gauging.Gauges`."""
    first, exit_cell, ghost = (grid.segments[row, segment] for row in (at.FIRST, at.EXIT, at.GHOST))

    def slot_above(places: np.ndarray) -> np.ndarray:
        # A segment's slots past its exit all count as lying beyond any place in it.
        places = np.where(grid.table[at.OWN_LENGTH] > 0, places, np.finfo(float).max)[1:]
        return np.clip(np.searchsorted(grid.segment[1:] + 1j * places, segment + 1j * x), first, exit_cell)

    cell, upper = slot_above(grid.table[at.START]), slot_above(grid.level_at)
    along = (x - grid.table[at.START, cell]) / grid.table[at.LENGTH, cell]
    between = (x - grid.level_at[upper]) / (grid.level_at[upper + 1] - grid.level_at[upper])
    at_junction = (upper + 1 == ghost) & (grid.segments[at.LEVEL, segment] == at.SHARED)
    lower = np.where(at_junction, grid.segments[at.FIRST, grid.segments[at.JOINS, segment]], upper + 1)
    return np.column_stack([cell, upper, lower]), np.clip(np.column_stack([along, between]), 0, 1)
