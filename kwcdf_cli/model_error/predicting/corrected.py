"""A `Form` that wraps another, and adds a random path of the model's own error to the series that it observes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from kwcdf_cli.form import Additions, Announce, Finished, Form, Place, Scheme, Solution, Solver, Waterway
from kwcdf_cli.inputs.error_law import WHITE, ErrorLaw, Loads
from kwcdf_cli.inputs.joint import MODEL_ERROR
from kwcdf_cli.model_error.predicting.layout import Course, Layout
from kwcdf_cli.model_error.predicting.shifts import limited
from kwcdf_cli.model_error.predicting.sources import Source
from kwcdf_cli.model_error.predicting.spans import over_span
from kwcdf_cli.model_error.predicting.updates import Update, describe_updates, digest_of_readings, unreached
from kwcdf_cli.model_error.process import Process, deviation, spikes, stuck, with_errors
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


class _Path(NamedTuple):
    """The inputs of one source's error in a batch. Rows are by realisation, and then by place."""

    values: np.ndarray
    draws: np.ndarray
    loads: Loads
    misfits: np.ndarray
    """By past node: NaN where there is no reading, or one that is left out."""
    every_misfit: np.ndarray
    """The same, with none left out."""
    noise: np.ndarray
    stuck: np.ndarray
    """By row, how many readings were left out for repeating one value."""


class Water(NamedTuple):
    """A gauge's quantity above its datum, by realisation and node, without the gauge's own noise."""

    model: np.ndarray
    river: np.ndarray


class _Series(NamedTuple):
    """By realisation, place and node, less the datum."""

    model: np.ndarray
    river: np.ndarray
    as_read: np.ndarray
    """At the observed times only, and with the gauge's own noise."""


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
    def __init__(self, layout: Layout, solvers: Sequence[Solver], form: Form, announce: Announce) -> None:
        """`form` is that of the last solver."""
        self._form = form
        self._layout, self.solvers, self._process = layout, solvers, Process(announce)

    @property
    def schemes(self) -> Sequence[Scheme]:
        return self.solvers[-1].schemes

    @property
    def compile_seconds(self) -> float:
        return sum(solver.compile_seconds for solver in self.solvers) + self._process.compiled.seconds

    def solve(self, values: Values, count: int) -> Solution:
        return self.corrected(self.modelled(values, count))[0]

    def corrected(self, modelled: Modelled) -> tuple[Solution, list[Water]]:
        """Also returns, for each place, the water at the layout's `routed` times."""
        layout, count, waters = self._layout, len(modelled.solution.outcome), dict[int, Water]()
        shape, times = (count, len(layout.places)), len(layout.observation.times)
        found = {name: np.empty((*shape, 1 if name in layout.spans else times)) for name in layout.series}
        for source, course in layout.courses.items():
            for series, (model, river, as_read) in self._with_errors(source, course, modelled).items():
                datum = self._datum(modelled, series, source)
                for name in (name for name, behind in layout.series.items() if behind == series):
                    own = as_read
                    if name in layout.spans:
                        exact, at = modelled.spans[name][:, source.places] - datum[..., 0], course.grid
                        own = over_span(name, exact, course.t[at], model[..., at], river[..., at])[..., None]
                    found[name][:, source.places] = own + datum
                for index, place in enumerate(source.places if series == source.quantity else []):
                    waters[place] = Water(model[:, index, course.routed], river[:, index, course.routed])
        outputs = np.hstack([own.reshape(count, -1) for own in found.values()])
        return replace(modelled.solution, values=outputs), [waters[place] for place in sorted(waters)]

    def updates(self, modelled: Modelled) -> list[Update]:
        """How far the readings up to `now` lie from one realisation of the model."""
        found = []
        for source, course in self._layout.courses.items():
            if source.readings and not modelled.solution.outcome[0]:
                path, is_read = (
                    self._path(source, course, modelled, np.zeros(1)),
                    np.flatnonzero(~np.isnan(course.read)),
                )
                surprise = path.misfits[0, is_read] / deviation(source.law, path.draws, path.loads)[0, is_read]
                found.append(
                    Update(source.readings[0], course.t[is_read], course.read[is_read], surprise, int(path.stuck[0]))
                )
        return found

    def residuals(self, values: Values, count: int) -> np.ndarray:
        return self.residuals_of(self.modelled(values, count))

    def residuals_of(self, modelled: Modelled) -> np.ndarray:
        """By realisation: the readings' misfits, whitened by one covariance for all. NaN where a solve fails.

        The readings are taken one memory apart, since a real river's quick wiggles follow no law.
        """
        count = len(modelled.solution.outcome)
        found = [np.empty((count, 0))]
        for source, course in self._layout.courses.items():
            if not source.readings:
                continue
            path, law = self._path(source, course, modelled, np.zeros(count)), source.law
            used = np.flatnonzero(~np.isnan(path.misfits).all(axis=0))
            ages = (course.t[used[-1:]] - course.t[used]) // max(law.persistence, law.step / 2)
            if len(used := used[np.diff(ages, append=-1) != 0]):
                root = np.linalg.cholesky(self._covariance(law, course.t, path, used))
                found.append(np.linalg.solve(root, path.every_misfit[:: len(source.places), used].T).T)
        return np.where(modelled.solution.outcome[:, None] == 0, np.hstack(found), np.nan)

    def _covariance(self, law: ErrorLaw, t: np.ndarray, path: _Path, used: np.ndarray) -> np.ndarray:
        """Of the misfits at some nodes, over draws of the law, and where the batch's values are highest."""
        draws = np.linspace(0, len(law.deviations) - 1, _DRAWS_TO_WEIGH_BY).astype(int)
        values, slope = path.values[:, used].max(axis=0), path.loads.slope[:, used].mean(axis=0)
        loads = law.loads(draws, values[None], slope[None])
        roots = np.linalg.inv(self._process.whitened(law, draws, t[used], loads, np.eye(len(used)))[0])
        return np.mean(roots @ roots.mT, axis=0) + np.diag(path.noise[0, used])

    def modelled(self, values: Values, count: int) -> Modelled:
        layout, solutions = self._layout, [solver.solve(without_error(values), count) for solver in self.solvers]
        parts: dict[str, list[np.ndarray]] = {}
        for stage, solution in zip(layout.stages, solutions, strict=True):
            # The values of a failed solve are thrown away later, and must do no harm until then.
            outputs = np.where(solution.outcome[:, None] == 0, solution.values.reshape(count, -1), 0.0)
            for name, columns in stage.columns.items():
                own = outputs[:, columns.start : columns.stop].reshape(count, len(layout.places), -1)
                parts.setdefault(name, []).append(own)
        whole = replace(solutions[-1], outcome=np.max([solution.outcome for solution in solutions], axis=0))
        if whole.work is not None:
            whole = replace(whole, work=sum(own.work for own in solutions[:-1] if own.work is not None) + whole.work)
        spans = {name: parts.pop(name)[0][..., 0] for name in layout.spans}
        series = {name: np.concatenate(own, axis=2) for name, own in parts.items()}
        return Modelled(whole, series, spans, self._form.datums(without_error(values), count), values)

    def _datum(self, modelled: Modelled, quantity: str, source: Source) -> np.ndarray:
        """By realisation and place, with an axis for time."""
        if quantity not in modelled.datums:
            return np.zeros((len(modelled.solution.outcome), len(source.places), 1))
        return modelled.datums[quantity][:, source.places, None]

    def _at(self, modelled: Modelled, quantity: str, source: Source, t: np.ndarray) -> np.ndarray:
        """The model's series at a source's places and some times, less its datum."""
        values = modelled.series[quantity][:, source.places][..., self._layout.index(self._layout.times, t)]
        return values - self._datum(modelled, quantity, source)

    def _path(self, source: Source, course: Course, modelled: Modelled, choice: np.ndarray) -> _Path:
        law, nodes = source.law, len(course.t)
        values, beside = (
            self._at(modelled, source.quantity, source, t).reshape(-1, nodes) for t in (course.t, course.beside)
        )
        apart = np.where(course.t == course.beside, np.inf, course.t - course.beside)
        draws = np.repeat(drawn_laws(law, choice), len(source.places))
        loads = law.loads(draws, values, (law.scaled(values) - law.scaled(beside)) / apart)
        heights = course.read - self._datum(modelled, source.quantity, source).reshape(-1, 1)
        for index, gauge in enumerate(source.readings):
            shifts = np.broadcast_to(gauge.datum_shifts(modelled.inputs), len(choice)).repeat(len(source.places))
            heights[:, course.gauge == index] += shifts[:, None]
        as_read = values[:, : course.past].copy()
        for node, times in course.averaged.items():
            as_read[:, node] = self._at(modelled, source.quantity, source, times).mean(axis=-1).ravel()
        every_misfit = law.scaled(heights) - law.scaled(as_read)
        noise = np.square(course.error / np.hypot(heights, law.offset))
        # Where the law allows no error, as in a model that is dry, a reading has nothing to correct.
        misfits = np.where(loads.size[:, : course.past] == 0, np.nan, every_misfit)
        read = np.flatnonzero(~np.isnan(course.read))
        at_readings = Loads(*(load[:, read] for load in loads))
        is_spike = spikes(law, draws, course.t[read], at_readings, np.nan_to_num(misfits[:, read]), noise[:, read])
        is_stuck = np.zeros_like(is_spike)
        for index in range(len(source.readings)):
            own = course.gauge[read] == index
            is_stuck[:, own] = stuck(law, heights[0, read[own]], as_read[:, read[own]])
        misfits[:, read] = np.where(is_spike | is_stuck, np.nan, misfits[:, read])
        return _Path(values, draws, loads, misfits, every_misfit, noise, is_stuck.sum(axis=1))

    def _changes(self, source: Source, course: Course, modelled: Modelled, path: _Path) -> Iterator[np.ndarray]:
        """For each offset, how the model differs there from each node. Outside the run, it keeps its last slope."""
        scaled = source.law.scaled(self._at(modelled, source.quantity, source, self._layout.times))
        scaled = scaled.reshape(len(path.values), -1)
        here, slope = scaled[:, self._layout.index(self._layout.times, course.t)], path.loads.slope
        for t, beyond in zip(course.around, course.beyond, strict=True):
            change, outside = scaled[:, self._layout.index(self._layout.times, t)] - here, np.flatnonzero(beyond)
            change[:, outside] += beyond[outside] * slope[:, np.where(beyond[outside] > 0, -1, 0)]
            yield change

    def _with_errors(self, source: Source, course: Course, modelled: Modelled) -> dict[str, _Series]:
        """For each series that takes this source's error."""
        layout, law, normals = self._layout, source.law, modelled.inputs[MODEL_ERROR]
        first, ahead, places = layout.first_normal[source.gauge], len(course.t) - course.past, len(source.places)
        path, shape = self._path(source, course, modelled, normals[:, first]), (len(normals), places, -1)
        own = path_normals(normals[:, first + 1 : first + 1 + max(ahead, 1)]).repeat(places, axis=0)
        errors, timing = self._process.paths(law, path.draws, course.t, path.loads, own, (path.misfits, path.noise))
        errors += limited(timing, self._changes(source, course, modelled, path)) - timing
        model, river = (
            path.values.reshape(shape),
            with_errors(law, path.draws, path.values, path.loads, errors).reshape(shape),
        )
        unlimited, river = river, self._within_basins(source, course, modelled, river)
        at, noise = course.observed, normals[:, layout.noise_normals[source.gauge]].repeat(places, axis=0)
        loads, errors = Loads(*(load[:, at] for load in path.loads)), errors[:, at]
        if noise.shape[1]:
            errors += law.deviations[path.draws, WHITE, None] * loads.size * noise
        as_read = with_errors(law, path.draws, path.values[:, at], loads, errors).reshape(shape)
        as_read *= _factor(river[..., at], unlimited[..., at], 1)
        found = {source.quantity: _Series(model, river, as_read)}
        for quantity, power in source.followers.items():
            related = self._at(modelled, quantity, source, course.t)
            found[quantity] = _Series(
                model=related,
                river=related * _factor(river, model, power),
                as_read=related[..., at] * _factor(as_read, model[..., at], power),
            )
        return found

    def _within_basins(self, source: Source, course: Course, modelled: Modelled, river: np.ndarray) -> np.ndarray:
        """A closed basin can give no more water than it has had."""
        waterway, layout, river = self._form.waterway, self._layout, river.copy()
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
        self._layout, self._stages = layout, list(map(form_for, layout.stages))
        super().__init__(self._stages[-1], layout.observation, layout.readings, layout.now)

    def solver(self, settings: SolverSettings, announce: Announce) -> CorrectedSolver:
        return CorrectedSolver(
            self._layout, [stage.solver(settings, announce) for stage in self._stages], self._model, announce
        )

    def of_the_model(self, run: Finished) -> Additions:
        assert isinstance(run.solver, CorrectedSolver)
        added = self._model.additions(replace(run, solver=run.solver.solvers[-1], medians=without_error(run.medians)))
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
