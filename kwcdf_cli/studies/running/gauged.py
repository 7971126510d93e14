"""What a study observes to compare its model with some gauges."""

from collections.abc import Sequence

import numpy as np

from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation


def at_gauges(gauges: Sequence[Measured], times: np.ndarray) -> Observation:
    places = list({tuple(gauge.place.values()): gauge.place for gauge in gauges}.values())
    coordinates = {axis: np.array([place[axis] for place in places]) for axis in places[0]}
    if "reach" not in coordinates:
        coordinates = {axis: np.unique(at) for axis, at in coordinates.items()}
    return Observation(tuple(dict.fromkeys(gauge.quantity for gauge in gauges)), coordinates | {"t": times})
