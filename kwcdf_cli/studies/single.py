"""One run of an experiment."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.experiment import Experiment, load
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.estimators.choice import Plan, choose
from kwcdf_cli.estimators.statistics import Sample
from kwcdf_cli.model.problem import Problem
from kwcdf_cli.solvers.characteristics import TimeMarch
from kwcdf_cli.solvers.scheme import Values
from kwcdf_cli.solvers.weno import Weno
from kwcdf_cli.store.hdf5 import check_destination, write_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.exact import closed_form, exact_cdf, exact_values
from kwcdf_cli.studies.summary import curves, summary_row
from kwcdf_cli.studies.wave_diagram import wave_diagram


@dataclass(frozen=True)
class Ensemble:
    values: np.ndarray
    """By realisation, quantity and point."""
    scalars: Values
    scheme_counts: np.ndarray


def solve_plan(response: Response, plan: Plan, threads: int | None,
               progress: Callable[[int, int], None] = lambda done, total: None) -> Ensemble:
    parts, done = [], 0
    for solution, scalars in response.map(plan.batches(), threads):
        parts.append((solution, scalars))
        done += len(solution.values)
        progress(done, sum(plan.sizes))
    values = np.concatenate([solution.values for solution, _ in parts])
    scalars = {name: np.concatenate([part[name] for _, part in parts]) for name in response.inputs.scalars}
    counts = np.bincount(np.concatenate([s.scheme for s, _ in parts]), minlength=len(response.solver.schemes))
    return Ensemble(values.reshape(*values.shape[:2], -1), scalars, counts)


def run(experiment: Experiment | str | Path, output: str | Path | None = None, *, threads: int | None = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
        announce: Callable[[str], None] = lambda message: None) -> Result:
    """Solve an experiment or a config file, and write the result to `output` if one is given."""
    started = time.perf_counter()
    if not isinstance(experiment, Experiment):
        experiment = load(experiment)
    if output is not None:
        check_destination(Path(output))
    response = Response(experiment, announce)
    solving = time.perf_counter()
    plan = choose(experiment.sampling, response.inputs.dimension, lambda normals: response(normals)[0].values)
    ensemble = solve_plan(response, plan, threads, progress)
    seconds = {"compile": response.compile_seconds, "solve": time.perf_counter() - solving - response.compile_seconds}
    result = _summarise(experiment, response, plan, ensemble)
    scheme = response.solver.schemes[int(np.argmax(ensemble.scheme_counts))]
    if isinstance(scheme, TimeMarch) and isinstance(experiment.problem, Problem):
        medians = response.inputs.realise(np.zeros((1, plan.dimension)))
        rays, shocks = wave_diagram(scheme, experiment.problem, medians)
        result = replace(result, rays=rays, shocks=shocks)
    result.report["seconds"] = seconds | {"total": time.perf_counter() - started}
    if output is not None:
        write_result(result, Path(output))
    return result


def _summarise(experiment: Experiment, response: Response, plan: Plan, ensemble: Ensemble) -> Result:
    coordinates = experiment.observation.coordinates
    grids = np.meshgrid(*coordinates.values(), indexing="ij")
    points = {axis: grid.ravel() for axis, grid in zip(coordinates, grids, strict=True)}
    weight, replicate, rows, quantities = plan.weights(), plan.replicate, [], {}
    position = next(iter(ensemble.scalars.values())) if plan.method == "weighted" else None
    for column, name in enumerate(experiment.observation.quantities):
        values = ensemble.values[:, column]
        samples = [Sample(at_point, weight, replicate, position) for at_point in values.T]
        quantities[name] = curves(values, samples)
        new = [{"quantity": name, **{axis: float(at[i]) for axis, at in points.items()},
                **summary_row(sample, experiment)} for i, sample in enumerate(samples)]
        if (formula := closed_form(experiment, name)) is not None:
            exact = exact_values(experiment, formula, response.inputs, next(plan.batches()))
            for row, error in zip(new, np.abs(values[: len(exact)] - exact).max(axis=0), strict=True):
                row["solver_error"] = float(error) if np.isfinite(error) else None
            reference = exact_cdf(experiment, formula, response.inputs, quantities[name].level)
            quantities[name] = replace(quantities[name], exact_cdf=reference)
        rows += new
    used = {s: int(n) for s, n in zip(response.solver.schemes, ensemble.scheme_counts, strict=True) if n}
    warnings = [f"Characteristics cannot settle {count:,} of {len(weight):,} realisations, so {scheme.label} solved "
                "them. solver.tolerance does not apply there, and standard errors leave out the grid's error: "
                "double solver.cells to check it." for scheme, count in used.items()
                if isinstance(scheme, Weno) and experiment.solver.method != "weno"]
    report = {"name": experiment.name, "solves": plan.solves, "warnings": warnings, "seed": plan.seed,
              "estimator": plan.method, "estimator_reason": plan.reason,
              "solver": {scheme.label: count for scheme, count in used.items()}, "results": rows}
    if plan.direction is not None:
        report["direction"] = plan.direction.tolist()
    return Result(experiment.config, report, points, weight, replicate, ensemble.scalars, quantities)
