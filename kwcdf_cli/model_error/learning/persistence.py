"""How many independent values a record of misfits is worth, and how to thin a long one."""

import numpy as np
import scipy

from kwcdf_cli.support.seconds import DAY

_MONTH = 30.0 * DAY
_SHORTEST_WINDOW = 4  # Readings.
_MOST_VIEWED, _STRETCHES = 2400, 40  # Readings that an error law is learnt from; and the stretches that they come in.
View = tuple[float, np.ndarray]
"""A weight, and the indices of some readings."""


def without_seasons(misfits: np.ndarray, step: float) -> np.ndarray:
    """Less their running mean over a month. An error of a whole season does not make two storms' misfits alike."""
    window = round(_MONTH / step)
    return (
        misfits - scipy.ndimage.uniform_filter1d(misfits, window)
        if _SHORTEST_WINDOW < window < len(misfits)
        else misfits
    )


def in_stretches(weight: float, readings: np.ndarray) -> View:
    """Picks evenly spread stretches of a long record. They make up in weight for the rest, up to a weight of one."""
    if len(readings) <= _MOST_VIEWED:
        return weight, readings
    length = _MOST_VIEWED // _STRETCHES
    starts = np.linspace(0, len(readings) - length, _STRETCHES).astype(int)
    return min(weight * len(readings) / _MOST_VIEWED, 1), readings[(starts[:, None] + np.arange(length)).ravel()]


def readings_alike(misfits: np.ndarray) -> float:
    """The integrated autocorrelation time, in readings, summed up to the first lag that is not positive."""
    centred = misfits - misfits.mean()
    size = 1 << (2 * len(centred)).bit_length()
    power = np.square(np.abs(np.fft.rfft(centred, size)))
    correlations = np.fft.irfft(power)[1 : len(centred)] / (centred @ centred or 1)
    return 1 + 2 * float(correlations[: np.argmax(np.r_[correlations, 0] <= 0)].sum())
