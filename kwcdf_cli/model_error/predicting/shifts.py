"""Limiting the timing part of the error to what a shift in time can do.

The law takes a shift as the hydrograph's slope times a delay. On a steep limb that tangent passes far above the
crest, but a wave that comes early is no higher for it. So the part is kept within the range that the model itself
covers around each time, and a leeway where the record showed the model's crests to be blunt.
"""

from collections.abc import Iterable

import numpy as np

from kwcdf_cli.inputs.error_law import TIMING, ErrorLaw, Loads
from kwcdf_cli.model_error.process import sized_deviation

_REACH, _MOST_SAMPLES = 3.0, 8  # The model is sampled over so many deviations of the delay, to either side.
_MOST_LEEWAY = float(np.log(2))


def offsets(law: ErrorLaw) -> np.ndarray:
    """Returns the offsets from a time to its samples. They are whole steps of the gauge, so that neighbouring times
    share them."""
    furthest = np.ceil(_REACH * np.median(law.deviations[:, TIMING]) / law.step)
    steps = np.unique(np.linspace(1, max(furthest, 1), _MOST_SAMPLES).round())
    return law.step * np.r_[-steps, steps]


def leeway(law: ErrorLaw, draws: np.ndarray, loads: Loads) -> np.ndarray:
    """Returns how far the timing part may pass the model's range, by row and time."""
    return np.minimum(law.overshoot * sized_deviation(law, draws, loads), _MOST_LEEWAY)


def limited(timing: np.ndarray, changes: Iterable[np.ndarray], beyond: np.ndarray) -> np.ndarray:
    """`changes` has, for each offset, the model there less the model at the time itself. All are on the law's scale."""
    low, high = np.zeros((2, *timing.shape))
    for change in changes:
        np.minimum(low, change, out=low)
        np.maximum(high, change, out=high)
    return np.clip(timing, low - beyond, high + beyond)
