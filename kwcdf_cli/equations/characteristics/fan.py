"""An adaptive fan of characteristics, read at many points.

Each link of the chain of feet is halved until its arrivals are nearly linear or clear of every target. Every ray
that hits a target is then a candidate. Among several, the entropy solution has the largest volume N for a convex
flux and the smallest for a concave one, which is the Rankine-Hugoniot condition without tracking any shock.
"""

import math

from numpy import ndarray

from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.breaks import EQUATION_T, EQUATION_X, INITIAL, LEFT
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.compiler import kernel
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED
from kwcdf_cli.numerics.search import locate

from ..kernels.model import LINEAR, MARCH_IN_X, ONE_CURVATURE, PATCHY, PERIODIC, SOURCE_HAS_K, curvature
from .feet import FROM, IS_JUMP, KIND, TO, build_chain, foot
from .tracer import trace
from .volume import data_volume

STATE, VOLUME, LINK, FRACTION, TURNS = range(5)
CONVEX, CONCAVE, CROSSED, LOST, WARY = range(5)  # A wary sweep looks for crossings everywhere, not just at targets.
NEITHER = -1  # No side is skipped.
FIRST_SPLITS = 8  # Brackets across the domain or the period, before any is trusted.
FINEST = 2.0**-44  # Of a link: narrower brackets hold only rounding.
_JUMP_BRACKET = 0.25  # The widest bracket of a jump, whose fan is simple.
_STRAIGHT = 0.05  # Arrivals are linear enough if the middle one is off the chord by this share of the bracket.
_BEND_REACH = 4  # A bent bracket's arrivals may reach this many times its bend beyond those seen.
_MOST_TRAILS = 64  # Rays across the domain that are launched for the sake of its breaks alone.
_FINEST_TRAIL = 1e-9  # Of a link. Beside a ray that stands still, trails part however close they start.
_MOST_AIMS = 200
_BISECT_EVERY = 8  # False position can stall, so every so often the bracket is halved.
_SAME_STATE = 10  # Tolerances. Two rays that agree so well are one, found from two brackets.
# Where many rays coincide, as from a dry boundary, their bends are noise that no halving lessens. So the least bend
# that counts, in tolerances, doubles with every so many rays of a link.
_LEAST_BEND, _NOISY_BEND, _PATIENCE = 0.01, 10.0, 64
_MOST_RAYS = 1_000_000  # On one link.


@kernel
def _arrival(link: ndarray, fraction: float, end: float, r: Realisation, fan: Fan) -> tuple[float, float]:
    x, t, k = foot(link, fraction, r)
    arrival, state, _ = trace(x, t, k, end, False, r)
    if not math.isfinite(arrival + state):
        fan.seen[LOST] = 1
    if not LINEAR:
        there, then = (end, arrival) if MARCH_IN_X else (min(max(arrival, r.setup.low[0]), r.setup.high[0]), end)
        if ONE_CURVATURE or PERIODIC:
            there = x
        for bend in (
            curvature(k, x, 0.0, 0.0, t, r.p),
            curvature(state, there, 0.0, 0.0, t if ONE_CURVATURE else then, r.p),
        ):
            fan.seen[CONVEX] |= bend > 0.0
            fan.seen[CONCAVE] |= bend < 0.0
    return arrival, state


@kernel
def ray_volume(index: float, fraction: float, turns: float, end: float, r: Realisation, fan: Fan) -> float:
    link = fan.chain[int(index)]
    kind = int(link[KIND])
    x, t, k = foot(link, fraction, r)
    volume = data_volume(kind, x, t, r) + trace(x, t, k, end, True, r)[2]
    if PERIODIC:
        volume -= turns * data_volume(INITIAL, r.setup.high[0], 0.0, r) if turns else 0.0
    elif kind != INITIAL:
        record = fan.withheld[kind - LEFT]
        volume += record[1, locate(record[0], 0, fan.metered[kind - LEFT], t + 1e-12 * r.setup.horizon)]
    return volume


@kernel
def _hit(
    index: int,
    bracket: tuple[float, float, float, float],
    target: float,
    turns: float,
    end: float,
    best: ndarray,
    r: Realisation,
    fan: Fan,
) -> None:
    """Find the ray in a bracket that meets a target (Anderson-Bjorck), and keep it if it beats the best so far."""
    low, high, miss_low, miss_high = bracket[0], bracket[1], bracket[2] - target, bracket[3] - target
    width = r.setup.horizon if MARCH_IN_X else r.setup.high[0] - r.setup.low[0]
    fraction, miss, state, side = low, 0.0, 0.0, 0
    for attempt in range(_MOST_AIMS):
        share = miss_low / (miss_low - miss_high) if miss_high > miss_low else 0.5
        fraction = low + (high - low) * (0.5 if (attempt + 1) % _BISECT_EVERY == 0 else min(max(share, 0.0), 1.0))
        previous = state
        arrival, state = _arrival(fan.chain[index], fraction, end, r, fan)
        miss = arrival - target
        settled = attempt > 0 and abs(state - previous) <= 30 * r.setup.tolerance * abs(state)
        if not abs(miss) > (1e-2 * r.setup.tolerance if settled else 1e-13) * width or high - low < 1e-16:
            break
        if miss < 0.0:
            if side < 0:
                miss_high *= 1 - miss / miss_low if miss > miss_low else 0.5
            low, miss_low, side = fraction, miss, -1
        else:
            if side > 0:
                miss_low *= 1 - miss / miss_high if miss < miss_high else 0.5
            high, miss_high, side = fraction, miss, 1
    if not abs(miss) <= max(10 * r.setup.tolerance, 1e-9) * width:
        # The arrivals leap over the target, so a jump has gone unseen, and with it a fan of candidates.
        fan.seen[LOST] = 1
        return
    volume = math.nan
    if best[LINK] >= 0:
        if abs(state - best[STATE]) <= _SAME_STATE * r.setup.tolerance * abs(state) and not fan.seen[CROSSED]:
            return
        if math.isnan(best[VOLUME]):
            best[VOLUME] = ray_volume(best[LINK], best[FRACTION], best[TURNS], end, r, fan)
        volume = ray_volume(float(index), fraction, turns, end, r, fan)
        if (volume > best[VOLUME]) != bool(fan.seen[CONVEX]):
            return
    best[STATE], best[VOLUME], best[LINK], best[FRACTION], best[TURNS] = state, volume, index, fraction, turns


@kernel
def _visit(
    index: int,
    bracket: tuple[float, float, float, float],
    slack: float,
    solve: bool,
    targets: ndarray,
    end: float,
    r: Realisation,
    fan: Fan,
) -> bool:
    """Whether any target lies within `slack` of a bracket's arrivals; with `solve`, aim a ray at each."""
    low, high = bracket[2] - slack, bracket[3] + slack
    width = r.setup.high[0] - r.setup.low[0]
    first, last = 0, 0
    if PERIODIC:
        first, last = math.floor((low - targets[-1]) / width), math.ceil((high - targets[0]) / width)
    found = False
    for turns in range(first, last + 1):
        for i in range(locate(targets, 0, len(targets), low - turns * width), len(targets)):
            target = targets[i] + turns * width
            if target > high:
                break
            if target >= low:
                found = True
                if solve:
                    _hit(index, bracket, target, float(turns), end, fan.best[i], r, fan)
    return found


@kernel
def _copy_trail(trail: ndarray, to: ndarray, length: int) -> None:
    for i in range(length):
        to[i] = trail[i]


@kernel
def _far_apart(a: ndarray, b: ndarray, length: int, leeway: float) -> bool:
    """Whether two rays ever had a whole piece between them, in which a patch of source could lie unmet."""
    for i in range(length):
        if abs(a[i] - b[i]) > leeway:
            return True
    return False


@kernel
def sweep(end: float, targets: ndarray, skipped: int, r: Realisation, fan: Fan) -> int:
    """Leave in `fan.best` the true ray to each sorted target at s = end; its LINK is -1 where none arrives."""
    for i in range(len(targets)):
        fan.best[i, LINK] = -1.0
    pending, length = fan.pending, r.setup.high[0] - r.setup.low[0]
    width = r.setup.horizon if MARCH_IN_X else length
    noise = r.setup.tolerance * width
    along, across = (
        r.breaks[EQUATION_X if MARCH_IN_X else EQUATION_T],
        r.breaks[EQUATION_T if MARCH_IN_X else EQUATION_X],
    )
    trailed = int(along[0]) if PATCHY and not LINEAR and along[0] > 2 and across[0] > 2 else 0
    low_trail, leeway = fan.trails[-1], max(across[0] / _MOST_TRAILS, 1.0)
    at_low = math.nan  # A link starts with the ray on which the last one ended.
    for index in range(build_chain(end, r, fan.chain)):
        link = fan.chain[index]
        if link[KIND] == skipped:
            at_low = math.nan
            continue
        share = abs(link[TO] - link[FROM]) / (length if link[KIND] == INITIAL else r.setup.horizon)
        coarsest = _JUMP_BRACKET if link[IS_JUMP] else 1 / (FIRST_SPLITS * share + 1e-9) * (2 if MARCH_IN_X else 1)
        low, rays, least_bend = 0.0, 0, _LEAST_BEND
        if math.isnan(at_low):
            at_low = _arrival(link, 0.0, end, r, fan)[0]
            _copy_trail(r.trail, low_trail, trailed)
        pending[0, 0], pending[0, 1], depth = 1.0, _arrival(link, 1.0, end, r, fan)[0], 0
        _copy_trail(r.trail, fan.trails[0], trailed)
        while depth >= 0:
            high, at_high = pending[depth, 0], pending[depth, 1]
            middle = (low + high) / 2
            at_middle = _arrival(link, middle, end, r, fan)[0]
            rays += 1
            if fan.seen[LOST] or rays > _MOST_RAYS:
                return UNSUITED
            if rays % _PATIENCE == 0:
                least_bend = min(2 * least_bend, _NOISY_BEND)
            bend = abs(at_middle - (at_low + at_high) / 2)
            _copy_trail(r.trail, fan.trails[depth + 1], trailed)
            split = high - low > coarsest or (
                high - low > _FINEST_TRAIL and _far_apart(low_trail, fan.trails[depth], trailed, leeway)
            )
            if not split and bend > max(_STRAIGHT * abs(at_high - at_low), least_bend * noise) and high - low > FINEST:
                reach = (low, high, min(at_low, at_middle, at_high), max(at_low, at_middle, at_high))
                split = fan.seen[WARY] > 0 or _visit(index, reach, _BEND_REACH * bend, False, targets, end, r, fan)
            if split:
                depth += 1
                pending[depth, 0], pending[depth, 1] = middle, at_middle
                continue
            for bracket in ((low, middle, at_low, at_middle), (middle, high, at_middle, at_high)):
                if bracket[3] >= bracket[2]:
                    _visit(index, bracket, 1e-10 * width, True, targets, end, r, fan)
                elif bracket[3] < bracket[2] - noise and (PERIODIC or _in_domain(bracket[3], bracket[2], r)):
                    fan.seen[CROSSED] = 1
            _copy_trail(fan.trails[depth], low_trail, trailed)
            low, at_low, depth = high, at_high, depth - 1
    rule_fails = not LINEAR and (SOURCE_HAS_K or r.dried[0] or (fan.seen[CONVEX] and fan.seen[CONCAVE]))
    return UNSUITED if fan.seen[LOST] or (fan.seen[CROSSED] and rule_fails) else SOLVED


@kernel
def _in_domain(low: float, high: float, r: Realisation) -> bool:
    if MARCH_IN_X:
        return low < r.setup.horizon
    return low < r.setup.high[0] and high > r.setup.low[0]
