"""A table in a GeoPackage, or in any other SQLite database. Geometry is never read."""

import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.errors import listed, refuse, suggestion
from kwcdf_cli.files.tables.table import Column, FileTable, Wanted, check_row_count

_BOOKKEEPING = ("gpkg", "rtree_", "sqlite_", "layer_styles")
_SHAPES = ("BLOB", "GEOMETRY", "POINT", "LINESTRING", "POLYGON", "CURVE", "SURFACE")


def _query(path: Path, statement: str) -> list[tuple]:
    """The file is opened as one that never changes, so that SQLite writes nothing beside it."""
    # While a GIS has it open, the latest edits may still be in a log, which only an ordinary reader sees.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            database.text_factory = partial(bytes.decode, errors="replace")
            return database.execute(statement).fetchall()
    except sqlite3.Error as error:
        refuse(path, None, f"this GeoPackage cannot be read ({error})", "Download it again, or export it as CSV.")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _column_names(path: Path, layer: str) -> list[str]:
    described = _query(path, f"PRAGMA table_info({_quoted(layer)})")
    return [name for _, name, kind, *_ in described if not any(shape in kind.upper() for shape in _SHAPES)]


def _values(path: Path, layer: str, name: str) -> list[Any]:
    # An index on the column would otherwise give the rows in another order.
    return [value for (value,) in _query(path, f"SELECT {_quoted(name)} FROM {_quoted(layer)} NOT INDEXED")]


def _view_reader(path: Path, view: str, names: list[str], wanted: Wanted) -> Callable[[str], list[Any]]:
    """A view is read whole, since a query for each of its columns could give the rows in a different order."""
    rows = _query(path, f"SELECT {', '.join(map(_quoted, names))} FROM {_quoted(view)} LIMIT {wanted.most_rows + 1}")
    check_row_count(path, len(rows), wanted)
    return partial(_of_rows, names, rows)


def _of_rows(names: list[str], rows: list[tuple], name: str) -> list[Any]:
    column = names.index(name)
    return [row[column] for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return str(value).strip() if isinstance(value, int | str) else ""


def _texts(read: Callable[[str], list[Any]], name: str) -> list[str]:
    return list(map(_text, read(name)))


def _number(value: Any) -> float:
    with suppress(TypeError, ValueError):
        return float(value)
    return np.nan


def _numbers(read: Callable[[str], list[Any]], name: str, decimal: str | None) -> np.ndarray:
    return np.array(list(map(_number, read(name))), dtype=float)


def _has_numbers(read: Callable[[str], list[Any]], name: str) -> bool:
    return bool(np.isfinite(_numbers(read, name, None)).any())


def layers_of(path: Path) -> dict[str, str]:
    """Says of each layer, by name, whether it is a `table` or a `view`."""
    found = "SELECT name, type FROM sqlite_master WHERE type IN ('table', 'view') AND sql NOT LIKE 'CREATE VIRTUAL%'"
    return {name: kind for name, kind in _query(path, found) if not name.startswith(_BOOKKEEPING)}


def _layer(path: Path, wanted: Wanted) -> str:
    """Picks the layer that the config names; or else the only one, or the only one with the wanted column."""
    layers = layers_of(path)
    if wanted.sheet is not None:
        if wanted.sheet not in layers:
            refuse(path, None, f"no layer is named '{wanted.sheet}'", suggestion(wanted.sheet, layers))
        return wanted.sheet
    keys = {key.lower() for key in wanted.keys}
    matches = {layer: len(keys & {name.lower() for name in _column_names(path, layer)}) for layer in layers}
    best = [layer for layer in layers if matches[layer] == max(matches.values())]
    if len(best := [layer for layer in best if layers[layer] == "table"] or best) != 1:
        cause = f"the layer is ambiguous: it could be {listed(best)}" if best else "it holds no table"
        refuse(path, None, cause, "Name one with 'sheet: ...'.")
    return best[0]


def geopackage_table(path: Path, wanted: Wanted) -> FileTable:
    layer = _layer(path, wanted)
    names = _column_names(path, layer)
    if layers_of(path)[layer] == "view":
        read = _view_reader(path, layer, names, wanted)
    else:
        check_row_count(path, _query(path, f"SELECT count(*) FROM {_quoted(layer)}")[0][0], wanted)
        read = partial(_values, path, layer)
    columns = [
        Column(name, partial(_texts, read, name), partial(_numbers, read, name), partial(_has_numbers, read, name))
        for name in names
    ]
    return FileTable(path, columns)
