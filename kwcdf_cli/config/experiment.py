"""A whole config, validated."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
import yaml

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language import document
from kwcdf_cli.config.language.amounts import shown_otherwise
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import BARE, Dimension, Unitless, of_file
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.names import check_name
from kwcdf_cli.config.parameters.curves import is_curve, read_curve
from kwcdf_cli.config.parameters.distributions import Distributions, is_distribution
from kwcdf_cli.config.parameters.file_series import FileSeries
from kwcdf_cli.config.parameters.pairing import order_members
from kwcdf_cli.config.parameters.series_keys import open_series
from kwcdf_cli.config.parameters.sources import files_read
from kwcdf_cli.config.parameters.stated import (
    Spans,
    copied,
    dimension_of,
    read_correlations,
    read_parameter,
    stated_measure,
    stated_units,
)
from kwcdf_cli.config.problems.channel import RiverReader
from kwcdf_cli.config.problems.equation import EquationReader
from kwcdf_cli.config.problems.interface import FormReader
from kwcdf_cli.config.problems.network import NetworkReader
from kwcdf_cli.config.study import observe
from kwcdf_cli.config.study.calibration import priors_of, read_calibration
from kwcdf_cli.config.study.gauges import measured_rows, note_daily_values, with_datum
from kwcdf_cli.config.study.now import moment_of, read_now
from kwcdf_cli.config.study.numerics import read_sampling, read_solver
from kwcdf_cli.equations.equation_form import EquationForm
from kwcdf_cli.equations.problem import Problem, System
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.plan import Sampling
from kwcdf_cli.files.series.record import Record
from kwcdf_cli.form import Adjustments, Form
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.parameters import Parameter, Random, Table
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.inputs.weighing import Weighing
from kwcdf_cli.model_error.predicting.corrected import CorrectedForm
from kwcdf_cli.model_error.predicting.layout import Layout
from kwcdf_cli.model_error.predicting.plan import Plan
from kwcdf_cli.model_error.predicting.routed import RoutedForm
from kwcdf_cli.numerics.settings import GRID_TOLERANCE, LADDER, SolverSettings
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.river_form import RiverForm
from kwcdf_cli.support.units import Unit
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_SERIES_POINTS = 8  # A quantity with more points is a hydrograph or a profile.
_LONGEST_NAME = 200  # Bytes: most file systems allow 255, and suffixes are added.


@dataclass(frozen=True)
class Experiment:
    """A validated config. `load` makes one, and `dataclasses.replace` a variant of it."""

    name: str
    config: str
    """The YAML with overrides applied and the seed filled in."""
    parameters: dict[str, Parameter]
    problem: Problem | System | Network
    exact: dict[str, sp.Expr]
    observation: Observation
    thresholds: tuple[float, ...]
    """Those that apply to every quantity."""
    quantiles: tuple[float, ...]
    sampling: Sampling
    solver: SolverSettings
    own_thresholds: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By quantity, where they differ."""
    correlation: np.ndarray | None = None
    seed_drawn: bool = False
    start: datetime | None = None
    units: dict[str, dict[str, Any]] = field(default_factory=dict)
    measured: Measured | None = None
    series_read: dict[str, str] = field(default_factory=dict)
    """By parameter, what was found in its file."""
    warnings: tuple[str, ...] = ()
    further_gauges: tuple[Measured, ...] = ()
    """Those after `measured`, which is the first."""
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

    @property
    def gauges(self) -> list[Measured]:
        return [self.measured, *self.further_gauges] if self.measured else []

    @property
    def parameter_inputs(self) -> Inputs:
        """Without the model's own error."""
        return Inputs(self.parameters, self.correlation, self.posterior, weighing=self.weighing)

    @property
    def inputs(self) -> Inputs:
        shares = self.model_error.shares if self.model_error else None
        return Inputs(self.parameters, self.correlation, self.posterior, shares, self.weighing)

    @cached_property
    def model_error(self) -> Plan | Layout | None:
        if not (self.posterior and self.posterior.misfits):
            return None
        form = self.model_form(self.observation)
        given = self.posterior.misfits, self.observation, form.kinship, self.gauges, self.now
        return Plan(*given, form.waterway) if form.waterway else Layout(*given, np.empty(0))

    @property
    def priors(self) -> dict[str, list]:
        is_named = "reach" in self.observation.coordinates
        return priors_of(self.parameters, self.correlation, getattr(self.problem, "names", []) if is_named else [])

    def model_form(self, observation: Observation, adjustments: Adjustments | None = None) -> Form:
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
            CorrectedForm(self.model_error, self.model_form) if self.model_error else self.model_form(self.observation)
        )

    @property
    def questions(self) -> list[Question]:
        """By output. No threshold applies before `now`."""
        questions, since = [], self.now or 0.0
        for name, columns in self.observation.columns.items():
            levels, in_series = self.own_thresholds.get(name, self.thresholds), len(columns) > _SERIES_POINTS
            times = self.observation.points(name).get("t", np.full(len(columns), since))
            questions += [Question(levels if t >= since else (), self.quantiles, in_series) for t in times]
        return questions

    @property
    def tolerances(self) -> list[float]:
        """Those of the fixed grids that a shortened run may use. A tolerance that was stated allows none."""
        is_default = self.solver.tolerance == GRID_TOLERANCE and not self.states_tolerance
        return list(LADDER) if is_default and self.form.chooses_grid else []

    @property
    def open_config(self) -> str:
        """`config` without the default budget, which a shortened run did not have. It repeats that run."""
        config = yaml.safe_load(self.config)
        config["sampling"].pop("samples", None)
        return _resolved(config, self.sampling, with_budget=False)

    def with_seed(self, seed: int) -> "Experiment":
        sampling = replace(self.sampling, seed=seed)
        return replace(self, sampling=sampling, config=_resolved(yaml.safe_load(self.config), sampling))


def load(path: str | Path, overrides: Iterable[str] = ()) -> Experiment:
    """Read and validate a config file. Each override is `dotted.key=value`, as for `--set`."""
    root = document.read(Path(path))
    for setting in overrides:
        document.override(root, setting)
    with np.errstate(all="ignore"):
        return _Reader(root, Path(path)).experiment()


def _resolved(config: dict[str, Any], sampling: Sampling, with_budget: bool = True) -> str:
    given = config.get("sampling") or {}
    budget = {"samples": sampling.samples} if with_budget and "effort" not in given else {}
    config["sampling"] = given | budget | {"seed": sampling.seed}
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _form_reader(root: Entry, folder: Path) -> FormReader:
    if root.mapping().keys() & {"network", "reservoir", "basin"}:
        return NetworkReader(root, folder)
    return RiverReader(root) if "channel" in root.mapping() else EquationReader(root)


class _Reader:
    """Files come first, because their dates set the clock; then what is observed, because it sets the period."""

    def __init__(self, root: Entry, path: Path) -> None:
        self.root, self.path, self.keys = root, path, root.mapping(keys_of())
        self.form: FormReader = _form_reader(root, path.parent)
        self.observe = self.keys["observe"].mapping(self.form.observe_keys)
        self.given = self.section("parameters").mapping()
        self.series: dict[str, FileSeries] = {}
        for name, entry in self.given.items():
            self.open_file(name, entry)
        self.clock = Clock.of(
            self.keys.get("start"), [record for own in self.series.values() for record in own.records]
        )
        self.has_now = self.section("now").value is not None
        self.series_read: dict[str, str] = {}
        self.warnings: list[str] = []
        self.ambiguous = shown_otherwise(self.section("units"))
        self.distributions = Distributions(self.given, path.parent, bool(self.ambiguous))
        self.dimensions = dict(self.distributions.dimensions)

    def open_file(self, name: str, entry: Entry) -> None:
        keys = entry.value if isinstance(entry.value, dict) else {}
        if "per" in keys and keys["per"].choice(["reach"]) and not self.form.reaches:
            keys["per"].refuse("only a network has reaches", "Remove 'per'.")
        if "file" in keys and not is_distribution(entry) and not is_curve(entry):
            self.series[name] = FileSeries(entry, self.path.parent, list(self.form.reaches))

    def section(self, key: str) -> Entry:
        return self.keys.get(key, Entry(None, self.root.origin, key))

    def experiment(self) -> Experiment:
        name = _name(self.keys["name"]) if "name" in self.keys else self.path.stem
        observation = observe.read_observation(self.keys["observe"], self.form, self.clock)
        horizon = float(observation.times[-1])
        spans = self.form.spans | {"t": (0.0, horizon or 1.0)}
        stated = self.stated_parameters(spans)
        gauges = [self.gauge(entry, observation, stated) for entry in self.gauge_entries()]
        parameters = self.with_series(
            stated, horizon, moment_of(self.keys["now"], self.clock, gauges) if self.has_now else None
        )
        reading = self.form.read(spans, parameters, {name: self.dimension(name) for name in parameters})
        parameters |= reading.priors
        random = [p for p in parameters.values() if isinstance(p, Random)]
        sampling = read_sampling(self.section("sampling"), random, observation.outputs)
        observed = {name: self.form.measures[name] for name in observation.quantities}
        levels = observe.read_thresholds(self.observe.get("thresholds"), observed, self.clock, self.ambiguous)
        quantiles = observe.read_quantiles(self.observe.get("quantiles"))
        periods = observe.read_return_periods(self.observe.get("return_periods"))
        shared = len(set(levels.values())) == 1
        correlation = read_correlations(self.keys["correlations"], parameters) if "correlations" in self.keys else None
        posterior = None
        if (entry := self.section("calibration")).value is not None:
            priors = priors_of(parameters, correlation, list(self.form.reaches))
            posterior, warnings = read_calibration(
                entry, self.path.parent, parameters, priors, self.given, self.clock.start
            )
            self.warnings += warnings
        if any(gauge.random_datum for gauge in gauges):
            medians = Inputs(parameters, correlation, posterior).medians()
            gauges = [gauge.at_datum(medians) for gauge in gauges]
        problem, solver = read_solver(self.section("solver"), reading.problem, spans, not random, self.warnings)
        return Experiment(
            name=name,
            config=_resolved({"name": name} | self.root.plain(), sampling),
            parameters=parameters,
            problem=problem,
            exact=reading.exact,
            observation=observation,
            thresholds=next(iter(levels.values())) if shared else (),
            own_thresholds={} if shared else levels,
            quantiles=tuple(dict.fromkeys([*quantiles, *(1 - 1 / years for years in periods)])),
            return_periods=periods,
            sampling=sampling,
            solver=solver,
            correlation=correlation,
            seed_drawn="seed" not in self.section("sampling").mapping(),
            start=self.clock.start,
            units=reading.units,
            measured=next(iter(gauges), None),
            further_gauges=tuple(gauges[1:]),
            posterior=posterior,
            now=read_now(self.keys["now"], self.clock, gauges, posterior, horizon) if self.has_now else None,
            series_read=self.series_read,
            files=tuple(files_read(self.root, self.path.parent)),
            parameter_units={
                name: units[0]
                for name, p in stated.items()
                if not isinstance(p, Table) and (units := stated_units(self.given[name]))
            },
            states_tolerance="tolerance" in self.section("solver").mapping(keys_of("solver")),
            warnings=(*self.warnings, *reading.warnings),
        )

    def stated_parameters(self, spans: Spans) -> dict[str, Parameter]:
        """All but the series from files."""
        for name, entry in self.given.items():
            check_name(name, entry, [*spans, *self.form.states])
        stated = {name: entry for name, entry in self.given.items() if name not in self.series}
        return {name: self.stated_parameter(name, entry, spans) for name, entry in stated.items()}

    def with_series(self, stated: dict[str, Parameter], horizon: float, now: float | None) -> dict[str, Parameter]:
        """Every parameter, in the order of the config."""
        parameters, measured = dict[str, Parameter](), [entry.value for entry in self.gauge_entries()]
        for name in self.given:
            if name in stated:
                parameters[name] = stated[name]
            elif name not in measured or self.form.uses(name):
                # A series that is only measured need not cover the period.
                parameters[name], self.series_read[name], warnings = self.series[name].parameter(
                    self.clock, horizon, now, self.section("now").value == "latest"
                )
                self.warnings += warnings
                for own in self.series[name].chain:
                    self.warnings += own.wide.warnings
        parameters, warnings = order_members(parameters, self.series)
        self.warnings += warnings
        return parameters

    def stated_parameter(self, name: str, entry: Entry, spans: Spans) -> Parameter:
        if is_curve(entry):
            if not self.form.in_si:
                entry.value["along"].refuse("an equation has no such coordinate", f"Use one of {', '.join(spans)}.")
            curve, self.dimensions[name] = read_curve(entry, self.path.parent, bool(self.ambiguous), self.warnings)
            return curve
        p = read_parameter(entry, spans, self.clock, self.distributions.read.get(name))
        along_reach = isinstance(p, Field) and p.along == "x"
        if self.form.reaches and isinstance(p, Distribution | Field) and (along_reach or "per" in entry.value):
            return copied(entry, p, self.form.users(name), list(self.form.reaches.values()))
        return p

    def unitless(self, records: list[Record]) -> Unitless | None:
        lacking = (Unitless(own.path.name, own.column, bool(self.ambiguous)) for own in records if not own.unit)
        return next(lacking, None)

    def dimension(self, name: str) -> Dimension:
        if not self.form.in_si:
            return BARE
        if name in self.series:
            own = self.series[name]
            return of_file(own.measure, self.unitless(own.records), may_be_amounts=not own.wide.first.totals)
        return self.dimensions[name] if name in self.dimensions else dimension_of(self.given[name])

    def gauge(self, entry: Entry, observation: Observation, parameters: dict[str, Parameter]) -> Measured:
        keys: dict[str, Entry] = {}
        if isinstance(entry.value, dict):
            keys = entry.mapping(keys_of("measured"), required=["file"])
            wide = open_series(keys, self.path.parent, [])
        else:
            tables = {name: p for name, p in parameters.items() if type(p) is Table and p.along == "t"}
            if (
                name := entry.choice([*(name for name, own in self.series.items() if own.is_single), *tables])
            ) in tables:
                rows = np.column_stack([tables[name].knots, tables[name].values])
                return observe.read_measured(
                    entry, keys, rows, stated_measure(self.given[name]), observation, self.form, self.has_now
                )
            wide = self.series[name].wide
        if (record := wide.first).dates and not self.clock.start:
            entry.refuse("its dates need a moment for t = 0", "Add a top-level 'start: 2020-03-19T18:00'.")
        self.warnings += wide.warnings
        if self.form.in_si and (unitless := self.unitless([record])):
            unitless.report(entry, self.warnings)
        note_daily_values(record, keys or self.series[entry.value].keys, self.warnings)
        rows, intervals = measured_rows(
            record, self.clock, 0.0 if self.has_now else observation.times[0], observation.times[-1]
        )
        gauge = observe.read_measured(
            entry, keys, rows, record.measure, observation, self.form, self.has_now, intervals
        )
        return (
            with_datum(gauge, keys, record, parameters, self.warnings) if self.form.in_si or "datum" in keys else gauge
        )

    def gauge_entries(self) -> list[Entry]:
        entry = self.observe.get("measured")
        return entry.listed() if entry and entry.value is not None else []


def _name(entry: Entry) -> str:
    name = str(entry.plain())
    if (
        not isinstance(entry.value, str | int | float)
        or not name.strip(". ")
        or set(name) & set("/\\:")
        or not name.isprintable()
        or len(name.encode()) > _LONGEST_NAME
    ):
        entry.refuse(
            "the name becomes a file name",
            f"Use up to {_LONGEST_NAME} bytes of plain text with no / \\ or colon; choose a folder with -o.",
        )
    return name
