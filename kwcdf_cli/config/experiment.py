"""A whole config, validated."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
import yaml

from kwcdf_cli.config import document, observe
from kwcdf_cli.config.channel import channel_length, read_channel
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.measures import amount, read_display
from kwcdf_cli.config.model import check_name, read_model, state_names
from kwcdf_cli.config.numerics import read_sampling, read_solver
from kwcdf_cli.config.parameters import Spans, is_stepped, read_correlations, read_parameter, stated_measure
from kwcdf_cli.config.series import Clock, measured_rows, open_record, series_table
from kwcdf_cli.estimators.choice import Sampling
from kwcdf_cli.estimators.seam import Question
from kwcdf_cli.gauges.record import Record
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Parameter, Table
from kwcdf_cli.model.channel import MEASURES, Channel
from kwcdf_cli.model.problem import Observation, Problem, System
from kwcdf_cli.solvers.settings import SolverSettings

_LONGEST_NAME = 200


@dataclass(frozen=True)
class Experiment:
    name: str
    config: str
    """The YAML with overrides applied and the seed filled in."""
    parameters: dict[str, Parameter]
    problem: Problem | System | Channel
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
    measured: observe.Measured | None = None
    series_read: dict[str, str] = field(default_factory=dict)
    """By parameter, what was found in its file."""
    warnings: tuple[str, ...] = ()

    @property
    def questions(self) -> list[Question]:
        """By output."""
        return [Question(self.own_thresholds.get(name, self.thresholds), self.quantiles)
                for name, columns in self.observation.columns.items() for _ in columns]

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


def _resolved(config: dict[str, Any], sampling: Sampling) -> str:
    config["sampling"] = (config.get("sampling") or {}) | {"samples": sampling.samples, "seed": sampling.seed}
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)


class _Reader:
    """Files come first, because their dates set the clock; then what is observed, because it sets the period."""

    def __init__(self, root: Entry, path: Path) -> None:
        self.root, self.path, self.channel = root, path, "channel" in root.mapping(keys_of())
        self.keys = root.mapping(required=["channel", "observe"] if self.channel else ["domain", "model", "observe"])
        for key in ("domain", "model") if self.channel else ("units",):
            if key in self.keys:
                self.keys[key].refuse("this goes with 'channel' only" if key == "units" else
                                      "'channel' takes the place of 'domain' and 'model'", f"Remove '{key}'.")
        self.spans = ({"x": (0.0, channel_length(self.keys["channel"]))} if self.channel
                      else _domain(self.keys["domain"]))
        self.states = list(MEASURES) if self.channel else state_names(self.keys["model"])
        self.observe = self.keys["observe"].mapping([key for key in keys_of("observe") if key in self.spans or not (
            key.startswith("x") or (key == "measured" and not self.channel))])
        self.given = self.section("parameters").mapping()
        self.records = {name: open_record(entry.mapping(keys_of("series")), path.parent)
                        for name, entry in self.given.items()
                        if isinstance(entry.value, dict) and "file" in entry.value}
        self.clock = Clock.of(self.keys.get("start"), list(self.records.values()))
        self.series_read: dict[str, str] = {}
        self.warnings: list[str] = []

    def section(self, key: str) -> Entry:
        return self.keys.get(key, Entry(None, self.root.origin, key))

    def experiment(self) -> Experiment:
        name = _name(self.keys["name"]) if "name" in self.keys else self.path.stem
        quantities = ["k"] if len(self.spans) > 1 and "q" in self.states else self.states
        observation = observe.read_observation(self.keys["observe"], self.spans, quantities, self.clock, self.channel)
        spans = self.spans | {"t": (0.0, float(observation.times[-1]) or 1.0)}
        parameters = self.parameters(spans, float(observation.times[-1]))
        problem, exact = self.problem(spans, parameters)
        random = [p for p in parameters.values() if isinstance(p, Distribution | Field)]
        sampling = read_sampling(self.section("sampling"), random, observation.outputs)
        levels = observe.read_thresholds(self.observe.get("thresholds"), observation.quantities, self.clock,
                                         self.channel)
        shared = len(set(levels.values())) == 1
        units = read_display(self.section("units"), {"x": "distance", "t": "time"} | MEASURES, spans["x"][1],
                             spans["t"][1]) if self.channel else {}
        return Experiment(
            name, _resolved({"name": name} | self.root.plain(), sampling), parameters, problem, exact, observation,
            next(iter(levels.values())) if shared else (), observe.read_quantiles(self.observe.get("quantiles")),
            sampling, read_solver(self.section("solver"), spans, lone=not random), {} if shared else levels,
            read_correlations(self.keys["correlations"], parameters) if "correlations" in self.keys else None,
            "seed" not in self.section("sampling").mapping(), self.clock.start,
            units, self.measured(observation, parameters), self.series_read, tuple(self.warnings))

    def parameters(self, spans: Spans, horizon: float) -> dict[str, Parameter]:
        parameters: dict[str, Parameter] = {}
        used = set(re.findall(r"\w+", str(self.section("channel").plain())))
        for name, entry in self.given.items():
            check_name(name, entry, [*spans, *([] if self.channel else self.states)])
            if name not in self.records:
                parameters[name] = read_parameter(entry, spans, self.clock)
            elif name in used or name != getattr(self.observe.get("measured"), "value", None):
                record, keys = self.records[name], entry.mapping()
                parameters[name], self.series_read[name], warnings = series_table(record, keys, self.clock, horizon,
                                                                                  is_stepped(keys))
                self.warnings += warnings + self.unit_warning(record)
        return parameters

    def unit_warning(self, record: Record) -> list[str]:
        return [f"{record.path.name} states no unit for column {record.column}, so it is taken as SI. "
                "Add 'unit: ...' to be sure."] * (self.channel and not record.unit)

    def problem(self, spans: Spans,
                parameters: dict[str, Parameter]) -> tuple[Problem | System | Channel, dict[str, sp.Expr]]:
        if not self.channel:
            return read_model(self.keys["model"], spans, parameters)
        measures = {name: getattr(self.records[name].unit, "measure", None) if name in self.records
                    else stated_measure(self.given[name]) for name in parameters}
        return read_channel(self.keys["channel"], spans, parameters, {n: m for n, m in measures.items() if m}), {}

    def measured(self, observation: Observation, parameters: dict[str, Parameter]) -> observe.Measured | None:
        if (entry := self.observe.get("measured")) is None:
            return None
        keys: dict[str, Entry] = {}
        if isinstance(entry.value, dict):
            keys = entry.mapping(keys_of("measured"), required=["file"])
            record = open_record(keys, self.path.parent)
        else:
            tables = {name: p for name, p in parameters.items() if isinstance(p, Table) and p.along == "t"}
            if (name := entry.choice({*self.records, *tables})) not in self.records:
                rows = np.column_stack([tables[name].knots, tables[name].values])
                return observe.read_measured(entry, keys, rows, stated_measure(self.given[name]), observation)
            record = self.records[name]
        if record.dates and not self.clock.start:
            entry.refuse("its dates need a moment for t = 0", "Add a top-level 'start: 2020-03-19T18:00'.")
        self.warnings += self.unit_warning(record)
        return observe.read_measured(entry, keys, measured_rows(record, self.clock),
                                     getattr(record.unit, "measure", None), observation)


def _name(entry: Entry) -> str:
    name = str(entry.value)
    if (not isinstance(entry.value, str | int | float) or not name.strip(". ") or set(name) & set("/\\:")
            or not name.isprintable() or len(name.encode()) > _LONGEST_NAME):
        entry.refuse("the name becomes a file name", f"Use up to {_LONGEST_NAME} bytes of plain text with no / \\ or "
                     "colon; choose a folder with -o.")
    return name


def _domain(entry: Entry) -> Spans:
    keys = entry.mapping(keys_of("domain"))
    if sorted(keys) not in (["x"], ["x1"], ["x1", "x2"], ["x1", "x2", "x3"]):
        entry.refuse("these axes do not go together", "Give x, or x1 and x2, or x1, x2 and x3.")
    spans = {}
    for axis in sorted(keys):
        ends = [amount(item, "length") for item in keys[axis].listed()]
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < 1e300:
            keys[axis].refuse("expected a lower and a higher end", "Write it as [0, 2].")
        spans[axis] = (ends[0], ends[1])
    return spans
