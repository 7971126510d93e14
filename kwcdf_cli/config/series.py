"""Series from files: the keys that describe a file, and the part of it that covers the simulated period."""

from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.config.clock import Clock
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.measures import amount, read_unit
from kwcdf_cli.gauges import totals
from kwcdf_cli.gauges.hints import Hints
from kwcdf_cli.gauges.lines import refuse
from kwcdf_cli.gauges.reader import read_record
from kwcdf_cli.gauges.record import Gap, Record
from kwcdf_cli.gauges.zones import configured_zone
from kwcdf_cli.inputs.parameters import Table

MAX_GAP = 3 * 3600.0
_ROUNDING = 1e-6  # Seconds.


def _zone(entry: Entry) -> tzinfo:
    try:
        return configured_zone(entry.text())
    except ValueError:
        entry.refuse(f"unknown time zone {entry.plain()!r}", "Give one such as Europe/Vienna, UTC or '-05:00'.")


def _codes(entry: Entry) -> tuple[float, ...]:
    """A code that is not a number is a gap in any case."""
    return tuple(item.number() for item in entry.listed() if not isinstance(item.value, str | None))


def decimal_mark(keys: dict[str, Entry]) -> str | None:
    return {"comma": ",", "point": "."}[keys["decimal"].choice(["comma", "point"])] if "decimal" in keys else None


def read_hints(keys: dict[str, Entry]) -> Hints:
    def given(key: str, read: Callable[..., Any], *extra: Any) -> Any:
        return read(keys[key], *extra) if key in keys else None

    return Hints(
        column=given("column", Entry.text),
        unit=given("unit", read_unit),
        time_unit=given("time_unit", read_unit, "time"),
        date_order=given("date_order", Entry.choice, ["dmy", "mdy"]),
        decimal=decimal_mark(keys),
        zone=given("timezone", _zone),
        sheet=given("sheet", Entry.text),
        station=given("station", Entry.text),
        missing=given("missing", _codes),
        totals=given("totals", Entry.choice, totals.KINDS),
    )


def path_of(entry: Entry, folder: Path) -> Path:
    if not isinstance(entry.value, str | int | float):
        entry.refuse("expected a path", "Write it as file: gauge.csv.")
    try:
        return folder / Path(entry.text()).expanduser()
    except RuntimeError:
        return folder / entry.text()


def open_record(keys: dict[str, Entry], folder: Path) -> Record:
    return read_record(path_of(keys["file"], folder), read_hints(keys))


def duration(seconds: float) -> str:
    size, name = (86400, "days") if seconds >= 4 * 86400 else (3600, "h") if seconds >= 7200 else (60, "min")
    return f"{seconds / size:.4g} {name}"


def _gap_text(record: Record, gap: Gap) -> str:
    return f"{duration(gap.length)} after {record.when(gap.row)} (first missing: {record.when(gap.row, gap.step)})"


class _Curve(NamedTuple):
    """A record's values or rates, at its own count of seconds."""

    knots: np.ndarray
    values: np.ndarray
    end: float
    gaps: list[Gap]


def _curve(record: Record, first: float, last: float) -> _Curve:
    """What lies between two times is checked for codes, and for a running total that falls."""
    valid = record.take(np.flatnonzero(~np.isnan(record.values)))
    used = _covering(valid.seconds, first, last)
    for row in used.start + np.flatnonzero(~np.isnan(valid.suspects[used]))[:1]:
        code = f"{valid.suspects[row]:.10g}"
        refuse(
            record.path,
            valid.lines[row],
            f"{code} looks like a code for a missing value",
            f"If it is, add 'missing: {code}'; if it is real, add 'missing: []'.",
        )
    if not record.totals:
        return _Curve(valid.seconds, valid.values, valid.seconds[-1], record.gaps())
    rates = totals.rates_of(record)
    for row in (
        rates.rows[(rates.rate < 0) & (rates.end > first) & (rates.start < last)][:1]
        if record.totals == "running"
        else []
    ):
        refuse(
            record.path,
            record.lines[row],
            f"the running total falls at {record.when(row)}",
            "Correct it, or choose a period in which it is not reset.",
        )
    return _Curve(*rates.bridged(), rates.end[-1], rates.gaps(record))


def _covering(knots: np.ndarray, first: float, last: float) -> slice:
    return slice(max(int(np.searchsorted(knots, first, "right")) - 1, 0), int(np.searchsorted(knots, last)) + 1)


def series_table(
    record: Record, keys: dict[str, Entry], clock: Clock, horizon: float, step: bool
) -> tuple[Table, str, list[str]]:
    """The part that covers the simulated period, what was read in words, and any warning."""
    origin, valid = clock.origin(record), np.flatnonzero(~np.isnan(record.values))
    curve, (first, last) = _curve(record, origin, origin + horizon), valid[[0, -1]]
    t, end = curve.knots - origin, curve.end - origin
    if t[0] > _ROUNDING:
        begins = record.when(first, curve.knots[0] - record.seconds[first])
        refuse(
            record.path,
            record.lines[first],
            f"the series starts at {begins}, {duration(t[0])} after the simulated period does",
            "Set 'start' to that time or later.",
        )
    if end < horizon - _ROUNDING:
        refuse(
            record.path,
            record.lines[last],
            f"the series ends at {record.when(last, curve.end - record.seconds[last])}, "
            f"{duration(horizon - end)} before the simulated period does",
            "Observe earlier, or get more data.",
        )
    longest = amount(keys["max_gap"], "time") if "max_gap" in keys else MAX_GAP
    inside = [gap for gap in curve.gaps if gap.start - origin < horizon and gap.end - origin > 0]
    for gap in inside:
        if gap.length > longest + _ROUNDING:
            refuse(
                record.path,
                record.lines[gap.row + 1],
                f"a gap of {_gap_text(record, gap)} is longer than max_gap ({duration(longest)})",
                "Fill it, choose another period, or raise max_gap to bridge it.",
            )
    warnings = []
    if inside:
        widest = max(inside, key=lambda gap: gap.length)
        warnings.append(
            f"{record.path.name}: {len(inside)} gap(s) bridged; the longest is {_gap_text(record, widest)}."
        )
    used = _covering(t, 0, horizon)
    table = Table(along="t", knots=t[used], values=curve.values[used], step=step or bool(record.totals))
    return table, _in_words(record, valid, curve.gaps, len(inside)), warnings


def _in_words(record: Record, valid: np.ndarray, gaps: list[Gap], inside: int) -> str:
    unit = record.unit.name if record.unit else "no stated unit"
    if record.totals:
        unit += (
            " as a running total" if record.totals == "running" else f" for the interval {record.totals} at each time"
        )
    longest = "; ".join(_gap_text(record, gap) for gap in sorted(gaps, key=lambda gap: -gap.length)[:3])
    holes = f"{len(gaps)} gap(s), {inside} in the simulated period; the longest: {longest}" if gaps else "no gaps"
    span = f"{len(valid):,} values from {record.when(valid[0])} to {record.when(valid[-1])}"
    return f"column {record.column} of {record.path.name}, in {unit}; {span}; {holes}"


def measured_rows(record: Record, clock: Clock, times: np.ndarray) -> np.ndarray:
    """Rows of (t, value), with a NaN in every gap. Measurements need not be complete."""
    origin = clock.origin(record)
    curve = _curve(record, origin + times[0], origin + times[-1])
    at, values = curve.knots, curve.values
    if record.totals:
        rates = totals.rates_of(record)
        at, values = (rates.start + rates.end) / 2, rates.rate
    rows = np.vstack([np.column_stack([at, values]), *([(gap.start + gap.end) / 2, np.nan] for gap in curve.gaps)])
    return rows[np.argsort(rows[:, 0])] - [origin, 0]
