"""Which format a file is in. Its first bytes decide, since downloads often have no suffix or a wrong one."""

import re
from pathlib import Path
from typing import Literal

from kwcdf_cli.errors import refuse

Kind = Literal["netcdf", "sqlite", "workbook", "text"]
_OPENINGS: dict[Kind, tuple[bytes, ...]] = {
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "sqlite": (b"SQLite format 3\0",),
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),  # A zip archive, and Excel's older container.
}
_NOT_READ = {
    rb"(?s)GRIB...[\1\2]": ("GRIB", "Convert it to netCDF, or open it with xarray and pass a series from Python."),
    rb"PAR1\x15": ("Parquet", "Export it as CSV, or open it with pandas and pass a series from Python."),
    rb"\x1f\x8b": ("gzip", "Unpack it first."),
    rb"SQLite format 3\0": ("GeoPackage or SQLite", "Only tables are read from one. Export the series as CSV."),
}


def _opening(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(16) if path.is_file() else b""
    except (OSError, ValueError):
        return b""


def kind_of(path: Path) -> Kind:
    """A file that cannot be opened counts as text, whose reader then says what is wrong."""
    opening = _opening(path)
    return next((kind for kind, marks in _OPENINGS.items() if opening.startswith(marks)), "text")


def check_is_readable(path: Path) -> None:
    """Refuses by its name a format that cannot be read as text."""
    opening = _opening(path)
    for name, remedy in (own for mark, own in _NOT_READ.items() if re.match(mark, opening)):
        refuse(path, None, f"this is a {name} file, and not a text file", remedy)
