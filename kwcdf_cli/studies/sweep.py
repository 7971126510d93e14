"""One experiment under every combination of some settings, and the setting at which a chance meets an aim."""

import json
import shutil
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import fields, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.config.experiment import Config
from kwcdf_cli.config.reader import read_experiment
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.config.study.sweep import Sweep
from kwcdf_cli.ensemble.cluster import scheduler_at
from kwcdf_cli.errors import InputError
from kwcdf_cli.store.hdf5 import write_result
from kwcdf_cli.store.result import Quantity, Result
from kwcdf_cli.store.shown import scenario_label
from kwcdf_cli.studies.description import headings
from kwcdf_cli.studies.running.study import Progress, prepared
from kwcdf_cli.studies.single import run
from kwcdf_cli.summary.sweep import leading

Scenario = dict[str, Any]
_MOST_REFINEMENTS = 5
_CLOSE = 0.003  # In normal scores: a chance this near the aim, or within its own error of it, needs no further run.
_REMOTE = 1e-300
# Entries of the first scenario's report that stand for all.
_SHARED = "seed estimator estimator_reason solver assumed units start span return_periods epistemic".split()
_SHARED += ["reservoirs", "basins", "thresholds_by_place"]


class _Runner:
    """Runs scenarios with one seed. Each has a result of its own in `folder` until all are done, to resume from."""

    def __init__(self, sweep: Sweep, folder: Path | None, options: dict[str, Any]) -> None:
        self._sweep, self._folder, self._options = sweep, folder, options
        self.reports: list[dict[str, Any]] = []

    def load(self, scenario: Scenario) -> Experiment:
        settings = [f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in scenario.items()]
        return read_experiment(self._sweep.source, (*self._sweep.overrides, *settings))

    def run(self, experiment: Experiment) -> Result:
        if self.reports:
            experiment = experiment.with_seed(self.reports[0]["seed"])
        output = self._folder / f"{len(self.reports)}.h5" if self._folder else None
        is_begun = bool(output and any(output.parent.glob(f"{output.name}*")))
        options: dict[str, Any] = self._options | {"resume": self._options["resume"] and is_begun}
        result = run(experiment, output, **options)
        self.reports.append(result.report)
        # Scenarios have ensembles of different sizes and weights, so only their curves are kept.
        quantities = {name: replace(own, ensemble=own.ensemble[:0].copy()) for name, own in result.quantities.items()}
        return replace(result, quantities=quantities, inputs={}, solves={})


def _score(result: Result) -> tuple[float, float]:
    """The normal score of the chance that the aim is for, and its standard error. A mere bound has an infinite one."""
    mark = leading(result.report["results"])["thresholds"][0]
    chance = max(mark.get("bound", min(mark["cdf"], mark["exceedance"])), _REMOTE)
    score = float(ndtri(chance)) * (1 if mark["exceedance"] < 0.5 else -1)
    return score, np.inf if "bound" in mark else mark["stderr"] * np.sqrt(2 * np.pi) * np.exp(score**2 / 2)


def _meeting(sweep: Sweep, known: dict[float, tuple[float, float]], at: Callable[[float], Result]) -> dict[str, Any]:
    """Regula falsi on the normal score, in the logarithm of the first key if that is positive. `known` has the scores
    so far, by its value. The result is empty unless they cross the aim exactly once."""
    aim, has_logarithm = float(ndtri(sweep.aim)), min(known) > 0
    scaled, unscaled = (np.log, np.exp) if has_logarithm else (np.asarray, np.asarray)
    is_above = [known[value][0] > aim for value in sorted(known)]
    if len(crossings := np.flatnonzero(np.diff(is_above))) != 1:
        return {}
    ends = sorted(known)[crossings[0] : crossings[0] + 2]
    for _ in range(_MOST_REFINEMENTS):
        (low, high), (first, last) = scaled(ends), (known[end][0] for end in ends)
        slope = (last - first) / (high - low)
        value = float(f"{unscaled(low + (aim - first) / slope):.9g}")
        score, error = known[value] = known.get(value) or _score(at(value))
        ends[(score > aim) == (last > aim)] = value
        if abs(score - aim) <= max(_CLOSE, error if np.isfinite(error) else 0):
            break
    if not np.isfinite(error):
        return {}
    # The last step is taken on trust, so half of it counts as an error.
    value = float(np.clip(unscaled(scaled(value) + (aim - score) / slope), ends[0], ends[1]))
    stderr = np.hypot(error, (aim - score) / 2) / abs(slope) * (value if has_logarithm else 1)
    return {"value": value, "stderr": float(stderr)}


def _aims(sweep: Sweep, done: list[tuple[Scenario, Result]], runner: _Runner) -> tuple[list[dict], list[str]]:
    """The rows of `aims`, and warnings."""
    assert sweep.amounts
    (key, written), rows, warnings = next(iter(sweep.vary.items())), [], []
    for index in range(stride := len(done) // len(written)):
        others = {name: value for name, value in done[index][0].items() if name != key}

        def at(value: float, others: Scenario = others) -> Result:
            stated = f"{value / sweep.unit.factor:.9g} {sweep.unit.name}" if sweep.unit else value
            return runner.run(replace(runner.load({key: stated} | others), epistemic=()))  # It needs no limits.

        known = {value: _score(result) for value, (_, result) in zip(sweep.amounts, done[index::stride], strict=True)}
        rows.append({"scenario": others, "value": None, "stderr": None} | _meeting(sweep, known, at))
        if rows[-1]["value"] is None:
            warnings.append(
                f"No single value of {key} meets the aim{f' with {scenario_label(others)}' * bool(others)}. "
                "Give values on both sides of it, between which the chance only rises or only falls."
            )
    return rows, warnings


def _side_by_side(parts: list[tuple[Scenario, Quantity]]) -> Quantity:
    first = parts[0][1]
    arrays: dict[str, Any] = {
        own.name: np.concatenate([getattr(part, own.name) for _, part in parts], axis=-1)
        for own in fields(Quantity)
        if own.metadata and all(getattr(part, own.name) is not None for _, part in parts)
    }
    points = {"scenario": np.concatenate([[scenario_label(own)] * part.level.shape[1] for own, part in parts])}
    points |= {axis: np.concatenate([part.points[axis] for _, part in parts]) for axis in first.points}
    return Quantity(**arrays, probability=first.probability, points=points)


def _warnings(done: list[tuple[Scenario, Result]]) -> list[str]:
    """Each once, with its scenarios unless all have it."""
    where: dict[str, list[str]] = {}
    for scenario, result in done:
        for warning in result.report["warnings"]:
            where.setdefault(warning, []).append(scenario_label(scenario))
    return [warning if len(own) == len(done) else f"With {'; '.join(own)}: {warning}" for warning, own in where.items()]


def _joined(experiment: Experiment, done: list[tuple[Scenario, Result]]) -> Result:
    first, names = done[0][1], list(done[0][1].quantities)
    report = {key: first.report[key] for key in _SHARED if key in first.report}
    rows = [{"scenario": scenario} | row for scenario, result in done for row in result.report["results"]]
    rows.sort(key=lambda row: names.index(row["quantity"]))
    quantities = {name: _side_by_side([(own, result.quantities[name]) for own, result in done]) for name in names}
    return Result(
        config=experiment.with_seed(report["seed"]).open_config,
        report={"name": experiment.name, **headings(experiment)}
        | report
        | {"warnings": _warnings(done), "results": rows},
        points=max((own.points for own in quantities.values()), key=len),
        weight=first.weight[:0],
        replicate=first.replicate[:0],
        inputs={},
        quantities=quantities,
    )


def sweep(
    experiment: Config,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    progress: Progress = lambda done, total: None,
    announce: Callable[[str], None] = lambda message: None,
    resume: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Run every scenario of a config's `sweep` on the same random numbers. The arguments are those of `run`."""
    started, experiment = time.perf_counter(), prepared(experiment, output)
    if not (plan := experiment.sweep):
        raise InputError(f"{experiment.name}: there is no 'sweep'. Add one, as in sweep: {{vary: {{KEY: [1, 2]}}}}.")
    folder = Path(output).with_name(f".{Path(output).name}.scenarios") if output else None
    if folder and not resume:
        shutil.rmtree(folder, ignore_errors=True)
    scenarios = [dict(zip(plan.vary, values, strict=True)) for values in product(*plan.vary.values())]

    def overall(done: int, total: int) -> None:
        progress(len(runner.reports) * total + done, max(len(scenarios), len(runner.reports) + 1) * total)

    with scheduler_at(scheduler, threads) if scheduler else nullcontext() as address:
        options = {
            "threads": threads,
            "progress": overall,
            "announce": announce,
            "resume": resume,
            "scheduler": address,
        }
        runner = _Runner(plan, folder, options)
        experiments = list(map(runner.load, scenarios))  # A mistake in any is found before the first is solved.
        if plan.aim and not all(any(question.thresholds for question in own.questions) for own in experiments):
            raise InputError(f"{experiment.name}: sweep.aim: there is no threshold for it. Add observe.thresholds.")
        done = [(scenario, runner.run(own)) for scenario, own in zip(scenarios, experiments, strict=True)]
        result = _joined(experiment, done)
        report, unit = result.report, {"unit": plan.unit.name, "factor": plan.unit.factor} if plan.unit else {}
        report["sweep"] = {"vary": plan.vary, "amounts": plan.amounts, "aim": plan.aim} | unit
        if plan.aim:
            report["aims"], warnings = _aims(plan, done, runner)
            report["warnings"] += warnings
    report["solves"] = sum(own["solves"] for own in runner.reports)
    report |= {"reused": sum(own.get("reused", 0) for own in runner.reports)} if resume else {}
    report["seconds"] = {key: sum(own["seconds"][key] for own in runner.reports) for key in ("compile", "solve")}
    report["seconds"]["total"] = time.perf_counter() - started
    if folder and output:
        write_result(result, Path(output))
        shutil.rmtree(folder)
    return result
