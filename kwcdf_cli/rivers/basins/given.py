"""What a basin's kernels are given, and the water that reaches its soil in one realisation."""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.compiling.signatures import Floats1, Floats2, Integers3, tuple_type
from kwcdf_cli.rivers.basins import snow
from kwcdf_cli.rivers.basins.gr4 import Forcing, Parameters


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


GIVEN = tuple_type(Given)


@inlined
def numbers_of(given: Given, n: int) -> Parameters:
    row = given.numbers[n]
    return Parameters(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@kernel
def forcing_of(
    given: Given, n: int, times: ndarray, pack: ndarray, lying: ndarray, water: ndarray
) -> tuple[Forcing, snow.Melted]:
    """Any snow is melted up to the last of the `times`. The other arrays are those of `snow.melt_snow`."""
    bounds, gain = given.bounds[n], given.gain[n]
    rain, evaporation = given.rain[bounds[0, 0] : bounds[0, 1]], given.evaporation[bounds[1, 0] : bounds[1, 1]]
    if not len(given.bands):
        return Forcing(rain, gain[0], evaporation, gain[1]), snow.Melted(0, 0.0, 0.0, 0.0)
    row, air = given.snow_numbers[n], given.temperature[bounds[2, 0] : bounds[2, 1]]
    x = snow.Parameters(row[0], row[1], row[2], row[3], row[4], row[5], row[6])
    melted = snow.melt_snow(x, snow.Weather(rain, gain[0], air, gain[2]), given.bands, pack, times, lying, water)
    return Forcing(water[: melted.rows], 1.0, evaporation, gain[1]), melted
