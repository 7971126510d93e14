"""Characteristics spread evenly over the data curve, and where each runs into a shock."""

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import MarchWork
from kwcdf_cli.equations.kernels.realisation import Realisation

from ...kernels.model import MARCH_IN_X, PERIODIC
from ..shooting.arrivals import SEGMENT, STATE
from ..shooting.fan import NEITHER, sweep
from ..shooting.feet import list_segments, spread_foot
from ..tracing.tracer import trace

_OTHER_STATE = 1e-3  # A winning characteristic whose state differs by this share is a different one.


@kernel
def sample_characteristics(r: Realisation, work: MarchWork) -> None:
    """Fills work.drawn[curve, station] with x, t and whether the entropy solution there belongs to another curve."""
    fan, targets, stations, out = work.fan, work.targets, work.stations, work.drawn
    setup, segments, best = r.setup, fan.segments, fan.best
    width = setup.high[0] - setup.low[0]
    for curve in range(len(out)):
        x, t, k = spread_foot(work.shares[curve], list_segments(stations[-1], r, segments), r, segments)
        start = x if MARCH_IN_X else t
        alive = last = 0
        for j in range(len(stations)):
            end = max(stations[j], start)
            arrival, state, _ = trace(x, t, k, end, False, r)
            out[curve, j, 0], out[curve, j, 1] = (end, arrival) if MARCH_IN_X else (arrival, end)
            out[curve, j, 2] = state
            if PERIODIC or (arrival <= setup.horizon if MARCH_IN_X else setup.low[0] <= arrival <= setup.high[0]):
                last = j
        # A swallowed characteristic stays swallowed, so bisect for the first station at which another wins.
        beaten, j = last + 1, last
        while beaten - alive > 1:
            arrival, state = out[curve, j, 1 if MARCH_IN_X else 0], out[curve, j, 2]
            targets[0] = setup.low[0] + (arrival - setup.low[0]) % width if PERIODIC else arrival
            sweep(stations[j], targets[:1], NEITHER, r, fan)
            lost = best[0, SEGMENT] >= 0 and abs(best[0, STATE] - state) > _OTHER_STATE * (abs(state) + abs(k))
            alive, beaten = (alive, j) if lost and stations[j] > start else (j, beaten)
            j = (alive + beaten) // 2
        for j in range(len(stations)):
            out[curve, j, 2] = beaten <= j <= last
