"""The entry point: an event loop, from one collision of fronts, or one change in the data, to the next."""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import entry_point, kernel
from kwcdf_cli.equations.fronts.chain import (
    AFTER,
    BEFORE,
    DUE,
    FLUX,
    HIGH_WALL,
    INSIDE,
    LOW_WALL,
    OVERFLOWED,
    REGION,
    STATE,
    clear,
    insert,
    next_meeting,
    open_jump,
    position,
    remove,
)
from kwcdf_cli.equations.fronts.reading import state_at
from kwcdf_cli.equations.fronts.work import FULL, FrontWork, Point, Span, State, StateRange
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, EQUATION_X, interval
from kwcdf_cli.equations.kernels.realisation import LOWEST_DEPTH, Case, Output, Points, Setup
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED
from kwcdf_cli.numerics.search import last_at_most

from ..kernels.model import HAS_LEFT, HAS_RIGHT, NONNEGATIVE, PERIODIC, initial_state
from .curves import flux_in, sample_curves, span_of
from .joints import NEEDS_HIGHER, NEEDS_LOWER, states_beside
from .stairs import lay_stairs, riser

_INITIAL, _LEFT, _RIGHT = range(3)  # Sides of the data.
_COUNT, _NOW = range(2)  # Columns of `steps`.
_MOST_MEETINGS = 20_000_000  # A few seconds' worth.
_MOST_WIDENINGS = 12  # Of the range of states. Each at least doubles it.
# In stair heights: a larger jump is read as a shock. A rarefaction has such only where the flux is nearly linear.
_WEAK = 8
_NUDGE = 1e-4  # Of the range of states, for the speed of the waves on either side of a kink.
_INWARD = 1e-2  # A wave at an open side counts as entering above this share of a typical speed.


@kernel
def _hold(region: int, where: int, k: float, t: float, span: Span, work: FrontWork) -> None:
    """Solves the Riemann problem between a state outside one wall of a region and the state inside it."""
    chain, q = work.chain, flux_in(region, k, span)
    before, x = chain.links[2 * region + 1, BEFORE], span.edges[region + 1]
    if where == LOW_WALL:
        before, x, wall = 2 * region, span.edges[region], chain.fronts[2 * region]
        wall[STATE], wall[FLUX], k, q = k, q, wall[STATE], wall[FLUX]
    open_jump(before, Point(x, t), State(k, q), where, span, work)


@kernel
def _at_an_end(region: int, where: int, inner: float, t: float, span: Span, work: FrontWork) -> int:
    side = _LEFT if where == LOW_WALL else _RIGHT
    given = HAS_LEFT if where == LOW_WALL else HAS_RIGHT
    _hold(region, where, work.stairs[side, work.steps[side, _NOW], 1] if given else inner, t, span, work)
    if given:
        return SOLVED
    q, nudge = flux_in(region, inner, span), _NUDGE * (span.high - span.low)
    above, below = flux_in(region, inner + nudge, span) - q, q - flux_in(region, inner - nudge, span)
    return UNSUITED if max(where * above, where * below) < -_INWARD * _NUDGE * span.flux_range else SOLVED


@kernel
def _settle(edge: int, t: float, span: Span, work: FrontWork) -> int:
    """Solves the Riemann problem at an end of the domain or at a joint, after the state beside it has changed."""
    chain, regions = work.chain, len(span.edges) - 1
    behind, ahead = (edge + regions - 1) % regions, edge % regions
    left, right = chain.fronts[chain.links[2 * behind + 1, BEFORE], STATE], chain.fronts[2 * ahead, STATE]
    if not PERIODIC and ahead == 0:
        region, where, inner = (ahead, LOW_WALL, right) if edge == 0 else (behind, HIGH_WALL, left)
        return _at_an_end(region, where, inner, t, span, work)
    # At the seam of a ring with one flux, each side simply meets the other's state.
    outcome, left, right = (
        (SOLVED, right, left) if regions == 1 else states_beside(behind, ahead, left, right, span, work.curves)
    )
    _hold(behind, HIGH_WALL, left, t, span, work)
    _hold(ahead, LOW_WALL, right, t, span, work)
    return outcome


@kernel
def _meet(front: int, span: Span, work: FrontWork) -> int:
    chain, walls = work.chain, 2 * (len(span.edges) - 1)
    t, after, region = chain.fronts[front, DUE], chain.links[front, AFTER], chain.links[front, REGION]
    k, q = chain.fronts[after, STATE], chain.fronts[after, FLUX]
    if after < walls:
        remove(chain, front)
        return _settle(region + 1, t, span, work)
    remove(chain, after)
    if front < walls:
        chain.fronts[front, STATE], chain.fronts[front, FLUX] = k, q
        return _settle(region, t, span, work)
    x = position(chain, front, t)
    open_jump(remove(chain, front), Point(x, t), State(k, q), INSIDE, span, work)
    return SOLVED


@kernel
def _lay_initial_state(span: Span, work: FrontWork) -> None:
    chain, stairs, count = work.chain, work.stairs[_INITIAL], work.steps[_INITIAL, _COUNT]
    clear(chain, span)
    for region in range(len(span.edges) - 1):
        front, first = 2 * region, last_at_most(stairs[:, 0], count, span.edges[region])
        chain.fronts[front, STATE] = stairs[first, 1]
        for i in range(first + 1, count):
            if stairs[i, 0] >= span.edges[region + 1]:
                break
            front = insert(chain, front, Point(stairs[i, 0], 0.0), 0.0, State(stairs[i, 1], 0.0))
    work.steps[_LEFT, _NOW] = work.steps[_RIGHT, _NOW] = 0


@kernel
def _begin(t: float, span: Span, work: FrontWork) -> int:
    """Solves the Riemann problem of every front again, as is needed when the flux changes in time."""
    chain, regions = work.chain, len(span.edges) - 1
    if not sample_curves(span, work.curves):
        return UNSUITED
    for region in range(regions):
        chain.fronts[2 * region, FLUX] = flux_in(region, chain.fronts[2 * region, STATE], span)
        front = chain.links[2 * region, AFTER]
        while front != 2 * region + 1:
            after, x, k = chain.links[front, AFTER], position(chain, front, t), chain.fronts[front, STATE]
            open_jump(remove(chain, front), Point(x, t), State(k, flux_in(region, k, span)), INSIDE, span, work)
            front = after
    for edge in range(regions if PERIODIC else regions + 1):
        outcome = _settle(edge, t, span, work)
        if outcome != SOLVED:
            return outcome
    return SOLVED


@kernel
def _next_stair(side: int, work: FrontWork) -> float:
    following = work.steps[side, _NOW] + 1
    return work.stairs[side, following, 0] if following < work.steps[side, _COUNT] else math.inf


@kernel
def _advance(until: float, span: Span, work: FrontWork) -> int:
    for _ in range(_MOST_MEETINGS):
        side = _LEFT if _next_stair(_LEFT, work) <= _next_stair(_RIGHT, work) else _RIGHT
        changes = _next_stair(side, work)
        front = next_meeting(work.chain, min(changes, until))
        if front != FULL:
            outcome = _meet(front, span, work)
        elif changes <= until:
            work.steps[side, _NOW] += 1
            outcome = _settle(0 if side == _LEFT else len(span.edges) - 1, changes, span, work)
        else:
            return UNSUITED if work.chain.tally[OVERFLOWED] else SOLVED
        if outcome != SOLVED:
            return outcome
    return UNSUITED


@kernel
def _read(places: ndarray, t: float, span: Span, work: FrontWork, out: ndarray) -> None:
    """Fills out[k or q, place]."""
    regions, front = len(span.edges) - 1, 0
    for place in range(len(places)):
        x = places[place, 0]
        region = last_at_most(span.edges, regions, x)
        front = front if work.chain.links[front, REGION] == region else 2 * region
        k, front = state_at(work.chain, front, Point(x, t), _WEAK * riser(span.setup), span)
        out[0, place] = k = min(max(k, span.low), span.high) if t else initial_state(x, 0.0, 0.0, 0.0, span.p)
        out[1, place] = flux_in(region, k, span)


@kernel
def _track(case: Case, states: StateRange, points: Points, work: FrontWork, out: ndarray) -> int:
    (places, times), t, time = points, 0.0, 0
    while time < len(times):
        end = interval(case.breakpoints[EQUATION_T], t)[1]
        span = span_of(case, (t + end) / 2, states)
        if t == 0.0:
            _lay_initial_state(span, work)
        outcome = _begin(t, span, work)
        while outcome == SOLVED and time < len(times) and t < end:
            t = min(times[time], end)
            outcome = _advance(t, span, work)
            if t == times[time]:
                _read(places, t, span, work, out[:, :, time])
                time += 1
        if outcome != SOLVED:
            return outcome
    return SOLVED


@entry_point
def solve(rows: ndarray, setup: Setup, tables: ndarray, points: Points, work: FrontWork, output: Output) -> None:
    """A joint may make states that the data do not hold, such as a queue. Then it starts again with a wider range."""
    for n in range(len(rows)):
        breakpoints, output.outcome[n] = tables[min(n, len(tables) - 1)], UNSUITED
        case = Case(rows[n], setup, breakpoints)
        low, high, crest = lay_stairs(case, work)
        high = high if high > low else low + (abs(low) if low else 1.0)
        for _ in range(_MOST_WIDENINGS):
            if (
                not low < high
                or (NONNEGATIVE and low < LOWEST_DEPTH)
                or breakpoints[EQUATION_X, 0] > len(work.curves.parts)
            ):
                break
            found = _track(case, StateRange(low, high, crest), points, work, output.values[n])
            if found == NEEDS_HIGHER:
                high += max(high - low, abs(high))
            elif found == NEEDS_LOWER:
                low = 0.0 if low > 0.0 else 2 * low - high
            else:
                output.outcome[n] = found
                break
