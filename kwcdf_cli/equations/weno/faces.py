"""Numerical fluxes along one grid line, which has three ghost nodes at each end.

A face is upwinded (WENO-Roe) where all waves in its stencil run one way. Where they do not, it takes local
Lax-Friedrichs splitting as an entropy fix (Shu and Osher 1989). Across an inflection it takes Godunov's monotone
flux, since high order can converge to a wrong weak solution there (Kurganov, Petrova and Popov 2007).
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import extreme, inlined, kernel
from kwcdf_cli.equations.kernels.realisation import LOWEST_DEPTH, Setup
from kwcdf_cli.equations.weno.work import GHOSTS
from kwcdf_cli.numerics.stencils import is_smooth, polynomial, weno

from ..kernels.model import (
    AXES,
    FLUX_HAS_X,
    HAS_LEFT,
    HAS_RIGHT,
    LINEAR,
    NONNEGATIVE,
    ONE_CURVATURE,
    PERIODIC,
    POWER_LAW,
    celerity,
    flux,
    left_state,
    node_wave_0,
    node_wave_1,
    node_wave_2,
    right_state,
)

_FLUX_SAMPLES = 32  # Between two states, for the extreme of a flux that bends both ways.
_CREST_HALVINGS = 10
_SPEED_SAMPLES = 8
_BOUNDARY_MISS = 0.1  # A boundary value this share of the nearby rise off the inner quartic is a jump.
_LOW, _HIGH = False, True
STATE, FLUX, SPEED, CURVATURE, FACE = range(5)
Point = tuple[float, float, float]


class Nodes(NamedTuple):
    """Where a line lies in the grid: its nodes are numbered start + i * stride, for i below n."""

    axis: int
    n: int
    start: int
    stride: int
    point: Point  # Any point on the line.


@inlined
def moved(point: Point, axis: int, to: float) -> Point:
    return (to if axis == 0 else point[0]), (to if axis == 1 else point[1]), (to if axis == 2 else point[2])


@kernel
def _godunov(left: float, right: float, at: Point, axis: int, t: float, p: ndarray) -> float:
    """Godunov's flux: the least flux between the states if they rise, and the greatest if they fall (Osher 1984)."""
    if ONE_CURVATURE:
        speeds = celerity(left, at[0], at[1], at[2], t, p)[axis], celerity(right, at[0], at[1], at[2], t, p)[axis]
        if min(speeds) >= 0.0 or max(speeds) <= 0.0:
            return flux(left if min(speeds) >= 0.0 else right, at[0], at[1], at[2], t, p)[axis]
    sign, samples = 1.0 if left > right else -1.0, 1 if LINEAR else _FLUX_SAMPLES
    stride, best, chosen = (right - left) / samples, -math.inf, 0
    for i in range(samples + 1):
        value = sign * flux(left + stride * i, at[0], at[1], at[2], t, p)[axis]
        best, chosen = (best, chosen) if value <= best else (value, i)
    # A crest lies between the samples. At a kink, they alone would miss the capacity by a percent.
    k = left + stride * chosen
    gains = sign * stride * celerity(k, at[0], at[1], at[2], t, p)[axis]
    is_inside = (chosen > 0 or gains > 0.0) and (chosen < samples or gains < 0.0)
    for _ in range(_CREST_HALVINGS if is_inside else 0):
        stride, centre = stride / 2, k
        for side in (-stride, stride):
            trial = min(max(centre + side, min(left, right)), max(left, right))
            value = sign * flux(trial, at[0], at[1], at[2], t, p)[axis]
            best, k = (best, k) if value <= best else (value, trial)
    return sign * best


@kernel
def _close_end(line: ndarray, nodes: Nodes, high: bool, at: Point, t: float, p: ndarray) -> tuple[bool, float]:
    """Fills the ghost nodes of one end, by extrapolation where the flux is smooth.

    Returns whether that end's face needs Godunov's flux in place of WENO's, and that flux.
    """
    axis = nodes.axis
    edge, outward = (nodes.n + GHOSTS - 1, 1) if high else (GHOSTS, -1)
    first = edge - 4 if high else edge
    inner = outer = line[STATE, edge]
    if high and HAS_RIGHT:
        outer = right_state(at[0], at[1], at[2], t, p)
    elif not high and HAS_LEFT:
        outer = left_state(at[0], at[1], at[2], t, p)
    if math.isnan(outer) or (NONNEGATIVE and outer < LOWEST_DEPTH):
        return True, math.nan
    given, speed = flux(outer, at[0], at[1], at[2], t, p)[axis], celerity(outer, at[0], at[1], at[2], t, p)[axis]
    riemann = _godunov(inner if high else outer, outer if high else inner, at, axis, t, p)
    entering = speed * outward < 0.0 and line[SPEED, edge] * outward <= 0.0
    leaving = line[SPEED, edge] * outward > 0.0 and riemann == flux(inner, at[0], at[1], at[2], t, p)[axis]
    miss = given - polynomial(line[FLUX], first, 5, edge + outward / 2)
    rise = abs(line[FLUX, edge] - line[FLUX, edge - outward]) + abs(line[FLUX, edge] - line[FLUX, edge - 4 * outward])
    smooth = is_smooth(line[FLUX], first, 5) and (leaving or (entering and abs(miss) <= _BOUNDARY_MISS * rise))
    for g in range(1, GHOSTS + 1):
        ghost = edge + g * outward
        for row in (STATE, SPEED, CURVATURE):
            line[row, ghost] = line[row, edge]
        line[FLUX, ghost] = given if entering else line[FLUX, edge]
        if smooth:
            # The quartic through the inner nodes, bent to pass through the boundary's own flux.
            line[FLUX, ghost] = polynomial(line[FLUX], first, 5, float(ghost))
            if entering:
                line[FLUX, ghost] += miss * g * (g + 1) * (g + 2) * (g + 3) / (0.5 * 1.5 * 2.5 * 3.5)
    return not smooth, riemann


@kernel
def _fill_waves(line: ndarray, nodes: Nodes, t: float, p: ndarray, frozen: ndarray) -> None:
    axis, n, start, stride, _ = nodes
    k, f, c, d2q = line[STATE, GHOSTS:], line[FLUX, GHOSTS:], line[SPEED, GHOSTS:], line[CURVATURE, GHOSTS:]
    for i in range(n):
        if AXES == 1:
            wave = node_wave_0(k[i], t, p, frozen, i)
        else:
            node = start + i * stride
            wave = (
                node_wave_0(k[i], t, p, frozen, node)
                if axis == 0
                else node_wave_1(k[i], t, p, frozen, node)
                if axis == 1
                else node_wave_2(k[i], t, p, frozen, node)
            )
        f[i], c[i] = wave[0], wave[1]
        if not ONE_CURVATURE:
            d2q[i] = wave[2]


@inlined
def _next_sign_change(c: ndarray, d2q: ndarray, first: int) -> int:
    """The next face whose stencil may hold a change in the sign of the speed, or of the curvature."""
    speed, turn = c[first + 1 :], d2q[first + 2 :]
    for i in range(len(speed) - 4):
        middle = speed[i + 1]
        if (
            middle * speed[i] <= 0.0
            or middle * speed[i + 2] <= 0.0
            or middle * speed[i + 3] <= 0.0
            or (not ONE_CURVATURE and turn[i] * turn[i + 1] < 0.0)
        ):
            return first + i
    return len(c)


@inlined
def _runs_both_ways(line: ndarray, face: int) -> bool:
    """Whether the four nodes around a face send waves in both directions, so that neither side is upwind.

    A node whose flux is switched off, as by a red light, has no speed. But it sends a queue backward.
    """
    forward = backward = False
    for node in range(face + 1, face + 5):
        k, f, c = line[STATE, node], line[FLUX, node], line[SPEED, node]
        is_closed = FLUX_HAS_X and not POWER_LAW and f == 0.0 and c == 0.0 and k != 0.0
        forward, backward = forward or c > 0.0, backward or c < 0.0 or is_closed
    return forward and backward


@extreme
def _speed_range(c: ndarray) -> tuple[float, float]:
    slow = fast = c[0]
    for i in range(len(c)):
        slow, fast = c[i] if c[i] < slow else slow, c[i] if c[i] > fast else fast
    return slow, fast


@kernel
def face_fluxes(line: ndarray, nodes: Nodes, t: float, p: ndarray, setup: Setup, frozen: ndarray) -> float:
    """Fills line[FACE, 0..n] from the states at the nodes. Returns the fastest wave speed."""
    axis, n, point = nodes.axis, nodes.n, nodes.point
    low, spacing = setup.low[axis], (setup.high[axis] - setup.low[axis]) / n
    k, f, c, d2q, face = line[STATE], line[FLUX], line[SPEED], line[CURVATURE], line[FACE]
    _fill_waves(line, nodes, t, p, frozen)
    use_low = use_high = False
    at_low = at_high = 0.0
    if PERIODIC:
        for row in range(FACE):
            for g in range(GHOSTS):
                line[row, g], line[row, n + GHOSTS + g] = line[row, n + g], line[row, GHOSTS + g]
    else:
        use_low, at_low = _close_end(line, nodes, _LOW, moved(point, axis, low), t, p)
        use_high, at_high = _close_end(line, nodes, _HIGH, moved(point, axis, setup.high[axis]), t, p)
    # Upwinding first, in a loop with no branches so that it vectorises; then the few faces that need more.
    for i in range(n + 1):
        f0, f1, f2, f3, f4, f5 = f[i], f[i + 1], f[i + 2], f[i + 3], f[i + 4], f[i + 5]
        up = c[i + 1] + c[i + 2] + c[i + 3] + c[i + 4] >= 0.0
        face[i] = weno(f0 if up else f5, f1 if up else f4, f2 if up else f3, f3 if up else f2, f4 if up else f1)
    slow, fast = _speed_range(c[: n + 2 * GHOSTS])
    fastest = max(fast, -slow)
    may_split = fast > 0.0 and (slow <= 0.0 if FLUX_HAS_X and not POWER_LAW else slow < 0.0)
    i = _next_sign_change(c, d2q, 0) if may_split or not (LINEAR or ONE_CURVATURE) else n + 1
    while i <= n:
        if not (LINEAR or ONE_CURVATURE) and d2q[i + 2] * d2q[i + 3] < 0.0:
            at = moved(point, axis, low + i * spacing)
            face[i] = _godunov(k[i + 2], k[i + 3], at, axis, t, p)
            fastest = max(fastest, fastest_between(k[i + 2], k[i + 3], at, axis, t, p))
        elif _runs_both_ways(line, i):
            a = max(abs(c[i + 1]), abs(c[i + 2]), abs(c[i + 3]), abs(c[i + 4]))
            face[i] = (
                weno(
                    f[i] + a * k[i],
                    f[i + 1] + a * k[i + 1],
                    f[i + 2] + a * k[i + 2],
                    f[i + 3] + a * k[i + 3],
                    f[i + 4] + a * k[i + 4],
                )
                + weno(
                    f[i + 5] - a * k[i + 5],
                    f[i + 4] - a * k[i + 4],
                    f[i + 3] - a * k[i + 3],
                    f[i + 2] - a * k[i + 2],
                    f[i + 1] - a * k[i + 1],
                )
            ) / 2
        i = _next_sign_change(c, d2q, i + 1)
    if use_low:
        face[0] = at_low
        if HAS_LEFT:
            at = moved(point, axis, low)
            fastest = max(fastest, fastest_between(left_state(at[0], at[1], at[2], t, p), k[GHOSTS], at, axis, t, p))
    if use_high:
        face[n] = at_high
        if HAS_RIGHT:
            at = moved(point, axis, setup.high[axis])
            fastest = max(fastest, fastest_between(right_state(at[0], at[1], at[2], t, p), k[n + 2], at, axis, t, p))
    return fastest


@kernel
def fastest_between(a: float, b: float, at: Point, axis: int, t: float, p: ndarray) -> float:
    fastest = 0.0
    for i in range(0, _SPEED_SAMPLES + 1, _SPEED_SAMPLES if ONE_CURVATURE else 1):
        fastest = max(fastest, abs(celerity(a + (b - a) * i / _SPEED_SAMPLES, at[0], at[1], at[2], t, p)[axis]))
    return fastest
