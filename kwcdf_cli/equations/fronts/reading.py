"""The state at a place. A staircase of weak fronts stands for a smooth wave, so it is read by linear interpolation:
each of its fronts becomes a ramp."""

import math

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.equations.fronts.chain import AFTER, BEFORE, STATE, position
from kwcdf_cli.equations.fronts.work import Chain, Point, Span, detail

# In half-widths. A ramp is extended up to a wall or a shock that is this near, which has absorbed its next front.
_CARRIED_ON = 2.5


@inlined
def _weak_jump(chain: Chain, front: int, walls: int, weak: float) -> float:
    """Returns the jump across a front, or zero at a wall or a shock."""
    jump = 0.0 if front < walls else chain.fronts[front, STATE] - chain.fronts[chain.links[front, BEFORE], STATE]
    return jump if abs(jump) <= weak else 0.0


@kernel
def _ramp(chain: Chain, front: int, facing: int, at: Point, walls: int, weak: float) -> float:
    """How far the ramp of a front still is, at x, from the state between it and the one that it is facing."""
    x, t = at
    jump, here, half_width = _weak_jump(chain, front, walls, weak), position(chain, front, t), math.inf
    for side in (BEFORE, AFTER):
        neighbour = chain.links[front, side]
        other = _weak_jump(chain, neighbour, walls, weak)
        if jump * other > 0.0:
            half_width = min(half_width, abs(position(chain, neighbour, t) - here) * jump / (jump + other))
    if not 0.0 < half_width < math.inf:
        return 0.0
    left = 1 - abs(x - here) / half_width
    cut_off = not _weak_jump(chain, facing, walls, weak)
    carried_on = cut_off and abs(position(chain, facing, t) - here) < _CARRIED_ON * half_width
    return jump / 2 * (left if carried_on else max(left, 0.0))


@kernel
def state_at(chain: Chain, front: int, at: Point, share: float, span: Span) -> tuple[float, int]:
    """Searches onward from a front of the same region. Also returns the last front before x.

    A front is weak if it is under a `share` of the states that its errors are judged against.
    """
    after, walls = chain.links[front, AFTER], 2 * (len(span.edges) - 1)
    while after >= walls and position(chain, after, at.t) <= at.x:
        front, after = after, chain.links[after, AFTER]
    states = span.high - span.low
    weak = share * states * detail(chain.fronts[front, STATE], states, span.crest)
    ramps = _ramp(chain, after, front, at, walls, weak) - _ramp(chain, front, after, at, walls, weak)
    return chain.fronts[front, STATE] + ramps, front
