"""Whether a calibration's misfits look like a spring melt that its basins cannot give."""

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.support.seconds import DAY

_YEAR = 365 * DAY
_FIRST_MONTHS = (2, 3, 4, 5, 8, 9, 10, 11)  # Of a melt in the north, and in the south. January is 0.
_SPRING, _WINTER = 3, 4  # Months.
_LACKING, _SURPLUS = 0.08, 0.05  # Of the year's flow: what the model lacks in spring, and gives too much in winter.


def melt_warnings(experiment: Experiment, t: np.ndarray, measured: np.ndarray, modelled: np.ndarray) -> list[str]:
    """Warns if the misfits of the flow at a gauge look like a spring melt."""
    has_no_snow = any(isinstance(own, Basin) and not own.snow for own in getattr(experiment.problem, "kinds", []))
    if not (has_no_snow and experiment.start and np.ptp(t) >= _YEAR):
        return []
    dates = np.datetime64(experiment.start.date()) + t.astype("timedelta64[s]")
    month = dates.astype("datetime64[M]").astype(int) % 12
    flow, lacking = (
        np.bincount(month, own, 12) / np.maximum(np.bincount(month, minlength=12), 1)
        for own in (measured, measured - modelled)
    )
    shares = np.array([np.roll(lacking, -first) for first in _FIRST_MONTHS]) / flow.sum()
    spring, winter = shares[:, :_SPRING].sum(axis=1), -shares[:, -_WINTER:].sum(axis=1)
    return [
        "The model gives too much water in winter and too little in spring, as it would if snow lay and melted. Give "
        "the basin a 'temperature'."
    ] * bool(((spring > _LACKING) & (winter > _SURPLUS)).any())
