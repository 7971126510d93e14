"""From a gauge file, and what the config says of it, to a record."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.gauges import columns, conventions
from kwcdf_cli.gauges.hints import Hints
from kwcdf_cli.gauges.layout import Sheet, cell, read_sheet
from kwcdf_cli.gauges.lines import refuse
from kwcdf_cli.gauges.numbers import NUMERIC, numbers
from kwcdf_cli.gauges.record import Record, Wide
from kwcdf_cli.gauges.stated_units import stated_unit
from kwcdf_cli.gauges.time_columns import with_one_time_column
from kwcdf_cli.gauges.times import read_dates, read_elapsed, seconds_of
from kwcdf_cli.units import Unit

_SAME_UNIT = 1e-4  # Two feet, or two acres, differ by less than this.
_FAR = 3  # A code stands this many times further from zero than any value on its side does.


class _Times(NamedTuple):
    seconds: np.ndarray
    dates: list[datetime] | None
    warnings: list[str]


def _open(path: Path, hints: Hints) -> Sheet:
    sheet = columns.one_parameter(with_one_time_column(read_sheet(path, hints.sheet)))
    return sheet if hints.station is None else columns.one_station(sheet, hints.station)


def read_record(path: Path, hints: Hints) -> Record:
    sheet = _open(path, hints)
    if hints.column is not None:
        column = columns.named_column(sheet, hints.column)
        sheet = columns.stations_with(sheet, column)
    columns.check_one_station(sheet)
    if hints.column is None:
        column = columns.the_only(sheet, columns.likely_columns(sheet))
    unit = _unit(sheet, column, hints, alone=columns.numeric_columns(sheet) == [column])
    record = _record(sheet, column, _written(sheet, [column], hints)[:, 0], unit, hints)
    if np.isnan(record.values).all() or column == sheet.time_column:
        sheet.refuse(
            sheet.rows[0][0], f"the column {record.column} holds no values", "Name another with 'column: ...'."
        )
    return record


def read_wide(path: Path, hints: Hints, choose: Callable[[Sheet], list[int]]) -> Wide:
    """Many columns at once. They share their times, and must measure one thing."""
    sheet = _open(path, hints)
    columns.check_one_station(sheet)
    chosen = choose(sheet)
    written = _written(sheet, chosen, hints)
    # A unit is looked up once for each way of ending a name.
    endings = [re.sub(r"^[^ (\[_]*", "", sheet.name(column)).lstrip("_0123456789") for column in chosen]
    by_ending = {
        ending: _unit(sheet, column, hints, alone=True)
        for ending, column in dict(zip(endings, chosen, strict=True)).items()
    }
    units = [by_ending[ending] for ending in endings]
    if len({unit and unit.measure for unit in units}) > 1:
        stated = sorted({unit.name if unit else "no unit" for unit in units})
        sheet.refuse(None, f"its columns are in {' and '.join(stated)}", "Give them all units of one kind.")
    # Uneven weights make a sum that differs wherever two rows do.
    digest = np.nan_to_num(written, nan=np.pi) @ np.sqrt(np.arange(2, len(chosen) + 2))
    times = _record(sheet, chosen[0], digest, units[0], replace(hints, missing=()))
    written = written[np.searchsorted([number for number, _ in sheet.rows], times.lines)]
    suspects = np.full(written.shape, np.nan)
    codes = [value for value in np.unique(written) if conventions.SUSPECT.fullmatch(f"{value:.10g}")]
    for own in np.flatnonzero(np.isin(written, codes).any(axis=0)) if hints.missing is None else ():
        suspects[:, own] = _suspects(written[:, own])
    return Wide(
        times=times,
        names=[columns.column_name(sheet, column) for column in chosen],
        values=written * [unit.factor if unit else 1 for unit in units],
        suspects=suspects,
        unused=[
            sheet.name(column)
            for column in sorted(set(sheet.other_columns) - set(chosen))
            if NUMERIC.fullmatch(cell(sheet.rows[0][1], column))
        ],
    )


def _times(sheet: Sheet, hints: Hints) -> _Times:
    warnings: list[str] = []
    dates = read_dates(sheet, hints, warnings) if sheet.dated else None
    return _Times(
        np.array([seconds_of(date) for date in dates]) if dates else read_elapsed(sheet, hints), dates, warnings
    )


def _unit(sheet: Sheet, column: int, hints: Hints, alone: bool) -> Unit | None:
    stated = stated_unit(sheet, column, insist=hints.unit is None, alone=alone)
    if hints.totals and stated and hints.unit and stated.measure != hints.unit.measure:
        stated = None  # Daily totals are often headed mm/day.
    if stated and hints.unit and not np.isclose(stated.factor, hints.unit.factor, _SAME_UNIT, 0):
        sheet.refuse(None, f"the file is in {stated.name}, but the config says {hints.unit.name}", "Remove 'unit'.")
    unit = hints.unit or stated
    if hints.totals and unit and unit.measure not in ("length", "area", "volume"):
        sheet.refuse(
            None, f"the values are in {unit.name}, which is not an amount", "Remove 'totals', or give 'unit: mm' or so."
        )
    return unit


def _written(sheet: Sheet, chosen: list[int], hints: Hints) -> np.ndarray:
    declared = [
        float(text)
        for text in conventions.stated(conventions.MISSING_STATEMENTS, sheet.title)
        if conventions.CODE.fullmatch(text)
    ]
    return numbers(sheet, chosen, hints.decimal, [*conventions.MISSING, *declared, *(hints.missing or ())])


def _record(sheet: Sheet, column: int, written: np.ndarray, unit: Unit | None, hints: Hints) -> Record:
    times = _times(sheet, hints)
    record = Record(
        path=sheet.path,
        column=columns.column_name(sheet, column),
        unit=unit,
        lines=np.array([number for number, _ in sheet.rows]),
        seconds=times.seconds,
        values=written * (unit.factor if unit else 1),
        dates=times.dates,
        totals=hints.totals,
        warnings=tuple(times.warnings),
        suspects=_suspects(written) if hints.missing is None else np.full(len(written), np.nan),
    )
    return _in_order(record)


def _suspects(written: np.ndarray) -> np.ndarray:
    """The values that are written like a code for a gap, and that stand far from all the others."""
    ends = np.unique(written[~np.isnan(written)])
    codes = [value for value in {*ends[:3], *ends[-3:]} if conventions.SUSPECT.fullmatch(f"{value:.10g}")]
    rest = np.setdiff1d(ends, codes)
    far = [code for code in codes if len(rest) and not _FAR * min(rest[0], 0) <= code <= _FAR * max(rest[-1], 0)]
    return np.where(np.isin(written, far), written, np.nan)


def _in_order(record: Record) -> Record:
    """Sorted, and without repeated rows."""
    order = np.argsort(record.seconds, kind="stable")
    ordered = record.take(order)
    values, repeats = ordered.values, np.diff(ordered.seconds) == 0
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    for row in 1 + np.flatnonzero(repeats & ~same)[:1]:
        refuse(
            record.path,
            ordered.lines[row],
            f"the time repeats with another value: {ordered.when(row)} is also on line {ordered.lines[row - 1]}",
            "If the clocks changed there, state 'timezone: Europe/Vienna' or so; if the file holds several sites, "
            "choose one with 'station'; or else remove one of the two.",
        )
    ordered = ordered.take(np.flatnonzero(np.r_[True, ~repeats]))
    _check_for_a_slip(record, ordered)
    return ordered


def _check_for_a_slip(record: Record, ordered: Record) -> None:
    """In a file that is in order but for one row, sorting is no remedy if it leaves a gap where that row stood."""
    backward, seconds = np.flatnonzero(np.diff(record.seconds) < 0), record.seconds
    if len(backward) != 1 or len(seconds) < 5:
        return
    early = int(backward[0]) + 1
    for row in (early, early - 1):
        if 0 < row < len(seconds) - 1 and seconds[row - 1] < seconds[row + 1]:
            place = np.searchsorted(ordered.seconds, seconds[row - 1])
            if ordered.usual_steps()[1][place]:
                refuse(
                    record.path,
                    record.lines[early],
                    f"the time goes backward: {record.when(early)} follows {record.when(early - 1)}",
                    "Correct or remove the line whose date is wrong.",
                )
