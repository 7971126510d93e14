"""The results of one pass through a network. Every part writes its own entries, from compiled code."""

from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types


def _record(*fields: str) -> np.dtype:
    return np.dtype([(name, np.float64) for name in fields], align=True)


SERIES = _record(
    "flow",  # m3/s
    "flow_rate",  # m3/s2
    "depth",  # m; only where it does not follow from the flow. In a basin, that of its snow's water.
    "depth_rate",  # m/s
    "storage",  # m3, in a reservoir. In a basin, the share of its soil store that is full.
)
PEAKS = _record(
    "flow",  # m3/s
    "depth",  # m; as in SERIES.
    "time",  # s, of the peak flow.
    "crest_width",  # s
    "volume",  # m3
)
EXTREMES = _record(
    "fullest",  # m3: the most water that a channel held.
    "largest",  # m3/s
    "deepest",  # m
    "film_flow",  # m3/s: the flow of a film of water.
    "peclet",  # Its Péclet number at its deepest, if it is diffusive.
    # The rest are those of a reach in which `wave: auto` has left diffusion out. See `kinematic.diffusion`.
    "neglected",  # The largest share by which diffusion would change a value that is read or handed on.
    "variance",  # s2, at its end.
    "delay",  # s, at its end.
    "width",  # m: that of the water's surface at its end.
    "slope",  # Of the bed there.
)
TOTALS = _record(
    "left",  # m3 through the outlets. The next nine are volumes too.
    "seeped",
    "soaked_in",
    "could_seep",  # Had every losing bed stayed wet.
    "evaporated",
    "exchanged",  # What basins gained from deep ground.
    "uncaught",  # The snow that fell on basins beyond their stated precipitation.
    "adjusted",  # What adjustments added.
    "stored_before",
    "stored_after",
    "shared_error",  # A relative error that the pass knows of, and that a coarser one may share.
    "above_table",  # How many reservoirs rose above the last row of a table.
    "steps",
    "work",  # In nominal microseconds.
)


class Found(NamedTuple):
    """Arrays of records, by realisation."""

    series: Any
    """By observed place and time."""
    peaks: Any
    """By observed place, over the observed span."""
    extremes: Any
    """By reach, over the whole run."""
    totals: Any
    outcome: np.ndarray

    @classmethod
    def blank(cls, outcome: np.ndarray, sites: int, times: int, reaches: int) -> "Found":
        count = len(outcome)
        return cls(
            series=np.zeros((count, sites, times), SERIES).view(np.recarray),
            peaks=np.zeros((count, sites), PEAKS).view(np.recarray),
            extremes=np.zeros((count, reaches), EXTREMES).view(np.recarray),
            totals=np.zeros(count, TOTALS).view(np.recarray),
            outcome=outcome.astype(np.int64),
        )

    def copy_readings(self, sites: np.ndarray) -> None:
        """Copies from the first of some observed places to the rest, for an element that has only one."""
        for readings in (self.series, self.peaks) if len(sites) > 1 else ():
            readings[:, sites[1:]] = readings[:, sites[:1]]

    def take(self, rows: np.ndarray | slice) -> "Found":
        return Found(*(array[rows] for array in self))


_AXES = [(SERIES, 3), (PEAKS, 2), (EXTREMES, 2), (TOTALS, 1), (np.dtype(np.int64), 1)]
FOUND = types.Tuple([types.Array(from_dtype(record), axes, "C") for record, axes in _AXES])
