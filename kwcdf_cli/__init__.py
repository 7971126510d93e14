"""Distributions of uncertain kinematic waves: `load` a config, `run` it, or `open_result` a stored run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kwcdf_cli.errors import ComputationError, InputError

__version__ = "0.5.0"
__all__ = [
    "ComputationError",
    "Experiment",
    "InputError",
    "Quantity",
    "Result",
    "calibrate",
    "compare",
    "hindcast",
    "load",
    "open_result",
    "plot",
    "report",
    "run",
    "sensitivity",
    "sweep",
]

_HOMES = {
    "Experiment": "config.experiment",
    "load": "config.experiment",
    "run": "studies.single",
    "calibrate": "studies.calibration",
    "sensitivity": "studies.sensitivity",
    "sweep": "studies.sweep",
    "hindcast": "studies.hindcast",
    "compare": "studies.comparison",
    "Quantity": "store.result",
    "Result": "store.result",
    "open_result": "store.hdf5",
    "plot": "plots.figures",
    "report": "page.document",
}

if TYPE_CHECKING:
    from kwcdf_cli.config.experiment import Experiment, load
    from kwcdf_cli.page.document import report
    from kwcdf_cli.plots.figures import plot
    from kwcdf_cli.store.hdf5 import open_result
    from kwcdf_cli.store.result import Quantity, Result
    from kwcdf_cli.studies.calibration import calibrate
    from kwcdf_cli.studies.comparison import compare
    from kwcdf_cli.studies.hindcast import hindcast
    from kwcdf_cli.studies.sensitivity import sensitivity
    from kwcdf_cli.studies.single import run
    from kwcdf_cli.studies.sweep import sweep
else:

    def __getattr__(name: str) -> Any:
        """Imported on first use, so that `kwcdf --help` does not wait for NumPy."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
