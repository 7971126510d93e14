"""A whole config, validated."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy as sp
import yaml

from kwcdf_cli.config import document
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.model import check_name, read_model, state_names
from kwcdf_cli.config.parameters import Spans, read_parameter
from kwcdf_cli.estimators.choice import METHODS, Sampling
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.parameters import Field, Parameter
from kwcdf_cli.model.problem import Observation, Problem, System
from kwcdf_cli.solvers.settings import SolverSettings

MAX_POINTS = 100_000
MAX_STORED_VALUES = 500_000_000
MAX_GRID_CELLS = 20_000_000
MAX_FIXED_STEPS = 10_000_000


@dataclass(frozen=True)
class Experiment:
    name: str
    config: str
    """The YAML with overrides applied and the seed filled in."""
    parameters: dict[str, Parameter]
    problem: Problem | System
    exact: dict[str, sp.Expr]
    observation: Observation
    thresholds: tuple[float, ...]
    quantiles: tuple[float, ...]
    sampling: Sampling
    solver: SolverSettings
    correlation: np.ndarray | None = None
    warnings: tuple = ()
    seed_drawn: bool = False

    @property
    def questions(self):
        from kwcdf_cli.estimators.seam import Question
        return [Question(self.thresholds, self.quantiles)] * self.observation.outputs


def load(path: str | Path, overrides: Iterable[str] = ()) -> Experiment:
    """Read and validate a config file. Each override is `dotted.key=value`, as for `--set`."""
    root = document.read(Path(path))
    for setting in overrides:
        document.override(root, setting)
    return _experiment(root, Path(path).stem)


def _experiment(root: Entry, stem: str) -> Experiment:
    keys = root.mapping(["name", "domain", "parameters", "model", "observe", "sampling", "solver"],
                        required=["domain", "model", "observe"])
    absent = Entry(None, root.origin)
    name = _name(keys["name"]) if "name" in keys else stem
    spans, states = _domain(keys["domain"]), state_names(keys["model"])
    observe = keys["observe"].mapping(["quantity", *spans, "t", "thresholds", "quantiles"], required=[*spans, "t"])
    observation = _observation(keys["observe"], spans, ["k"] if len(spans) > 1 and "q" in states else states)
    spans["t"] = (0.0, float(observation.times[-1]) or 1.0)
    parameters = {}
    for key, entry in keys.get("parameters", absent).mapping().items():
        check_name(key, entry, [*spans, *states])
        parameters[key] = read_parameter(entry, spans)
    problem, exact = read_model(keys["model"], spans, parameters)
    random = [p for p in parameters.values() if isinstance(p, Distribution | Field)]
    sampling = _sampling(keys.get("sampling", absent), random, observation)
    thresholds = [item.number() for item in observe["thresholds"].listed()] if "thresholds" in observe else []
    quantiles = [_probability(item) for item in observe.get("quantiles", absent).listed() if item.value is not None]
    resolved = {"name": name} | root.plain()
    resolved["sampling"] = (resolved.get("sampling") or {}) | {"samples": sampling.samples, "seed": sampling.seed}
    return Experiment(name, yaml.safe_dump(resolved, sort_keys=False, allow_unicode=True, default_flow_style=None),
                      parameters, problem, exact, observation, tuple(dict.fromkeys(thresholds)),
                      tuple(dict.fromkeys(quantiles)) or (0.05, 0.5, 0.95), sampling,
                      _solver(keys.get("solver", absent), spans, single_solve=not random))


def _name(entry: Entry) -> str:
    name = str(entry.value)
    if not isinstance(entry.value, str | int | float) or not name.strip(". ") or set(name) & set("/\\:\0\n"):
        entry.refuse("the name becomes a file name", "Use plain text with no / \\ or colon; choose a folder with -o.")
    return name


def _probability(entry: Entry) -> float:
    if not 0 < entry.number() < 1:
        entry.refuse(f"{entry.value} is not between 0 and 1", "Write 95% as 0.95.")
    return entry.number()


def _domain(entry: Entry) -> Spans:
    keys = entry.mapping(["x", "x1", "x2", "x3"])
    if sorted(keys) not in (["x"], ["x1"], ["x1", "x2"], ["x1", "x2", "x3"]):
        entry.refuse("these axes do not go together", "Give x, or x1 and x2, or x1, x2 and x3.")
    spans = {}
    for axis in sorted(keys):
        ends = [item.number() for item in keys[axis].listed()]
        if len(ends) != 2 or ends[0] >= ends[1]:
            keys[axis].refuse("expected a lower and a higher end", "Write it as [0, 2].")
        spans[axis] = (ends[0], ends[1])
    return spans


def _observation(entry: Entry, spans: Spans, quantities: list[str]) -> Observation:
    keys = entry.mapping(required=["quantity"])
    chosen = tuple(dict.fromkeys(item.choice(quantities) for item in keys["quantity"].listed()))
    coordinates = {axis: _points(keys[axis], *span) for axis, span in (spans | {"t": (0.0, math.inf)}).items()}
    observation = Observation(chosen, coordinates)
    if not 0 < len(chosen) * math.prod(observation.shape) <= MAX_POINTS:
        entry.refuse("nothing to observe, or too much", f"Ask for 1 to {MAX_POINTS:,} quantities times points.")
    return observation


def _points(entry: Entry, low: float, high: float) -> np.ndarray:
    if isinstance(entry.value, dict):
        keys = entry.mapping(["from", "to", "step"], required=["from", "to", "step"])
        first, last, step = keys["from"].number(), keys["to"].number(), keys["step"].number(positive=True)
        if not 0 <= (last - first) / step < MAX_POINTS:
            entry.refuse("this range is empty or too fine", f"Keep 'from' below 'to', within {MAX_POINTS:,} steps.")
        count = math.floor((last - first) / step + 1e-9) + 1
        decimals = 12 - math.floor(math.log10(max(abs(first), abs(last), step)))
        values = [min(round(first + i * step, decimals), last) if i else first for i in range(count)]
    else:
        values = [item.number() for item in entry.listed()]
    for value in values:
        if not low <= value <= high:
            entry.refuse(f"{value:g} is outside the domain", f"Give values from {low:g} to {high:g}.")
    return np.unique(values)


def _sampling(entry: Entry, random: list[Distribution | Field], observation: Observation) -> Sampling:
    keys = entry.mapping(["method", "samples", "seed", "tolerance"])
    method = keys["method"].choice(METHODS) if "method" in keys else "auto"
    samples = keys["samples"].integer(1, 100_000_000) if "samples" in keys else 16384
    if random and samples < 2:
        keys["samples"].refuse("one sample has no error bar", "Give at least 2.")
    if method == "weighted" and (len(random) > 1 or any(isinstance(p, Field) for p in random)):
        keys["method"].refuse("the paper's weights exist for one random scalar only", "Use auto or sobol.")
    if random and samples * len(observation.quantities) * math.prod(observation.shape) > MAX_STORED_VALUES:
        entry.refuse(f"samples times points exceeds {MAX_STORED_VALUES:,}", "Lower sampling.samples or observe less.")
    return Sampling(method, samples, keys["seed"].integer(0, 2**64) if "seed" in keys else secrets.randbits(32),
                    keys["tolerance"].number(positive=True) if "tolerance" in keys else None)


def _solver(entry: Entry, spans: Spans, single_solve: bool) -> SolverSettings:
    keys = entry.mapping(["method", "tolerance", "cells", "cfl", "dt"])
    given: dict = {key: keys[key].number(positive=True) for key in ("tolerance", "cfl", "dt") if key in keys}
    for key, low, high in [("tolerance", 1e-12, 0.1), ("cfl", 1e-3, 1), ("dt", spans["t"][1] / MAX_FIXED_STEPS, 1e300)]:
        if key in given and not low <= given[key] <= high:
            keys[key].refuse(f"{given[key]:g} is out of range", f"Give a value from {low:g} to {high:g}.")
    if "method" in keys:
        given["method"] = keys["method"].choice(["characteristics", "weno"])
    if "cells" in keys:
        given["cells"] = keys["cells"].integer(8, int(MAX_GRID_CELLS ** (1 / (len(spans) - 1))))
    return SolverSettings(**given, lone=single_solve)
