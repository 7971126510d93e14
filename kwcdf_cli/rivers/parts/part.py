"""What every kind of part has in common: it takes hydrographs in, and hands hydrographs on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.form import ADJUSTMENTS, Announce
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.hydrographs.curve import FULL
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, Feeds
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.parts.reader import Window
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.parts.transit import Transit
from kwcdf_cli.symbols.coefficients import Values

STEP_ORDER = 3  # A step's error goes as its length to this power.
_DRAWN_PER_STEP = 0.03  # A hydrograph's tolerance, over that of a step on a grid.
_FIRST_ROOM, _MOST_ROOM = 2**11, 2**23  # Rows of one hydrograph.


@dataclass(frozen=True)
class Request:
    """What is asked of a network."""

    network: Network
    quantities: frozenset[str]
    """A level or a storage counts as a depth."""
    site_reach: np.ndarray
    """The reach of each observed place, or *site*. The ends of reaches with a diversion follow those that were asked
    for."""
    site_x: np.ndarray
    window: Window
    asked: np.ndarray
    """The indices of the observed times among those of the window."""
    means_from: np.ndarray
    """As in the `Observation`, for each time of the window; or empty."""
    settings: SolverSettings
    typical: Values
    """One realisation, on which grids are planned."""
    announce: Announce

    @property
    def horizon(self) -> float:
        return float(self.window.times[-1])

    @property
    def tolerance(self) -> float:
        return self.settings.tolerance

    def paths(self, values: Values, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The fields of `adjusting.Paths`."""
        adjusted = self.network.adjusted
        given = values[ADJUSTMENTS] if len(adjusted.reach) else np.empty((count, 0, 0, 2))
        return adjusted.t, np.require(given, requirements=["C", "W"])

    @property
    def reads_depth(self) -> bool:
        return bool(self.quantities & {"depth", "peak_depth", "k", "velocity"})


@dataclass(frozen=True)
class Plan:
    """The resolution of a first pass. Each later level has twice the cells and twice the steps."""

    cells: np.ndarray
    """For each reach, its number of cells, or of steps in x. This may be a fraction."""
    finest: float
    """The most cells on the path to any observed place."""
    step_tolerance: float
    """The relative error in flow that one step may make."""
    transit: Transit


class Effort(NamedTuple):
    """How closely one pass follows the flow in time."""

    first_tolerance: float
    """`Plan.step_tolerance`."""
    substeps: int
    """The fewest steps in any stretch of time that one step could otherwise cover."""
    least: np.ndarray
    """By realisation and reach: a floor on the flow that errors are relative to."""

    def step_tolerance(self, loosest: float) -> float:
        """The relative error allowed in one step. `loosest` is the most that the method can bear on a first pass."""
        return min(self.first_tolerance, loosest) / self.substeps**STEP_ORDER

    def drawing_tolerance(self) -> float:
        """Returns the tolerance of a method whose only error in time is that of representing its hydrographs by
        parabolas."""
        return _DRAWN_PER_STEP * self.step_tolerance(np.inf)


class Sample(NamedTuple):
    """A part's own data, for a batch."""

    feeds: Feeds
    sound: np.ndarray
    """By realisation: whether every value is physical."""
    beds: Any


class Part(ABC):
    """Some reaches of a network that one call of one kernel solves. Nothing below them acts back on them."""

    method: ClassVar[str]
    kernel_name: ClassVar[str]
    bounds_its_error = False
    """Whether its steps alone keep it within the tolerance, so that it needs no second pass to check the first."""

    @staticmethod
    @abstractmethod
    def takes(network: Network) -> np.ndarray:
        """A mask of the reaches that it can solve."""

    @staticmethod
    def apart(network: Network) -> np.ndarray:
        """A label for each reach. Reaches with different labels are never put in one part."""
        return np.zeros(len(network.kind), dtype=int)

    @staticmethod
    def passes_on(network: Network) -> np.ndarray:
        """A mask of the reaches that can be in the same part as the next one down."""
        return network.is_joined

    def __init__(self, request: Request, reaches: np.ndarray, compiled: Compiled) -> None:
        self.request, self.reaches, self.compiled = request, reaches, compiled
        network = request.network
        leaves = (network.below[reaches] != OUTLET) & ~np.isin(network.below[reaches], reaches)
        self.ports = reaches[(leaves | network.diverts[reaches]) & ~network.is_joined[reaches]]
        """Those whose outflow it hands on. Any diversion there is still to be made."""
        joined = reaches[network.diverts[reaches] & network.is_joined[reaches]].tolist()
        self.offtakes = [
            own for own in joined if network.branches[own] != OUTLET and network.branches[own] not in reaches
        ]
        """Those from which it makes a diversion itself, and hands the diverted flow on."""
        self._room = _FIRST_ROOM

    @abstractmethod
    def sample(self, values: Values, count: int) -> Sample: ...

    @abstractmethod
    def lay_out(self, plan: Plan, level: int) -> Any:
        """Whatever `route` needs that is the same for every realisation."""

    @abstractmethod
    def route(self, beds: Any, feeds: Feeds, layout: Any, effort: Effort, found: Found) -> Feeds:
        """Adds its readings and its terms of the water balance to `found`. Returns the hydrographs that it
        hands on: those of its ports, and then those of its offtakes."""

    def resolves(self, beds: Any, layout: Any) -> np.ndarray | bool:
        """Whether the cells resolve each realisation's bed to the tolerance."""
        return True

    def numbers_each(self, beds: Any) -> int:
        """Roughly the floats that a realisation needs beyond its cells and feeds, given the sample of one."""
        return 0

    def is_coarse(self, values: Values) -> bool:
        """Whether one realisation has a moving storm that is too narrow to follow."""
        return False

    def hand_on(self, found: Found, call: Callable[[int, np.ndarray, np.ndarray, tuple], int]) -> Feeds:
        """Runs a kernel, doubling the room for hydrographs until they fit. Returns those that are handed on.

        `call` gets the most rows of one hydrograph, the rows and bounds of the outflows to fill, and the arrays of
        `found`.
        """
        network, count, before = self.request.network, len(found.outcome), (found.totals.copy(), found.outcome.copy())
        takers = np.array([*network.below[self.ports], *map(network.branches.get, self.offtakes)], dtype=np.int64)
        while True:
            room, bounds = self._room, np.zeros((count, len(takers), 2), dtype=np.int64)
            rows = np.empty(((count * len(takers) // 2 + 2) * room, 3))
            if (used := call(room, rows, bounds, tuple(found))) != FULL:
                break
            found.totals[:], found.outcome[:] = before
            found.extremes[:, self.reaches] = 0
            if room >= _MOST_ROOM:
                found.outcome[found.outcome == SOLVED], used = TOO_INTRICATE, 0
                break
            self._room = max(self._room, 2 * room)
        beside = np.r_[network.beside[self.ports], np.zeros(len(self.offtakes), dtype=bool)]
        span = np.column_stack([np.zeros(len(takers)), network.lengths[takers]])
        return Feeds(
            rows=rows[:used],
            bounds=bounds,
            gain=np.broadcast_to(1 / np.where(beside, span[:, 1], 1.0), bounds.shape[:2]),
            span=np.broadcast_to(span, bounds.shape),
            reach=takers,
            enters=np.where(beside, ALONG, AT_HEAD),
        )
