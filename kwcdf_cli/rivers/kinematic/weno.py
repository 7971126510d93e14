"""A kinematic channel on even cells, by fifth-order WENO (Jiang and Shu 1996) and third-order SSP Runge-Kutta steps
(Shu and Osher 1988):

    dA_i/dt = r_i - (F_{i+1/2} - F_{i-1/2}) / spacing

All waves run downstream, so the flux is upwinded. Where a flood plain puts a kink in Q(A), a high order can converge to
a wrong weak solution, so a face there takes a minmod slope.

`equations.weno` has the same stencil and steps, but is compiled for each flux. This one takes any section as arrays.
"""

from typing import NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import tuple_type
from kwcdf_cli.numerics.outcomes import MOST_GRID_STEPS, SOLVED, UNSTABLE
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.numerics.stencils import weno
from kwcdf_cli.numerics.tableaux import COURANT_SLACK, STABLE_COURANT, STAGE_KEPT, STAGE_TIME, STAGE_WEIGHT
from kwcdf_cli.rivers.hydrographs.curve import FULL, VOLUME, Q, T, Vertex, push
from kwcdf_cli.rivers.kinematic.arguments import WenoInflows, WenoSettings, WenoWorkSpace
from kwcdf_cli.rivers.kinematic.tables import WENO_GHOSTS, WENO_ROWS
from kwcdf_cli.rivers.parts.reader import Window, read_peaks, read_series
from kwcdf_cli.rivers.parts.records import FOUND, Found
from kwcdf_cli.rivers.sampling.arrays import REACH_ARRAYS, reach_of
from kwcdf_cli.rivers.sections.hydraulics import Reach, carrying, filled, prepare, work_done

_NOW, _STAGE, _FLOW, _SPEED, _FACE, _PASSED, _FIRST_FACE = range(WENO_ROWS)
_GHOSTS = WENO_GHOSTS
_UNSTABLE = FULL - 1  # In place of a count of rows.
_KINK = 1e-3  # A celerity that falls by this share as the flow rises marks the edge of a flood plain.
_SLOWEST_CROSSING = 4  # Still water is stepped as if its waves took this many periods to cross the grid.


class Inflow(NamedTuple):
    rows: ndarray  # Of a hydrograph that is straight between them.
    gain: float


class _Intervals(NamedTuple):
    """Where a step lies in the data. It crosses no breakpoint of either."""

    row: int  # The last of the inflow's rows before it.
    piece: int  # Of the lateral inflow.


@kernel
def _inflow_at(inflow: Inflow, row: int, t: float) -> float:
    a, b = inflow.rows[row], inflow.rows[row + 1]
    return inflow.gain * (a[Q] + (b[Q] - a[Q]) * ((t - a[T]) / (b[T] - a[T]) if b[T] > a[T] else 1.0))


@kernel
def _faces(r: Reach, entering: float, piece: int, dt: float, grid: ndarray) -> float:
    """Computes the flux at each face from the stage's areas. Returns the largest celerity."""
    n, spacing = len(r.edges) - 1, r.edges[1]
    area, f, c, face = grid[_STAGE], grid[_FLOW], grid[_SPEED], grid[_FACE]
    fastest = carrying(r, 0, entering).celerity
    for i in range(n):
        flow = filled(r, i, area[i])
        f[i + _GHOSTS], c[i + _GHOSTS], fastest = flow.q, flow.celerity, max(fastest, flow.celerity)
    for g in range(_GHOSTS):
        f[_GHOSTS - 1 - g], c[g] = 2 * entering - f[_GHOSTS + g], c[_GHOSTS]
        f[n + _GHOSTS + g], c[n + _GHOSTS + g] = 2 * f[n + 1 + g] - f[n + g], c[n + 1]
    for i in range(n):
        face[i + 1] = weno(f[i], f[i + 1], f[i + 2], f[i + 3], f[i + 4])
    for i in range(n if r.layers.shape[1] > 1 else 0):
        for j in range(i, i + 4):
            if (c[j + 1] - c[j]) * (f[j + 1] - f[j]) < -_KINK * c[j] * abs(f[j + 1] - f[j]):
                before, after = f[i + 2] - f[i + 1], f[i + 3] - f[i + 2]
                face[i + 1] = f[i + 2] + (max(min(before, after), 0.0) + min(max(before, after), 0.0)) / 2
    face[0] = entering
    for i in range(n):
        # No cell gives away more than it holds and gets.
        most = (area[i] / dt + r.lateral[i, piece]) * spacing + face[i]
        face[i + 1] = max(min(face[i + 1], most), 0.0)
    return fastest


@kernel
def _at_place(faces: ndarray, r: Reach, x: float) -> float:
    i = min(int(x / r.edges[1]), len(r.edges) - 2)
    return faces[i] + (faces[i + 1] - faces[i]) * (x / r.edges[1] - i)


@kernel
def _step(r: Reach, inflow: Inflow, within: _Intervals, t: float, dt: float, grid: ndarray) -> float:
    """Takes one Runge-Kutta step, which leaves the new areas in the stage's row. Returns the Courant number."""
    row, piece = within
    n, spacing, fastest = len(r.edges) - 1, r.edges[1], 0.0
    now, stage, face = grid[_NOW], grid[_STAGE], grid[_FACE]
    for i in range(n + 1):
        stage[i], grid[_PASSED, i] = now[i], 0.0
    for s in range(3):
        fastest = max(fastest, _faces(r, _inflow_at(inflow, row, t + STAGE_TIME[s] * dt), piece, dt, grid))
        for i in range(n + 1):
            grid[_PASSED, i] += dt * STAGE_WEIGHT[s] * face[i]
            if s == 0:
                grid[_FIRST_FACE, i] = face[i]
        for i in range(n):
            euler = stage[i] + dt * (r.lateral[i, piece] - (face[i + 1] - face[i]) / spacing)
            stage[i] = STAGE_KEPT[s] * now[i] + (1 - STAGE_KEPT[s]) * max(euler, 0.0)
    return fastest * dt / spacing


@kernel
def _march(
    r: Reach, inflow: Inflow, settings: WenoSettings, places: ndarray, times: ndarray, space: WenoWorkSpace
) -> int:
    """Writes the hydrograph of each place. Returns their count of rows; or FULL, or _UNSTABLE."""
    grid, lines = space.grid, space.lines
    n, spacing, q = len(r.edges) - 1, r.edges[1], inflow.gain * inflow.rows[0, Q]
    for i in range(n):
        gain = r.lateral[i, 0] * spacing
        grid[_NOW, i], q = 0.0 if settings.dry else carrying(r, i, q + gain / 2).area, max(q + gain, 0.0)
    longest = settings.dt if settings.dt else times[-1] / n * _SLOWEST_CROSSING * settings.cfl
    t, time, allowed, rows = 0.0, 0, longest, 0
    for place in range(len(places)):
        push(lines[place], 0, Vertex(0.0, 0.0, 0.0))
    for _ in range(MOST_GRID_STEPS):
        row = last_at_most(inflow.rows[:, T], len(inflow.rows) - 1, t)
        piece = last_at_most(r.ends, len(r.ends) - 1, t) + 1
        # At an observed time the step is taken all the same, for the flows at its start.
        due = t >= times[time]
        stop = times[time + due] if time + due < len(times) else t + longest
        for end in (inflow.rows[row + 1, T], r.ends[piece]):
            stop = min(stop, end) if end > t else stop
        dt = min(allowed, stop - t)
        courant = _step(r, inflow, _Intervals(row, piece), t, dt, grid)
        if not courant <= (STABLE_COURANT if settings.dt else COURANT_SLACK * settings.cfl):
            if settings.dt:
                return _UNSTABLE
            allowed = dt * max(settings.cfl / courant, 0.1)
            continue
        is_row = due or (settings.whole and t >= times[0])
        for place in range(len(places)):
            # The row after the last one holds the volume so far.
            line, volume = lines[place], lines[place, rows, VOLUME]
            push(line, rows, Vertex(t, _at_place(grid[_FIRST_FACE], r, places[place]), volume))
            if push(line, rows + is_row, Vertex(t, 0.0, volume + _at_place(grid[_PASSED], r, places[place]))) == FULL:
                return FULL
        time, rows = time + due, rows + is_row
        if time == len(times):
            return rows
        for i in range(n):
            grid[_NOW, i] = grid[_STAGE, i]
        t = stop if dt >= stop - t else t + dt
        allowed = longest if settings.dt else min(longest, dt * settings.cfl / courant)
    return _UNSTABLE


_SIGNATURE = types.int64(
    REACH_ARRAYS,
    tuple_type(WenoInflows),
    types.float64[::1],
    tuple_type(WenoWorkSpace),
    types.Tuple(list(map(tuple_type, (WenoSettings, Window)))),
    FOUND,
)


@typed_entry_point(_SIGNATURE)
def solve(beds: tuple, feeds: tuple, places: ndarray, work: tuple, options: tuple, results: tuple) -> int:
    """Routes the realisations whose outcome is SOLVED. Returns 0, since it hands nothing on; or FULL."""
    settings, window, found = WenoSettings(*options[0]), Window(*options[1]), Found(*results)
    (rows, bounds, gain), space = WenoInflows(*feeds), WenoWorkSpace(*work)
    for n in range(len(found.outcome)):
        if found.outcome[n] != SOLVED:
            continue
        r = reach_of(beds, n, space.floor_flow, space.recent, space.known)
        inflow = rows[bounds[n, 0, 0] : bounds[n, 0, 1]]
        prepare(r)
        count = _march(r, Inflow(inflow, gain[n, 0]), settings, places, window.times, space)
        if count == FULL:
            return FULL
        found.totals[n].work += work_done(r)
        if count == _UNSTABLE:
            found.outcome[n] = UNSTABLE
            continue
        for place in range(len(places)):
            read_series(space.lines[place, :count], window, 0.0, found.series[n, place])
            read_peaks(space.lines[place, :count], window, found.peaks[n, place])
    return 0
