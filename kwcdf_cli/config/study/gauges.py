"""An entry of `observe.measured`: its readings on the model's clock, and its datum."""

from dataclasses import replace
from datetime import time

import numpy as np

from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.coverage import check_values
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.series.curve import curve_of, intervals_of
from kwcdf_cli.files.series.record import Record
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.symbols.measured import Measured

_HEIGHTS = ("depth", "level")


def measured_rows(record: Record, clock: Clock, first: float, last: float) -> tuple[np.ndarray, np.ndarray | None]:
    """`Measured.rows` and `Measured.intervals`. Unlike an input, a measured series may have gaps of any length."""
    origin, curve = clock.origin(record), curve_of(record)
    check_values(record, curve.part(origin + first, origin + last), origin + last)
    at, intervals = record.seconds[~np.isnan(record.values)], None
    values = record.values[~np.isnan(record.values)]
    if curve.is_level:
        _, start, end = intervals_of(record)
        at, intervals = (start + end) / 2, np.column_stack([start, end]) - origin
        values = curve.values(record.values)[np.searchsorted(curve.knots, start)]
    rows = np.vstack([np.column_stack([at, values]), *([(gap.start + gap.end) / 2, np.nan] for gap in curve.gaps)])
    return rows[np.argsort(rows[:, 0])] - [origin, 0], intervals


def note_daily_values(record: Record, keys: dict[str, Entry], warnings: list[str]) -> None:
    """Most daily values are means, although few files say so."""
    dates = record.dates or []
    is_daily = len(dates) > 1 and (dates[1].date() - dates[0].date()).days == 1
    if (
        is_daily
        and not (record.totals or record.means or "means" in keys)
        and all(date.time() == time() for date in dates)
    ):
        warnings.append(
            f"The daily values of {record.path.name} are compared with the model at midnight. If each is the mean of "
            "its day, add 'means: starting'; if not, 'means: none'."
        )


def with_datum(
    gauge: Measured, keys: dict[str, Entry], record: Record, parameters: dict[str, Parameter], warnings: list[str]
) -> Measured:
    """A constant datum is added to the readings here. A random one is added by `Measured.at_datum`."""
    if "datum" not in keys:
        name = f"{record.column} {record.code}"
        pattern = conventions.STAGE if gauge.quantity == "depth" else conventions.GAUGE_HEIGHT
        if gauge.quantity in _HEIGHTS and pattern.search(name):
            taken, wanted = (
                ("the bed", "its height above the bed")
                if gauge.quantity == "depth"
                else ("elevation 0", "its elevation")
            )
            warnings.append(
                f"The column {record.column} of {record.path.name} is a height above the gauge's zero, which is taken "
                f"to lie at {taken}. Give {wanted} as measured: {{file: ..., datum: ...}}. It may be random."
            )
        return gauge
    entry = keys["datum"]
    if gauge.quantity not in _HEIGHTS:
        entry.refuse(f"a datum is for a depth or a level, and this gauge reads {gauge.quantity}", "Remove it.")
    datum = (
        parameters[entry.value]
        if isinstance(entry.value, str) and entry.value in parameters
        else amount(entry, "length")
    )
    if isinstance(datum, Distribution):
        return replace(gauge, random_datum=entry.value)
    if not isinstance(datum, float):
        entry.refuse(f"'{entry.value}' is not one number", "Name a constant or a random scalar.")
    return replace(gauge, rows=gauge.rows + [0, datum])


def as_flow(gauge: Measured, entry: Entry, areas: dict[str, float]) -> Measured:
    """A basin's runoff times its area. Any other gauge is returned as it is."""
    if not gauge.is_runoff:
        return gauge
    if not (area := areas.get(str(gauge.place["reach"]))):
        entry.refuse("only a basin's flow can be a depth per time", "Give a flow, as in m3/s.")
    error = gauge.error and gauge.error * (1 if gauge.error_is_relative else area)
    return replace(gauge, rows=gauge.rows * [1, area], error=error, is_runoff=False)
