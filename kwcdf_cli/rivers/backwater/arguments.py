"""What `part` hands to the compiled entry point. `tables` names the columns."""

from typing import NamedTuple

from kwcdf_cli.compiling.signatures import (
    Flags2,
    Floats1,
    Floats2,
    Floats3,
    Floats4,
    Integers1,
    Integers2,
    Integers3,
)


class Mesh(NamedTuple):
    """What all realisations share."""

    cells: Floats2
    held_cells: Floats2  # The same, but so that no flow can move the level of a reservoir whose start is given.
    sections: Integers2
    is_manning: Flags2
    segments: Integers2
    trees: Integers2
    feeds: Integers2
    gauges: Integers2
    shares: Floats2
    travel: Floats1
    rules: Integers2


class Given(NamedTuple):
    """The data by realisation, but for the rows and the curves. The first two may have one entry for all."""

    beds: Floats3
    layers: Floats4
    ends: Floats3
    curves: Floats2  # With the next, as in `Curves`.
    starts: Integers1
    rows: Floats2  # With the next two, as in `Feeds`.
    bounds: Integers3
    terms: Floats3  # By feed: its gain, the two ends of its span, and 1 over the time across which it is smeared.
    least: Floats2  # By reach, the smallest flow that errors are judged against.


class WorkSpace(NamedTuple):
    state: Floats3
    segment_state: Floats3
    losses: Floats3
    feed_state: Floats3
    gauge_state: Floats3
    lane_state: Floats3
    trace: Floats3
    owners: Integers1  # By lane, its realisation.
    unread: Integers1  # As in `Gauging`.
    line: Floats2  # One lane's trace, as a hydrograph.
    handed: Floats2  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: Integers3


class Settings(NamedTuple):
    tolerance: float
    left_out: float
    substeps: float
    loses: bool
    reads_depth: bool
