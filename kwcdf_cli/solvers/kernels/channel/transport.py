"""One step down a reach: a whole hydrograph carried along its characteristics, with its folds cut into shocks.

    Q |      ___                 Where rays overtake each other the curve folds. The shock stands where the
      |     (   \\                two branches have passed equal volumes, which is the Rankine-Hugoniot
      |      \\|  \\               condition. In a rising fold the branch with the larger volume is the true
      |  _____|)  \\___  t        one. In a falling fold, which takes a flood plain, it is the smaller.

With a concave A(Q) one step of any length is exact. Otherwise it is exact while each fold rises or falls
throughout (Hopf's formula), and short steps keep it so.
"""

from typing import NamedTuple

from numpy import ndarray

from ..support import kernel
from .hydrograph import FULL, T, at_time, between, push, read, vertex
from .ray import Vertex, last_at_most, steady_state, trace
from .section import Reach

DEEPEST = 44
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


@kernel
def _needs_split(a: Vertex, b: Vertex, step: Step, targets: ndarray) -> bool:
    """The rays' volumes are exact, so what the chord misses of their difference measures all that lies between."""
    span, rise = abs(b.t - a.t), abs(b.q - a.q)
    if rise > _COARSEST * step.largest:
        return True
    slack = step.tolerance * (min(a.q, b.q) + 0.01 * step.largest)
    defect = abs(b.volume - a.volume - (a.q + b.q) / 2 * (b.t - a.t))
    if b.t < a.t:
        slack = max(slack, 1e-3 * step.largest if step.concave else 10 * slack)
    if defect <= slack * span + 1e-14 * (abs(a.volume) + step.largest * step.horizon):
        return False
    reach = span + 4 * defect / max(rise, slack)
    early, late = min(a.t, b.t) - reach, max(a.t, b.t) + reach
    if len(targets):
        return early <= targets[last_at_most(targets, len(targets), late)] <= late
    return early < step.horizon


@kernel
def _cut_in(a: Vertex, b: Vertex, sign: float, out: ndarray, count: int) -> tuple[int, bool]:
    """Set a later branch against the hydrograph so far. Once it wins, it replaces the rest."""
    low, high = a.t, min(b.t, out[count - 1, T])
    if b.t <= high and sign * (b.volume - read(out, count, high).volume) < 0.0:
        return count, False
    for _ in range(60):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        wins = sign * (at_time(a, b, middle).volume - read(out, count, middle).volume) >= 0.0
        low, high = (low, middle) if wins else (middle, high)
    before = read(out, count, high)
    count = push(out, last_at_most(out[:, T], count, high) + 1, before)
    return push(out, push(out, count, at_time(a, b, high)), b), True


@kernel
def transport(line: ndarray, rows: int, step: Step, r: Reach, targets: ndarray, pending: ndarray, out: ndarray) -> int:
    """Fill `out` with the hydrograph at the step's end, and count its rows. Given targets, only they are resolved."""
    a = _arrival(_INITIAL_LINE + 0 * rows, 0.0, line, step, r)
    count, joined, sign = push(out, 0, a), True, 1.0
    for link in range(_INITIAL_LINE, rows - 1):
        low, depth = 0.0, 0
        pending[0, 3] = 1.0
        push(pending, 0, _arrival(link, 1.0, line, step, r))
        while depth >= 0:
            b, high = vertex(pending, depth), pending[depth, 3]
            if high - low > 2.0**-40 and depth < DEEPEST and _needs_split(a, b, step, targets):
                depth += 1
                pending[depth, 3] = (low + high) / 2
                push(pending, depth, _arrival(link, (low + high) / 2, line, step, r))
                continue
            if b.t < a.t:
                joined = False
                if not step.concave and a.t - b.t > 1e-9 * a.t and abs(b.q - a.q) > step.tolerance * step.largest * 1e-6:
                    sign = 1.0 if b.q > a.q else -1.0
            elif a.t < step.horizon:
                end = at_time(a, b, step.horizon) if b.t > step.horizon else b
                if joined:
                    count = push(out, count, end)
                elif end.t > a.t:
                    count, joined = _cut_in(a, end, sign, out, count)
                if count == FULL:
                    return FULL
            a, low, depth = b, high, depth - 1
    return count
