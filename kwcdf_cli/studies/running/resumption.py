"""Going on from an unfinished run's checkpoint, or from a finished run's result."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from kwcdf_cli import __version__
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.config.study.calibration import stored
from kwcdf_cli.errors import InputError
from kwcdf_cli.inputs.empirical import Column
from kwcdf_cli.inputs.parameters import Members, Table, marginal_of
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.store.checkpoint import Checkpoint
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.rows import row_chunks

# These change what is asked of the solves, or how many there are, but never the value of one.
_FREE = (
    "name",
    "units",
    "sweep",
    "hindcast",
    "calibration",
    "sampling.samples",
    "sampling.effort",
    "sampling.tolerance",
    "observe.thresholds",
    "observe.quantiles",
    "observe.return_periods",
    "observe.measured",
)


def provenance(experiment: Experiment) -> dict[str, str]:
    """What the values depend on beyond the config's text."""
    series = {
        f"the series of parameters.{name}": hashlib.sha256(np.r_[p.knots, p.values.ravel()]).hexdigest()[:12]
        for name, p in experiment.parameters.items()
        if isinstance(p, Table | Members)
    }
    for name, p in experiment.parameters.items():
        if isinstance(marginal := marginal_of(p), Column):
            drawn = np.r_[marginal.factor * marginal.law.values, marginal.law.weights]
            series[f"the values of parameters.{name}"] = hashlib.sha256(drawn).hexdigest()[:12]
    if posterior := experiment.posterior:
        said, arrays = stored(posterior)
        digest = hashlib.sha256(repr(said).encode() + b"".join(array.tobytes() for array in arrays.values()))
        series["the calibration"] = digest.hexdigest()[:12]
    return {"the version of kwcdf": __version__, **series, **experiment.form.fingerprints()}


def _settings(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if key in _FREE:
        return
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _settings(item, f"{key}.{name}".lstrip("."))
    elif value is not None:
        yield key, value


def _matched(experiment: Experiment, origin: dict[str, str], earlier: dict[str, Any], output: Path) -> Experiment:
    """The experiment with the earlier seed, if it named none. Any other difference is refused."""
    config = yaml.safe_load(earlier["config"])
    if experiment.seed_drawn:
        experiment = experiment.with_seed(config["sampling"]["seed"])
    defaults = {"sampling.method": "auto", **{f"solver.{k}": v for k, v in vars(type(experiment.solver)()).items()}}
    if experiment.form.chooses_grid:
        defaults["solver.tolerance"] = GRID_TOLERANCE
    old = defaults | dict(_settings(config)) | earlier["provenance"]
    new = defaults | dict(_settings(yaml.safe_load(experiment.config))) | origin
    changes = [
        f"{key} was {old.get(key, 'not given')!s:.60}, and is now {new.get(key, 'not given')!s:.60}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    if changes:
        raise InputError(f"{output}: cannot resume: {'; '.join(changes[:5])}. Undo that, or run without --resume.")
    return experiment


def _copy_solves(result: Result, checkpoint: Checkpoint) -> None:
    tables = [row_chunks(quantity.ensemble) for quantity in result.quantities.values()]
    for chunks in zip(*tables, strict=True):
        rows, values = chunks[0][0], np.hstack([chunk for _, chunk in chunks])
        solved = ~np.isnan(values[:, 0]) & (result.solves["key"][rows] != 0)
        if solved.any():
            checkpoint.append(
                result.solves["key"][rows][solved],
                values[solved],
                np.zeros(solved.sum()),
                result.solves["scheme"][rows][solved],
                np.full(solved.sum(), np.nan),
            )


def begin(
    experiment: Experiment,
    output: Path,
    checkpoint: Checkpoint,
    resume: bool,
    announce: Callable[[str], None],
    purpose: dict[str, str],
) -> Experiment:
    """Make the checkpoint ready for this run. Returns the experiment, whose seed may be the earlier run's.

    `purpose` is empty, unless the solves are not those that the result will hold, as in a calibration.
    """
    finished, origin = None, provenance(experiment) | purpose
    if resume and checkpoint.header:
        experiment = _matched(experiment, origin, checkpoint.header, output)
        checkpoint.index()
        return experiment
    if resume and output.exists() and purpose:
        announce(f"The solves behind the finished {output} were not kept; starting from the beginning.")
    elif resume and output.exists():
        finished = open_result(output)
        earlier = finished.report["provenance"]
        experiment = _matched(experiment, origin, {"config": finished.config, "provenance": earlier}, output)
        if experiment.sampling.samples < (before := yaml.safe_load(finished.config)["sampling"].get("samples", 0)):
            raise InputError(
                f"{output}: cannot resume: sampling.samples was {before}, and is now smaller. "
                "Raise it, or run without --resume."
            )
    elif resume:
        announce(f"There is no earlier run at {output}; starting from the beginning.")
    elif checkpoint.header:
        announce("Starting afresh over an unfinished run; --resume would have gone on from it.")
    checkpoint.start({"config": experiment.config, "provenance": origin})
    if finished:
        _copy_solves(finished, checkpoint)
        checkpoint.index()
    return experiment
