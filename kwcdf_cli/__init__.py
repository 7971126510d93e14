"""Distributions of uncertain kinematic waves: `load` a config, `run` it, or `open_result` a stored run."""

from importlib import import_module
from typing import Any

from kwcdf_cli.errors import ComputationError, InputError

__version__ = "0.2.0"
__all__ = ["ComputationError", "InputError", "compare", "load", "open_result", "plot", "run"]

# Imported on first use, so that `kwcdf --help` does not wait for numpy.
_HOMES = {
    "load": "config.experiment",
    "run": "studies.single",
    "compare": "studies.comparison",
    "open_result": "store.hdf5",
    "plot": "plots.figures",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
