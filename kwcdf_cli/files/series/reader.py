"""From a file, and what the config says of it, to the series that it asks for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import netcdf
from kwcdf_cli.files.formats.kinds import kind_of
from kwcdf_cli.files.formats.lines import refuse_a_sheet, text_of
from kwcdf_cli.files.series.dataset import Block, Dataset, Meaning, Variable
from kwcdf_cli.files.series.documents import document_sheet, is_document
from kwcdf_cli.files.series.from_netcdf import netcdf_dataset
from kwcdf_cli.files.series.from_sheet import sheet_dataset
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.layout import find_sheet
from kwcdf_cli.files.series.record import Panel, Record, Wide
from kwcdf_cli.files.series.rows import tidied
from kwcdf_cli.files.series.selection import Chosen, select
from kwcdf_cli.support.units import Unit, find_unit, multiple_of_unit

_SAME_UNIT = 1e-4  # Two feet, or two acres, differ by less than this.
_AMOUNTS = ("length", "area", "volume")


@contextmanager
def _opened(path: Path, hints: Hints) -> Iterator[Dataset]:
    if kind_of(path) == "netcdf":
        refuse_a_sheet(path, hints.sheet)
        with netcdf.opened(path) as file:
            yield netcdf_dataset(path, file, hints)
    else:
        text = text_of(path, hints.sheet)
        yield sheet_dataset(document_sheet(path, text) if is_document(text) else find_sheet(path, text), hints)


def _unit(dataset: Dataset, written: str, hints: Hints) -> Unit | None:
    """The config's unit or the file's. The two may not disagree."""
    stated = find_unit(written.strip("[]()")) or multiple_of_unit(written) if written else None
    if written and not stated and not hints.unit:
        example = "'unit: ML/d' for megalitres" if written.lower().startswith("ml") else "'unit: m3/s' or 'unit: cfs'"
        dataset.refuse(f"the unit '{written}' is not understood", f"State it, as in {example}.")
    if hints.totals and stated and hints.unit and stated.measure != hints.unit.measure:
        stated = None  # Daily totals are often headed mm/day.
    if (
        stated
        and hints.unit
        and not np.allclose((stated.factor, stated.offset), (hints.unit.factor, hints.unit.offset), _SAME_UNIT, 0)
    ):
        is_total = stated.measure in _AMOUNTS and hints.unit.measure not in _AMOUNTS
        totals = ", and add 'totals: starting' or 'totals: ending' for an amount in each interval" * is_total
        dataset.refuse(
            f"the file is in {stated.name}, but the config says {hints.unit.name}", f"Remove 'unit'{totals}."
        )
    unit = hints.unit or stated
    if hints.totals and unit and unit.measure not in (*_AMOUNTS, "pure number"):
        cause = f"the values are in {unit.name}, which is not an amount"
        dataset.refuse(cause, "Remove 'totals', or give 'unit: mm' or so.")
    return unit


def _intervals(dataset: Dataset, meaning: Meaning, unit: Unit | None, hints: Hints) -> tuple[str | None, str | None]:
    """`Record.totals` and `Record.means`. What the config says goes before what the file says."""
    if hints.totals or hints.means or meaning.kind == "value":
        return hints.totals, None if hints.means == "none" else hints.means
    # A file may call a rate a total, as of rain in mm/h.
    key = "totals" if meaning.kind == "total" and (not unit or unit.measure in _AMOUNTS) else "means"
    if not meaning.side:
        dataset.warnings.append(
            f"{dataset.path.name} holds {key} of intervals, but does not say which end of each its time marks. They "
            f"are taken as values at those times. Add '{key}: starting' or '{key}: ending'."
        )
    return (meaning.side or None, None) if key == "totals" else (None, meaning.side or None)


def _panel(dataset: Dataset, block: Block, chosen: Chosen, meanings: dict[Variable, Meaning], hints: Hints) -> Panel:
    """With its rows still as the file has them."""
    series = [chosen[place][1] for place in block.series]
    units = {written: _unit(dataset, written, hints) for written in {meanings[own.variable].unit for own in series}}
    if len({unit and unit.measure for unit in units.values()}) > 1:
        stated = sorted({unit.name if unit else "no unit" for unit in units.values()})
        dataset.refuse(f"its columns are in {' and '.join(stated)}", "Give them all units of one kind.")
    variable = series[0].variable
    meaning = meanings[variable]
    totals, means = _intervals(dataset, meaning, units[meaning.unit], hints)
    first = Record(
        path=dataset.path,
        column=variable.name,
        unit=units[meaning.unit],
        lines=block.lines,
        seconds=block.seconds,
        values=block.values[:, 0],
        dates=block.dates,
        totals=totals,
        means=means,
        interval=hints.interval or (meaning.interval if totals or means else None),
        absent_is_zero=hints.absent_is_zero,
        codes_are_known=hints.missing is not None,
        code=variable.code,
    )
    names = [(own.variable.name, chosen[place][0]) for own, place in zip(series, block.series, strict=True)]
    columns = [column if column.startswith(name) else f"{column} ({name})" for column, name in names]
    return Panel(first, block.series, block.values, columns, [units[meanings[own.variable].unit] for own in series])


def _read_file(path: Path, hints: Hints) -> Wide:
    with _opened(path, hints) as dataset:
        chosen = select(dataset, hints)
        blocks = dataset.read([series for _, series in chosen])
        meanings = {variable: variable.meaning() for variable in {series.variable for _, series in chosen}}
        panels = [_panel(dataset, block, chosen, meanings, hints) for block in blocks]
    return Wide([name for name, _ in chosen], panels, dataset.warnings)


def _end_to_end(pattern: Path, parts: list[Wide]) -> Wide:
    """Files that hold the same series at different times."""

    def layout(part: Wide) -> tuple:
        clocks = [own.first.dates and bool(own.first.dates[0].tzinfo) for own in part.panels]
        return part.names, [(own.places, own.units) for own in part.panels], clocks

    for part in (part for part in parts if layout(part) != layout(parts[0])):
        cause = f"its series, units or zone differ from those of {parts[0].first.path.name}"
        refuse(part.first.path, None, cause, "Give a pattern that matches only files of one kind.")
    panels = []
    for pieces in zip(*(part.panels for part in parts), strict=True):
        records, written = [piece.first for piece in pieces], np.vstack([piece.written for piece in pieces])
        first = replace(
            records[0],
            path=pattern,
            lines=np.zeros(len(written), dtype=int),
            seconds=np.concatenate([record.seconds for record in records]),
            values=written[:, 0],
            dates=[date for record in records for date in record.dates or []] or None,
        )
        panels.append(replace(pieces[0], first=first, written=written))
    return Wide(parts[0].names, panels, parts[0].warnings)


def read_series(path: Path, hints: Hints) -> Wide:
    """A `*` in the file's name stands for any text, and the files that match are read as one."""
    matches = sorted(path.parent.glob(re.sub(r"\*+", "*", path.name))) if "*" in path.name else []
    wide = (
        _end_to_end(path, [_read_file(own, hints) for own in matches])
        if matches[1:]
        else _read_file([*matches, path][0], hints)
    )
    panels = [tidied(panel, hints, wide.warnings) for panel in wide.panels]
    panels = [replace(panel, first=panel.record(0)) for panel in panels]
    if len(wide.names) == 1 and np.isnan(panels[0].first.values).all():
        record = panels[0].first
        refuse(path, record.lines[0], f"the column {record.column} holds no values", "Name another with 'column: ...'.")
    return Wide(wide.names, panels, list(dict.fromkeys(wide.warnings)))
