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
_NO_WATER, TRACE = 1e-40, 1e-12  # m2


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
    w[at.DEPTH_RATE, i] = (extra > -TRACE) / max(top, _FILM * widening)


@inlined
def _has_strayed(w: ndarray, i: int) -> bool:
    return (w[at.LENGTH, i] > 0) & ((w[at.AREA, i] < w[at.LOW, i]) | (w[at.AREA, i] >= w[at.HIGH, i]))


@kernel
def find_depth(w: ndarray, sections: Sections, i: int) -> None:
    if _has_strayed(w, i):
        load_layer(w, sections, i, w[at.AREA, i], column.AREA)
    _fill(w, i)


@kernel
def find_depths(w: ndarray, sections: Sections) -> None:
    """The ghosts must be given theirs afterwards."""
    strays = 0
    for i in range(w.shape[1]):
        strays += _has_strayed(w, i)
        _fill(w, i)
    for i in range(w.shape[1] if strays else 0):
        if _has_strayed(w, i):
            find_depth(w, sections, i)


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


@inlined
def _carried(w: ndarray, part: ndarray, i: int) -> tuple[float, float]:
    """One part's uniform flow, and its derivative by depth."""
    above, lengthening = w[at.DEPTH, i] - w[at.FLOOR, i], part[column.LENGTHENING, i]
    top = part[column.WIDTH, i] + part[column.WIDENING, i] * above
    area = part[column.AREA, i] + (part[column.WIDTH, i] + top) / 2 * above
    radius = (area + _NO_WATER) / (part[column.PERIMETER, i] + lengthening * above + _NO_WATER)
    is_manning, by_manning, by_chezy = part[at.IS_MANNING, i], radius * inverse_cube_root(radius), math.sqrt(radius)
    speed = part[at.FACTOR, i] * (by_manning if is_manning else by_chezy) * (area > _NO_WATER)
    power = 0.5 + is_manning / 6
    return speed * area, speed * ((1 + power) * top - power * radius * lengthening)


@kernel
def find_normal_flow(w: ndarray, parts: ndarray, i: int) -> None:
    w[at.NORMAL, i] = w[at.NORMAL_RATE, i] = 0.0
    for part in range(len(parts)):
        flow, rate = _carried(w, parts[part], i)
        w[at.NORMAL, i] += flow
        w[at.NORMAL_RATE, i] += rate


@kernel
def find_normal_flows(w: ndarray, parts: ndarray) -> None:
    for i in range(w.shape[1]):
        w[at.NORMAL, i] = w[at.NORMAL_RATE, i] = 0.0
    for index in range(len(parts)):
        part, wet = parts[index], 0
        for i in range(w.shape[1] if index else 0):
            wet += part[column.WIDTH, i] + part[column.WIDENING, i] > 0
        for i in range(w.shape[1] if wet or not index else 0):
            flow, rate = _carried(w, part, i)
            w[at.NORMAL, i] += flow
            w[at.NORMAL_RATE, i] += rate
