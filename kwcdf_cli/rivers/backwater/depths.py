"""A cell's depth from its area, and its conveyance from its depth.

A section is a stack of layers. Each lane loads the layer that holds its water, so all lanes do the same arithmetic.
"""

import math

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lane_functions import inverse_cube_root
from kwcdf_cli.numerics.lanes import (
    LANES,
    Lanes,
    Table,
    anywhere,
    lane_of,
    larger,
    spread,
    sqrt,
    where,
)
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.curves import VALUE, look_up
from kwcdf_cli.rivers.backwater.tables import Sections
from kwcdf_cli.rivers.sections import hydraulics as column

_FILM = 1e-4  # Metres. A V-shaped bed is taken to be at least as wide as it is at this depth, to keep dh/dA finite.
_NO_WATER, TRACE = 1e-40, 1e-12  # m2


@kernel
def load_layers(state: Table, sections: Sections, slot: int, values: Lanes, by: int) -> None:
    """Loads the right layer in each lane that has left its own. `values` are depths if `by` is BOTTOM, or areas if it
    is AREA."""
    first, parts = sections.table[slot, at.FIRST_LAYER], sections.table[slot, at.PART_COUNT]
    for lane in range(LANES):
        value, layers, n = lane_of(values, lane), sections.layers, sections.owners[lane] % len(sections.layers)
        if state[slot, at.LOW, lane] <= value < state[slot, at.HIGH, lane]:
            continue
        layer, low, high = first, -math.inf, math.inf
        for above in range(first + 1, first + sections.table[slot, at.LAYER_COUNT]):
            bottom = layers[n, above, 0, by]
            for part in range(1, parts if by == column.AREA else 1):
                bottom += layers[n, above, part, by]
            if value < bottom:
                high = bottom
                break
            layer, low = above, bottom
        state[slot, at.LOW, lane], state[slot, at.HIGH, lane] = low, high
        state[slot, at.FLOOR, lane] = layers[n, layer, 0, column.BOTTOM]
        for entry in range(column.AREA, at.PART_ROWS):
            whole = 0.0
            for part in range(parts):
                state[slot, at.PARTS + part * at.PART_ROWS + entry, lane] = layers[n, layer, part, entry]
                whole += layers[n, layer, part, entry]
            if entry <= column.WIDENING:
                state[slot, at.FLOOR + entry, lane] = whole


@inlined
def keep_in_layer(state: Table, sections: Sections, slot: int, values: Lanes, by: int) -> None:
    if sections.table[slot, at.LAYER_COUNT] > 1 and anywhere(
        (values < state[slot, at.LOW]) | (values >= state[slot, at.HIGH])
    ):
        load_layers(state, sections, slot, values, by)


@inlined
def _conveyance(state: Table, sections: Sections, i: int, above: Lanes) -> tuple[Lanes, Lanes]:
    """The conveyance and its derivative by depth, at a height above the layer's floor."""
    conveyance = rate = spread(0.0)
    for part in range(sections.table[i, at.PART_COUNT]):
        row = at.PARTS + part * at.PART_ROWS
        width, lengthening = state[i, row + column.WIDTH], state[i, row + column.LENGTHENING]
        top = width + state[i, row + column.WIDENING] * above
        area = state[i, row + column.AREA] + (width + top) * (0.5 * above)
        if part == 0 or anywhere(area > _NO_WATER):
            radius = (area + _NO_WATER) / (state[i, row + column.PERIMETER] + lengthening * above + _NO_WATER)
            is_manning = sections.is_manning[i, part]
            power, shape = (2 / 3, radius * inverse_cube_root(radius)) if is_manning else (0.5, sqrt(radius))
            speed = where(area > _NO_WATER, state[i, row + at.FACTOR] * shape, 0.0)
            conveyance += speed * area
            rate += speed * ((1 + power) * top - power * radius * lengthening)
    return conveyance, rate


@inlined
def _height(state: Table, sections: Sections, i: int, area: Lanes) -> tuple[Lanes, Lanes]:
    """The height of the water above its layer's floor, and dh/dA."""
    keep_in_layer(state, sections, i, area, column.AREA)
    extra, width, widening = area - state[i, at.FLOOR_AREA], state[i, at.FLOOR_WIDTH], state[i, at.FLOOR_WIDENING]
    top = sqrt(width * width + 2 * widening * larger(extra, 0.0))
    above = where(extra > _NO_WATER, 2 * extra / (width + top), 0.0)
    return above, where(extra > -TRACE, 1 / larger(top, _FILM * widening), 0.0)


@kernel
def _pool_depth(sections: Sections, i: int, storage: Lanes) -> tuple[Lanes, Lanes]:
    depth, rate = look_up(sections.curves, sections.table[i, at.STORAGE], VALUE, larger(storage, 0.0))
    return depth, where(storage > -TRACE, rate, 0.0)


@kernel
def depth_of(state: Table, sections: Sections, i: int, area: Lanes) -> Lanes:
    if sections.table[i, at.STORAGE] != at.NONE:
        return _pool_depth(sections, i, area)[0]
    return _height(state, sections, i, area)[0] + state[i, at.FLOOR]


@inlined
def wetted_perimeter(state: Table, sections: Sections, i: int, area: Lanes) -> Lanes:
    """No less than that of a film, so that a dry V-shaped bed has some."""
    above, perimeter = larger(_height(state, sections, i, area)[0], _FILM), spread(0.0)
    for part in range(sections.table[i, at.PART_COUNT]):
        row = at.PARTS + part * at.PART_ROWS
        perimeter += state[i, row + column.PERIMETER] + state[i, row + column.LENGTHENING] * above
    return perimeter


@inlined
def find_depth(state: Table, sections: Sections, i: int, area: Lanes) -> None:
    above, state[i, at.DEPTH_RATE] = _height(state, sections, i, area)
    state[i, at.ABOUT], state[i, at.DEPTH] = area, state[i, at.FLOOR] + above


@inlined
def find_first_depth(state: Table, sections: Sections, i: int, area: Lanes) -> None:
    """Finds the depth of a segment's first cell, which is the only one that may be a reservoir."""
    if sections.table[i, at.STORAGE] == at.NONE:
        find_depth(state, sections, i, area)
    else:
        state[i, at.ABOUT], (state[i, at.DEPTH], state[i, at.DEPTH_RATE]) = area, _pool_depth(sections, i, area)


@inlined
def find_conveyance(state: Table, sections: Sections, i: int) -> None:
    state[i, at.CONVEYANCE], rate = _conveyance(state, sections, i, state[i, at.DEPTH] - state[i, at.FLOOR])
    state[i, at.CONVEYANCE_RATE] = rate * state[i, at.DEPTH_RATE]


@kernel
def wet_cell(state: Table, sections: Sections, i: int, area: Lanes) -> None:
    find_first_depth(state, sections, i, area)
    find_conveyance(state, sections, i)


@kernel
def wet_ghost(state: Table, sections: Sections, ghost: int) -> None:
    """Finds a ghost's conveyance from its depth."""
    keep_in_layer(state, sections, ghost, state[ghost, at.DEPTH], column.BOTTOM)
    find_conveyance(state, sections, ghost)


@inlined
def set_ghost(tree: at.Tree, segment: int) -> None:
    """Sets the depth below a segment's end: a held one, or that of the next segment's first cell, with its dh/dA."""
    state, ghost = tree.state, tree.segments[segment, at.GHOST]
    level, below = tree.segments[segment, at.LEVEL], tree.segments[tree.segments[segment, at.JOINS], at.FIRST]
    if level == at.SHARED:
        state[ghost, at.DEPTH], state[ghost, at.DEPTH_RATE] = state[below, at.DEPTH], state[below, at.DEPTH_RATE]
    elif level == at.STEPPED:
        depth = state[below, at.DEPTH] - tree.segment_state[segment, at.STEP]
        state[ghost, at.DEPTH], state[ghost, at.DEPTH_RATE] = (
            larger(depth, 0.0),
            where(depth > 0, state[below, at.DEPTH_RATE], 0.0),
        )
    else:
        state[ghost, at.DEPTH] = larger(tree.segment_state[segment, at.OUTLET_DEPTH], 0.0)
