"""Uniform flow in one cell of a reach.

A section is a stack of layers, in each of which top width and wetted perimeter are linear in the depth. It has
one or more parts side by side, each with its own area A and perimeter P:

    Q = sum over parts of  factor * A * (A / P)**m,    m = 2/3 (Manning) or 1/2 (Chezy, Darcy-Weisbach)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.roots import bits, inverse_cube_root

BOTTOM, AREA, WIDTH, WIDENING, PERIMETER, LENGTHENING = range(6)
GRAVITY = 9.80665
FILM = 1e-3  # Metres. Shallower water, and its flow, are judged as if they were this deep.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_SCRAMBLE = 0x2545F4914F6CDD1D  # Any large odd number spreads nearby values over the table.
_MOST_NEWTON_STEPS = 200
_NEAR = 0.2  # Within this share of the last flow, Halley's step beats a power law's.
_CONVERGED = 1e-8  # The step after one this small is below rounding.
_OPERATION = 0.02  # Microseconds for the flow in one part of a section, with all that goes with it.
_CLOSE = 0.03  # Over so small a relative change, Hermite's rule is good to 1e-9.


class Reach(NamedTuple):
    """One realisation. The lateral inflow is constant on each cell and piece of time; piece 0 is the steady start."""

    edges: ndarray
    layers: ndarray  # By cell, layer, part and the columns above.
    factor: ndarray  # By cell and part.
    manning: ndarray  # By part.
    ends: ndarray  # The time at which each piece ends; 0 for piece 0.
    lateral: ndarray  # By cell and piece.
    gained: ndarray  # The integral over time of its positive part, up to each piece's end.
    floor_flow: ndarray  # Work space: by cell and layer, the flow at the layer's bottom.
    recent: ndarray  # Work space: by cell, the last depth found, its flow, and dQ/dy; and a count of operations.
    known: ndarray  # Work space: rows of a cell and a `Flow` in it, each at the place that its discharge hashes to.


class Flow(NamedTuple):
    depth: float
    area: float
    q: float
    celerity: float


@inlined
def count_work(r: Reach, operations: float) -> None:
    r.recent[0, 3] += operations


@inlined
def work_done(r: Reach) -> float:
    """Returns the nominal microseconds that have been spent since `prepare`."""
    return _OPERATION * r.recent[0, 3]


@inlined
def _hydraulics(r: Reach, cell: int, layer: int, depth: float) -> tuple[float, float, float, float]:
    """Area, flow, top width and dQ/dy."""
    area = q = width = rise = 0.0
    count_work(r, r.layers.shape[2])
    for part in range(r.layers.shape[2]):
        row = r.layers[cell, layer, part]
        above = depth - row[BOTTOM]
        top = row[WIDTH] + row[WIDENING] * above
        own = row[AREA] + (row[WIDTH] + top) / 2 * above
        width += top
        if own > 0.0:
            radius = own / (row[PERIMETER] + row[LENGTHENING] * above)
            m, shape = (2 / 3, radius * inverse_cube_root(radius)) if r.manning[part] else (0.5, math.sqrt(radius))
            speed = r.factor[cell, part] * shape
            area, q = area + own, q + speed * own
            rise += speed * ((1 + m) * top - m * radius * row[LENGTHENING])
    return area, q, width, rise


@kernel
def prepare(r: Reach) -> None:
    """Resets the work space for a new realisation, and finds the flow at the bottom of each layer."""
    r.recent[0, 3] = 0.0
    for slot in range(len(r.known)):
        r.known[slot, 0] = -1.0
    for cell in range(len(r.edges) - 1):
        r.recent[cell, 1] = 0.0
        for layer in range(r.layers.shape[1]):
            r.floor_flow[cell, layer] = _hydraulics(r, cell, layer, r.layers[cell, layer, 0, BOTTOM])[1]


@kernel
def film_flow(r: Reach, cell: int) -> float:
    return _hydraulics(r, cell, 0, min(FILM, r.layers[cell, 1, 0, BOTTOM]) if r.layers.shape[1] > 1 else FILM)[1]


@inlined
def carrying(r: Reach, cell: int, q: float) -> Flow:
    """Uniform flow at a given discharge. It is memoised, since each step down an even reach repeats the last one's
    flows."""
    if q <= 1e-200:
        return Flow(0.0, 0.0, 0.0, 0.0)
    row = r.known[(bits(q) * _SCRAMBLE >> 40) & (len(r.known) - 1)]
    if row[0] != cell or row[3] != q:
        row[0] = cell
        row[1], row[2], row[3], row[4] = _solve_depth(r, cell, q)
    return Flow(row[1], row[2], q, row[4])


@kernel
def _solve_depth(r: Reach, cell: int, q: float) -> Flow:
    """The normal depth, by Halley's method from the cell's last answer, safeguarded by bisection."""
    layer, count = 0, r.layers.shape[1]
    while layer + 1 < count and q > r.floor_flow[cell, layer + 1]:
        layer += 1
    low = r.layers[cell, layer, 0, BOTTOM]
    high = r.layers[cell, layer + 1, 0, BOTTOM] if layer + 1 < count else math.inf
    depth, last, rise = r.recent[cell, 0], r.recent[cell, 1], r.recent[cell, 2]
    if last == 0.0:
        depth, last, rise = 1.0, q, 1.0
    area = width = step = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        if abs(q - last) < _NEAR * last:
            # Halley's step, with the curvature of a power law.
            step = (q - last) / rise
            depth += step * (1 - min(max(step / 2 * (rise / last - 1 / depth), -_NEAR), _NEAR))
        else:
            depth *= (q / last) ** (last / (rise * depth))
        if not low <= depth <= high or depth == 0.0:
            depth = (low + high) / 2 if high < math.inf else 2 * low + 1
        area, last, width, rise = _hydraulics(r, cell, layer, depth)
        step = (q - last) / rise
        if abs(step) <= _CONVERGED * depth:
            break
        low, high = (depth, high) if last < q else (low, depth)
    r.recent[cell, 0], r.recent[cell, 1], r.recent[cell, 2] = depth, last, rise
    return Flow(depth + step, area + width * step, q, rise / width)


@inlined
def filled(r: Reach, cell: int, area: float) -> Flow:
    """Uniform flow at a given wetted area."""
    if area <= 0.0:
        return Flow(0.0, 0.0, 0.0, 0.0)
    layer = r.layers.shape[1]
    below = width = widening = math.inf
    while layer > 0 and below > area:
        layer, below, width, widening = layer - 1, 0.0, 0.0, 0.0
        for part in range(r.layers.shape[2]):
            row = r.layers[cell, layer, part]
            below, width, widening = below + row[AREA], width + row[WIDTH], widening + row[WIDENING]
    extra = area - below
    depth = r.layers[cell, layer, 0, BOTTOM] + 2 * extra / (width + math.sqrt(width**2 + 2 * widening * extra))
    _, q, top, rise = _hydraulics(r, cell, layer, depth)
    return Flow(depth, area, q, rise / top)


@kernel
def flow_integral(r: Reach, cell: int, a: Flow, b: Flow) -> float:
    """The integral of Q dA from a up to b. By the corrected trapezoidal rule if they are close, and else by
    Gauss-Legendre."""
    change, count = b.area - a.area, r.layers.shape[1]
    close = change <= _CLOSE * a.area and abs(b.celerity - a.celerity) <= _CLOSE * a.celerity
    for layer in range(1, count):
        # The celerity jumps at a layer's bottom, and bends sharply above it.
        close = close and not a.depth - 10 * (b.depth - a.depth) < r.layers[cell, layer, 0, BOTTOM] < b.depth
    if close:
        return change * ((a.q + b.q) / 2 + change * (a.celerity - b.celerity) / 12)
    total = 0.0
    for layer in range(count):
        bottom = r.layers[cell, layer, 0, BOTTOM]
        top = min(b.depth, r.layers[cell, layer + 1, 0, BOTTOM]) if layer + 1 < count else b.depth
        if top > max(a.depth, bottom):
            # In the square root of the height, which smooths the powers at the layer's bottom.
            first, last = math.sqrt(max(a.depth - bottom, 0.0)), math.sqrt(top - bottom)
            for i in range(len(_NODES)):
                u = (first + last + (last - first) * _NODES[i]) / 2
                _, q, width, _ = _hydraulics(r, cell, layer, bottom + u * u)
                total += _WEIGHTS[i] * (last - first) * u * q * width
    return total
