"""One run of an experiment."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from kwcdf_cli.config.experiment import Experiment, load
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.ensemble.workers import Threads, Workers
from kwcdf_cli.estimators.plan import estimate
from kwcdf_cli.store.checkpoint import Checkpoint
from kwcdf_cli.store.hdf5 import check_destination, write_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies import resumption
from kwcdf_cli.studies.assembly import assemble


def prepared(experiment: Experiment | str | Path, output: str | Path | None) -> Experiment:
    """The experiment, loaded if need be, once it is sure that the output can be written."""
    experiment = experiment if isinstance(experiment, Experiment) else load(experiment)
    if output is not None:
        check_destination(Path(output))
    return experiment


def run(
    experiment: Experiment | str | Path,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    announce: Callable[[str], None] = lambda message: None,
    resume: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Solve an experiment or a config file, and write the result to `output` if one is given.

    With `resume`, solves are taken from an earlier run aimed at `output`. `scheduler` is a Dask address, or `local`.
    """
    started, experiment = time.perf_counter(), prepared(experiment, output)
    if resume and output is None:
        raise ValueError("resume needs the output of the earlier run")
    # Overflows and the like are dealt with where they arise, so NumPy's own warnings would only alarm.
    with ExitStack() as stack, np.errstate(all="ignore"):
        checkpoint = None
        if output is not None:
            checkpoint = Checkpoint(Path(output), experiment.observation.outputs)
            stack.push(lambda error, *_, own=checkpoint: own.close(finished=error is None))
            experiment = resumption.begin(experiment, Path(output), checkpoint, resume, announce)
        response, budget = Response(experiment, announce), experiment.sampling.samples
        with closing(_workers(response, threads, scheduler, announce)) as workers:
            g = Evaluator(
                response,
                workers,
                checkpoint,
                lambda done: progress(done, budget),
                checkpoint.path.parent if checkpoint else None,
            )
            solving = time.perf_counter()
            found = estimate(g, experiment.sampling, experiment.questions)
            solved = time.perf_counter() - solving - response.compile_seconds
            result = assemble(g, found)
        result.report["seconds"] = {
            "compile": response.compile_seconds,
            "solve": solved,
            "total": time.perf_counter() - started,
        }
        if resume:
            result.report["reused"] = g.reused
        if output is not None:
            write_result(result, Path(output))
    return result


def _workers(
    response: Response, threads: int | None, scheduler: str | None, announce: Callable[[str], None]
) -> Workers:
    if scheduler is None:
        return Threads(response, threads)
    from kwcdf_cli.ensemble.cluster import Cluster

    return Cluster(response.experiment, scheduler, threads, announce)
