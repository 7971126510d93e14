"""Direct Monte Carlo against the CDF method, and the two crossed pairs."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.config.experiment import Experiment, load
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.estimators.choice import Plan
from kwcdf_cli.estimators.statistics import Sample
from kwcdf_cli.store.hdf5 import check_destination, write_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.single import run

REPEATS = 4
_SMALLEST = 4
_REFERENCE_LEAD = 8
SOLVERS = ("characteristics", "weno")


def _solve_repeats(response: Response, plans: list[Plan], threads: int | None) -> np.ndarray:
    """Values by repeat, realisation and column (quantities, then points)."""
    batches = (batch for plan in plans for batch in plan.batches())
    values = np.concatenate([solution.values for solution, _ in response.map(batches, threads)])
    return values.reshape(len(plans), sum(plans[0].sizes), -1)


def _cdfs(plan: Plan, values: np.ndarray, level: np.ndarray) -> list[np.ndarray]:
    weight, replicate = plan.weights(), plan.replicate
    return [Sample(column, weight, replicate).cdf(at) for column, at in zip(values.T, level, strict=True)]


def _curve(response: Response, plan: Plan, level: np.ndarray, truth: np.ndarray, most: int, seconds: float,
           threads: int | None) -> tuple[dict[str, Any], np.ndarray]:
    """Double the sample while time allows. Returns the errors, and the first repeat's CDFs at the last size."""
    curve: dict[str, Any] = {"samples": [], "error": [], "seconds": []}
    size, spent = _SMALLEST, 0.0
    while size <= 2 * _SMALLEST or (size <= most and spent + 2 * REPEATS * curve["seconds"][-1] <= seconds):
        plans = [replace(plan, sizes=[size], seed=plan.seed + 1 + size * REPEATS + i) for i in range(REPEATS)]
        started = time.perf_counter()
        values = _solve_repeats(response, plans, threads)
        elapsed = time.perf_counter() - started
        cdfs = np.array([_cdfs(p, v, level) for p, v in zip(plans, values, strict=True)])
        curve["samples"].append(size)
        curve["error"].append(float(np.mean(np.sqrt(np.mean((cdfs - truth) ** 2, axis=(1, 2))))))
        curve["seconds"].append(elapsed / REPEATS)
        size, spent = 2 * size, spent + elapsed
    curve["rate"] = float(-np.polyfit(np.log(curve["samples"]), np.log(np.maximum(curve["error"], 1e-16)), 1)[0])
    return curve, cdfs[0]


def compare(experiment: Experiment | str | Path, output: str | Path | None = None, *, threads: int | None = None,
            seconds: float = 20, announce: Callable[[str], None] = lambda message: None) -> Result:
    """The experiment's own result, with the comparison added to its report. The curves take about `seconds`."""
    if not isinstance(experiment, Experiment):
        experiment = load(experiment)
    if output is not None:
        check_destination(Path(output))
    variants = {name: replace(experiment, solver=replace(experiment.solver, method=name)) for name in SOLVERS}
    result = run(variants["characteristics"], threads=threads, announce=announce)
    responses = {name: Response(variant, announce) for name, variant in variants.items()}
    dimension, report, quantities = responses["weno"].inputs.dimension, result.report, result.quantities.values()
    shared = [Plan("random", "", [1], dimension, report["seed"] + i) for i in range(2 * REPEATS if dimension else 1)]
    rays, grid = (_solve_repeats(response, shared, threads) for response in responses.values())
    report["solver_difference"] = {"largest": float(np.abs(rays - grid).max()), "realisations": len(shared),
                                   "each": np.abs(rays - grid).max(axis=(1, 2)).tolist(),
                                   "grid": responses["weno"].solver.schemes[0].label}
    exact = all(quantity.exact_cdf is not None for quantity in quantities)
    level = np.hstack([quantity.level for quantity in quantities]).T
    truth = np.hstack([q.exact_cdf if exact and q.exact_cdf is not None else q.cdf for q in quantities]).T
    own_error = np.sqrt(np.mean([quantity.stderr**2 for quantity in quantities]))
    report["reference"] = "the exact solution" if exact else (
        f"{report['solves']:,} solves by characteristics and {report['estimator']}, with an rms standard error of "
        f"{own_error:.1e}")
    report["curves"] = []
    column = int(np.argmax(np.sum(truth * (1 - truth), axis=1) * np.ptp(level, axis=1)))
    estimators = ["random", report["estimator"] if report["estimator"] != "random" else "sobol"]
    most = experiment.sampling.samples // _REFERENCE_LEAD
    for solver, share in zip(SOLVERS if dimension else (), (0.1, 0.4), strict=False):
        for estimator in estimators:
            announce(f"Measuring {solver} with {estimator}.")
            direction = report.get("direction") if estimator == report["estimator"] else None
            plan = Plan(estimator, "", [], dimension, report["seed"], direction and np.array(direction))
            curve, cdfs = _curve(responses[solver], plan, level, truth, most, share * seconds, threads)
            report["curves"].append({"solver": solver, "estimator": estimator, **curve,
                                     "cdf": cdfs[column].tolist()})
    name, point = divmod(column, len(result.points["t"]))
    report["overlay"] = {"quantity": list(result.quantities)[name], "point": point, "level": level[column].tolist(),
                         "cdf": truth[column].tolist()}
    if output is not None:
        write_result(result, Path(output))
    return result
