"""The arrays that the kernels of this method write to. Kernels never allocate."""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.equations.kernels.realisation import Setup

FULL = -1  # In place of a count or an index, when what it counts does not fit.
FINEST_TOLERANCE = 1e-8  # A fan then has 5,000 fronts.
_OF_OWN = 16  # A state is judged against no more than so many times its own size.


class Point(NamedTuple):
    x: float
    t: float


class State(NamedTuple):
    """A point of the flux curve."""

    k: float
    q: float


class StateRange(NamedTuple):
    """The states over which the flux is sampled."""

    low: float
    high: float
    crest: float  # The size of the smallest wave in the data.


class Curves(NamedTuple):
    """The flux of each region, sampled between the lowest and the highest state."""

    k: ndarray
    q: ndarray
    runs: ndarray  # Rows of (first sample, last sample, sign), in each of which the curve bends one way.
    parts: ndarray  # By region, where its samples and runs lie: see `envelope`.
    pending: ndarray  # A stack of (k, q) that are still to be reached.


class Chain(NamedTuple):
    """The fronts of each region, as a linked list between its two walls: see `chain`."""

    fronts: ndarray
    links: ndarray
    meetings: ndarray  # A heap of (time, front), at which that front meets the next.
    tally: ndarray


class FrontWork(NamedTuple):
    curves: Curves
    chain: Chain
    stairs: ndarray  # By side of the data: rows of (place or time, the state from there on).
    steps: ndarray  # By side, how many rows there are; then the row that holds now.


class Span(NamedTuple):
    """A stretch of time in which the flux does not change. A region is a stretch of road in which it does not."""

    p: ndarray
    setup: Setup
    edges: ndarray  # Of the regions.
    t: float  # Any time within it.
    low: float  # With the next two, as in `StateRange`.
    high: float
    crest: float
    flux_range: float
    slack: float  # A front is split if the flux strays further than this from its chord, on the side of a rarefaction.


@inlined
def detail(k: float, states: float, crest: float) -> float:
    """The share of the range of `states` that errors at k are judged against.

    A small wave has a small share, so it gets about as many fronts as it would if the data held no larger one.
    """
    return min(_OF_OWN * max(abs(k), crest) / states, 1.0)


@inlined
def slack_at(k: float, span: Span) -> float:
    return span.slack * detail(k, span.high - span.low, span.crest) ** 2
