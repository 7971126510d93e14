"""What a basin's kernels are given, and the water that reaches the soil in each of eight realisations."""

from typing import NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.compiling.signatures import Floats1, Floats2, Floats3, Integers3, tuple_type
from kwcdf_cli.numerics.lanes import LANES, Lanes, Mask, gather, spread, table, work_space
from kwcdf_cli.rivers.basins import snow
from kwcdf_cli.rivers.basins.forcing import Forcing, Series
from kwcdf_cli.rivers.basins.gr4 import Parameters
from kwcdf_cli.rivers.hydrographs.curve import FULL

_RAIN, _EVAPORATION, _TEMPERATURE = range(3)
# The items of `Group.lanes`. The first two have a row for the rain and one for the evaporation.
_FIRST, _LAST, _WHICH, _IS_USED, SNOW_BEFORE, SNOW_AFTER, UNCAUGHT, _ITEMS = range(8)


class Given(NamedTuple):
    """By realisation, but for the rows."""

    numbers: Floats2  # The fields of `Parameters`.
    rain: Floats2  # Rows, as in `Feeds`.
    evaporation: Floats2
    temperature: Floats2
    bounds: Integers3  # With the next, as in `Feeds`: for each of those three.
    gain: Floats2
    snow_numbers: Floats2  # The fields of `snow.Parameters`.
    bands: Floats1  # Empty for a basin with no snow.


class Group(NamedTuple):
    """The work space of the realisations that are solved side by side."""

    lanes: Floats3
    pack: Floats2
    lying: Floats2  # The snow, by lane and observed time.
    water: Floats2  # That which reaches the soil, in an equal share of the rows for each lane.


GIVEN, GROUP = tuple_type(Given), tuple_type(Group)


def group_for(given: Given, times: int, room: int) -> tuple:
    """Makes a `Group` with so much room for each lane's melt."""
    bands = len(given.bands)
    water = np.empty((LANES * room * (bands > 0), 3))
    return tuple(Group(work_space(_ITEMS, 2), np.empty((2, bands)), np.zeros((LANES, times)), water))


@inlined
def realisations(group: Group) -> tuple[Lanes, Mask]:
    """Returns the realisation in each lane, and whether the lane is used. The others repeat the last."""
    return table(group.lanes)[_WHICH, 0], table(group.lanes)[_IS_USED, 0] > 0.0


@inlined
def numbers_of(given: Given, which: Lanes) -> Parameters:
    rows = given.numbers
    return Parameters(
        area=gather(rows, which, 0),
        soil_store=gather(rows, which, 1),
        exchange=gather(rows, which, 2),
        routing_store=gather(rows, which, 3),
        lag=gather(rows, which, 4),
        wetness=gather(rows, which, 5),
        routing_fill=gather(rows, which, 6),
        first_flow=gather(rows, which, 7),
    )


@inlined
def _melt(given: Given, n: int, times: np.ndarray, space: snow.Space) -> snow.Melted:
    bounds, gain, row = given.bounds[n], given.gain[n], given.snow_numbers[n]
    rain = given.rain[bounds[_RAIN, 0] : bounds[_RAIN, 1]]
    air = given.temperature[bounds[_TEMPERATURE, 0] : bounds[_TEMPERATURE, 1]]
    x = snow.Parameters(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8])
    return snow.melt_snow(x, snow.Weather(rain, gain[_RAIN], air, gain[_TEMPERATURE]), given.bands, times, space)


@kernel
def fill_group(given: Given, members: np.ndarray, times: np.ndarray, group: Group) -> bool:
    """Takes up to eight realisations, and melts any snow up to the last of the `times`. Returns whether it fitted."""
    lanes, room = table(group.lanes), len(group.water) // LANES
    for lane in range(LANES):
        own = min(lane, len(members) - 1)
        n, melted = members[own], snow.Melted(0, 0.0, 0.0, 0.0)
        lanes[_WHICH, 0, lane], lanes[_IS_USED, 0, lane] = n, lane == own
        for kind in (_RAIN, _EVAPORATION):
            lanes[_FIRST, kind, lane], lanes[_LAST, kind, lane] = given.bounds[n, kind, 0], given.bounds[n, kind, 1] - 2
        if len(given.bands):
            if lane == own:
                space = snow.Space(group.pack, group.lying[lane], group.water[lane * room : (lane + 1) * room])
                melted = _melt(given, n, times, space)
            if melted.rows == FULL:
                return False
            lanes[_FIRST, _RAIN, lane], lanes[_LAST, _RAIN, lane] = own * room, own * room + max(melted.rows - 2, 0)
        lanes[SNOW_BEFORE, 0, lane], lanes[SNOW_AFTER, 0, lane] = melted.snow_before, melted.snow_after
        lanes[UNCAUGHT, 0, lane] = melted.uncaught
    return True


@inlined
def forcing_of(given: Given, group: Group) -> Forcing:
    lanes, which = table(group.lanes), realisations(group)[0]
    rows, gain = given.rain, gather(given.gain, which, _RAIN)
    if len(given.bands):
        rows, gain = group.water, spread(1.0)
    return Forcing(
        Series(rows, lanes[_FIRST, _RAIN], lanes[_LAST, _RAIN], gain),
        Series(
            given.evaporation,
            lanes[_FIRST, _EVAPORATION],
            lanes[_LAST, _EVAPORATION],
            gather(given.gain, which, _EVAPORATION),
        ),
    )
