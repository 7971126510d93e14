"""The error as a linear state-space model, so that its likelihood and its paths cost time linear in their length
(Kalman 1960; Hartikainen and Särkkä 2010).

The state has five numbers, each a standard normal at any one time:

    0, 1   the smooth part (Matérn 3/2) and its rate of change      3   the timing part (Ornstein-Uhlenbeck)
    2      the fading part (Ornstein-Uhlenbeck)                     4   the lasting part (Ornstein-Uhlenbeck)

The filter stores `known`, the identity less the state's covariance. That only decays between readings, so the
prediction step needs no process noise. Vectors and matrices are tuples, which stay in registers. Their numbers are
floats, or `Lanes` for eight draws of a law at once.
"""

import math
from typing import Any, NamedTuple

from numba import float64, void
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import Flags3, Floats1, Floats2, Floats3, Integers1, tuple_type
from kwcdf_cli.numerics.lanes import LANES, larger, power, smaller, spread, sqrt, table

STATES = 5
_SURPRISE_MEMORY = 24  # Readings over which the size of the recent innovations is averaged.
_MOST_WIDENED = 4.0
_USUAL_DISTANCE = 2.0  # Deviations. A persistent error may well stay so far out for a while.
_LEAST_VARIANCE = 1e-24
_LOG_EVERY = 8  # Deviations are multiplied so many at a time, which saves logarithms and cannot underflow.

_VECTOR, _MATRIX, _STACK = float64[::1], float64[:, ::1], float64[:, :, ::1]
Five = tuple[Any, Any, Any, Any, Any]


class Draws(NamedTuple):
    """A draw of the law in each row: its numbers by part, and its `Loads` by time."""

    deviations: Floats2
    memories: Floats2
    size: Floats2
    slope: Floats2
    lean: Floats2


class DrawsInLanes(NamedTuple):
    """Eight draws of the law, which share their slope and lean."""

    numbers: Floats3  # A table of the deviations and then the memories, by part.
    size: Floats3  # A table, by time.
    slope: Floats1
    lean: Floats1


class Readings(NamedTuple):
    """By row and time. A misfit is NaN where there is no reading."""

    misfits: Floats2
    noise: Floats2  # The variance of each reading, beyond the law's.


class Branches(NamedTuple):
    """Where forecasts leave the readings. The first three are those of a `form.Forecasts`."""

    first: Integers1
    known: Integers1
    ends: Integers1
    left_out: Flags3  # By how many later readings are known, and then by row and reading.


_DRAWS, _READINGS = tuple_type(Draws), tuple_type(Readings)


@inlined
def _five(rows: Any, row: int) -> Five:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3], rows[row, 4]


@inlined
def _dot(a: Five, b: Five) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]


@inlined
def _scaled(a: Five, factor: Any) -> Five:
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3], factor * a[4]


@inlined
def _plus(a: Five, factor: Any, b: Five) -> Five:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3], a[4] + factor * b[4]


@inlined
def _blank(zero: Any) -> Five:
    return zero, zero, zero, zero, zero


@inlined
def _transition(memories: Five, gap: float) -> Five:
    """The smooth part's age a over a gap in time, and each part's decay."""
    smooth, fading, timing, lasting = gap / memories[1], gap / memories[2], gap / memories[3], gap / memories[4]
    return smooth, math.exp(-smooth), math.exp(-fading), math.exp(-timing), math.exp(-lasting)


@inlined
def _moved(move: Five, a: Five) -> Five:
    """The prediction step for a mean. The smooth part's block is decay * [[1 + a, a], [-a, 1 - a]]."""
    turn = move[0] * (a[0] + a[1])
    return move[1] * (a[0] + turn), move[1] * (a[1] - turn), move[2] * a[2], move[3] * a[3], move[4] * a[4]


@inlined
def _predicted(move: Five, known: Five) -> Five:
    """The prediction step for `known`."""
    a, b, c = _moved(move, known[0]), _moved(move, known[1]), _moved(move, known[2])
    d, e = _moved(move, known[3]), _moved(move, known[4])
    return (
        _moved(move, (a[0], b[0], c[0], d[0], e[0])),
        _moved(move, (a[1], b[1], c[1], d[1], e[1])),
        _moved(move, (a[2], b[2], c[2], d[2], e[2])),
        _moved(move, (a[3], b[3], c[3], d[3], e[3])),
        _moved(move, (a[4], b[4], c[4], d[4], e[4])),
    )


@inlined
def _loadings(deviations: Five, size: Any, timing: Any, lean: Any) -> Five:
    """What each state adds to the error. `timing` is that part's own, and is kept within 1 by the caller: a shift in
    time is no longer a slope times that shift once it changes the flow severalfold."""
    return deviations[1] * size, 0.0 * size, deviations[2] * size, timing, deviations[4] * lean


@inlined
def _covariances(known: Five, read: Five) -> Five:
    """Those of the states with the error, which are the gain before it is scaled."""
    told = _dot(known[0], read), _dot(known[1], read), _dot(known[2], read), _dot(known[3], read), _dot(known[4], read)
    return _plus(read, -1.0, told)


@inlined
def _updated(known: Five, gain: Five) -> Five:
    """The update step for `known`. The gain is that of a standardised innovation."""
    return (
        _plus(known[0], gain[0], gain),
        _plus(known[1], gain[1], gain),
        _plus(known[2], gain[2], gain),
        _plus(known[3], gain[3], gain),
        _plus(known[4], gain[4], gain),
    )


@inlined
def _whitened(move: Five, read: Five, gain: Five, scale: Any, misfit: float, mean: Five) -> tuple[Any, Five]:
    """Both steps for a mean. Returns the standardised innovation, and the new mean."""
    mean = _moved(move, mean)
    white = scale * (misfit - _dot(read, mean))
    return white, _plus(mean, white, gain)


@typed_entry_point(void(_VECTOR, _DRAWS, _MATRIX, _STACK, _MATRIX))
def whiten(gaps: ndarray, draws: tuple, misfits: ndarray, white: ndarray, means: ndarray) -> None:
    """Computes the standardised innovations of every column of `misfits`, for each of the `Draws`."""
    deviations, memories, size, slope, lean = Draws(*draws)
    for draw in range(len(deviations)):
        own, known, move = _five(deviations, draw), _blank(_blank(0.0)), _blank(0.0)
        for state in range(STATES):
            for i in range(means.shape[1]):
                means[state, i] = 0.0
        for n in range(len(gaps)):
            if n == 0 or gaps[n] != gaps[n - 1]:
                move = _transition(_five(memories, draw), gaps[n])
            read = _loadings(own, size[draw, n], min(max(own[3] * slope[draw, n], -1.0), 1.0), lean[draw, n])
            known = _predicted(move, known)
            gain = _covariances(known, read)
            scale = 1 / math.sqrt(max((own[0] * size[draw, n]) ** 2 + _dot(gain, read), _LEAST_VARIANCE))
            gain = _scaled(gain, scale)
            known = _updated(known, gain)
            for i in range(means.shape[1]):
                mean = means[0, i], means[1, i], means[2, i], means[3, i], means[4, i]
                white[draw, n, i], mean = _whitened(move, read, gain, scale, misfits[n, i], mean)
                means[0, i], means[1, i], means[2, i], means[3, i], means[4, i] = mean


@typed_entry_point(void(_VECTOR, tuple_type(DrawsInLanes), _MATRIX, _STACK, _VECTOR, _STACK))
def innovations(
    gaps: ndarray, draws: tuple, misfits: ndarray, products: ndarray, log_deviations: ndarray, work: ndarray
) -> None:
    """Adds up, for `DrawsInLanes`, the products of the columns that `whiten` would give, on and below the diagonal,
    and the logarithms of the innovations' deviations. It suits a few columns, and `whiten` many.

    `products` and `work` are tables.
    """
    law = DrawsInLanes(*draws)
    numbers, size, slope, lean = table(law.numbers), table(law.size), law.slope, law.lean
    sums, means, columns = table(products), table(work), misfits.shape[1]
    own, memories, zero = _five(numbers, 0), _five(numbers, 1), spread(0.0)
    known, move, product = _blank(_blank(zero)), _blank(zero), spread(1.0)
    for n in range(len(gaps)):
        if n == 0 or gaps[n] != gaps[n - 1]:
            a, b, c, d = gaps[n] / memories[1], gaps[n] / memories[2], gaps[n] / memories[3], gaps[n] / memories[4]
            move = a, power(math.e, -a), power(math.e, -b), power(math.e, -c), power(math.e, -d)
        read = _loadings(own, size[n, 0], smaller(larger(own[3] * slope[n], -1.0), 1.0), lean[n])
        known, noise = _predicted(move, known), own[0] * size[n, 0]
        gain = _covariances(known, read)
        scale = 1 / sqrt(larger(noise * noise + _dot(gain, read), _LEAST_VARIANCE))
        gain, product = _scaled(gain, scale), product * scale
        known = _updated(known, gain)
        for i in range(columns):
            white, mean = _whitened(move, read, gain, scale, misfits[n, i], _five(means, i))
            means[i, 0], means[i, 1], means[i, 2], means[i, 3], means[i, 4] = mean
            means[i, STATES] = white
            for j in range(i + 1):
                sums[j, i] = sums[j, i] + white * means[j, STATES]
        if n % _LOG_EVERY == 0 or n == len(gaps) - 1:
            means[columns, 0], product = product, spread(1.0)
            for lane in range(LANES):
                log_deviations[lane] -= math.log(means[columns, 0, lane])


class _Filter(NamedTuple):
    """What is known of one path of the error."""

    known: Five
    mean: Five
    expected: Five  # The mean, had nothing been drawn since the last reading.
    largest: float  # The size of the largest recent misfit.
    surprise: float  # The recent mean square of the standardised innovations.
    distance: float  # That of the misfits, over the whole error's variance.
    excess: float  # The share by which later innovations are inflated.


class _Node(NamedTuple):
    """The law at one time."""

    read: Five
    white: float


@inlined
def _unread() -> _Filter:
    return _Filter(_blank(_blank(0.0)), _blank(0.0), _blank(0.0), 0.0, 1.0, 1.0, 0.0)


@inlined
def _node(deviations: Five, size: float, slope: float, lean: float) -> _Node:
    return _Node(_loadings(deviations, size, min(max(deviations[3] * slope, -1.0), 1.0), lean), deviations[0] * size)


@inlined
def _later(state: _Filter, move: Five) -> _Filter:
    """The inflation fades with the lasting part's memory."""
    known, mean, expected = _predicted(move, state.known), _moved(move, state.mean), _moved(move, state.expected)
    return _Filter(known, mean, expected, state.largest, state.surprise, state.distance, state.excess * move[4])


@inlined
def _recent(average: float, square: float) -> float:
    return average + (min(square, _SURPRISE_MEMORY * _MOST_WIDENED) - average) / _SURPRISE_MEMORY


@kernel
def _after_reading(state: _Filter, node: _Node, misfit: float, noise: float) -> _Filter:
    """Updates the filter by a reading. If the last innovations or misfits were larger than the law expects, later
    innovations are inflated to match."""
    gain, noise = _covariances(state.known, node.read), noise + node.white**2
    scale = 1 / math.sqrt(max(_dot(gain, node.read) + noise, _LEAST_VARIANCE))
    gain, innovation = _scaled(gain, scale), scale * (misfit - _dot(node.read, state.mean))
    surprise = _recent(state.surprise, innovation**2)
    distance = _recent(state.distance, misfit**2 / max(_dot(node.read, node.read) + noise, _LEAST_VARIANCE))
    excess = min(math.sqrt(max(surprise, distance / _USUAL_DISTANCE**2, 1.0)), _MOST_WIDENED) - 1
    mean, largest = _plus(state.mean, innovation, gain), max(abs(misfit), state.largest * (1 - 1 / _SURPRISE_MEMORY))
    return _Filter(_updated(state.known, gain), mean, mean, largest, surprise, distance, excess)


@kernel
def _after_draw(state: _Filter, node: _Node, normal: float) -> _Filter:
    gain = _covariances(state.known, node.read)
    gain = _scaled(gain, 1 / math.sqrt(max(_dot(gain, node.read), _LEAST_VARIANCE)))
    known, mean = _updated(state.known, gain), _plus(state.mean, (1 + state.excess) * normal, gain)
    return _Filter(known, mean, state.expected, state.largest, state.surprise, state.distance, state.excess)


@inlined
def _error(state: _Filter, node: _Node, mean: Five) -> tuple[float, float]:
    """That of a mean, and its timing part.

    A misfit that was far out for a low flow need not be so for a flood. So what the readings lead one to expect is kept
    within the usual distance, or within their own misfits.
    """
    read = node.read[0], 0.0, node.read[2], 0.0, node.read[4]
    expected, most = _dot(read, state.expected), max(_USUAL_DISTANCE * math.sqrt(_dot(read, read)), state.largest)
    return _dot(node.read, mean) - expected + min(max(expected, -most), most), node.read[3] * mean[3]


@typed_entry_point(void(_VECTOR, _DRAWS, _READINGS, _MATRIX, _MATRIX, _MATRIX))
def simulate(gaps: ndarray, draws: tuple, read: tuple, normals: ndarray, errors: ndarray, timing: ndarray) -> None:
    """Draws one path of the error for each of the `Draws`, conditional on the `Readings` at the first times.

    The white part is the gauge's own noise, so it is in the readings, but not in the path. `normals` has one for each
    later time. `timing` gets that part's share of each later error, as the filter estimates it.
    """
    (deviations, memories, size, slope, lean), (misfits, noise) = Draws(*draws), Readings(*read)
    past = misfits.shape[1]
    for row in range(len(deviations)):
        state, move = _unread(), _blank(0.0)
        for n in range(len(gaps)):
            if n == 0 or gaps[n] != gaps[n - 1]:
                move = _transition(_five(memories, row), gaps[n])
            state, node = _later(state, move), _node(_five(deviations, row), size[row, n], slope[row, n], lean[row, n])
            if n >= past:
                drawn = state = _after_draw(state, node, normals[row, n - past])
            elif math.isnan(misfits[row, n]):
                drawn = _after_draw(state, node, normals[row, 0])
            else:
                drawn = state = _after_reading(state, node, misfits[row, n], noise[row, n])
            errors[row, n], own = _error(drawn, node, drawn.mean)
            timing[row, n] = own if n >= past else 0.0


@typed_entry_point(void(_VECTOR, _DRAWS, _READINGS, tuple_type(Branches), _MATRIX, _STACK))
def forecast(t: ndarray, draws: tuple, read: tuple, branches: tuple, normals: ndarray, drawn: ndarray) -> None:
    """Simulates many forecasts that branch from one pass over the readings. Each takes the same `normals`.

    `t` has the times of the readings, and then those that are asked for. Each forecast filters its last few readings
    again, as they looked at the time. `drawn` gets the fields of a `process.Path`, and then of the path that is
    expected.
    """
    (deviations, memories, size, slope, lean), (misfits, noise) = Draws(*draws), Readings(*read)
    first, known, ends, left_out = Branches(*branches)
    readings, settled_after = misfits.shape[1], len(left_out) - 1
    for row in range(len(deviations)):
        own, gap, move = _five(deviations, row), 0.0, _transition(_five(memories, row), 0.0)
        settled, count, settled_at = _unread(), 0, 0.0
        for f in range(len(known)):
            if f == 0 or first[f] != first[f - 1]:
                settled, count = _unread(), first[f]
            state, at = settled, settled_at
            for step in range(count, known[f] + ends[f + 1] - ends[f]):
                i, later = ends[f] + step - known[f], known[f] - 1 - step
                n = step if later >= 0 else readings + i
                if step > first[f] and t[n] - at != gap:
                    gap, move = t[n] - at, _transition(_five(memories, row), t[n] - at)
                state, node, at = _later(state, move), _node(own, size[row, n], slope[row, n], lean[row, n]), t[n]
                if later < 0:
                    state = _after_draw(state, node, normals[row, -1 - later])
                    drawn[0, row, i], drawn[1, row, i] = _error(state, node, state.mean)
                    drawn[2, row, i], drawn[3, row, i] = _error(state, node, state.expected)
                    continue
                if not left_out[min(later, settled_after), row, n]:
                    state = _after_reading(state, node, misfits[row, n], noise[row, n])
                if later >= settled_after:
                    settled, count, settled_at = state, step + 1, at
