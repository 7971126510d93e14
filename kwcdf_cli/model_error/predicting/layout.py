"""The times at which the model must be solved for its error to be added, and the normals that the error takes.

A peak or a volume needs the whole hydrograph, and a forecast from `now` needs the model at the times of the
readings. So the solver observes more than was asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.inputs.error_law import ErrorLaw, Place
from kwcdf_cli.model_error.predicting.shifts import offsets
from kwcdf_cli.model_error.predicting.sources import Kinship, Source, choose_sources, series_behind
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_FEWEST_INTERVALS = 8  # Of the grid over a span.
_MOST_GRID_VALUES = 2**18  # Places times nodes. Beyond this the grid is coarser than the gauge's readings.
_BLOCK = 320  # Readings.
_SAME_TIME = 1e-11  # Of the horizon.


@dataclass(frozen=True)
class Course:
    """The times, or nodes, of one source's error path. The first `past` of them are no later than `now`."""

    t: np.ndarray
    past: int
    read: np.ndarray
    """By past node, its reading or NaN."""
    error: np.ndarray
    """By past node, the stated error of its reading."""
    averaged: list[tuple[np.ndarray, np.ndarray]]
    """For each gauge of means: its nodes, and by node the times over which the model is averaged to compare with it."""
    gauge: np.ndarray
    """By past node, which of the source's gauges gave its reading; -1 if it has none."""
    beside: np.ndarray
    """By node, a time about a step away, for the model's slope."""
    around: np.ndarray
    """By offset and node, the times that limit its timing error."""
    beyond: np.ndarray
    """By offset and node, how far the wanted time lay outside those that can be solved."""
    observed: np.ndarray
    """The nodes at the observed times."""
    grid: np.ndarray
    """The nodes over which a peak or a volume is taken: one for each reading that the gauge would make."""
    routed: np.ndarray
    """The nodes at which the error is handed to a river."""

    @property
    def read_or_zero(self) -> np.ndarray:
        """The reading at each node, or zero where there is none."""
        return np.pad(np.nan_to_num(self.read), (0, len(self.t) - self.past))


def first_counted(known: Any) -> Any:
    """The first of so many readings that a forecast counts. It has the block that is under way, and the one before, so
    that the forecasts of a hindcast can share their passes over the readings."""
    return np.maximum(known // _BLOCK - 1, 0) * _BLOCK


def readings_until(gauge: Measured, now: float) -> np.ndarray:
    """Rows of (t, value). The model has no values before t = 0, so only a last reading counts there, if it is
    no older than one of the gauge's steps."""
    t = gauge.rows[:, 0]
    rows = gauge.rows[(-gauge.step <= t) & (gauge.bounds(t)[1] <= now) & np.isfinite(gauge.rows[:, 1])]
    return rows[min(np.searchsorted(rows[:, 0], 0), max(len(rows) - 1, 0)) :]


def latest_readings(gauge: Measured, now: float) -> np.ndarray:
    rows = readings_until(gauge, now)
    return rows[first_counted(len(rows)) :]


def path_shares(nodes: int) -> np.ndarray:
    """Returns the importance of one path's normals: one to pick a draw of its law, and then the path's own from slow to
    fast."""
    return np.r_[1, 1 / np.arange(1, nodes + 1) ** 2]


def places_of(observation: Observation) -> list[Place]:
    """Lists the observed places, in the order of a quantity's points."""
    first = replace(observation, coordinates=observation.coordinates | {"t": np.zeros(1)})
    axes = {axis: at.tolist() for axis, at in first.points(first.quantities[0]).items() if axis != "t"}
    return [dict(zip(axes, place, strict=True)) for place in zip(*axes.values(), strict=True)]


class Prediction(NamedTuple):
    """What is to be predicted, and what is known of the model's error."""

    laws: Sequence[ErrorLaw]
    observation: Observation
    kinship: Kinship
    gauges: Sequence[Measured]
    now: float | None
    replayed: np.ndarray | None
    """A hindcast takes every reading up to its last `now`, and has the model at these further times."""


class Layout:
    def __init__(self, prediction: Prediction, routed: np.ndarray) -> None:
        """`routed` has the times at which a river wants the error, if any does."""
        laws, observation, kinship, gauges, now, replayed = prediction
        self.routed, self.is_replayed = routed, replayed is not None
        self.observation, self.now, times = observation, now, observation.times
        self.spans = tuple(name for name in observation.quantities if name in observation.over_span)
        self.series = {name: series_behind(name) if name in self.spans else name for name in observation.quantities}
        self.places: list[Place] = places_of(observation)
        self.readings = [gauge for gauge in gauges if now is not None and len(latest_readings(gauge, now))]
        self.opens = float(times[0] if now is None else max(times[0], now))
        self._tolerance = _SAME_TIME * float(times[-1])
        self.sources = choose_sources(
            laws, self.readings, self.places, list(dict.fromkeys(self.series.values())), kinship
        )
        self.courses = {source: self._course(source) for source in self.sources}
        wanted = [
            np.maximum(at, 0)
            for course in self.courses.values()
            for at in (course.t, course.beside, *course.around, *(own.ravel() for _, own in course.averaged))
        ]
        self.times = self._merged(np.union1d(times, self.opens), *wanted, *([] if replayed is None else [replayed]))
        self.solved = self._solved()
        self._place_normals()

    def _merged(self, times: np.ndarray, *more: np.ndarray) -> np.ndarray:
        """Times that differ from another only by rounding are left out."""
        extra = np.unique(np.concatenate([np.empty(0), *more]))
        extra = extra[np.diff(extra, prepend=-np.inf) > self._tolerance]
        return np.union1d(times, extra[np.abs(times[self.index(times, extra)] - extra) > self._tolerance])

    def index(self, times: np.ndarray, t: np.ndarray) -> np.ndarray:
        return np.minimum(np.searchsorted(times, t - 2 * self._tolerance), len(times) - 1)

    def _grid(self, law: ErrorLaw) -> np.ndarray:
        if not self.spans:
            return np.empty(0)
        end = self.observation.times[-1]
        intervals = round((end - self.opens) / law.step)
        intervals = max(min(intervals, _MOST_GRID_VALUES // len(self.places)), _FEWEST_INTERVALS)
        return np.linspace(self.opens, end, intervals + 1)

    def _course(self, source: Source) -> Course:
        times, grid, step = self.observation.times, self._grid(source.law), source.law.step
        nodes, now = (
            self._merged(times, grid, self.routed),
            -np.inf if self.now is None or not source.readings else self.now,
        )
        rows = [(readings_until if self.is_replayed else latest_readings)(gauge, now) for gauge in source.readings]
        errors = [gauge.error_at(own[:, 1]) for gauge, own in zip(source.readings, rows, strict=True)]
        (read_at, read), blank = np.vstack([np.empty((0, 2)), *rows]).T, np.full(len(nodes), np.nan)
        # A reading comes before a node at the same time, so that the node knows of it.
        t = np.r_[read_at, nodes]
        order = np.argsort(t, kind="stable")
        t, rank = t[order], np.argsort(order)[len(read) :]
        past = int(np.searchsorted(t, now, "right"))
        # The solver takes a span from its first time, so it sees nothing earlier unless there is a past to solve too.
        earliest = self.opens if self.spans and self.now is None and not len(self.routed) else 0.0
        nodes_read, owners = np.argsort(order)[: len(read)], np.repeat(np.arange(len(rows)), [len(own) for own in rows])
        samples = [gauge.sample_times(own[:, 0]) for gauge, own in zip(source.readings, rows, strict=True)]
        shifted = t + offsets(source.law)[:, None]
        around = np.clip(shifted, earliest, times[-1])
        return Course(
            t=t,
            past=past,
            read=np.r_[read, blank][order[:past]],
            error=np.concatenate([*errors, blank])[order[:past]],
            averaged=[(nodes_read[owners == index], at) for index, at in enumerate(samples) if at.shape[1] > 1],
            gauge=np.r_[owners, np.full(len(nodes), -1)][order[:past]],
            beside=np.where(t - step >= earliest, t - step, np.clip(t + step, 0, times[-1])),
            around=around,
            beyond=shifted - around,
            observed=rank[self.index(nodes, times)],
            grid=rank[self.index(nodes, grid)],
            routed=rank[self.index(nodes, self.routed)],
        )

    def _solved(self) -> Observation:
        """What the solver observes."""
        series = tuple(dict.fromkeys([*self.series.values(), *(source.quantity for source in self.sources)]))
        coordinates = self.observation.coordinates | {"t": self.times}
        return Observation((*series, *self.spans), coordinates, self.observation.over_span, opens=self.opens)

    def _place_normals(self) -> None:
        """Gives each gauge a block of normals: its path's, and then one for its noise at each observed time."""
        nodes: dict[int, int] = {}
        for source, course in self.courses.items():
            nodes[source.gauge] = max(nodes.get(source.gauge, 0), len(course.t) - course.past)
        has_series = len(self.spans) < len(self.series)
        times = len(self.observation.times)
        noise = np.full(times * has_series, 1 / times)  # Each moves one output only.
        shares = [np.r_[path_shares(count), noise] for count in nodes.values()]
        self.shares = np.concatenate(shares)
        """As those of a field, to rank the normals by."""
        ends = np.cumsum([0, *map(len, shares)]).tolist()
        self.first_normal = dict(zip(nodes, ends, strict=False))
        self.noise_normals = {gauge: slice(end - len(noise), end) for gauge, end in zip(nodes, ends[1:], strict=True)}
