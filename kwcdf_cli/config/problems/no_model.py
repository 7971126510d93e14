"""A config that observes only its parameters, and so has no model."""

from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import Dimension
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.stated import Spans
from kwcdf_cli.config.problems.interface import Reading
from kwcdf_cli.inputs.parameters import Parameter


class NoModelReader:
    over_span: tuple[str, ...] = ()
    in_si = True

    def __init__(self) -> None:
        self.spans: Spans = {}
        self.states: list[str] = []
        self.measures: dict[str, str | None] = {}
        self.observe_keys = ["quantity", "thresholds", "quantiles", "return_periods"]
        self.reaches: dict[str, float] = {}
        self.outlets: list[str] = []
        self.drowned: dict[str, str] = {}

    def uses(self, name: str) -> bool:
        return False

    def users(self, name: str) -> list[int]:
        return []

    def check_quantity(self, entry: Entry, quantity: str, reach: str | None) -> None:
        """It has none."""

    def read(
        self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], clock: Clock
    ) -> Reading:
        return Reading(problem=None, exact={}, units={}, warnings=[])
