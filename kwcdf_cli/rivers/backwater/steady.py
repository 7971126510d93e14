"""The initial state: the discrete steady solution, so that nothing moves until the inflows change.

The flows are summed from the leaves down. The depths then follow from the root up, cell by cell, as in the standard
step method for a backwater profile.
"""

import math

from kwcdf_cli.numerics.compiler import inlined, kernel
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
    area, inflow = tree.s[segment, at.START_AREA], tree.w[tree.segments[segment, at.FIRST] - 1, at.FLOW]
    if not anywhere(area >= 0):
        return area >= 0
    return (area > 0) | ((area == 0) & (inflow >= free_outflow(tree, sections, segment, area)))


@inlined
def _add_flows(tree: Tree, sections: Sections) -> None:
    """A diversion may feed a segment that comes before its own, so each one takes another round."""
    w, s, segments, rounds = tree.w, tree.s, tree.segments, 1
    for segment in range(tree.first, tree.end):
        rounds += segments[segment, at.TAKER] != at.NONE
    for _ in range(rounds):
        for segment in range(tree.first, tree.end):
            s[segment, at.INTAKE] = s[segment, at.INFLOW]
        for segment in range(tree.first, tree.end):
            if segments[segment, at.TAKER] != at.NONE:
                s[segments[segment, at.TAKER], at.INTAKE] += w[segments[segment, at.TAKEN], at.FLOW]
        for segment in range(tree.first, tree.end):
            flow = w[segments[segment, at.FIRST] - 1, at.FLOW] = s[segment, at.INTAKE]
            is_given = _starts_as_given(tree, sections, segment)
            if anywhere(is_given):
                flow = where(is_given, free_outflow(tree, sections, segment, s[segment, at.START_AREA]), flow)
            for i in range(segments[segment, at.FIRST], segments[segment, at.GHOST]):
                flow = spread(0.0) if segments[segment, at.STARTS_DRY] else larger(flow + w[i, at.SUPPLY], 0.0)
                w[i, at.FLOW] = w[i, at.EARLIER_FLOW] = flow
            if segments[segment, at.TAKEN] != at.NONE:
                taken = w[segments[segment, at.TAKEN], at.FLOW] = taken_from(tree, sections, segment, flow)
                flow = flow - taken
            if segments[segment, at.JOINS] != at.NONE:
                s[segments[segment, at.JOINS], at.INTAKE] += flow


@inlined
def _settle(tree: Tree, sections: Sections, segment: int, i: int, guess: Lanes) -> None:
    """Finds the area at which a cell's face passes its flow. By Newton's method, safeguarded by bisection."""
    w, is_last = tree.w, i + 1 == tree.segments[segment, at.GHOST]
    is_rated = is_last and tree.segments[segment, at.LEVEL] == at.RATED
    flow, arriving, low, high = w[i, at.FLOW], w[i - 1, at.FLOW], spread(0.0), spread(math.inf)
    is_backed_up = w[i + 1, at.DEPTH] > (w[i, at.DROP] if tree.cells[i, at.INVERSE_DISTANCE] > 0 else spread(math.inf))
    going = (flow > 0) | is_backed_up | (spread(int(is_rated)) > 0)
    if tree.segments[segment, at.STARTS_DRY]:
        # A lake or a river below stands in a dry bed from the start. A held level is a boundary that floods it later.
        joins = tree.segments[segment, at.JOINS]
        beyond = w[tree.segments[joins, at.FIRST] if is_last else i + 1, at.DEPTH]
        going = is_backed_up & ((spread(0.0) if is_last and joins == at.NONE else beyond) > 0)
    area = where(going, where(guess > 0, guess, 1.0), 0.0)
    is_given = _starts_as_given(tree, sections, segment)
    going, area = going & ~is_given, where(is_given, tree.s[segment, at.START_AREA], area)
    for _ in range(_MOST_STEPS):
        wet_cell(w, sections, i, area)
        find_fall(w, tree.cells, i)
        linearise_face(w, tree.cells, i, is_last, arriving, spread(_FOREVER))
        if is_last and tree.segments[segment, at.END] != at.NONE:
            linearise_structure(tree, sections, segment)
        surplus = w[i, at.FREE_FLOW] - w[i, at.BY_ARRIVING] * arriving - flow
        low, high, step = where(surplus > 0, low, area), where(surplus > 0, area, high), surplus / w[i, at.BY_OWN]
        going = going & ~((abs(step) <= _CONVERGED * area) | (high - low <= _CONVERGED * low))
        if not anywhere(going):
            break
        newton, most = area - step, _MOST_GROWTH * area
        is_inside = (low < newton) & (newton < smaller(high, most))
        area = where(going, where(is_inside, newton, smaller(0.5 * (low + high), most)), area)
    w[i, at.AREA], w[i, at.BEYOND_UNIFORM] = area, flow - w[i, at.CONVEYANCE] * w[i, at.ROOT_SLOPE]


@kernel
def start_steady(tree: Tree, sections: Sections, only_dry: bool) -> Mask:
    """Returns the lanes that are not yet steady, and need a spin-up. In those, a pool loses more than flows into it,
    and draws water from below; or the water below drowns the outflow of a reservoir whose level is given.

    `only_dry` drains the segments that start dry, after such a spin-up, and leaves the others as they are.
    """
    w, segments, guess = tree.w, tree.segments, spread(0.0)
    draws = guess > 0
    if not only_dry:
        _add_flows(tree, sections)
    for segment in range(tree.end - 1, tree.first - 1, -1):
        first, ghost = segments[segment, at.FIRST], segments[segment, at.GHOST]
        if only_dry and not segments[segment, at.STARTS_DRY]:
            wet_cell(w, sections, first, w[first, at.AREA])
            continue
        for i in range(first, ghost if only_dry else first):
            w[i, at.FLOW] = w[i, at.EARLIER_FLOW] = 0.0
        set_ghost(tree, segment)
        wet_ghost(w, sections, ghost)
        for i in range(ghost - 1, first - 1, -1):
            _settle(tree, sections, segment, i, guess)
            guess = w[i, at.AREA] if sections.table[i, at.STORAGE] == at.NONE else spread(0.0)
            if not segments[segment, at.STARTS_DRY]:
                draws = draws | ((guess > 0) & (w[i - 1, at.FLOW] + w[i, at.SUPPLY] < 0))
        draws = draws | ((tree.s[segment, at.START_AREA] > 0) & is_drowned(tree, segment))
    return draws
