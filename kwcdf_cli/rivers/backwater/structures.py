"""The last face of a segment that ends at a weir, a reservoir's outlet, or a step in the bed.

A rating F gives the flow that falls free. The water below may drown it, by the law of Villemonte (1947):

    Q = F(high) (1 - r)^0.385,    r = F(low) / F(high)

The two levels are those on either side, and the water runs from the higher to the lower. For a rating that rises more
slowly than a weir's, r is that of a weir with the same crest, so that a small difference in level always passes little.

Over a step in the bed, or into a lake, the level is shared until the water on the other side is too low to hold the
flow back. The flow at the brink is then critical. A channel's last cell is made very short, so that its depth is the
one at the structure.
"""

from typing import NamedTuple

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, anywhere, larger, power, smaller, spread, sqrt, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.curves import ARGUMENT, look_up
from kwcdf_cli.rivers.backwater.depths import depth_of
from kwcdf_cli.rivers.backwater.tables import Sections, Tree
from kwcdf_cli.rivers.sections.hydraulics import FILM, GRAVITY

_VILLEMONTE = 0.385
_WELL_CONDITIONED = 0.5  # Below this r, the flow is found from the two levels, and above it from the last flow.
_LEAST_STEEPNESS = 1e-6  # Of the loss of head against the flow, which is level where nothing flows.


class _Flux(NamedTuple):
    """A face's flow, and its derivatives by the depths above and below it."""

    flow: Lanes
    by_upper: Lanes
    by_lower: Lanes
    trust: Lanes  # The share of a change in this flow that says how far the levels are from their solution.


@kernel
def _over_weir(tree: Tree, sections: Sections, segment: int, upper: Lanes, lower: Lanes, last: Lanes) -> _Flux:
    """Both depths are over the bed above. `last` is the latest flow.

    The flow's derivatives are infinite where the levels meet. So Newton's method is applied to the loss of head as a
    function of the flow, as in the gradient method for pipe networks.
    """
    rating, crest, is_reversed = tree.segments[segment, at.RATING], tree.segment_state[segment, at.CREST], lower > upper
    high, low, sign = larger(upper, lower), smaller(upper, lower), where(is_reversed, -1.0, 1.0)
    free, rise = look_up(sections.curves, rating, ARGUMENT, high)
    flow, by_high, by_low, trust, is_drowned = free, rise, spread(0.0), spread(1.0), (low > crest) & (free > 0)
    if anywhere(is_drowned):
        back, back_rise = look_up(sections.curves, rating, ARGUMENT, low)
        head = high - crest
        root = sqrt((low - crest) / head)
        by_heads = root * root * root < back / free
        r = where(by_heads, root * root * root, back / free)
        r_by_low = where(by_heads, 1.5 * root / head, back_rise / free)
        r_by_high = -r * where(by_heads, 1.5 / head, rise / free)
        share = where(r < _WELL_CONDITIONED, power(1 - r, _VILLEMONTE), larger(smaller(sign * last / free, 1.0), -1.0))
        loss_by_share = power(abs(share), 1 / _VILLEMONTE - 1)
        steepness = loss_by_share * (1 / _VILLEMONTE) + _LEAST_STEEPNESS
        flow = where(is_drowned, free * (share + (1 - r - share * loss_by_share) / steepness), free)
        by_high = where(is_drowned, rise * share - free * r_by_high / steepness, rise)
        by_low, trust = where(is_drowned, -free * r_by_low / steepness, 0.0), where(is_drowned, steepness, 1.0)
    by_upper, by_lower = where(is_reversed, -by_low, by_high), where(is_reversed, -by_high, by_low)
    return _Flux(sign * flow, larger(by_upper, 0.0), smaller(by_lower, 0.0), smaller(trust, 1.0))


@inlined
def _released(tree: Tree, segment: int, depth: Lanes) -> tuple[Lanes, Lanes]:
    """A reservoir's release, and its derivative by depth. It dies away in the last film of water."""
    release = tree.segment_state[segment, at.RELEASE]
    return release * smaller(depth * (1 / FILM), 1.0), where(depth < FILM, release * (1 / FILM), 0.0)


@inlined
def _critical(area: Lanes, depth: Lanes, depth_rate: Lanes) -> tuple[Lanes, Lanes]:
    """The flow at a brink, and its derivative by area. It is that of a rectangle, since a flood plain's would jump."""
    speed = sqrt(GRAVITY * depth)
    return larger(area, 0.0) * speed, where(depth > 0, speed * (1 + 0.5 * area * depth_rate / depth), 0.0)


@inlined
def _below(tree: Tree, segment: int) -> int:
    """The cell whose level a structure feels. One that falls free has an infinite drop, so any cell will do."""
    joins = tree.segments[segment, at.JOINS]
    return tree.segments[segment if joins == at.NONE else joins, at.FIRST]


@inlined
def _replace_face(tree: Tree, i: int, lanes: Mask, flow: Lanes, by_own: Lanes, by_next: Lanes) -> None:
    state = tree.state
    state[i, at.FREE_FLOW], state[i, at.BY_OWN] = (
        where(lanes, flow, state[i, at.FREE_FLOW]),
        where(lanes, by_own, state[i, at.BY_OWN]),
    )
    state[i, at.BY_NEXT], state[i, at.BY_ARRIVING] = (
        where(lanes, by_next, state[i, at.BY_NEXT]),
        where(lanes, 0.0, state[i, at.BY_ARRIVING]),
    )


@inlined
def _falls_over(tree: Tree, ghost: int, flow: Lanes) -> Mask:
    """Whether the water below a step is too low to hold back a flow. A steep bed brings it faster than critical."""
    state = tree.state
    above = state[ghost, at.DEPTH] - state[ghost, at.FLOOR]
    area = (
        state[ghost, at.FLOOR_AREA]
        + (state[ghost, at.FLOOR_WIDTH] + 0.5 * state[ghost, at.FLOOR_WIDENING] * above) * above
    )
    critical = _critical(area, state[ghost, at.DEPTH], spread(0.0))[0]
    return larger(critical, state[ghost, at.CONVEYANCE] * state[ghost, at.ROOT_SLOPE]) <= larger(flow, 0.0)


@inlined
def _limit_backflow(tree: Tree, segment: int, i: int, last: Lanes) -> None:
    """Water that runs back over a sill can leave the cell below no faster than at its critical flow."""
    state, below = tree.state, _below(tree, segment)
    most, by_next = _critical(state[below, at.ABOUT], state[below, at.DEPTH], state[below, at.DEPTH_RATE])
    held = larger(state[i, at.DEPTH] + tree.segment_state[segment, at.STEP], 0.0) / (state[below, at.DEPTH] + 1e-300)
    falls_back = (state[i, at.FREE_FLOW] < -most) & (most * held * sqrt(held) <= larger(-last, 0.0)) & (held < 1)
    _replace_face(tree, i, falls_back, -most, spread(0.0), -by_next)


@kernel
def linearise_structure(tree: Tree, sections: Sections, segment: int) -> None:
    """Corrects what `linearise_face` found for a segment's last face."""
    state, ghost, below = tree.state, tree.segments[segment, at.GHOST], _below(tree, segment)
    i = ghost - 1
    depth, depth_rate, last = state[i, at.DEPTH], state[i, at.DEPTH_RATE], state[i, at.FLOW]
    release, release_rate = _released(tree, segment, depth)
    if tree.segments[segment, at.LEVEL] == at.RATED:
        flux = _over_weir(
            tree,
            sections,
            segment,
            depth,
            state[below, at.DEPTH] - tree.segment_state[segment, at.STEP],
            last - release,
        )
        state[i, at.FREE_FLOW], state[i, at.BY_OWN] = flux.flow, flux.by_upper * depth_rate
        state[i, at.BY_NEXT], state[i, at.BY_ARRIVING] = flux.by_lower * state[below, at.DEPTH_RATE], 0.0
    else:
        critical, by_own = _critical(state[i, at.ABOUT], depth, depth_rate)
        uniform = state[i, at.CONVEYANCE] * state[i, at.ROOT_SLOPE]
        by_own = where(uniform > critical, state[i, at.CONVEYANCE_RATE] * state[i, at.ROOT_SLOPE], by_own)
        _replace_face(tree, i, _falls_over(tree, ghost, last), larger(uniform, critical), by_own, spread(0.0))
    _limit_backflow(tree, segment, i, last - release)
    state[i, at.FREE_FLOW] += release
    state[i, at.BY_OWN] += release_rate * depth_rate


@kernel
def miss_at_structure(tree: Tree, sections: Sections, segment: int) -> Lanes:
    """Returns the gap that an iteration leaves between a rated face's flow and its law, which is far less linear than a
    channel's."""
    state, i, below = tree.state, tree.segments[segment, at.GHOST] - 1, _below(tree, segment)
    upper, lower = (
        depth_of(state, sections, i, state[i, at.AREA]),
        depth_of(state, sections, below, state[below, at.AREA]),
    )
    flow = state[i, at.FLOW] - _released(tree, segment, upper)[0]
    flux = _over_weir(tree, sections, segment, upper, lower - tree.segment_state[segment, at.STEP], flow)
    most_back = _critical(state[below, at.AREA], lower, spread(0.0))[0]
    is_limited = (flux.flow < -most_back) & (upper + tree.segment_state[segment, at.STEP] < lower)
    return smaller(abs(flux.flow - flow) * flux.trust, where(is_limited, abs(flow + most_back), 1e300))


@kernel
def free_outflow(tree: Tree, sections: Sections, segment: int, area: Lanes) -> Lanes:
    """All that leaves a reservoir that holds so much, if it is not drowned. One that is empty is given a film."""
    depth = larger(depth_of(tree.state, sections, tree.segments[segment, at.FIRST], area), FILM)
    return (
        look_up(sections.curves, tree.segments[segment, at.RATING], ARGUMENT, depth)[0]
        + tree.segment_state[segment, at.RELEASE]
    )


@inlined
def is_drowned(tree: Tree, segment: int) -> Mask:
    return (
        tree.state[_below(tree, segment), at.DEPTH] - tree.segment_state[segment, at.STEP]
        > tree.segment_state[segment, at.CREST]
    )
