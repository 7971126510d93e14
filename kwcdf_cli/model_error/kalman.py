"""The error as a linear state-space model, so that its likelihood and its paths cost time linear in their length
(Kalman 1960; Hartikainen and Särkkä 2010).

The state has five numbers, each a standard normal at any one time:

    0, 1   the smooth part (Matérn 3/2) and its rate of change      3   the timing part (Ornstein-Uhlenbeck)
    2      the fading part (Ornstein-Uhlenbeck)                     4   the lasting part (Ornstein-Uhlenbeck)

The filter stores `known`, the identity less the state's covariance. That only decays between readings, so the
prediction step needs no process noise.
"""

import math

from numba import float64, int64, void
from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, typed_entry_point

STATES = 5
_MOVE, _READ, _GAIN, _MEAN = range(STATES, STATES + 4)  # Rows of the work array, after those of `known`.
WORK_SHAPE = (_MEAN + 1, STATES)
_SURPRISE_MEMORY = 24  # Readings over which the size of the recent innovations is averaged.
_MOST_WIDENED = 4.0
_USUAL_DISTANCE = 2.0  # Deviations. A persistent error may well stay so far out for a while.
_LEAST_VARIANCE = 1e-24

_VECTOR, _MATRIX, _STACK = float64[::1], float64[:, ::1], float64[:, :, ::1]


@inlined
def _set_move(work: ndarray, memories: ndarray, gap: float) -> None:
    """Sets the transition matrix for a gap in time. The smooth part's block is decay * [[1 + a, a], [-a, 1 - a]]."""
    work[_MOVE, 0] = gap / memories[1]
    for state in range(1, STATES):
        work[_MOVE, state] = math.exp(-gap / memories[state])


@inlined
def _move(work: ndarray, state: ndarray) -> None:
    turn = work[_MOVE, 0] * (state[0] + state[1])
    state[0], state[1] = work[_MOVE, 1] * (state[0] + turn), work[_MOVE, 1] * (state[1] - turn)
    for i in range(2, STATES):
        state[i] *= work[_MOVE, i]


@inlined
def _foresee(work: ndarray, deviations: ndarray, size: float, slope: float, lean: float) -> float:
    """The prediction step for `known`. Returns the variance of the next innovation, and leaves the gain before its
    division by that."""
    for i in range(STATES):
        _move(work, work[i])
    for i in range(STATES):
        for j in range(i):
            work[i, j], work[j, i] = work[j, i], work[i, j]
    for i in range(STATES):
        _move(work, work[i])
    work[_READ, 0], work[_READ, 1], work[_READ, 2] = deviations[1] * size, 0.0, deviations[2] * size
    # A shift in time is no longer a slope times that shift once it changes the flow severalfold.
    work[_READ, 3], work[_READ, 4] = min(max(deviations[3] * slope, -1.0), 1.0), deviations[4] * lean
    variance = (deviations[0] * size) ** 2
    for i in range(STATES):
        gain = work[_READ, i]
        for j in range(STATES):
            gain -= work[i, j] * work[_READ, j]
        work[_GAIN, i] = gain
        variance += gain * work[_READ, i]
    return max(variance, _LEAST_VARIANCE)


@inlined
def _learn(work: ndarray, deviation: float) -> None:
    """The update step for `known`, given the innovation's standard deviation. The gain is scaled for a standardised
    innovation."""
    for i in range(STATES):
        work[_GAIN, i] /= deviation
    for i in range(STATES):
        for j in range(STATES):
            work[i, j] += work[_GAIN, i] * work[_GAIN, j]


@inlined
def _expected(work: ndarray, mean: ndarray) -> float:
    """The prediction step for a mean. Returns the error that it predicts."""
    _move(work, mean)
    total = 0.0
    for i in range(STATES):
        total += work[_READ, i] * mean[i]
    return total


@inlined
def _row(work: ndarray, row: int) -> tuple[float, float, float, float, float]:
    return work[row, 0], work[row, 1], work[row, 2], work[row, 3], work[row, 4]


@inlined
def _whiten_columns(work: ndarray, scale: float, misfits: ndarray, means: ndarray, white: ndarray) -> None:
    """`_expected` and the update that follows it, for a mean in each column. It is written out so as to vectorise."""
    turning, smooth, fading, timing, lasting = _row(work, _MOVE)
    read, gain = _row(work, _READ), _row(work, _GAIN)
    for column in range(len(misfits)):
        turn = turning * (means[0, column] + means[1, column])
        a, b = smooth * (means[0, column] + turn), smooth * (means[1, column] - turn)
        c, d, e = fading * means[2, column], timing * means[3, column], lasting * means[4, column]
        white[column] = new = scale * (misfits[column] - (read[0] * a + read[2] * c + read[3] * d + read[4] * e))
        means[0, column], means[1, column], means[2, column] = a + gain[0] * new, b + gain[1] * new, c + gain[2] * new
        means[3, column], means[4, column] = d + gain[3] * new, e + gain[4] * new


@inlined
def _clear(work: ndarray) -> None:
    for i in range(work.shape[0]):
        for j in range(work.shape[1]):
            work[i, j] = 0.0


@typed_entry_point(void(_VECTOR, *[_MATRIX] * 6, _STACK, _VECTOR, _MATRIX, _MATRIX))
def whiten(
    gaps: ndarray,
    deviations: ndarray,
    memories: ndarray,
    size: ndarray,
    slope: ndarray,
    lean: ndarray,
    misfits: ndarray,
    white: ndarray,
    log_deviations: ndarray,
    work: ndarray,
    means: ndarray,
) -> None:
    """For each draw of the law: the standardised innovations of every column of `misfits`, and the sum of the
    logarithms of their standard deviations."""
    for draw in range(len(deviations)):
        _clear(work)
        _clear(means)
        log_deviations[draw] = 0.0
        for n in range(len(gaps)):
            if n == 0 or gaps[n] != gaps[n - 1]:
                _set_move(work, memories[draw], gaps[n])
            deviation = math.sqrt(_foresee(work, deviations[draw], size[draw, n], slope[draw, n], lean[draw, n]))
            _learn(work, deviation)
            log_deviations[draw] += math.log(deviation)
            _whiten_columns(work, 1 / deviation, misfits[n], means, white[draw, n])


@inlined
def _recent(average: float, square: float) -> float:
    return average + (min(square, _SURPRISE_MEMORY * _MOST_WIDENED) - average) / _SURPRISE_MEMORY


@inlined
def _whole_variance(work: ndarray, white: float) -> float:
    """The unconditional variance of the error at the current time."""
    total = white**2
    for i in range(STATES):
        total += work[_READ, i] ** 2
    return max(total, _LEAST_VARIANCE)


@typed_entry_point(void(_VECTOR, int64, *[_MATRIX] * 11))
def simulate(
    gaps: ndarray,
    past: int,
    deviations: ndarray,
    memories: ndarray,
    size: ndarray,
    slope: ndarray,
    lean: ndarray,
    misfits: ndarray,
    noise: ndarray,
    normals: ndarray,
    errors: ndarray,
    timing: ndarray,
    work: ndarray,
) -> None:
    """Draws one path of the error for each row, conditional on the misfits of the first `past` times.

    The white part is the gauge's own noise, so it is in the readings, but not in the path. A misfit is NaN where there
    is no reading, and its reading has the further variance `noise`. `normals` has one for each
    later time. If the last innovations or misfits were larger than the law expects, later innovations are inflated
    to match. That inflation fades with the lasting part's memory. `timing` gets that part's share of each
    later error, as the filter estimates it.
    """
    for row in range(len(deviations)):
        _clear(work)
        mean, surprise, distance, excess = work[_MEAN], 1.0, 1.0, 0.0
        for n in range(len(gaps)):
            if n == 0 or gaps[n] != gaps[n - 1]:
                _set_move(work, memories[row], gaps[n])
            variance = _foresee(work, deviations[row], size[row, n], slope[row, n], lean[row, n])
            expected, excess = _expected(work, mean), excess * work[_MOVE, STATES - 1]
            if n < past and not math.isnan(misfits[row, n]):
                deviation = math.sqrt(variance + noise[row, n])
                innovation = (misfits[row, n] - expected) / deviation
                whole = _whole_variance(work, deviations[row, 0] * size[row, n]) + noise[row, n]
                surprise, distance = _recent(surprise, innovation**2), _recent(distance, misfits[row, n] ** 2 / whole)
                excess = min(math.sqrt(max(surprise, distance / _USUAL_DISTANCE**2, 1.0)), _MOST_WIDENED) - 1
            else:
                deviation = math.sqrt(max(variance - (deviations[row, 0] * size[row, n]) ** 2, _LEAST_VARIANCE))
                innovation = (1 + excess) * normals[row, max(n - past, 0)]
                errors[row, n] = expected + deviation * innovation
                if n < past:
                    continue
            _learn(work, deviation)
            for i in range(STATES):
                mean[i] += work[_GAIN, i] * innovation
                errors[row, n] += work[_READ, i] * mean[i] if n < past else 0.0
            timing[row, n] = work[_READ, 3] * mean[3] if n >= past else 0.0
