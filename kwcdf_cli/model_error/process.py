"""Computing with an error law: the likelihood of some misfits, random paths of the error, and finding bad readings."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from kwcdf_cli.inputs.error_law import FADING, SMOOTH, TIMING, WHITE, ErrorLaw, Loads
from kwcdf_cli.numerics.compiled import Compiled

_SPIKE = 4.0  # Deviations of the change from one reading to the next.
_AROUND_A_SPIKE, _AROUND_ITS_STEPS = 5, 9  # Readings. So a spike is one or two long, and anything longer is believed.
_FEWEST_REPEATS, _LEAST_MOVE = 4, 0.1  # For a stuck gauge: its readings, and the model's move meanwhile as a share.
_CHANGES_TO_SHOW_A_DIGIT = 10  # With fewer, the smallest may be a real step of the river.
_MEDIAN_STEP = float(ndtri(0.75))  # The median size of a standard normal.


class Path(NamedTuple):
    """By row and time. The gauge's own noise is no part of either."""

    errors: np.ndarray
    timing: np.ndarray
    """The part of the errors that were drawn which is one of timing."""


class Process:
    """The Kalman filter's kernels. Misfits and errors are on the law's scale, and `draws` gives each row's draw of
    the law."""

    def __init__(self, announce: Callable[[str], None] = lambda message: None) -> None:
        self.compiled = Compiled("model_error.kalman", announce)

    @property
    def _kernel(self) -> ModuleType:
        return self.compiled()

    def whitened(
        self, law: ErrorLaw, draws: np.ndarray, t: np.ndarray, loads: Loads, misfits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The standardised innovations of some rows of misfits, by draw, time and row; and half the log-determinant
        of each draw's covariance."""
        white, log_deviations = np.empty((len(draws), len(t), len(misfits))), np.empty(len(draws))
        work = np.empty(self._kernel.WORK_SHAPE), np.empty((self._kernel.STATES, len(misfits)))
        by_time = np.ascontiguousarray(misfits.T, dtype=float)
        numbers = law.deviations[draws], law.memories[draws]
        self._kernel.whiten(np.diff(t, prepend=t[0]), *numbers, *loads, by_time, white, log_deviations, *work)
        return white, log_deviations

    def paths(
        self,
        law: ErrorLaw,
        draws: np.ndarray,
        t: np.ndarray,
        loads: Loads,
        normals: np.ndarray,
        past: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Path:
        """`past` has the misfits at the first times, and the variance of their readings."""
        misfits, noise = (np.ascontiguousarray(array) for array in past or np.empty((2, len(draws), 0)))
        (errors, timing), work = np.zeros((2, len(draws), len(t))), np.empty(self._kernel.WORK_SHAPE)
        numbers, gaps = (law.deviations[draws], law.memories[draws]), np.diff(t, prepend=t[0])
        normals = np.ascontiguousarray(normals)
        self._kernel.simulate(gaps, misfits.shape[1], *numbers, *loads, misfits, noise, normals, errors, timing, work)
        return Path(errors, timing)


def deviation(law: ErrorLaw, draws: np.ndarray, loads: Loads) -> np.ndarray:
    """The standard deviation of the whole error, by row and time."""
    white, smooth, fading, timing, lasting = law.deviations[draws].T[:, :, None]
    sized = (white**2 + smooth**2 + fading**2) * loads.size**2
    return np.sqrt(sized + np.minimum(np.abs(timing * loads.slope), 1) ** 2 + (lasting * loads.lean) ** 2)


def with_errors(law: ErrorLaw, draws: np.ndarray, values: np.ndarray, loads: Loads, errors: np.ndarray) -> np.ndarray:
    """The river's values: the model's, with errors added on the law's scale."""
    errors = np.where(loads.size > 0, errors, 0)
    if law.leak:
        # A dry model lies so far below zero that the error lifts it above as often as the gauge showed.
        errors = errors + np.where(law.is_leaking(values), ndtri(law.leak) * deviation(law, draws, loads), 0)
    # This is offset * sinh(z + error), which keeps every digit of a value whose error is zero.
    moved = values * np.cosh(errors) + np.hypot(values, law.offset) * np.sinh(errors)
    return moved if law.signed else np.maximum(moved, np.minimum(values, 0))


def _step_deviation(law: ErrorLaw, draws: np.ndarray, gaps: np.ndarray, loads: Loads) -> np.ndarray:
    """The standard deviation of the error's change over each of some gaps in time."""
    deviations, memories = law.deviations[draws].T[:, :, None], law.memories[draws].T[:, :, None]
    ages = gaps / memories
    kept = np.exp(-ages)
    sized = (
        deviations[WHITE] ** 2
        + deviations[SMOOTH] ** 2 * (1 - (1 + ages[SMOOTH]) * kept[SMOOTH])
        + deviations[FADING] ** 2 * (1 - kept[FADING])
    )
    turning = np.abs(np.diff(loads.slope, prepend=loads.slope[:, :1]))
    timing = deviations[TIMING] ** 2 * (2 * loads.slope**2 * (1 - kept[TIMING]) + turning**2)
    return np.sqrt(2 * np.maximum(sized, 0) * loads.size**2 + timing)


def stuck(law: ErrorLaw, readings: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """Marks the readings that repeat one value while the model moves, by row of `modelled` and reading.

    The move must be well over the gauge's last digit, and matter beside the usual flow. So a steady river is not taken
    for one, nor a trickle that the model gets wrong. A dry gauge is stuck only if it fell to nothing at once, from a
    flow that the model keeps a part of.
    """
    found, changes = np.zeros(modelled.shape, dtype=bool), np.abs(np.diff(readings))
    digit, starts = changes[changes > 0].min(initial=np.inf), np.flatnonzero(np.r_[True, changes > 0, True])
    for first, end in zip(starts[:-1], starts[1:], strict=True):
        if end - first < _FEWEST_REPEATS:
            continue
        if law.signed or readings[first] > law.dry:
            share = _LEAST_MOVE * np.hypot(readings[first], 2 * law.usual)
            shows_digit = digit < share or len(starts) > _CHANGES_TO_SHOW_A_DIGIT
            found[
                np.ptp(modelled[:, first:end], axis=1) > max(share, 3 * digit if shows_digit else 0), first + 1 : end
            ] = True
        elif first and readings[first - 1] > max(_LEAST_MOVE * law.usual, 3 * digit):
            found[modelled[:, first:end].min(axis=1) > _LEAST_MOVE * readings[first - 1], first:end] = True
    return found


def spikes(
    law: ErrorLaw, draws: np.ndarray, t: np.ndarray, loads: Loads, misfits: np.ndarray, noise: np.ndarray | float = 0.0
) -> np.ndarray:
    """A Hampel (1974) filter: marks the misfits that stand far from the median of their neighbours.

    They must do so both by the law's scale and by that of the steps around them. A last reading that jumps is a
    spike until the next one confirms it.
    """
    if len(t) < 3:
        return np.zeros(misfits.shape, dtype=bool)

    def around(rows: np.ndarray, count: int) -> np.ndarray:
        return scipy.ndimage.median_filter(rows, (1, count), mode="mirror")

    gaps, steps = np.diff(t), np.abs(np.diff(misfits))
    widest = np.maximum(np.r_[gaps, 0], np.r_[0, gaps])
    expected = np.sqrt(_step_deviation(law, draws, widest, loads) ** 2 + 2 * noise)
    seen = around(np.hstack([steps[:, :1], steps]), _AROUND_ITS_STEPS) / _MEDIAN_STEP
    return np.abs(misfits - around(misfits, _AROUND_A_SPIKE)) > _SPIKE * np.maximum(expected, seen)
