"""Depth from area, and uniform flow from depth, slot by slot.

Each slot keeps the layer of its section that holds its water, so the arithmetic is alike for all and has no search.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.numerics.roots import inverse_cube_root
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.kernels import hydraulics as column

_FILM = 1e-4  # Metres. A V-shaped bed is taken to be at least as wide as it is at this depth, to keep dh/dA finite.
_NO_WATER = 1e-40  # m2


class Sections(NamedTuple):
    layers: ndarray  # By layer of any slot, part and column.
    ranges: ndarray  # By slot: its first layer, and how many it has.
    parts: ndarray  # Work space: see `tables`.


@kernel
def load_layer(w: ndarray, sections: Sections, slot: int, value: float, by: int) -> None:
    """The layer that holds a depth, if `by` is BOTTOM, or an area, if it is AREA."""
    layers, first = sections.layers, sections.ranges[slot, 0]
    layer, low, high = first, -math.inf, math.inf
    for above in range(first + 1, first + sections.ranges[slot, 1]):
        bottom = layers[above, 0, by]
        for part in range(1, layers.shape[1] if by == column.AREA else 1):
            bottom += layers[above, part, by]
        if value < bottom:
            high = bottom
            break
        layer, low = above, bottom
    area = width = widening = 0.0
    for part in range(layers.shape[1]):
        for entry in range(layers.shape[2]):
            sections.parts[part, entry, slot] = layers[layer, part, entry]
        area += layers[layer, part, column.AREA]
        width += layers[layer, part, column.WIDTH]
        widening += layers[layer, part, column.WIDENING]
    w[at.LOW, slot], w[at.HIGH, slot], w[at.FLOOR, slot] = low, high, layers[layer, 0, column.BOTTOM]
    w[at.FLOOR_AREA, slot], w[at.FLOOR_WIDTH, slot], w[at.FLOOR_WIDENING, slot] = area, width, widening


@inlined
def _fill(w: ndarray, i: int) -> None:
    extra, width, widening = w[at.AREA, i] - w[at.FLOOR_AREA, i], w[at.FLOOR_WIDTH, i], w[at.FLOOR_WIDENING, i]
    top = math.sqrt(width * width + 2 * widening * max(extra, 0.0))
    w[at.DEPTH, i] = w[at.FLOOR, i] + (2 * extra / (width + top) if extra > _NO_WATER else 0.0)
    w[at.DEPTH_RATE, i] = 1 / max(top, _FILM * widening)


@kernel
def find_depths(w: ndarray, sections: Sections, first: int, end: int) -> None:
    """Of a range of slots. The ghosts among them must be given their depths afterwards."""
    first, strays = max(first, 0), 0  # Known not to be negative, the index needs no wrapping.
    for i in range(first, end):
        strays += (w[at.LENGTH, i] > 0) & ((w[at.AREA, i] < w[at.LOW, i]) | (w[at.AREA, i] >= w[at.HIGH, i]))
    for i in range(first, end if strays else first):
        if not w[at.LOW, i] <= w[at.AREA, i] < w[at.HIGH, i] and w[at.LENGTH, i] > 0:
            load_layer(w, sections, i, w[at.AREA, i], column.AREA)
    for i in range(first, end):
        _fill(w, i)


@inlined
def set_ghost(w: ndarray, sections: Sections, segments: ndarray, ends: ndarray, segment: int) -> None:
    ghost, level = segments[at.GHOST, segment], segments[at.LEVEL, segment]
    depth, rate = ends[at.OUTLET_DEPTH, segment], 0.0
    if level == at.SHARED:
        below = segments[at.FIRST, segments[at.JOINS, segment]]
        depth, rate = w[at.DEPTH, below], w[at.DEPTH_RATE, below]
    w[at.DEPTH, ghost], w[at.DEPTH_RATE, ghost] = depth, rate
    if not w[at.LOW, ghost] <= depth < w[at.HIGH, ghost]:
        load_layer(w, sections, ghost, depth, column.BOTTOM)


@kernel
def find_normal_flows(w: ndarray, parts: ndarray, first: int, end: int) -> None:
    first = max(first, 0)
    for index in range(len(parts)):
        part, wet = parts[index], 0
        for i in range(first, end if index else first):
            wet += part[column.WIDTH, i] + part[column.WIDENING, i] > 0
        for i in range(first, end if wet or not index else first):
            above = w[at.DEPTH, i] - w[at.FLOOR, i]
            top = part[column.WIDTH, i] + part[column.WIDENING, i] * above
            area = part[column.AREA, i] + (part[column.WIDTH, i] + top) / 2 * above
            radius = area / (part[column.PERIMETER, i] + part[column.LENGTHENING, i] * above)
            radius = radius if area > _NO_WATER else 1.0
            is_manning = part[at.IS_MANNING, i] > 0
            power, shape = 2 / 3 if is_manning else 0.5, radius * inverse_cube_root(radius)
            speed = part[at.FACTOR, i] * (shape if is_manning else math.sqrt(radius)) * (area > _NO_WATER)
            rate = speed * ((1 + power) * top - power * radius * part[column.LENGTHENING, i])
            flow_so_far, rate_so_far = w[at.NORMAL, i], w[at.NORMAL_RATE, i]
            w[at.NORMAL, i] = speed * area + (flow_so_far if index else 0.0)
            w[at.NORMAL_RATE, i] = rate + (rate_so_far if index else 0.0)
