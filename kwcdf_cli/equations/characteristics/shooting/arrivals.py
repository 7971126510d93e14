"""Where a characteristic arrives, with what state and cumulative volume; and which of two characteristics to one place
is the entropy solution."""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.breakpoints import INITIAL, LEFT
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.search import locate

from ...kernels.model import LINEAR, MARCH_IN_X, MAY_REVERSE, ONE_CURVATURE, PERIODIC, curvature
from ..tracing.tracer import trace
from ..tracing.volume import data_volume
from .feet import KIND, foot

# Columns of a candidate. TURNS counts laps of a periodic domain. VOLUME is NaN until it is needed.
STATE, VOLUME, SEGMENT, FRACTION, TURNS = range(5)
# Entries of `fan.seen`. LOST: a characteristic could not be followed. THOROUGH: look for crossed characteristics
# everywhere, and not just at the targets.
CONVEX, CONCAVE, CROSSED, LOST, THOROUGH = range(5)
_SAME_STATE = 10  # Tolerances. Two characteristics that agree so well are one, found from two brackets.


@kernel
def arrival_of(segment: ndarray, fraction: float, end: float, r: Realisation, fan: Fan) -> tuple[float, float]:
    """Returns the arrival and the state of one characteristic. Notes the sign of the flux's curvature in `fan.seen`."""
    x, t, k = foot(segment, fraction, r)
    arrival, state, _ = trace(x, t, k, end, False, r)
    if not math.isfinite(arrival + state):
        fan.seen[LOST] = 1
    is_known = ONE_CURVATURE and not MAY_REVERSE and fan.seen[CONVEX] + fan.seen[CONCAVE] > 0
    if not (LINEAR or is_known):
        there, then = (end, arrival) if MARCH_IN_X else (min(max(arrival, r.setup.low[0]), r.setup.high[0]), end)
        if ONE_CURVATURE or PERIODIC:
            there = x
        for d2q in (
            curvature(k, x, 0.0, 0.0, t, r.p),
            curvature(state, there, 0.0, 0.0, t if ONE_CURVATURE else then, r.p),
        ):
            fan.seen[CONVEX] |= d2q > 0.0
            fan.seen[CONCAVE] |= d2q < 0.0
    return arrival, state


@kernel
def volume_on_arrival(index: float, fraction: float, turns: float, end: float, r: Realisation, fan: Fan) -> float:
    """Returns N on arrival: that at the foot, corrected by what its boundary held back, plus the gain on the way."""
    segment = fan.segments[int(index)]
    kind = int(segment[KIND])
    x, t, k = foot(segment, fraction, r)
    volume = data_volume(kind, x, t, r) + trace(x, t, k, end, True, r)[2]
    if PERIODIC:
        volume -= turns * data_volume(INITIAL, r.setup.high[0], 0.0, r) if turns else 0.0
    elif kind != INITIAL:
        record = fan.withheld[kind - LEFT]
        volume += record[1, locate(record[0], 0, fan.metered[kind - LEFT], t + 1e-12 * r.setup.horizon)]
    return volume


@kernel
def volume_of(best: ndarray, end: float, r: Realisation, fan: Fan) -> float:
    if math.isnan(best[VOLUME]):
        best[VOLUME] = volume_on_arrival(best[SEGMENT], best[FRACTION], best[TURNS], end, r, fan)
    return best[VOLUME]


@kernel
def offer(
    candidate: tuple[float, float, float, float, float], best: ndarray, end: float, r: Realisation, fan: Fan
) -> None:
    """Keeps a characteristic to a target if the Lax-Hopf formula prefers it to the best so far."""
    state, volume, segment, fraction, turns = candidate
    if best[SEGMENT] >= 0:
        if abs(state - best[STATE]) <= _SAME_STATE * r.setup.tolerance * abs(state) and not fan.seen[CROSSED]:
            return
        if math.isnan(volume):
            volume = volume_on_arrival(segment, fraction, turns, end, r, fan)
        if (volume > volume_of(best, end, r, fan)) != bool(fan.seen[CONVEX]):
            return
    best[STATE], best[VOLUME], best[SEGMENT], best[FRACTION], best[TURNS] = state, volume, segment, fraction, turns
