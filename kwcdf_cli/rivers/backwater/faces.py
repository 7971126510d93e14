"""The numerical flux through each face, and its derivatives:

    F = v K + correction,    v |v| = the slope of the water's surface

K is the cell's conveyance, and the correction reconstructs it at the face. At a small cell Péclet number, diffusion
keeps the solution smooth, and the reconstruction is central. Where the surface falls by over half the depth across a
cell, it blends into a limited upwind one (MUSCL), which is of third order on a smooth wave and makes no new extreme.
There the bed's slope is the cell's own, since water that runs so steeply feels nothing from below.

To first order in the changes of area, F = FREE_FLOW + BY_OWN own + BY_NEXT next - BY_ARRIVING (flow into the cell).
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.numerics.lanes import Lanes, Table, anywhere, copysign, larger, smaller, spread, sqrt, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.sections.surveyed import OVERTOPPING

_STILL = 3e-7  # Below this v, friction is linear, so that a level surface has a finite derivative.
CENTRAL_FALL = 0.5  # Of the depth: about a cell Péclet number of 2.
_FROM_A_CREST = 8.0  # So many times the distance from the crests of levees counts as a depth, if that is less.
_POOL = 50.0  # A cell is a pool if it is so many times deeper than the bed's fall across it.
_PLAUSIBLE = 0.02  # In a pool, a larger relative change in v from one stage to the next is put down to the guess.
_MOST_DOWNWIND = 0.4  # The next cell's weight in a face's derivatives. From a half on, the elimination is unstable.
_HEADROOM = 1.5  # Loosens the bound on a last face, so that a smooth wave does not reach it.
_NEGLIGIBLE = 1e-150


@inlined
def _limiter_weights(upper: Lanes, lower: Lanes, most_lower: Lanes) -> tuple[Lanes, Lanes]:
    """The OSPRE limiter of Waterson and Deconinck (2007), 1.5 a b (a + b) / (a² + a b + b²), is the sum of the two
    differences with these weights. They are also its derivatives, but for the cap on the lower one."""
    product = upper * lower
    squares = upper * upper + product + lower * lower
    inverse = where(product > _NEGLIGIBLE, 1 / (squares * upper), 0.0)
    mean_by_upper = product * (upper + lower) * inverse
    by_lower = smaller(1.5 * upper * upper * inverse * (2 * lower + upper) * (1 - mean_by_upper), most_lower)
    return 1.5 * mean_by_upper - by_lower * lower * squares * inverse, by_lower


@inlined
def _last_excess(
    state: Table, cells: ndarray, i: int, own: Lanes, upper: Lanes, since: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The upwind correction at a segment's last face: weights on the upstream difference and on the cell's flow, and a
    constant.

    No cell lies below for a limiter to use. In its place, the face's flow is kept between its last value and the cell's
    steady outflow, as it would be along a characteristic.
    """
    length, celerity = cells[i, at.LENGTH], state[i, at.CONVEYANCE_RATE] * state[i, at.ROOT_SLOPE]
    headroom = smaller(_HEADROOM * length / (length + 2 * celerity * since), 1.0)
    earlier, half_supply = state[i, at.EARLIER_FLOW], 0.5 * state[i, at.SUPPLY]
    wanted, allowed = upper - half_supply, headroom * (earlier - own - half_supply)
    agree = wanted * allowed > 0
    is_free = agree & (abs(wanted) <= abs(allowed))
    by_upper, by_own = where(is_free, 1.0, 0.0), where(agree & ~is_free, -headroom, 0.0)
    constant = where(is_free, 0.0, half_supply - by_own * (earlier - half_supply))
    excess = by_upper * upper + by_own * own + constant
    within = abs(excess) <= own
    return where(within, by_upper, 0.0), where(within, by_own, copysign(1.0, excess)), where(within, constant, 0.0)


@inlined
def _upwind(
    state: Table, cells: ndarray, i: int, is_last: bool, v: Lanes, arriving: Lanes, since: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Returns (by_own, by_next, by_arriving, constant), such that the upwind flux is

    v * (by_own * K + by_next * K_next) - by_arriving * arriving + constant
    """
    own = v * state[i, at.CONVEYANCE]
    if is_last:
        by_upper, by_own, constant = _last_excess(state, cells, i, own, own - arriving, since)
        return 1 + by_upper + by_own, spread(0.0), by_upper, constant
    share, steepening = cells[i, at.SHARE], state[i, at.STEEPENING]
    lower = share * (v * steepening * state[i + 1, at.CONVEYANCE] - own)
    by_upper, by_lower = _limiter_weights(own - arriving, lower, spread(_MOST_DOWNWIND / share))
    return 1 + by_upper - by_lower * share, by_lower * share * steepening, by_upper, spread(0.0)


@inlined
def _free_face(state: Table, cells: ndarray, i: int, is_last: bool, arriving: Lanes, since: Lanes) -> None:
    """A face that feels nothing from below: the kinematic wave."""
    v = state[i, at.ROOT_SLOPE]
    by_own, by_next, by_arriving, constant = _upwind(state, cells, i, is_last, v, arriving, since)
    state[i, at.FREE_FLOW] = v * (by_own * state[i, at.CONVEYANCE] + by_next * state[i + 1, at.CONVEYANCE]) + constant
    state[i, at.BY_OWN] = larger(v * by_own * state[i, at.CONVEYANCE_RATE], 0.0)
    state[i, at.BY_NEXT], state[i, at.BY_ARRIVING] = v * by_next * state[i + 1, at.CONVEYANCE_RATE], by_arriving


@inlined
def _central_fall(state: Table, cells: ndarray, i: int) -> tuple[Lanes, Lanes]:
    """Returns the largest fall across a cell at which the central flux makes no ripples, and its derivative by depth.

    That goes with the rise over which the conveyance changes: as a rule the depth, but far less at a levee's crest.
    """
    depth = state[i, at.DEPTH]
    if cells[i, at.LOWEST_CREST] == math.inf:
        return CENTRAL_FALL * depth, spread(CENTRAL_FALL)
    beyond = depth - larger(smaller(depth, cells[i, at.HIGHEST_CREST] + OVERTOPPING), cells[i, at.LOWEST_CREST])
    rise = OVERTOPPING + _FROM_A_CREST * abs(beyond)
    rate = where(depth < rise, 1.0, where(beyond == 0.0, 0.0, copysign(_FROM_A_CREST, beyond)))
    return CENTRAL_FALL * smaller(depth, rise), CENTRAL_FALL * rate


@inlined
def _blend(state: Table, cells: ndarray, i: int, inverse_fall: Lanes) -> Lanes:
    """The weight of the central flux, from 0 to 1."""
    return where(inverse_fall > 0, _central_fall(state, cells, i)[0] * inverse_fall, 1.0)


@inlined
def _slope(state: Table, cells: ndarray, i: int, central_share: Lanes) -> Lanes:
    fall = state[i, at.DROP] + (state[i, at.DEPTH] - state[i + 1, at.DEPTH])
    return fall * cells[i, at.INVERSE_DISTANCE] - (1 - central_share) * state[i, at.BEND]


@inlined
def _at_face(state: Table, i: int) -> tuple[Lanes, Lanes]:
    """The conveyances on both sides. Losses of head add up, so a mean of unlike roughnesses would be too smooth."""
    return state[i, at.CONVEYANCE] * state[i, at.OWN_TO_FACE], state[i + 1, at.CONVEYANCE] * state[i, at.NEXT_TO_FACE]


@inlined
def find_fall(state: Table, cells: ndarray, i: int) -> None:
    """The first half of a diffusive face: its v, and the weight of each cell's conveyance.

    The halves are separate loops, since a processor overlaps the cells of two short loops better than of one long one.
    """
    (own, following), depth, drop = _at_face(state, i), state[i, at.DEPTH], state[i, at.DROP]
    fall = drop + (depth - state[i + 1, at.DEPTH])
    is_steep = fall > _central_fall(state, cells, i)[0]
    inverse_fall = state[i, at.INVERSE_FALL] = where(is_steep, 1 / fall, 0.0)
    slope = _slope(state, cells, i, _blend(state, cells, i, inverse_fall))

    # Newton's method overshoots on a square root near zero. And in a pool, the slightest error in a guessed depth
    # swamps the fall. In both cases v is linearised about the last flow, as in Heron's method for a root.
    v = copysign(sqrt(abs(slope) + _STILL**2 / 4) - _STILL / 2, slope)
    flow, both, gain = state[i, at.FLOW], own + following, following - own
    last_v = flow * where(flow * gain > 0, both, 2.0) / where(flow * gain > 0, 2 * own * following, both)
    nears_zero = (abs(last_v) < abs(v)) & (2 * last_v * v < v * v)
    is_swamped = (depth > _POOL * abs(drop)) & (abs(v - last_v) > _PLAUSIBLE * abs(v))
    v = state[i, at.ROOT_FALL] = where(~is_steep & (abs(last_v) < math.inf) & (nears_zero | is_swamped), last_v, v)
    # Toward deeper water the mean conveyance is harmonic, so that the deep cannot drain a shallow cell.
    state[i, at.OWN_PART] = where(v * gain > 0, own / both, 0.5)


@inlined
def _diffusive_face(state: Table, cells: ndarray, i: int, is_last: bool, arriving: Lanes, since: Lanes) -> None:
    """The second half: the blended flux and its derivatives."""
    own, following, inverse_distance = (
        state[i, at.CONVEYANCE],
        state[i + 1, at.CONVEYANCE],
        cells[i, at.INVERSE_DISTANCE],
    )
    v, own_part, inverse_fall, bend = (
        state[i, at.ROOT_FALL],
        state[i, at.OWN_PART],
        state[i, at.INVERSE_FALL],
        state[i, at.BEND],
    )
    above, below = _at_face(state, i)
    central_share, central = _blend(state, cells, i, inverse_fall), above + own_part * (below - above)
    upwind_share, v_rate = 1 - central_share, 1 / (2 * abs(v) + _STILL)
    next_v = v + (_slope(state, cells, i, central_share) - v * (abs(v) + _STILL)) * v_rate

    by_own = by_next = by_arriving = constant = spread(0.0)
    if anywhere(inverse_fall > 0):
        by_own, by_next, by_arriving, constant = _upwind(state, cells, i, is_last, v, arriving, since)
    upwind = by_own * own + by_next * following
    carried = central_share * central + upwind_share * upwind
    own_weight = central_share * 2 * (1 - own_part) * (1 - own_part) * state[i, at.OWN_TO_FACE] + upwind_share * by_own
    next_weight = central_share * 2 * own_part * own_part * state[i, at.NEXT_TO_FACE] + upwind_share * by_next
    by_slope = carried * v_rate
    by_blend = (v * (central - upwind) + by_arriving * arriving - constant + by_slope * bend) * inverse_fall
    by_level = larger(by_slope * inverse_distance - by_blend * central_share, 0.0)
    by_depth = _central_fall(state, cells, i)[1]
    state[i, at.FREE_FLOW] = next_v * carried + upwind_share * constant
    state[i, at.BY_OWN] = larger(
        v * own_weight * state[i, at.CONVEYANCE_RATE] + (by_level + by_blend * by_depth) * state[i, at.DEPTH_RATE],
        0.0,
    )
    state[i, at.BY_NEXT] = v * next_weight * state[i + 1, at.CONVEYANCE_RATE] - by_level * state[i + 1, at.DEPTH_RATE]
    state[i, at.BY_ARRIVING] = upwind_share * by_arriving


@inlined
def linearise_face(state: Table, cells: ndarray, i: int, is_last: bool, arriving: Lanes, since: Lanes) -> None:
    """`arriving` is the flow into the cell, and `since` the time from the last stage. It follows `find_fall`."""
    if cells[i, at.INVERSE_DISTANCE] > 0:
        _diffusive_face(state, cells, i, is_last, arriving, since)
    else:
        _free_face(state, cells, i, is_last, arriving, since)
