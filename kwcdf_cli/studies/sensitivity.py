"""Which inputs matter: Sobol' indices of every output, and of whether each level is passed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.config.experiment import Config
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.indices import FEWEST_BLOCKS, SMALLEST_BLOCK, Indices
from kwcdf_cli.estimators.multilevel.other_studies import indices_multilevel
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import AXES
from kwcdf_cli.studies.results.assembly import assemble
from kwcdf_cli.studies.running.study import Progress, Study, prepared

_FIGURES = ("first", "first_stderr", "total", "total_stderr")
_VAGUE = 0.1  # A standard error that leaves the ranking open.


def _rows(indices: Indices, names: list[str], results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for target, (output, level) in enumerate(indices.targets):
        place = {key: results[output][key] for key in ("quantity", *AXES, "date") if key in results[output]}
        for group, name in enumerate(names):
            figures = {key: float(getattr(indices, key)[group, target]) for key in _FIGURES}
            figures_or_none = {key: None if np.isnan(value) else value for key, value in figures.items()}
            rows.append({**place, "parameter": name, **({} if level is None else {"level": level}), **figures_or_none})
    return rows


def _warnings(indices: Indices, key: str) -> list[str]:
    """`key` is the one of `sampling` that gives more solves."""
    is_level, warnings = np.array([level is not None for _, level in indices.targets]), []
    if rare := int(np.sum(np.isnan(indices.total[0]) & is_level)):
        warnings.append(
            f"At {rare:,} threshold(s), too few realisations lie on one side for indices to be given. Raise "
            f"sampling.{key}, or choose a level that is passed more often."
        )
    errors = np.fmax(indices.first_stderr, indices.total_stderr).max(axis=0)
    if np.sum(errors > _VAGUE) > np.sum(errors <= _VAGUE):
        warnings.append(f"Most indices have a standard error above {_VAGUE}. Raise sampling.{key}.")
    return warnings


def sensitivity(
    experiment: Config,
    output: str | Path | None = None,
    *,
    threads: int | None = None,
    progress: Progress = lambda done, total: None,
    announce: Callable[[str], None] = lambda message: None,
    resume: bool = False,
    scheduler: str | None = None,
) -> Result:
    """A result like that of `run`, whose report also has `indices`. The arguments are those of `run`."""
    experiment = prepared(experiment, output)
    if not (groups := experiment.inputs.groups()):
        raise InputError("nothing is random, so there is no variance to share out. Give a parameter a distribution.")
    if experiment.sampling.samples < (least := FEWEST_BLOCKS * SMALLEST_BLOCK * (len(groups) + 2)):
        raise InputError(f"sampling.samples: {len(groups)} parameter(s) need at least {least:,} solves. Raise it.")
    with Study(output, threads, progress, announce, resume, scheduler) as study:
        g = study.start(experiment)
        sampling = g.response.experiment.sampling
        indices, found = indices_multilevel(g, list(groups.values()), experiment.questions, sampling)
        study.stop_the_clock()
        result = assemble(g, found)
        result.report["indices"] = _rows(indices, list(groups), result.report["results"])
        result.report["warnings"] += _warnings(indices, "effort" if found.shortening else "samples")
        return study.finish(result)
