"""Reading a whole config."""

from copy import deepcopy
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language import document
from kwcdf_cli.config.language.amounts import read_display, restating, shown_otherwise
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.conversions import check_converted_once
from kwcdf_cli.config.language.dimensions import BARE, Dimension, Term, Unitless, of_file
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.names import check_name
from kwcdf_cli.config.language.objects import Override
from kwcdf_cli.config.parameters.curves import is_curve, read_curve
from kwcdf_cli.config.parameters.derived import define_parameters
from kwcdf_cli.config.parameters.distributions import Distributions, is_distribution
from kwcdf_cli.config.parameters.epistemic import check_correlations, private_keys, read_epistemic
from kwcdf_cli.config.parameters.file_series import FileSeries
from kwcdf_cli.config.parameters.pairing import order_members
from kwcdf_cli.config.parameters.scalars import Formula, formula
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
from kwcdf_cli.config.parameters.stretched import stretched
from kwcdf_cli.config.problems.channel import RiverReader
from kwcdf_cli.config.problems.equation import EquationReader
from kwcdf_cli.config.problems.interface import FormReader
from kwcdf_cli.config.problems.network import NetworkReader
from kwcdf_cli.config.problems.no_model import NoModelReader
from kwcdf_cli.config.specification import Experiment, resolved
from kwcdf_cli.config.study import observe
from kwcdf_cli.config.study.calibration import matched_posterior, open_calibration, priors_of
from kwcdf_cli.config.study.gauges import as_flow, measured_rows, note_daily_values, with_datum
from kwcdf_cli.config.study.hindcast import Hindcast, read_hindcast
from kwcdf_cli.config.study.now import moment_of, read_now
from kwcdf_cli.config.study.numerics import read_sampling, read_solver
from kwcdf_cli.config.study.sweep import read_sweep
from kwcdf_cli.config.study.thresholds import Levels, Thresholds
from kwcdf_cli.files.series.record import Record
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.parameters import Members, Parameter, Random, Table
from kwcdf_cli.support.units import Unit
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_NAMING_ONLY = ("name", "title", "parameters", "correlations", "sweep", "hindcast", "sampling", "units", "calibration")
_GROUPS = ("inputs", "characteristics")  # Of a result file, where each quantity has one too.
_LONGEST_NAME = 200  # Bytes: most file systems allow 255, and suffixes are added.


def read_experiment(source: Path | Entry, overrides: tuple[Override, ...]) -> Experiment:
    """The files of a config that is no file itself are found from the working folder."""
    root, path = (document.read(source), source) if isinstance(source, Path) else (deepcopy(source), Path("config"))
    for setting in deepcopy(overrides):
        document.override(root, setting)
    with np.errstate(all="ignore"):
        return _Reader(root, path).experiment(source, overrides)


def _keys(entry: Entry) -> dict[str, Entry]:
    return entry.value if isinstance(entry.value, dict) else {}


def _form_reader(root: Entry, folder: Path) -> FormReader:
    if root.mapping().keys() & {"network", "reservoir", "basin"}:
        return NetworkReader(root, folder)
    if (
        not root.mapping(required=["observe"]).keys() & {"channel", "model", "domain"}
        and "parameters" in root.mapping()
    ):
        if root.mapping()["observe"].words & root.mapping()["parameters"].mapping().keys():
            return NoModelReader()
    return RiverReader(root) if "channel" in root.mapping() else EquationReader(root)


class _Reader:
    """Files come first, because their dates set the clock; then what is observed, because it sets the period."""

    def __init__(self, root: Entry, path: Path) -> None:
        self.root, self.path, self.keys = root, path, root.mapping(keys_of())
        self.derived = define_parameters(root, every := self.section("parameters").mapping())
        self.given = {name: entry for name, entry in every.items() if name not in self.derived}
        self.form: FormReader = _form_reader(root, path.parent)
        self.observe = self.keys["observe"].mapping(self.form.observe_keys)
        self.series: dict[str, FileSeries] = {}
        for name, entry in self.given.items():
            self.open_file(name, entry)
        self.clock = Clock.of(
            self.keys.get("start"), [record for own in self.series.values() for record in own.records]
        )
        self.has_now = self.section("now").value is not None
        self.reads_the_past = self.has_now or self.section("hindcast").value is not None
        self.series_read: dict[str, str] = {}
        self.warnings: list[str] = []
        self.ambiguous = shown_otherwise(self.section("units"))
        self.distributions = Distributions(self.given, path.parent, bool(self.ambiguous))
        self.dimensions = dict(self.distributions.dimensions)
        self.file_units = dict(self.distributions.file_units)
        self.warnings += [warning for own in self.distributions.fits.values() for warning in own.warnings]
        self.drop_priors()

    def named_elsewhere(self) -> set[str]:
        """The names that anything but a distribution's keys rests on."""
        sections = [entry for key, entry in self.keys.items() if key not in _NAMING_ONLY]
        stretches = [own.value["stretch"] for own in self.given.values() if "stretch" in _keys(own)]
        observed = [own for name, own in self.derived.items() if self.keys["observe"].mentions(name)]
        return set().union(*(entry.words for entry in [*sections, *stretches, *observed]))

    def check_conversions(self) -> None:
        """Refuses to convert again what was converted from a unit that only its file states."""
        units = self.file_units | {name: own.wide.first.unit for name, own in self.series.items()}
        sections = [entry for key, entry in self.keys.items() if key not in ("name", "title")]
        for name, unit in units.items():
            if unit and name in self.given and "unit" not in _keys(self.given[name]):
                for section in sections:
                    check_converted_once(name, unit, section, self.given)

    def drop_priors(self) -> None:
        """A parameter that is the prior of a fitted key is no input of its own."""
        plain = [
            own for name, own in self.given.items() if is_distribution(own) and name not in self.distributions.fits
        ]
        used = self.named_elsewhere().union(self.section("correlations").words, *(own.words for own in plain))
        for name, key in self.distributions.priors.items():
            if name in used:
                key.refuse(f"'{name}' is this key's prior, and is used elsewhere too", "Give each its own parameter.")
            del self.given[name]

    def open_file(self, name: str, entry: Entry) -> None:
        keys = _keys(entry)
        if "per" in keys and keys["per"].choice(["reach"]) and not self.form.reaches:
            keys["per"].refuse("only a network has reaches", "Remove 'per'.")
        if "file" in keys and not is_distribution(entry) and not is_curve(entry):
            study = next((key for key in ("now", "hindcast") if self.section(key).value is not None), "")
            self.series[name] = FileSeries(entry, self.path.parent, list(self.form.reaches), study)

    def section(self, key: str) -> Entry:
        return self.keys.get(key, Entry(None, self.root.origin, key))

    def experiment(self, source: Path | Entry, overrides: tuple[Override, ...]) -> Experiment:
        name = _name(self.keys["name"]) if "name" in self.keys else self.path.stem
        scalars = [*self.distributions.fitted_keys, *self.derived, *self.given.keys() - {*self.series, *_GROUPS}]
        observation = observe.read_observation(self.keys["observe"], self.form, self.clock, scalars)
        horizon = float(observation.times[-1])
        spans = self.form.spans | {"t": (0.0, horizon or 1.0)}
        stated, entry = self.stated_parameters(spans), self.section("hindcast")
        hindcast = None if entry.value is None else read_hindcast(entry, observation.times)
        gauges = [self.gauge(entry, observation, stated) for entry in self.gauge_entries()]
        parameters = self.with_series(
            stated, horizon, moment_of(self.keys["now"], self.clock, gauges) if self.has_now else None, hindcast
        )
        self.check_conversions()
        reading = self.form.read(spans, parameters, {name: self.dimension(name) for name in parameters}, self.clock)
        parameters |= reading.priors
        gauges = [as_flow(*own, reading.areas) for own in zip(gauges, self.gauge_entries(), strict=True)]
        random = [p for p in parameters.values() if isinstance(p, Random)]
        sampling = read_sampling(self.section("sampling"), random, observation.outputs)
        formulas = {name: self.formula(name, parameters) for name in observation.parameters}
        levels, by_place = self.thresholds(observation, formulas)
        epistemic = read_epistemic(self.given, parameters, self.distributions.fitted_keys)
        quantiles = observe.read_quantiles(self.observe.get("quantiles"))
        periods = observe.read_return_periods(self.observe.get("return_periods"))
        correlation = read_correlations(self.keys["correlations"], parameters) if "correlations" in self.keys else None
        if correlation is not None:
            check_correlations(self.keys["correlations"], epistemic)
        posterior = None
        if (entry := self.section("calibration")).value is not None:
            priors = priors_of(parameters, correlation, list(self.form.reaches))
            posterior, warnings = matched_posterior(
                open_calibration(entry, self.path.parent),
                parameters,
                priors,
                self.given,
                self.clock.start,
                reading.areas,
            )
            self.warnings += warnings
        if any(gauge.random_datum for gauge in gauges):
            medians = Inputs(parameters, correlation, posterior).medians()
            gauges = [gauge.at_datum(medians) for gauge in gauges]
        problem, solver = read_solver(self.section("solver"), reading.problem, spans, not random, self.warnings)
        used = self.named_elsewhere().union(observation.parameters, posterior.blocks if posterior else ())
        private = private_keys(parameters, epistemic, correlation, used)
        units = {
            name: own[0]
            for name, p in stated.items()
            if name in self.given and not isinstance(p, Table) and (own := stated_units(self.given[name]))
        }
        units = {name: own.unit for name, own in self.distributions.fits.items() if own.unit} | units
        units = self.distributions.file_units | units
        return Experiment(
            name=name,
            title="" if (title := self.section("title")).value is None else title.text(),
            restating=restating(self.section("units")),
            config=resolved({"name": name} | self.root.plain(), sampling),
            parameters=parameters,
            problem=problem,
            areas=reading.areas,
            exact=reading.exact,
            observation=observation,
            thresholds=levels,
            quantiles=tuple(dict.fromkeys([*quantiles, *(1 - 1 / years for years in periods)])),
            return_periods=periods,
            sampling=sampling,
            solver=solver,
            correlation=correlation,
            seed_drawn="seed" not in self.section("sampling").mapping(),
            start=self.clock.start,
            units=reading.units | self.display(formulas, units),
            gauges=tuple(gauges),
            posterior=posterior.led_by(epistemic) if posterior else None,
            now=read_now(self.keys["now"], self.clock, gauges, posterior, horizon) if self.has_now else None,
            series_read=self.series_read,
            files=tuple(files_read(self.root, self.path.parent)),
            parameter_units=units,
            place_thresholds=by_place,
            formulas=formulas,
            derived={name: entry.text() for name, entry in self.derived.items()},
            fits=self.distributions.fits,
            epistemic=tuple(name for name in parameters if name in epistemic),
            private_keys={name: keys for name, keys in private.items() if not (posterior and name in posterior.blocks)},
            sweep=read_sweep(entry, source, overrides, list(self.section("parameters").mapping()))
            if (entry := self.section("sweep")).value is not None
            else None,
            hindcast=hindcast and self.with_inputs(hindcast, parameters),
            states_tolerance="tolerance" in self.section("solver").mapping(keys_of("solver")),
            warnings=(*self.warnings, *reading.warnings),
        )

    def with_inputs(self, hindcast: Hindcast, parameters: dict[str, Parameter]) -> Hindcast:
        series = [name for name, p in parameters.items() if isinstance(p, Table | Members) and p.along == "t"]
        archives = {name: own.archive for name, own in self.series.items() if own.archive}
        known = [name for name in series if name in self.given and name not in archives and self.form.uses(name)]
        return replace(hindcast, archives=archives, known=tuple(known))

    def formula(self, name: str, parameters: dict[str, Parameter]) -> Formula:
        if name in self.distributions.fitted_keys:
            return Formula(itemgetter(name), None)
        entry = self.derived.get(name) or replace(self.observe["quantity"], value=name)
        return formula(entry, parameters, self.dimension)

    def thresholds(
        self, observation: Observation, formulas: dict[str, Formula]
    ) -> tuple[dict[str, Levels], dict[str, dict[str, Levels]]]:
        """Reads each quantity's thresholds: those of all its places, and those that go by place."""
        measures = {name: self.form.measures[name] for name in observation.quantities}
        measures |= {name: own.measure for name, own in formulas.items()}
        table, places = (
            self.form if isinstance(self.form, NetworkReader) else None,
            observation.coordinates.get("reach"),
        )
        reader = Thresholds(
            self.clock, self.ambiguous, table, [] if places is None else list(dict.fromkeys(places.tolist()))
        )
        found = reader.read(self.observe.get("thresholds"), measures, observation.parameters)
        by_place = {name: own for name, own in found.items() if isinstance(own, dict)}
        return {name: () if isinstance(own, dict) else own for name, own in found.items()}, by_place

    def display(self, formulas: dict[str, Formula], stated: dict[str, Unit]) -> dict[str, dict[str, Any]]:
        """An observed parameter is shown in the config's `units`, or else in its own."""
        measures = {name: own.measure for name, own in formulas.items() if own.measure}
        shown = read_display(self.section("units"), measures, 0, 0) if self.form.in_si else {}
        for name in shown.keys() & stated.keys() if self.section("units").value is None else ():
            shown[name] |= {"shown": stated[name].name, "factor": stated[name].factor}
        return shown

    def stated_parameters(self, spans: Spans) -> dict[str, Parameter]:
        """All but the series from files."""
        for name, entry in (self.given | self.derived).items():
            check_name(name, entry, [*spans, *self.form.states])
        stated = {name: entry for name, entry in self.given.items() if name not in self.series}
        found = {name: self.stated_parameter(name, entry, spans) for name, entry in stated.items()}
        return found | self.distributions.fitted_keys

    def with_series(
        self, stated: dict[str, Parameter], horizon: float, now: float | None, hindcast: Hindcast | None
    ) -> dict[str, Parameter]:
        """Every parameter, in the order of the config."""
        parameters, measured = dict[str, Parameter](), [entry.value for entry in self.gauge_entries()]
        for name in self.given:
            if name in stated:
                parameters[name] = stated[name]
            elif name not in measured or self.form.uses(name):
                # A series that is only measured need not cover the period.
                parameters[name], self.series_read[name], warnings = self.series[name].parameter(
                    self.clock,
                    horizon,
                    now,
                    self.section("now").value == "latest",
                    (hindcast.nows, hindcast.leads[-1]) if hindcast else None,
                )
                self.warnings += warnings
                for own in self.series[name].chain:
                    self.warnings += own.wide.warnings
        parameters, warnings = order_members(parameters, self.series)
        self.warnings += warnings
        parameters |= self.distributions.fitted_keys
        for name in [name for name in parameters if name in self.given and "stretch" in _keys(self.given[name])]:
            entry, has_totals = (
                self.given[name].value["stretch"],
                name in self.series and self.series[name].wide.first.totals,
            )
            factor = formula(entry, parameters, self.dimension)
            parameters[name] = stretched(entry, parameters[name], factor, parameters, bool(has_totals), horizon)
        return parameters

    def stated_parameter(self, name: str, entry: Entry, spans: Spans) -> Parameter:
        if is_curve(entry):
            if not self.form.in_si:
                entry.value["along"].refuse("an equation has no such coordinate", f"Use one of {', '.join(spans)}.")
            curve, self.dimensions[name], unit = read_curve(
                entry, self.path.parent, bool(self.ambiguous), self.warnings
            )
            self.file_units |= {name: unit} if unit else {}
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
            own, totals = self.series[name], self.series[name].wide.first.totals
            if totals and not own.measure:  # Shares of an amount, which something else gives its unit.
                unitless = self.unitless(own.records)
                return frozenset([Term(powers=(0, -1), stated=not unitless, bare=bool(unitless), unitless=unitless)])
            return of_file(own.measure, self.unitless(own.records), may_be_amounts=not totals)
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
                readings = observe.Readings(rows, stated_measure(self.given[name]))
                return observe.read_measured(entry, keys, readings, observation, self.form, self.reads_the_past)
            wide = self.series[name].wide
        if (record := wide.first).dates and not self.clock.start:
            entry.refuse("its dates need a moment for t = 0", "Add a top-level 'start: 2020-03-19T18:00'.")
        self.warnings += wide.warnings
        if self.form.in_si and (unitless := self.unitless([record])):
            unitless.report(entry, self.warnings)
        note_daily_values(record, keys or self.series[entry.value].keys, self.warnings)
        rows, intervals = measured_rows(
            record, self.clock, 0.0 if self.reads_the_past else observation.times[0], observation.times[-1]
        )
        readings = observe.Readings(rows, record.measure, intervals)
        gauge = observe.read_measured(entry, keys, readings, observation, self.form, self.reads_the_past)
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
            f"Use up to {_LONGEST_NAME} bytes of plain text with no / \\ or colon. "
            "Choose a folder with -o, and a heading with 'title'.",
        )
    return name
