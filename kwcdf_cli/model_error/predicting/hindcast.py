"""The forecasts of a hindcast at all its gauges, from as few solves as their independence allows.

If the model does not depend on `now`, one solve serves all the forecasts. It does depend on it below another gauge,
whose forecast comes down the river, and where an input is itself a forecast. Then a first solve gives the past, and
each further one holds every so many forecasts. Those lie so far apart that the river forgets one before the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kwcdf_cli.form import Solution, Solver
from kwcdf_cli.inputs.joint import MODEL_ERROR
from kwcdf_cli.model_error.predicting.corrected import CorrectedSolver, Modelled, Water
from kwcdf_cli.model_error.predicting.hindcast_gauge import ROUNDING, Drawn, GaugeHindcast, Past, Targets
from kwcdf_cli.model_error.predicting.layout import Layout
from kwcdf_cli.model_error.predicting.plan import Plan
from kwcdf_cli.model_error.predicting.routed import Correct, RoutedSolver
from kwcdf_cli.model_error.predicting.shifts import offsets
from kwcdf_cli.symbols.coefficients import Values

_FORGOTTEN = 0.1  # Of a forecast's deviation: the most by which the one before it in a solve may move it.
_TOLERANCES = 3.0  # By which two solves may differ in any case.
_FEWEST_COMPARED = 16  # Forecasts, to show that.

Inputs = Callable[[np.ndarray], Values]
"""From the indices of some issues, to the values of the inputs that are forecasts: each as it was issued then."""


class Batch(NamedTuple):
    """Some realisations."""

    values: Values
    normals: np.ndarray
    """`Hindcaster.dimension` for each."""
    issued: Inputs | None = None
    gains: np.ndarray | None = None
    """Those of a basin's stores, in place of the calibration's."""


class Replayed(NamedTuple):
    """By gauge, but for the last."""

    drawn: list[Drawn]
    pasts: list[Past]
    solutions: list[Solution]


def _without_values(modelled: Modelled) -> Solution:
    return replace(modelled.solution, values=np.empty((len(modelled.solution.outcome), 0)))


class Hindcaster:
    def __init__(self, plan: Plan | Layout, solver: Solver, targets: Sequence[Targets], nows: np.ndarray) -> None:
        """The plan's `now` is the last of the `nows`, and it observes the times of all the targets."""
        assert isinstance(solver, RoutedSolver | CorrectedSolver)
        self._solver, self._nows, self._error_normals = solver, nows, len(plan.shares)
        stages = solver.stages if isinstance(solver, RoutedSolver) else [solver]
        self._are_in_series = isinstance(plan, Plan) and any(stage.paths_before for stage in plan.stages)
        # The timing error at a gauge looks at the model a little later too.
        shift = max(offsets(source.law).max() + source.law.step for own in stages for source in own.layout.sources)
        self.reach = max(float(own.lead.max()) for own in targets) + shift + ROUNDING
        """For how long after its issue a forecast matters."""
        self.gauges = [
            GaugeHindcast(stage, source, own, nows, self.reach * self._are_in_series)
            for own in targets
            for stage in stages
            for source in stage.layout.sources
            if any(gauge is own.gauge for gauge in source.readings)
        ]
        self._ends = np.cumsum([gauge.dimension for gauge in self.gauges])
        self.dimension, self.times = int(self._ends[-1]), sum(len(stage.layout.times) for stage in stages)

    def hands_on(self, gauge: GaugeHindcast) -> bool:
        return self._are_in_series and len(gauge.solver.layout.routed) > 0

    def _solve(self, values: Values, count: int, correct: Correct) -> Solution:
        if isinstance(self._solver, RoutedSolver):
            *above, last = self._solver.corrections(values, count, correct).solutions
            return replace(last, outcome=np.max([own.outcome for own in (*above, last)], axis=0))
        return correct(self._solver, self._solver.modelled(values, count))[0]

    def replay(self, batch: Batch, shared: Sequence[np.ndarray]) -> Replayed:
        """`shared` has the issues of each further solve. With none, the first solve serves them all."""
        count, pasts, waters = len(batch.normals), dict[GaugeHindcast, Past](), dict[CorrectedSolver, list[Water]]()
        normals = dict(zip(self.gauges, np.split(batch.normals, self._ends[:-1], axis=1), strict=True))
        drawn = {own: Drawn.blank(count, len(own.targets.t)) for own in self.gauges}
        # These only draw the error between readings, and at gauges that have none.
        streams = (np.random.default_rng(row.view(np.uint64)) for row in np.ascontiguousarray(batch.normals[:, :2]))
        values = batch.values | {MODEL_ERROR: np.array([own.standard_normal(self._error_normals) for own in streams])}

        def of_the_past(stage: CorrectedSolver, modelled: Modelled) -> tuple[Solution, list[Water]]:
            for gauge in (own for own in self.gauges if own.solver is stage):
                pasts[gauge] = gauge.past(modelled, normals[gauge], batch.gains)
                if not shared:
                    gauge.draw(np.arange(len(self._nows)), pasts[gauge], modelled, drawn[gauge], None)
            waters[stage] = stage.corrected(modelled)[1] if self._are_in_series and len(stage.layout.routed) else []
            return _without_values(modelled), waters[stage]

        def of_forecasts(
            issues: np.ndarray, stage: CorrectedSolver, modelled: Modelled
        ) -> tuple[Solution, list[Water]]:
            # A gauge with no readings draws its error afresh, around the model of this solve.
            is_unread = waters[stage] and not all(source.readings for source in stage.layout.sources)
            own_waters = stage.corrected(modelled)[1] if is_unread else list(waters[stage])
            for gauge in (own for own in self.gauges if own.solver is stage):
                place, water = gauge.source.places[0], None
                if own_waters:
                    water = own_waters[place] = Water(
                        waters[stage][place].model.copy(), waters[stage][place].river.copy()
                    )
                gauge.draw(issues, pasts[gauge], modelled, drawn[gauge], water)
            return _without_values(modelled), own_waters

        solutions = [self._solve(values, count, of_the_past)]
        for issues in shared:
            own = values | batch.issued(issues) if batch.issued else values
            solutions.append(self._solve(own, count, partial(of_forecasts, issues)))
        return Replayed([drawn[own] for own in self.gauges], [pasts[own] for own in self.gauges], solutions)

    def pasts(self, batch: Batch) -> list[Past]:
        return self.replay(batch, [np.zeros(1, dtype=int)] * self._are_in_series).pasts

    def sharing(self, trial: Batch, tolerance: float) -> list[np.ndarray]:
        """The issues of each further solve. Their spacing is doubled until to double it again changes nothing."""
        count = len(self._nows)
        if not (self._are_in_series or trial.issued):
            return []
        spacing = min(int(np.searchsorted(self._nows, self._nows[0] + self.reach, "right")), count)
        while spacing < count and not self._is_forgotten(trial, spacing, tolerance):
            spacing = min(2 * spacing, count)
        return [np.arange(first, count, spacing) for first in range(spacing)]

    def _is_forgotten(self, trial: Batch, spacing: int, tolerance: float) -> bool:
        count = len(self._nows)
        with_earlier = min(spacing, count - spacing)  # So many solves hold more than one forecast.
        tried = min(-(-_FEWEST_COMPARED * with_earlier // (count - spacing)), with_earlier)
        close = [np.arange(first, count, spacing) for first in np.linspace(0, with_earlier - 1, tried).astype(int)]
        apart = [issues[first::2] for issues in close for first in (0, 1)]
        for near, far in zip(self.replay(trial, close).drawn, self.replay(trial, apart).drawn, strict=True):
            allowed = _FORGOTTEN * far.as_read.std(axis=0) + _TOLERANCES * tolerance * np.abs(far.as_read).mean(axis=0)
            if (np.abs(near.as_read - far.as_read).mean(axis=0) > allowed).any():
                return False
        return True
