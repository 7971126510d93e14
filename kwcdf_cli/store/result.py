"""A finished run, as it is stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Quantity:
    """Arrays whose last axis is the observed point."""

    ensemble: np.ndarray
    level: np.ndarray
    cdf: np.ndarray
    exceedance: np.ndarray
    stderr: np.ndarray
    exact_cdf: np.ndarray | None = None


@dataclass(frozen=True)
class Result:
    config: str
    report: dict[str, Any]
    """What `kwcdf run --json` prints."""
    points: dict[str, np.ndarray]
    """By coordinate, its value at each point."""
    weight: np.ndarray
    replicate: np.ndarray
    inputs: dict[str, np.ndarray]
    quantities: dict[str, Quantity]
    rays: np.ndarray | None = None
    """(x, t) by ray and station, for the realisation with every input at its median."""
    shocks: np.ndarray | None = None
    """(x, t) of points on that realisation's shocks."""
