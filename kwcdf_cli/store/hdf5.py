"""The result file: HDF5 that is also netCDF-4. See docs/results.md."""

import json
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from kwcdf_cli import __version__
from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import PatientFile, check_writable, replacing
from kwcdf_cli.store.result import Quantity, Result
from kwcdf_cli.store.rows import IN_MEMORY_BYTES, row_chunks

FORMAT_VERSION = 2
_PROBABILITIES = ("cdf", "exceedance", "stderr", "exact_cdf")
_ARRAYS = {field.name: field.metadata["rows"] for field in fields(Quantity) if field.metadata}
_REPORT_KEYS = {"name", "solves", "warnings", "seconds", "estimator", "solver", "seed", "results"}
_DAMAGE = (OSError, LookupError, ValueError, RuntimeError, TypeError, AttributeError, MemoryError)


def _is_result(path: Path) -> bool:
    try:
        with h5py.File(path, locking=False) as file:
            return "kwcdf_version" in file.attrs and "format_version" in file.attrs
    except _DAMAGE:
        return False


def check_destination(path: Path) -> None:
    check_writable(path)
    if path.exists() and not _is_result(path):
        raise InputError(f"{path}: exists and is not a kwcdf result, so it is left alone. Choose another path with -o.")


def _crc(data: np.ndarray) -> int:
    """HDF5 does not notice damage to plain data by itself."""
    check = 0
    for _, chunk in row_chunks(data):
        check = zlib.crc32(np.ascontiguousarray(chunk).data, check)
    return check


def _put(group: Any, name: str, dimensions: tuple[str, ...], data: np.ndarray, **attributes: str) -> None:
    for dimension, size in zip(dimensions, data.shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = size
    if len(data) and len(data) * data.strides[0] > IN_MEMORY_BYTES:
        variable = group.create_variable(name, dimensions, data.dtype)
        for rows, chunk in row_chunks(data):
            variable[rows] = chunk
    else:
        variable = group.create_variable(name, dimensions, data=data)
    variable.attrs.update({"units": "1", "crc32": _crc(data), **attributes})


def _put_quantity(group: Any, result: Result, name: str) -> None:
    quantity, unit = result.quantities[name], result.unit(name)
    for axis, values in quantity.points.items():
        _put(group, axis, ("point",), values, units=result.unit(axis))
    _put(group, "weight", ("realisation",), result.weight)
    _put(group, "replicate", ("realisation",), result.replicate)
    if quantity.probability is not None:
        _put(group, "probability", ("probability",), quantity.probability)
    for key, rows in _ARRAYS.items():
        if (data := getattr(quantity, key)) is not None:
            units = "1" if key in _PROBABILITIES or unit == "1" else f"1/({unit})" if key == "density" else unit
            _put(group, key, (rows, "point") if rows else ("point",), data, units=units,
                 coordinates=" ".join(quantity.points))


def write_result(result: Result, path: Path) -> None:
    check_destination(path)
    with replacing(path) as partial, PatientFile(partial, "w+") as raw, h5netcdf.File(raw, "w") as file:
        texts = {"config": result.config, "report": json.dumps(result.report),
                 "quantities": json.dumps(list(result.quantities)), "axes": " ".join(result.points)}
        file.attrs.update(format_version=FORMAT_VERSION, kwcdf_version=__version__, **texts,
                          crc32=zlib.crc32("".join(texts.values()).encode()))
        for name in result.quantities:
            _put_quantity(file.create_group(name), result, name)
        group = file.create_group("inputs")
        for name, values in result.inputs.items():
            _put(group, name, ("realisation",), values)
        # The hyphen keeps this name apart from any state that a user can name.
        group = file.create_group("run-details")
        for name, values in result.solves.items():
            _put(group, name, ("realisation",), values)
        for name, values in result.series.items():
            _put(group, name, (f"{name}_row", "t_value"), values)
        if result.rays is not None and result.shocks is not None:
            group = file.create_group("characteristics")
            _put(group, "rays", ("ray", "station", "x_t"), result.rays)
            _put(group, "shocks", ("shock_point", "x_t"), result.shocks)


def _arrays(group: h5py.Group, path: Path) -> dict[str, np.ndarray]:
    """A large ensemble is mapped rather than read, so that showing or plotting it takes little memory."""
    arrays = {}
    for name, data in group.items():
        if not data.attrs.get("NAME", b"").startswith(b"This is a netCDF dimension"):
            mapped = data.nbytes > IN_MEMORY_BYTES and data.id.get_offset() is not None
            arrays[name] = np.memmap(path, data.dtype, "r", data.id.get_offset(), data.shape) if mapped else data[...]
            if "crc32" in data.attrs and data.attrs["crc32"] != _crc(arrays[name]):
                raise ValueError(f"{data.name} fails its checksum")
    return arrays


def _read(file: h5py.File, path: Path) -> Result:
    def text(name: str) -> str:
        value = file.attrs[name]
        return value.decode() if isinstance(value, bytes) else value

    if np.ravel(file.attrs["format_version"])[0] > FORMAT_VERSION:
        raise InputError(f"{path}: written by the newer kwcdf {text('kwcdf_version')}. Upgrade kwcdf.")
    written = "".join(map(text, ("config", "report", "quantities", "axes")))
    if "crc32" in file.attrs and file.attrs["crc32"] != zlib.crc32(written.encode()):
        raise ValueError("its report or config fails its checksum")
    groups = {name: _arrays(group, path) for name, group in file.items()}
    report, axes, quantities = json.loads(text("report")), text("axes").split(), {}
    if missing := _REPORT_KEYS - report.keys():
        raise KeyError(*missing)
    for name in json.loads(text("quantities")):
        own = groups[name]
        quantities[name] = Quantity(**{key: own[key] for key in [*_ARRAYS, "probability"] if key in own},
                                    points={axis: own[axis] for axis in axes if axis in own})
    details = groups.get("run-details", {})
    return Result(text("config"), report, max((q.points for q in quantities.values()), key=len), own["weight"],
                  own["replicate"], groups["inputs"], quantities, **groups.get("characteristics", {}),
                  series={name: data for name, data in details.items() if data.ndim == 2},
                  solves={name: data for name, data in details.items() if data.ndim == 1})


def open_result(path: str | Path) -> Result:
    """Read a result file of this or any earlier format version."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. `kwcdf run CONFIG` writes a result.")
    if not _is_result(Path(path)):
        raise InputError(f"{path}: not a kwcdf result, or a damaged one. Give a file that `kwcdf run` wrote.")
    try:
        with h5py.File(path, locking=False) as file:
            return _read(file, Path(path))
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged, and holds no whole run ({error}). Run its config again.") from None
