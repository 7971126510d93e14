"""A series that a program hands over from pandas or xarray.

It is saved in memory, as text or as netCDF, and read like any file. So the same keys choose from it, and the same
checks guard it. Neither library is imported: whoever has such an object has done that.
"""

import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.series.hints import Hints

_KINDS = {("pandas", "Series"), ("pandas", "DataFrame"), ("xarray", "DataArray")}
_UNDECODED = ("scale_factor", "add_offset", "_FillValue", "missing_value")  # xarray takes these out as it applies them.
_YEARS = (1000, 2200)
_EVEN = 0.11  # Intervals that differ by less than this share are alike, as months are.


@dataclass(frozen=True)
class HeldSeries:
    path: Path
    """The key that holds it, which messages give in place of a file's name."""
    kind: str
    content: bytes
    sha256: str
    has_intervals: bool = False
    """Whether each row is an interval, which is dated by its start."""
    interval: float | None = None
    """The seconds in each of those, if they are all the same."""
    is_by_year: bool = False
    """Whether its first column holds years."""

    @property
    def is_netcdf(self) -> bool:
        return self.kind.startswith("xarray")

    def completed(self, hints: Hints) -> Hints:
        """Adds what its index says to what the config does."""
        if not self.has_intervals or hints.means == "none":
            return hints
        key = "totals" if hints.totals else "means"
        if (hints.totals or hints.means) not in (None, "starting"):
            refuse(self.path, None, "each row is an interval, and is dated by its start", f"State '{key}: starting'.")
        return replace(hints, means=None if hints.totals else "starting", interval=hints.interval or self.interval)

    def __str__(self) -> str:
        return f"<{self.kind} {self.sha256[:16]}>"


def kind_of_object(value: Any) -> str | None:
    """Names an object's kind, such as `pandas Series`. Returns None for anything that cannot be handed over."""
    names = ((own.__module__.partition(".")[0], own.__name__) for own in type(value).__mro__)
    return next((" ".join(name) for name in names if name in _KINDS), None)


def _is_of_intervals(column: Any) -> bool:
    return str(column.dtype).startswith(("period", "interval"))


def _ends(column: Any) -> tuple[Any, Any]:
    """Gives the starts and the ends of a column of periods or of intervals."""
    if str(column.dtype).startswith("period"):
        return column.dt.to_timestamp(), (column + 1).dt.to_timestamp()
    return type(column)(column.array.left), type(column)(column.array.right)


def _common_length(column: Any) -> float | None:
    """Finds the seconds in each of some intervals, if those are the same. Raises ValueError if they are far from it."""
    starts, ends = _ends(column.drop_duplicates().sort_values())
    lengths = ends - starts
    is_timed = lengths.dtype.kind == "m"
    lengths = lengths.dt.total_seconds() if is_timed else lengths
    if lengths.max() - lengths.min() > _EVEN * lengths.max() or (starts.values[1:] < ends.values[:-1]).any():
        raise ValueError("its intervals overlap, or differ in length")
    return float(lengths.max()) if is_timed and lengths.min() == lengths.max() else None


def _are_years(column: Any) -> bool:
    if str(column.dtype).startswith("period"):
        return str(column.dtype).startswith(("period[Y", "period[A"))
    return column.dtype.kind in "iu" and bool(_YEARS[0] <= column.min() and column.max() <= _YEARS[1])


def _unit_of(data: Any, name: Any) -> Any:
    """Finds a column's unit in `attrs`, which may give one for all the columns or one for each."""
    unit = next((own for key, own in data.attrs.items() if str(key).lower() in ("units", "unit") and own), None)
    return unit.get(name) if isinstance(unit, Mapping) else unit


def _as_frame(data: Any, is_frame: bool) -> Any:
    """Makes the index the first column, unless it only counts the rows of a frame, and puts units in the names."""
    frame = data.copy() if is_frame else data.to_frame("value" if data.name is None else data.name)
    units = [kind.kind in "fiu" and _unit_of(data, name) for name, kind in frame.dtypes.items()]
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    frame.columns = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if counts_rows and not is_frame:
        frame = frame.rename_axis("index")
    elif frame.index.names == [None] and not counts_rows:
        frame = frame.rename_axis("time" if frame.index.dtype.kind != "f" else "index")
    return frame.reset_index(drop=counts_rows and is_frame, allow_duplicates=True)


def _from_pandas(data: Any, path: Path, kind: str) -> HeldSeries:
    frame = _as_frame(data, kind.endswith("DataFrame"))
    columns, names = [frame.iloc[:, place] for place in range(frame.shape[1])], list(frame.columns)
    times = next((own for own in columns if own.dtype.kind in "mM" or _is_of_intervals(own)), columns[0])
    has_intervals = _is_of_intervals(times)
    interval = _common_length(times) if has_intervals else None
    named = [conventions.DATE_PARTS["year"], conventions.WATER_YEAR]
    is_first = names[0] in ("index", "time") or any(pattern.match(str(names[0])) for pattern in named)
    is_by_year = times is columns[0] and is_first and _are_years(times) and times.is_unique
    for place, column in enumerate(columns):
        if (column := _ends(column)[0] if _is_of_intervals(column) else column).dtype.kind == "m":
            column, names[place] = column.dt.total_seconds(), "time (s)"
        frame.isetitem(place, column)
    content = frame.to_csv(sep="\t", index=False, header=names, lineterminator="\n").encode()
    digest = hashlib.sha256(content + (repr(interval).encode() if has_intervals else b"")).hexdigest()
    return HeldSeries(path, kind, content, digest, has_intervals, interval, is_by_year)


def _as_netcdf(array: Any) -> tuple[bytes, bytes]:
    """Returns the array as a netCDF file; and its numbers and labels alone, which unlike the file are the same each
    time."""
    # Any packing that it was read with could not hold numbers that have been changed since.
    dataset = array.drop_encoding().to_dataset(name=str(array.name or "value")).copy()
    for name, variable in dataset.variables.items():
        variable.attrs = {key: own for key, own in variable.attrs.items() if isinstance(own, str) or key in _UNDECODED}
        if name in array.coords and "bounds" in array[name].encoding:
            variable.attrs["bounds"] = array[name].encoding["bounds"]
    with tempfile.TemporaryDirectory() as folder:
        dataset.to_netcdf(path := Path(folder) / "series.nc", engine="netcdf4")
        content = path.read_bytes()
    parts = [
        repr((name, own.dims, own.attrs)).encode()
        + (repr(own.values.tolist()).encode() if own.dtype.kind == "O" else own.values.tobytes())
        for name, own in dataset.variables.items()
    ]
    return content, b"".join(parts)


def held_series(value: Any, key: str) -> HeldSeries:
    """Takes a copy, so that a later change to the object changes nothing."""
    path, kind = Path(key), kind_of_object(value) or ""
    if not value.size:
        refuse(path, None, f"this {kind} is empty", "Check the period that was selected.")
    try:
        if kind.startswith("pandas"):
            return _from_pandas(value, path, kind)
        content, essence = _as_netcdf(value)
    except (ValueError, TypeError, AttributeError, RuntimeError) as error:
        refuse(path, None, f"this {kind} cannot be read ({error})", "Give numbers, with their times as the index.")
    return HeldSeries(path, kind, content, hashlib.sha256(essence).hexdigest())
