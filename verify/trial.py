"""One random problem: a config, and the ranges in which an independent reference puts its answers."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

import kwcdf_cli

_SLACK = 0.01  # Of a quantity's largest value.
_REFINEMENTS = 3  # Times the change from a reference of half the cells. A smeared kink converges as a square root.


@dataclass(frozen=True)
class Trial:
    config: dict
    low: np.ndarray
    """In the order of the result's rows."""
    high: np.ndarray


def as_yaml(config):
    return yaml.safe_dump(json.loads(json.dumps(config)), sort_keys=False, default_flow_style=None)


def report_of(config):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trial.yaml").write_text(as_yaml(config))
        return kwcdf_cli.run(Path(folder, "trial.yaml"), threads=1).report


def allowed(fine, coarse, windows, scale):
    """The range of a first-order reference over each window of indices, widened by its own error."""
    slack = np.array([_REFINEMENTS * np.abs(fine[w] - coarse[w]).max() + _SLACK * scale for w in windows])
    return np.array([fine[w].min() for w in windows]) - slack, np.array([fine[w].max() for w in windows]) + slack


def around(indices, reach, fineness=1):
    return [slice(fineness * max(index - reach, 0), fineness * (index + reach + 1)) for index in indices]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def quiet_start(rng, window):
    """A steady spell before anything happens. A feature of 1% of the window is then down to 1e-6 of the period."""
    return 0.0 if rng.random() < 0.3 else window * log_uniform(rng, 1, 1e4)


def plain(parameters):
    return {name: float(value) for name, value in parameters._asdict().items()}
