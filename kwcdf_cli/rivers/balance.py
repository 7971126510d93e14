"""Where the water of one realisation went."""

from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.routing import Pass, Sampled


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
