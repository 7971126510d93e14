"""The interface between a problem and the rest of kwcdf, whether the problem is an equation or a river."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from kwcdf_cli.numerics.outcomes import PASSED_ON, SOLVED, UNDEFINED
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values, some_rows
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

Announce = Callable[[str], None]
Place = dict[str, float | str]
# Two entries among the values of a river that has `Adjustments`. With their spaces, no parameter can have these names.
ADJUSTMENTS = "adjustment paths"  # By realisation, path and node: a factor on the flow, and an addition to it.
SOURCE_FACTOR = "source factor"  # By realisation and node: the factor of the first path.


@dataclass(frozen=True)
class Solution:
    values: np.ndarray
    """By realisation, then by observed quantity, place and time."""
    outcome: np.ndarray
    scheme: np.ndarray
    """The index of the scheme that answered each realisation."""
    work: np.ndarray | None = None
    """By realisation, from a solver that counts it: operations, priced in nominal microseconds. No clock is read."""


def fallback_caution(label: str) -> str:
    return (
        f"Characteristics cannot settle {{share}} realisations, so {label} solved them. solver.tolerance does not "
        "apply there. Halving the cells moves a value by up to {error} of the largest; raise solver.cells if that is "
        "too much."
    )


class Attempt(NamedTuple):
    """One scheme's results for some realisations. The fields are those of `Solution`."""

    values: np.ndarray
    outcome: np.ndarray
    work: np.ndarray | None = None


class Scheme(ABC):
    """One way to solve a problem, whether an equation or a river. It is safe to call from threads."""

    label: str
    on_grid = False
    accepts: tuple[int, ...] = PASSED_ON
    """The outcomes of an earlier scheme with which it takes a realisation over."""
    caution = ""
    """A warning for a run that used it, or none. `{share}` of the realisations did, with errors up to `{error}`."""
    assumption = ""
    """A warning that follows the chance of its being used, or none."""

    @property
    @abstractmethod
    def compile_seconds(self) -> float: ...

    @abstractmethod
    def solve(self, values: Values, count: int) -> Attempt:
        """The outcomes of PASSED_ON pass a realisation on to the next scheme."""

    def take_over(self, values: Values, earlier: Attempt) -> Attempt:
        """Solves the realisations that the scheme before has passed on. `earlier` is that scheme's attempt."""
        return self.solve(values, len(earlier.outcome))


class Cascade:
    """A `Solver` that tries its schemes in turn, until one of them solves each realisation."""

    def __init__(self, schemes: Sequence[Scheme], kept: list[int] | slice = slice(None)) -> None:
        """`kept` picks from the second axis of their values."""
        self.schemes, self._kept = schemes, kept

    @property
    def compile_seconds(self) -> float:
        return sum(scheme.compile_seconds for scheme in self.schemes)

    def solve(self, values: Values, count: int) -> Solution:
        (found, outcome, work), used = self.schemes[0].solve(values, count), np.zeros(count, dtype=int)
        for index, scheme in enumerate(self.schemes[1:], start=1):
            if (left := np.isin(outcome, scheme.accepts)).any():
                attempt = scheme.take_over(some_rows(values, left), Attempt(found[left], outcome[left]))
                found[left], outcome[left], used[left] = attempt.values, attempt.outcome, index
                if work is not None and attempt.work is not None:
                    work[left] += attempt.work
        found = found[:, self._kept]
        outcome[(outcome == SOLVED) & ~np.isfinite(found.reshape(count, -1)).all(axis=1)] = UNDEFINED
        return Solution(values=found, outcome=outcome, scheme=used, work=work)


class Solver(Protocol):
    @property
    def schemes(self) -> Sequence[Scheme]:
        """The schemes, in the order that they are tried."""

    @property
    def compile_seconds(self) -> float: ...

    def solve(self, values: Values, count: int) -> Solution: ...


@dataclass(frozen=True)
class Finished:
    """What a form needs of a finished run, to add its own parts to the result."""

    solver: Solver
    settings: SolverSettings
    scheme_counts: Counter[int]
    """How many realisations each of the solver's schemes answered."""
    medians: Values
    """One realisation, with every input at its median."""
    announce: Announce


@dataclass(frozen=True)
class Additions:
    """What a form adds to a result. The fields are those of `Result`, and `report` is merged into its report."""

    report: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    series: dict[str, np.ndarray] = field(default_factory=dict)
    rays: np.ndarray | None = None
    shocks: np.ndarray | None = None
    network: dict[str, np.ndarray] = field(default_factory=dict)
    rain: dict[str, np.ndarray] = field(default_factory=dict)
    assumed_error: np.ndarray | None = None
    """By output: a standard error that comes from what the form had to assume."""


@dataclass(frozen=True)
class Adjustments:
    """Changes to a river's water that vary in time. To its solver, each is one more series that it is given."""

    t: np.ndarray
    """The nodes of every path."""
    places: tuple[Place, ...]
    """Where the flow is adjusted, by the paths from the second on."""
    gauges: tuple[Place, ...] | None
    """If given, the first path multiplies every source whose water passes none of these places."""


class Readings(NamedTuple):
    """Readings of a basin's flow, and how far each is to move its stores."""

    spans: np.ndarray
    """Rows of (start, end). Both are the same unless the reading is a mean."""
    flows: np.ndarray
    routing_gain: np.ndarray
    """By realisation and reading: from 0, which ignores it, to 1, at which the routing store takes the whole misfit."""
    soil_gain: np.ndarray
    """By realisation: the water that the soil store takes, for each unit that the routing store does."""
    trickle: float
    """A flow beside which smaller ones tell little."""


class Forecasts(NamedTuple):
    """Forecasts in the order of their issue. Number f has the readings from `first[f]` up to `known[f]`, and is asked
    for the `spans` from `ends[f]` up to `ends[f + 1]`, which follow those readings and one another."""

    now: np.ndarray
    first: np.ndarray
    known: np.ndarray
    ends: np.ndarray
    spans: np.ndarray


class Updated(NamedTuple):
    """A basin whose stores were corrected, by realisation. It has NaN where that failed."""

    past: np.ndarray
    """By reading: the flow that it would give, once it has corrected the stores."""
    ahead: np.ndarray
    """By span of the forecasts: the mean flow."""
    wetness: np.ndarray
    """At the end of each."""


Stores = Callable[[Values, Values, int, Readings, Forecasts], Updated]
"""It takes the values that hold up to each forecast's `now`, and those that hold after it, of so many realisations."""


class Waterway(Protocol):
    """How the places of a river lie to one another."""

    def has(self, place: Place) -> bool: ...

    def is_channel(self, place: Place) -> bool: ...

    def is_pool(self, place: Place) -> bool: ...

    def are_below(self, places: Sequence[Place], other: Place) -> np.ndarray:
        """A mask of the places that water goes on to from another."""

    def are_above(self, places: Sequence[Place], gauges: Sequence[Place]) -> np.ndarray:
        """A mask of the places whose water passes some gauge, there or further down, or is diverted from such."""

    def is_basin(self, place: Place) -> bool: ...

    def stores(self, place: Place, horizon: float, settings: SolverSettings, announce: Announce) -> Stores:
        """The means to correct a basin's stores, in some realisations."""

    def is_closed(self, place: Place) -> bool:
        """Whether it is a basin that exchanges no water with deep ground."""

    def water_had(self, place: Place, t: np.ndarray, values: Values, count: int) -> np.ndarray:
        """Returns what a basin held at t = 0 and the rain that it has had since, by realisation and time."""


class Form(Protocol):
    observation: Observation

    @property
    def waterway(self) -> Waterway | None:
        """None for a problem that is no river."""

    @property
    def chooses_grid(self) -> bool:
        """Whether its solver chooses its own resolution from `solver.tolerance`, with no second solver to compare."""

    @property
    def kinship(self) -> dict[str, tuple[str, float]]:
        """The series whose model error each quantity shares, and its exponent in the flow."""

    def datums(self, values: Values, count: int) -> dict[str, np.ndarray]:
        """Returns the value with no flow of each observed series whose zero is arbitrary, such as a level, by
        realisation and place."""

    def unrouted(self, gauge: Measured, t: np.ndarray, values: Values) -> np.ndarray | None:
        """Sums the inflows above a gauge of flow in one realisation, with no routing. A model should beat this."""

    def fingerprints(self) -> dict[str, str]:
        """Hashes of any data that the config's text and its parameters do not hold, for a resume to compare."""

    def solver(self, settings: SolverSettings, announce: Announce) -> Solver: ...

    def describe(self) -> list[str]:
        """Its lines of `kwcdf check`."""

    def closed_form(self, quantity: str) -> Callable[[Values, int], np.ndarray] | None:
        """Returns a function that gives a quantity's exact values by realisation and point, if there is one."""

    def additions(self, run: Finished) -> Additions: ...
