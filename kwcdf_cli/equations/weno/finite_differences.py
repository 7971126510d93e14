"""Conservative finite differences on cell centres, with third-order TVD Runge-Kutta steps.

dk_i/dt = S_i - sum over axes of (F_{i+1/2} - F_{i-1/2}) / spacing
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import entry_point, inlined, kernel
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, inside, interval
from kwcdf_cli.equations.kernels.realisation import LOWEST_DEPTH, Case, Output, Points, Setup
from kwcdf_cli.equations.weno.work import GHOSTS, GridWork
from kwcdf_cli.numerics.outcomes import MOST_GRID_STEPS, NO_BOUNDARY_VALUE, SOLVED, UNDEFINED, UNSTABLE
from kwcdf_cli.numerics.stencils import interpolate
from kwcdf_cli.numerics.tableaux import COURANT_SLACK, STABLE_COURANT, STAGE_KEPT, STAGE_TIME

from ..kernels.model import (
    AXES,
    HAS_LEFT,
    HAS_RIGHT,
    NONNEGATIVE,
    PERIODIC,
    SOURCE_HAS_K,
    flux,
    freeze,
    initial_state,
    node_source,
)
from .averaging import average, lay_out
from .faces import FACE, SPEED, STATE, Nodes, Point, face_fluxes

_NOW, _STAGE, _RATE, _FROZEN = range(4)
_STIFF_CHANGE = 0.01  # Of the largest state.
_AT_REST = 1e-8  # A state is steady if it would change by under this share of itself in a step.
_INWARD = 1e-3  # A wave at an open side counts as entering above this share of the fastest speed.
_SLOWEST_CROSSING = 4  # Still water is stepped as if its waves took this many periods to cross the grid.


@inlined
def _centre(cell: int, n: int, setup: Setup) -> Point:
    low, high = setup.low, setup.high
    x = low[0] + ((cell % n if AXES > 1 else cell) + 0.5) * (high[0] - low[0]) / n
    y = low[1] + (cell // n % n + 0.5) * (high[1] - low[1]) / n if AXES > 1 else 0.0
    z = low[2] + (cell // (n * n) + 0.5) * (high[2] - low[2]) / n if AXES > 2 else 0.0
    return x, y, z


@kernel
def _limit_outflow(state: ndarray, face: ndarray, n: int, emptying: float) -> None:
    """A flux limiter that keeps depths from going negative: no cell gives away more than it holds and receives.

    What it receives counts, since the water may move faster than its waves.
    """
    overdrawn = 0
    for i in range(n):
        overdrawn += face[i + 1] - face[i] > state[i] * emptying
    for _ in range(1 + PERIODIC if overdrawn else 0):
        for i in range(n):
            face[i + 1] = min(face[i + 1], max(face[i] + state[i] * emptying, 0.0))
        for i in range(n - 1, -1, -1):
            face[i] = max(face[i], min(face[i + 1] - state[i] * emptying, 0.0))
        if PERIODIC:
            face[0] = face[n] = face[0] if abs(face[0]) < abs(face[n]) else face[n]


@kernel
def _stiffness(k: ndarray, rate: ndarray, t: float, p: ndarray, work: GridWork) -> float:
    """How fast the source changes with the state, which limits a step as the waves' speed does.

    It is a difference and not a derivative, since that of a sink such as sqrt(k) is infinite on a dry bed.
    """
    change, fastest, frozen = 0.0, 0.0, work.grid[_FROZEN:]
    for cell in range(len(k)):
        change = max(change, _STIFF_CHANGE * abs(k[cell]))
    for cell in range(len(k) if change > 0.0 else 0):
        slope = abs(node_source(k[cell] + change, t, p, frozen, cell) - rate[cell]) / change
        fastest = slope if slope > fastest else fastest
    return fastest


@kernel
def _rate(k: ndarray, rate: ndarray, t: float, dt: float, case: Case, work: GridWork) -> float:
    """Fills in dk/dt. Returns the cells crossed per unit time, or -1 if waves enter through a side with no value."""
    p, setup, line, frozen = case.p, case.setup, work.line, work.grid[_FROZEN:]
    n, face, state = line.shape[1] - 2 * GHOSTS, line[FACE], line[STATE, GHOSTS:]
    for cell in range(len(k)):
        rate[cell] = node_source(k[cell], t, p, frozen, cell)
    crossing, stride = _stiffness(k, rate, t, p, work) if SOURCE_HAS_K else 0.0, 1
    average(True, k, t, p, work.averaging, rate)
    for axis in range(AXES):
        spacing, fastest = (setup.high[axis] - setup.low[axis]) / n, 0.0
        for number in range(len(k) // n if AXES > 1 else 1):
            start = number % stride + number // stride * stride * n if AXES > 1 else 0
            for i in range(n):
                state[i] = k[start + i * stride if AXES > 1 else i]
            speed = face_fluxes(line, Nodes(axis, n, start, stride, _centre(start, n, setup)), t, p, setup, frozen)
            fastest = max(fastest, speed)
            if not PERIODIC and (
                (not HAS_LEFT and line[SPEED, GHOSTS] > _INWARD * speed)
                or (not HAS_RIGHT and line[SPEED, n + GHOSTS - 1] < -_INWARD * speed)
            ):
                return -1.0
            if NONNEGATIVE:
                _limit_outflow(state, face, n, spacing / dt)
            for i in range(n):
                rate[start + i * stride if AXES > 1 else i] -= (face[i + 1] - face[i]) / spacing
        crossing, stride = crossing + fastest / spacing, stride * n
    return crossing


@kernel
def _is_at_rest(k: ndarray, rate: ndarray, dt: float) -> bool:
    for cell in range(len(k)):
        if not abs(rate[cell]) * dt <= _AT_REST * abs(k[cell]):
            return False
    return True


@kernel
def _stays_at_rest(t: float, dt: float, since: float, until: float, case: Case, work: GridWork) -> bool:
    """Whether the state is steady throughout a step. The CFL condition then does not limit that step."""
    now, rate = work.grid[_NOW], work.grid[_RATE]
    for i in range(3):
        found = _rate(now, rate, inside(t + STAGE_TIME[i] * dt, since, until), dt, case, work)
        if found < 0.0 or not _is_at_rest(now, rate, dt):
            return False
    return True


@kernel
def _advance(t: float, end: float, case: Case, work: GridWork) -> int:
    setup, grid, line = case.setup, work.grid, work.line
    now, stage, rate = grid[_NOW], grid[_STAGE], grid[_RATE]
    longest = setup.horizon / (line.shape[1] - 2 * GHOSTS) * _SLOWEST_CROSSING * setup.cfl
    allowed = longest
    for taken in range(MOST_GRID_STEPS):
        if t >= end:
            return SOLVED
        since, until = interval(case.breakpoints[EQUATION_T], t)
        wait = min(longest, min(until, end) - t)
        # The last rates are a cheap first test. Before the first step there are none.
        may_rest = not setup.dt and (not taken or _is_at_rest(now, rate, wait))
        if may_rest and _stays_at_rest(t, wait, since, until, case, work):
            t = min(until, end) if wait < longest else t + wait
            continue
        dt = min(setup.dt if setup.dt else allowed, min(until, end) - t)
        for cell in range(len(now)):
            stage[cell] = now[cell]
        crossing = 0.0
        for i in range(3):
            found = _rate(stage, rate, inside(t + STAGE_TIME[i] * dt, since, until), dt, case, work)
            if found < 0.0:
                return NO_BOUNDARY_VALUE
            crossing = max(crossing, found)
            kept, undefined = STAGE_KEPT[i], 0
            for cell in range(len(now)):
                euler = stage[cell] + dt * rate[cell]
                undefined += not abs(euler) < math.inf
                stage[cell] = kept * now[cell] + (1 - kept) * (0.0 if NONNEGATIVE and euler < 0.0 else euler)
            if undefined and not crossing * dt > STABLE_COURANT:
                return UNDEFINED
        if crossing * dt > (STABLE_COURANT if setup.dt else COURANT_SLACK * setup.cfl):
            allowed = max(setup.cfl / crossing, dt / 10)
            if setup.dt or allowed < (min(until, end) - t) / MOST_GRID_STEPS:
                return UNSTABLE
            continue
        for cell in range(len(now)):
            now[cell] = stage[cell]
        t = min(until, end) if dt >= (min(until, end) - t) * (1 - 1e-9) else t + dt
        allowed = min(longest, setup.cfl / crossing)
    return UNSTABLE


@kernel
def _read(values: ndarray, n: int, place: ndarray, scratch: ndarray, setup: Setup) -> float:
    """Interpolates along one axis after another."""
    size = len(values)
    for axis in range(AXES):
        at = (place[axis] - setup.low[axis]) / (setup.high[axis] - setup.low[axis]) * n - 0.5
        size //= n
        for i in range(size):
            scratch[i] = interpolate((values if axis == 0 else scratch)[i * n :], n, at)
    return scratch[0]


@entry_point
def solve(rows: ndarray, setup: Setup, tables: ndarray, points: Points, work: GridWork, output: Output) -> None:
    (places, times), (out, outcome) = points, output
    grid, line, rules = work.grid, work.line, work.averaging
    n, now = line.shape[1] - 2 * GHOSTS, grid[_NOW]
    for r in range(len(rows)):
        p, t, breakpoints = rows[r], 0.0, tables[min(r, len(tables) - 1)]
        if r < len(tables):
            lay_out(n, breakpoints, setup, rules)
        for cell in range(len(now)):
            x, y, z = _centre(cell, n, setup)
            now[cell] = initial_state(x, y, z, 0.0, p)
            freeze(x, y, z, p, grid[_FROZEN:], cell)
            if NONNEGATIVE and now[cell] < LOWEST_DEPTH:
                outcome[r] = UNDEFINED
        average(False, now, 0.0, p, rules, now)
        for time in range(len(times)):
            if outcome[r] == SOLVED:
                outcome[r] = _advance(t, times[time], Case(p, setup, breakpoints), work)
            if outcome[r] != SOLVED:
                break
            t = times[time]
            for cell in range(len(now)):
                x, y, z = _centre(cell, n, setup)
                grid[_STAGE, cell] = flux(now[cell], x, y, z, t, p)[0]
            for place in range(len(places)):
                k = _read(now, n, places[place], grid[_RATE], setup)
                out[r, 0, place, time] = max(k, 0.0) if NONNEGATIVE else k
                out[r, 1, place, time] = _read(grid[_STAGE], n, places[place], grid[_RATE], setup)
