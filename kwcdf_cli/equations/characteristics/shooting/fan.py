"""Shooting with an adaptive fan of characteristics, for many targets at once.

A target is an observed x, or an observed t when marching in x. A bracket is two characteristics from one segment of the
data curve. Each segment is bisected until, in each bracket, the arrival is nearly linear in the foot or is clear of
every target. Every characteristic that hits a target is then a candidate.

Among several, the entropy solution has the largest cumulative volume N for a convex flux, and the smallest for a
concave one. This is the Lax-Hopf formula (Lax 1957; Newell 1993; Daganzo 2005), which satisfies the Rankine-Hugoniot
condition without tracking any shock.
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, EQUATION_X, INITIAL
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED
from kwcdf_cli.numerics.search import locate

from ...kernels.model import HAS_X_AND_T, LINEAR, MARCH_IN_X, PERIODIC, SOURCE_HAS_K
from .arrivals import CONCAVE, CONVEX, CROSSED, LOST, SEGMENT, THOROUGH, arrival_of
from .feet import FROM, IS_JUMP, KIND, TO, list_segments
from .root_finding import Bracket, aim_at

NEITHER = -1  # No side is skipped.
FIRST_SPLITS = 8  # Brackets across the domain or the period, before any is trusted.
FINEST = 2.0**-44  # Of a segment: narrower brackets hold only rounding.
_NARROW = 2.0**-7  # Of a segment. If three characteristics so close have left the domain, so have those between.
_JUMP_BRACKET = 0.25  # Of a segment: the widest bracket in the fan from a jump.
_STRAIGHT = 0.05  # Arrivals are linear enough if the middle one is off the chord by this share of the bracket.
# A bracket's arrivals may pass those sampled by this many times the middle one's offset from the chord.
_OFFSET_REACH = 4
_MOST_TRAILS = 64  # At most about so many characteristics are added to visit every cell between breakpoints.
_FINEST_TRAIL = 1e-9  # Of a segment. Beside a characteristic that stands still, paths diverge however close they start.
# Where many characteristics coincide, as from a dry boundary, offsets from the chord are noise that no bisection
# lessens. So the least offset that counts, in tolerances, doubles after every `_PATIENCE` characteristics of a segment.
_LEAST_OFFSET, _NOISY_OFFSET, _PATIENCE = 0.01, 10.0, 64
_MOST_TRACED = 1_000_000  # On one segment.


@kernel
def _visit(bracket: Bracket, slack: float, solve: bool, targets: ndarray, r: Realisation, fan: Fan) -> bool:
    """Whether any target lies within `slack` of a bracket's arrivals; with `solve`, aim a characteristic at each."""
    low, high = bracket.at_low - slack, bracket.at_high + slack
    width = r.setup.high[0] - r.setup.low[0]
    fewest, most, found = 0, 0, False
    if PERIODIC:
        fewest, most = math.ceil((low - targets[-1]) / width), math.floor((high - targets[0]) / width)
    for turns in range(fewest, most + 1):
        first = locate(targets, 0, len(targets), low - turns * width)
        first += targets[first] < low - turns * width
        stop = locate(targets, 0, len(targets), high - turns * width) + (targets[0] <= high - turns * width)
        found = found or first < stop
        if solve and first < stop:
            aim_at(bracket, targets, (first, stop), float(turns), r, fan)
    return found


@kernel
def _copy_trail(trail: ndarray, to: ndarray, length: int) -> None:
    for i in range(length):
        to[i] = trail[i]


@kernel
def _far_apart(a: ndarray, b: ndarray, length: int, leeway: float) -> bool:
    """Whether two characteristics ever had a whole interval between them, in which a patch of source could lie that
    neither met."""
    for i in range(length):
        if abs(a[i] - b[i]) > leeway:
            return True
    return False


@kernel
def sweep(end: float, targets: ndarray, skipped: int, r: Realisation, fan: Fan) -> int:
    """Leaves in `fan.best` the entropy solution's characteristic to each sorted target, where the independent variable
    is `end`.

    Its SEGMENT is -1 where none arrives. Characteristics from the side `skipped` are left out.
    """
    for i in range(len(targets)):
        fan.best[i, SEGMENT] = -1.0
    pending, length = fan.pending, r.setup.high[0] - r.setup.low[0]
    noise = r.setup.tolerance * r.arrival_scale
    along, across = (
        r.breakpoints[EQUATION_X if MARCH_IN_X else EQUATION_T],
        r.breakpoints[EQUATION_T if MARCH_IN_X else EQUATION_X],
    )
    trailed = int(along[0]) if HAS_X_AND_T and not LINEAR and along[0] > 2 and across[0] > 2 else 0
    low_trail, leeway = fan.trails[-1], max(across[0] / _MOST_TRAILS, 1.0)
    at_low = math.nan  # A segment starts with the characteristic on which the last one ended.
    for index in range(list_segments(end, r, fan.segments)):
        segment = fan.segments[index]
        if segment[KIND] == skipped:
            at_low = math.nan
            continue
        share = abs(segment[TO] - segment[FROM]) / (length if segment[KIND] == INITIAL else r.setup.horizon)
        coarsest = _JUMP_BRACKET if segment[IS_JUMP] else 1 / (FIRST_SPLITS * share + 1e-9) * (2 if MARCH_IN_X else 1)
        low, traced, least_offset = 0.0, 0, _LEAST_OFFSET
        if math.isnan(at_low):
            at_low = arrival_of(segment, 0.0, end, r, fan)[0]
            _copy_trail(r.trail, low_trail, trailed)
        pending[0, 0], pending[0, 1], depth = 1.0, arrival_of(segment, 1.0, end, r, fan)[0], 0
        _copy_trail(r.trail, fan.trails[0], trailed)
        while depth >= 0:
            high, at_high = pending[depth, 0], pending[depth, 1]
            middle = (low + high) / 2
            at_middle = arrival_of(segment, middle, end, r, fan)[0]
            traced += 1
            if fan.seen[LOST] or traced > _MOST_TRACED:
                return UNSUITED
            if traced % _PATIENCE == 0:
                least_offset = min(2 * least_offset, _NOISY_OFFSET)
            offset = abs(at_middle - (at_low + at_high) / 2)
            _copy_trail(r.trail, fan.trails[depth + 1], trailed)
            split = high - low > coarsest or (
                high - low > _FINEST_TRAIL and _far_apart(low_trail, fan.trails[depth], trailed, leeway)
            )
            if (
                not split
                and offset > max(_STRAIGHT * abs(at_high - at_low), least_offset * noise)
                and high - low > FINEST
            ):
                reach = Bracket(index, end, low, high, min(at_low, at_middle, at_high), max(at_low, at_middle, at_high))
                is_gone = high - low < _NARROW and not (PERIODIC or _in_domain(reach.at_low, reach.at_high, r))
                split = not is_gone and (
                    fan.seen[THOROUGH] > 0 or _visit(reach, _OFFSET_REACH * offset, False, targets, r, fan)
                )
            if split:
                depth += 1
                pending[depth, 0], pending[depth, 1] = middle, at_middle
                continue
            for half in (
                Bracket(index, end, low, middle, at_low, at_middle),
                Bracket(index, end, middle, high, at_middle, at_high),
            ):
                if half.at_high >= half.at_low:
                    _visit(half, 1e-10 * r.arrival_scale, True, targets, r, fan)
                elif half.at_high < half.at_low - noise and (PERIODIC or _in_domain(half.at_high, half.at_low, r)):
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
