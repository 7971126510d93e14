"""A table with a row for each reach, lake, level or draw: delimited text, a workbook, or netCDF with one dimension."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import NoReturn

import numpy as np

from kwcdf_cli.gauges.layout import Row, Sheet, cell, split_cells
from kwcdf_cli.gauges.lines import read_lines, refuse
from kwcdf_cli.gauges.numbers import NUMERIC, numbers

_SEPARATORS = ("\t", ";", "|", ",", " ")
_TOTAL = re.compile(r"(?i)(grand )?totals?|summ?e?")
_COMMENT = re.compile(r'[ "]*#(?!N/A|(?:REF|VALUE|DIV/0|NUM|NULL)!|NAME\?)')  # A spreadsheet's error is no comment.
_CLASSIC, _HDF5 = b"CDF", b"\x89HDF"


@dataclass(frozen=True)
class ReachTable:
    """A column is read only when it is asked for, so an odd one that nothing uses does no harm."""

    path: Path
    names: list[str]
    sheet: Sheet | None = None
    arrays: dict[str, np.ndarray] | None = None

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.sheet.rows[row][0]}" if self.sheet else f"{self.path}, entry {row + 1}"

    def _column(self, name: str) -> int:
        if self.names.count(name) > 1:
            refuse(self.path, None, f"two columns are named '{name}'", "Rename or remove one of them.")
        return self.names.index(name)

    def texts(self, name: str) -> list[str]:
        if self.sheet:
            return self.sheet.texts(self._column(name))
        assert self.arrays
        if self.arrays[name].dtype.kind == "f":
            return ["" if np.isnan(value) else f"{value:.17g}" for value in self.arrays[name]]
        return [str(value).strip() for value in self.arrays[name]]

    def is_numeric(self, name: str) -> bool:
        if self.sheet:
            return any(NUMERIC.fullmatch(cell(cells, self.names.index(name))) for _, cells in self.sheet.rows)
        assert self.arrays
        return self.arrays[name].dtype.kind in "fiu"

    def numbers(self, name: str, decimal: str | None) -> np.ndarray:
        if self.sheet:
            # Beside cells that commas divide, a point is a decimal point.
            mark = decimal or ("." if self.sheet.separator == "," else None)
            return numbers(self.sheet, [self._column(name)], mark, [])[:, 0]
        assert self.arrays
        return self.arrays[name].astype(float)


def _no_table(path: Path) -> NoReturn:
    refuse(path, None, "no table was found", "Give a line of column names, and then a line for each row.")


def _header_row(rows: list[Row]) -> int:
    """The fullest of the lines above the first number. Any above it are a title."""
    words = takewhile(lambda row: not any(NUMERIC.fullmatch(text) for text in row[1]), rows)
    return int(np.argmax([sum(map(bool, cells)) for _, cells in words] or [0]))


def _from_text(path: Path, sheet_name: str | None, lone_column: bool) -> ReachTable:
    lines = [(number, line) for number, line in read_lines(path, sheet_name) if not _COMMENT.match(line)]
    if lines and lines[0][1].lower().startswith("sep="):
        lines = lines[1:]
    last = [line for _, line in lines[-2:]]
    separator = next((mark for mark in _SEPARATORS if all(len(split_cells(line, mark)) > 1 for line in last)), "")
    if len(lines) < 2 or not (separator or lone_column):
        _no_table(path)
    separator = separator or ";"
    rows = [(number, split_cells(line, separator)) for number, line in lines]
    (_, header), *rows = rows[_header_row(rows) :]
    if rows and _TOTAL.fullmatch(rows[-1][1][0]):
        refuse(path, rows[-1][0], "this looks like a row of totals", "Remove it, or give the reach another name.")
    for number, cells in rows:
        if any(cells[len(header) :]):
            refuse(path, number, "more cells than the header has", "Put a cell that holds the separator in quotes.")
    sheet = Sheet(path=path, separator=separator, title=[], header=header, rows=rows, time_column=-1, dated=False)
    return ReachTable(path=path, names=header, sheet=sheet)


def _decoded(values: np.ndarray, attributes: dict) -> np.ndarray:
    """Characters are joined into text, and netCDF's fill value and packing are undone."""
    if values.dtype.kind in "SO":
        texts = [b"".join(row) for row in values] if values.ndim == 2 else values
        return np.array([text.decode(errors="replace") if isinstance(text, bytes) else text for text in texts])
    missing = np.isin(values, [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes])
    if missing.any() or {"scale_factor", "add_offset"} & attributes.keys():
        return np.where(missing, np.nan, values * attributes.get("scale_factor", 1.0) + attributes.get("add_offset", 0))
    return values


def _variables(path: Path, is_classic: bool) -> dict[str, tuple[tuple[str, ...], np.ndarray, dict]]:
    """By name: dimensions, values and attributes."""
    if is_classic:
        from scipy.io import netcdf_file

        with netcdf_file(path, mmap=False) as old:
            return {name: (v.dimensions, np.array(v.data), v._attributes) for name, v in old.variables.items()}
    import h5netcdf

    with path.open("rb") as raw, h5netcdf.File(raw, "r") as file:
        return {name: (v.dimensions, np.asarray(v[...]), dict(v.attrs)) for name, v in file.variables.items()}


def _from_netcdf(path: Path, is_classic: bool) -> ReachTable:
    try:
        variables = _variables(path, is_classic)
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, MemoryError) as error:
        refuse(path, None, f"this netCDF file cannot be read ({error})", "Download it again, or export it as CSV.")
    listed = {
        name: (dimensions[0], _decoded(values, attributes))
        for name, (dimensions, values, attributes) in variables.items()
        if values.ndim == 1 or (values.ndim == 2 and values.dtype.kind == "S")
    }
    if not listed:
        _no_table(path)
    along = Counter(dimension for dimension, _ in listed.values()).most_common(1)[0][0]
    arrays = {name: values for name, (dimension, values) in listed.items() if dimension == along}
    return ReachTable(path=path, names=list(arrays), arrays=arrays)


def read_reach_table(path: Path, sheet: str | None, lone_column: bool = False) -> ReachTable:
    """With `lone_column`, a file of one column is a table too."""
    try:
        with path.open("rb") as file:
            opening = file.read(4) if path.is_file() else b""
    except (OSError, ValueError):
        opening = b""
    if opening == _HDF5 or (opening[:3] == _CLASSIC and opening[3:] < b" "):
        return _from_netcdf(path, opening != _HDF5)
    return _from_text(path, sheet, lone_column)
