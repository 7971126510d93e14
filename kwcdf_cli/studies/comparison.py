"""Direct Monte Carlo against the CDF method, and the two crossed pairs."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.config.experiment import Config
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.cache import MemoryCache
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.ensemble.workers import Threads
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.plan import METHODS, Sampling, estimate, least_solves
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.store.hdf5 import write_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.running.study import prepared
from kwcdf_cli.studies.single import run
from kwcdf_cli.support.arguments import check, check_count

SOLVERS = ("characteristics", "weno")
_SHARED_REALISATIONS = 8
_REFERENCE_LEAD = 8  # The reference has at least this many times the solves of any curve.
_TIME_SHARES = (0.1, 0.4)  # Of the seconds, for each of a solver's two curves.
_SMALLEST = 4
_FEWEST_REPEATS, _MOST_REPEATS, _REPEATED_SOLVES = 2, 8, 1000  # A size is repeated until it has taken so many solves.


@dataclass(frozen=True)
class _Extent:
    """The largest budget of a convergence curve: `samples`, or as near to that as `seconds` allow."""

    samples: int
    seconds: float

    def sizes(self, smallest: int) -> list[int]:
        """Each is double the last. A curve needs two."""
        if math.isinf(self.seconds):
            return [
                max(round(self.samples / 2**k), 2)
                for k in range(max(int(math.log2(self.samples / smallest)), 1), -1, -1)
            ]
        return [smallest * 2**k for k in range(max(int(math.log2(max(self.samples / smallest, 1))), 1) + 1)]

    def repeats(self, size: int) -> int:
        solves = _REPEATED_SOLVES if math.isinf(self.seconds) else _REPEATED_SOLVES // 8
        return min(max(solves // size, _FEWEST_REPEATS), _MOST_REPEATS)


def _cdfs(g: Evaluator, sampling: Sampling, level: np.ndarray) -> np.ndarray:
    """The CDFs from a whole run with this budget, which includes its searches."""
    g.discard()
    found = estimate(g, sampling, [Question()] * g.outputs)
    return np.array([found.law(output).answer(at, np.empty(0)).sides.cdf for output, at in enumerate(level)])


def _curve(
    g: Evaluator, method: str, seed: int, level: np.ndarray, truth: np.ndarray, extent: _Extent
) -> tuple[dict[str, Any], np.ndarray]:
    """The errors, and the first repeat's CDFs at the last size. A solve that was made before is not made again."""
    curve: dict[str, Any] = {"samples": [], "error": []}
    smallest = least_solves(Sampling(method, 0, seed), g.dimension, g.outputs) if method == "lines" else _SMALLEST
    started, each = time.perf_counter(), 0.0
    for size in extent.sizes(smallest):
        repeats = extent.repeats(size)
        if len(curve["samples"]) >= 2 and time.perf_counter() - started + repeats * size * each > extent.seconds:
            break
        cdfs = np.array([_cdfs(g, Sampling(method, size, seed + 1 + repeat), level) for repeat in range(repeats)])
        each = g.busy_seconds / (g.solves - g.reused)
        curve["samples"].append(size)
        curve["error"].append(float(np.mean(np.sqrt(np.mean((cdfs - truth) ** 2, axis=(1, 2))))))
    curve["rate"] = float(-np.polyfit(np.log(curve["samples"]), np.log(np.maximum(curve["error"], 1e-16)), 1)[0])
    return curve, cdfs[0]


def _solver_difference(traced: Evaluator, grid: Evaluator, seed: int) -> dict[str, Any]:
    normals = np.random.default_rng(seed).standard_normal(
        (_SHARED_REALISATIONS if traced.dimension else 1, traced.dimension)
    )
    gaps = np.abs(traced.keep([normals], 0) - grid.keep([normals], 0))
    columns = traced.response.experiment.observation.columns
    return {
        "largest": float(gaps.max()),
        "realisations": len(gaps),
        "each": gaps.max(axis=1).tolist(),
        "by_quantity": {name: gaps[:, own].max(axis=1).tolist() for name, own in columns.items()},
        "grid": grid.response.solver.schemes[0].label,
    }


def _add_curves(result: Result, models: dict[str, Evaluator], extent: _Extent, announce: Callable[[str], None]) -> None:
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
    best = report["estimator"] if report["estimator"] in set(METHODS) - {"random"} else "sobol"
    for solver, share in zip(SOLVERS if dimension else (), _TIME_SHARES, strict=False):
        g, own, curves = models[solver], replace(extent, seconds=share * extent.seconds), []
        earlier_seconds, earlier_solves = g.busy_seconds, g.solves  # Those include loading the kernels.
        for estimator in ["random", best]:
            announce(f"Measuring {solver} with {estimator}.")
            curve, cdfs = _curve(g, estimator, report["seed"], level, truth, own)
            curves.append({"solver": solver, "estimator": estimator, **curve, "cdf": cdfs[point].tolist()})
        # A solve has one price on both curves, whatever the batches that it came in.
        each = (g.busy_seconds - earlier_seconds) / (g.solves - g.reused - earlier_solves)
        report["curves"] += [curve | {"seconds": [size * each for size in curve["samples"]]} for curve in curves]
    report["overlay"] = {"quantity": name, "point": point, "level": level[point].tolist(), "cdf": truth[point].tolist()}


def _with_kinematic_wave(experiment: Experiment, announce: Callable[[str], None]) -> Experiment:
    """Both solvers are of the kinematic wave, so a channel whose wave was left open is compared with that."""
    river = experiment.problem
    if not isinstance(river, Network) or river.is_one_kinematic_reach:
        return experiment
    if not (kinematic := river.with_auto_as_kinematic()).is_one_kinematic_reach:
        return experiment
    announce("Both solvers are of the kinematic wave, so the channel takes that.")
    tolerance = (experiment.solver if experiment.states_tolerance else SolverSettings()).tolerance
    return replace(experiment, problem=kinematic, solver=replace(experiment.solver, tolerance=tolerance))


def compare(
    experiment: Config,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    seconds: float = 20,
    samples: int | None = None,
    announce: Callable[[str], None] = lambda message: None,
) -> Result:
    """The experiment's own result, with the comparison added to its report.

    The curves take about `seconds`; or, given `samples`, each goes on to so many solves, however long that takes.
    """
    check("seconds", seconds, isinstance(seconds, int | float) and seconds >= 0, "a number of seconds")
    check_count("samples", samples)
    experiment = prepared(experiment, output)
    experiment = _with_kinematic_wave(experiment, announce)
    if experiment.form.chooses_grid:
        raise InputError(
            "compare sets characteristics against WENO, and WENO solves no diffusive wave, soil, basin or "
            "network. To judge such a run's accuracy, run it again with a smaller solver.tolerance or another "
            "sampling.method, and give both result files to `kwcdf compare`."
        )
    variants = {name: replace(experiment, solver=replace(experiment.solver, method=name)) for name in SOLVERS}
    extent, reference = _Extent(experiment.sampling.samples // _REFERENCE_LEAD, seconds), variants["characteristics"]
    if samples is not None:
        sampling = replace(reference.sampling, samples=max(reference.sampling.samples, _REFERENCE_LEAD * samples))
        extent, reference = _Extent(samples, math.inf), replace(reference, sampling=sampling).with_seed(sampling.seed)
    result = run(reference, threads=threads, announce=announce)
    with ExitStack() as stack, np.errstate(all="ignore"):
        responses = {name: Response(variant, announce) for name, variant in variants.items()}
        models = {
            name: Evaluator(response, stack.enter_context(closing(Threads(response, threads))), MemoryCache())
            for name, response in responses.items()
        }
        result.report["solver_difference"] = _solver_difference(
            models["characteristics"], models["weno"], experiment.sampling.seed
        )
        _add_curves(result, models, extent, announce)
    if output is not None:
        write_result(result, Path(output))
    return result
