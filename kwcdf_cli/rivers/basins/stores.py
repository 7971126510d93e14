"""One basin by itself, with its stores corrected by readings."""

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.form import Announce, Forecasts, Readings, Updated
from kwcdf_cli.rivers.basins.given import Given
from kwcdf_cli.rivers.basins.gr4 import CASCADE_SPACE, Parameters
from kwcdf_cli.rivers.basins.part import BasinSampler
from kwcdf_cli.rivers.hydrographs.curve import FULL
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.symbols.coefficients import Values

_STEP_PER_TOLERANCE = 10.0  # A step's own tolerance is a cautious bound. The flows err by far less.


def _some(given: Given, rows: np.ndarray) -> tuple:
    own = {name: getattr(given, name)[rows] for name in ("numbers", "bounds", "gain", "snow_numbers")}
    return tuple(given._replace(**own))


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
        rows, kernel = np.flatnonzero(is_sound & is_sound_later), self._compiled()
        # A closed basin only moves water from one store to the other.
        soil_gain = np.where(Parameters(*given.numbers.T).exchange == 0, -1.0, readings.soil_gain)
        readings = readings._replace(routing_gain=readings.routing_gain[rows], soil_gain=soil_gain[rows])
        weathers = _some(given, rows), _some(to_come, rows[:0] if later is values else rows)
        sizes = len(readings.flows), len(forecasts.spans), len(forecasts.spans)
        found, whole = (Updated(*(np.full((own, size), np.nan) for size in sizes)) for own in (len(rows), count))
        times = _branching_times(forecasts), np.array([self._horizon])
        work = (*times, np.empty(1), np.empty((2, len(given.bands))), np.empty((kernel.RUNS, CASCADE_SPACE)))
        room, outcome = int(np.ptp(given.bounds, axis=2).sum(axis=1).max()), FULL
        while outcome == FULL:
            space, room = (*work, np.empty((2, room, 3))), 2 * room
            outcome = kernel.forecast(*weathers, tuple(readings), forecasts[1:], space, self._tolerance, tuple(found))
        for own, part in zip(whole, found, strict=True):
            own[rows] = part
        return whole
