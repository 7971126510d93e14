"""What `part` hands to the compiled entry point."""

from typing import Annotated, Any, NamedTuple

from numba import from_dtype

from kwcdf_cli.compiling.signatures import Floats1, Floats2, Floats3, Integers3
from kwcdf_cli.rivers.parts.records import SERIES


class Given(NamedTuple):
    """The data by realisation, but for the rows. The first two may have one entry for all."""

    knots: Floats3  # With the next, as in `Curves`.
    initial: Floats1
    rows: Floats2  # With the next two, as in `Feeds`. A gain turns rows into a flow, and the last feed is the release.
    bounds: Integers3
    gain: Floats2
    least: Floats2


class WorkSpace(NamedTuple):
    lines: Floats3
    series: Annotated[Any, from_dtype(SERIES)[::1]]  # For a pool that is not observed.
    handed: Floats2  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: Integers3


class Settings(NamedTuple):
    tolerance: float
    top: float  # The level above which its curves are extrapolated.
    own: int  # Its index in the network.
    path: int  # That of the adjustment to its outflow, or -1.
    site: int  # Its index among the observed places, or -1.
