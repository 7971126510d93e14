"""Where the water of one realisation went."""

import numpy as np

from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.routing import Pass, Sampled
from kwcdf_cli.rivers.network import OUTLET, Network


def water_balance(data: Sampled, routed: Pass) -> dict[str, float]:
    """Volumes in m3, from t = 0 to the last observed time. `error` is what is left over, as a share of all the water.

    What enters is integrated from the data, apart from the solver, so that a missed flood would show.
    """
    totals = routed.totals[0]
    entered = {
        "inflow": data.supplied(at.AT_HEAD)[0],
        "lateral": max(data.supplied(at.ALONG)[0] + totals[at.COULD_SEEP], 0),
        "stored_at_start": totals[at.STORED_BEFORE],
    }
    left = {
        "outflow": totals[at.LEFT],
        "seepage": totals[at.SEEPED],
        "infiltration": totals[at.SOAKED_IN],
        "stored_at_end": totals[at.STORED_AFTER],
    }
    water = sum(entered.values()) + max(-left["outflow"], 0)
    error = (sum(entered.values()) - sum(left.values())) / water if water else 0
    return {name: float(volume) for name, volume in (entered | left | {"error": error}).items()}


def entering_above(network: Network, data: Sampled, reach: int, x: float, t: np.ndarray) -> np.ndarray:
    """The flow that enters the network above a place, at some times."""
    counted, total = np.where(np.arange(len(network.below)) == reach, x, -1.0), np.zeros(len(t))
    for own in np.argsort(network.steps_to_outlet):
        if network.below[own] != OUTLET and counted[network.below[own]] >= 0:
            counted[own] = network.lengths[own]
    for block in (block for block in data.blocks if block.kind != at.AT_OUTLET):
        rows = (np.broadcast_to(a[0], (len(block.reaches), a.shape[2])) for a in (block.t, block.values, block.spans))
        for end, knots, values, span in zip(counted[block.reaches], *rows, strict=True):
            share = max(min(span[1], end) - span[0], 0) if block.kind == at.ALONG else end >= 0
            total += share * np.interp(t, knots, values)
    return total
