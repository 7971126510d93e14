"""The entry to this package: a config goes in, and a validated `Experiment` comes out."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from kwcdf_cli.config.language.objects import entry_of, overrides_of
from kwcdf_cli.config.reader import read_experiment
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.support.arguments import path_argument

Config = Experiment | Mapping[str, Any] | str | Path
"""What a study takes: an experiment, or whatever `load` makes one from."""


def load(path: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | Iterable[str] = ()) -> Experiment:
    """Reads and validates a config, from a file or from a mapping that has the same keys.

    The overrides map dotted keys to values, or else each is `dotted.key=value`, as for `--set`.
    """
    source = entry_of(path) if isinstance(path, Mapping) else path_argument("config", path, "a path or a mapping")
    return read_experiment(source, overrides_of(overrides))
