"""What the parts hand to the compiled entry points in `chain` and `weno`."""

from typing import NamedTuple

from kwcdf_cli.compiling.signatures import Floats1, Floats2, Floats3, Floats4, Integers1, Integers2, Integers3


class Topology(NamedTuple):
    reaches: Integers2
    lengths: Floats1  # With the next, by reach in the order of solving.
    steps: Floats1  # How many it takes over a flood plain or a losing bed.
    feeds: Integers2  # Rows of an index among the `Feeds`, and how it enters.
    stops: Integers1  # From each reach's head down: an index among the observed places, or -1 less that of a path.
    stop_x: Floats1
    above: Integers2  # The `tributaries` of `diffusion.inherited`, reach after reach.
    smears: Floats1  # By reach: the time over which the river below smears its outflow.
    asked_times: Floats1  # Those of the window at which a series was asked for.


class Given(NamedTuple):
    bed_rows: Integers2  # By realisation and member: its row in the beds.
    rows: Floats2  # With the next two, as in `Feeds`.
    bounds: Integers3
    gain: Floats2
    least: Floats2  # By realisation and reach, the smallest flow that errors are judged against.
    slopes: Floats2  # By row in the beds, and cell.
    nodes: Floats1  # With the next, as in `adjusting.Paths`.
    paths: Floats4


class WorkSpace(NamedTuple):
    floor_flow: Floats2
    recent: Floats2
    known: Floats2
    edges: Floats1
    ends: Floats1
    lateral: Floats2
    gained: Floats2
    lines: Floats3  # Three hydrographs for a march, and a fourth for the lateral inflow.
    pending: Floats2
    stack: Floats2  # The rows of outflows that are waiting.
    stacked: Integers2  # By outflow on the stack: its first row, and how it enters.
    handed: Floats2  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: Integers3


class Settings(NamedTuple):
    tolerance: float
    level: float  # As in `Step`.
    dry: bool
    alone: bool  # Whether the one reach is the whole river. It then sets its own accuracy, and ends at its last place.
    whole: bool  # Whether the whole hydrograph must be resolved, and not only the observed times.
    storm_moves: bool
    neglects: bool  # Whether the diffusion that is left out must be estimated.


class Asked(NamedTuple):
    """Which values at a place must agree with the diffusive wave's."""

    series: bool
    depths: bool  # Whether a series is of the depth, or of anything else that follows from it.
    peak: bool
    peak_depth: bool
    volume: bool


class WenoInflows(NamedTuple):
    """The one feed of each realisation, as in `Feeds`."""

    rows: Floats2
    bounds: Integers3
    gain: Floats2


class WenoWorkSpace(NamedTuple):
    floor_flow: Floats2
    recent: Floats2
    known: Floats2
    grid: Floats2
    lines: Floats3  # The hydrograph at each observed place.


class WenoSettings(NamedTuple):
    dt: float  # 0 to choose each step by `cfl`.
    cfl: float
    dry: bool
    whole: bool  # Whether every step is a row of the hydrographs, and not only the observed times.
