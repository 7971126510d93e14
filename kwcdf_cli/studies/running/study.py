"""What every study needs around its solves: a checkpoint, workers, a clock, and the writing of its result."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from types import TracebackType

import numpy as np

from kwcdf_cli.config.experiment import Config, load
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.ensemble.workers import Threads, Workers
from kwcdf_cli.store.checkpoint import Checkpoint
from kwcdf_cli.store.hdf5 import check_destination, write_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.description import headings
from kwcdf_cli.studies.running import resumption
from kwcdf_cli.studies.running.pace import Pace
from kwcdf_cli.support.arguments import check, check_count, path_argument

Progress = Callable[[int, int], None]


def prepared(experiment: Config, output: str | Path | None) -> Experiment:
    """The experiment, loaded if need be, once it is sure that the output can be written."""
    experiment = experiment if isinstance(experiment, Experiment) else load(experiment)
    if output is not None:
        check_destination(path_argument("output", output))
    return experiment


class Study:
    """A context, in which `start` gives g and `finish` writes the result."""

    def __init__(
        self,
        output: str | Path | None,
        threads: int | None,
        progress: Progress,
        announce: Callable[[str], None],
        resume: bool,
        scheduler: str | None,
    ) -> None:
        check("output", output, not resume or output is not None, "the path of the run that is to be resumed")
        check_count("threads", threads)
        check("scheduler", scheduler, isinstance(scheduler, str | None), "a Dask address, or 'local'")
        for name, function in [("progress", progress), ("announce", announce)]:
            check(name, function, callable(function), "a function")
        self._output = None if output is None else path_argument("output", output)
        self._threads, self._scheduler = threads, scheduler
        self._progress, self._announce, self._resume = progress, announce, resume
        self._stack, self._workers_open, self._models = ExitStack(), ExitStack(), list[Evaluator]()
        self._started, self._solving = time.perf_counter(), 0.0

    def __enter__(self) -> "Study":
        # Overflows and the like are dealt with where they arise, so NumPy's own warnings would only alarm.
        self._stack.enter_context(np.errstate(all="ignore"))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            self._workers_open.close()
        finally:
            self._stack.__exit__(kind, error, trace)

    def start(self, experiment: Experiment, purpose: dict[str, str] | None = None) -> Evaluator:
        """Its solves are checkpointed. On a resume, its experiment may have the earlier run's seed."""
        checkpoint = None
        if self._output is not None:
            checkpoint = Checkpoint(self._output, experiment.observation.outputs)
            self._stack.push(lambda error, *_, own=checkpoint: own.close(finished=error is None))
            experiment = resumption.begin(
                experiment, self._output, checkpoint, self._resume, self._announce, purpose or {}
            )
        self._pace = Pace(experiment, self._announce)
        g = self.go_on(experiment, checkpoint)
        self._solving = time.perf_counter()
        return g

    def go_on(self, experiment: Experiment, checkpoint: Checkpoint | None = None) -> Evaluator:
        """Starts on another experiment with new workers, as a calibration does for its result."""
        self._workers_open.close()
        response, before = Response(experiment, self._announce), self.solves

        def progress(done: int) -> None:
            if planned := self._models[-1].planned:
                self._progress(before + done, before + max(planned, done))
            else:
                self._progress(before + done, self._pace.budget)
                self._pace.note(before + done, sum(g.reused for g in self._models))

        workers = self._workers_open.enter_context(closing(self._workers(response)))
        folder = self._output.resolve().parent if self._output else None
        self._models.append(Evaluator(response, workers, checkpoint, progress, folder))
        return self._models[-1]

    def _workers(self, response: Response) -> Workers:
        if self._scheduler is None:
            return Threads(response, self._threads)
        from kwcdf_cli.ensemble.cluster import Cluster

        return Cluster(response.experiment, self._scheduler, self._threads, self._announce)

    @property
    def solves(self) -> int:
        """Pilot solves that found a run to be cheap are no part of its budget, and are not counted."""
        return sum(g.solves + g.trials * g.chose_its_budget for g in self._models)

    @property
    def _compile_seconds(self) -> float:
        return sum(g.response.compile_seconds for g in self._models)

    def stop_the_clock(self) -> None:
        self._solved = time.perf_counter() - self._solving - self._compile_seconds

    def finish(self, result: Result) -> Result:
        total = time.perf_counter() - self._started
        result.report.update(solves=self.solves, **headings(self._models[0].response.experiment))
        result.report["seconds"] = {"compile": self._compile_seconds, "solve": self._solved, "total": total}
        if self._resume:
            result.report["reused"] = sum(g.reused + g.reused_trials * g.chose_its_budget for g in self._models)
        if self._output is not None:
            write_result(result, self._output)
        return result
