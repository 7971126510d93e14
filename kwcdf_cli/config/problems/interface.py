"""What the config reader asks of each form of problem."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import sympy as sp

from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import Dimension
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.stated import Spans
from kwcdf_cli.equations.problem import Problem, System
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.rivers.network import Network


@dataclass(frozen=True)
class Reading:
    problem: Problem | System | Network | None
    exact: dict[str, sp.Expr]
    units: dict[str, dict[str, Any]]
    warnings: list[str]
    priors: dict[str, Parameter] = field(default_factory=dict)
    """Random parameters that the problem adds, for the numbers that the config leaves out."""
    areas: dict[str, float] = field(default_factory=dict)
    """By basin, at its median."""


class FormReader(Protocol):
    """It is built from the top-level keys, before any parameter is read."""

    spans: Spans
    """The range of each axis of space."""
    measures: dict[str, str | None]
    """By quantity that can be observed: what it measures, or None where the config's own units apply."""
    over_span: tuple[str, ...]
    states: list[str]
    """Names that a parameter may not take."""
    observe_keys: list[str]
    reaches: dict[str, float]
    """The length of each reach of a network, by name. Any other problem has none."""
    outlets: list[str]
    drowned: dict[str, str]
    """For each reach that lies under a lake, that lake."""
    in_si: bool
    """Whether bare numbers are SI, so that a file with no unit deserves a warning."""

    def uses(self, name: str) -> bool:
        """Whether the problem's text mentions a name."""

    def users(self, name: str) -> list[int]:
        """The reaches of a network whose text does."""

    def check_quantity(self, entry: Entry, quantity: str, reach: str | None) -> None:
        """Refuses a quantity that a place does not have."""

    def read(
        self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], clock: Clock
    ) -> Reading:
        """`spans` now includes t. `dimensions` are those of the parameters."""
