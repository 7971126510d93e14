"""A netCDF file as a dataset, by the Climate and Forecast (CF) conventions.

A variable's dimensions are each one of: time, station, member, time of issue. Names differ between mizuRoute, RAPID and
the National Water Model, so a dimension is known by the attributes of the variables that lie along it.
"""

import re
from datetime import datetime, timedelta
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions, netcdf
from kwcdf_cli.files.formats.lines import MAX_ROWS
from kwcdf_cli.files.formats.netcdf import attribute, axes_of, holds_numbers, numbers_of, texts_of
from kwcdf_cli.files.formats.netcdf_dates import dates_of, is_dated
from kwcdf_cli.files.formats.stated_units import unless_blank
from kwcdf_cli.files.formats.timestamps import seconds_of
from kwcdf_cli.files.series.dataset import Block, Dataset, Labels, Meaning, Series, Variable
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.selection import same_station
from kwcdf_cli.support.units import find_unit

MAX_VALUES = 80_000_000  # Of the series that are chosen: a month of hours for 100,000 reaches fits.
_MOST_IN_DOUBLE = 20_000_000  # More values than this are held in single precision, which keeps seven digits.
_READ_AT_ONCE = 2_000_000  # Values.
_IDENTIFIER = re.compile(
    r"(?i)(reach|seg|riv(er)?|com|feature|link|station|site|hru|gru|basin|gauge)[_ ]?(id|name)s?|link|id"
)
_COORDINATE = re.compile(r"(?i)lat(itude)?|lon(gitude)?|[xyz]|alt|elevation|order|crs|.*_(bnds|bounds|err|flags?|qc)")
_MEMBER_AXIS = re.compile(r"(?i)number|n?_?(ens|member|reali[sz]ation).*")
_METHOD = re.compile(r"\b(?:\w*time|step|t): *(mean|sum)\b")
_OF_THE_LAST_HOURS = re.compile(r"(?i)(mean|average).* (last|past|previous) \d+ ?h")  # As GloFAS and EFAS say it.
_SUBSET = "Save one place or the mean of an area, with a dimension of time and at most one of stations."


def _is_issue(variable: Any) -> bool:
    named = attribute(variable, "standard_name") == "forecast_reference_time"
    return is_dated(variable) and (named or bool(conventions.ISSUE_TIME.fullmatch(variable.name)))


def _duration_unit(variable: Any) -> float | None:
    unit = find_unit(attribute(variable, "units")) if holds_numbers(variable) and variable.ndim < 2 else None
    return unit.factor if unit and unit.measure == "time" else None


class _Reader:
    def __init__(self, path: Path, file: Any, hints: Hints) -> None:
        self.path, self.file, self.hints, self.warnings = path, file, hints, list[str]()
        every = list(file.variables.values())
        bounds = {attribute(variable, "bounds") for variable in every}
        every = [variable for variable in every if variable.name not in bounds]
        self.issue = next(filter(_is_issue, every), None)
        self.time = self._time_variable(every)
        # With a time of issue for each time, as in an analysis, the two share their dimension.
        self.issue_axis = next(
            (axis for axis in getattr(self.issue, "dimensions", ()) if (axis,) != self.time.dimensions), None
        )
        # Each station may have times of its own. Its dimension is the one that has labels, or else the first.
        axes = [axis for axis in self.time.dimensions if axis != self.issue_axis]
        axes.sort(key=lambda axis: not any(own.name != axis for own in self._along(axis)))
        self.time_axis, self.station_axis = next(reversed(axes), None), axes[0] if axes[1:] else None
        self._check_not_ragged(every)
        if self.time.size > MAX_ROWS:
            refuse(path, None, f"more than {MAX_ROWS:,} times", "Save a shorter period.")
        self._label_lists: dict[tuple[str, ...], Labels] = {}
        self.candidates = [variable for variable in every if self._holds_series(variable)]

    def _check_not_ragged(self, every: list[Any]) -> None:
        """In a ragged array, the readings of all stations lie end to end along one dimension."""
        counts = [own.size for own in every if "sample_dimension" in own.ncattrs()]
        indexed = [self._size(axis) for own in every if (axis := attribute(own, "instance_dimension"))]
        if max(counts + indexed, default=0) > 1:
            fix = "Save one station, or give the values a dimension of stations."
            refuse(self.path, None, "it holds the readings of several stations as a ragged array", fix)

    def _time_variable(self, every: list[Any]) -> Any:
        """Finds the variable of dates; or else one of lead times from a time of issue, or elapsed times."""
        dated = [own for own in every if is_dated(own) and own is not self.issue and own.ndim < 3]
        named = (conventions.LEAD_TIME, conventions.ELAPSED)
        elapsed = [own for own in every if any(name.fullmatch(own.name) for name in named) and _duration_unit(own)]
        dated.sort(key=lambda own: (attribute(own, "standard_name") != "time", own.name != "time"))
        if not (found := dated or elapsed or [self.issue] * (self.issue is not None)):
            cause = "no variable holds times"
            refuse(self.path, None, cause, "Give the times an attribute such as units = 'hours since 2020-01-01'.")
        return found[0]

    def _holds_series(self, variable: Any) -> bool:
        """A file for a single time, as the National Water Model writes, may leave out the dimension of time."""
        if not holds_numbers(variable) or is_dated(variable) or variable is self.time:
            return False
        is_timed = self.time_axis in variable.dimensions or (self.time.size == 1 and variable.ndim > 0)
        return is_timed and variable.name not in self.file.dimensions

    def _size(self, axis: str) -> int:
        return len(self.file.dimensions[axis])

    def _along(self, axis: str) -> list[Any]:
        return [variable for variable in self.file.variables.values() if axes_of(variable) == (axis,)]

    def _role(self, axis: str) -> str:
        if axis == self.issue_axis:
            return "issued"
        is_member = any(attribute(own, "standard_name") == "realization" for own in self._along(axis))
        return "member" if is_member or _MEMBER_AXIS.fullmatch(axis) else "station"

    def _names(self, axis: str, role: str) -> list[str]:
        """Returns the labels of the places along a dimension. They are numbered from 1 if the file gives none."""
        if role == "issued":
            return [
                date.replace(tzinfo=None).isoformat(" ") for date in self._dates(self.issue, numbers_of(self.issue))
            ]
        ranked = [
            (
                attribute(own, "cf_role") != "timeseries_id",
                not _IDENTIFIER.fullmatch(own.name),
                own.name != axis,
                holds_numbers(own),
            )
            for own in self._along(axis)
        ]
        found = [
            own
            for rank, own in sorted(zip(ranked, self._along(axis), strict=True), key=lambda pair: pair[0])
            if not all(rank)
        ]
        for variable in found if role == "station" and self.hints.station is not None else []:
            if same_station(self.hints.station or "", names := texts_of(variable)):
                return names
        if not found and role == "station" and self.hints.reaches is not None:
            cause = f"nothing names the places along its dimension '{axis}'"
            refuse(self.path, None, cause, f"Add a variable '{axis}' that holds the names of the reaches.")
        return texts_of(found[0]) if found else [str(place + 1) for place in range(self._size(axis))]

    def _axes(self, variable: Any) -> tuple[str, ...]:
        return tuple(axis for axis in variable.dimensions if axis != self.time_axis)

    def _is_grid(self, variable: Any) -> bool:
        """Whether two of its dimensions have the same role, or it has more series than can be listed."""
        axes = [axis for axis in self._axes(variable) if self._size(axis) > 1]
        return len(set(map(self._role, axes))) < len(axes) or prod(map(self._size, axes)) > netcdf.MOST_LABELS

    def _labels(self, variable: Any) -> Labels:
        """Its series are in the order of its values, with the dimension of time left out."""
        axes = self._axes(variable)
        if axes in self._label_lists:
            return self._label_lists[axes]
        shape = tuple(map(self._size, axes))
        if self._is_grid(variable):
            refuse(self.path, None, f"'{variable.name}' is a grid, or has too many series: {prod(shape):,}", _SUBSET)
        labels = {role: [""] * prod(shape) for role in Labels._fields}
        for role in Labels._fields:
            own = sorted((axis for axis in axes if self._role(axis) == role), key=self._size, reverse=True)
            for axis in own[:1]:
                names = np.array(self._names(axis, role), dtype=object)
                along = names.reshape([-1 if other == axis else 1 for other in axes])
                labels[role] = np.broadcast_to(along, shape).ravel().tolist()
        return self._label_lists.setdefault(axes, Labels(**labels))

    def _dates(self, variable: Any, values: np.ndarray) -> list[datetime]:
        return dates_of(self.path, variable, values, self.hints.zone)

    def _bounds(self, index: tuple, rows: np.ndarray, issue: int) -> np.ndarray | None:
        """Reads `Record.bounds` for some rows of the times at an index."""
        variable = self.file.variables.get(attribute(self.time, "bounds") or f"{self.time.name}_bnds")
        if variable is None or variable.shape != (*self.time.shape, 2):
            return None
        if not np.isfinite(bounds := numbers_of(variable, (*index, slice(None))).reshape(-1, 2)[rows]).all():
            return None
        return np.column_stack([self._moments(own, issue)[0] for own in bounds.T])

    def _meaning(self, variable: Any) -> Meaning:
        unit = unless_blank(netcdf.unit_text(variable))
        if method := _METHOD.search(attribute(variable, "cell_methods")):
            return Meaning(unit, "mean" if method[1] == "mean" else "total")
        is_mean = attribute(variable, "GRIB_stepType") == "avg"
        is_mean = is_mean or bool(_OF_THE_LAST_HOURS.search(attribute(variable, "long_name")))
        if is_mean:
            return Meaning(unit, "mean", "ending")
        period = conventions.period_of_means(f"{variable.name}\n{attribute(variable, 'long_name')}")
        return Meaning(unit, "mean", period=period) if period else Meaning(unit)

    def _moments(self, values: np.ndarray, issue: int) -> tuple[np.ndarray, list[datetime] | None]:
        """Returns the seconds and any dates of some values of the times. Lead times count from one time of issue."""
        dates = self._dates(self.time, values) if is_dated(self.time) else None
        elapsed = values.astype(float) * (_duration_unit(self.time) or 1)
        if dates is None and self.issue is not None:
            issued = self._dates(self.issue, numbers_of(self.issue))[issue]
            dates = [issued + timedelta(seconds=lead) for lead in elapsed]
        return np.array(list(map(seconds_of, dates))) if dates else elapsed, dates

    def _own_times(self, variable: Any, series: Series) -> tuple[int, int]:
        """Finds which of the file's lists of times is that of a series: by its time of issue, and by its station."""
        issue = self._names("", "issued").index(series.issued) if series.issued else 0
        if self.station_axis not in (axes := self._axes(variable)):
            return issue, 0
        return issue, int(np.unravel_index(series.place, list(map(self._size, axes)))[axes.index(self.station_axis)])

    def _block(self, variable: Any, places: list[int], own: np.ndarray, issue: int, station: int) -> Block:
        """`own` has the places of the series among those of their variable."""
        # The National Water Model's valid range of times is often that of some other file.
        self.time.set_auto_mask(self.station_axis is not None)
        at = {self.issue_axis: issue, self.station_axis: station}
        index = tuple(at.get(axis, slice(None)) for axis in self.time.dimensions)
        times = numbers_of(self.time, index).ravel()
        # A station with fewer readings than the others has its times padded.
        rows = np.flatnonzero(np.isfinite(times)) if self.station_axis else np.arange(len(times))
        if not len(rows):
            refuse(self.path, None, "this station has no times", "Choose another with 'station'.")
        values = self._values(variable, own, len(times))
        values = values if len(rows) == len(times) else values[rows]
        seconds, dates = self._moments(times[rows], issue)
        lines, bounds = np.zeros(len(rows), dtype=int), self._bounds(index, rows, issue)
        is_lost = bounds is None and bool(attribute(self.time, "bounds"))
        return Block(places, lines, seconds, dates, values, bounds, has_lost_bounds=is_lost)

    def _values(self, variable: Any, places: np.ndarray, times: int) -> np.ndarray:
        """Reads the values by time and chosen series.

        The box around those series is read a few times at once, so memory stays small.
        """
        axes, found = self._axes(variable), None
        indices = np.unravel_index(places, [self._size(axis) for axis in axes]) if axes else ()
        box = {axis: slice(int(own.min()), int(own.max()) + 1) for axis, own in zip(axes, indices, strict=True)}
        step = max(_READ_AT_ONCE // prod(own.stop - own.start for own in box.values()), 1)
        for first in range(0, times, step):
            rows = slice(first, first + step)
            part = numbers_of(variable, tuple(box.get(axis, rows) for axis in variable.dimensions))
            is_timed = self.time_axis in variable.dimensions
            part = np.moveaxis(part, variable.dimensions.index(self.time_axis), 0) if is_timed else part[None]
            if found is None:
                found = np.empty((times, len(places)), "f4" if times * len(places) > _MOST_IN_DOUBLE else part.dtype)
            part = part[(slice(None), *(own - own.min() for own in indices))].reshape(len(part), -1)
            codes = np.array([*conventions.MISSING, *(self.hints.missing or ())], dtype=part.dtype)
            found[rows] = np.where(np.isinf(part) | np.isin(part, codes), np.nan, part)
        assert found is not None
        return found

    def read(self, chosen: list[Series]) -> list[Block]:
        times = self._size(self.time_axis) if self.time_axis else 1
        if not 0 < times * len(chosen) <= MAX_VALUES:
            cause = f"{len(chosen):,} series of {times:,} times"
            refuse(self.path, None, cause, f"Save a period that gives them 1 to {MAX_VALUES:,} values in all.")
        sharing: dict[tuple[str, int, int], list[int]] = {}
        for place, series in enumerate(chosen):
            name = series.variable.name
            sharing.setdefault((name, *self._own_times(self.file.variables[name], series)), []).append(place)
        return [
            self._block(self.file.variables[name], places, np.array([chosen[i].place for i in places]), *times_of)
            for (name, *times_of), places in sharing.items()
        ]

    def variables(self) -> list[Variable]:
        """A grid is passed over, unless there is nothing else."""
        labels = (_COORDINATE, _IDENTIFIER, conventions.LEAD_TIME)
        data = [own for own in self.candidates if not any(pattern.fullmatch(own.name) for pattern in labels)]
        usable = {own.name for own in [own for own in data if not self._is_grid(own)] or data}
        return [
            Variable(
                name=own.name,
                labels=partial(self._labels, own),
                meaning=partial(self._meaning, own),
                holds_values=own.name in usable,
                code=attribute(own, "standard_name"),
            )
            for own in self.candidates
        ]


def netcdf_dataset(path: Path, file: Any, hints: Hints) -> Dataset:
    """`file` must stay open for as long as the dataset is used."""
    reader = _Reader(path, file, hints)
    return Dataset(path, reader.variables(), reader.read, warnings=reader.warnings)
