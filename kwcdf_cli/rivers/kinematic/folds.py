"""One step down a reach: a whole hydrograph carried along its characteristics, with its folds cut into shocks.

    Q |      ___                 Where rays overtake each other the curve folds. The shock stands where the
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

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import (
    FULL,
    Accuracy,
    Q,
    T,
    Vertex,
    at_time,
    between,
    defect,
    misfit,
    push,
    read,
    slack,
    vertex,
)
from kwcdf_cli.rivers.kinematic.ray import steady_state, trace
from kwcdf_cli.rivers.sections.hydraulics import Reach

DEEPEST = 44  # Halvings of one link, which the stack of pending rays must hold.
_FINEST = 2.0**-40  # Of a link: narrower brackets hold only rounding.
_MOST_NEWTON_STEPS, _SAME_TIME = 80, 1e-15
_MOST_WIDENINGS = 4
_INITIAL_LINE, _CORNER = -2, -1
# A change in flow is trusted to hide nothing if it is under both these shares: of the largest flow, and of its own.
_COARSEST, _COARSEST_OF_OWN = 0.02, 0.5
_CENTRAL = 0.3  # A ray from the middle of a link tests its parabola only if it arrives so near to the middle.
_HALVES_GAIN = 4  # A parabola's halves are eight times as accurate where the flow is smooth, and twice at a kink.
_NEARLY_LEVEL = 0.7
_ROUNDING = 1e-14  # Of a volume.
_NOISE_SHOWS = 4  # The most by which an error in a volume moves a parabola, per length of time.
_LOOSEST = 0.05  # Of that change: enough where rays run backward, since those are cut out.


class Step(NamedTuple):
    start: float
    end: float
    horizon: float
    initial: float  # The flow at the start at t = 0.
    dry: bool
    concave: bool
    whole: bool  # Whether all of the hydrograph is wanted, and not only at the targets.
    accuracy: Accuracy
    level: float  # As in `Options`.
    steady: bool  # Whether the lateral inflow is.
    doomed: float  # A flow below this is about to seep away, and so need not be drawn.


@kernel
def _arrival(link: int, share: float, line: ndarray, step: Step, r: Reach) -> Vertex:
    """Rays start on the initial line, from the far end back; then at the corner; then along the hydrograph."""
    x, foot = step.start, Vertex(0.0, 0.0, 0.0)
    if link == _INITIAL_LINE:
        x = step.end + share * (step.start - step.end) if share < 1.0 else step.start
        if not step.dry:
            q, stored = steady_state(r, step.start, step.initial, x)
            foot = Vertex(0.0, q, -stored)
    else:
        before = Vertex(0.0, step.initial, 0.0) if link == _CORNER else vertex(line, link)
        foot = between(before, vertex(line, link + 1), share) if share < 1.0 else vertex(line, link + 1)
    return trace(r, x, foot, step.end, 2 * step.horizon, step.level)


@inlined
def _any_between(targets: ndarray, early: float, late: float) -> bool:
    return len(targets) > 0 and early <= targets[last_at_most(targets, len(targets), late)] <= late


@inlined
def _turns(a: Vertex, b: Vertex) -> bool:
    """Whether the parabola between two rays is nearly level at one of them, or would overshoot it."""
    return 6 * abs(defect(a, b)) > _NEARLY_LEVEL * abs((b.q - a.q) * (b.t - a.t))


@inlined
def _coarsest(a: Vertex, b: Vertex, accuracy: Accuracy) -> float:
    return min(_COARSEST * accuracy.largest, _COARSEST_OF_OWN * (max(a.q, b.q) + accuracy.trickle))


@inlined
def _is_plainly_straight(a: Vertex, b: Vertex, step: Step) -> bool:
    """A quick test, which most links of a gauge's record pass."""
    is_small = abs(b.q - a.q) <= _coarsest(a, b, step.accuracy)
    return is_small and abs(defect(a, b)) <= slack(min(a.q, b.q), 0.0, True, step.accuracy) * (b.t - a.t)


@kernel
def _slack(a: Vertex, b: Vertex, step: Step, targets: ndarray) -> float:
    span, q, accuracy = abs(b.t - a.t), min(a.q, b.q), step.accuracy
    is_read = len(targets) > 0 and (_turns(a, b) or _any_between(targets, a.t, b.t))
    own = slack(q, span, is_read, accuracy)
    if b.t < a.t:
        own = max(own, _LOOSEST * _coarsest(a, b, accuracy) if step.concave else 10 * own)
    noise = 0.0 if is_read else accuracy.drop * accuracy.at_peaks / accuracy.tolerance
    return own + _NOISE_SHOWS * noise / (span + 1e-300)


@kernel
def _excess_misfit(a: Vertex, middle: Vertex, b: Vertex, allowed: float, step: Step) -> float:
    """In slacks. A slight defect that both halves share, with the middle on the chord, is the error of the volumes
    themselves, which no splitting would remove."""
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
    """The rays' volumes are exact, so what the chord misses of their difference measures all that lies between."""
    span, rise, missed = abs(b.t - a.t), abs(b.q - a.q), abs(defect(a, b))
    if max(a.q, b.q) < step.doomed and missed <= step.doomed * span:
        return False
    if rise > _coarsest(a, b, step.accuracy):
        return True
    if missed <= allowed * span + _ROUNDING * (abs(a.volume) + step.accuracy.largest * step.horizon):
        return False
    reach = min(span + 4 * missed / max(rise, allowed), step.horizon / 2)
    early, late = min(a.t, b.t) - reach, max(a.t, b.t) + reach
    return early < step.horizon if step.whole else _any_between(targets, early, late)


@kernel
def _on_piece(a: Vertex, b: Vertex, t: float) -> Vertex:
    """Before its start, a piece carries on level."""
    return at_time(a, b, t) if t >= a.t else Vertex(t, a.q, a.volume - a.q * (a.t - t))


@kernel
def _excess(a: Vertex, b: Vertex, t: float, out: ndarray, count: int) -> float:
    """The volume passed on a piece of a later branch, less that on the hydrograph so far."""
    return _on_piece(a, b, t).volume - read(out, count, t).volume


@kernel
def _level_out(earliest: float, after: Vertex, horizon: float, out: ndarray, count: int) -> tuple[int, bool]:
    """Where two folds overlap, no one shock keeps the volume. Their mean does.

    A mean that is negative or a new peak says that the shock lies later, or earlier. Then the flow before the folds
    is carried on for the later branch to meet, or the mean is taken over longer.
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
def _equal_volumes(a: Vertex, b: Vertex, low: float, high: float, sign: float, out: ndarray, count: int) -> float:
    """Newton's method within a bracket. The excess grows by the difference between the two flows."""
    t = high
    for _ in range(_MOST_NEWTON_STEPS):
        later, earlier = _on_piece(a, b, t), read(out, count, t)
        excess = later.volume - earlier.volume
        low, high = (t, high) if excess * sign > 0.0 else (low, t)
        following = t - excess / (later.q - earlier.q)
        if abs(following - t) <= _SAME_TIME * t or high - low <= _SAME_TIME * t:
            break
        t = following if low < following < high else (low + high) / 2
    return t


@kernel
def _cut_in(a: Vertex, b: Vertex, earliest: float, step: Step, out: ndarray, count: int) -> tuple[int, bool]:
    """Set a forward piece of a fold against the hydrograph so far. Returns the rows, and whether it took over."""
    low, high, concave = a.t, min(b.t, out[count - 1, T]), step.concave
    excess = _excess(a, b, high, out, count)
    if not concave and excess * _excess(a, b, low, out, count) > 0.0 and excess * (a.q - read(out, count, low).q) > 0.0:
        # The volumes are drawing apart, so they may have been equal while the curve ran backward.
        low = max(2 * earliest - low, 0.0)
    sign = -1.0 if concave or _excess(a, b, low, out, count) < 0.0 else 1.0
    if excess * sign <= 0.0:
        high = _equal_volumes(a, b, low, high, sign, out, count)
    elif b.t <= high:
        return count, False
    elif (
        not concave and earliest < high and abs(excess) > step.accuracy.at_peaks * step.accuracy.trickle * step.horizon
    ):
        count, joined = _level_out(earliest, at_time(a, b, high), step.horizon, out, count)
        return push(out, count, b) if joined else count, joined
    before = read(out, count, high)
    count = push(out, last_at_most(out[:, T], count, high) + 1, before)
    count = push(out, count, _on_piece(a, b, high))
    return push(out, push(out, count, a) if high < a.t else count, b), True


@kernel
def transport(line: ndarray, rows: int, step: Step, r: Reach, targets: ndarray, pending: ndarray, out: ndarray) -> int:
    """Fill `out` with the hydrograph at the step's end, and count its rows."""
    a = _arrival(_INITIAL_LINE, 0.0, line, step, r)
    count, joined, earliest, splits = push(out, 0, a), True, 0.0, 0
    for link in range(_INITIAL_LINE, rows - 1):
        low, depth, trusted = 0.0, 0, 0
        if link >= 0:
            first, last = vertex(line, link), vertex(line, link + 1)
            # In a steady, concave reach all the rays of a shock run backward, and will be cut out.
            trusted = int(step.concave and step.steady and first.t == last.t and first.q < last.q)
        pending[0, 3] = 1.0
        push(pending, 0, _arrival(link, 1.0, line, step, r))
        while depth >= 0:
            b, high = vertex(pending, depth), pending[depth, 3]
            is_open = not (trusted or _is_plainly_straight(a, b, step)) and high - low > _FINEST and depth < DEEPEST
            allowed = _slack(a, b, step, targets) if is_open else 0.0
            if is_open and _needs_a_test(a, b, allowed, step, targets):
                middle, splits = _arrival(link, (low + high) / 2, line, step, r), splits + 1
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
                # A hydrograph that was carried on is set against the same piece again.
                while not joined and count != FULL and a.t < end.t and reached < min(end.t, out[count - 1, T]):
                    reached = out[count - 1, T]
                    count, joined = _cut_in(a, end, earliest, step, out, count)
                if count == FULL:
                    return FULL
            a, low, depth, trusted = b, high, depth - 1, max(trusted - 1, 0)
    return count
