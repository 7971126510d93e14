"""The parameters of an error law, and their prior."""

from dataclasses import replace

import numpy as np
import scipy

from kwcdf_cli.inputs.error_law import FADING, FOR_EVER, LASTING, PARTS, SMOOTH, TIMING, WHITE, ErrorLaw
from kwcdf_cli.symbols.measured import Measured

_OFFSET = 0.01  # Of the highest reading. A series with both signs takes that reading itself, and so is nearly linear.
_KNOTS, _LEAST_RANGE = 6, np.log(2)
_DRY = 1e-3  # Of the highest reading: no larger flow counts as none.
_EXACT = 1e-6  # No white part is taken to be smaller, since no solver is that exact.

# A law's unknowns are logarithms: of four deviations, of three memories, and of the rises in size from knot to knot.
_SIZED, _DEVIATIONS, _MEMORIES, _RISES = slice(0, 3), slice(0, 4), slice(4, 7), slice(7, 6 + _KNOTS)
_USUAL_DEVIATION, _DEVIATION_SPREAD = 0.03, 2.5
_USUAL_TIMING, _TIMING_SPREAD = 0.1, 1.5  # In steps between readings.
_MEMORY_EDGE = 0.3  # A memory is log-uniform from one step to the record's length, with edges this soft.
_SMOOTH_SHARE, _FEWEST_SMOOTH_STEPS = 1 / 16, 8
_RISE_SPREAD, _RISE_FREEDOM = 0.2, 3  # Student's law, so that the size changes little, unless it changes much.


def blank_law(measured: Measured, t: np.ndarray, values: np.ndarray, datum: float | None = None) -> ErrorLaw:
    """A law with no draws yet. Its scale and knots come from the range of the readings, so calm weeks do not change
    them.

    Any `datum` has been subtracted from `values`, which may then be negative.
    """
    # As a row, since the filter for one dimension corrupts memory before SciPy 1.15.3.
    steady = scipy.ndimage.median_filter(values[None], (1, 5), mode="mirror")[0]
    steady = steady if steady.any() else values
    signed, highest = datum is not None or bool((steady < 0).any()), float(np.abs(steady).max()) or 1.0
    offset, wet = highest * (1 if signed else _OFFSET), steady[steady != 0] if steady.any() else np.ones(1)
    low, high = np.arcsinh(np.array([wet.min(), wet.max()]) / offset)
    return ErrorLaw(
        quantity=measured.quantity,
        place=measured.place,
        offset=offset,
        step=float(np.median(np.diff(t))),
        deviations=np.empty((0, len(PARTS))),
        memories=np.empty((0, len(PARTS))),
        knots=np.linspace(min(low, high - _LEAST_RANGE), high, _KNOTS),
        log_sizes=np.empty((0, _KNOTS)),
        usual=float(np.abs(wet).mean()),
        highest=highest,
        signed=signed,
        datum=datum or 0.0,
        dry=0.0 if signed else min(float(wet.min()) / 2, _DRY * highest),
    )


def _longest_memories(law: ErrorLaw, t: np.ndarray) -> np.ndarray:
    """The upper ends of the memories' priors, as logarithms of steps. The smooth part's is shorter, or it could swap
    roles with the fading part."""
    steps = np.ptp(t) / law.step
    return np.log([max(steps * _SMOOTH_SHARE, min(steps, _FEWEST_SMOOTH_STEPS)), steps, steps])


def first_guesses(law: ErrorLaw, t: np.ndarray, misfit: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Starting points for the chains, widely spread around an error of the size `misfit`."""
    unknowns = rng.standard_normal((count, _RISES.stop))
    unknowns[:, _SIZED] += np.log(misfit / 2)
    unknowns[:, TIMING] += np.log(_USUAL_TIMING)
    unknowns[:, _MEMORIES] = rng.uniform(0, _longest_memories(law, t), (count, 3))
    unknowns[:, _RISES] *= _RISE_SPREAD
    return unknowns


def rescaled(unknowns: np.ndarray, factor: float) -> np.ndarray:
    """The same unknowns, for an error that is `factor` times as large."""
    return unknowns + np.log(factor) * (np.arange(unknowns.shape[1]) < _SIZED.stop)


def log_prior(law: ErrorLaw, t: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    memories = unknowns[:, _MEMORIES]
    standard = [
        (unknowns[:, _SIZED] - np.log(_USUAL_DEVIATION)) / _DEVIATION_SPREAD,
        (unknowns[:, [TIMING]] - np.log(_USUAL_TIMING)) / _TIMING_SPREAD,
        (memories - np.clip(memories, 0, _longest_memories(law, t))) / _MEMORY_EDGE,
    ]
    rises = (_RISE_FREEDOM + 1) * np.log1p(np.square(unknowns[:, _RISES] / _RISE_SPREAD) / _RISE_FREEDOM)
    return -(np.square(np.hstack(standard)).sum(axis=1) + rises.sum(axis=1)) / 2


def with_draws(law: ErrorLaw, unknowns: np.ndarray, lasting: float) -> ErrorLaw:
    """The law with one draw for each row of unknowns."""
    deviations, memories = np.full((2, len(unknowns), len(PARTS)), FOR_EVER)
    deviations[:, _DEVIATIONS], deviations[:, LASTING] = np.exp(unknowns[:, _DEVIATIONS]), lasting
    deviations[:, WHITE] = np.hypot(deviations[:, WHITE], _EXACT)
    deviations[:, TIMING] *= law.step
    memories[:, [SMOOTH, FADING, TIMING]] = law.step * np.exp(unknowns[:, _MEMORIES])
    log_sizes = np.cumsum(np.pad(unknowns[:, _RISES], [(0, 0), (1, 0)]), axis=1)
    return replace(law, deviations=deviations, memories=memories, log_sizes=log_sizes - log_sizes.mean(axis=1)[:, None])
