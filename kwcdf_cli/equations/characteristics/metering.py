"""The volume that each boundary really passes, where waves run both ways."""

from numpy import ndarray

from kwcdf_cli.equations.characteristics.work import Fan
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.compiler import kernel
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED

from ..kernels.breaks import LEFT, RIGHT
from ..kernels.model import HAS_LEFT, HAS_RIGHT, LINEAR, MARCH_IN_X, PERIODIC, celerity
from .fan import CONCAVE, CONVEX, FRACTION, LINK, TURNS, ray_volume, sweep
from .feet import build_chain, foot
from .tracer import trace
from .volume import data_volume


@kernel
def meter_boundaries(r: Realisation, fan: Fan, edge: ndarray) -> int:
    """Record the volume by which each boundary falls short of its value's flux.

    A boundary is a bottleneck. It passes no more than has reached it from inside, so the shortfall is the running
    extreme of the inner N less the boundary's own.
    """
    if MARCH_IN_X or PERIODIC or LINEAR:
        return SOLVED
    samples = fan.withheld.shape[2]
    for j in range(samples if _schedule_meters(r, fan) else 0):
        for kind in (LEFT, RIGHT):
            record = fan.withheld[kind - LEFT]
            t = record[0, j]
            edge[0] = r.setup.low[0] if kind == LEFT else r.setup.high[0]
            if t <= 0.0 or not (HAS_LEFT if kind == LEFT else HAS_RIGHT):
                continue
            if sweep(t, edge, kind, r, fan) != SOLVED or (fan.seen[CONVEX] and fan.seen[CONCAVE]):
                return UNSUITED
            best = fan.best[0]
            if best[LINK] >= 0:
                gap = ray_volume(best[LINK], best[FRACTION], best[TURNS], t, r, fan) - data_volume(
                    kind, edge[0], t, r.p, r.setup, r.breaks
                )
                if (gap > record[1, j]) == bool(fan.seen[CONVEX]):
                    for later in range(j, samples):
                        record[1, later] = gap
    return SOLVED


@kernel
def _schedule_meters(r: Realisation, fan: Fan) -> bool:
    """Lay out the times at which boundaries are metered. True if waves run both ways, which calls for it."""
    samples = fan.withheld.shape[2]
    for kind in (LEFT, RIGHT):
        record, line = fan.withheld[kind - LEFT], r.breaks[kind]
        for j in range(samples):
            record[0, j], record[1, j] = r.setup.horizon * j / (samples - 1), 0.0
        # The shortfall has a corner where a boundary value jumps, so a sample goes exactly there.
        for i in range(2, int(line[0])):
            record[0, max(round(line[i] / r.setup.horizon * (samples - 1)), 1)] = line[i]
    rightward = leftward = 0.0
    for index in range(build_chain(r.setup.horizon, r, fan.chain)):
        for j in range(9):
            x, t, k = foot(fan.chain[index], j / 8, r)
            arrival, state, _ = trace(x, t, k, r.setup.horizon, False, r)
            there = min(max(arrival, r.setup.low[0]), r.setup.high[0])
            for speed in (
                celerity(k, x, 0.0, 0.0, t, r.p)[0],
                (arrival - x) / r.setup.horizon,
                celerity(state, there, 0.0, 0.0, r.setup.horizon, r.p)[0],
            ):
                rightward, leftward = max(rightward, speed), max(leftward, -speed)
    # A sonic state stands still only to within rounding.
    return min(rightward, leftward) > 1e-11 * max(rightward, leftward)
