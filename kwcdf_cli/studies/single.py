"""One run of an experiment."""

from collections.abc import Callable
from pathlib import Path

from kwcdf_cli.config.experiment import Config
from kwcdf_cli.estimators.multilevel.choice import estimate_multilevel
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.results.assembly import assemble
from kwcdf_cli.studies.running.study import Progress, Study, prepared
from kwcdf_cli.studies.running.weighing import weighed


def run(
    experiment: Config,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    progress: Progress = lambda done, total: None,
    announce: Callable[[str], None] = lambda message: None,
    resume: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Solve an experiment or a config file, and write the result to `output` if one is given.

    With `resume`, solves are taken from an earlier run aimed at `output`. `scheduler` is a Dask address, or `local`.
    """
    with Study(output, threads, progress, announce, resume, scheduler) as study:
        g = study.start(weighed(prepared(experiment, output).integrated(), announce))
        experiment = g.response.experiment
        found = estimate_multilevel(g, experiment.sampling, experiment.questions, g.response.inputs.members)
        study.stop_the_clock()
        return study.finish(assemble(g, found, with_limits=True))
