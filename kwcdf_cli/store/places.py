"""A result by place, for a map: one row of a CSV table, or one GeoJSON feature, for each observed place."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import check_is_ours, replacing
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import AXES, Shown, scenario_label
from kwcdf_cli.store.table import write_rows

Row = dict[str, Any]
_COORDINATES = ("longitude", "latitude", "easting", "northing")
_OWN_TABLE = re.compile(rb"(\xef\xbb\xbf)?id[,;].*_mean[,;].*_unit")
_OWN_MAP = re.compile(rb'\{"type": "FeatureCollection", "generator": "kwcdf"')


def _figures(row: Row, shown: Shown) -> Iterator[tuple[str, Any]]:
    """Those of one of a report's rows, each with the end of its column's name."""
    name = row["quantity"]

    def amount(si: float | None) -> float | None:
        return None if si is None else shown.value(name, si)

    yield "mean", amount(row["mean"])
    yield "std", amount(row["std"])
    for quantile in row["quantiles"]:
        # A quantile that was not resolved is only a limit, and a map could not say so.
        yield (
            f"p{100 * quantile['p']:.10g}".replace(".", "_"),
            None if "resolved" in quantile else amount(quantile["value"]),
        )
    for number, level in enumerate(row["thresholds"], start=1):
        yield f"threshold_{number}", amount(level["value"])
        yield f"exceedance_{number}", level["exceedance"]
        yield f"stderr_{number}", level["stderr"]
        yield f"bound_{number}", level.get("bound") if level["exceedance"] < 0.5 else None


def _highest(rows: list[Row], shown: Shown) -> Row:
    """Takes each figure of one quantity at one place at the time when it is highest. A chance keeps its own error
    bar."""
    every = [dict(_figures(row, shown)) for row in rows]

    def at_highest(key: str, by: str) -> Any:
        return max(every, key=lambda own: -math.inf if own.get(by) is None else own[by]).get(key)

    keys = dict.fromkeys(key for own in every for key in own)
    found = {key: at_highest(key, key.replace("stderr_", "exceedance_")) for key in keys}
    for key in keys:
        if key.startswith("p") and any(own.get(key) is None for own in every):
            found[key] = None
        if key.startswith("bound_") and (found[key] or 0) < found[key.replace("bound_", "exceedance_")]:
            found[key] = None
    return found


def places_of(result: Result) -> list[Row]:
    """Makes a row for each place, in the config's units. Its `id` is its reach; in a lone channel or an equation,
    places are numbered."""
    shown, axes = Shown(result.report), [axis for axis in AXES if axis in result.points and axis.startswith("x")]
    found: dict[tuple, dict[str, list[Row]]] = {}
    for row in (row for row in result.report["results"] if row.keys() & {"reach", *axes}):
        where = scenario_label(row.get("scenario", {})), row.get("reach"), *(row.get(axis) for axis in axes)
        found.setdefault(where, {}).setdefault(row["quantity"], []).append(row)
    series = {name for own in found.values() for name, rows in own.items() if len(rows) > 1}
    index = {name: reach for reach, name in enumerate(result.network.get("reach", []))}
    numbers, places = {at: number for number, at in enumerate(dict.fromkeys(own[1:] for own in found), start=1)}, []
    for (scenario, reach, *at), quantities in found.items():
        place: Row = {"id": str(numbers[reach, *at]) if reach is None else reach}
        place |= {"scenario": scenario} if scenario else {}
        for axis, value in zip(axes, at, strict=True):
            place |= {axis: shown.value(axis, value), f"{axis}_unit": shown.unit(axis)}
        for axis in (axis for axis in _COORDINATES if axis in result.network and reach in index):
            place[axis] = float(result.network[axis][index[reach]])
        for name, rows in quantities.items():
            prefix = f"{name}_highest" if name in series else name
            place |= {f"{prefix}_{key}": value for key, value in _highest(rows, shown).items()}
            place[f"{name}_unit"] = shown.unit(name)
        places.append(
            {key: None if isinstance(own, float) and not math.isfinite(own) else own for key, own in place.items()}
        )
    return places


def _feature(place: Row, columns: list[str]) -> Row:
    """Build one feature. A reservoir that is in no table has no point."""
    longitude, latitude = place.get("longitude"), place.get("latitude")
    point = None
    if longitude is not None and latitude is not None:
        point = {"type": "Point", "coordinates": [longitude - 360 * (longitude > 180), latitude]}
    return {"type": "Feature", "geometry": point, "properties": {key: place.get(key) for key in columns}}


def write_places(result: Result, path: Path) -> None:
    if (suffix := path.suffix.lower()) not in (".csv", ".geojson"):
        raise InputError(f"{path}: places are written as a table or as a map. End the name in .csv or .geojson.")
    if not (places := places_of(result)):
        raise InputError(f"{path}: this result observes no place. Use --csv for its summary.")
    columns = list(dict.fromkeys(key for place in places for key in place))
    if suffix == ".csv":
        check_is_ours(path, _OWN_TABLE, "a table of places")
        write_rows(path, columns, places)
        return
    if "longitude" not in result.network:
        raise InputError(
            f"{path}: GeoJSON needs a longitude and a latitude, and this result has none. Add such columns to the "
            "table of reaches; or write a .csv, and join that to your map by its id."
        )
    check_is_ours(path, _OWN_MAP, "a map")
    collection = {
        "type": "FeatureCollection",
        "generator": "kwcdf",
        "features": [_feature(own, columns) for own in places],
    }
    with replacing(path) as partial:
        partial.write_text(json.dumps(collection), encoding="utf-8")
