"""The flow through each face, and its derivatives:

    F = v N + excess,    v |v| = (fall of the water surface) / (fall of the bed)

N is the cell's uniform flow, and the excess carries it from the cell's middle to the face. Where the surface falls
little across a cell, diffusion keeps the solution smooth, and the excess is central. Where it falls by more than half
the depth, a limited upwind excess takes over, which is of third order on a smooth wave and makes no new extreme.

To first order in the changes of area, F = FREE_FLOW + BY_OWN own + BY_NEXT next - BY_ARRIVING (flow into the cell).
"""

import math

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.rivers.diffusive import tables as at

_STILL = 1e-4  # Below this v, friction is linear, so that a level surface has a finite derivative.
CENTRAL_FALL = 0.5  # Of the depth: about a cell Péclet number of 2.
_POOL = 50.0  # Water so many times deeper than the bed's fall across a cell.
_PLAUSIBLE = 0.02  # A change in v, from one stage to the next, that is taken to be real.
_MOST_DOWNWIND = 0.4  # The next cell's weight in a face's derivatives. From a half on, the elimination is unstable.
_HEADROOM = 1.5  # So that on a smooth wave the bound on a last face is not reached.
_NEGLIGIBLE = 1e-150


@inlined
def _limiter_weights(upper: float, lower: float, most_lower: float) -> tuple[float, float]:
    """Waterson and Deconinck's limited mean, 1.5 a b (a + b) / (a² + a b + b²), is the sum of the two differences with
    these weights. They are also its derivatives, but for the cap on the lower one."""
    spread, product = upper * upper + upper * lower + lower * lower, upper * lower
    inverse = 1 / (spread * upper) if product > _NEGLIGIBLE else 0.0
    mean_by_upper = product * (upper + lower) * inverse
    by_lower = min(1.5 * upper * upper * inverse * (2 * lower + upper) * (1 - mean_by_upper), most_lower)
    return 1.5 * mean_by_upper - by_lower * lower * spread * inverse, by_lower


@inlined
def _last_excess(own: float, upper: float, earlier: float, half: float, reach: float) -> tuple[float, float, float]:
    """The excess of a segment's last face, as weights on the upper difference and on the cell's flow, and a constant.

    No cell lies below to limit the upper difference. In its place, the face's flow stays between what it was and what
    the cell would give in steady flow, as it does along a characteristic.
    """
    wanted, allowed = upper - half, reach * (earlier - own - half)
    agree = wanted * allowed > 0
    is_free, is_bound = agree & (abs(wanted) <= abs(allowed)), agree & (abs(wanted) > abs(allowed))
    by_upper, by_own = 1.0 if is_free else 0.0, -reach if is_bound else 0.0
    constant = 0.0 if is_free else half - by_own * (earlier - half)
    excess = by_upper * upper + by_own * own + constant
    within = abs(excess) <= own
    return by_upper if within else 0.0, by_own if within else math.copysign(1.0, excess), constant if within else 0.0


@inlined
def linearise_face(w: ndarray, i: int, since: float) -> None:
    """`since` is the time from the last stage."""
    normal, next_normal, share = w[at.NORMAL, i], w[at.NORMAL, i + 1], w[at.SHARE, i]
    depth, inverse_drop = w[at.DEPTH, i], w[at.INVERSE_DROP, i]
    depth_rate, next_depth_rate = w[at.DEPTH_RATE, i], w[at.DEPTH_RATE, i + 1]
    celerity, next_celerity = w[at.NORMAL_RATE, i] * depth_rate, w[at.NORMAL_RATE, i + 1] * next_depth_rate
    fall = 1 + (depth - w[at.DEPTH, i + 1]) * inverse_drop
    is_steep = fall > CENTRAL_FALL * depth * inverse_drop
    inverse_fall = 1 / fall if is_steep else 0.0
    central_share = CENTRAL_FALL * depth * inverse_drop * inverse_fall if is_steep else 1.0

    # Toward deeper water the mean is harmonic, so that the deep cannot drain a shallow cell above it.
    lower, both = share * (next_normal - normal), normal + next_normal
    own_part = normal / both if (fall > 0) & (next_normal > normal) else 0.5
    central = own_part * (next_normal - normal)

    # Newton's method overshoots on a root near zero; and in a pool, a guess's slightest error in depth swamps the fall.
    # In both places it starts from the last flow, as Heron's method does.
    v = math.copysign(math.sqrt(abs(fall) * (1 + _STILL) + _STILL**2 / 4) - _STILL / 2, fall)
    last_v = w[at.FLOW, i] / (normal + central)
    nears_zero = (abs(last_v) < abs(v)) & (2 * last_v * v < v * v)
    is_swamped = (depth * inverse_drop > _POOL) & (abs(v - last_v) > _PLAUSIBLE * abs(v))
    v = last_v if (not is_steep) & (nears_zero | is_swamped) else v
    v_rate = (1 + _STILL) / (2 * abs(v) + _STILL)
    next_v = v + (fall - v * (abs(v) + _STILL) / (1 + _STILL)) * v_rate

    upper, length = v * normal - w[at.ARRIVING, i], w[at.LENGTH, i]
    reach = min(_HEADROOM * length / (length + 2 * celerity * since), 1.0)
    last_upper, by_normal, constant = _last_excess(
        v * normal, upper, w[at.EARLIER_FLOW, i], w[at.HALF_SUPPLY, i], reach
    )
    by_upper, by_lower = _limiter_weights(upper, v * lower, _MOST_DOWNWIND / share)
    if w[at.IS_LAST, i] > 0:
        by_upper, by_lower = last_upper, 0.0
    else:
        by_normal = constant = 0.0
    upwind = by_upper * upper + by_lower * v * lower + by_normal * v * normal + constant

    upwind_share = 1 - central_share
    carried = normal + central_share * central + upwind_share * ((by_upper + by_normal) * normal + by_lower * lower)
    own_weight = (
        1
        + central_share * (1 - 4 * own_part + 2 * own_part * own_part)
        + upwind_share * (by_upper + by_normal - by_lower * share)
    )
    next_weight = central_share * 2 * own_part * own_part + upwind_share * by_lower * share
    by_blend = (v * central - upwind) * inverse_fall
    by_level = max(carried * v_rate - by_blend * central_share, 0.0) * inverse_drop
    w[at.FREE_FLOW, i] = next_v * carried + upwind_share * constant
    w[at.BY_OWN, i] = max(
        v * own_weight * celerity + (by_level + by_blend * CENTRAL_FALL * inverse_drop) * depth_rate, 0.0
    )
    w[at.BY_NEXT, i] = v * next_weight * next_celerity - by_level * next_depth_rate
    w[at.BY_ARRIVING, i] = upwind_share * by_upper


@kernel
def linearise_faces(w: ndarray, since: float) -> None:
    for i in range(w.shape[1] - 1):
        linearise_face(w, i, since)
