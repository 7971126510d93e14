"""Computing with an error law: the likelihood of some misfits, random paths of the error, and finding bad readings."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.form import Forecasts
from kwcdf_cli.inputs.error_law import FADING, SMOOTH, TIMING, WHITE, Basis, ErrorLaw, Loads
from kwcdf_cli.numerics.lanes import LANES, work_space
from kwcdf_cli.support.processes import Each

_SPIKE = 4.0  # Deviations of the change from one reading to the next.
_AROUND_A_SPIKE, _AROUND_ITS_STEPS = 5, 9  # Readings. So a spike is one or two long, and anything longer is believed.
JUDGED_BY = _AROUND_ITS_STEPS // 2  # So many later readings settle whether one is a spike.
_FEWEST_REPEATS, _LEAST_MOVE = 4, 0.1  # For a stuck gauge: its readings, and the model's move meanwhile as a share.
_CHANGES_TO_SHOW_A_DIGIT = 10  # With fewer, the smallest may be a real step of the river.
_MEDIAN_STEP = float(ndtri(0.75))  # The median size of a standard normal.
_WORTH_SHARING = 4000  # Misfits. A thread takes longer to wake than to filter fewer.


class Path(NamedTuple):
    """By row and time. The gauge's own noise is no part of either."""

    errors: np.ndarray
    timing: np.ndarray
    """The part of the errors that were drawn which is one of timing."""


class Sampled(NamedTuple):
    """An error law along some series of the model, each of which is a row."""

    law: ErrorLaw
    draws: np.ndarray
    """Each row's draw of the law."""
    t: np.ndarray
    loads: Loads


class Process:
    """The Kalman filter's kernels. Misfits and errors are on the law's scale."""

    def __init__(self, announce: Callable[[str], None] = lambda message: None, each: Each = map) -> None:
        self.compiled, self._each = Compiled("model_error.kalman", announce), each

    @property
    def _kernel(self) -> ModuleType:
        return self.compiled()

    def _draws(self, sampled: Sampled) -> tuple:
        law, draws, _, loads = sampled
        numbers = {"deviations": law.deviations[draws], "memories": law.memories[draws]}
        return tuple(self._kernel.Draws(**numbers, **loads._asdict()))

    def whitened(self, sampled: Sampled, misfits: np.ndarray) -> np.ndarray:
        """Returns the standardised innovations of some rows of misfits, by draw, time and row."""
        t, means = sampled.t, np.empty((self._kernel.STATES, len(misfits)))
        white, by_time = np.empty((len(sampled.draws), len(t), len(misfits))), np.ascontiguousarray(misfits.T, float)
        self._kernel.whiten(np.diff(t, prepend=t[0]), self._draws(sampled), by_time, white, means)
        return white

    def evidence(
        self, law: ErrorLaw, t: np.ndarray, basis: Basis, misfits: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the Gram matrix of the `whitened` rows and half the log-determinant of the covariance, for each draw
        of the law. `misfits` is by time and row. The law must have no `lowest` value."""
        count, rows, gaps = len(law.deviations), misfits.shape[1], np.diff(t, prepend=t[0])
        groups = np.minimum(np.arange(count + -count % LANES), count - 1).reshape(-1, LANES)
        products, log_deviations = np.zeros((len(groups), rows, rows, LANES)), np.zeros(groups.shape)
        numbers, kernel = np.stack([law.deviations.T, law.memories.T], axis=1), self._kernel

        def filtered(index: int) -> None:
            draws, means = groups[index], work_space(rows + 1, kernel.STATES + 1)
            sizes, means[:] = np.exp(basis.hats @ law.log_sizes[draws].T)[None], 0
            own = kernel.DrawsInLanes(numbers.take(draws, 2), sizes, slope=basis.slope, lean=basis.lean)
            kernel.innovations(gaps, tuple(own), misfits, products[index], log_deviations[index], means)

        list((self._each if misfits.size > _WORTH_SHARING else map)(filtered, range(len(groups))))
        lower = np.moveaxis(products, 3, 1).reshape(-1, rows, rows)[:count]
        return lower + np.tril(lower, -1).mT, log_deviations.ravel()[:count]

    def paths(self, sampled: Sampled, normals: np.ndarray, past: tuple[np.ndarray, np.ndarray] | None = None) -> Path:
        """`past` has the misfits at the first times, and the variance of their readings."""
        t, rows = sampled.t, len(sampled.draws)
        read = tuple(np.ascontiguousarray(array) for array in past or np.empty((2, rows, 0)))
        (errors, timing), gaps = np.zeros((2, rows, len(t))), np.diff(t, prepend=t[0])
        self._kernel.simulate(gaps, self._draws(sampled), read, np.ascontiguousarray(normals), errors, timing)
        return Path(errors, timing)

    def forecasts(
        self, sampled: Sampled, normals: np.ndarray, past: tuple[np.ndarray, ...], forecasts: Forecasts
    ) -> tuple[Path, Path]:
        """Returns the errors that many forecasts draw, and those that they expect. The law is sampled at the readings,
        and then at all that is asked for. `past` has the readings' misfits, their variance, and which are left out: by
        how many later ones are known, up to JUDGED_BY."""
        *read, left_out = past
        branches = self._kernel.Branches(forecasts.first, forecasts.known, forecasts.ends, left_out)
        given = (tuple(map(np.ascontiguousarray, record)) for record in (read, branches))
        drawn = np.empty((4, len(sampled.draws), len(forecasts.spans)))
        self._kernel.forecast(sampled.t, self._draws(sampled), *given, np.ascontiguousarray(normals), drawn)
        return Path(*drawn[:2]), Path(*drawn[2:])


def sized_deviation(law: ErrorLaw, draws: np.ndarray, loads: Loads) -> np.ndarray:
    """Returns the standard deviation of the white, smooth and fading parts together, by row and time."""
    return np.linalg.norm(law.deviations[draws, :TIMING], axis=1)[:, None] * loads.size


def deviation(law: ErrorLaw, draws: np.ndarray, loads: Loads) -> np.ndarray:
    """Returns the standard deviation of the whole error, by row and time."""
    timing, lasting = law.deviations[draws, TIMING:].T[:, :, None]
    shifted = np.minimum(np.abs(timing * loads.slope), 1)
    return np.sqrt(sized_deviation(law, draws, loads) ** 2 + shifted**2 + (lasting * loads.lean) ** 2)


def with_errors(law: ErrorLaw, draws: np.ndarray, values: np.ndarray, loads: Loads, errors: np.ndarray) -> np.ndarray:
    """The river's values: the model's, with errors added on the law's scale."""
    errors = np.where(loads.size > 0, errors, 0)
    if law.leak:
        # A dry model lies so far below zero that the error lifts it above as often as the gauge showed.
        errors = errors + np.where(law.is_leaking(values), ndtri(law.leak) * deviation(law, draws, loads), 0)
    # This is offset * sinh(z + error), which keeps every digit of a value whose error is zero.
    moved = values * np.cosh(errors) + np.sqrt(values * values + law.offset**2) * np.sinh(errors)
    return moved if law.signed else np.maximum(moved, np.minimum(values, 0))


def _step_deviation(law: ErrorLaw, draws: np.ndarray, gaps: np.ndarray | float, loads: Loads) -> np.ndarray:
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


def stuck(law: ErrorLaw, readings: np.ndarray, modelled: np.ndarray, later: int | None = None) -> np.ndarray:
    """Marks the readings that repeat one value while the model moves, by row of `modelled` and reading. Each is judged
    with so many `later` ones, or with all.

    The move must be well over the gauge's last digit, and matter beside the usual flow. So a steady river is not taken
    for one, nor a trickle that the model gets wrong. A dry gauge is stuck only if it fell to nothing at once, from a
    flow that the model keeps a part of.
    """
    found, changes = np.zeros(modelled.shape, dtype=bool), np.abs(np.diff(readings))
    starts = np.flatnonzero(np.r_[True, changes > 0, True])
    digits = np.minimum.accumulate(np.r_[np.inf, changes[changes > 0]])
    for run in np.flatnonzero(np.diff(starts) >= _FEWEST_REPEATS):
        (first, end), seen = starts[run : run + 2], len(digits) - 1 if later is None else run
        own, digit = modelled[:, first:end], digits[seen]
        last = np.minimum(np.arange(end - first) + (end if later is None else later), end - first - 1)
        lowest, is_long = np.minimum.accumulate(own, axis=1)[:, last], last + 1 >= _FEWEST_REPEATS
        if law.signed or readings[first] > law.dry:
            share = _LEAST_MOVE * np.hypot(readings[first], 2 * law.usual)
            shows_digit = digit < share or seen + 2 > _CHANGES_TO_SHOW_A_DIGIT
            moves = np.maximum.accumulate(own, axis=1)[:, last] - lowest > max(share, 3 * digit if shows_digit else 0)
            found[:, first + 1 : end] = (moves & is_long)[:, 1:]
        elif first and readings[first - 1] > max(_LEAST_MOVE * law.usual, 3 * digit):
            found[:, first:end] = (lowest > _LEAST_MOVE * readings[first - 1]) & is_long
    return found


def _median_around(values: np.ndarray, rows: np.ndarray, at: np.ndarray, last: np.ndarray, count: int) -> np.ndarray:
    """The median of so many neighbours of some entries. They are mirrored at the first column, and at each's `last`."""
    columns = np.abs(at[:, None] + np.arange(count) - count // 2) % (2 * last[:, None])
    columns = np.minimum(columns, 2 * last[:, None] - columns)
    return np.sort(values[rows[:, None], columns], axis=1)[:, count // 2]


def spikes(
    sampled: Sampled, misfits: np.ndarray, noise: np.ndarray | float = 0.0, later: Sequence[int] = (JUDGED_BY,)
) -> np.ndarray:
    """A Hampel (1974) filter: marks the misfits that stand far from the median of their neighbours. The result is by
    how many `later` readings each is judged with, and then by row and reading.

    They must do so both by the law's scale and by that of the steps around them. A last reading that jumps is a
    spike until the next one confirms it.
    """
    (law, draws, t, loads), found = sampled, np.zeros((len(later), *misfits.shape), dtype=bool)
    if len(t) < 3:
        return found
    gaps, steps = np.diff(t), np.abs(np.diff(misfits))
    steps = np.hstack([steps[:, :1], steps])
    # Only a reading near a large step can be one, and most are not.
    least = _SPIKE * np.sqrt(_step_deviation(law, draws, gaps.min(), loads) ** 2 + 2 * noise)
    padded = np.pad(steps, [(0, 0), (1, 2)])
    rows, at = np.nonzero(np.maximum(padded[:, :-3] + steps, padded[:, 2:-1] + padded[:, 3:]) > least)
    before = np.maximum(at - 1, 0)
    pairs = Loads(*(load[rows[:, None], np.column_stack([before, at])] for load in loads))
    noise = np.broadcast_to(noise, misfits.shape)[rows, at]
    for own, count in zip(found, later, strict=True):
        last = np.minimum(at + count, len(t) - 1)
        widest = np.maximum(t[at] - t[before], t[np.minimum(at + 1, last)] - t[at])[:, None]
        expected = np.sqrt(_step_deviation(law, draws[rows], widest, pairs)[:, 1] ** 2 + 2 * noise)
        seen = _median_around(steps, rows, at, last.clip(1), _AROUND_ITS_STEPS) / _MEDIAN_STEP
        apart = misfits[rows, at] - _median_around(misfits, rows, at, last.clip(1), _AROUND_A_SPIKE)
        own[rows, at] = (np.abs(apart) > _SPIKE * np.maximum(expected, seen)) & (last >= 2)
    return found
