"""The compiled entry point: one reservoir, in each realisation of a batch."""

import math
from typing import Any

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import tuple_type
from kwcdf_cli.numerics.outcomes import NO_LEVEL, SOLVED
from kwcdf_cli.rivers.hydrographs.adjusting import PATHS, Paths, adjust
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, Vertex, plain_accuracy, push, read, simplify
from kwcdf_cli.rivers.hydrographs.sums import add_into
from kwcdf_cli.rivers.parts.reader import Window, largest_flow, read_peaks
from kwcdf_cli.rivers.parts.records import FOUND, Found
from kwcdf_cli.rivers.pools.arguments import Given, Settings, WorkSpace
from kwcdf_cli.rivers.pools.march import EMPTY, SENSELESS, Marched, Pool, State, march, reading, room_in
from kwcdf_cli.rivers.sampling.pool_curves import LEVEL, ONE_LEVEL, PASSED, STORED

_FILM_SHARE = 1e-6  # Of the largest inflow or release: a pool has no film of water to judge small flows against.
_STEP = 0.2  # Nominal microseconds.
_NET, _RELEASE, _OUT = range(3)


@inlined
def _highest_piece(knots: ndarray) -> int:
    piece = len(knots) - 2
    while knots[piece + 1, LEVEL] - knots[piece, LEVEL] <= ONE_LEVEL:
        piece -= 1
    return piece


@kernel
def _where(knots: ndarray, last: int, column: int, value: float) -> State:
    """The lowest state at which a column of the curves passes a value. Its `above` is infinite if there is none."""
    if knots[0, column] > value:
        return State(EMPTY, 0.0)
    piece = 0
    while piece < last and knots[piece + 1, column] <= value:
        piece += 1
    rise = knots[piece + 1, column] - knots[piece, column]
    return State(piece, room_in(knots, piece) * (value - knots[piece, column]) / rise if rise > 0.0 else math.inf)


@kernel
def _gather(given: Given, lines: ndarray, n: int, horizon: float) -> tuple[int, int]:
    """Sums the net inflow, and the release. Returns their rows."""
    net = release = 0
    for t in (0.0, horizon):
        net, release = push(lines[_NET], net, Vertex(t, 0.0, 0.0)), push(lines[_RELEASE], release, Vertex(t, 0.0, 0.0))
    for feed in range(given.gain.shape[1]):
        line, gain = given.rows[given.bounds[n, feed, 0] : given.bounds[n, feed, 1]], given.gain[n, feed]
        if feed == given.gain.shape[1] - 1:
            release, gain = add_into(lines[_RELEASE], release, line, gain, lines[_OUT]), -gain
        net = add_into(lines[_NET], net, line, gain, lines[_OUT])
    return net, release


@kernel
def _add_balance(pool: Pool, start: State, done: Marched, top: float, totals: Any) -> None:
    totals.stored_before += reading(pool.knots, start, STORED) - pool.knots[0, STORED]
    totals.stored_after += reading(pool.knots, done.end, STORED) - pool.knots[0, STORED]
    totals.above_table += done.highest > top + ONE_LEVEL
    totals.steps += done.steps
    totals.work += _STEP * done.steps


@kernel
def _hand_on(pool: Pool, out: ndarray, rows: int, handed: ndarray, used: int) -> int:
    """Appends the outflow to `handed`, simplified. Returns the rows used, or FULL."""
    count = simplify(out, rows, plain_accuracy(pool.tolerance, pool.trickle), handed[used:])
    return FULL if count == FULL else used + count


_SIGNATURE = types.int64(
    tuple_type(Given),
    PATHS,
    *map(tuple_type, (Window, WorkSpace, Settings)),
    FOUND,
)


@typed_entry_point(_SIGNATURE)
def solve(data: tuple, changes: tuple, when: tuple, work: tuple, options: tuple, results: tuple) -> int:
    """Routes the realisations whose outcome is SOLVED. Returns the rows that are handed on, or FULL."""
    given, space, settings, found, used = Given(*data), WorkSpace(*work), Settings(*options), Found(*results), 0
    paths, window = Paths(*changes), Window(*when)
    for n in range(len(found.outcome)):
        if found.outcome[n] != SOLVED:
            continue
        counts = _gather(given, space.lines, n, window.times[-1])
        if min(counts) == FULL:
            return FULL
        net, release, out = space.lines[_NET, : counts[0]], space.lines[_RELEASE, : counts[1]], space.lines[_OUT]
        film = found.extremes[n, settings.own].film_flow = _FILM_SHARE * (largest_flow(net) + largest_flow(release))
        knots, level = given.knots[n % len(given.knots)], given.initial[n % len(given.initial)]
        last, trickle = _highest_piece(knots), max(given.least[n, settings.own], film)
        pool = Pool(knots, last, net, release, window.times, window.opens, settings.tolerance, trickle)
        column, value = (PASSED, read(net, len(net), 0.0).q) if math.isnan(level) else (LEVEL, level)
        start, series = _where(knots, last, column, value), found.series[n, settings.site]
        if not start.above < math.inf:
            found.outcome[n] = NO_LEVEL
            continue
        done = march(pool, start, out, series if settings.site >= 0 else space.series)
        if done.rows == FULL:
            return FULL
        if done.rows == SENSELESS:
            found.outcome[n] = NO_LEVEL
            continue
        _add_balance(pool, start, done, settings.top, found.totals[n])
        extremes = found.extremes[n, settings.own]
        extremes.largest, extremes.deepest = largest_flow(out[: done.rows]), done.highest - pool.knots[0, LEVEL]
        if settings.site >= 0:
            read_peaks(out[: done.rows], window, found.peaks[n, settings.site])
            found.peaks[n, settings.site].depth = done.deepest
        line = out[: done.rows]
        if settings.path >= 0:
            rows = adjust(line, paths.t, paths.values[n, settings.path], space.lines[_NET])
            if rows == FULL:
                return FULL
            found.totals[n].adjusted += space.lines[_NET, rows - 1, VOLUME] - line[-1, VOLUME]
            line = space.lines[_NET, :rows]
        if not space.bounds.shape[1]:
            found.totals[n].left += line[-1, VOLUME]
            continue
        space.bounds[n, 0, 0] = used
        used = space.bounds[n, 0, 1] = _hand_on(pool, line, len(line), space.handed, used)
        if used == FULL:
            return FULL
    return used
