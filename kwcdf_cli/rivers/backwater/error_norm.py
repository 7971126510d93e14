"""The norm in which a time step's error is measured.

An error in a cell's area is weighted by the change in flow that it causes at the next observed segment. The errors that
reach one such segment are summed, and divided by the largest recent flow at or above it. So a brook is not judged by
the river beside it, nor a trickle by last month's flood.
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, larger, spread, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.tables import Tree


@inlined
def tally(tree: Tree, segment: int, amount: Lanes) -> None:
    """Adds to the running sum of the observed segment that this one drains to."""
    tree.segment_state[tree.segments[segment, at.WATCHED], at.TALLY] += amount


@kernel
def worst_tally(tree: Tree) -> Lanes:
    """The largest running sum relative to its scale, or infinity for a NaN. It resets the sums."""
    segment_state, worst = tree.segment_state, spread(0.0)
    for segment in range(tree.first, tree.end):
        if tree.segments[segment, at.WATCHED] == segment:
            own = segment_state[segment, at.TALLY] * segment_state[segment, at.INVERSE_SCALE]
            worst, segment_state[segment, at.TALLY] = larger(worst, where(own >= 0, own, math.inf)), 0.0
    return worst


@kernel
def set_scales(tree: Tree) -> None:
    """Sets each scale to the largest of the recent flow, the inflow just tallied, and a floor. It resets the sums."""
    segment_state = tree.segment_state
    for segment in range(tree.first, tree.end):
        if tree.segments[segment, at.WATCHED] == segment:
            scale = larger(
                larger(segment_state[segment, at.RECENT_FLOW], segment_state[segment, at.TALLY]),
                segment_state[segment, at.LEAST_SCALE],
            )
            segment_state[segment, at.INVERSE_SCALE], segment_state[segment, at.TALLY] = 1 / scale, 0.0


@inlined
def fade(tree: Tree, travel: ndarray, step: Lanes, accepted: Mask) -> None:
    """Lets each recent flow decay, over the time that water takes to reach its segment."""
    for segment in range(tree.first, tree.end):
        if tree.segments[segment, at.WATCHED] == segment:
            recent, memory = tree.segment_state[segment, at.RECENT_FLOW], travel[tree.segments[segment, at.REACH]]
            tree.segment_state[segment, at.RECENT_FLOW] = where(accepted, recent * memory / (memory + step), recent)


@inlined
def remember(tree: Tree, segment: int, flow: Lanes) -> None:
    segment_state, watched = tree.segment_state, tree.segments[segment, at.WATCHED]
    segment_state[segment, at.MOST_FLOW] = larger(flow, segment_state[segment, at.MOST_FLOW])
    segment_state[watched, at.RECENT_FLOW] = larger(flow, segment_state[watched, at.RECENT_FLOW])
