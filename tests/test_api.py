"""What programs may import."""

import importlib
import subprocess
import sys

import pytest

import kwcdf_cli

RELEASED = {
    "config.experiment": ["Experiment", "load"],
    "store.result": ["Quantity", "Result"],
    "store.hdf5": ["open_result", "write_result"],
    "studies.single": ["run"],
    "studies.comparison": ["compare"],
    "studies.paper": ["main"],
    "plots.figures": ["plot"],
    "errors": ["InputError", "ComputationError"],
    "cli": ["main"],
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_paths_stay_valid(module):
    for name in RELEASED[module]:
        found = getattr(importlib.import_module(f"kwcdf_cli.{module}"), name)
        assert name not in kwcdf_cli.__all__ or getattr(kwcdf_cli, name) is found


def test_every_export_resolves_and_none_is_loaded_early():
    assert all(callable(getattr(kwcdf_cli, name)) and name in dir(kwcdf_cli) for name in kwcdf_cli.__all__)
    script = "import sys, kwcdf_cli.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
