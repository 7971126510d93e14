"""The variables of a netCDF file, each read only when it is asked for.

The netCDF4 library applies the format's conventions: packing, fill values, missing values and valid ranges.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.errors import refuse

MOST_LABELS = 5_000_000  # The National Water Model has 2.8 million reaches.
_WATER_BY_MASS = re.compile(
    r"kg[ .*]?(?:m(?:\^|\*\*)?-2|/ ?m(?:\^|\*\*)?2)"
)  # A kilogram on a square metre is 1 mm deep.


def _least_size(file: Any) -> int:
    """Counts the bytes of a classic file, header and data.

    Past the end of one that is cut short, the library reads zeros.
    """

    def padded(size: int) -> int:
        return size + -size % 4

    def attributes(owner: Any) -> int:
        values = [owner.getncattr(name) for name in owner.ncattrs()]
        sizes = [len(value) if isinstance(value, str | bytes) else value.nbytes for value in values]
        return sum(12 + padded(len(name)) + padded(size) for name, size in zip(owner.ncattrs(), sizes, strict=True))

    size = 32 + attributes(file) + sum(8 + padded(len(name)) for name in file.dimensions)
    for name, own in file.variables.items():
        size += 28 + padded(len(name)) + 4 * own.ndim + attributes(own) + prod(own.shape) * own.dtype.itemsize
    return size


@contextmanager
def opened(path: Path, content: bytes | None = None) -> Iterator[Any]:
    """Opens the file, or its `content`, as a `netCDF4.Dataset`. What the library cannot read becomes a refusal."""
    import netCDF4

    try:
        # The library would take a relative path such as http:/... for an address.
        with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path.resolve(), memory=content) as file:
            file.set_auto_chartostring(False)
            if file.data_model.startswith("NETCDF3") and path.stat().st_size < _least_size(file):
                raise OSError("it is cut short")
            yield file
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, OverflowError, AttributeError) as error:
        refuse(path, None, f"this netCDF file cannot be read ({error})", "Download it again, or export it as CSV.")


def attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def unit_text(variable: Any) -> str:
    """Some programs spell the attribute in their own way."""
    names = sorted((name for name in variable.ncattrs() if name.lower() in ("units", "unit")), key=len, reverse=True)
    return _WATER_BY_MASS.sub("mm", next(filter(None, (attribute(variable, name) for name in names)), ""))


def holds_numbers(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "fiu"


def _holds_characters(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind == "S"


def axes_of(variable: Any) -> tuple[str, ...]:
    """Returns a variable's dimensions, without the one that counts the characters of a text."""
    return tuple(variable.dimensions[:-1] if _holds_characters(variable) else variable.dimensions)


def numbers_of(variable: Any, index: Any = Ellipsis) -> np.ndarray:
    """A missing value becomes NaN. Single precision is kept, to save memory."""
    values = np.ma.asarray(variable[index])
    return np.ma.filled(values if values.dtype.kind == "f" else values.astype(float), np.nan)


def texts_of(variable: Any) -> list[str]:
    """Reads a variable that has at most one axis as text. A missing value is blank."""
    values = np.ma.asarray(variable[...])
    if _holds_characters(variable):
        rows = np.ma.filled(values, b" ").reshape(-1, values.shape[-1] if values.ndim else 1)
        return [row.tobytes().decode(errors="replace").strip("\0 ") for row in rows]
    if values.dtype.kind == "f":
        plain = np.ma.filled(values, np.nan).ravel()
        return ["" if np.isnan(value) else np.format_float_positional(value, trim="-") for value in plain]
    return ["" if value is None else str(value).strip() for value in values.ravel().tolist()]
