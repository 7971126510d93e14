"""The data curve, on which characteristics start. The starting point of each is its foot.

The curve is made of segments. Each is a stretch of smooth data, or a jump, which sends out a centred fan of all the
states between its sides. The curve runs down the left side, along the initial line and up the right side, so
characteristics that have not crossed arrive in the order of their feet. When marching in x it runs the other way, from
the observed x.

    t ^ LEFT            RIGHT
      | |                 ^
      | v                 |
      | +---- INITIAL --->+  -> x
"""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.kernels.breakpoints import INITIAL, LEFT, RIGHT, inside
from kwcdf_cli.equations.kernels.realisation import Realisation

from ...kernels.model import HAS_LEFT, HAS_RIGHT, MARCH_IN_X, PERIODIC, carrying_state, flux
from ..tracing.starting_states import data_state

KIND, FROM, TO, IS_JUMP, K_FROM, K_TO = range(6)
_OFF_CENTRE = 0.382  # Where a segment is sampled for the size of its states. In its middle a sine may be zero.
_LEAST_JUMP = 1e-10  # Relative to the states: less is rounding.
_DRAWN_JUMP = 0.2  # In a figure, a jump gets as many characteristics as this share of a side.


@kernel
def foot(segment: ndarray, fraction: float, r: Realisation) -> tuple[float, float, float]:
    """Returns (x, t, k) at a fraction of the way along one segment of the data curve."""
    kind = int(segment[KIND])
    at = segment[FROM] + fraction * (segment[TO] - segment[FROM])
    if segment[IS_JUMP]:
        k = segment[K_FROM] + fraction * (segment[K_TO] - segment[K_FROM])
    else:
        at = inside(at, min(segment[FROM], segment[TO]), max(segment[FROM], segment[TO]))
        k = data_state(kind, at, r.p, r.setup)
    if kind == INITIAL:
        return at, 0.0, k
    return (r.setup.low[0] if kind == LEFT else r.setup.high[0]), at, k


@kernel
def _join(segments: ndarray, count: int, following: ndarray, r: Realisation) -> bool:
    """Writes the jump from the last segment to the following one into segments[count], if there is a jump."""
    previous = segments[count - 1]
    x0, t0, k0 = foot(previous, 1.0, r)
    x1, t1, k1 = foot(following, 0.0, r)
    if MARCH_IN_X:
        # The flux, not the state, is what carries over a step in the channel.
        k1 = carrying_state(flux(k1, x1, 0.0, 0.0, t1, r.p)[0], x0, 0.0, 0.0, t0, r.p)
    jump = segments[count]
    jump[KIND], jump[IS_JUMP], jump[K_FROM], jump[K_TO] = previous[KIND], 1.0, k0, k1
    jump[FROM] = jump[TO] = x0 if previous[KIND] == INITIAL else t0
    return abs(k1 - k0) > _LEAST_JUMP * (abs(k0) + abs(k1) + abs(foot(previous, _OFF_CENTRE, r)[2]))


@kernel
def list_segments(end: float, r: Realisation, segments: ndarray) -> int:
    """Fills in the segments that can reach the marching coordinate `end`, and counts them."""
    count, stretch = 0, segments[-1]
    for side in range(3):
        if MARCH_IN_X:
            kind, backward = (INITIAL, LEFT, RIGHT)[side], side == 0
            limit = end if side == 0 else r.setup.horizon
        else:
            kind, backward = (LEFT, INITIAL, RIGHT)[side], side == 0
            limit = r.setup.high[0] if side == 1 else end
        if (kind == LEFT and not HAS_LEFT) or (kind == RIGHT and (MARCH_IN_X or not HAS_RIGHT)):
            continue
        line = r.breakpoints[kind]
        for j in range(1, int(line[0])):
            i = int(line[0]) - j if backward else j
            low, high = line[i], min(line[i + 1], limit)
            if high <= low:
                continue
            stretch[KIND], stretch[IS_JUMP] = kind, 0.0
            stretch[FROM], stretch[TO] = (high, low) if backward else (low, high)
            if count and _join(segments, count, stretch, r):
                count += 1
            for column in range(len(stretch)):
                segments[count, column] = stretch[column]
            count += 1
    if PERIODIC and _join(segments, count, segments[0], r):
        count += 1
    return count


@kernel
def _drawn_length(segment: ndarray, r: Realisation) -> float:
    span = r.setup.high[0] - r.setup.low[0] if segment[KIND] == INITIAL else r.setup.horizon
    return _DRAWN_JUMP if segment[IS_JUMP] else abs(segment[TO] - segment[FROM]) / span


@kernel
def spread_foot(share: float, count: int, r: Realisation, segments: ndarray) -> tuple[float, float, float]:
    """The foot at a share of the whole curve's length."""
    remaining, index = 0.0, 0
    for i in range(count):
        remaining += share * _drawn_length(segments[i], r)
    while index < count - 1 and remaining > _drawn_length(segments[index], r):
        remaining, index = remaining - _drawn_length(segments[index], r), index + 1
    return foot(segments[index], remaining / _drawn_length(segments[index], r), r)
