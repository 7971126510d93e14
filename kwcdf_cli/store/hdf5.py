"""The result file: HDF5 that is also netCDF-4. See docs/results.md."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from kwcdf_cli import __version__
from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import PatientFile, check_writable, replacing
from kwcdf_cli.store.result import ARRAYS, LIMIT_NAMES, Quantity, Result, array_unit, scored_gauges
from kwcdf_cli.store.rows import IN_MEMORY_BYTES, row_chunks
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.store.upgrade import Stored, upgrade
from kwcdf_cli.support.arguments import path_argument
from kwcdf_cli.support.seconds import YEAR

FORMAT_VERSION = 5
_LARGE_BYTES = 2**20  # A curve of more is packed, and so is the ensemble of a calibration.
_ROUNDED, _DROPPED_BITS = (
    ("cdf", "exceedance", "stderr", "bound", "density", *LIMIT_NAMES),
    32,
)  # That leaves six digits.
_PACKING = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_REPORT_KEYS = {"name", "solves", "warnings", "seconds", "estimator", "solver", "seed", "results"}
_DECODED_YEARS = (1680, 2260)  # The range of dates in nanoseconds, which xarray uses.
_NETWORK_UNITS = {"length": "m", "longitude": "degrees_east", "latitude": "degrees_north"}
_DAMAGE = (OSError, LookupError, ValueError, RuntimeError, TypeError, AttributeError, MemoryError)


@contextmanager
def _reading(path: str | Path) -> Iterator[h5py.File]:
    """Open the file through a Python file object. If HDF5 opened it by name, it would share the file with any
    library in this process that has it open, such as xarray, and would refuse if their settings for locking differ."""
    with open(path, "rb") as raw, h5py.File(raw, "r") as file:
        yield file


def _is_result(path: Path) -> bool:
    try:
        with _reading(path) as file:
            return "kwcdf_version" in file.attrs and "format_version" in file.attrs
    except _DAMAGE:
        return False


def check_destination(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier result."""
    check_writable(path)
    if path.exists() and not _is_result(path):
        raise InputError(f"{path}: exists and is not a kwcdf result, so it is left alone. Choose another path with -o.")


def _crc(data: np.ndarray) -> int:
    """The checksum that is stored with each variable, since HDF5 does not notice damage to plain data."""
    if data.dtype.kind == "U":
        return zlib.crc32("\n".join(data.tolist()).encode())
    check = 0
    for _, chunk in row_chunks(data):
        check = zlib.crc32(np.ascontiguousarray(chunk).data, check)
    return check


def _rounded(data: np.ndarray) -> np.ndarray:
    """Zeros in place of the last bits compress well. Unlike single precision, this keeps the smallest chances."""
    bits = np.ascontiguousarray(data, float).view(np.int64)
    return ((bits + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS << _DROPPED_BITS).view(float)


class _Group:
    """A netCDF group: its variables name their dimensions by HDF5's dimension scales."""

    def __init__(self, file: h5py.File, name: str) -> None:
        self._group, self._scales = file.create_group(name, track_order=True), dict[str, h5py.Dataset]()

    def _scale(self, dimension: str, size: int) -> h5py.Dataset:
        """The dimension scale of that name. A new one is marked as netCDF marks a dimension that has no coordinate
        variable."""
        if dimension not in self._scales:
            self._scales[dimension] = self._group.create_dataset(dimension, (size,), "f4")
            self._scales[dimension].make_scale(f"{_BARE_DIMENSION}{size:10}")
        return self._scales[dimension]

    def put(self, name: str, dimensions: tuple[str, ...], data: np.ndarray, **attributes: str) -> None:
        """Write a variable with its checksum. One that has the name of its only dimension becomes that dimension's
        coordinate."""
        scales = [self._scale(*axis) for axis in zip(dimensions, data.shape, strict=True) if dimensions != (name,)]
        is_text = data.dtype.kind == "U"
        # An ensemble stays in one piece, so that it can be mapped.
        packing = _PACKING if dimensions[0] == "rank" and data.nbytes > _LARGE_BYTES else {}
        kind = h5py.string_dtype() if is_text else data.dtype
        variable = self._group.create_dataset(name, data.shape, kind, **packing)
        for rows, chunk in row_chunks(data):
            variable[rows] = chunk.astype(object) if is_text else chunk
        for key, value in {"units": "1", "crc32": _crc(data), **attributes}.items():
            variable.attrs[key] = value
        for axis, scale in enumerate(scales):
            h5py.h5ds.attach_scale(variable.id, scale.id, axis)
        if not scales:
            variable.make_scale(name)
            self._scales[name] = variable


def _dated(result: Result, t: np.ndarray) -> dict[str, str]:
    """The attributes by which netCDF's readers turn t into dates, if the run has a calendar that they can hold."""
    start = Shown(result.report).start
    if not start or not _DECODED_YEARS[0] < start.year < _DECODED_YEARS[1] - t.max() / YEAR:
        return {}
    return {"units": f"seconds since {start.isoformat()}", "calendar": "proleptic_gregorian", "standard_name": "time"}


def _put_series(group: _Group, result: Result, name: str) -> None:
    """Write a series with its own unit and time coordinate, for netCDF's readers. kwcdf itself reads the copy in
    `run-details`, whose two columns cannot each have a unit."""
    (t, values), dimension = result.series[name].T, f"{name}_time"
    group.put(dimension, (dimension,), t, **_dated(result, t) or {"units": result.unit("t")})
    group.put(name, (dimension,), values, units=_series_unit(result, name))


def _series_unit(result: Result, name: str) -> str:
    return result.unit(scored_gauges(result.report).get(name, {"quantity": "q"})["quantity"])


def _is_in_single_precision(result: Result) -> bool:
    """A calibration's ensemble serves only to be looked at. Predictions are made from its posterior."""
    return "fits" in result.report and sum(q.ensemble.nbytes for q in result.quantities.values()) > _LARGE_BYTES


def _put_quantity(group: _Group, result: Result, name: str) -> None:
    quantity, unit = result.quantities[name], result.unit(name)
    for axis, values in quantity.points.items():
        group.put(axis, ("point",), values, units=result.unit(axis))
    coordinates = list(quantity.points)
    if "t" in quantity.points and (dated := _dated(result, quantity.points["t"])):
        group.put("time", ("point",), quantity.points["t"], **dated)
        coordinates.append("time")
    group.put("weight", ("realisation",), result.weight)
    group.put("replicate", ("realisation",), result.replicate)
    group.put("probability", ("probability",), quantity.probability)
    for key, rows in ARRAYS.items():
        if (data := getattr(quantity, key)) is not None:
            said = {"units": array_unit(unit, key), "coordinates": " ".join(coordinates)}
            if key == "ensemble" and "ensemble" in result.report:
                said["comment"] = result.report["ensemble"]["holds"]
            if data.nbytes > _LARGE_BYTES and key in _ROUNDED:
                data = _rounded(data)
            elif key == "ensemble" and _is_in_single_precision(result):
                data = data.astype(np.float32)
            group.put(key, (rows, "point") if rows else ("point",), data, **said)


def write_result(result: Result, path: Path) -> None:
    """Write a result in the present format. Any earlier file is replaced only once the new one is whole."""
    check_destination(path)
    with replacing(path) as partial, PatientFile(partial, "w+") as raw, h5py.File(raw, "w", track_order=True) as file:
        texts = {
            "config": result.config,
            "report": json.dumps(result.report),
            "quantities": json.dumps(list(result.quantities)),
            "axes": " ".join(result.points),
        }
        file.attrs.update(
            format_version=FORMAT_VERSION,
            kwcdf_version=__version__,
            **texts,
            crc32=zlib.crc32("".join(texts.values()).encode()),
        )
        for name in result.quantities:
            _put_quantity(_Group(file, name), result, name)
        group = _Group(file, "inputs")
        # An input with the name of its dimension becomes that dimension's coordinate, and so must come first.
        for name, values in sorted(result.inputs.items(), key=lambda item: item[0] != "realisation"):
            group.put(name, ("realisation",), values)
        # The hyphen keeps this name apart from any state that a user can name.
        group = _Group(file, "run-details")
        for name, values in result.solves.items():
            # A key of zero says that a solve cannot be resumed from.
            group.put(name, ("realisation",), values * (name != "key" or not _is_in_single_precision(result)))
        for name, values in result.series.items():
            group.put(
                name, (f"{name}_row", "t_value"), values, units=f"{result.unit('t')}, {_series_unit(result, name)}"
            )
        if result.series:
            group = _Group(file, "run-series")
            for name in result.series:
                _put_series(group, result, name)
        if result.network:
            group = _Group(file, "run-network")
            for name, values in result.network.items():
                group.put(name, ("reach",), values, units=_NETWORK_UNITS.get(name, "1"))
        if result.rain:
            group = _Group(file, "run-rain")
            group.put("reach", ("reach",), result.rain["reach"])
            group.put("edge", ("edge",), result.rain["edge"], **_dated(result, result.rain["edge"]) or {"units": "s"})
            group.put("rate", ("reach", "interval"), result.rain["rate"], units="m/s")
        if result.posterior:
            group = _Group(file, "run-posterior")
            for name, values in result.posterior.items():
                group.put(name, tuple(f"{name}_{axis}" for axis in range(values.ndim)), values)
        if result.rays is not None and result.shocks is not None:
            group = _Group(file, "characteristics")
            group.put("rays", ("ray", "station", "x_t"), result.rays)
            group.put("shocks", ("shock_point", "x_t"), result.shocks)


def _arrays(group: h5py.Group, path: Path) -> dict[str, np.ndarray]:
    """A large ensemble is mapped rather than read, so that showing or plotting it takes little memory."""
    arrays = {}
    # A list, since h5py's iterator holds a global lock, which an error in the loop would leave held.
    for name, data in list(group.items()):
        if not data.attrs.get("NAME", b"").startswith(_BARE_DIMENSION.encode()):
            mapped = data.nbytes > IN_MEMORY_BYTES and data.id.get_offset() is not None
            arrays[name] = np.memmap(path, data.dtype, "r", data.id.get_offset(), data.shape) if mapped else data[...]
            if data.dtype.kind == "O":
                arrays[name] = data.asstr()[...].astype(str)
            if "crc32" in data.attrs and data.attrs["crc32"] != _crc(arrays[name]):
                raise ValueError(f"{data.name} fails its checksum")
    return arrays


def _read(file: h5py.File, path: Path) -> Result:
    def text(name: str) -> str:
        value = file.attrs[name]
        return value.decode() if isinstance(value, bytes) else value

    if (version := int(np.ravel(file.attrs["format_version"])[0])) > FORMAT_VERSION:
        raise InputError(f"{path}: written by the newer kwcdf {text('kwcdf_version')}. Upgrade kwcdf.")
    written = "".join(map(text, ("config", "report", "quantities", "axes")))
    if "crc32" in file.attrs and file.attrs["crc32"] != zlib.crc32(written.encode()):
        raise ValueError("its report or config fails its checksum")
    groups = {name: _arrays(group, path) for name, group in list(file.items())}
    report, axes, quantities = json.loads(text("report")), text("axes").split(), {}
    if missing := _REPORT_KEYS - report.keys():
        raise KeyError(*missing)
    arrays = {name: groups[name] for name in json.loads(text("quantities"))}
    upgrade(Stored(text("config"), report, arrays, groups.get("run-posterior", {})), version)
    for name, own in arrays.items():
        quantities[name] = Quantity(
            **{key: own[key] for key in [*ARRAYS, "probability"] if key in own},
            points={axis: own[axis] for axis in axes if axis in own},
        )
    details = groups.get("run-details", {})
    return Result(
        config=text("config"),
        report=report,
        points=max((q.points for q in quantities.values()), key=len),
        weight=own["weight"],
        replicate=own["replicate"],
        inputs=groups["inputs"],
        quantities=quantities,
        **groups.get("characteristics", {}),
        posterior=groups.get("run-posterior", {}),
        network=groups.get("run-network", {}),
        rain=groups.get("run-rain", {}),
        version=text("kwcdf_version"),
        series={name: data for name, data in details.items() if data.ndim == 2},
        solves={name: data for name, data in details.items() if data.ndim == 1},
    )


def open_result(path: str | Path) -> Result:
    """Read a result file of this or any earlier format version."""
    if not path_argument("result", path, "a result, or the path of one").is_file():
        raise InputError(f"{path}: no such file. `kwcdf run CONFIG` writes a result.")
    if not _is_result(Path(path)):
        raise InputError(f"{path}: not a kwcdf result, or a damaged one. Give a file that `kwcdf run` wrote.")
    try:
        with _reading(path) as file:
            return _read(file, Path(path))
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged, and holds no whole run ({error}). Run its config again.") from None
