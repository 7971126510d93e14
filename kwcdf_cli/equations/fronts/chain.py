"""The fronts of each region as a linked list, and a heap of the times at which neighbours will collide.

A front holds the state on its right. A region's two ends, its walls, are stored as fronts that stand still: the low
one is number 2 * region, and the high one follows it.
"""

import math

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.equations.fronts.envelope import NO_BULGE, bulge
from kwcdf_cli.equations.fronts.work import FULL, Chain, FrontWork, Point, Span, State, slack_at

ORIGIN, BORN, SPEED, STATE, FLUX, DUE = range(6)  # Columns of `fronts`. It is due to meet the next front.
BEFORE, AFTER, REGION = range(3)  # Columns of `links`.
_USED, _SPARE, _WAITING, OVERFLOWED = range(4)  # Entries of `tally`.
LOW_WALL, INSIDE, HIGH_WALL = -1, 0, 1
_LEAST_JUMP = 1e-11  # Of the largest state: less is rounding.


@inlined
def position(chain: Chain, front: int, t: float) -> float:
    return chain.fronts[front, ORIGIN] + chain.fronts[front, SPEED] * (t - chain.fronts[front, BORN])


@inlined
def _launch(chain: Chain, front: int, origin: Point, speed: float) -> None:
    own = chain.fronts[front]
    own[ORIGIN], own[BORN], own[SPEED], own[DUE] = origin.x, origin.t, speed, math.inf


@inlined
def _connect(chain: Chain, front: int, before: int, after: int, region: int) -> None:
    links = chain.links
    links[front, BEFORE], links[front, AFTER], links[front, REGION] = before, after, region


@kernel
def clear(chain: Chain, span: Span) -> None:
    """Leaves the walls alone."""
    regions, tally = len(span.edges) - 1, chain.tally
    tally[_USED], tally[_SPARE], tally[_WAITING], tally[OVERFLOWED] = 2 * regions, FULL, 0, 0
    for wall in range(2 * regions):
        region = wall // 2
        _launch(chain, wall, Point(span.edges[region + wall % 2], 0.0), 0.0)
        _connect(chain, wall, 2 * region, 2 * region + 1, region)


@kernel
def insert(chain: Chain, before: int, origin: Point, speed: float, right: State) -> int:
    tally, links, front = chain.tally, chain.links, chain.tally[_SPARE]
    if front != FULL:
        tally[_SPARE] = links[front, AFTER]
    elif tally[_USED] < len(links):
        front, tally[_USED] = tally[_USED], tally[_USED] + 1
    else:
        tally[OVERFLOWED] = 1
        return before
    after = links[before, AFTER]
    _launch(chain, front, origin, speed)
    _connect(chain, front, before, after, links[before, REGION])
    chain.fronts[front, STATE], chain.fronts[front, FLUX] = right
    links[before, AFTER] = links[after, BEFORE] = front
    return front


@kernel
def remove(chain: Chain, front: int) -> int:
    """Returns the one before it."""
    links = chain.links
    before, after = links[front, BEFORE], links[front, AFTER]
    links[before, AFTER], links[after, BEFORE] = after, before
    links[front, AFTER], chain.tally[_SPARE] = chain.tally[_SPARE], front
    chain.fronts[front, DUE] = chain.fronts[before, DUE] = math.inf
    return before


@kernel
def expect(chain: Chain, front: int, t: float, horizon: float) -> None:
    """Schedules a front's collision with the next. Any earlier entry for it in the heap goes stale."""
    after, heap, slot = chain.links[front, AFTER], chain.meetings, chain.tally[_WAITING]
    closing = chain.fronts[front, SPEED] - chain.fronts[after, SPEED]
    due = t + max(position(chain, after, t) - position(chain, front, t), 0.0) / closing if closing > 0.0 else math.inf
    if due == chain.fronts[front, DUE]:
        return
    chain.fronts[front, DUE] = due
    if due > horizon:
        return
    if slot == len(heap):
        chain.tally[OVERFLOWED] = 1
        return
    chain.tally[_WAITING] += 1
    while slot and heap[(slot - 1) // 2, 0] > due:
        parent = (slot - 1) // 2
        heap[slot, 0], heap[slot, 1], slot = heap[parent, 0], heap[parent, 1], parent
    heap[slot, 0], heap[slot, 1] = due, front


@kernel
def next_meeting(chain: Chain, until: float) -> int:
    """The first front that meets its next by that time, or FULL if none does."""
    heap, tally = chain.meetings, chain.tally
    while tally[_WAITING] and heap[0, 0] <= until:
        due, front, slot, count = heap[0, 0], int(heap[0, 1]), 0, tally[_WAITING] - 1
        tally[_WAITING] = count
        while 2 * slot + 1 < count:
            child = 2 * slot + 1 + (heap[2 * slot + 2, 0] < heap[2 * slot + 1, 0])
            if heap[count, 0] <= heap[child, 0]:
                break
            heap[slot, 0], heap[slot, 1], slot = heap[child, 0], heap[child, 1], child
        heap[slot, 0], heap[slot, 1] = heap[count, 0], heap[count, 1]
        if chain.fronts[front, DUE] == due:
            return front
    return FULL


@kernel
def open_jump(before: int, at: Point, right: State, where: int, span: Span, work: FrontWork) -> None:
    """Solves the Riemann problem from the state of `before` to `right`, and inserts its fronts.

    At a wall, those that would leave the region are dropped.
    """
    chain, curves, t = work.chain, work.curves, at.t
    fronts, pending, region = chain.fronts, curves.pending, chain.links[before, REGION]
    a, qa, least = fronts[before, STATE], fronts[before, FLUX], _LEAST_JUMP * max(-span.low, span.high)
    pending[0, 0], pending[0, 1], depth = right.k, right.q, 0
    while depth >= 0:
        b, qb = pending[depth, 0], pending[depth, 1]
        if abs(b - a) > least:
            sample = bulge(curves, region, State(a, qa), State(b, qb), slack_at(max(abs(a), abs(b)), span))
            if sample != NO_BULGE and depth + 1 < len(pending):
                depth += 1
                pending[depth, 0], pending[depth, 1] = curves.k[sample], curves.q[sample]
                continue
            speed = (qb - qa) / (b - a)
            if where == HIGH_WALL and speed >= 0.0:
                break
            if where == LOW_WALL and speed <= 0.0:
                fronts[before, STATE], fronts[before, FLUX] = b, qb
            else:
                front = insert(chain, before, at, speed, State(b, qb))
                expect(chain, before, t, span.setup.horizon)
                before = front
            a, qa = b, qb
        depth -= 1
    expect(chain, before, t, span.setup.horizon)
