"""The keys that describe a file of series."""

import re
from collections.abc import Callable
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from kwcdf_cli.config.language.amounts import amount, read_unit, unit_of
from kwcdf_cli.config.language.clock import read_date
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.files.formats.lines import MAX_ROWS
from kwcdf_cli.files.formats.zones import configured_zone
from kwcdf_cli.files.series.curve import TOTALS
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.in_memory import HeldSeries
from kwcdf_cli.files.series.reader import read_issues, read_series
from kwcdf_cli.files.series.record import Wide
from kwcdf_cli.support.units import Unit, multiple_of_unit

_EXCLUSIVE = [("members", "per"), ("totals", "means")]


def _zone(entry: Entry) -> tzinfo:
    try:
        return configured_zone(entry.text())
    except ValueError:
        entry.refuse(f"unknown time zone {entry.plain()!r}", "Give one such as Europe/Vienna, UTC or '-05:00'.")


def missing_codes(entry: Entry) -> tuple[float, ...]:
    """A code that is not a number is a gap in any case."""
    return tuple(item.number() for item in entry.listed() if not isinstance(item.value, str | None))


def _time_unit(entry: Entry) -> Unit:
    """Reads a unit, or the length of a model's time step, such as 6 h."""
    return (
        Unit(entry.value, amount(entry, "time", positive=True), "time") if unit_of(entry) else read_unit(entry, "time")
    )


def value_unit(entry: Entry, may_shift: bool = True) -> Unit:
    """Reads a unit, or a multiple of one such as 0.1 mm."""
    return (isinstance(entry.value, str) and multiple_of_unit(entry.value)) or read_unit(entry, may_shift=may_shift)


def _issue(entry: Entry) -> datetime | str:
    if not (issue := "latest" if entry.value == "latest" else read_date(entry)):
        entry.refuse(f"{entry.plain()!r} is not a date", "Write it as 2020-03-19T18:00, or as latest.")
    return issue


def _members(entry: Entry) -> tuple[str, ...]:
    if not isinstance(entry.value, list):
        entry.choice(["all"])
        return ()
    names = tuple(item.text() for item in entry.listed())
    if len(set(names)) < max(len(names), 1):
        entry.refuse("a forecast needs two or more different columns", "List each member once.")
    return names


def decimal_mark(keys: dict[str, Entry]) -> str | None:
    return {"comma": ",", "point": "."}[keys["decimal"].choice(["comma", "point"])] if "decimal" in keys else None


def header_line(keys: dict[str, Entry]) -> int | None:
    """Reads the `header` key as `Lines.header` takes it."""
    if "header" not in keys:
        return None
    if isinstance(keys["header"].value, int | float):
        return keys["header"].integer(1, MAX_ROWS)
    if keys["header"].value not in ("none", None):
        keys["header"].refuse(f"{keys['header'].plain()!r} is no line", "Give its number, counting from 1, or none.")
    return 0


def _time_format(entry: Entry) -> str:
    if not re.search("%[YyGcx]", pattern := entry.text()):
        entry.refuse(f"{pattern!r} has no year", 'Write a strptime pattern in quotes, such as "%d.%m.%Y %H:%M".')
    return pattern


def _hints(keys: dict[str, Entry], reaches: list[str]) -> Hints:
    def given(key: str, read: Callable[..., Any], *extra: Any) -> Any:
        return read(keys[key], *extra) if key in keys else None

    for key, other in (pair for pair in _EXCLUSIVE if keys.keys() >= set(pair)):
        keys[key].refuse(f"'{key}' and '{other}' cannot both hold", "Keep one of the two.")
    hints = Hints(
        column=given("column", Entry.text),
        header=header_line(keys),
        time_columns=tuple(item.text() for item in keys["time_column"].listed()) if "time_column" in keys else (),
        time_format=given("time_format", _time_format),
        unit=given("unit", value_unit),
        time_unit=given("time_unit", _time_unit),
        date_order=given("date_order", Entry.choice, ["dmy", "mdy", "ymd"]),
        decimal=decimal_mark(keys),
        zone=given("timezone", _zone),
        sheet=given("sheet", Entry.text),
        station=given("station", Entry.text),
        missing=given("missing", missing_codes),
        totals=given("totals", Entry.choice, TOTALS),
        means=given("means", Entry.choice, ["starting", "ending", "none"]),
        absent_is_zero=bool(given("absent", Entry.choice, ["zero"])),
        interval=given("interval", amount, "time", True),
        repeats=given("repeats", Entry.choice, ["add", "drop"]),
        issued=given("issued", _issue),
        members=given("members", _members),
        reaches=tuple(reaches) if "per" in keys else None,
    )
    if hints.repeats == "add" and hints.totals in (None, "running"):
        keys["repeats"].refuse("only amounts can be added", "Add 'totals: ending' or 'totals: starting'.")
    return hints


def path_of(entry: Entry, folder: Path) -> Path:
    if not isinstance(entry.value, str | int | float):
        entry.refuse("expected a path", "Write it as file: gauge.csv.")
    try:
        return folder / Path(entry.text()).expanduser()
    except RuntimeError:
        return folder / entry.text()


def _source(keys: dict[str, Entry], folder: Path) -> Path | HeldSeries:
    return keys["file"].value if isinstance(keys["file"].value, HeldSeries) else path_of(keys["file"], folder)


def _with_members(wide: Wide, keys: dict[str, Entry]) -> Wide:
    if "members" in keys and keys["members"].value == "all" and len(wide.names) < 2:
        keys["members"].refuse(
            "a forecast needs two or more different columns", "For a single series, remove 'members'."
        )
    return wide


def open_series(keys: dict[str, Entry], folder: Path, reaches: list[str]) -> Wide:
    return _with_members(read_series(_source(keys, folder), _hints(keys, reaches)), keys)


def open_issues(keys: dict[str, Entry], folder: Path, reaches: list[str]) -> dict[datetime, Wide]:
    """Opens a file's forecasts by their times of issue, as `read_issues` does."""
    issues = read_issues(_source(keys, folder), _hints(keys, reaches))
    return {date: _with_members(wide, keys) for date, wide in issues.items()}
