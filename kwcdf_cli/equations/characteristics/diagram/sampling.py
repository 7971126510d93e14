"""Rays spread evenly over the chain of feet, and where each runs into a shock."""

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.characteristics.work import MarchWork
from kwcdf_cli.equations.kernels.realisation import Realisation

from ...kernels.model import MARCH_IN_X, PERIODIC
from ..rays.tracer import trace
from ..shooting.arrivals import LINK, STATE
from ..shooting.fan import NEITHER, sweep
from ..shooting.feet import build_chain, spread_foot

_OTHER_STATE = 1e-3  # A winning ray whose state differs by this share is another ray.


@kernel
def sample_rays(r: Realisation, work: MarchWork) -> None:
    """Fills work.rays[ray, station] with x, t and whether the entropy solution there belongs to another ray."""
    fan, targets, stations, out = work.fan, work.targets, work.stations, work.rays
    setup, chain, best = r.setup, fan.chain, fan.best
    width = setup.high[0] - setup.low[0]
    for ray in range(len(out)):
        x, t, k = spread_foot(work.shares[ray], build_chain(stations[-1], r, chain), r, chain)
        start = x if MARCH_IN_X else t
        alive = last = 0
        for j in range(len(stations)):
            end = max(stations[j], start)
            arrival, state, _ = trace(x, t, k, end, False, r)
            out[ray, j, 0], out[ray, j, 1] = (end, arrival) if MARCH_IN_X else (arrival, end)
            out[ray, j, 2] = state
            if PERIODIC or (arrival <= setup.horizon if MARCH_IN_X else setup.low[0] <= arrival <= setup.high[0]):
                last = j
        # A swallowed ray stays swallowed, so bisect for the first station at which another ray wins.
        beaten, j = last + 1, last
        while beaten - alive > 1:
            arrival, state = out[ray, j, 1 if MARCH_IN_X else 0], out[ray, j, 2]
            targets[0] = setup.low[0] + (arrival - setup.low[0]) % width if PERIODIC else arrival
            sweep(stations[j], targets[:1], NEITHER, r, fan)
            lost = best[0, LINK] >= 0 and abs(best[0, STATE] - state) > _OTHER_STATE * (abs(state) + abs(k))
            alive, beaten = (alive, j) if lost and stations[j] > start else (j, beaten)
            j = (alive + beaten) // 2
        for j in range(len(stations)):
            out[ray, j, 2] = beaten <= j <= last
