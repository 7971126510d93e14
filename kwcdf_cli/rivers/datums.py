"""The value of a level or a storage when there is no flood.

The zero of such a series is arbitrary, so the model's own error is taken as a share of its height above this datum.
"""

import numpy as np

from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.elevations import bed_levels
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.pool_curves import LEVEL, STORED, Curves, CurveSampler, crest_of
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation


def _at_rest(curves: Curves, count: int) -> dict[str, np.ndarray]:
    """A pool's level, depth and storage at its stated initial level, or else at the crest where its outflow begins."""
    knots = np.broadcast_to(curves.knots, (count, *curves.knots.shape[1:]))
    level = np.where(np.isnan(curves.initial), crest_of(knots), curves.initial)
    stored = [np.interp(at, own[:, LEVEL], own[:, STORED]) for at, own in zip(level, knots, strict=True)]
    return {"level": level, "depth": level - knots[:, 0, LEVEL], "storage": np.array(stored)}


def datums(
    network: Network, observation: Observation, typical: Values, values: Values, count: int
) -> dict[str, np.ndarray]:
    """Returns `Form.datums`. In a channel, the datum of a level is the bed."""
    reaches, x = network.sites(observation), observation.coordinates["x"]
    pools = np.flatnonzero(network.is_pool[reaches])
    names = {"level", *(["depth", "storage"] if len(pools) else [])} & set(observation.quantities)
    found = {name: np.zeros((count, len(x))) for name in names}
    if "level" in found:
        found["level"] = bed_levels(network, reaches, x, values, count)
    for site in pools if found else ():
        resting = _at_rest(CurveSampler(network, reaches[site], typical, GRID_TOLERANCE).sample(values, count), count)
        for name, own in found.items():
            own[:, site] = resting[name]
    return found
