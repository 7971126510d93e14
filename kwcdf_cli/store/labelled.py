"""A result as an object of xarray or pandas. Neither library is needed until it is asked for."""

from importlib import import_module
from typing import Any

import numpy as np

from kwcdf_cli.errors import InputError
from kwcdf_cli.store.result import ARRAYS, Quantity, Result, array_unit
from kwcdf_cli.store.shown import AXES, LAST_DATED, Shown
from kwcdf_cli.store.table import columns_of, lines_of

_OWN_NAMES = ("realisation", "rank", "probability", "weight", "replicate", "time", *AXES)


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"this needs {name}, which is not installed. Run: pip install {name}") from None


def to_dataframe(result: Result) -> Any:
    pandas = _library("pandas")
    frame = pandas.DataFrame(list(lines_of(result)), columns=columns_of(result))
    if "date" in frame:
        frame["date"] = pandas.to_datetime(frame["date"], format="ISO8601", errors="coerce")
    return frame


def _in_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different values as they first come, and the place of each value among those."""
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    return values[np.sort(first)], np.argsort(np.argsort(first))[inverse]


def _has_one_place_a_reach(quantity: Quantity) -> bool:
    points = quantity.points
    return not points.keys() >= {"reach", "x"} or len({*zip(points["reach"], points["x"], strict=True)}) == len(
        set(points["reach"])
    )


def _dataset(xarray: Any, result: Result, name: str, x_by_reach: bool) -> Any:
    """The arrays of one quantity, with its list of points spread over a dimension for each coordinate."""
    quantity, coordinates = result.quantities[name], dict[str, Any]()
    axes = {axis: _in_order(values) for axis, values in quantity.points.items()}
    if x_by_reach and axes.keys() >= {"reach", "x"}:
        del axes["x"]
        coordinates["x"] = "reach", quantity.points["x"][np.unique(axes["reach"][1], return_index=True)[1]]
    coordinates |= {axis: labels for axis, (labels, _) in axes.items()}
    shape = tuple(len(labels) for labels, _ in axes.values())
    places = np.ravel_multi_index([own for _, own in axes.values()], shape) if axes else np.zeros(1, dtype=int)
    label, variables = f"input_{name}" if name in _OWN_NAMES else name, {}
    for key, rows in ARRAYS.items():
        if (data := getattr(quantity, key)) is None or not data.size:
            continue
        if not np.array_equal(places, np.arange(np.prod(shape))):
            data, given = np.full((*data.shape[:-1], int(np.prod(shape))), np.nan), data
            data[..., places] = given
        if rows in ("probability", "rank"):
            coordinates[rows] = quantity.probability if rows == "probability" else np.arange(len(data))
        variables[label if key == "ensemble" else f"{label}_{key}"] = (
            [*filter(None, [rows]), *axes],
            data.reshape(data.shape[:-1] + shape),
            {"units": array_unit(result.unit(name), key)},
        )
    return xarray.Dataset(variables, coordinates)


def to_xarray(result: Result) -> Any:
    xarray, start = _library("xarray"), Shown(result.report).start
    x_by_reach = all(map(_has_one_place_a_reach, result.quantities.values()))
    parts = [_dataset(xarray, result, name, x_by_reach) for name in result.quantities]
    dataset = xarray.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override")
    for axis in dataset.coords.keys() & result.report.get("units", {}).keys():
        dataset[axis].attrs["units"] = result.unit(axis)
    if len(result.weight):
        dataset.coords.update({key: ("realisation", getattr(result, key)) for key in ("weight", "replicate")})
    for name, values in result.inputs.items():
        if name not in result.quantities:
            is_taken = name in dataset.variables or name in _OWN_NAMES
            dataset[f"input_{name}" if is_taken else name] = "realisation", values
    if start and "t" in dataset.dims and dataset["t"].max() < LAST_DATED:
        # xarray's dates have no zone, and those of netCDF files are in UTC.
        utc = np.datetime64(start.replace(tzinfo=None), "ms") - np.timedelta64(start.utcoffset() or 0, "ms")
        dataset.coords["time"] = "t", utc + np.round(1000 * dataset["t"].values).astype("m8[ms]")
    dataset.attrs = {"name": result.report["name"], "kwcdf_version": result.version, "config": result.config}
    return dataset
