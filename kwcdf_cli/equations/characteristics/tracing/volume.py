"""The cumulative volume N that has passed a point, also called the Moskowitz function (Newell 1993):

dN = q dt + (I - k) dx,    I = the integral of the source over time, at a fixed x
"""

import math

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, EQUATION_X, INITIAL, LEFT, inside, interval
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.lobatto import NODES, TAIL, WEIGHTS
from kwcdf_cli.numerics.search import locate

from ...kernels.model import SOURCE_HAS_T, flux, left_state, right_state, source
from .starting_states import data_state

_SUPPLY = -1
_MOST_HALVINGS = 20_000  # Then the integrand is taken to be noise, which no halving resolves.


@kernel
def _integral(kind: int, x: float, start: float, end: float, r: Realisation) -> float:
    """Adaptive Gauss-Lobatto quadrature between breakpoints: of the source at x, or of dN along one side of the
    data."""
    p, setup, breakpoints = r.p, r.setup, r.breakpoints
    line = breakpoints[EQUATION_T if kind == _SUPPLY else kind]
    at, total, size = start, 0.0, 0.0
    span = line[int(line[0])] - line[1]
    width, halvings = span / 3, 0
    if kind >= LEFT:
        # The flux of a sonic state may be mere rounding, so the given boundary value sets the scale of the error.
        given = left_state(x, 0.0, 0.0, end, p) if kind == LEFT else right_state(x, 0.0, 0.0, end, p)
        size = 1e-6 * abs(flux(given, x, 0.0, 0.0, end, p)[0])
    while at < end:
        stop = min(interval(line, at)[1], end)
        if kind == INITIAL:
            stop = min(interval(breakpoints[EQUATION_X], at)[1], stop)
        if stop <= at:
            break
        stop = min(stop, at + width)
        half, part, last, before = (stop - at) / 2, 0.0, 0.0, 0.0
        for j in range(9):
            s = inside(at + half * (1 + NODES[j]), at, stop)
            if kind == _SUPPLY:
                rate = source(0.0, x, 0.0, 0.0, s, p)
            else:
                k = data_state(kind, s, p, setup)
                rate = -k if kind == INITIAL else flux(k, x, 0.0, 0.0, s, p)[0]
            size, part = max(size, abs(rate)), part + half * WEIGHTS[j] * rate
            last, before = last + TAIL[1, j] * rate, before + TAIL[0, j] * rate
        rough = abs(last) + abs(before)
        if (
            rough > 1e-2 * math.sqrt(setup.tolerance) * size
            and rough * half > 1e-4 * setup.tolerance * size * span
            and (halvings < _MOST_HALVINGS or half > span / _MOST_HALVINGS)
        ):
            width, halvings = half, halvings + 1
        else:
            at, total, width = stop, total + part, min(2 * width, span / 3)
    return total


@kernel
def supplied(x: float, t: float, r: Realisation) -> float:
    """I, the source at x integrated from 0 to t."""
    if SOURCE_HAS_T:
        return _integral(_SUPPLY, x, 0.0, t, r)
    return source(0.0, x, 0.0, 0.0, t, r.p) * t


@kernel
def _along_side(kind: int, x: float, end: float, r: Realisation) -> float:
    """The sums up to each breakpoint are kept, since every characteristic from further along needs them."""
    line, sums = r.breakpoints[kind], r.volumes[kind - INITIAL]
    last = 1 + locate(line, 1, int(line[0]), end)
    for i in range(int(sums[0]) + 1, last + 1):
        sums[0], sums[i] = i, 0.0 if i == 1 else sums[i - 1] + _integral(kind, x, line[i - 1], line[i], r)
    return sums[last] + _integral(kind, x, line[last], end, r)


@kernel
def data_volume(kind: int, x: float, t: float, r: Realisation) -> float:
    """N on the initial line, or on a boundary that always passes all that its value allows."""
    start = _along_side(INITIAL, x, x, r)
    return start if kind == INITIAL else start + _along_side(kind, x, t, r)
