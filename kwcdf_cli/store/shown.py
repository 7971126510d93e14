"""A report's SI numbers in the units, and on the calendar, that the config chose for tables and figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from kwcdf_cli.store.restating import restated

AXES = ("scenario", "reach", "x", "x1", "x2", "x3", "t")
_WORDS = {
    "q": "flow",
    "k": "wetted area",
    "peak_q": "peak flow",
    "peak_depth": "peak depth",
    "peak_level": "peak level",
    "peak_time": "time of the peak",
    "t": "time",
}
LAST_DATED = 1e11  # Seconds: 3,000 years, which keeps a date within the calendar.
_LONE = {("basins", "basin"): "the basin's outlet", ("reservoirs", "reservoir"): "the reservoir"}
_HOURS_SHOWN = 48  # A longer time is given in days, unless the config chose hours.


def duration(seconds: float, in_days: bool = True) -> str:
    """Writes a duration as `3 h 50 min` or `2 days 6 h`, with every part that is not zero."""
    if abs(seconds) < 60:
        return f"{seconds:g} s"
    minutes, rest = divmod(round(abs(seconds), 3), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24) if in_days and hours >= _HOURS_SHOWN else (0, hours)
    parts = zip((days, hours, minutes, rest), ("days", "h", "min", "s"), strict=True)
    return ("-" if seconds < 0 else "") + " ".join(f"{count:.10g} {unit}" for count, unit in parts if count)


def setting_name(key: str) -> str:
    return key.removeprefix("parameters.")


def scenario_label(scenario: Mapping[str, Any]) -> str:
    return ", ".join(f"{setting_name(key)} = {value}" for key, value in scenario.items())


def _zone(date: datetime) -> str:
    """Writes a zone as ` UTC-5`. After a time, a bare `-05:00` would read as the end of a range."""
    if not (offset := date.strftime("%z")):
        return ""
    sign, hours, minutes = offset[0], int(offset[1:3]), offset[3:5]
    return " UTC" + f"{sign}{hours}" * bool(date.utcoffset()) + f":{minutes}" * (minutes != "00")


@dataclass(frozen=True)
class Shown:
    """A `name` is that of a quantity or of a coordinate. A user's own equation has no units to convert."""

    report: dict[str, Any]

    @property
    def is_random(self) -> bool:
        return self.report["solves"] > 1

    @property
    def title(self) -> str:
        return self.report.get("title", self.report["name"])

    def restated(self, text: str) -> str:
        """A sentence in which every amount has its unit, with those amounts in the chosen units."""
        return restated(text, self.report.get("restating", {}))

    def is_time(self, name: str) -> bool:
        """Whether its values are seconds from t = 0, which are written as dates or durations."""
        return name in ("t", "peak_time") and bool(self.unit(name))

    def elapsed(self, seconds: float) -> str:
        return duration(seconds, in_days=self.report["units"]["t"]["factor"] != 3600)

    def unit(self, name: str) -> str:
        return self.report.get("units", {}).get(name, {}).get("shown", "")

    def value(self, name: str, si: Any) -> Any:
        return si if name in ("scenario", "reach") else si / self.report.get("units", {}).get(name, {}).get("factor", 1)

    def words(self, name: str) -> str:
        """A river's quantity in plain words. The names in a user's own equation stay as they are."""
        return _WORDS.get(name, name) if "units" in self.report else name

    def label(self, name: str) -> str:
        return f"{self.words(name)} ({self.unit(name)})" if self.unit(name) else name

    def solver_gaps(self) -> dict[str, list[float]]:
        """A comparison's gaps by labelled quantity and realisation."""
        difference = self.report["solver_difference"]
        return {
            self.label(name): [self.value(name, gap) for gap in gaps]
            for name, gaps in difference["by_quantity"].items()
        }

    @cached_property
    def start(self) -> datetime | None:
        """The date of t = 0, if the run has a calendar."""
        return datetime.fromisoformat(self.report["start"]) if "start" in self.report else None

    @cached_property
    def last_time(self) -> float:
        """The last time that was observed."""
        return max([*self.report.get("span", [0]), *(row.get("t", 0) for row in self.report["results"])])

    def date(self, t: float) -> str:
        """Empty if the run has no calendar."""
        if not self.start or t > LAST_DATED:
            return ""
        date = self.start + timedelta(seconds=round(t))
        return date.replace(tzinfo=None).isoformat(" ", "seconds" if round(t) % 60 else "minutes") + _zone(date)

    @cached_property
    def _inputs(self) -> dict[str, dict[str, Any]]:
        return {entry["name"]: entry for entry in self.report.get("assumed", {}).get("inputs", [])}

    def input_unit(self, name: str) -> tuple[str, float]:
        """The unit that a parameter was written in, if any, and its size in SI."""
        entry = self._inputs.get(name, {})
        return entry.get("unit", ""), entry.get("factor", 1)

    def input_label(self, name: str) -> str:
        return f"{name} ({unit})" if (unit := self.input_unit(name)[0]) else name

    @cached_property
    def _structures(self) -> dict[str, str]:
        """What to call each reservoir and basin. A lone one has its kind for a name, which reads badly by itself."""
        kinds = ("reservoirs", "basins")
        return {name: _LONE.get((kind, name), name) for kind in kinds for name in self.report.get(kind, [])}

    def coordinate(self, axis: str, si: Any) -> str:
        if axis == "scenario":
            return si if isinstance(si, str) else scenario_label(si)
        if axis == "reach":
            return self._structures.get(str(si), str(si))
        return (axis == "t" and self.date(si)) or self.amount(axis, si)

    def place(self, row: Mapping[str, Any], without: str = "") -> str:
        """Writes a place as `main, x = 8 km, 2024-04-03 21:00`. `without` names an axis to leave out."""
        has_no_length = row.get("reach") in self._structures
        left_out = (without, "x" if has_no_length else "")
        named = {axis: self.coordinate(axis, row[axis]) for axis in AXES if axis in row and axis not in left_out}
        bare = ("scenario", "reach", *["t"] * bool(self.start))
        return ", ".join(text if axis in bare else f"{axis} = {text}" for axis, text in named.items())

    def amount(self, name: str, si: float) -> str:
        """A stated value with its unit. A time is a date if the run has a calendar, or else a duration."""
        if self.is_time(name):
            return self.date(si) or self.elapsed(si)
        return f"{self.value(name, si):g} {self.unit(name)}".strip()

    def subject(self, about: Mapping[str, Any]) -> str:
        """A quantity, or whether it passes a `level`."""
        name = about["quantity"]
        return (
            f"whether {self.words(name)} passes {self.amount(name, about['level'])}"
            if "level" in about
            else self.words(name)
        )
