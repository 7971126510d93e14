"""A finished run, as it is stored."""

from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

import numpy as np
import yaml

from kwcdf_cli import __version__

BAND_PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.95)
DEFAULT_QUANTILES = (0.05, 0.5, 0.95)  # Those that a report has unless its config asks for others.


def spans_decades(low: float, high: float) -> bool:
    """Whether a parameter's density is binned, and drawn, on a logarithmic scale."""
    return low > 0 and high > 10 * low


LIMIT_NAMES = ("lower", "median", "upper")


def measured_name(index: int) -> str:
    """The key in `Result.series` of the readings of a scored gauge, by its index."""
    return f"measured_{index + 1}" if index else "measured"


def scored_gauges(report: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Returns the scores of each gauge, by its key in `Result.series`."""
    return {measured_name(index): scores for index, scores in enumerate(report.get("gauges", []))}


def as_written(config: str) -> dict[str, Any]:
    """Parses a result's config so that every scalar stays text, as it was written."""
    with suppress(yaml.YAMLError):
        if isinstance(found := yaml.load(config, yaml.BaseLoader), dict):
            return found
    return {}


def _array(rows: str | None, default: Any = MISSING) -> Any:
    """Makes a field of `Quantity`. `rows` names its first axis in the file, if it has two."""
    return field(default=default, metadata={"rows": rows})


@dataclass(frozen=True)
class Quantity:
    """Arrays whose last axis is the observed point."""

    ensemble: np.ndarray = _array("realisation")
    level: np.ndarray = _array("rank")
    cdf: np.ndarray = _array("rank")
    exceedance: np.ndarray = _array("rank")
    stderr: np.ndarray = _array("rank")
    bound: np.ndarray = _array("rank")
    """The upper 95% limit of a smaller side that is not resolved; NaN where it is."""
    density: np.ndarray = _array("rank")
    mean: np.ndarray = _array(None)
    mean_stderr: np.ndarray = _array(None)
    std: np.ndarray = _array(None)
    quantile: np.ndarray = _array("probability")
    quantile_stderr: np.ndarray = _array("probability")
    quantile_resolved: np.ndarray = _array("probability")
    """1 or 0."""
    probability: np.ndarray = field(kw_only=True)
    """Of each row of `quantile`: those asked for, and those of the bands."""
    points: dict[str, np.ndarray] = field(default_factory=dict)
    """By coordinate, its value at each point. A quantity over a span has no t."""
    exact_cdf: np.ndarray | None = _array("rank", default=None)
    lower: np.ndarray | None = _array("rank", default=None)
    """With the next two: the 5, 50 and 95% points of `exceedance` over what is not known. NaN where none was found."""
    median: np.ndarray | None = _array("rank", default=None)
    upper: np.ndarray | None = _array("rank", default=None)


ARRAYS = {own.name: own.metadata["rows"] for own in fields(Quantity) if own.metadata}
"""Those of a `Quantity` that are by point, each with the name of its first axis if it has two."""
_PROBABILITIES = ("cdf", "exceedance", "stderr", "exact_cdf", "bound", "quantile_resolved", *LIMIT_NAMES)


def array_unit(unit: str, key: str) -> str:
    """The unit of one of the `ARRAYS`, given that of its quantity."""
    return "1" if key in _PROBABILITIES or unit == "1" else f"1/({unit})" if key == "density" else unit


@dataclass(frozen=True, repr=False)
class Result:
    config: str
    report: dict[str, Any]
    """What `kwcdf run --json` prints."""
    points: dict[str, np.ndarray]
    """By coordinate, its value at each point of a quantity that has every coordinate."""
    weight: np.ndarray
    replicate: np.ndarray
    inputs: dict[str, np.ndarray]
    quantities: dict[str, Quantity]
    rays: np.ndarray | None = None
    """(x, t) by ray and station, for the realisation with every input at its median."""
    shocks: np.ndarray | None = None
    """(x, t) of points on that realisation's shocks."""
    series: dict[str, np.ndarray] = field(default_factory=dict)
    """A channel's `inflow` at median inputs and its `measured` series, each as rows of (t, value)."""
    solves: dict[str, np.ndarray] = field(default_factory=dict)
    """The `key` and `scheme` of each realisation, by which a longer run can reuse it. A value that was corrected
    has the key 0."""
    network: dict[str, np.ndarray] = field(default_factory=dict)
    """By reach of a network: its name as `reach`, its `length`, and as `to` the index of the next, or -1. For a
    map, it may also have `longitude` and `latitude`, or `easting` and `northing`."""
    posterior: dict[str, np.ndarray] = field(default_factory=dict)
    """A calibration's `weight`, `mean` and `covariance`; and in its own result, the curves of its figure."""
    rain: dict[str, np.ndarray] = field(default_factory=dict)
    """At median inputs: the mean `rate` in m/s on the land above each observed `reach` that has any, between one `edge`
    in time and the next. A lone channel is the reach `channel`."""
    version: str = __version__
    """Of the kwcdf that made it."""

    def unit(self, name: str) -> str:
        """The SI unit of a quantity or coordinate; `1` where the config's own units apply."""
        return self.report.get("units", {}).get(name, {}).get("si", "1")

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` in SI, with each quantity's ensemble and curves by reach, place and time."""
        from kwcdf_cli.store.labelled import to_xarray

        return to_xarray(self)

    def to_dataframe(self) -> Any:
        """A `pandas.DataFrame` with a row for each statistic, as `kwcdf show --csv` writes it."""
        from kwcdf_cli.store.labelled import to_dataframe

        return to_dataframe(self)

    def __repr__(self) -> str:
        counts = f"{self.report['solves']:,} solves, {len(self.report['warnings'])} warning(s)"
        return f"<Result {self.report['name']!r} of {', '.join(self.quantities)}: {counts}>"

    def _repr_html_(self) -> str:
        """The summary, which a notebook shows."""
        from kwcdf_cli.page.notebook import summary_html

        return summary_html(self.report)
