"""A series that a program hands over from pandas or xarray.

It is saved in memory, as text or as netCDF, and read like any file. So the same keys choose from it, and the same
checks guard it. Neither library is imported: whoever has such an object has done that.
"""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import refuse

_KINDS = {("pandas", "Series"), ("pandas", "DataFrame"), ("xarray", "DataArray")}


@dataclass(frozen=True)
class HeldSeries:
    path: Path
    """The key that holds it, which messages give in place of a file's name."""
    kind: str
    content: bytes
    sha256: str

    @property
    def is_netcdf(self) -> bool:
        return self.kind.startswith("xarray")

    def __str__(self) -> str:
        return f"<{self.kind} {self.sha256[:16]}>"


def kind_of_object(value: Any) -> str | None:
    """As `pandas Series`. None for anything that cannot be handed over."""
    names = ((own.__module__.partition(".")[0], own.__name__) for own in type(value).__mro__)
    return next((" ".join(name) for name in names if name in _KINDS), None)


def _with_plain_times(column: Any) -> Any:
    if str(column.dtype).startswith("period"):
        return column.dt.to_timestamp()
    return column.dt.total_seconds() if column.dtype.kind == "m" else column


def _as_text(data: Any, is_frame: bool) -> bytes:
    """Its index becomes the first column, unless that only counts the rows of a frame."""
    frame = data.copy() if is_frame else data.to_frame("value" if data.name is None else data.name)
    frame.columns = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    if unit := data.attrs.get("units"):
        frame.columns = [f"{name} ({unit})" if frame[name].dtypes.kind in "fiu" else name for name in frame.columns]
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if counts_rows and not is_frame:
        frame = frame.rename_axis("index")
    elif frame.index.names == [None] and not counts_rows:
        frame = frame.rename_axis("time" if frame.index.dtype.kind != "f" else "index")
    frame = frame.reset_index(drop=counts_rows and is_frame, allow_duplicates=True)
    names = ["time (s)" if kind.kind == "m" else name for name, kind in frame.dtypes.items()]
    for place in range(frame.shape[1]):
        frame.isetitem(place, _with_plain_times(frame.iloc[:, place]))
    return frame.to_csv(sep="\t", index=False, header=names, lineterminator="\n").encode()


def _as_netcdf(array: Any) -> tuple[bytes, bytes]:
    """And its numbers and labels alone, which unlike the file are the same each time."""
    # Any packing that it was read with could not hold numbers that have been changed since.
    dataset = array.drop_encoding().to_dataset(name=str(array.name or "value")).copy()
    for variable in dataset.variables.values():
        variable.attrs = {key: own for key, own in variable.attrs.items() if isinstance(own, str)}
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
    """A copy, so that a later change to the object changes nothing."""
    path, kind = Path(key), kind_of_object(value) or ""
    if not value.size:
        refuse(path, None, f"this {kind} is empty", "Check the period that was selected.")
    try:
        if kind.startswith("xarray"):
            content, essence = _as_netcdf(value)
        else:
            content = essence = _as_text(value, kind.endswith("DataFrame"))
    except (ValueError, TypeError, AttributeError, RuntimeError) as error:
        refuse(path, None, f"this {kind} cannot be read ({error})", "Give numbers, with their times as the index.")
    return HeldSeries(path, kind, content, hashlib.sha256(essence).hexdigest())
