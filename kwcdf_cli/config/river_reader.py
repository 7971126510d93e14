"""The `channel` section: a reach of river."""

from kwcdf_cli.config.dimensions import Dimension
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.form_reader import Reading
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.measures import amount, read_display
from kwcdf_cli.config.parameters import Spans
from kwcdf_cli.config.reach_reader import REQUIRED, SOURCES, read_reach
from kwcdf_cli.config.sense import check_sense
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.rivers.channel import MEASURES, OVER_SPAN
from kwcdf_cli.rivers.network import Network


class RiverReader:
    over_span: tuple[str, ...] = OVER_SPAN
    in_si = True
    key = "channel"

    def __init__(self, root: Entry) -> None:
        keys = root.mapping(required=[self.key, "observe"])
        for key in {"domain", "model", "channel"} - {self.key}:
            if key in keys:
                keys[key].refuse(f"'{self.key}' takes the place of '{key}'", f"Remove '{key}'.")
        self._section, self._units = keys[self.key], keys.get("units", Entry(None, root.origin, "units"))
        self.states: list[str] = []
        self.measures: dict[str, str | None] = dict(MEASURES)
        self.observe_keys = ["quantity", "x", "t", "thresholds", "quantiles", "measured"]
        self.reaches: dict[str, float] = {}
        self.outlets: list[str] = []
        self.spans = {"x": (0.0, self._measure())}

    def _measure(self) -> float:
        """The greatest length of a reach."""
        return amount(self._section.mapping(keys_of("channel"), required=REQUIRED)["length"], "length", positive=True)

    def uses(self, name: str) -> bool:
        return self._section.mentions(name)

    def users(self, name: str) -> list[int]:
        return []

    def _display(self, spans: Spans) -> dict[str, dict]:
        return read_display(self._units, {"x": "distance", "t": "time"} | MEASURES, spans["x"][1], spans["t"][1])

    def read(self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension]) -> Reading:
        keys, warnings = self._section.mapping(), list[str]()
        if not keys.keys() & set(SOURCES):
            self._section.refuse("no water enters", "Add 'inflow: ...', 'lateral: ...' or both.")
        stated = read_reach(keys, spans, parameters, dimensions, warnings)
        check_sense(Network.of(stated.channel), 0, stated, spans["t"][1], parameters, lambda reach: "")
        return Reading(problem=stated.channel, exact={}, units=self._display(spans), warnings=warnings)
