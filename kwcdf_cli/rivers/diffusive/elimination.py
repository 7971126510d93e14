"""One Newton iteration for the whole network:  length (A - BASE) / stage = flow in - flow out + supply.

Cells are eliminated from the leaves to the outlet. What flows into a cell is then a linear function of that cell's own
change, so a tree costs no more than a line. The new flows come from the balance itself, which conserves water whether
or not the iteration has converged.
"""

from numpy import ndarray, uint64

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.faces import linearise_faces
from kwcdf_cli.rivers.diffusive.wetting import Sections, find_depths, find_normal_flows, set_ghost


@inlined
def _eliminate(w: ndarray, segments: ndarray, ends: ndarray, segment: int, rate: float) -> None:
    ends[at.INTAKE, segment] += ends[at.INFLOW, segment] + ends[at.POURED, segment]
    intake, by_own, spread = ends[at.INTAKE, segment], ends[at.INTAKE_BY_OWN, segment], ends[at.SPREAD, segment]
    for i in range(uint64(segments[at.FIRST, segment]), uint64(segments[at.GHOST, segment])):
        storage, gain = w[at.LENGTH, i] * rate, 1 + w[at.BY_ARRIVING, i]
        surplus = w[at.SUPPLY, i] + spread * w[at.OWN_LENGTH, i] - storage * (w[at.AREA, i] - w[at.BASE, i])
        inverse = 1 / ((storage + w[at.BY_OWN, i]) - gain * by_own)
        change, held = (surplus - w[at.FREE_FLOW, i] + gain * intake) * inverse, storage - by_own
        intake, by_own = intake + surplus - held * change, (held * w[at.BY_NEXT, i]) * inverse
        w[at.CHANGE, i], w[at.CHANGE_BY_NEXT, i] = change, w[at.BY_NEXT, i] * inverse
        w[at.FLOW_ALONE, i], w[at.FLOW_BY_NEXT, i] = intake, by_own
    below = segments[at.JOINS, segment]
    if below != at.NONE:
        ends[at.INTAKE, below] += intake
        ends[at.INTAKE_BY_OWN, below] += by_own


@inlined
def _substitute(w: ndarray, segments: ndarray, ends: ndarray, segment: int) -> None:
    first, ghost, below = segments[at.FIRST, segment], segments[at.GHOST, segment], segments[at.JOINS, segment]
    change = w[at.CHANGE, segments[at.FIRST, below]] if below != at.NONE else 0.0
    for back in range(ghost - first):
        i = uint64(ghost - 1 - back)
        w[at.FLOW, i] = w[at.FLOW_ALONE, i] + w[at.FLOW_BY_NEXT, i] * change
        change = w[at.CHANGE, i] - w[at.CHANGE_BY_NEXT, i] * change
        w[at.CHANGE, i] = change
    w[at.FLOW, first - 1] = ends[at.INTAKE, segment] + ends[at.INTAKE_BY_OWN, segment] * change


@kernel
def hand_on(w: ndarray, segments: ndarray, ends: ndarray, segment: int) -> None:
    """The outflow of a tree's last segment, to where it drains."""
    flow = w[at.FLOW, segments[at.EXIT, segment]]
    if segments[at.POURS_INTO, segment] != at.NONE:
        ends[at.POURED, segments[at.POURS_INTO, segment]] += flow
    for other in range(segments[at.SPREAD_FIRST, segment], segments[at.SPREAD_END, segment]):
        ends[at.SPREAD, other] += flow / ends[at.REACH_LENGTH, other]


@inlined
def _linearise(w: ndarray, sections: Sections, segments: ndarray, ends: ndarray, since: float) -> None:
    slots, count = w.shape[1], segments.shape[1]
    find_depths(w, sections)
    for segment in range(count):
        set_ghost(w, sections, segments, ends, segment)
        ends[at.INTAKE, segment] = 0.0
    find_normal_flows(w, sections.parts)
    for i in range(slots - 1):
        w[at.ARRIVING, i + 1] = w[at.NORMAL, i] + w[at.BEYOND_NORMAL, i]
    for segment in range(count):
        last, below = segments[at.GHOST, segment] - 1, segments[at.JOINS, segment]
        given = ends[at.INFLOW, segment] + ends[at.POURED, segment]
        w[at.ARRIVING, segments[at.FIRST, segment]] = given + ends[at.INTAKE, segment]
        w[at.HALF_SUPPLY, last] = (w[at.SUPPLY, last] + ends[at.SPREAD, segment] * w[at.OWN_LENGTH, last]) / 2
        if below != at.NONE:
            ends[at.INTAKE, below] += w[at.NORMAL, last] + w[at.BEYOND_NORMAL, last]
        ends[at.INTAKE, segment] = ends[at.INTAKE_BY_OWN, segment] = 0.0
        ends[at.POURED, segment] = ends[at.SPREAD, segment] = 0.0
    linearise_faces(w, since)


@kernel
def iterate(w: ndarray, sections: Sections, segments: ndarray, ends: ndarray, stage: float, since: float) -> None:
    """Sets FLOW and CHANGE. `stage` is the time over which the flows act, and `since` that from the last stage."""
    _linearise(w, sections, segments, ends, since)
    leaf = 0
    for segment in range(segments.shape[1]):
        _eliminate(w, segments, ends, segment, 1 / stage)
        if segments[at.ENDS_TREE, segment]:
            for back in range(segment + 1 - leaf):
                _substitute(w, segments, ends, segment - back)
            hand_on(w, segments, ends, segment)
            leaf = segment + 1
