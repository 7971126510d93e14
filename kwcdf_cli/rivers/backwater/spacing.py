"""The spacing of the coarsest grid's cells.

They start even, or graded toward an end where the depth changes sharply. A cell is then halved while it is much longer
than those of an observed reach above, or while it hides the shape of the bed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.skeleton import Skeleton
from kwcdf_cli.rivers.parts.part import Plan, Request

_NEAR_END = 0.15  # Of a segment's length.
_DEEPER, _STEEPER = 1.2, 3.0  # Above a reach that is so many times either, the water backs up or draws down sharply.
_AT_WEIR = 0.01  # Of the last cell: the share whose depth is taken for that at a weir or a brink.
_MOST_HALVINGS, _MOST_CELLS = 14, 4096  # The latter in one segment.


class Cells(NamedTuple):
    """In the order of their segments, and from each one's head down."""

    segment: np.ndarray
    start: np.ndarray
    """From the head of its reach."""
    length: np.ndarray

    def divided(self, parts: np.ndarray | int) -> "Cells":
        counts = np.broadcast_to(parts, self.length.shape)
        length = np.repeat(self.length / counts, counts)
        place = np.arange(len(length)) - np.repeat(np.cumsum(counts) - counts, counts)
        return Cells(np.repeat(self.segment, counts), np.repeat(self.start, counts) + place * length, length)


def growth_of(plan: Plan) -> float:
    """The ratio of neighbouring cells' lengths, as they lead away from an observed place."""
    return 1 + 2 / plan.finest**0.5


def _fine_heads(skeleton: Skeleton, request: Request, sites: np.ndarray, segment: np.ndarray) -> np.ndarray:
    """The segments to grade toward their heads.

    A junction's level is only of first order, which matters where it is read, and where it may drown a weir.
    """
    share, fine = (
        (request.site_x[sites] - skeleton.start[segment]) / skeleton.length[segment],
        np.zeros_like(skeleton.diffusive),
    )
    shared = np.isin(skeleton.table[segment, at.LEVEL], [at.SHARED, at.STEPPED])
    fine[segment[share < _NEAR_END]] = fine[skeleton.joins[segment[shared & (share > 1 - _NEAR_END)]]] = True
    below_weirs = np.isin(np.arange(len(fine)), skeleton.joins[skeleton.table[:, at.LEVEL] == at.RATED])
    return skeleton.diffusive & (fine & request.reads_depth | below_weirs & skeleton.backs_up)


def _fine_tails(skeleton: Skeleton, plan: Plan, end_slopes: np.ndarray) -> np.ndarray:
    """The segments to grade toward their ends: at a held level, a structure, or a junction of unlike depths."""
    depth, below, level = plan.transit.depth[skeleton.reach], skeleton.joins, skeleton.table[:, at.LEVEL]
    differs = (depth[below] > _DEEPER * depth) | (end_slopes[below] > _STEEPER * end_slopes)
    return np.isin(level, [at.HELD, at.RATED, at.STEPPED]) | (
        (level == at.SHARED) & (differs | (skeleton.reach[below] == skeleton.reach))
    )


def _stretched(skeleton: Skeleton, counts: np.ndarray, fine_head: np.ndarray, fine_tail: np.ndarray) -> Cells:
    """Graded cells. Their edges follow a Hermite cubic from 0 to 1, whose slope is zero at a fine end."""
    even = Cells(np.arange(len(counts)), np.zeros(len(counts)), np.ones(len(counts))).divided(counts)
    share, own = np.clip([even.start, even.start + even.length], 0, 1), even.segment
    rest = 1 - share
    upper, lower = share**2 * (3 - 2 * share) + share * rest * (~fine_head[own] * rest - ~fine_tail[own] * share)
    return Cells(own, skeleton.start[own] + upper * skeleton.length[own], (lower - upper) * skeleton.length[own])


def _longest_at_heads(skeleton: Skeleton, plan: Plan, counts: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The longest first cell of each segment.

    Water backs up into an observed segment, so the cells below it may grow only gradually. In a larger river they may
    start longer, since its level hardly feels the tributary.
    """
    longest, flow = np.full(len(counts), np.inf), plan.transit.flow[skeleton.reach]
    own, widening = np.where(observed, skeleton.length / counts, np.inf), (growth_of(plan) - 1) * skeleton.length
    for segment in np.flatnonzero(skeleton.table[:, at.LEVEL] == at.SHARED).tolist():
        below, at_end = skeleton.joins[segment], min(own[segment], longest[segment] + widening[segment])
        longest[below] = min(longest[below], growth_of(plan) * at_end * max(flow[below] / flow[segment], 1) ** 0.5)
    return longest


def _with_weirs(skeleton: Skeleton, cells: Cells) -> Cells:
    """A sliver is cut from the last cell above each weir or step."""
    is_cut = (np.diff(cells.segment, append=-1) != 0) & ((skeleton.table[:, at.END] != at.NONE) & ~skeleton.is_pool)[
        cells.segment
    ]
    cut, sliver = cells.divided(1 + is_cut), np.flatnonzero(is_cut) + np.arange(1, is_cut.sum() + 1)
    cut.length[sliver - 1], cut.length[sliver] = np.outer([1 - _AT_WEIR, _AT_WEIR], cells.length[is_cut])
    cut.start[sliver] = cut.start[sliver - 1] + cut.length[sliver - 1]
    return cut


def planned_cells(
    skeleton: Skeleton,
    plan: Plan,
    request: Request,
    sites: np.ndarray,
    end_slopes: np.ndarray,
    hides_bed: Callable[[Cells], np.ndarray],
) -> Cells:
    """`sites` are the part's own observed places."""
    site_segment = skeleton.segment_at(request.site_reach[sites], request.site_x[sites])
    wanted = plan.cells[skeleton.reach] * skeleton.length / request.network.lengths[skeleton.reach].clip(1e-300)
    counts = np.ceil(np.where(skeleton.is_pool, 1, wanted) - 1e-9).astype(int).clip(1)
    fine_heads = _fine_heads(skeleton, request, sites, site_segment)
    cells = _stretched(skeleton, counts, fine_heads, _fine_tails(skeleton, plan, end_slopes))
    at_heads = _longest_at_heads(skeleton, plan, counts, np.isin(np.arange(len(counts)), site_segment))
    for _ in range(_MOST_HALVINGS):
        longest = at_heads[cells.segment] + (growth_of(plan) - 1) * (cells.start - skeleton.start[cells.segment])
        split = (cells.length > 2**0.5 * longest) | hides_bed(cells)
        split &= ((np.bincount(cells.segment) < _MOST_CELLS) & ~skeleton.is_pool)[cells.segment]
        if not split.any():
            break
        cells = cells.divided(1 + split)
    return _with_weirs(skeleton, cells)
