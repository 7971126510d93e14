"""One basin by itself, with its stores corrected by readings."""

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.form import Announce, Forecasts, Readings, Updated
from kwcdf_cli.numerics.lanes import work_space
from kwcdf_cli.rivers.basins.given import group_for
from kwcdf_cli.rivers.basins.gr4 import CASCADE_SPACE, Parameters
from kwcdf_cli.rivers.basins.part import BasinSampler
from kwcdf_cli.rivers.hydrographs.curve import FULL
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.symbols.coefficients import Values

_STEP_PER_TOLERANCE = 10.0  # A step's own tolerance is a cautious bound. The flows err by far less.


def _branching_times(forecasts: Forecasts) -> np.ndarray:
    """Finds for each forecast a time up to which neither it nor any later one is asked for anything, or has other
    weather."""
    starts = np.r_[forecasts.spans[:, 0], np.inf][forecasts.ends[:-1]]
    return np.minimum(np.minimum.accumulate(starts[::-1])[::-1], forecasts.now)


class BasinStores:
    """It implements `form.Stores`."""

    def __init__(self, network: Network, own: int, horizon: float, tolerance: float, announce: Announce) -> None:
        self._sampler, self._horizon = BasinSampler(network, own, horizon, tolerance), horizon
        self._tolerance, self._compiled = _STEP_PER_TOLERANCE * tolerance, Compiled("rivers.basins.updating", announce)

    def __call__(self, values: Values, later: Values, count: int, readings: Readings, forecasts: Forecasts) -> Updated:
        given, is_sound = self._sampler.sample(values, count)
        to_come, is_sound_later = (given, is_sound) if later is values else self._sampler.sample(later, count)
        members, kernel = np.flatnonzero(is_sound & is_sound_later), self._compiled()
        # A closed basin only moves water from one store to the other.
        soil_gain = np.where(Parameters(*given.numbers.T).exchange == 0, -1.0, readings.soil_gain)[:, None]
        readings = readings._replace(routing_gain=np.ascontiguousarray(readings.routing_gain), soil_gain=soil_gain)
        weathers = tuple(given), tuple(given._replace(numbers=given.numbers[:0]) if later is values else to_come)
        sizes = len(readings.flows), len(forecasts.spans), len(forecasts.spans)
        found = Updated(*(np.full((count, size), np.nan) for size in sizes))
        cascades = work_space(CASCADE_SPACE, kernel.RUNS)
        space = _branching_times(forecasts), np.array([self._horizon]), cascades, members, self._tolerance
        room, outcome = int(np.ptp(given.bounds, axis=2).sum(axis=1).max()), FULL
        while outcome == FULL:
            groups, room = (group_for(given, 1, room), group_for(given, 1, room)), 2 * room
            outcome = kernel.forecast(weathers, tuple(readings), forecasts[1:], groups, space, tuple(found))
        return found
