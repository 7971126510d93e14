"""The `channel` section: a reach of river."""

from kwcdf_cli.config.elements.plausibility import check_sense, check_soils
from kwcdf_cli.config.elements.reach import REQUIRED, SOURCES, read_reach
from kwcdf_cli.config.elements.terms import Vocabulary
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount, read_display
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import Dimension
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.stated import Spans
from kwcdf_cli.config.problems.interface import Reading
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.rivers.elements.basin import STATES
from kwcdf_cli.rivers.elements.channel import MEASURES, OVER_SPAN
from kwcdf_cli.rivers.elevations import LEVELS
from kwcdf_cli.rivers.network import Network

ONLY_DRIES_SOILS = "in a reach, evaporation only dries a soil, and there is none"


class RiverReader:
    over_span: tuple[str, ...] = OVER_SPAN
    in_si = True
    key = "channel"

    def __init__(self, root: Entry) -> None:
        keys = root.mapping(required=[self.key, "observe"])
        for key in {"domain", "model", "channel", "reservoir", "basin"} - {self.key}:
            if key in keys:
                keys[key].refuse(f"'{self.key}' takes the place of '{key}'", f"Remove '{key}'.")
        self._section, self._units = keys[self.key], keys.get("units", Entry(None, root.origin, "units"))
        self.states: list[str] = []
        self.measures: dict[str, str | None] = dict(MEASURES)
        self.observe_keys = ["quantity", "x", "t", "thresholds", "quantiles", "return_periods", "measured"]
        self.reaches: dict[str, float] = {}
        self.outlets: list[str] = []
        self.drowned: dict[str, str] = {}
        self.spans = {"x": (0.0, self._measure())}

    def _measure(self) -> float:
        """The greatest length of a reach."""
        return amount(self._section.mapping(keys_of("channel"), required=REQUIRED)["length"], "length", positive=True)

    def uses(self, name: str) -> bool:
        return self._section.mentions(name)

    def users(self, name: str) -> list[int]:
        return []

    def _has_elevation(self, reach: str | None) -> bool:
        return "elevation" in self._section.mapping()

    def _is_basin(self, reach: str | None) -> bool:
        return False

    def check_quantity(self, entry: Entry, quantity: str, reach: str | None) -> None:
        is_pool, which = reach is not None and not self.reaches[reach], f"'{reach}'" if reach else "the channel"
        if quantity in (("k", "velocity") if is_pool else ("storage",)):
            kind = "a reservoir" if is_pool else "no reservoir"
            entry.refuse(f"{which} is {kind}, and has no {quantity}", "Observe another quantity, or another place.")
        if quantity in STATES and not self._is_basin(reach):
            entry.refuse(f"{which} is no basin, and has no {quantity}", "Observe another quantity, or another place.")
        if quantity in LEVELS and not is_pool and not self._has_elevation(reach):
            entry.refuse(
                f"{which} has no 'elevation', so its {quantity} is not known",
                "Add the elevation of its bed at its lower end, or observe the depth.",
            )

    def _display(self, spans: Spans) -> dict[str, dict]:
        return read_display(self._units, {"x": "distance", "t": "time"} | MEASURES, spans["x"][1], spans["t"][1])

    def read(
        self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], clock: Clock
    ) -> Reading:
        keys, warnings = self._section.mapping(), list[str]()
        if not keys.keys() & set(SOURCES):
            self._section.refuse("no water enters", "Add 'inflow: ...', 'lateral: ...' or both.")
        if "diversion" in keys and "to" in (diversion := keys["diversion"].mapping()):
            diversion["to"].refuse("a lone channel has no other reach", "Remove 'to', or use a 'network'.")
        if "evaporation" in keys and "infiltration" not in keys:
            keys["evaporation"].refuse(ONLY_DRIES_SOILS, "Add 'infiltration', or remove this.")
        stated = read_reach(keys, spans["x"][1], Vocabulary(parameters, dimensions, warnings))
        network = Network.of(stated.channel)
        check_sense(network, 0, stated, spans["t"][1], parameters, lambda reach: "")
        check_soils(network, self._section, spans["t"][1], parameters)
        return Reading(problem=network, exact={}, units=self._display(spans), warnings=warnings)
