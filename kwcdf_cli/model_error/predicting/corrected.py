"""A `Form` that wraps another, and adds a random path of the model's own error to the series that it observes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from kwcdf_cli.form import (
    Additions,
    Announce,
    Finished,
    Forecasts,
    Form,
    Place,
    Scheme,
    Solution,
    Stores,
    Waterway,
)
from kwcdf_cli.inputs.error_law import WHITE, ErrorLaw, Loads
from kwcdf_cli.inputs.joint import MODEL_ERROR
from kwcdf_cli.model_error.predicting.compared import Compared, gains_of, where_known
from kwcdf_cli.model_error.predicting.layout import Course, Layout
from kwcdf_cli.model_error.predicting.shifts import leeway, limited
from kwcdf_cli.model_error.predicting.sources import Source
from kwcdf_cli.model_error.predicting.spans import over_span
from kwcdf_cli.model_error.predicting.updates import Update, describe_updates, digest_of_readings, unreached
from kwcdf_cli.model_error.process import Process, Sampled, deviation, with_errors
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_DRAWS_TO_WEIGH_BY = 16


class Modelled(NamedTuple):
    """What the solves of a batch gave."""

    solution: Solution
    series: dict[str, np.ndarray]
    """By realisation, place and the layout's times."""
    spans: dict[str, np.ndarray]
    datums: dict[str, np.ndarray]
    inputs: Values


class Water(NamedTuple):
    """A gauge's quantity above its datum, by realisation and node, without the gauge's own noise."""

    model: np.ndarray
    river: np.ndarray
    wetness: np.ndarray | None = None
    """At the observed times, if readings have corrected a basin's stores. It is NaN before the last of them."""


class _Series(NamedTuple):
    """By realisation, place and node, less the datum."""

    model: np.ndarray
    river: np.ndarray
    as_read: np.ndarray
    """At the observed times only, and with the gauge's own noise."""
    wetness: np.ndarray | None = None
    """As in `Water`."""


def drawn_laws(law: ErrorLaw, choice: np.ndarray) -> np.ndarray:
    """The draw of a law that each of some normals picks."""
    return np.minimum(ndtr(choice) * len(law.deviations), len(law.deviations) - 1).astype(int)


def path_normals(normals: np.ndarray) -> np.ndarray:
    """An orthonormal cosine transform, which leaves them standard. The first few then move the whole path, which lets
    the estimators find the directions that matter."""
    return (
        np.hstack([normals[:, :1], scipy.fft.idct(normals[:, 1:], norm="ortho")]) if normals.shape[1] > 1 else normals
    )


def _within(flows: np.ndarray, t: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Lowers flows wherever their volume since the first time would pass `most`. The last axis is time."""
    # By the trapezoidal rule, each flow has passed over the half steps on either side of it.
    lasts = np.diff(np.r_[t[0], (t[1:] + t[:-1]) / 2, t[-1]])
    excess = np.maximum.accumulate(np.maximum(np.cumsum(flows * lasts, axis=-1) - most, 0), axis=-1)
    return np.maximum(flows - np.diff(excess, prepend=0) / np.maximum(lasts, 1e-300), 0)


def _factor(changed: np.ndarray, model: np.ndarray, power: float) -> np.ndarray:
    """That by which a series changes, if it goes as some power of one that has."""
    ratio = np.divide(changed, model, np.ones_like(changed), where=model != 0)
    return np.sign(ratio) * np.abs(ratio) ** power


def without_error(values: Values) -> Values:
    return {name: own for name, own in values.items() if name != MODEL_ERROR}


class CorrectedSolver:
    def __init__(self, layout: Layout, form: Form, settings: SolverSettings, announce: Announce) -> None:
        """`form` is the model alone, and observes what the layout has `solved`."""
        self._form, self.layout, self.process = form, layout, Process(announce)
        self.solver = form.solver(settings, announce)
        self.stores: dict[Source, Stores] = {}
        """For each source that is one gauge of a basin's flow."""
        for source in (own for own in layout.sources if own.quantity == "q" and len(own.readings) == 1):
            if form.waterway and form.waterway.is_basin(place := source.readings[0].place):
                self.stores[source] = form.waterway.stores(place, float(layout.times[-1]), settings, announce)

    @property
    def schemes(self) -> Sequence[Scheme]:
        return self.solver.schemes

    @property
    def compile_seconds(self) -> float:
        return self.solver.compile_seconds + self.process.compiled.seconds

    def solve(self, values: Values, count: int) -> Solution:
        return self.corrected(self.modelled(values, count))[0]

    def corrected(self, modelled: Modelled) -> tuple[Solution, list[Water]]:
        """Adds the model's error. Also returns the water at the layout's `routed` times, for each place."""
        layout, count, waters = self.layout, len(modelled.solution.outcome), dict[int, Water]()
        shape, times = (count, len(layout.places)), len(layout.observation.times)
        found = {name: np.empty((*shape, 1 if name in layout.spans else times)) for name in layout.series}
        for source, course in layout.courses.items():
            for series, (model, river, as_read, wetness) in self._with_errors(source, course, modelled).items():
                datum = self.datum(modelled, series, source)
                for name in (name for name, behind in layout.series.items() if behind == series):
                    own = as_read
                    if name in layout.spans:
                        exact, at = modelled.spans[name][:, source.places] - datum[..., 0], course.grid
                        own = over_span(name, exact, course.t[at], model[..., at], river[..., at])[..., None]
                    found[name][:, source.places] = own + datum
                for index, place in enumerate(source.places if series == source.quantity else []):
                    waters[place] = Water(model[:, index, course.routed], river[:, index, course.routed], wetness)
        outputs = np.hstack([own.reshape(count, -1) for own in found.values()])
        return replace(modelled.solution, values=outputs), [waters[place] for place in sorted(waters)]

    def updates(self, modelled: Modelled) -> list[Update]:
        """How far the readings up to `now` lie from one realisation of the model."""
        found = []
        for source, course in self.layout.courses.items():
            if source.readings and not modelled.solution.outcome[0]:
                path = self.compared(source, course, modelled, np.zeros(1))
                surprise = (path.misfits() / deviation(source.law, path.draws, path.loads_at_readings))[0]
                repeats = int(path.stuck([None]).sum(axis=-1)[0, 0])
                found.append(Update(source.readings[0], path.t, course.read[path.nodes], surprise, repeats))
        return found

    def residuals(self, values: Values, count: int) -> np.ndarray:
        return self.residuals_of(self.modelled(values, count))

    def residuals_of(self, modelled: Modelled) -> np.ndarray:
        """Returns each realisation's misfits, whitened by one covariance for all. They are NaN where a solve fails.

        The readings are taken one memory apart, since a real river's quick wiggles follow no law.
        """
        count = len(modelled.solution.outcome)
        found = [np.empty((count, 0))]
        for source, course in self.layout.courses.items():
            if not source.readings:
                continue
            path, law = self.compared(source, course, modelled, np.zeros(count)), source.law
            used = np.flatnonzero(~np.isnan(path.misfits()).all(axis=0))
            ages = (path.t[used[-1:]] - path.t[used]) // law.memory
            if len(used := used[np.diff(ages, append=-1) != 0]):
                found.append(np.linalg.solve(self.root_of_covariance(path, used), path.every_misfit[:, used].T).T)
        return np.where(modelled.solution.outcome[:, None] == 0, np.hstack(found), np.nan)

    def root_of_covariance(self, path: Compared, used: np.ndarray) -> np.ndarray:
        """Cholesky's, for the misfits of some readings: over draws of the law, and where the batch is highest."""
        law, nodes = path.source.law, path.nodes[used]
        draws = np.linspace(0, len(law.deviations) - 1, _DRAWS_TO_WEIGH_BY).astype(int)
        values, slope = path.values[:, nodes].max(axis=0), path.loads.slope[:, nodes].mean(axis=0)
        loads = law.loads(draws, values[None], slope[None])
        roots = np.linalg.inv(self.process.whitened(Sampled(law, draws, path.t[used], loads), np.eye(len(used))))
        return np.linalg.cholesky(np.mean(roots @ roots.mT, axis=0) + np.diag(path.noise[0, used]))

    def modelled(self, values: Values, count: int) -> Modelled:
        layout, solution = self.layout, self.solver.solve(without_error(values), count)
        # The values of a failed solve are thrown away later, and must do no harm until then.
        outputs = np.where(solution.outcome[:, None] == 0, solution.values.reshape(count, -1), 0.0)
        series = {
            name: outputs[:, columns.start : columns.stop].reshape(count, len(layout.places), -1)
            for name, columns in layout.solved.columns.items()
        }
        spans = {name: series.pop(name)[..., 0] for name in layout.spans}
        return Modelled(solution, series, spans, self._form.datums(without_error(values), count), values)

    def datum(self, modelled: Modelled, quantity: str, source: Source) -> np.ndarray:
        """Returns the datums by realisation and place, with an axis for time."""
        if quantity not in modelled.datums:
            return np.zeros((len(modelled.solution.outcome), len(source.places), 1))
        return modelled.datums[quantity][:, source.places, None]

    def at(self, modelled: Modelled, quantity: str, source: Source, t: np.ndarray) -> np.ndarray:
        """The model's series at a source's places and some times, less its datum."""
        values = modelled.series[quantity].take(self.layout.index(self.layout.times, t), axis=2)[:, source.places]
        return values - self.datum(modelled, quantity, source)

    def compared(self, source: Source, course: Course, modelled: Modelled, choice: np.ndarray) -> Compared:
        law, nodes = source.law, len(course.t)
        values, beside = (
            self.at(modelled, source.quantity, source, t).reshape(-1, nodes) for t in (course.t, course.beside)
        )
        apart = np.where(course.t == course.beside, np.inf, course.t - course.beside)
        draws = np.repeat(drawn_laws(law, choice), len(source.places))
        loads = law.loads(draws, values, (law.scaled(values) - law.scaled(beside)) / apart, course.read_or_zero)
        read = np.flatnonzero(~np.isnan(course.read))
        heights = course.read[read] - self.datum(modelled, source.quantity, source).reshape(-1, 1)
        for index, gauge in enumerate(source.readings):
            heights[:, course.gauge[read] == index] += gauge.datum_shifts(modelled.inputs)[:, None]
        as_read = values[:, read]
        for own, times in course.averaged:
            as_read[:, np.searchsorted(read, own)] = self.means(modelled, source, times)
        return Compared(source, course, values, draws, loads, read, heights, as_read)

    def means(self, modelled: Modelled, source: Source, times: np.ndarray) -> np.ndarray:
        """The model's series at a gauge, averaged over each row of some times."""
        return self.at(modelled, source.quantity, source, times.ravel()).reshape(-1, *times.shape).mean(axis=2)

    def changes(self, source: Source, course: Course, modelled: Modelled, path: Compared) -> Iterator[np.ndarray]:
        """Yields how the model differs from each node at each offset. Outside the run, it keeps its last slope."""
        scaled = source.law.scaled(self.at(modelled, source.quantity, source, self.layout.times))
        scaled = scaled.reshape(len(path.values), -1)
        here, slope = scaled[:, self.layout.index(self.layout.times, course.t)], path.loads.slope
        for t, beyond in zip(course.around, course.beyond, strict=True):
            change, outside = scaled[:, self.layout.index(self.layout.times, t)] - here, np.flatnonzero(beyond)
            change[:, outside] += beyond[outside] * slope[:, np.where(beyond[outside] > 0, -1, 0)]
            yield change

    def _errors(self, path: Compared, modelled: Modelled, normals: np.ndarray, misfits: np.ndarray) -> np.ndarray:
        source, course, past = path.source, path.course, np.full((2, len(normals), path.course.past), np.nan)
        past[:, :, path.nodes] = misfits, path.noise
        sampled = Sampled(source.law, path.draws, course.t, path.loads)
        errors, timing = self.process.paths(sampled, normals, (past[0], past[1]))
        changes, beyond = self.changes(source, course, modelled, path), leeway(source.law, path.draws, path.loads)
        return errors + limited(timing, changes, beyond) - timing

    def _from_stores(
        self, path: Compared, modelled: Modelled, normals: np.ndarray, errors: np.ndarray
    ) -> tuple[Compared, np.ndarray]:
        """Replaces the model by the basin with its stores corrected, from the last reading on, and `errors` by what the
        readings leave unexplained. Also returns its wetness at the observed times."""
        course, inputs, every = path.course, without_error(modelled.inputs), np.arange(len(path.nodes))
        last = path.spans[-1, 1:]
        later = np.setdiff1d(np.flatnonzero(course.t >= last), path.nodes)
        spans, ends = course.t[later, None].repeat(2, axis=1), np.array([0, len(later)])
        forecast = Forecasts(last, np.zeros(1, dtype=int), np.array([len(every)]), ends, spans)
        readings = path.for_stores(every, path.left_out([0])[0], gains_of(path.source.law, len(errors)))
        updated = self.stores[path.source](inputs, inputs, len(errors), readings, forecast)
        values, wetness = path.values.copy(), np.full_like(path.values, np.nan)
        as_read = where_known(updated.past, path.as_read)
        values[:, path.nodes], wetness[:, later] = as_read, updated.wetness
        values[:, later] = where_known(updated.ahead, values[:, later])
        loads = path.source.law.loads(path.draws, values, path.loads.slope, course.read_or_zero)
        corrected = replace(path, loads=loads, as_read=as_read)
        misfits = np.where(np.isnan(path.misfits()), np.nan, path.source.law.flow_gain * corrected.every_misfit)
        errors[:, later] = self._errors(corrected, modelled, normals, misfits)[:, later]
        is_later = np.isin(np.arange(len(course.t)), later)
        loads = Loads(*(np.where(is_later, new, old) for new, old in zip(loads, path.loads, strict=True)))
        return replace(path, values=np.where(is_later, values, path.values), loads=loads), wetness[:, course.observed]

    def _with_errors(self, source: Source, course: Course, modelled: Modelled) -> dict[str, _Series]:
        """Makes each series that takes this source's error."""
        layout, law, normals, wetness = self.layout, source.law, modelled.inputs[MODEL_ERROR], None
        first, ahead, places = layout.first_normal[source.gauge], len(course.t) - course.past, len(source.places)
        path, shape = self.compared(source, course, modelled, normals[:, first]), (len(normals), places, -1)
        own = path_normals(normals[:, first + 1 : first + 1 + max(ahead, 1)]).repeat(places, axis=0)
        # The past of a hindcast serves all its forecasts, so no reading may be judged by a later one.
        errors = self._errors(path, modelled, own, path.misfits(0 if layout.is_replayed else None))
        model = path.values.reshape(shape)
        if source in self.stores and law.routing_gain and not layout.is_replayed:
            path, wetness = self._from_stores(path, modelled, own, errors)
        river = with_errors(law, path.draws, path.values, path.loads, errors).reshape(shape)
        unlimited, river = river, self._within_basins(source, course, modelled, river)
        at, noise = course.observed, normals[:, layout.noise_normals[source.gauge]].repeat(places, axis=0)
        loads, errors = Loads(*(load[:, at] for load in path.loads)), errors[:, at]
        if noise.shape[1]:
            errors += law.deviations[path.draws, WHITE, None] * loads.size * noise
        as_read = with_errors(law, path.draws, path.values[:, at], loads, errors).reshape(shape)
        as_read *= _factor(river[..., at], unlimited[..., at], 1)
        found = {source.quantity: _Series(model, river, as_read, wetness)}
        for quantity, power in source.followers.items():
            related = self.at(modelled, quantity, source, course.t)
            found[quantity] = _Series(
                model=related,
                river=related * _factor(river, model, power),
                as_read=related[..., at] * _factor(as_read, model[..., at], power),
            )
        return found

    def _within_basins(self, source: Source, course: Course, modelled: Modelled, river: np.ndarray) -> np.ndarray:
        """A closed basin can give no more water than it has had."""
        waterway, layout, river = self._form.waterway, self.layout, river.copy()
        for index, place in enumerate(layout.places[own] for own in source.places):
            if waterway and len(layout.routed) and waterway.is_closed(place):
                most = waterway.water_had(place, course.t, without_error(modelled.inputs), len(river))
                river[:, index] = _within(river[:, index], course.t.clip(0), most)
        return river


class WrappingForm:
    """What a form with the model's error takes unchanged from that of the model alone."""

    def __init__(self, model: Form, observation: Observation, readings: Sequence[Measured], now: float | None) -> None:
        self._model, self.observation, self._readings, self._now = model, observation, readings, now

    @property
    def chooses_grid(self) -> bool:
        return self._model.chooses_grid

    @property
    def kinship(self) -> dict[str, tuple[str, float]]:
        return self._model.kinship

    @property
    def waterway(self) -> Waterway | None:
        return self._model.waterway

    def datums(self, values: Values, count: int) -> dict[str, np.ndarray]:
        return self._model.datums(without_error(values), count)

    def unrouted(self, gauge: Measured, t: np.ndarray, values: Values) -> np.ndarray | None:
        return self._model.unrouted(gauge, t, without_error(values))

    def fingerprints(self) -> dict[str, str]:
        return self._model.fingerprints() | digest_of_readings(self._readings, self._now)

    def describe(self) -> list[str]:
        return self._model.describe()

    def closed_form(self, quantity: str) -> None:
        return None

    def _with_updates(
        self, added: Additions, updates: list[Update], places: list[Place], reached: list[bool]
    ) -> Additions:
        """`reached` says, by place, whether some reading corrects it."""
        assert self._now is not None
        report, warnings = describe_updates(self._now, self.observation, updates)
        warnings += unreached(places, reached, self._readings)
        return replace(added, report=added.report | {"now": report}, warnings=[*added.warnings, *warnings])


class CorrectedForm(WrappingForm):
    def __init__(self, layout: Layout, form_for: Callable[[Observation], Form]) -> None:
        """`form_for` gives the model alone, with any observation."""
        self._layout = layout
        super().__init__(form_for(layout.solved), layout.observation, layout.readings, layout.now)

    def solver(self, settings: SolverSettings, announce: Announce) -> CorrectedSolver:
        return CorrectedSolver(self._layout, self._model, settings, announce)

    def of_the_model(self, run: Finished) -> Additions:
        assert isinstance(run.solver, CorrectedSolver)
        added = self._model.additions(replace(run, solver=run.solver.solver, medians=without_error(run.medians)))
        return replace(added, assumed_error=None)  # The model's own error, which was learnt, holds that too.

    def additions(self, run: Finished) -> Additions:
        assert isinstance(run.solver, CorrectedSolver)
        layout, added = self._layout, self.of_the_model(run)
        if layout.now is None:
            return added
        missed = {index for source in layout.sources if not source.readings for index in source.places}
        reached = [index not in missed for index in range(len(layout.places))]
        return self._with_updates(
            added, run.solver.updates(run.solver.modelled(run.medians, 1)), layout.places, reached
        )
