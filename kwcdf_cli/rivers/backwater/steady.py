"""The initial state: the discrete steady solution, so that nothing moves until the inflows change.

The flows are summed from the leaves down. The depths then follow from the root up, cell by cell, as in the standard
step method for a backwater profile.
"""

import math

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, anywhere, larger, smaller, spread, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.depths import set_ghost, wet_cell, wet_ghost
from kwcdf_cli.rivers.backwater.faces import find_fall, linearise_face
from kwcdf_cli.rivers.backwater.offtakes import taken_from
from kwcdf_cli.rivers.backwater.structures import free_outflow, is_drowned, linearise_structure
from kwcdf_cli.rivers.backwater.tables import Sections, Tree

_MOST_STEPS = 200
_CONVERGED = 1e-13
_MOST_GROWTH = 8.0
_FOREVER = 1e30  # Seconds.


@kernel
def _starts_as_given(tree: Tree, sections: Sections, segment: int) -> Mask:
    """Whether a segment is a reservoir whose level is given. An empty one that passes its inflow is steady."""
    area, inflow = tree.segment_state[segment, at.START_AREA], tree.state[tree.segments[segment, at.FIRST] - 1, at.FLOW]
    if not anywhere(area >= 0):
        return area >= 0
    return (area > 0) | ((area == 0) & (inflow >= free_outflow(tree, sections, segment, area)))


@inlined
def _add_flows(tree: Tree, sections: Sections) -> None:
    """A diversion may feed a segment that comes before its own, so each one takes another round."""
    state, segment_state, segments, rounds = tree.state, tree.segment_state, tree.segments, 1
    for segment in range(tree.first, tree.end):
        rounds += segments[segment, at.TAKER] != at.NONE
    for _ in range(rounds):
        for segment in range(tree.first, tree.end):
            segment_state[segment, at.INTAKE] = segment_state[segment, at.INFLOW]
        for segment in range(tree.first, tree.end):
            if segments[segment, at.TAKER] != at.NONE:
                segment_state[segments[segment, at.TAKER], at.INTAKE] += state[segments[segment, at.TAKEN], at.FLOW]
        for segment in range(tree.first, tree.end):
            flow = state[segments[segment, at.FIRST] - 1, at.FLOW] = segment_state[segment, at.INTAKE]
            is_given = _starts_as_given(tree, sections, segment)
            if anywhere(is_given):
                flow = where(
                    is_given, free_outflow(tree, sections, segment, segment_state[segment, at.START_AREA]), flow
                )
            for i in range(segments[segment, at.FIRST], segments[segment, at.GHOST]):
                flow = spread(0.0) if segments[segment, at.STARTS_DRY] else larger(flow + state[i, at.SUPPLY], 0.0)
                state[i, at.FLOW] = state[i, at.EARLIER_FLOW] = flow
            if segments[segment, at.TAKEN] != at.NONE:
                taken = state[segments[segment, at.TAKEN], at.FLOW] = taken_from(tree, sections, segment, flow)
                flow = flow - taken
            if segments[segment, at.JOINS] != at.NONE:
                segment_state[segments[segment, at.JOINS], at.INTAKE] += flow


@inlined
def _settle(tree: Tree, sections: Sections, segment: int, i: int, guess: Lanes) -> None:
    """Finds the area at which a cell's face passes its flow. By Newton's method, safeguarded by bisection."""
    state, is_last = tree.state, i + 1 == tree.segments[segment, at.GHOST]
    is_rated = is_last and tree.segments[segment, at.LEVEL] == at.RATED
    flow, arriving, low, high = state[i, at.FLOW], state[i - 1, at.FLOW], spread(0.0), spread(math.inf)
    is_backed_up = state[i + 1, at.DEPTH] > (
        state[i, at.DROP] if tree.cells[i, at.INVERSE_DISTANCE] > 0 else spread(math.inf)
    )
    going = (flow > 0) | is_backed_up | (spread(int(is_rated)) > 0)
    if tree.segments[segment, at.STARTS_DRY]:
        # A lake or a river below stands in a dry bed from the start. A held level is a boundary that floods it later.
        joins = tree.segments[segment, at.JOINS]
        beyond = state[tree.segments[joins, at.FIRST] if is_last else i + 1, at.DEPTH]
        going = is_backed_up & ((spread(0.0) if is_last and joins == at.NONE else beyond) > 0)
    area = where(going, where(guess > 0, guess, 1.0), 0.0)
    is_given = _starts_as_given(tree, sections, segment)
    going, area = going & ~is_given, where(is_given, tree.segment_state[segment, at.START_AREA], area)
    for _ in range(_MOST_STEPS):
        wet_cell(state, sections, i, area)
        find_fall(state, tree.cells, i)
        linearise_face(state, tree.cells, i, is_last, arriving, spread(_FOREVER))
        if is_last and tree.segments[segment, at.END] != at.NONE:
            linearise_structure(tree, sections, segment)
        surplus = state[i, at.FREE_FLOW] - state[i, at.BY_ARRIVING] * arriving - flow
        low, high, step = where(surplus > 0, low, area), where(surplus > 0, area, high), surplus / state[i, at.BY_OWN]
        going = going & ~((abs(step) <= _CONVERGED * area) | (high - low <= _CONVERGED * low))
        if not anywhere(going):
            break
        newton, most = area - step, _MOST_GROWTH * area
        is_inside = (low < newton) & (newton < smaller(high, most))
        area = where(going, where(is_inside, newton, smaller(0.5 * (low + high), most)), area)
    state[i, at.AREA], state[i, at.BEYOND_UNIFORM] = area, flow - state[i, at.CONVEYANCE] * state[i, at.ROOT_SLOPE]


@kernel
def start_steady(tree: Tree, sections: Sections, only_dry: bool) -> Mask:
    """Returns the lanes that are not yet steady, and need a spin-up. In those, a pool loses more than flows into it,
    and draws water from below; or the water below drowns the outflow of a reservoir whose level is given.

    `only_dry` drains the segments that start dry, after such a spin-up, and leaves the others as they are.
    """
    state, segments, guess = tree.state, tree.segments, spread(0.0)
    draws = guess > 0
    if not only_dry:
        _add_flows(tree, sections)
    for segment in range(tree.end - 1, tree.first - 1, -1):
        first, ghost = segments[segment, at.FIRST], segments[segment, at.GHOST]
        if only_dry and not segments[segment, at.STARTS_DRY]:
            wet_cell(state, sections, first, state[first, at.AREA])
            continue
        for i in range(first, ghost if only_dry else first):
            state[i, at.FLOW] = state[i, at.EARLIER_FLOW] = 0.0
        set_ghost(tree, segment)
        wet_ghost(state, sections, ghost)
        for i in range(ghost - 1, first - 1, -1):
            _settle(tree, sections, segment, i, guess)
            guess = state[i, at.AREA] if sections.table[i, at.STORAGE] == at.NONE else spread(0.0)
            if not segments[segment, at.STARTS_DRY]:
                draws = draws | ((guess > 0) & (state[i - 1, at.FLOW] + state[i, at.SUPPLY] < 0))
        draws = draws | ((tree.segment_state[segment, at.START_AREA] > 0) & is_drowned(tree, segment))
    return draws
