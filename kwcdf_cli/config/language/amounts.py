"""Numbers with units in a config, and the units in which results are shown."""

import math
import re
from typing import Any

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.support.units import SI, Unit, find_unit

_AMOUNT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+) ?((?:[%‰°]|[^\W\d]).{0,40})")
_SYSTEMS: dict[str, dict[str, str]] = {
    "si": {},
    "us": {"flow": "cfs", "length": "ft", "area": "ft2", "velocity": "ft/s", "volume": "acre-ft"},
}
_BESIDE_FEET = {
    "km": ("mi", 1.609344),
    "km2": ("mi2", 1.609344**2),
    **{f"mm{per}": (f"in{per}", 25.4) for per in ("", "/h", "/day")},
}
_LONG_REACH, _LONG_PERIOD = 3200.0, 7200.0  # Two miles, and two hours.


def _require(entry: Entry, unit: Unit, measure: str | None) -> None:
    if measure and unit.measure != measure:
        entry.refuse(
            f"{unit.name} measures a {unit.measure}, but this is a {measure}",
            f"Use a unit such as {SI[measure]}." if measure != "pure number" else "Leave the unit out.",
        )


def read_unit(entry: Entry, measure: str | None = None, may_shift: bool = False) -> Unit:
    """A scale with another zero is allowed only if it `may_shift`: elsewhere a value might be a difference."""
    unit = find_unit(entry.value) if isinstance(entry.value, str) else None
    if entry.value in (1, "1"):
        unit = Unit("1", 1.0, "pure number")
    if not unit:
        entry.refuse(f"unknown unit {entry.plain()!r}", "Use one such as m, km, ft, mi, min, h, d, m3/s, cfs or mm/h.")
    if unit.offset and not may_shift:
        entry.refuse(f"{unit.name} serves only a lone temperature or a file", "Give this in degC.")
    _require(entry, unit, measure)
    return unit


def unit_of(entry: Entry) -> Unit | None:
    """The unit of a value such as `20 km`."""
    found = _AMOUNT.fullmatch(entry.value.strip()) if isinstance(entry.value, str) else None
    return find_unit(found[2]) if found else None


def amount(entry: Entry, measure: str | None = None, positive: bool = False, may_shift: bool = False) -> float:
    """A number in SI. A bare one is taken as it stands."""
    found = _AMOUNT.fullmatch(entry.value.strip()) if isinstance(entry.value, str) else None
    if not found:
        return entry.number(positive)
    unit = read_unit(Entry(found[2], entry.origin, entry.key), measure, may_shift)
    value = float(found[1]) * unit.factor + unit.offset
    return Entry(value if math.isfinite(value) else entry.value, entry.origin, entry.key).number(positive)


def shown_otherwise(entry: Entry) -> set[str]:
    """The measures of water that `units` shows in another unit than SI."""
    if not isinstance(entry.value, dict):
        return set(_SYSTEMS["us"]) if entry.value == "us" else set()
    return {kind for kind, item in entry.mapping().items() if kind in _SYSTEMS["us"] and read_unit(item).factor != 1}


def restating(entry: Entry) -> dict[str, tuple[str, float]]:
    """Maps each metric unit that `units` replaces to the unit to show, and the size of that in the metric one."""
    shown = read_display(entry, {kind: kind for kind in sorted(shown_otherwise(entry))}, 0, 0).values()
    found = {own["si"]: (own["shown"], own["factor"]) for own in shown}
    return found | (_BESIDE_FEET if entry.value == "us" else {})


def read_display(entry: Entry, measures: dict[str, str], length: float, horizon: float) -> dict[str, dict[str, Any]]:
    """Gives each quantity and coordinate in `measures` its SI unit, and the unit to show it in with its size."""
    if isinstance(entry.value, dict):
        keys = entry.mapping(keys_of("units"))
    else:
        system = _SYSTEMS["si" if entry.value is None else entry.choice(_SYSTEMS)]
        if entry.value == "us":
            system = system | {
                "distance": "mi" if length > _LONG_REACH else "ft",
                "time": "h" if horizon > _LONG_PERIOD else "s",
            }
        keys = {kind: Entry(name, entry.origin, entry.key) for kind, name in system.items()}
    chosen = {kind: read_unit(item, kind.replace("distance", "length")) for kind, item in keys.items()}
    shown = {}
    for name, kind in measures.items():
        si = SI[kind.replace("distance", "length")]
        unit = chosen.get(kind, Unit("" if si == "1" else si, 1.0, kind))
        shown[name] = {"si": si, "shown": unit.name, "factor": unit.factor}
    return shown
