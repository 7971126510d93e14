"""The `Experiment`: everything that a config specifies, validated, and what follows from it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
import yaml

from kwcdf_cli.config.parameters.fitted import Fit
from kwcdf_cli.config.parameters.scalars import Formula
from kwcdf_cli.config.study.calibration import priors_of
from kwcdf_cli.config.study.hindcast import Hindcast
from kwcdf_cli.config.study.sweep import Sweep
from kwcdf_cli.equations.equation_form import EquationForm
from kwcdf_cli.equations.problem import Problem, System
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.plan import Sampling
from kwcdf_cli.form import Adjustments, Form
from kwcdf_cli.inputs.distributions import Conditional, Distribution
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.inputs.predictive import Predictive
from kwcdf_cli.inputs.weighing import Weighing
from kwcdf_cli.model_error.predicting.corrected import CorrectedForm
from kwcdf_cli.model_error.predicting.layout import Layout, Prediction
from kwcdf_cli.model_error.predicting.plan import Plan
from kwcdf_cli.model_error.predicting.routed import RoutedForm
from kwcdf_cli.no_model import NoModel
from kwcdf_cli.numerics.settings import GRID_TOLERANCE, LADDER, SolverSettings
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.river_form import RiverForm
from kwcdf_cli.support.units import Unit
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_SERIES_POINTS = 8  # A quantity with more points is a hydrograph or a profile.


@dataclass(frozen=True)
class Experiment:
    """A validated config. `load` makes one, and `dataclasses.replace` a variant of it."""

    name: str
    config: str
    """The YAML with overrides applied and the seed filled in."""
    parameters: dict[str, Parameter]
    problem: Problem | System | Network | None
    exact: dict[str, sp.Expr]
    observation: Observation
    thresholds: dict[str, tuple[float, ...]]
    """By quantity, those that hold at all its places."""
    quantiles: tuple[float, ...]
    sampling: Sampling
    solver: SolverSettings
    title: str = ""
    restating: dict[str, tuple[str, float]] = field(default_factory=dict)
    """The units in which sentences are shown, as `store.restating` takes them."""
    correlation: np.ndarray | None = None
    seed_drawn: bool = False
    start: datetime | None = None
    units: dict[str, dict[str, Any]] = field(default_factory=dict)
    gauges: tuple[Measured, ...] = ()
    series_read: dict[str, str] = field(default_factory=dict)
    """By parameter, what was found in its file."""
    warnings: tuple[str, ...] = ()
    posterior: Posterior | None = None
    now: float | None = None
    """The time up to which a forecast knows its gauges' readings."""
    return_periods: tuple[float, ...] = ()
    """In years. Each has its quantile among `quantiles`."""
    as_gauged: bool = False
    """Whether g gives each gauge's heights above the zero that its readings have, which a calibration compares."""
    files: tuple[dict[str, Any], ...] = ()
    """Those that were read, each with its size and hash."""
    parameter_units: dict[str, Unit] = field(default_factory=dict)
    """The first unit that each was written in, to describe it by. Its values are SI."""
    states_tolerance: bool = False
    """Whether the config gives `solver.tolerance`, which no study may then loosen."""
    weighing: Weighing | None = None
    """What the readings up to `now` say of the inputs. A run finds it."""
    place_thresholds: dict[str, dict[str, tuple[float, ...]]] = field(default_factory=dict)
    """By quantity and reach, where each place has its own."""
    formulas: dict[str, Formula] = field(default_factory=dict)
    """Those of the parameters that are observed."""
    derived: dict[str, str] = field(default_factory=dict)
    """The text of each parameter that follows from others."""
    fits: dict[str, Fit] = field(default_factory=dict)
    epistemic: tuple[str, ...] = ()
    """The random parameters that stand for what is not known."""
    private_keys: dict[str, list[str]] = field(default_factory=dict)
    """For each input whose law alone rests on some of those, their names."""
    predictive: dict[str, Predictive] = field(default_factory=dict)
    """The laws that are drawn from in their place, once `integrated` has found them."""
    sweep: Sweep | None = None
    hindcast: Hindcast | None = None
    replayed: np.ndarray | None = None
    """While a hindcast runs: the further times at which its forecasts need the model."""
    areas: dict[str, float] = field(default_factory=dict)
    """By basin, at its median."""

    def _correlation_of(self, names: Collection[str]) -> np.ndarray | None:
        own = [name in names for name, p in self.parameters.items() if isinstance(p, Distribution)]
        return None if self.correlation is None else self.correlation[np.ix_(own, own)]

    def integrated(self) -> "Experiment":
        """Returns an experiment whose outputs have the same distributions, with no normals for the `private_keys`."""
        predictive = {}
        for name, keys in self.private_keys.items():
            parents, p = (
                Inputs({key: self.parameters[key] for key in keys}, self._correlation_of(keys)),
                self.parameters[name],
            )
            assert isinstance(p, Conditional)
            predictive[name] = Predictive.of(p, parents)
        return replace(self, predictive=predictive)

    def _inputs(self, error_shares: np.ndarray | None) -> Inputs:
        medians = {key: float(own[0]) for p in self.predictive.values() for key, own in p.parents.medians().items()}
        correlation = self._correlation_of(self.parameters.keys() - medians.keys())
        return Inputs(
            self.parameters | medians | self.predictive, correlation, self.posterior, error_shares, self.weighing
        )

    @property
    def parameter_inputs(self) -> Inputs:
        """The inputs, without the model's own error."""
        return self._inputs(None)

    @property
    def inputs(self) -> Inputs:
        return self._inputs(self.model_error.shares if self.model_error else None)

    @cached_property
    def model_error(self) -> Plan | Layout | None:
        if not (self.posterior and self.posterior.misfits and self.observation.quantities):
            return None
        form = self.model_form(self.observation.of_model)
        observation, laws = self.observation.of_model, self.posterior.misfits
        prediction = Prediction(laws, observation, form.kinship, self.gauges, self.now, self.replayed)
        return Plan(prediction, form.waterway) if form.waterway else Layout(prediction, np.empty(0))

    @property
    def priors(self) -> dict[str, list]:
        is_named = "reach" in self.observation.coordinates
        return priors_of(self.parameters, self.correlation, getattr(self.problem, "names", []) if is_named else [])

    def model_form(self, observation: Observation, adjustments: Adjustments | None = None) -> Form:
        if not (self.problem and observation.quantities):
            return NoModel(observation)
        inputs = self.parameter_inputs
        if isinstance(self.problem, Network):
            river = RiverForm(network=self.problem, observation=observation, typical=inputs.typical())
            return river.adjusted(adjustments) if adjustments else river
        return EquationForm(problem=self.problem, observation=observation, exact=self.exact, typical=inputs.medians())

    @property
    def form(self) -> Form:
        if isinstance(self.model_error, Plan):
            return RoutedForm(self.model_error, self.model_form)
        return (
            CorrectedForm(self.model_error, self.model_form)
            if self.model_error
            else self.model_form(self.observation.of_model)
        )

    @property
    def questions(self) -> list[Question]:
        """What is asked of each output. No threshold applies before `now`."""
        questions, since = [], self.now or 0.0
        for name, columns in self.observation.columns.items():
            levels, in_series = self.thresholds.get(name, ()), len(columns) > _SERIES_POINTS
            at, by_place = self.observation.points(name), self.place_thresholds.get(name)
            each = [by_place.get(reach, ()) for reach in at["reach"].tolist()] if by_place else [levels] * len(columns)
            times = at.get("t", np.full(len(columns), since))
            questions += [
                Question(own if t >= since else (), self.quantiles, in_series)
                for own, t in zip(each, times, strict=True)
            ]
        return questions

    @property
    def tolerances(self) -> list[float]:
        """The tolerances of the fixed grids that a shortened run may use. A tolerance that was stated allows none."""
        is_default = self.solver.tolerance == GRID_TOLERANCE and not self.states_tolerance
        return list(LADDER) if is_default and self.form.chooses_grid else []

    @property
    def open_config(self) -> str:
        """`config` without the default budget, which a shortened run did not have. It repeats that run."""
        config = yaml.load(self.config, yaml.CSafeLoader)
        config["sampling"].pop("samples", None)
        return resolved(config, self.sampling, with_budget=False)

    def with_seed(self, seed: int) -> "Experiment":
        sampling = replace(self.sampling, seed=seed)
        return replace(self, sampling=sampling, config=resolved(yaml.load(self.config, yaml.CSafeLoader), sampling))


def resolved(config: dict[str, Any], sampling: Sampling, with_budget: bool = True) -> str:
    given = config.get("sampling") or {}
    budget = {"samples": sampling.samples} if with_budget and "effort" not in given else {}
    config["sampling"] = given | budget | {"seed": sampling.seed}
    return yaml.dump(config, Dumper=yaml.CSafeDumper, sort_keys=False, allow_unicode=True, default_flow_style=None)
