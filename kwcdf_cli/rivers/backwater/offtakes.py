"""A diversion between two joined segments: a sink at the last face of the upper one.

Its rule is a short program for a stack machine, which `structure_data` writes. The sink is linear in the face's flow
within each iteration, so no water is lost. One that feeds the same tree would spoil the order of the elimination, and
lags by one iteration instead. An adjustment of the flow is such a sink too.
"""

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, larger, power, smaller, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.curves import ARGUMENT, look_up
from kwcdf_cli.rivers.backwater.tables import Sections, Tree

_NUDGE = 1e-7  # Of the flow, for the rule's derivative.
_RAMP = 1e-3  # Of the two sides of a comparison. Newton's method needs a slope, so it switches over this range.


@inlined
def _operated(operation: int, a: Lanes, b: Lanes) -> Lanes:
    if operation == at.ADD:
        return a + b
    if operation == at.MULTIPLY:
        return a * b
    if operation == at.RAISE:
        return power(a, b)
    if operation == at.LESS:
        return larger(smaller(0.5 + (b - a) / (_RAMP * (abs(a) + abs(b)) + 1e-300), 1.0), 0.0)
    return smaller(a, b) if operation == at.LEAST else larger(a, b)


@kernel
def taken_from(tree: Tree, sections: Sections, segment: int, flow: Lanes) -> Lanes:
    """The flow that a segment's diversion takes from a flow. It is never less than nothing, nor more than arrives."""
    segment_state, top, arriving = tree.segment_state, tree.segments[segment, at.STACK] - 1, larger(flow, 0.0)
    if tree.rules[tree.segments[segment, at.FIRST_LINE], 0] == at.ADJUST:
        return (1 - segment_state[segment, at.RULE_SERIES]) * arriving - segment_state[segment, at.RULE_SERIES + 2]
    for line in range(tree.segments[segment, at.FIRST_LINE], tree.segments[segment, at.END_LINE]):
        operation, operand = tree.rules[line, 0], tree.rules[line, 1]
        if operation == at.OF_FLOW:
            top, value = top + 1, look_up(sections.curves, operand, ARGUMENT, arriving)[0]
        elif operation == at.OF_TIME:
            top, value = top + 1, segment_state[segment, at.RULE_SERIES + 2 * operand]
        elif operation == at.CHOOSE:
            top -= 2
            yes, first, other = (
                segment_state[segment, top],
                segment_state[segment, top + 1],
                segment_state[segment, top + 2],
            )
            value = where(yes >= 1, first, where(yes <= 0, other, other + yes * (first - other)))
        else:
            top -= 1
            value = _operated(operation, segment_state[segment, top], segment_state[segment, top + 1])
        segment_state[segment, top] = value
    return smaller(arriving, larger(0.0, segment_state[segment, top]))


@kernel
def linearise_offtake(tree: Tree, sections: Sections, segment: int) -> None:
    """Linearises the sink about the face's latest flow, and feeds any segment of the same tree that takes its water."""
    segment_state, taker = tree.segment_state, tree.segments[segment, at.TAKER]
    flow = tree.state[tree.segments[segment, at.GHOST] - 1, at.FLOW]
    taken, nudge = taken_from(tree, sections, segment, flow), _NUDGE * (abs(flow) + 1e-3)
    segment_state[segment, at.TAKEN_ALONE], segment_state[segment, at.TAKEN_BY_FLOW] = taken, 0.0
    if taker == at.NONE:
        slope = smaller((taken_from(tree, sections, segment, flow + nudge) - taken) / nudge, 1.0)
        segment_state[segment, at.TAKEN_ALONE], segment_state[segment, at.TAKEN_BY_FLOW] = taken - slope * flow, slope
    else:
        segment_state[taker, at.ARRIVING] += taken
        segment_state[taker, at.INTAKE] += taken


@inlined
def taken_at(tree: Tree, segment: int, flow: Lanes) -> Lanes:
    """The sink as it was linearised."""
    return tree.segment_state[segment, at.TAKEN_ALONE] + tree.segment_state[segment, at.TAKEN_BY_FLOW] * flow


@kernel
def settle_offtake(tree: Tree, sections: Sections, segment: int, active: Mask) -> Lanes:
    """Notes what an iteration has taken. Returns the gap between that and the rule."""
    state, slot = tree.state, tree.segments[segment, at.TAKEN]
    flow = state[tree.segments[segment, at.GHOST] - 1, at.FLOW]
    state[slot, at.FLOW] = where(active, taken_at(tree, segment, flow), state[slot, at.FLOW])
    return abs(taken_from(tree, sections, segment, flow) - state[slot, at.FLOW])
