"""Direct Monte Carlo against the CDF method, and the two crossed pairs."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.ensemble.workers import Threads
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.draws.sampler import Draws
from kwcdf_cli.estimators.lines.parallel import LEAST_PER_LINE, Course, Lines, some_of
from kwcdf_cli.estimators.lines.single_line import SingleLine
from kwcdf_cli.estimators.mixture import Mixture, Part
from kwcdf_cli.store.hdf5 import write_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.single import run
from kwcdf_cli.studies.study import prepared

REPEATS = 4  # Of each size, whose errors are averaged.
_REFERENCE_LEAD = 8  # The reference has at least this many times the solves of any curve.
SOLVERS = ("characteristics", "weno")
_TIME_SHARES = (0.1, 0.4)  # Of the seconds, for each of a solver's two curves.


@dataclass(frozen=True)
class _Trial:
    """An estimator at any size. It is given the reference run's direction, and searches for none."""

    g: Evaluator
    method: str
    direction: np.ndarray | None

    @property
    def smallest(self) -> int:
        return 4 if self.method != "lines" else 8 if self.g.dimension == 1 else 2 * LEAST_PER_LINE

    def cdfs(self, size: int, seed: int, level: np.ndarray) -> np.ndarray:
        g, exact, limit = self.g, np.zeros(self.g.outputs), self.g.solves + size
        g.discard()
        body: Draws | SingleLine | Lines
        if self.method != "lines":
            aligned = None if self.direction is None else Mixture([(1, Part.widened(self.direction[None], 1))])
            body = Draws(g, self.method, seed, aligned, replicates=1)
            body.grow_to(size)
        elif self.direction is None:
            body = SingleLine(g, seed, exact, min(1 + size / 4, 6.0), size)
        else:
            outputs = range(g.outputs)
            body = Lines(
                g, Course(direction=self.direction, noise=exact, followed=outputs, refined=some_of(outputs)), seed, size
            )
        while body.grow(limit - g.solves):
            pass
        return np.array([body.law(output).sides(at).cdf for output, at in enumerate(level)])


def _curve(
    trial: _Trial, seed: int, level: np.ndarray, truth: np.ndarray, most: int, seconds: float
) -> tuple[dict[str, Any], np.ndarray]:
    """Double the sample while time allows. Returns the errors, and the first repeat's CDFs at the last size."""
    curve: dict[str, Any] = {"samples": [], "error": [], "seconds": []}
    size, spent = trial.smallest, 0.0
    while size <= 2 * trial.smallest or (size <= most and spent + 2 * REPEATS * curve["seconds"][-1] <= seconds):
        started = time.perf_counter()
        cdfs = np.array([trial.cdfs(size, seed + 1 + size * REPEATS + i, level) for i in range(REPEATS)])
        elapsed = time.perf_counter() - started
        curve["samples"].append(size)
        curve["error"].append(float(np.mean(np.sqrt(np.mean((cdfs - truth) ** 2, axis=(1, 2))))))
        curve["seconds"].append(elapsed / REPEATS)
        size, spent = 2 * size, spent + elapsed
    curve["rate"] = float(-np.polyfit(np.log(curve["samples"]), np.log(np.maximum(curve["error"], 1e-16)), 1)[0])
    return curve, cdfs[0]


def _solver_difference(rays: Evaluator, grid: Evaluator, seed: int) -> dict[str, Any]:
    normals = np.random.default_rng(seed).standard_normal((2 * REPEATS if rays.dimension else 1, rays.dimension))
    gaps = np.abs(rays.keep([normals], 0) - grid.keep([normals], 0))
    columns = rays.response.experiment.observation.columns
    return {
        "largest": float(gaps.max()),
        "realisations": len(gaps),
        "each": gaps.max(axis=1).tolist(),
        "by_quantity": {name: gaps[:, own].max(axis=1).tolist() for name, own in columns.items()},
        "grid": grid.response.solver.schemes[0].label,
    }


def _add_curves(
    result: Result, models: dict[str, Evaluator], most: int, seconds: float, announce: Callable[[str], None]
) -> None:
    report, quantities = result.report, result.quantities.values()
    exact = all(quantity.exact_cdf is not None for quantity in quantities)
    level = np.hstack([quantity.level for quantity in quantities]).T
    truth = np.hstack([q.exact_cdf if exact and q.exact_cdf is not None else q.cdf for q in quantities]).T
    own_error = np.sqrt(np.mean(np.hstack([quantity.stderr for quantity in quantities]) ** 2))
    report["reference"] = (
        "the exact solution"
        if exact
        else (
            f"{report['solves']:,} solves by characteristics and {report['estimator']}, with an rms standard error of "
            f"{own_error:.1e}"
        )
    )
    report["curves"], dimension = [], models["weno"].dimension
    # The figure shows the first quantity, at its most uncertain point.
    name, first = next(iter(result.quantities.items()))
    point = int(np.argmax(np.sum(first.cdf * (1 - first.cdf), axis=0) * np.ptp(first.level, axis=0)))
    aligned = np.pad(report["direction"], (0, dimension - len(report["direction"]))) if "direction" in report else None
    for solver, share in zip(SOLVERS if dimension else (), _TIME_SHARES, strict=False):
        for estimator in ["random", report["estimator"] if report["estimator"] != "random" else "sobol"]:
            announce(f"Measuring {solver} with {estimator}.")
            trial = _Trial(models[solver], estimator, None if estimator == "random" else aligned)
            curve, cdfs = _curve(trial, report["seed"], level, truth, most, share * seconds)
            report["curves"].append({"solver": solver, "estimator": estimator, **curve, "cdf": cdfs[point].tolist()})
    report["overlay"] = {"quantity": name, "point": point, "level": level[point].tolist(), "cdf": truth[point].tolist()}


def compare(
    experiment: Experiment | str | Path,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    seconds: float = 20,
    announce: Callable[[str], None] = lambda message: None,
) -> Result:
    """The experiment's own result, with the comparison added to its report. The curves take about `seconds`."""
    experiment = prepared(experiment, output)
    if experiment.form.chooses_grid:
        raise InputError(
            "compare sets characteristics against WENO, and neither solves a diffusive wave, a soil or a network. "
            "To judge such a run's accuracy, run it again with a smaller solver.tolerance or another "
            "sampling.method, and give both result files to `kwcdf compare`."
        )
    variants = {name: replace(experiment, solver=replace(experiment.solver, method=name)) for name in SOLVERS}
    result = run(variants["characteristics"], threads=threads, announce=announce)
    with ExitStack() as stack, np.errstate(all="ignore"):
        responses = {name: Response(variant, announce) for name, variant in variants.items()}
        models = {
            name: Evaluator(response, stack.enter_context(closing(Threads(response, threads))))
            for name, response in responses.items()
        }
        result.report["solver_difference"] = _solver_difference(
            models["characteristics"], models["weno"], experiment.sampling.seed
        )
        _add_curves(result, models, experiment.sampling.samples // _REFERENCE_LEAD, seconds, announce)
    if output is not None:
        write_result(result, Path(output))
    return result
