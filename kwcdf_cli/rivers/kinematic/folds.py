"""One step down a reach: a whole hydrograph carried along its characteristics, with its folds cut into shocks.

    Q |      ___                 Where characteristics overtake each other the curve folds. The shock stands where the
      |     (   \\                two branches have passed equal volumes, which is the Rankine-Hugoniot
      |      \\|  \\               condition, and so no water is lost.
      |  _____|)  \\___  t

With a concave A(Q) the true branch is the one with the largest volume, and one step of any length is exact.
Otherwise each fold is cut at the first equal volume. The next step lets every shock spread as a fan, so one that
breaks the entropy condition does not last, and short steps converge to the entropy solution.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import (
    FULL,
    Accuracy,
    Q,
    T,
    Vertex,
    allowed_error,
    at_time,
    between,
    defect,
    misfit,
    push,
    read,
    vertex,
)
from kwcdf_cli.rivers.kinematic.tracing import steady_state, trace
from kwcdf_cli.rivers.sections.hydraulics import Reach

DEEPEST = 44  # Halvings of one segment, which the stack of pending characteristics must hold.
_FINEST = 2.0**-40  # Of a segment: a narrower interval would resolve only rounding.
_MOST_NEWTON_STEPS, _SAME_TIME = 80, 1e-15
_MOST_WIDENINGS = 4
_INITIAL_LINE, _CORNER = -2, -1
# A segment is always tested if its flow changes by over these shares of the largest flow, or of its own.
_COARSEST, _COARSEST_OF_OWN = 0.02, 0.5
_CENTRAL = 0.3  # A test characteristic counts only if it arrives within this fraction of the segment's middle.
_HALVES_GAIN = 4  # Bisection cuts the error by 8 where the flow is smooth, and by 2 at a kink. This much is relied on.
_NEARLY_LEVEL = 0.7  # Of the curvature at which a parabola becomes level at one end.
_ROUNDING = 1e-14  # Of a volume.
_NOISE_SHOWS = 4  # An error e in a volume moves a segment's parabola by up to so many e / duration.
_LOOSEST = 0.05  # Of the largest untested change: the error that is allowed on a branch which a shock will cut out.


class Step(NamedTuple):
    """One step in x, and the accuracy that is wanted of it."""

    start: float
    end: float
    horizon: float
    initial: float  # The flow at the step's upper end at t = 0.
    dry: bool
    concave: bool  # Whether A(Q) is concave, as it is below any flood plain.
    whole: bool  # Whether the whole hydrograph is wanted, or only its values at the target times.
    accuracy: Accuracy
    level: float  # The share by which neighbouring cells or pieces of a smooth value may differ.
    steady: bool  # Whether the lateral inflow is constant in time.
    seeping: float  # A flow below this is about to seep away, and so need not be resolved.


@kernel
def _arrival(segment: int, share: float, line: ndarray, step: Step, r: Reach) -> Vertex:
    """Traces one characteristic to the step's end. Its foot lies a fraction `share` along a segment of the inflow.

    Two special segments come first: the line t = 0, from the step's end back to its start; and the fan at the corner.
    """
    x, foot = step.start, Vertex(0.0, 0.0, 0.0)
    if segment == _INITIAL_LINE:
        x = step.end + share * (step.start - step.end) if share < 1.0 else step.start
        if not step.dry:
            q, stored = steady_state(r, step.start, step.initial, x)
            foot = Vertex(0.0, q, -stored)
    else:
        before = Vertex(0.0, step.initial, 0.0) if segment == _CORNER else vertex(line, segment)
        foot = between(before, vertex(line, segment + 1), share) if share < 1.0 else vertex(line, segment + 1)
    return trace(r, x, foot, step.end, 2 * step.horizon, step.level)


@inlined
def _any_between(targets: ndarray, early: float, late: float) -> bool:
    return len(targets) > 0 and early <= targets[last_at_most(targets, len(targets), late)] <= late


@inlined
def _turns(a: Vertex, b: Vertex) -> bool:
    """Whether the parabola between two characteristics is nearly level at one of them, so that a crest may lie near."""
    return 6 * abs(defect(a, b)) > _NEARLY_LEVEL * abs((b.q - a.q) * (b.t - a.t))


@inlined
def _coarsest(a: Vertex, b: Vertex, accuracy: Accuracy) -> float:
    """The largest change in flow between two characteristics that may go untested."""
    return min(_COARSEST * accuracy.largest, _COARSEST_OF_OWN * (max(a.q, b.q) + accuracy.trickle))


@inlined
def _is_plainly_straight(a: Vertex, b: Vertex, step: Step) -> bool:
    """Whether a straight line is close enough. It is a cheap first test, which most segments of a record pass."""
    is_small = abs(b.q - a.q) <= _coarsest(a, b, step.accuracy)
    return is_small and abs(defect(a, b)) <= allowed_error(min(a.q, b.q), 0.0, True, step.accuracy) * (b.t - a.t)


@kernel
def _allowed_between(a: Vertex, b: Vertex, step: Step, targets: ndarray) -> float:
    """The error in flow that is allowed between two characteristics. It is tighter where the flow will be read."""
    span, q, accuracy = abs(b.t - a.t), min(a.q, b.q), step.accuracy
    is_read = len(targets) > 0 and (_turns(a, b) or _any_between(targets, a.t, b.t))
    own = allowed_error(q, span, is_read, accuracy)
    if b.t < a.t:
        own = max(own, _LOOSEST * _coarsest(a, b, accuracy) if step.concave else 10 * own)
    noise = 0.0 if is_read else accuracy.drop * accuracy.at_peaks / accuracy.tolerance
    return own + _NOISE_SHOWS * noise / (span + 1e-300)


@kernel
def _excess_misfit(a: Vertex, middle: Vertex, b: Vertex, allowed: float, step: Step) -> float:
    """The error of the parabola from a to b at a characteristic between them, as a multiple of what is allowed.

    It is zero if that characteristic lies on the chord and both halves have the same small defect per unit of time.
    Such a defect is the error of the characteristics' volumes, which no bisection would remove.
    """
    span, missed = b.t - a.t, defect(a, b)
    share = (middle.t - a.t) / span
    if not abs(share - 0.5) < _CENTRAL:
        return math.inf
    is_straight = (
        abs(middle.q - a.q - share * (b.q - a.q)) <= allowed / 4
        and abs(missed) < _LOOSEST * _coarsest(a, b, step.accuracy) * abs(span)
        and abs(defect(a, middle) - share * missed) <= 0.1 * abs(missed)
    )
    return 0.0 if is_straight else misfit(a, middle, b, step.accuracy) / allowed


@kernel
def _needs_a_test(a: Vertex, b: Vertex, allowed: float, step: Step, targets: ndarray) -> bool:
    """Whether a characteristic must be traced between a and b.

    Each characteristic carries its exact cumulative volume. So the chord's defect bounds any feature that lies between
    the two.
    """
    span, rise, missed = abs(b.t - a.t), abs(b.q - a.q), abs(defect(a, b))
    if max(a.q, b.q) < step.seeping and missed <= step.seeping * span:
        return False
    if rise > _coarsest(a, b, step.accuracy):
        return True
    if missed <= allowed * span + _ROUNDING * (abs(a.volume) + step.accuracy.largest * step.horizon):
        return False
    reach = min(span + 4 * missed / max(rise, allowed), step.horizon / 2)
    early, late = min(a.t, b.t) - reach, max(a.t, b.t) + reach
    return early < step.horizon if step.whole else _any_between(targets, early, late)


@kernel
def _on_segment(a: Vertex, b: Vertex, t: float) -> Vertex:
    """The point at time t on the segment from a to b. Before a, the segment is extended at constant flow."""
    return at_time(a, b, t) if t >= a.t else Vertex(t, a.q, a.volume - a.q * (a.t - t))


@kernel
def _volume_gap(a: Vertex, b: Vertex, t: float, out: ndarray, count: int) -> float:
    """Returns the cumulative volume at time t on a later branch of a fold, less that on the hydrograph built so far."""
    return _on_segment(a, b, t).volume - read(out, count, t).volume


@kernel
def _level_out(earliest: float, after: Vertex, horizon: float, out: ndarray, count: int) -> tuple[int, bool]:
    """Replaces two overlapping folds by their mean flow, since no single shock conserves the volume there.

    If that mean is negative, or above every flow nearby, the shock lies outside the interval. Then the earlier flow is
    extended for the later branch to meet, or the interval is widened. Returns the rows, and whether the branch was
    joined.
    """
    for widenings in range(_MOST_WIDENINGS + 1):
        before, first = read(out, count, earliest), last_at_most(out[:, T], count, earliest) + 1
        span, top = after.t - earliest, max(before.q, after.q)
        for i in range(first, count):
            top = max(top, out[i, Q])
        mean = (after.volume - before.volume) / span
        if 0.0 <= mean <= top or widenings == _MOST_WIDENINGS:
            break
        if (mean - before.q) * (before.q - after.q) > 0.0:
            t = min(after.t + span * (1 + 2 * (mean - before.q) / (before.q - after.q)), horizon)
            carried = Vertex(t, before.q, before.volume + before.q * (t - earliest))
            return push(out, push(out, first, before), carried), False
        earliest = max(earliest - span, 0.0)
    mean = min(max(mean, 0.0), top)
    count = push(out, push(out, first, before), Vertex(earliest, mean, before.volume))
    return push(out, push(out, count, Vertex(after.t, mean, after.volume)), after), True


@kernel
def _equal_volumes(a: Vertex, b: Vertex, low: float, high: float, sign: float, built: ndarray) -> float:
    """The time of a shock, at which `_volume_gap` is zero. By Newton's method, safeguarded by bisection."""
    t = high
    for _ in range(_MOST_NEWTON_STEPS):
        later, earlier = _on_segment(a, b, t), read(built, len(built), t)
        excess = later.volume - earlier.volume
        low, high = (t, high) if excess * sign > 0.0 else (low, t)
        following = t - excess / (later.q - earlier.q)
        if abs(following - t) <= _SAME_TIME * t or high - low <= _SAME_TIME * t:
            break
        t = following if low < following < high else (low + high) / 2
    return t


@kernel
def _cut_in(a: Vertex, b: Vertex, earliest: float, step: Step, out: ndarray, count: int) -> tuple[int, bool]:
    """Tries to join a forward segment of a fold to the hydrograph so far, by a shock.

    Returns the count of rows, and whether it was joined. If not, the segment lies wholly within the fold.
    """
    low, high, concave = a.t, min(b.t, out[count - 1, T]), step.concave
    excess = _volume_gap(a, b, high, out, count)
    if (
        not concave
        and excess * _volume_gap(a, b, low, out, count) > 0.0
        and excess * (a.q - read(out, count, low).q) > 0.0
    ):
        # The volumes are drawing apart, so they may have been equal while the curve ran backward.
        low = max(2 * earliest - low, 0.0)
    sign = -1.0 if concave or _volume_gap(a, b, low, out, count) < 0.0 else 1.0
    if excess * sign <= 0.0:
        high = _equal_volumes(a, b, low, high, sign, out[:count])
    elif b.t <= high:
        return count, False
    elif (
        not concave and earliest < high and abs(excess) > step.accuracy.at_peaks * step.accuracy.trickle * step.horizon
    ):
        count, joined = _level_out(earliest, at_time(a, b, high), step.horizon, out, count)
        return push(out, count, b) if joined else count, joined
    before = read(out, count, high)
    count = push(out, last_at_most(out[:, T], count, high) + 1, before)
    count = push(out, count, _on_segment(a, b, high))
    return push(out, push(out, count, a) if high < a.t else count, b), True


@kernel
def transport(line: ndarray, step: Step, r: Reach, targets: ndarray, pending: ndarray, out: ndarray) -> int:
    """Fills `out` with the hydrograph at the step's end, and returns its count of rows.

    A characteristic is traced from each row of the inflow, and each segment is bisected, depth first, until a parabola
    fits it. `pending` is the stack of characteristics. `trusted` counts the next segments that need no test.
    """
    a = _arrival(_INITIAL_LINE, 0.0, line, step, r)
    count, joined, earliest, splits = push(out, 0, a), True, 0.0, 0
    for segment in range(_INITIAL_LINE, len(line) - 1):
        low, depth, trusted = 0.0, 0, 0
        if segment >= 0:
            first, last = vertex(line, segment), vertex(line, segment + 1)
            # In a steady, concave reach all the characteristics of a shock run backward, and will be cut out.
            trusted = int(step.concave and step.steady and first.t == last.t and first.q < last.q)
        pending[0, 3] = 1.0
        push(pending, 0, _arrival(segment, 1.0, line, step, r))
        while depth >= 0:
            b, high = vertex(pending, depth), pending[depth, 3]
            is_open = not (trusted or _is_plainly_straight(a, b, step)) and high - low > _FINEST and depth < DEEPEST
            allowed = _allowed_between(a, b, step, targets) if is_open else 0.0
            if is_open and _needs_a_test(a, b, allowed, step, targets):
                middle, splits = _arrival(segment, (low + high) / 2, line, step, r), splits + 1
                if splits > 4 * len(out):
                    return FULL
                excess = _excess_misfit(a, middle, b, allowed, step)
                if not excess <= 1.0:
                    depth, trusted = (
                        depth + 1,
                        2 * (excess <= _HALVES_GAIN and not (_turns(a, middle) or _turns(middle, b))),
                    )
                    pending[depth, 3] = (low + high) / 2
                    push(pending, depth, middle)
                    continue
            if b.t < a.t:
                joined, earliest = False, b.t if joined else min(earliest, b.t)
            elif a.t < step.horizon:
                end = at_time(a, b, step.horizon) if b.t > step.horizon else b
                if joined:
                    count = push(out, count, end)
                reached = -1.0
                # If `_level_out` extended the hydrograph, the same segment is tried against it again.
                while not joined and count != FULL and a.t < end.t and reached < min(end.t, out[count - 1, T]):
                    reached = out[count - 1, T]
                    count, joined = _cut_in(a, end, earliest, step, out, count)
                if count == FULL:
                    return FULL
            a, low, depth, trusted = b, high, depth - 1, max(trusted - 1, 0)
    return count
