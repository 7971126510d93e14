"""Solves arrival(foot) = target within one bracket.

One target is found by false position (Anderson and Bjorck 1973). Many are read from one polynomial, by inverse
interpolation.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.lobatto import NODES

from ...kernels.model import MAY_STAND, flux
from ..tracing.tracer import trace
from .arrivals import LOST, arrival_of, offer, volume_on_arrival
from .feet import foot

_MOST_AIMS = 200
_BISECT_EVERY = 8  # False position can stall, so every so often the bracket is halved.
_SETTLED = 30  # In tolerances: two iterates whose states differ by less have converged, if the miss is small too.
_MANY = 3  # From so many targets on, the polynomial costs fewer characteristics than a search for each.
_SPREAD = (NODES[[0, 8, 4, 2, 6, 1, 7, 3, 5]] + 1) / 2  # In an order in which each node refines those before.
_FIT = 0.1  # Of the tolerance, for the polynomial's last two terms.
_ARRIVAL, _STATE, _FRACTION = range(3)  # Rows of `fan.polynomial`.


class Bracket(NamedTuple):
    """Two characteristics of a segment, and their arrivals."""

    segment: int
    end: float  # The value of the independent variable at which they arrive.
    low: float  # With the next, their feet, as fractions of the segment.
    high: float
    at_low: float  # With the next, their arrivals.
    at_high: float


class _Target(NamedTuple):
    at: float  # The arrival that is sought, including any laps.
    turns: float  # Laps of a periodic domain.
    best: ndarray  # Its row of `Fan.best`.


class _Root(NamedTuple):
    """A search by false position (Anderson-Bjorck). The miss is negative at `low`."""

    low: float
    high: float
    miss_low: float
    miss_high: float
    side: float  # The end that moved last.


@kernel
def _guess(root: _Root, attempt: int) -> float:
    share = root.miss_low / (root.miss_low - root.miss_high) if root.miss_high > root.miss_low else 0.5
    return root.low + (root.high - root.low) * (
        0.5 if (attempt + 1) % _BISECT_EVERY == 0 else min(max(share, 0.0), 1.0)
    )


@kernel
def _narrowed(root: _Root, at: float, miss: float) -> _Root:
    if miss < 0.0:
        damping = 1.0 if root.side >= 0 else 1 - miss / root.miss_low if miss > root.miss_low else 0.5
        return _Root(at, root.high, miss, root.miss_high * damping, -1.0)
    damping = 1.0 if root.side <= 0 else 1 - miss / root.miss_high if miss < root.miss_high else 0.5
    return _Root(root.low, at, root.miss_low * damping, miss, 1.0)


@kernel
def _behind_a_bottleneck(bracket: Bracket, gap: _Root, sought: _Target, r: Realisation, fan: Fan) -> None:
    """Offers the state at a target in the gap between two characteristics that start together and arrive far apart.

    They have parted at a sonic point, such as a bottleneck, where a characteristic can stand for any length of time.
    The equation is steady, so characteristics that stood for longer follow the same two paths, later. The state at the
    target is then that of whichever characteristic passed it, and has been constant since.
    """
    segment, end, low, high = bracket.segment, bracket.end, gap.low, gap.high
    target, turns, best = sought
    (x0, t0, k0), (x1, t1, k1) = foot(fan.segments[segment], low, r), foot(fan.segments[segment], high, r)
    start, width = max(t0, t1), r.setup.high[0] - r.setup.low[0]
    root, then, miss, state, fraction = _Root(start, end, -width, width, 0.0), end, math.inf, 0.0, low
    for attempt in range(_MOST_AIMS):
        then = _guess(root, attempt)
        behind, ahead = trace(x0, t0, k0, then, False, r), trace(x1, t1, k1, then, False, r)
        miss = min(target - behind[0], ahead[0] - target)
        state, fraction = (behind[1], low) if miss == target - behind[0] else (ahead[1], high)
        # Before they part, both characteristics may cross the target on their way to the bottleneck.
        if abs(miss) <= r.setup.tolerance * min(width, ahead[0] - behind[0]) or root.high - root.low < 1e-13 * end:
            break
        root = _narrowed(root, then, miss)
    if not abs(miss) <= _SETTLED * r.setup.tolerance * width:
        fan.seen[LOST] = 1
        return
    since = flux(state, target - turns * width, 0.0, 0.0, end, r.p)[0] * (end - then)
    volume = volume_on_arrival(float(segment), fraction, turns, then, r, fan) + since
    offer((state, volume, float(segment), fraction, turns), best, end, r, fan)


@kernel
def _aim(bracket: Bracket, sought: _Target, r: Realisation, fan: Fan) -> None:
    """Finds the characteristic of a bracket that hits one target, and offers it as a candidate."""
    (target, turns, best), end = sought, bracket.end
    root = _Root(bracket.low, bracket.high, bracket.at_low - target, bracket.at_high - target, 0.0)
    fraction, miss, state, rounding = root.low, 0.0, 0.0, 1e-15 * abs(target)
    for attempt in range(_MOST_AIMS):
        fraction, previous = _guess(root, attempt), state
        arrival, state = arrival_of(fan.segments[bracket.segment], fraction, end, r, fan)
        miss = arrival - target
        settled = attempt > 0 and abs(state - previous) <= _SETTLED * r.setup.tolerance * abs(state)
        if (
            not abs(miss) > (1e-2 * r.setup.tolerance if settled else 1e-13) * r.arrival_scale + rounding
            or root.high - root.low < 1e-15
        ):
            break
        root = _narrowed(root, fraction, miss)
    if abs(miss) <= max(10 * r.setup.tolerance, 1e-9) * r.arrival_scale + 100 * rounding:
        offer((state, math.nan, float(bracket.segment), fraction, turns), best, end, r, fan)
    elif MAY_STAND and math.isfinite(miss):
        _behind_a_bottleneck(bracket, root, sought, r, fan)
    else:
        # The arrival is discontinuous at the target. So a jump in the data was missed, and with it a fan of candidates.
        fan.seen[LOST] = 1


@kernel
def _fit(bracket: Bracket, r: Realisation, fan: Fan) -> float:
    """Interpolates the state and the foot as polynomials of the arrival, by Newton's divided differences.

    Returns the error that is allowed in the state, or -1 if the arrivals are not monotone.
    """
    table, size = fan.polynomial, 0.0
    for i in range(len(_SPREAD)):
        fraction = bracket.low + (bracket.high - bracket.low) * _SPREAD[i]
        arrival, state = arrival_of(fan.segments[bracket.segment], fraction, bracket.end, r, fan)
        table[_ARRIVAL, i], size = arrival, max(size, abs(state))
        for j in range(i):
            if not (arrival - table[_ARRIVAL, j]) * (_SPREAD[i] - _SPREAD[j]) > 0.0:
                return -1.0
            apart = arrival - table[_ARRIVAL, j]
            state, fraction = (state - table[_STATE, j]) / apart, (fraction - table[_FRACTION, j]) / apart
        table[_STATE, i], table[_FRACTION, i] = state, fraction
    return _FIT * r.setup.tolerance * size


@kernel
def aim_at(bracket: Bracket, targets: ndarray, within: tuple[int, int], turns: float, r: Realisation, fan: Fan) -> None:
    """Offers a candidate to each target whose index is in the range `within`.

    Many targets are read from one polynomial, wherever its last terms show that it fits.
    """
    first, stop = within
    table, allowed = fan.polynomial, _fit(bracket, r, fan) if stop - first >= _MANY else -1.0
    for i in range(first, stop):
        target = targets[i] + turns * (r.setup.high[0] - r.setup.low[0])
        state, fraction, product, last, before = 0.0, 0.0, 1.0, 0.0, 0.0
        for j in range(len(_SPREAD) if allowed >= 0.0 else 0):
            last, before = product * table[_STATE, j], last
            state, fraction = state + last, fraction + product * table[_FRACTION, j]
            product *= target - table[_ARRIVAL, j]
        if abs(last) + abs(before) <= allowed and bracket.low <= fraction <= bracket.high:
            offer((state, math.nan, float(bracket.segment), fraction, turns), fan.best[i], bracket.end, r, fan)
        else:
            _aim(bracket, _Target(target, turns, fan.best[i]), r, fan)
