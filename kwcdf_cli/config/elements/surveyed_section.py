"""The keys of a `table` section: its surveyed points, and its levees."""

from typing import Any

import numpy as np

from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.rivers.sections.surveyed import Levees, lowest_hollow, surveyed_layers

MAX_SURVEY_POINTS = 1000


def _points(entry: Entry) -> np.ndarray:
    rows: list[list[float]] = []
    for row in entry.listed():
        if len(row.listed()) != 2:
            row.refuse("expected a station and an elevation", "Write the points as [[0, 3], [5, 0], [20, 0], [25, 3]].")
        rows.append([amount(item, "length") for item in row.listed()])
        if len(rows) > 1 and rows[-1][0] < rows[-2][0]:
            row.refuse("the stations go backward", "List the points from one bank to the other.")
    if not 3 <= len(rows) <= MAX_SURVEY_POINTS or rows[0][0] == rows[-1][0]:
        entry.refuse("these points make no section", f"Give 3 to {MAX_SURVEY_POINTS:,}, at more than one station.")
    return np.array(rows)


def _levees(entry: Entry, stations: np.ndarray) -> Levees:
    """The stations of the left and the right levee. One at an end of the survey has no land behind it, and is
    dropped."""
    if entry.value in (None, []):
        return None, None
    if len(entry.listed()) != 2:
        entry.refuse("expected two stations", "Write [left, right], with null for a side that has no levee.")
    first, last = stations[[0, -1]]
    left, right = (
        end if item.value is None else amount(item, "length")
        for item, end in zip(entry.listed(), (first, last), strict=True)
    )
    if not first <= left < right <= last:
        entry.refuse("there is no channel between these levees", f"Give rising stations from {first:g} to {last:g} m.")
    return None if left == first else left, None if right == last else right


def read_survey(keys: dict[str, Entry]) -> dict[str, Any]:
    """Returns the fields of a `Channel` that come from its survey."""
    points = _points(keys["points"])
    levees = _levees(keys["levees"], points[:, 0]) if "levees" in keys else (None, None)
    layers, crests = surveyed_layers(points, levees)
    if not layers[0, :, 2:4].any():
        keys["points"].refuse("the lowest point lies in a slot of no width", "Give its two sides different stations.")
    return {"surveyed": layers, "crests": crests, "hollow": np.inf if "levees" in keys else lowest_hollow(points)}
