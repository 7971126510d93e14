"""One step down a reach: a whole hydrograph carried along its characteristics, with its folds cut into shocks.

    Q |      ___                 Where rays overtake each other the curve folds. The shock stands where the
      |     (   \\                two branches have passed equal volumes, which is the Rankine-Hugoniot
      |      \\|  \\               condition, and so no water is lost.
      |  _____|)  \\___  t

With a concave A(Q) the true branch is the one with the largest volume, and one step of any length is exact.
Otherwise each fold is cut at the first equal volume. The next step lets every shock spread as a fan, so one that
breaks the entropy condition does not last, and short steps converge to the entropy solution.
"""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.kernels.hydraulics import Reach
from kwcdf_cli.rivers.kinematic.hydrograph import FULL, Q, T, at_time, between, push, read, vertex
from kwcdf_cli.rivers.kinematic.ray import Vertex, steady_state, trace

DEEPEST = 44  # Halvings of one link, which the stack of pending rays must hold.
TRICKLE = 0.01  # Of the largest flow: below this, the tolerance is absolute rather than relative.
_FINEST = 2.0**-40  # Of a link: narrower brackets hold only rounding.
_BISECTIONS = 60
_MOST_WIDENINGS = 4
_INITIAL_LINE, _CORNER = -2, -1
_COARSEST = 0.02  # Of the largest flow: the greatest change that is trusted to hide nothing.


class Step(NamedTuple):
    start: float
    end: float
    horizon: float
    initial: float  # The flow at the start at t = 0.
    dry: bool
    concave: bool
    tolerance: float
    largest: float  # A bound on the flow.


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
        foot = between(before, vertex(line, link + 1), share)
    return trace(r, x, foot, step.end, 2 * step.horizon)


@inlined
def _defect(a: Vertex, b: Vertex) -> float:
    return b.volume - a.volume - (a.q + b.q) / 2 * (b.t - a.t)


@inlined
def _slack(a: Vertex, b: Vertex, step: Step) -> float:
    return step.tolerance * (min(a.q, b.q) + TRICKLE * step.largest)


@kernel
def _is_straight(a: Vertex, middle: Vertex, b: Vertex, step: Step) -> bool:
    """A slight defect that both halves share, with the middle on the chord, is the error of the volumes themselves.

    No splitting would remove it.
    """
    span, defect, slack = b.t - a.t, _defect(a, b), _slack(a, b, step)
    share = (middle.t - a.t) / span
    return (
        0.25 < share < 0.75
        and abs(middle.q - a.q - share * (b.q - a.q)) <= slack / 4
        and slack * abs(span) < abs(defect) < 1e-3 * step.largest * abs(span)
        and abs(_defect(a, middle) - share * defect) <= 0.1 * abs(defect)
    )


@kernel
def _needs_split(a: Vertex, b: Vertex, step: Step, targets: ndarray) -> bool:
    """The rays' volumes are exact, so what the chord misses of their difference measures all that lies between."""
    span, rise = abs(b.t - a.t), abs(b.q - a.q)
    if rise > _COARSEST * step.largest:
        return True
    slack, defect = _slack(a, b, step), abs(_defect(a, b))
    if b.t < a.t:
        slack = max(slack, 1e-3 * step.largest if step.concave else 10 * slack)
    if defect <= slack * span + 1e-14 * (abs(a.volume) + step.largest * step.horizon):
        return False
    reach = min(span + 4 * defect / max(rise, slack), step.horizon / 2)
    early, late = min(a.t, b.t) - reach, max(a.t, b.t) + reach
    if len(targets):
        return early <= targets[last_at_most(targets, len(targets), late)] <= late
    return early < step.horizon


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
def _cut_in(a: Vertex, b: Vertex, earliest: float, step: Step, out: ndarray, count: int) -> tuple[int, bool]:
    """Set a forward piece of a fold against the hydrograph so far. Returns the rows, and whether it took over."""
    low, high, concave = a.t, min(b.t, out[count - 1, T]), step.concave
    excess = _excess(a, b, high, out, count)
    if not concave and excess * _excess(a, b, low, out, count) > 0.0 and excess * (a.q - read(out, count, low).q) > 0.0:
        # The volumes are drawing apart, so they may have been equal while the curve ran backward.
        low = max(2 * earliest - low, 0.0)
    sign = -1.0 if concave or _excess(a, b, low, out, count) < 0.0 else 1.0
    if excess * sign <= 0.0:
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if not low < middle < high:
                break
            low, high = (middle, high) if _excess(a, b, middle, out, count) * sign > 0.0 else (low, middle)
    elif b.t <= high:
        return count, False
    elif not concave and earliest < high and abs(excess) > step.tolerance * step.largest * (step.horizon / 100):
        count, joined = _level_out(earliest, at_time(a, b, high), step.horizon, out, count)
        return push(out, count, b) if joined else count, joined
    before = read(out, count, high)
    count = push(out, last_at_most(out[:, T], count, high) + 1, before)
    count = push(out, count, _on_piece(a, b, high))
    return push(out, push(out, count, a) if high < a.t else count, b), True


@kernel
def transport(line: ndarray, rows: int, step: Step, r: Reach, targets: ndarray, pending: ndarray, out: ndarray) -> int:
    """Fill `out` with the hydrograph at the step's end, and count its rows. Given targets, only they are resolved."""
    a = _arrival(_INITIAL_LINE, 0.0, line, step, r)
    count, joined, earliest, splits = push(out, 0, a), True, 0.0, 0
    for link in range(_INITIAL_LINE, rows - 1):
        low, depth = 0.0, 0
        pending[0, 3] = 1.0
        push(pending, 0, _arrival(link, 1.0, line, step, r))
        while depth >= 0:
            b, high = vertex(pending, depth), pending[depth, 3]
            if high - low > _FINEST and depth < DEEPEST and _needs_split(a, b, step, targets):
                middle, splits = _arrival(link, (low + high) / 2, line, step, r), splits + 1
                if splits > 4 * len(out):
                    return FULL
                if not _is_straight(a, middle, b, step):
                    depth += 1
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
            a, low, depth = b, high, depth - 1
    return count
