"""Where the reaches of a table lie, if its columns say so. Only the map uses this, so nothing here is refused."""

from contextlib import suppress

import numpy as np

from kwcdf_cli.errors import InputError
from kwcdf_cli.files.formats.stated_units import before_brackets
from kwcdf_cli.files.tables.table import FileTable

# Pairs of coordinates, each by its name in a result and with the headings that it may have. The first found is used.
_PAIRS = (
    {"longitude": ("longitude", "lon", "long", "lng"), "latitude": ("latitude", "lat")},
    {"easting": ("easting", "east", "x_coord", "x"), "northing": ("northing", "north", "y_coord", "y")},
)
_LARGEST = {"longitude": 360, "latitude": 90}  # Anything beyond is a code for a missing value, such as -9999.
_MISSING = (-9999, -9998, -999)


def read_coordinates(table: FileTable, decimal: str | None) -> dict[str, np.ndarray]:
    """Reads each pair of coordinates that a table has, by row. They are NaN where unknown."""
    pairs: dict[str, np.ndarray] = {}
    columns = {before_brackets(name).lower().removesuffix("_m"): name for name in table.names}
    for pair in _PAIRS:
        found = {}
        for axis, headings in pair.items():
            if name := next((columns[heading] for heading in headings if heading in columns), None):
                with suppress(InputError):
                    at = table.numbers(name, decimal)
                    is_known = (np.abs(at) <= _LARGEST.get(axis, np.finfo(float).max)) & ~np.isin(at, _MISSING)
                    found[axis] = np.where(is_known, at, np.nan)
        pairs |= found if len(found) == len(pair) else {}
    return pairs


def network_coordinates(
    table: FileTable, decimal: str | None, count: int, lakes: dict[int, dict[str, float]], drowned: dict[int, int]
) -> dict[str, np.ndarray]:
    """Builds `Network.coordinates`. `count` includes the reservoirs and basins, which follow the rows of the table.

    A lake lies at its own point in `lakes`, or else at that of a reach that is `drowned` in it.
    """
    columns = read_coordinates(table, decimal)
    for pair in (pair for pair in _PAIRS if pair.keys() <= columns.keys()):
        points = np.column_stack([columns[axis] for axis in pair])
        points = np.pad(points, [(0, count - len(points)), (0, 0)], constant_values=np.nan)
        if np.isfinite(points).all(axis=1).sum() < 2:
            continue
        under = [(lake, points[reach]) for reach, lake in drowned.items()]
        stated = [(lake, np.array([point.get(axis, np.nan) for axis in pair])) for lake, point in lakes.items()]
        for lake, point in [*under, *stated]:
            if np.isfinite(point).all():
                points[lake] = point
        return dict(zip(pair, points.T.copy(), strict=True))
    return {}
