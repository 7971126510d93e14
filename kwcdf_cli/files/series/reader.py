"""From a file, and what the config says of it, to the series that it asks for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import netcdf
from kwcdf_cli.files.formats.kinds import kind_of
from kwcdf_cli.files.formats.lines import parted_lines, refuse_a_sheet, text_of
from kwcdf_cli.files.series.dataset import Block, Dataset, Meaning, Variable
from kwcdf_cli.files.series.documents import document_sheet, is_document
from kwcdf_cli.files.series.from_netcdf import netcdf_dataset
from kwcdf_cli.files.series.from_sheet import sheet_dataset
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.in_memory import HeldSeries
from kwcdf_cli.files.series.layout import TimedSheet, find_sheet
from kwcdf_cli.files.series.meanings import as_monthly_totals, settled_spans, settled_unit
from kwcdf_cli.files.series.record import Panel, Record, Wide
from kwcdf_cli.files.series.rows import tidied
from kwcdf_cli.files.series.selection import Chosen, select, select_each_issue
from kwcdf_cli.files.series.stated_times import sheet_with_stated_times


def _sheet(path: Path, text: str, hints: Hints) -> TimedSheet:
    if is_document(text) and hints.header is None and not hints.time_format:
        return document_sheet(path, text)
    lines = parted_lines(path, text, hints.header)
    return sheet_with_stated_times(lines, hints) if hints.describes_times else find_sheet(lines)


@contextmanager
def _opened(source: Path | HeldSeries, hints: Hints) -> Iterator[Dataset]:
    path, held = (source.path, source) if isinstance(source, HeldSeries) else (source, None)
    if held.is_netcdf if held else kind_of(path) == "netcdf":
        refuse_a_sheet(path, hints.sheet)
        if hints.header is not None or hints.describes_times:
            fix = "Remove 'header', 'time_column' and 'time_format'."
            refuse(path, None, "this is no text or workbook, and states its own layout", fix)
        with netcdf.opened(path, held.content if held else None) as file:
            yield netcdf_dataset(path, file, hints)
    elif held:
        hints = replace(hints, header=1, decimal=".")
        sheet = _sheet(path, held.content.decode(), hints)
        yield sheet_dataset(replace(sheet, rows=[(0, cells) for _, cells in sheet.rows]), hints)
    else:
        yield sheet_dataset(_sheet(path, text_of(path, hints.sheet), hints), hints)


def _panel(dataset: Dataset, block: Block, chosen: Chosen, meanings: dict[Variable, Meaning], hints: Hints) -> Panel:
    """Makes a panel with its rows still as the file has them."""
    series = [chosen[place][1] for place in block.series]
    restated = {own.variable: as_monthly_totals(meanings[own.variable], block, hints) for own in series}
    meanings, hints = {variable: own for variable, (own, _) in restated.items()}, restated[series[0].variable][1]
    units = {
        written: settled_unit(dataset, written, hints) for written in {meanings[own.variable].unit for own in series}
    }
    if len({unit and unit.measure for unit in units.values()}) > 1:
        stated = sorted({unit.name if unit else "no unit" for unit in units.values()})
        dataset.refuse(f"its columns are in {' and '.join(stated)}", "Give them all units of one kind.")
    variable = series[0].variable
    meaning = meanings[variable]
    totals, means, interval = settled_spans(
        dataset, f"{variable.name} {variable.code}", meaning, units[meaning.unit], block, hints
    )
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
        interval=interval,
        bounds=block.bounds if totals or means else None,
        absent_is_zero=hints.absent_is_zero,
        codes_are_known=hints.missing is not None,
        code=variable.code,
    )
    names = [(own.variable.name, chosen[place][0]) for own, place in zip(series, block.series, strict=True)]
    columns = [column if column.startswith(name) else f"{column} ({name})" for column, name in names]
    return Panel(first, block.series, block.values, columns, [units[meanings[own.variable].unit] for own in series])


def _read(dataset: Dataset, chosen: Chosen, hints: Hints) -> Wide:
    blocks = dataset.read([series for _, series in chosen])
    meanings = {variable: variable.meaning() for variable in {series.variable for _, series in chosen}}
    panels = [_panel(dataset, block, chosen, meanings, hints) for block in blocks]
    return Wide([name for name, _ in chosen], panels, dataset.warnings)


def _read_file(source: Path | HeldSeries, hints: Hints) -> Wide:
    with _opened(source, hints) as dataset:
        return _read(dataset, select(dataset, hints), hints)


def _end_to_end(pattern: Path, parts: list[Wide]) -> Wide:
    """Joins files that hold the same series at different times."""

    def layout(part: Wide) -> tuple:
        clocks = [own.first.dates and bool(own.first.dates[0].tzinfo) for own in part.panels]
        return part.names, [(own.places, own.units, own.first.bounds is None) for own in part.panels], clocks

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
            bounds=np.vstack(bounds) if (bounds := [r.bounds for r in records if r.bounds is not None]) else None,
        )
        panels.append(replace(pieces[0], first=first, written=written))
    return Wide(parts[0].names, panels, parts[0].warnings)


def matching_files(path: Path) -> list[Path]:
    """A `*` in the file's name stands for any text. A name that matches nothing is kept, to be refused."""
    return (sorted(path.parent.glob(re.sub(r"\*+", "*", path.name))) if "*" in path.name else []) or [path]


def read_series(source: Path | HeldSeries, hints: Hints) -> Wide:
    """The files that match one name are read as one."""
    if isinstance(source, HeldSeries):
        hints = source.completed(hints)
        wide = _read_file(source, hints)
    else:
        parts = [_read_file(own, hints) for own in matching_files(source)]
        wide = _end_to_end(source, parts) if parts[1:] else parts[0]
    return _tidied(wide, hints)


def read_issues(source: Path | HeldSeries, hints: Hints) -> dict[datetime, Wide]:
    """Reads the forecasts of a file by their times of issue, in order. Any other series is the only entry.

    Several files that match one name are forecasts if the config asks for the `latest`. Otherwise this is empty.
    """
    sources = [source] if isinstance(source, HeldSeries) else matching_files(source)
    found: dict[datetime, Wide] = {}
    for own in sources if len(sources) == 1 or hints.issued else []:
        with _opened(own, hints) as dataset:
            issues = select_each_issue(dataset, hints)
            found |= {date: _tidied(_read(dataset, chosen, hints), hints) for date, chosen in issues.items()}
    return dict(sorted(found.items()))


def _tidied(wide: Wide, hints: Hints) -> Wide:
    panels = [tidied(panel, hints, wide.warnings) for panel in wide.panels]
    panels = [replace(panel, first=panel.record(0)) for panel in panels]
    if len(wide.names) == 1 and np.isnan(panels[0].first.values).all():
        record = panels[0].first
        refuse(
            record.path,
            record.lines[0],
            f"the column {record.column} holds no values",
            "Name another with 'column: ...'.",
        )
    return Wide(wide.names, panels, list(dict.fromkeys(wide.warnings)))
