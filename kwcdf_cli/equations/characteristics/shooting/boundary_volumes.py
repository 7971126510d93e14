"""The cumulative volume through each boundary, where waves run both ways.

A boundary value is only an offer. When a queue backs up to an entrance, or an exit is starved, less passes than the
value's flux. Let the excess be N as the characteristics from inside give it at the boundary, less the integral of that
flux. The true N differs from the integral by the running maximum of the excess for a convex flux, and by its running
minimum for a concave one. This is the Lax-Hopf formula with boundary data (LeFloch 1988).

The excess is evaluated at every breakpoint. An interval is bisected while it may hold a new extreme: if the excess's
slope changes sign in it, or if the excess changes by other than the trapezoidal rule on those slopes predicts.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.breakpoints import INITIAL, LEFT, RIGHT, inside, interval
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED

from ...kernels.model import MAY_RUN_BOTH_WAYS, celerity, flux
from ..tracing.starting_states import data_state
from ..tracing.tracer import trace
from ..tracing.volume import data_volume
from .arrivals import CONCAVE, CONVEX, LOST, SEGMENT, STATE, volume_of
from .fan import sweep
from .feet import FROM, KIND, TO, foot, list_segments

_FEWEST_METERS = 32
_MOST_METERS = 100_000
_SEGMENT_SAMPLES, _SIDE_SAMPLES = 8, 32
_HIDDEN = 1e-3  # Of the volume that passes in one crossing time: a smaller surge may be missed between two evaluations.
_STANDING = 1e-11  # A sonic state stands still only to within rounding.
_STILL = 1e-10  # Of the domain: a characteristic that moves less never reaches a target.


class _Reading(NamedTuple):
    """What the characteristics from inside give at one boundary. The two values are NaN if none arrives."""

    t: float
    excess: float  # N by the characteristics from inside, less the integral of the boundary value's flux.
    inner_flux: float


class _Scales(NamedTuple):
    two_way: bool
    sends: tuple[bool, bool]  # By side: whether any of its waves move. If none does, its volume is never needed.
    flux: float
    volume: float  # That flux, over the time that the fastest wave takes to cross.


@kernel
def _scales(r: Realisation, fan: Fan) -> _Scales:
    """Samples characteristics from all of the data, for their directions and the size of their flux."""
    rightward = leftward = largest = 0.0
    left_sends = right_sends = False
    for index in range(list_segments(r.setup.horizon, r, fan.segments)):
        segment = fan.segments[index]
        samples = _SEGMENT_SAMPLES + (
            0 if segment[KIND] == INITIAL else int(_SIDE_SAMPLES * abs(segment[TO] - segment[FROM]) / r.setup.horizon)
        )
        for j in range(samples + 1):
            x, t, k = foot(segment, j / samples, r)
            arrival, state, _ = trace(x, t, k, r.setup.horizon, False, r)
            moves = not abs(arrival - x) <= _STILL * (r.setup.high[0] - r.setup.low[0])
            left_sends = left_sends or (moves and segment[KIND] == LEFT)
            right_sends = right_sends or (moves and segment[KIND] == RIGHT)
            there = min(max(arrival, r.setup.low[0]), r.setup.high[0])
            largest = max(
                largest,
                abs(flux(k, x, 0.0, 0.0, t, r.p)[0]),
                abs(flux(state, there, 0.0, 0.0, r.setup.horizon, r.p)[0]),
            )
            for speed in (
                celerity(k, x, 0.0, 0.0, t, r.p)[0],
                (arrival - x) / r.setup.horizon,
                celerity(state, there, 0.0, 0.0, r.setup.horizon, r.p)[0],
            ):
                rightward, leftward = max(rightward, speed), max(leftward, -speed)
    fastest = max(rightward, leftward)
    crossing = min((r.setup.high[0] - r.setup.low[0]) / fastest, r.setup.horizon)
    return _Scales(
        two_way=min(rightward, leftward) > _STANDING * fastest,
        sends=(left_sends, right_sends),
        flux=largest,
        volume=largest * crossing,
    )


@kernel
def _place(kind: int, r: Realisation) -> float:
    return r.setup.low[0] if kind == LEFT else r.setup.high[0]


@kernel
def _read(kind: int, t: float, scales: _Scales, r: Realisation, fan: Fan, edge: ndarray) -> _Reading:
    edge[0], best = _place(kind, r), fan.best[0]
    if not scales.sends[kind - LEFT]:
        return _Reading(t, math.nan, math.nan)
    if sweep(t, edge, kind, r, fan) != SOLVED or r.dried[0] or (fan.seen[CONVEX] and fan.seen[CONCAVE]):
        fan.seen[LOST] = 1
    if fan.seen[LOST] or best[SEGMENT] < 0:
        return _Reading(t, math.nan, math.nan)
    excess = volume_of(best, t, r, fan) - data_volume(kind, edge[0], t, r)
    return _Reading(t, excess, flux(best[STATE], edge[0], 0.0, 0.0, t, r.p)[0])


@kernel
def _own_flux(kind: int, t: float, r: Realisation) -> float:
    return flux(data_state(kind, t, r.p, r.setup), _place(kind, r), 0.0, 0.0, t, r.p)[0]


@kernel
def _may_hide_an_extreme(kind: int, a: _Reading, b: _Reading, scales: _Scales, r: Realisation, fan: Fan) -> bool:
    """Whether the excess may set a new record between two readings. Signs are turned so that it is a maximum."""
    start, stop = a.t, b.t
    sign, span, fine = 1.0 if fan.seen[CONVEX] else -1.0, stop - start, r.setup.tolerance * scales.volume
    first, last = (
        sign * (b.excess if math.isnan(a.excess) else a.excess),
        sign * (a.excess if math.isnan(b.excess) else b.excess),
    )
    record = sign * fan.withheld[kind - LEFT, 1, fan.metered[kind - LEFT] - 1]
    if not (scales.flux * span > fine and (first + last) / 2 + scales.flux * span > record + fine):
        return False
    rise = sign * (a.inner_flux - _own_flux(kind, inside(start, start, stop), r))
    fall = sign * (_own_flux(kind, inside(stop, start, stop), r) - b.inner_flux)
    if math.isnan(rise + fall):
        return True
    return min(rise, fall) * span > fine or abs(last - first - (rise - fall) / 2 * span) > _HIDDEN * scales.volume


@kernel
def _record(kind: int, t: float, excess: float, fan: Fan) -> None:
    record, count = fan.withheld[kind - LEFT], fan.metered[kind - LEFT]
    if excess > record[1, count - 1] if fan.seen[CONVEX] else excess < record[1, count - 1]:
        record[0, count], record[1, count], fan.metered[kind - LEFT] = t, excess, count + 1


@kernel
def find_boundary_volumes(r: Realisation, fan: Fan, edge: ndarray) -> int:
    """Records in `fan.withheld` the volume by which each boundary falls short of its value's flux."""
    for side in range(2):
        fan.withheld[side, 0, 0], fan.withheld[side, 1, 0], fan.metered[side] = 0.0, 0.0, 1
    if not MAY_RUN_BOTH_WAYS:
        return SOLVED
    scales, horizon, pending = _scales(r, fan), r.setup.horizon, fan.meters
    if not scales.two_way:
        return SOLVED
    t, depth, left, right = 0.0, -1, _Reading(0.0, 0.0, math.nan), _Reading(0.0, 0.0, math.nan)
    for _ in range(_MOST_METERS):
        if depth < 0:
            if t >= horizon:
                return SOLVED
            pending[0] = min(
                interval(r.breakpoints[LEFT], t)[1], interval(r.breakpoints[RIGHT], t)[1], t + horizon / _FEWEST_METERS
            )
            depth = 0
        # A time is evaluated afresh whenever it comes up, since the records set before it change the volumes.
        stop = pending[depth]
        next_left, next_right = _read(LEFT, stop, scales, r, fan, edge), _read(RIGHT, stop, scales, r, fan, edge)
        if fan.seen[LOST]:
            break
        doubted = (scales.sends[0] and _may_hide_an_extreme(LEFT, left, next_left, scales, r, fan)) or (
            scales.sends[1] and _may_hide_an_extreme(RIGHT, right, next_right, scales, r, fan)
        )
        if doubted and depth + 1 < len(pending) and stop - t > 1e-12 * horizon:
            depth += 1
            pending[depth] = (t + stop) / 2
        else:
            _record(LEFT, stop, next_left.excess, fan)
            _record(RIGHT, stop, next_right.excess, fan)
            t, depth, left, right = stop, depth - 1, next_left, next_right
    return UNSUITED
