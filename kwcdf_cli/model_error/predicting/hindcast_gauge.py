"""Many forecasts at one gauge, which share one solve of the model and branch from one pass over its readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kwcdf_cli.form import Forecasts
from kwcdf_cli.inputs.error_law import WHITE, Loads
from kwcdf_cli.model_error.predicting.compared import Compared, gains_of, where_known
from kwcdf_cli.model_error.predicting.corrected import CorrectedSolver, Modelled, Water, path_normals, without_error
from kwcdf_cli.model_error.predicting.layout import first_counted
from kwcdf_cli.model_error.predicting.shifts import leeway, limited
from kwcdf_cli.model_error.predicting.sources import Source
from kwcdf_cli.model_error.process import JUDGED_BY, Sampled, with_errors
from kwcdf_cli.symbols.measured import Measured

ROUNDING = 1e-3  # Seconds.
_CHOICE, _NOISE, _PATH = range(3)  # A gauge's normals: for its law's draw, for its noise, and from there its path's.


@dataclass(frozen=True)
class Targets:
    """The readings that a gauge's forecasts are of, in the order of their issue and then of their lead."""

    gauge: Measured
    issue: np.ndarray
    """By target: the index of its `now`."""
    lead: np.ndarray
    samples: np.ndarray
    """By target: the times at which the model is averaged."""
    spans: np.ndarray
    measured: np.ndarray
    """NaN in a gap."""

    @classmethod
    def of(cls, gauge: Measured, nows: np.ndarray, leads: Sequence[float], horizon: float) -> "Targets":
        """Lists a gauge's forecasts. If it gives means, only those leads count that end one of its intervals, or would
        do so in a gap."""
        issue, lead = (own.ravel() for own in np.meshgrid(np.arange(len(nows)), leads, indexing="ij"))
        start = end = nows[issue] + lead
        is_kept, (t, values) = end <= horizon + ROUNDING, gauge.rows[np.isfinite(gauge.rows[:, 1])].T
        starts, ends = gauge.bounds(t)
        nearest = np.minimum(np.searchsorted(ends, end - ROUNDING), len(t) - 1)
        is_read = np.abs(ends[nearest] - end) <= ROUNDING
        if gauge.intervals is None:
            others = np.interp(end, gauge.rows[:, 0], gauge.rows[:, 1], left=np.nan, right=np.nan)
        else:
            length, others = (ends - starts)[nearest], np.full(len(end), np.nan)
            steps = (ends[nearest] - end) / length
            start, is_kept = end - length, is_kept & (np.abs(steps - steps.round()) * length <= ROUNDING)
        spans = np.column_stack([start, end])[is_kept].clip(0, horizon)
        parts = gauge.sample_times(t).shape[1]
        samples = spans[:, :1] + np.diff(spans) * (np.arange(parts) + 0.5) / parts
        measured = np.where(is_read, values[nearest], others)
        return cls(gauge, issue[is_kept], lead[is_kept], samples, spans, measured[is_kept])

    @property
    def t(self) -> np.ndarray:
        return self.spans.mean(axis=1)


class Past(NamedTuple):
    """What all the forecasts of a batch know of a gauge's readings."""

    path: Compared
    left_out: np.ndarray
    modelled: Modelled
    normals: np.ndarray
    gains: np.ndarray
    """Those of the stores, by realisation."""


class Drawn(NamedTuple):
    """By realisation and target."""

    as_read: np.ndarray
    expected: np.ndarray
    """The same, if no further error were drawn."""
    datum: np.ndarray
    """One column, which both have had added."""

    @classmethod
    def blank(cls, count: int, targets: int) -> "Drawn":
        return cls(np.full((count, targets), np.nan), np.full((count, targets), np.nan), np.zeros((count, 1)))


class _Asked(NamedTuple):
    """What some forecasts are asked for, in the order of their issue and then of time."""

    forecasts: Forecasts
    readings: np.ndarray
    """The readings of one block after those of another."""
    nodes: np.ndarray
    target: np.ndarray
    """Its index among the gauge's targets, or -1 for a node at which the error is handed to the river."""


def _ranges(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The whole numbers of some ranges, one range after another."""
    lengths = ends - starts
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


class GaugeHindcast:
    def __init__(
        self, solver: CorrectedSolver, source: Source, targets: Targets, nows: np.ndarray, reach: float
    ) -> None:
        """Each forecast hands its error to the river for so long a `reach` after its issue. That may be zero."""
        self.solver, self.source, self.targets, self._nows, self._reach = solver, source, targets, nows, reach
        self._course = course = solver.layout.courses[source]
        ends = targets.gauge.bounds(course.t[: course.past][~np.isnan(course.read)])[1]
        self.known = np.searchsorted(ends, nows + ROUNDING)
        """By issue: how many readings had ended."""
        self._nodes = course.observed[solver.layout.index(solver.layout.observation.times, targets.t)]
        self.dimension = _PATH + int(np.diff(self._asked(np.arange(len(nows))).forecasts.ends).max())

    def past(self, modelled: Modelled, normals: np.ndarray, gains: np.ndarray | None) -> Past:
        """The gains are the calibration's, unless others are given."""
        path = self.solver.compared(self.source, self._course, modelled, normals[:, _CHOICE])
        gains = gains_of(self.source.law, len(normals)) if gains is None else gains
        return Past(path, path.left_out(range(JUDGED_BY + 1)), modelled, normals, gains)

    def _asked(self, issues: np.ndarray) -> _Asked:
        course, nows, known = self._course, self._nows[issues], self.known[issues]
        target = np.flatnonzero(np.isin(self.targets.issue, issues))
        low, high = (np.searchsorted(course.t[course.routed], at) for at in (nows, nows + self._reach))
        nodes = np.r_[self._nodes[target], course.routed[_ranges(low, high)]]
        owner = np.r_[np.searchsorted(issues, self.targets.issue[target]), np.arange(len(nows)).repeat(high - low)]
        spans = np.vstack([self.targets.spans[target], course.t[nodes[len(target) :], None].repeat(2, axis=1)])
        order = np.lexsort([course.t[nodes], owner])
        starts, block = np.unique(first_counted(known), return_inverse=True)
        ends = known[np.searchsorted(block, np.arange(len(starts)), "right") - 1]
        first = (np.cumsum(ends - starts) - (ends - starts))[block]
        bounds = np.searchsorted(owner[order], np.arange(len(nows) + 1))
        forecasts = Forecasts(nows, first, first + known - starts[block], bounds, spans[order])
        target = np.r_[target, np.full(len(nodes) - len(target), -1)]
        return _Asked(forecasts, _ranges(starts, ends), nodes[order], target[order])

    def _from_stores(
        self, past: Past, modelled: Modelled, asked: _Asked, as_read: np.ndarray, ahead: np.ndarray
    ) -> None:
        """Replaces the model at the readings, and `ahead` of them, by the basin with its stores corrected."""
        readings, forecasts = past.path.for_stores(asked.readings, past.left_out[0], past.gains), asked.forecasts
        so_far = without_error(past.modelled.inputs)
        later = so_far if modelled is past.modelled else without_error(modelled.inputs)
        is_mean = forecasts.spans[:, 1] > forecasts.spans[:, 0]
        # Means overlap the moments within them, so each kind has a run of its own.
        for some in (own for own in (is_mean, ~is_mean) if own.any()):
            own = forecasts._replace(ends=np.r_[0, np.cumsum(some)][forecasts.ends], spans=forecasts.spans[some])
            updated = self.solver.stores[self.source](so_far, later, len(ahead), readings, own)
            as_read[:], ahead[:, some] = where_known(updated.past, as_read), where_known(updated.ahead, ahead[:, some])

    def draw(self, issues: np.ndarray, past: Past, modelled: Modelled, drawn: Drawn, water: Water | None) -> None:
        """Makes some forecasts, from a model that holds their own inputs and the forecasts of the gauges above. They
        fill their targets in `drawn`, and their stretches of any `water`."""
        solver, source, course, law, asked = (
            self.solver,
            self.source,
            self._course,
            self.source.law,
            self._asked(issues),
        )
        read, nodes, is_target, draws = asked.readings, asked.nodes, asked.target >= 0, past.path.draws
        is_same, target = modelled is past.modelled, asked.target[is_target]
        path = past.path if is_same else solver.compared(source, course, modelled, past.normals[:, _CHOICE])
        as_read, ahead = past.path.as_read.take(read, axis=1), path.values.take(nodes, axis=1)
        ahead[:, is_target] = solver.means(modelled, source, self.targets.samples[target])
        at_readings = past.path.values.take(past.path.nodes[read], axis=1)
        # Even with no gain, the basin's own run is the better one: it has not had the weather of earlier forecasts.
        if source in solver.stores and (past.gains[:, 0].any() or not is_same):
            self._from_stores(past, modelled, asked, as_read, ahead)
            at_readings = np.where(past.gains[:, :1] > 0, as_read, at_readings)
        slope = [past.path.loads_at_readings.slope.take(read, axis=1), path.loads.slope.take(nodes, axis=1)]
        heights = np.r_[course.read[past.path.nodes[read]], np.zeros(len(nodes))]
        loads = law.loads(draws, np.hstack([at_readings, ahead]), np.hstack(slope), heights)
        misfits = past.gains[:, 2:] * (law.scaled(past.path.heights.take(read, axis=1)) - law.scaled(as_read))
        known = misfits, past.path.noise.take(read, axis=1), past.left_out.take(read, axis=2)
        t, normals = np.r_[past.path.t[read], course.t[nodes]], path_normals(past.normals[:, _PATH:])
        paths = solver.process.forecasts(Sampled(law, draws, t, loads), normals, known, asked.forecasts)
        changes = [change.take(nodes, axis=1) for change in solver.changes(source, course, modelled, path)]
        loads = Loads(*(load[:, len(read) :] for load in loads))
        beyond = leeway(law, draws, loads)
        errors, expected = (own.errors + limited(own.timing, changes, beyond) - own.timing for own in paths)
        errors += is_target * law.deviations[draws, WHITE, None] * loads.size * past.normals[:, _NOISE, None]
        river, datum = with_errors(law, draws, ahead, loads, errors), solver.datum(modelled, source.quantity, source)
        drawn.datum[:], drawn.as_read[:, target] = datum[:, 0], river[:, is_target] + datum[:, 0]
        drawn.expected[:, target] = with_errors(law, draws, ahead, loads, expected)[:, is_target] + datum[:, 0]
        if water:
            water.model[:] = path.values[:, course.routed]
            water.river[:, np.searchsorted(course.routed, nodes[~is_target])] = river[:, ~is_target]
