"""Dense output: flow and depth at the observed places and times, their peaks, and the volume passed.

These are gathered step by step, since a tree with thousands of observed places could not keep all their hydrographs.

Between two steps a series is a parabola, whose curvature is the minmod of those on its two sides. That follows a smooth
peak to third order, and adds no bump at a corner. It needs the next value, so each step is read one step late.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import LANES, Lanes, Mask, Table, lane_of, larger, smaller, spread, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.depths import depth_of
from kwcdf_cli.rivers.backwater.faces import CENTRAL_FALL
from kwcdf_cli.rivers.backwater.tables import GAMMA, Sections, Tree

_DEPTH_BY_FLOW = 0.6  # Depth goes as this power of the flow, by Manning's law.


class Gauging(NamedTuple):
    first: int  # The tree's range of gauges.
    end: int
    table: ndarray
    shares: ndarray  # By gauge: how far it lies along its cell, and from the upper level to the lower.
    gauge_state: Table  # Its item `end` holds the times of the recent values.
    kinds: int  # 1 for flow alone, and 2 for depth too.
    times: ndarray
    opens: float  # The time from which peaks and volumes count.
    unread: ndarray  # By lane, the index of the first time that is still to be read.
    series: Any  # As in `Found`.


@inlined
def flow_at(state: Table, gauging: Gauging, gauge: int, row: int) -> Lanes:
    cell, share = gauging.table[gauge, at.GAUGE_CELL], gauging.shares[gauge, 0]
    return (1 - share) * state[cell - 1, row] + share * state[cell, row]


@inlined
def _depth_at(tree: Tree, sections: Sections, slot: int) -> Lanes:
    """The depth in a slot. A segment's first cell gives that at its head, so on a steep bed it is corrected for the
    flow there."""
    state, length = tree.state, tree.cells[slot, at.LENGTH]
    if length == 0:
        return state[slot, at.DEPTH]
    depth, leaving = depth_of(state, sections, slot, state[slot, at.AREA]), state[slot, at.FLOW]
    if tree.cells[slot, at.ABOVE_FACE] != length:
        return depth
    entering, drop = larger(state[slot - 1, at.FLOW], 0.0), state[slot, at.DROP]
    steepness = where((leaving > 0) & (drop > CENTRAL_FALL * depth), 1 - CENTRAL_FALL * depth / drop, 0.0)
    return depth * (1 + steepness * _DEPTH_BY_FLOW * (entering - leaving) / (entering + abs(leaving) + 1e-300))


@inlined
def _shift(gauge_state: Table, item: int, row: int, newest: Lanes, taken: Mask) -> None:
    for age in range(3):
        gauge_state[item, row + age] = where(taken, gauge_state[item, row + age + 1], gauge_state[item, row + age])
    gauge_state[item, row + 3] = where(taken, newest, gauge_state[item, row + 3])


@inlined
def _parabola(gauge_state: Table, clock: int, gauge: int, row: int) -> tuple[Lanes, Lanes]:
    """The slope and half the curvature of the middle interval of the last four values."""
    t0, t1, t2, t3 = gauge_state[clock, 0], gauge_state[clock, 1], gauge_state[clock, 2], gauge_state[clock, 3]
    y0, y1, y2, y3 = (
        gauge_state[gauge, row],
        gauge_state[gauge, row + 1],
        gauge_state[gauge, row + 2],
        gauge_state[gauge, row + 3],
    )
    slope = (y2 - y1) / (t2 - t1)
    before, after = (slope - (y1 - y0) / (t1 - t0)) / (t2 - t0), ((y3 - y2) / (t3 - t2) - slope) / (t3 - t1)
    # At either end of the run one of the two is NaN.
    return slope, where(before * after > 0, where(abs(before) < abs(after), before, after), 0.0)


@inlined
def _read_stretch(gauging: Gauging, owners: ndarray, gauge: int, kind: int, due: Lanes) -> None:
    """Reads the middle interval: its peak, and its values at the observed times up to `due`."""
    gauge_state, row, site = gauging.gauge_state, 4 * kind, gauging.table[gauge, at.SITE]
    start, opening, closing = gauge_state[gauging.end, 1], gauge_state[gauge, row + 1], gauge_state[gauge, row + 2]
    length, (slope, bend) = gauge_state[gauging.end, 2] - start, _parabola(gauge_state, gauging.end, gauge, row)
    since = where(bend < 0, smaller(larger(0.5 * (length - slope / bend), 0.0), length), where(slope > 0, length, 0.0))
    top = where((due >= 0) & (start >= gauging.opens), opening + since * (slope + bend * (since - length)), -math.inf)
    gauge_state[gauge, at.TOP_FLOW + kind] = larger(top, gauge_state[gauge, at.TOP_FLOW + kind])
    lowest = smaller(smaller(opening, closing), 0.0)
    for lane in range(LANES):
        index = gauging.unread[lane]
        while index < len(gauging.times) and gauging.times[index] <= lane_of(due, lane):
            since = gauging.times[index] - start
            value = larger(opening + since * (slope + bend * (since - length)), lowest)
            now = gauging.series[owners[lane], site, index]
            if kind:
                now.depth, now.depth_rate = lane_of(value, lane), lane_of(slope, lane)
            else:
                now.flow, now.flow_rate = lane_of(value, lane), lane_of(slope, lane)
            index += 1


@kernel
def record(tree: Tree, sections: Sections, gauging: Gauging, t: Lanes, taken: Mask) -> None:
    """Adds the state at t to the recent values, in the lanes that are `taken`. A last call with a t of NaN reads what
    is left."""
    gauge_state, clock = gauging.gauge_state, gauging.end
    _shift(gauge_state, clock, 0, t, taken)
    due = where(taken & (gauge_state[clock, 2] > gauge_state[clock, 1]), gauge_state[clock, 2], -1.0)
    for gauge in range(gauging.first, gauging.end - 1):
        for kind in range(gauging.kinds if gauging.table[gauge, at.SITE] != at.NONE else 0):
            value = spread(0.0) if kind else flow_at(tree.state, gauging, gauge, at.FLOW)
            for side in range(2 * kind):
                share = gauging.shares[gauge, 1] if side else 1 - gauging.shares[gauge, 1]
                value += share * _depth_at(tree, sections, gauging.table[gauge, at.UPPER + side])
            _shift(gauge_state, gauge, 4 * kind, larger(value, 0.0) if kind else value, taken)
            _read_stretch(gauging, sections.owners, gauge, kind, due)
    for lane in range(LANES if gauging.end - 1 > gauging.first else 0):
        while gauging.unread[lane] < len(gauging.times) and gauging.times[gauging.unread[lane]] <= lane_of(due, lane):
            gauging.unread[lane] += 1


@inlined
def count_volumes(state: Table, gauging: Gauging, t: Lanes, step: Lanes, accepted: Mask) -> None:
    gauge_state = gauging.gauge_state
    for gauge in range(gauging.first, gauging.end):
        earlier, later = flow_at(state, gauging, gauge, at.EARLIER_FLOW), flow_at(state, gauging, gauge, at.FLOW)
        volume = where(accepted, step * ((1 - GAMMA) * earlier + GAMMA * later), 0.0)
        gauge_state[gauge, at.VOLUME] += volume
        gauge_state[gauge, at.COUNTED_VOLUME] += where(t >= gauging.opens, volume, 0.0)
