"""One characteristic in one dimension, by adaptive Runge-Kutta steps (Dormand and Prince 1980), or by fixed ones
(Shu and Osher 1988). Where the flux and the source are piecewise constant, each interval is crossed in closed form.

    marching in t:  dx/dt = dq/dk,  dk/dt = S - dq/dx at fixed k
    marching in x:  dt/dx = dk/dq,  dq/dx = S

Below, s is the independent variable, a the other coordinate, and u the value carried (k or q). No step crosses a
breakpoint in s or in a. A characteristic that runs dry stays dry until the source wets it again.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, EQUATION_X, inside, interval
from kwcdf_cli.equations.kernels.realisation import LOWEST_DEPTH, Realisation
from kwcdf_cli.numerics.search import locate
from kwcdf_cli.numerics.tableaux import (
    DORMAND_PRINCE,
    ERROR,
    MOST_GROWTH,
    MOST_SHRINKING,
    SAFETY,
    SHU_OSHER,
    STAGES,
    STEP,
    STEP_SHARE,
    TABLEAUX,
)

from ...kernels.model import (
    HAS_X_AND_T,
    MARCH_IN_X,
    NONNEGATIVE,
    PERIODIC,
    POWER_LAW,
    SOURCE_HAS_T,
    STEPWISE,
    STEPWISE_IN_X,
    carrying_state,
    celerity,
    downstream_rates,
    drift,
    flux,
)
from .volume import supplied

# The rows of the breakpoints in s, and in a.
_ALONG, _ACROSS = (EQUATION_X, EQUATION_T) if MARCH_IN_X else (EQUATION_T, EQUATION_X)
MAX_STEPS = 200_000
_MOST_ATTEMPTS = 400  # At one step: enough to shrink it to rounding several times over.
_FEWEST_STEPS = 8  # Across the whole span.
_SHORT_CELLS = 64  # Cells under the span over this are short enough for one third-order step.
_NO_ERROR = (SAFETY / MOST_GROWTH) ** 5  # Of the tolerance: below this error, a step grows by the largest factor.
_FORESEEN = 1e-2  # On a dry bed, errors are judged against this share of the depth that the coming rain will leave.
_SLIGHT = 1e-5  # Below this relative change in k, the celerity at the middle beats a difference of fluxes.


class _Point(NamedTuple):
    """A point of a characteristic, with the value that it carries there."""

    s: float
    a: float
    u: float


class _Cell(NamedTuple):
    """The rectangle between breakpoints that a characteristic is in: its range of s, and its range of a."""

    s_low: float
    s_high: float
    low: float
    high: float


class _Change(NamedTuple):
    """Over one step."""

    a: float
    u: float
    volume: float
    error_a: float  # Per length of the step.
    error_u: float


@kernel
def _volume_rate(s: float, a: float, u: float, rate: float, r: Realisation) -> float:
    if MARCH_IN_X:
        return u * rate + supplied(s, a, r) - carrying_state(u, s, 0.0, 0.0, a, r.p)
    return flux(u, a, 0.0, 0.0, s, r.p)[0] + (supplied(a, s, r) - u) * rate


@inlined
def _rates(s: float, a: float, u: float, p: ndarray) -> tuple[float, float]:
    if MARCH_IN_X:
        return downstream_rates(u, s, s, a, p)
    return celerity(u, a, 0.0, 0.0, s, p)[0], drift(u, a, 0.0, 0.0, s, p)


@inlined
def _wet_rate(u: float, rate: float, r: Realisation) -> float:
    """A dry bed has nothing to lose."""
    if NONNEGATIVE and not MARCH_IN_X and u <= 0.0 and rate < 0.0:
        r.dried[0] = True
        return 0.0
    return rate


@kernel
def _exact_step(at: _Point, gain: float, h: float, r: Realisation) -> _Change:
    """Steps in closed form under a constant source S, for which dx = dq / S."""
    (s, a, u), du, p = at, gain * h, r.p
    if abs(du) <= _SLIGHT * abs(u):
        return _Change(h * celerity(u + du / 2, a, 0.0, 0.0, s, p)[0], du, 0.0, 0.0, 0.0)
    return _Change((flux(u + du, a, 0.0, 0.0, s, p)[0] - flux(u, a, 0.0, 0.0, s, p)[0]) / gain, du, 0.0, 0.0, 0.0)


@kernel
def _longest_step(at: _Point, speed: float, gain: float, back: float, ahead: float, p: ndarray) -> float:
    """The time until the characteristic leaves its cell or runs dry.

    It is exact for a power law with constant coefficients, and otherwise extrapolates the present rates.
    """
    s, a, u = at
    longest = (ahead if speed > 0.0 else back) / speed if speed else math.inf
    if STEPWISE and NONNEGATIVE and gain:
        if POWER_LAW:
            gap = ahead if flux(1.0, a, 0.0, 0.0, s, p)[0] > 0.0 else back
            leaving = carrying_state(flux(u, a, 0.0, 0.0, s, p)[0] + gain * gap, a, 0.0, 0.0, s, p)
            if not abs(leaving - u) <= _SLIGHT * u:
                longest = (leaving - u) / gain if leaving >= 0.0 else math.inf
        longest = min(longest, u / -gain) if gain < 0.0 else longest
    return longest


@kernel
def _runge_kutta(start: _Point, h: float, cell: _Cell, count_volume: bool, r: Realisation) -> _Change:
    """The rates of the first stage are already in the scratch space."""
    method, stages = SHU_OSHER if r.setup.dt else DORMAND_PRINCE, r.scratch
    table, (s, a, u) = TABLEAUX[method], start
    da = du = dn = error_a = error_u = 0.0
    for i in range(STAGES[method]):
        ai, ui = a, u
        for j in range(i):
            ai += h * table[i, j + 1] * stages[0, j]
            ui += h * table[i, j + 1] * stages[1, j]
        si, ai = inside(s + h * table[i, 0], cell.s_low, cell.s_high), inside(ai, cell.low, cell.high)
        if i:
            rate_a, rate_u = _rates(si, ai, ui, r.p)
            # A characteristic that starts a step with water is not taken for dry because a stage overshoots.
            stages[0, i], stages[1, i] = rate_a, _wet_rate(max(u, ui), rate_u, r)
        rate_a, rate_u = stages[0, i], stages[1, i]
        da, du = da + h * table[STEP, i + 1] * rate_a, du + h * table[STEP, i + 1] * rate_u
        error_a, error_u = error_a + table[ERROR, i + 1] * rate_a, error_u + table[ERROR, i + 1] * rate_u
        if count_volume:
            dn += h * table[STEP, i + 1] * _volume_rate(si, ai, ui, rate_a, r)
    return _Change(da, du, dn, error_a, error_u)


@kernel
def _share_within(start: float, moved: float, back: float, ahead: float, near: float) -> float:
    """Event location: the share of a step after which the characteristic leaves the range from `back` to `ahead`, or 1.

    The path is taken as the parabola with initial slope `start` and total displacement `moved`. So a characteristic
    that leaves and returns within the step is caught too.
    """
    quadratic = moved - start
    apex = -(start**2) / (4 * quadratic) if start * quadratic < 0.0 and abs(start) < 2 * abs(quadratic) else moved
    furthest = moved if back - near <= apex <= ahead + near else apex
    if back - near <= furthest <= ahead + near:
        return 1.0
    gap = ahead if furthest > 0.0 else back
    share = 2 * gap / (start + math.copysign(math.sqrt(max(start**2 + 4 * quadratic * gap, 0.0)), furthest))
    return min(max(share, 0.1 if abs(furthest) < 1e3 * near else 1e-3), 1 - 1e-15) if share < 1.0 else 0.5


@kernel
def _state(u: float, s: float, a: float, p: ndarray) -> float:
    return carrying_state(u, s, 0.0, 0.0, a, p) if MARCH_IN_X else u


@kernel
def _cross_cells(x: float, t: float, q: float, end: float, until: float, r: Realisation) -> tuple[float, float, float]:
    """March in x over the short cells of a field, one Shu-Osher step each, for as long as that is accurate."""
    edges, p, tolerance = r.breakpoints[EQUATION_X], r.p, r.setup.tolerance / STEP_SHARE
    count = int(edges[0])
    longest = (edges[count] - edges[1]) / _SHORT_CELLS
    for i in range(2 + locate(edges, 1, count, x), count + 1):
        stop = min(edges[i], end)
        h, middle = stop - x, (x + stop) / 2
        if not 0.0 < h < longest:
            break
        dt0, dq0 = downstream_rates(q, x, middle, t, p)
        if STEPWISE_IN_X and not SOURCE_HAS_T and dq0 == 0.0 and t + h * dt0 < until:
            x, t = stop, t + h * dt0  # Nothing changes within this cell.
            continue
        dt1, dq1 = downstream_rates(q + h * dq0, stop, middle, t + h * dt0, p)
        dt2, dq2 = downstream_rates(q + h / 4 * (dq0 + dq1), middle, middle, t + h / 4 * (dt0 + dt1), p)
        next_t, next_q = t + h / 6 * (dt0 + dt1 + 4 * dt2), q + h / 6 * (dq0 + dq1 + 4 * dq2)
        if not (
            h / 3 * abs(2 * dt2 - dt0 - dt1) <= tolerance * r.arrival_scale
            and h / 3 * abs(2 * dq2 - dq0 - dq1) <= tolerance * next_q
            and next_t < until
        ):
            break
        x, t, q = stop, next_t, next_q
    return x, t, q


@kernel
def _leave_trail(noted: int, s: float, a: float, turns: float, r: Realisation) -> int:
    """Records the interval of a at each breakpoint in s that has now been passed. Returns their count."""
    along, across = r.breakpoints[_ALONG], r.breakpoints[_ACROSS]
    while HAS_X_AND_T and noted < int(along[0]) and along[1 + noted] <= s:
        r.trail[noted], noted = locate(across, 1, int(across[0]), a) + turns * (across[0] - 1), noted + 1
    return noted


@kernel
def trace(x: float, t: float, k: float, end: float, count_volume: bool, r: Realisation) -> tuple[float, float, float]:
    """A characteristic that has left the domain goes straight on, which keeps its arrival continuous in its foot."""
    p, setup, stages = r.p, r.setup, r.scratch
    along, across = r.breakpoints[_ALONG], r.breakpoints[_ACROSS]
    s, a, u, volume = t, x, k, 0.0
    if MARCH_IN_X:
        s, a, u = x, t, flux(k, x, 0.0, 0.0, t, p)[0]
        if not (u > 0.0 and k > 0.0):
            return math.nan, math.nan, math.nan
    elif NONNEGATIVE and k < LOWEST_DEPTH:
        return math.nan, math.nan, math.nan
    first, last = across[1], across[int(across[0])]
    width, span = last - first, along[int(along[0])] - along[1]
    near = min(1e-3 * setup.tolerance, 1e-9) * r.arrival_scale + 1e-14 * width
    proposal, scale, tolerance = span / _FEWEST_STEPS, abs(u), setup.tolerance / STEP_SHARE
    is_exact = STEPWISE and not (setup.dt or count_volume)
    s_low, s_high, turns, noted = s, s, 0.0, 0
    low, high, heading = a, a, 1.0
    for _ in range(MAX_STEPS + (int(span / setup.dt) if setup.dt else 0)):
        if MARCH_IN_X and not count_volume and not setup.dt and low <= a + near and a < high - near:
            s, a, u = _cross_cells(s, a, u, end, high - near, r)
        noted = _leave_trail(noted, s if s < end else math.inf, a, turns, r)
        if s >= end:
            return a + turns * width, _state(u, end, a, p), volume
        if s >= s_high:
            s_low, s_high = interval(along, s)
        if not low + near < a < high - near:
            heading = _rates(inside(s, s_low, s_high), min(max(a, first), last), u, p)[0]
            ahead = a + 2 * near * (int(heading > 0.0) - int(heading < 0.0))
            if not first <= ahead <= last:
                if not PERIODIC:
                    _leave_trail(noted, math.inf, ahead, turns, r)
                    return a + heading * (end - s), _state(u, end, a, p), volume
                shift = math.floor((ahead - first) / width)
                a, ahead, turns = a - shift * width, ahead - shift * width, turns + shift
            low, high = interval(across, ahead)
        if NONNEGATIVE and not (MARCH_IN_X or is_exact) and u == 0.0:
            # Rain that starts from nothing is measured by what it will bring.
            later = _rates(inside(s_high, s_low, s_high), inside(a, low, high), u, p)[1]
            scale = max(scale, _FORESEEN * later * (s_high - s_low))
        cell, stop = _Cell(s_low, s_high, low, high), min(s_high, end)
        within = _Point(inside(s, s_low, s_high), inside(a, low, high), u)
        speed, gain = _rates(within.s, within.a, u, p)
        gain = _wet_rate(u, gain, r)
        stages[0, 0], stages[1, 0] = speed, gain
        h = min(math.inf if is_exact else proposal, stop - s)
        if setup.dt:
            h = min(setup.dt / heading if MARCH_IN_X else setup.dt, stop - s)
        else:
            # It aims a little past the edge, or a characteristic that stands on one would never move on.
            back, ahead = min(low - a, 0.0) - near / 2, max(high - a, 0.0) + near / 2
            h = min(h, max(_longest_step(within, speed, gain, back, ahead, p), 1e-13 * span))
        for _attempt in range(_MOST_ATTEMPTS):
            step = (
                _exact_step(within, gain, h, r)
                if STEPWISE and is_exact
                else _runge_kutta(_Point(s, a, u), h, cell, count_volume, r)
            )
            if setup.dt or not h > 1e-13 * span:
                break
            size = max(scale, abs(u + step.u), abs(step.u) * min(s_high - s_low, span) / h * 1e-3, 1e-300)
            error = h * max(abs(step.error_a) / r.arrival_scale, abs(step.error_u) / size) / tolerance
            share = _share_within(h * speed, step.a, low - a, high - a, near)
            if not math.isfinite(step.error_a + step.error_u):
                error = 1e9
            if error > 1.0:
                h = proposal = h * max(MOST_SHRINKING, SAFETY * error**-0.2)
            elif NONNEGATIVE and not MARCH_IN_X and u > 0.0 and u + step.u < -tolerance * scale:
                h *= u / -step.u
            elif share < 1.0:
                h *= share
            else:
                growth = min(MOST_GROWTH, SAFETY * error**-0.2) if error > _NO_ERROR else MOST_GROWTH
                proposal = min(max(proposal, h * growth), span / _FEWEST_STEPS)
                break
        s = stop if h >= (stop - s) * (1 - 1e-12) else s + h
        a, u, volume = a + step.a, u + step.u, volume + step.volume
        scale = max(scale, abs(u))
        emptied = u <= 0.0 if MARCH_IN_X else NONNEGATIVE and setup.dt > 0.0 and u < -setup.tolerance * scale
        if emptied or not math.isfinite(a + u):
            break
        if NONNEGATIVE and not MARCH_IN_X and step.u < 0.0 and u < 1e-3 * tolerance * scale and not setup.dt:
            u = 0.0
    return math.nan, math.nan, math.nan
