"""A check of conservation between two characteristics on either side of an answer.

Their cumulative volumes N hold the source as integrated at a fixed place, and their states hold it as integrated along
each characteristic. The two agree only if neither characteristic has stepped over any of it. Only a source that is
narrow in both x and t can be missed, since every other breakpoint is met exactly. So only that is checked.
"""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_X
from kwcdf_cli.equations.kernels.realisation import Realisation

from ...kernels.model import HAS_X_AND_T, MARCH_IN_X, PERIODIC, SOURCE_HAS_K, flux
from ..tracing.tracer import trace
from ..tracing.volume import supplied
from .arrivals import FRACTION, SEGMENT, volume_on_arrival
from .feet import foot

_HALF_WIDTH = 1e-3  # Of a segment.
_IMBALANCE = 0.05  # Of the volume between the two characteristics. A missed source shows as far more.
_VOLUME_NOISE = 30  # Tolerances, by which a characteristic's volume may err.


@kernel
def conserves_volume(best: ndarray, end: float, r: Realisation, fan: Fan) -> bool:
    if not HAS_X_AND_T or SOURCE_HAS_K or PERIODIC:
        return True
    if r.dried[0] or r.breakpoints[EQUATION_X, 0] <= 2 or best[SEGMENT] < 0:
        return True
    first_at = first_volume = first_rate = size = at = volume = rate = 0.0
    for side in range(2):
        fraction = min(max(best[FRACTION] + (2 * side - 1) * _HALF_WIDTH, 0.0), 1.0)
        x, t, k = foot(fan.segments[int(best[SEGMENT])], fraction, r)
        at, state, _ = trace(x, t, k, end, False, r)
        if not MARCH_IN_X and not r.setup.low[0] < at < r.setup.high[0]:
            return True
        if MARCH_IN_X and at > r.setup.horizon:
            return True
        volume = volume_on_arrival(best[SEGMENT], fraction, 0.0, end, r, fan)
        gained = 0.0 if MARCH_IN_X else supplied(at, end, r)
        rate = flux(state, end, 0.0, 0.0, at, r.p)[0] if MARCH_IN_X else gained - state
        size = max(size, abs(rate), abs(gained))
        if side == 0:
            first_at, first_volume, first_rate = at, volume, rate
    width = at - first_at
    # Where the summed source jumps within the tube, the mean rate may lie anywhere between its ends.
    allowed = (abs(rate - first_rate) + _IMBALANCE * size) * abs(width)
    span = r.setup.horizon if MARCH_IN_X else r.setup.high[0] - r.setup.low[0]
    noise = _VOLUME_NOISE * r.setup.tolerance * (abs(volume) + size * span)
    return abs(volume - first_volume - (rate + first_rate) / 2 * width) <= allowed + noise
