"""The result file: HDF5 that is also netCDF-4. See docs/results.md."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from kwcdf_cli import __version__
from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import check_writable, replacing
from kwcdf_cli.store.result import Quantity, Result

FORMAT_VERSION = 1


def _is_result(path: Path) -> bool:
    try:
        with h5py.File(path, locking=False) as file:
            return "kwcdf_version" in file.attrs and "format_version" in file.attrs
    except OSError:
        return False


def check_destination(path: Path) -> None:
    check_writable(path)
    if path.exists() and not _is_result(path):
        raise InputError(f"{path}: exists and is not a kwcdf result, so it is left alone. Choose another path with -o.")


def _put(group: Any, name: str, dimensions: tuple[str, ...], data: np.ndarray, **attributes: str) -> None:
    for dimension, size in zip(dimensions, data.shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = size
    # The model form has no units of its own: numbers are in whatever consistent units the config uses.
    group.create_variable(name, dimensions, data=data).attrs.update({"units": "1", **attributes})


def write_result(result: Result, path: Path) -> None:
    check_destination(path)
    with replacing(path) as partial, h5netcdf.File(partial, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, kwcdf_version=__version__, config=result.config,
                          report=json.dumps(result.report), quantities=json.dumps(list(result.quantities)),
                          axes=" ".join(result.points))
        for name, quantity in result.quantities.items():
            group = file.create_group(name)
            for axis, values in result.points.items():
                _put(group, axis, ("point",), values)
            _put(group, "weight", ("realisation",), result.weight)
            _put(group, "replicate", ("realisation",), result.replicate)
            for field in fields(quantity):
                if (data := getattr(quantity, field.name)) is not None:
                    rows = "realisation" if field.name == "ensemble" else "rank"
                    _put(group, field.name, (rows, "point"), data, coordinates=" ".join(result.points))
        group = file.create_group("inputs")
        for name, values in result.inputs.items():
            _put(group, name, ("realisation",), values)
        if result.rays is not None and result.shocks is not None:
            group = file.create_group("characteristics")
            _put(group, "rays", ("ray", "station", "x_t"), result.rays)
            _put(group, "shocks", ("shock_point", "x_t"), result.shocks)


def open_result(path: str | Path) -> Result:
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. `kwcdf run CONFIG` writes a result.")
    if not _is_result(Path(path)):
        raise InputError(f"{path}: not a kwcdf result, or a damaged one. Give a file that `kwcdf run` wrote.")
    try:
        with h5netcdf.File(path, "r", decode_vlen_strings=True) as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path}: written by the newer kwcdf {file.attrs['kwcdf_version']}. Upgrade kwcdf.")
            arrays = {name: {key: variable[...] for key, variable in group.variables.items()}
                      for name, group in file.groups.items()}
            names = json.loads(file.attrs["quantities"])
            first = arrays[names[0]]
            quantities = {name: Quantity(**{f.name: arrays[name].get(f.name) for f in fields(Quantity)})  # type: ignore
                          for name in names}
            return Result(file.attrs["config"], json.loads(file.attrs["report"]),
                          {axis: first[axis] for axis in file.attrs["axes"].split()}, first["weight"],
                          first["replicate"], arrays["inputs"], quantities, **arrays.get("characteristics", {}))
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: holds no whole run ({error}). Run its config again.") from None
