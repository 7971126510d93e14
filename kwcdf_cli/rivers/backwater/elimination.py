"""One Newton iteration of an implicit stage, for a whole tree:

    length * (A - BASE) / (GAMMA * step) = flow in - flow out + supply

The linear system is solved by the Thomas algorithm on a tree (Hines 1984). Cells are eliminated from the leaves to the
root. What flows into a cell is then linear in that cell's own change, so a tree costs no more than a line. The new
flows come from the balance itself, which conserves water whether or not the iteration has converged.
"""

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, Table, larger, smaller, spread, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.depths import (
    TRACE,
    find_conveyance,
    find_depth,
    find_first_depth,
    keep_in_layer,
    set_ghost,
)
from kwcdf_cli.rivers.backwater.error_norm import tally, worst_tally
from kwcdf_cli.rivers.backwater.faces import find_fall, linearise_face
from kwcdf_cli.rivers.backwater.offtakes import linearise_offtake, settle_offtake, taken_at
from kwcdf_cli.rivers.backwater.structures import linearise_structure, miss_at_structure
from kwcdf_cli.rivers.backwater.tables import Sections, Tree
from kwcdf_cli.rivers.sections import hydraulics as column

_KEPT_WET, _MOST_GROWTH = 0.3, 4.0  # Bounds on the factor by which one iteration moves a cell's area.
# In m/s. They turn the flow through a nearly dry cell into a largest and a likely area.
_CRAWL, _USUAL_SPEED = 0.01, 1.0
# The error that is left after an iteration is estimated, so that one is usually enough. It is the sum of:
_LIMITER_ERROR = 0.25  # this share of the last change in area, as the limiter is not smooth;
_THROUGH = 0.5  # this times the square of its relative size, times the volume that flows through the cell;
_KINK_ERROR = 4.0  # and this times the area by which the water has left the layer of the section that was linearised.
_BLOCK = 64  # Slots that go through all the forward loops together, while they are in the processor's cache.
_RIPPLE = 1e-3  # Leaving a layer by under this share of the volume that flows through calls for no further iteration.


@inlined
def _restrained(state: Table, i: int) -> Lanes:
    """Damps Newton's method: returns the area about which to linearise next. The equations stay as they are.

    A dry cell has a zero derivative. Were it linearised as dry while water runs through, it would dam a whole step's
    flow.
    """
    area, before, passing, gained = state[i, at.AREA], state[i, at.ABOUT], state[i, at.FLOW], state[i - 1, at.FLOW]
    least = where(before > TRACE, _KEPT_WET * before, passing * (1 / _USUAL_SPEED))
    entering = abs(passing) + abs(gained) + abs(state[i, at.SUPPLY])
    is_low = (passing > 0) & (gained + state[i, at.SUPPLY] >= 0) & (area < larger(_KEPT_WET * before, TRACE))
    return where(is_low, least, smaller(area, _MOST_GROWTH * larger(before, 0.0) + entering * (1 / _CRAWL)))


@inlined
def _wet_heads(tree: Tree, sections: Sections) -> None:
    """Finds the depth of each segment's first cell. It is the boundary condition of those above, so it comes first."""
    state, segment_state = tree.state, tree.segment_state
    for segment in range(tree.first, tree.end):
        segment_state[segment, at.ARRIVING] = segment_state[segment, at.INTAKE] = segment_state[segment, at.INFLOW]
        segment_state[segment, at.INTAKE_BY_OWN], first = 0.0, tree.segments[segment, at.FIRST]
        find_first_depth(state, sections, first, _restrained(state, first))
    for segment in range(tree.first, tree.end if len(tree.rules) else 0):
        if tree.segments[segment, at.TAKEN] != at.NONE:
            linearise_offtake(tree, sections, segment)


@kernel
def _wet(tree: Tree, sections: Sections, start: int, end: int) -> None:
    state, segments = tree.state, tree.segments
    for segment in range(start, end):
        for i in range(segments[segment, at.FIRST] + 1, segments[segment, at.GHOST]):
            find_depth(state, sections, i, _restrained(state, i))
        set_ghost(tree, segment)
    for i in range(segments[start, at.FIRST], segments[end - 1, at.GHOST] + 1):
        if tree.cells[i, at.LENGTH] == 0:
            keep_in_layer(state, sections, i, state[i, at.DEPTH], column.BOTTOM)
        find_conveyance(state, sections, i)


@kernel
def _linearise(tree: Tree, sections: Sections, start: int, end: int, since: Lanes) -> None:
    state, segment_state = tree.state, tree.segment_state
    for i in range(tree.segments[start, at.FIRST], tree.segments[end - 1, at.GHOST]):
        if tree.cells[i, at.INVERSE_DISTANCE] > 0:
            find_fall(state, tree.cells, i)
    for segment in range(start, end):
        arriving, ghost = segment_state[segment, at.ARRIVING], tree.segments[segment, at.GHOST]
        for i in range(tree.segments[segment, at.FIRST], ghost):
            linearise_face(state, tree.cells, i, i + 1 == ghost, arriving, since)
            arriving = state[i, at.CONVEYANCE] * state[i, at.ROOT_SLOPE] + state[i, at.BEYOND_UNIFORM]
        if tree.segments[segment, at.END] != at.NONE:
            linearise_structure(tree, sections, segment)
        if tree.segments[segment, at.TAKEN] != at.NONE:
            arriving -= taken_at(tree, segment, arriving)
        if tree.segments[segment, at.JOINS] != at.NONE:
            segment_state[tree.segments[segment, at.JOINS], at.ARRIVING] += arriving


@kernel
def _eliminate(tree: Tree, start: int, end: int, rate: Lanes) -> None:
    state, segment_state = tree.state, tree.segment_state
    for segment in range(start, end):
        intake, by_own = segment_state[segment, at.INTAKE], segment_state[segment, at.INTAKE_BY_OWN]
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.GHOST]):
            storage, gain, by_next = tree.cells[i, at.LENGTH] * rate, 1 + state[i, at.BY_ARRIVING], state[i, at.BY_NEXT]
            surplus = state[i, at.SUPPLY] - storage * (state[i, at.ABOUT] - state[i, at.BASE])
            inverse = 1 / ((storage + state[i, at.BY_OWN]) - gain * by_own)
            change, held = (surplus - state[i, at.FREE_FLOW] + gain * intake) * inverse, storage - by_own
            intake, by_own = intake + surplus - held * change, (held * by_next) * inverse
            state[i, at.CHANGE], state[i, at.CHANGE_BY_NEXT] = change, by_next * inverse
            state[i, at.FLOW_ALONE], state[i, at.FLOW_BY_NEXT] = intake, by_own
        if tree.segments[segment, at.TAKEN] != at.NONE:
            intake, by_own = (
                intake - taken_at(tree, segment, intake),
                by_own * (1 - segment_state[segment, at.TAKEN_BY_FLOW]),
            )
        below = tree.segments[segment, at.JOINS]
        if below != at.NONE:
            segment_state[below, at.INTAKE] += intake
            segment_state[below, at.INTAKE_BY_OWN] += by_own


@inlined
def _apply(state: Table, i: int, change: Lanes, flow: Lanes, per_length: Lanes, active: Mask) -> tuple[Lanes, Mask]:
    """Updates one cell. Returns the estimated error in its area, and whether it emptied or changed its layer."""
    before = state[i, at.ABOUT]
    after = before + change
    uniform = (state[i, at.CONVEYANCE] + state[i, at.CONVEYANCE_RATE] * change) * state[i, at.ROOT_SLOPE]
    state[i, at.AREA], state[i, at.FLOW] = (
        where(active, after, state[i, at.AREA]),
        where(active, flow, state[i, at.FLOW]),
    )
    state[i, at.BEYOND_UNIFORM] = where(active, flow - uniform, state[i, at.BEYOND_UNIFORM])
    wet = abs(larger(after, 0.0) - larger(before, 0.0))
    share = wet / (larger(before, 0.0) + wet + 1e-300)
    # A short cell holds little, but a wrong depth in it upsets all that flows through.
    through = (abs(flow) + abs(state[i, at.EARLIER_FLOW])) * per_length
    curved = wet * (_LIMITER_ERROR + share * (1 / 3)) + _THROUGH * through * share * share
    other_layer = larger(larger(after - state[i, at.HIGH], state[i, at.LOW] - after), 0.0)
    was_wet = before > TRACE
    error = curved + _KINK_ERROR * other_layer + where(was_wet, larger(-after, 0.0), 0.0)
    return error, was_wet & ((after < _KEPT_WET * before) | (other_layer > _RIPPLE * through))


@kernel
def _substitute(tree: Tree, sections: Sections, step: Lanes, active: Mask) -> tuple[Lanes, Mask]:
    """Back substitution, from the root to the leaves. Returns what `iterate` does."""
    state, segment_state, unsettled = tree.state, tree.segment_state, active & ~active
    for segment in range(tree.end - 1, tree.first - 1, -1):
        first, below, error = tree.segments[segment, at.FIRST], tree.segments[segment, at.JOINS], spread(0.0)
        change = state[tree.segments[below, at.FIRST], at.CHANGE] if below != at.NONE else spread(0.0)
        for i in range(tree.segments[segment, at.GHOST] - 1, first - 1, -1):
            flow = state[i, at.FLOW_ALONE] + state[i, at.FLOW_BY_NEXT] * change
            change = state[i, at.CHANGE] - state[i, at.CHANGE_BY_NEXT] * change
            own, is_odd = _apply(state, i, change, flow, step * tree.cells[i, at.INVERSE_LENGTH], active)
            error, unsettled = error + tree.cells[i, at.WEIGHT] * own, unsettled | is_odd
        if tree.segments[segment, at.LEVEL] == at.RATED:
            error += miss_at_structure(tree, sections, segment)
        if tree.segments[segment, at.TAKEN] != at.NONE:
            error += settle_offtake(tree, sections, segment, active)
        entering = segment_state[segment, at.INTAKE] + segment_state[segment, at.INTAKE_BY_OWN] * change
        state[first, at.CHANGE], state[first - 1, at.FLOW] = change, where(active, entering, state[first - 1, at.FLOW])
        tally(tree, segment, error + 0.0 * entering)  # The product keeps a NaN.
    return worst_tally(tree), unsettled


@inlined
def iterate(tree: Tree, sections: Sections, step: Lanes, since: Lanes, active: Mask) -> tuple[Lanes, Mask]:
    """Updates the areas and flows of the active lanes. `since` is the time from the last stage.

    Returns the estimated error that is left, as a relative error in flow; and the lanes in which a cell has emptied or
    changed its layer.
    """
    start, rate, segments = tree.first, 1 / (at.GAMMA * step), tree.segments
    _wet_heads(tree, sections)
    while start < tree.end:
        end = start + 1
        while end < tree.end and segments[end, at.GHOST] - segments[start, at.FIRST] < _BLOCK:
            end += 1
        _wet(tree, sections, start, end)
        _linearise(tree, sections, start, end, since)
        _eliminate(tree, start, end, rate)
        start = end
    return _substitute(tree, sections, step, active)
