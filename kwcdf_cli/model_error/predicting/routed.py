"""A `Form` that wraps a river, whose solver carries the model's own error as water. `plan` says where it enters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kwcdf_cli.form import (
    ADJUSTMENTS,
    SOURCE_FACTOR,
    Additions,
    Adjustments,
    Announce,
    Finished,
    Form,
    Scheme,
    Solution,
    Solver,
)
from kwcdf_cli.inputs.joint import MODEL_ERROR
from kwcdf_cli.model_error.predicting.compared import where_known
from kwcdf_cli.model_error.predicting.corrected import (
    CorrectedForm,
    CorrectedSolver,
    Modelled,
    Water,
    WrappingForm,
    drawn_laws,
    path_normals,
    without_error,
)
from kwcdf_cli.model_error.predicting.plan import Plan
from kwcdf_cli.model_error.predicting.sources import is_at
from kwcdf_cli.model_error.process import Process, Sampled
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation

_MOST_FACTOR = 4.0  # By which a misfit of depth may multiply the flow. On a nearly dry bed it would have no bound.
_RAISED = 1.1  # The factor on the flow by which a gauge of depth probes its rating.
_LEAST_POWER = 0.1  # Of depth in flow. A level that follows the flow even less, as under a tide, says little of it.


Correct = Callable[[CorrectedSolver, Modelled], tuple[Solution, list[Water]]]


class Corrections(NamedTuple):
    """By stage: what its model gave, its corrected solution and its gauges' water."""

    modelled: list[Modelled]
    solutions: list[Solution]
    waters: list[list[Water]]
    inputs: Values
    """The adjusted inputs of the rivers."""


def _as_path(water: Water, raised: np.ndarray | None) -> np.ndarray:
    """The factor and the addition that turn the model's flow into the river's.

    Between two nodes the flow may rise manyfold, so missing water is added, and only surplus water taken as a share.
    A gauge of depth also has the depth when the flow is `raised`, which gives the local exponent of the model's rating.
    """
    ratio = np.divide(water.river, water.model, np.ones_like(water.model), where=water.model > 0).clip(0)
    if raised is None:
        return np.stack([np.minimum(ratio, 1), np.maximum(water.river - water.model, 0)], axis=-1)
    rise = np.divide(raised, water.model, np.full_like(ratio, _RAISED), where=(water.model > 0) & (raised > 0))
    power = (np.log(rise) / np.log(_RAISED)).clip(_LEAST_POWER, 1)
    return np.stack([(ratio ** (1 / power)).clip(0, _MOST_FACTOR), np.zeros_like(ratio)], axis=-1)


class RoutedSolver:
    def __init__(
        self,
        plan: Plan,
        stages: list[CorrectedSolver],
        probes: list[Solver | None],
        rivers: list[Solver],
        announce: Announce,
    ) -> None:
        """`probes` are by stage. `rivers` solve the places of the plan's `above` and `rest`, where it has any."""
        self._plan, self.stages, self.rivers, self._process = plan, stages, rivers, Process(announce)
        self._probes, self._solvers = probes, list[Solver]([*stages, *rivers])

    @property
    def schemes(self) -> Sequence[Scheme]:
        return self._solvers[-1].schemes

    @property
    def compile_seconds(self) -> float:
        return sum(solver.compile_seconds for solver in self._solvers)

    def _source_factors(self, normals: np.ndarray) -> np.ndarray:
        law, nodes = self._plan.source_law, self._plan.nodes
        draws, ones = drawn_laws(law, normals[:, 0]), np.ones((1, len(nodes)))
        loads = law.loads(draws, ones, 0 * ones)
        return np.exp(self._process.paths(Sampled(law, draws, nodes, loads), path_normals(normals[:, 1:])).errors)

    def corrections(self, values: Values, count: int, correct: Correct = CorrectedSolver.corrected) -> Corrections:
        plan, solutions, modelled, every_water, filled = self._plan, [], [], [], 1
        *blocks, of_sources = np.split(
            values[MODEL_ERROR], np.cumsum([len(own.layout.shares) for own in plan.stages]), axis=1
        )
        paths = np.tile(
            [1.0, 0.0], (count, 1 + len(plan.routed), len(plan.nodes) if plan.routed or self.rivers else 0, 1)
        )
        if self.rivers:
            paths[:, 0, :, 0] = self._source_factors(of_sources)
        values = values | {ADJUSTMENTS: paths, SOURCE_FACTOR: paths[:, 0, :, 0]}
        for stage, solver, probe, normals in zip(plan.stages, self.stages, self._probes, blocks, strict=True):
            modelled.append(solver.modelled(values | {MODEL_ERROR: normals}, count))
            solution, waters = correct(solver, modelled[-1])
            raised = [None] * len(waters)
            if probe:
                own = np.broadcast_to([_RAISED, 0.0], (count, len(stage.gauges), *paths.shape[2:]))
                more = {ADJUSTMENTS: np.concatenate([paths[:, : 1 + stage.paths_before], own], axis=1)}
                probed = probe.solve(without_error(values) | more, count)
                raised = list(probed.values.reshape(count, len(waters), -1).swapaxes(0, 1))
                solution = replace(solution, outcome=np.maximum(solution.outcome, probed.outcome))
            solutions.append(solution)
            every_water.append(waters)
            for gauge, water, depths in zip(stage.gauges, waters, raised, strict=False):
                if gauge in plan.routed:
                    paths[:, filled], filled = _as_path(water, depths), filled + 1
        return Corrections(modelled, solutions, every_water, without_error(values))

    def residuals(self, values: Values, count: int) -> np.ndarray:
        """Joins the residuals of every stage. Each gauge's are what the corrections above it have left."""
        stages = zip(self.stages, self.corrections(values, count).modelled, strict=True)
        return np.hstack([np.empty((count, 0)), *(stage.residuals_of(own) for stage, own in stages)])

    def solve(self, values: Values, count: int) -> Solution:
        plan, (_, solutions, waters, inputs) = self._plan, self.corrections(values, count)
        solutions += [river.solve(inputs, count) for river in self.rivers]
        found = np.empty((count, plan.observation.outputs))
        wholes = _by_quantity(found, plan.observation)
        for chosen, solution in zip(
            [own for own in (plan.above, plan.rest) if own.any()], solutions[len(self.stages) :], strict=True
        ):
            for name, own in _by_quantity(solution.values, plan.some_places(chosen)).items():
                wholes[name][:, chosen] = own
        for stage, solution in zip(plan.stages, solutions, strict=False):
            for name, own in _by_quantity(solution.values, stage.layout.observation).items():
                for place, owner in enumerate(plan.owners.get(name, [])):
                    if owner in stage.gauges:
                        wholes[name][:, place] = own[:, stage.gauges.index(owner)]
        for stage, own_waters in zip(plan.stages, waters, strict=True) if "wetness" in wholes else ():
            for gauge, water in zip(stage.gauges, own_waters, strict=False):
                for place in (i for i, at in enumerate(plan.places) if is_at(gauge.place, at)):
                    if water.wetness is not None:
                        wholes["wetness"][:, place] = where_known(water.wetness, wholes["wetness"][:, place])
        outcome, work = (
            np.max([own.outcome for own in solutions], axis=0),
            sum(own.work for own in solutions if own.work is not None),
        )
        return Solution(values=found, outcome=outcome, scheme=solutions[-1].scheme, work=np.asarray(work))


def _by_quantity(values: np.ndarray, observation: Observation) -> dict[str, np.ndarray]:
    """Views by realisation, place and time."""
    places = len(observation.coordinates["x"])
    return {
        name: values[:, own.start : own.stop].reshape(len(values), places, -1)
        for name, own in observation.columns.items()
    }


class RoutedForm(WrappingForm):
    def __init__(self, plan: Plan, form_for: Callable[..., Form]) -> None:
        """`form_for` gives the model alone, with any observation and any adjustments."""
        super().__init__(form_for(plan.observation), plan.observation, plan.readings, plan.now)
        self._plan = plan
        routed = tuple(gauge.place for gauge in plan.routed)

        def with_paths(count: int) -> Callable[[Observation], Form]:
            return partial(form_for, adjustments=Adjustments(plan.nodes, routed[:count], None)) if count else form_for

        self._gauged = [CorrectedForm(stage.layout, with_paths(stage.paths_before)) for stage in plan.stages]
        self._probes = [
            form_for(stage.probe, Adjustments(plan.nodes, (*routed[: stage.paths_before], *stage.places), None))
            if stage.probe
            else None
            for stage in plan.stages
        ]
        adjusted = [
            (plan.above, Adjustments(plan.nodes, (), ())),
            (plan.rest, Adjustments(plan.nodes, routed, tuple(plan.watery))),
        ]
        self._rivers = [form_for(plan.some_places(chosen), own) for chosen, own in adjusted if chosen.any()]

    def solver(self, settings: SolverSettings, announce: Announce) -> RoutedSolver:
        stages = [form.solver(settings, announce) for form in self._gauged]
        probes = [form.solver(settings, announce) if form else None for form in self._probes]
        return RoutedSolver(
            self._plan, stages, probes, [form.solver(settings, announce) for form in self._rivers], announce
        )

    def additions(self, run: Finished) -> Additions:
        assert isinstance(solver := run.solver, RoutedSolver)
        plan, (modelled, _, _, inputs) = self._plan, solver.corrections(run.medians, 1)
        if self._rivers:
            added = self._rivers[-1].additions(replace(run, solver=solver.rivers[-1], medians=inputs))
            added = replace(added, assumed_error=None)
        else:
            added = self._gauged[-1].of_the_model(replace(run, solver=solver.stages[-1], medians=modelled[-1].inputs))
        if plan.now is None:
            return added
        updates = [update for stage, own in zip(solver.stages, modelled, strict=True) for update in stage.updates(own)]
        return self._with_updates(added, updates, plan.places, plan.reached_by_readings())
