"""Linear transport in several dimensions, where characteristics never cross.

The characteristic through a point is traced back to the initial or boundary data, and then forward with
dk/dt = S - div q. Steps are adaptive (Dormand and Prince 1980), or fixed (Shu and Osher 1988).
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import entry_point, kernel
from kwcdf_cli.equations.characteristics.work import BacktraceWork
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_T, inside, interval
from kwcdf_cli.equations.kernels.realisation import Case, Output, Points, Setup
from kwcdf_cli.numerics.outcomes import NO_BOUNDARY_VALUE, SOLVED, UNSUITED
from kwcdf_cli.numerics.search import locate
from kwcdf_cli.numerics.tableaux import (
    DORMAND_PRINCE,
    ERROR,
    MOST_GROWTH,
    MOST_SHRINKING,
    SAFETY,
    SHU_OSHER,
    STAGES,
    STEP,
    STEP_SHARE,
    TABLEAUX,
)

from ..kernels.model import AXES, HAS_LEFT, HAS_RIGHT, PERIODIC, celerity, drift, initial_state, left_state, right_state

_MAX_STEPS = 1_000_000
_FEWEST_STEPS = 16
_OVERSHOOT = 0.25  # Of the next interval. A step then ends within it, and its error shows what the interval holds.
_K, _TRIAL, _CURRENT = 3, 7, 8


@kernel
def _step(t: float, h: float, window: tuple[float, float], spell: float, case: Case, work: ndarray) -> float:
    """Takes one Runge-Kutta step from work[_CURRENT] = (x, y, z, k) into work[_TRIAL].

    Returns its error over that allowed. A state that starts from zero is judged against what it may gain in `spell`,
    the time until the next breakpoint.
    """
    p, setup = case.p, case.setup
    method = SHU_OSHER if setup.dt else DORMAND_PRINCE
    table, now, trial = TABLEAUX[method], work[_CURRENT], work[_TRIAL]
    for i in range(STAGES[method] + 1):
        row = STEP if i == STAGES[method] else i
        for c in range(4):
            trial[c] = now[c]
            for j in range(i):
                trial[c] += h * table[row, j + 1] * work[j, c]
            if PERIODIC and c < AXES:
                trial[c] = setup.low[c] + (trial[c] - setup.low[c]) % (setup.high[c] - setup.low[c])
        if row != STEP:
            at = inside(t + h * table[i, 0], window[0], window[1])
            work[i, 0], work[i, 1], work[i, 2] = celerity(0.0, trial[0], trial[1], trial[2], at, p)
            work[i, _K] = drift(trial[_K], trial[0], trial[1], trial[2], at, p) if h > 0.0 else 0.0
    worst = 0.0
    for c in range(4):
        error = 0.0
        for j in range(STAGES[method]):
            error += h * table[ERROR, j + 1] * work[j, c]
        size = max(abs(now[c]), abs(trial[c]), abs(work[3, c]) * spell * 1e-2, 1e-300)
        worst = max(worst, abs(error) / (size if c == _K else setup.high[c] - setup.low[c]))
    return 0.0 if setup.dt else worst * STEP_SHARE / setup.tolerance


@kernel
def _outside(point: ndarray, setup: Setup) -> int:
    for c in range(AXES):
        if not setup.low[c] <= point[c] <= setup.high[c]:
            return -1 if point[c] < setup.low[c] else 1
    return 0


@kernel
def _time_to_a_breakpoint(
    t: float, direction: float, window: tuple[float, float], p: ndarray, breakpoints: ndarray, now: ndarray
) -> float:
    """Returns the time to get a little way into the next interval along any axis, at the present speed."""
    speed, least = celerity(0.0, now[0], now[1], now[2], inside(t, window[0], window[1]), p), math.inf
    for axis in range(AXES):
        line, heading = breakpoints[axis], direction * speed[axis]
        if line[0] > 2 and heading != 0.0:
            count, own = int(line[0]), 1 + min(locate(line, 1, int(line[0]), now[axis]), int(line[0]) - 2)
            ahead = own + 1 if heading > 0.0 else own - 1
            # Beyond an end lies the other end, if the domain is periodic.
            ahead = 1 if ahead == count else count - 1 if ahead == 0 else ahead
            gap = line[own + 1] - now[axis] if heading > 0.0 else now[axis] - line[own]
            least = min(least, (gap + _OVERSHOOT * (line[ahead + 1] - line[ahead])) / abs(heading))
    return least


@kernel
def _follow(t: float, end: float, case: Case, work: ndarray) -> tuple[float, int]:
    """Advances to `end`. Going backward, stop at a boundary: returns the time and its side (-1, 1, or 0 for none)."""
    p, setup, breakpoints = case
    direction, tiny = (1.0 if end > t else -1.0), 1e-12 * setup.horizon
    longest = setup.dt if setup.dt else setup.horizon / _FEWEST_STEPS
    size = longest
    for _ in range(_MAX_STEPS + int(setup.horizon / longest)):
        if abs(end - t) <= tiny:
            return end, 0
        window = interval(breakpoints[EQUATION_T], t + direction * tiny)
        h = min(size, abs(end - t), window[1] - t if end > t else t - window[0])
        clear = max(_time_to_a_breakpoint(t, direction, window, p, breakpoints, work[_CURRENT]), tiny)
        h = min(h, clear)
        error = _step(t, direction * h, window, min(clear, window[1] - window[0], setup.horizon), case, work)
        side = _outside(work[_TRIAL], setup) if end < t else 0
        if side and h <= tiny:
            return t, side
        if side:
            size = longest = h / 2
        elif error > 1.0 and h > tiny:
            size = h * max(MOST_SHRINKING, SAFETY * error**-0.2)
        else:
            t += direction * h
            size = min(longest, max(size, h * min(MOST_GROWTH, SAFETY * (error + 1e-9) ** -0.2)))
            for c in range(4):
                work[_CURRENT, c] = work[_TRIAL, c]
    return math.nan, 0


@entry_point
def solve(rows: ndarray, setup: Setup, tables: ndarray, points: Points, work: BacktraceWork, output: Output) -> None:
    (places, times), (out, outcome), stages = points, output, work.stages
    now = stages[_CURRENT]
    for n in range(len(rows)):
        p = rows[n]
        case, outcome[n] = Case(p, setup, tables[min(n, len(tables) - 1)]), SOLVED
        for place in range(len(places)):
            for time in range(len(times)):
                now[0], now[1], now[2], now[_K] = places[place, 0], places[place, 1], places[place, 2], 0.0
                start, side = _follow(times[time], 0.0, case, stages)
                if side == 0:
                    now[_K] = initial_state(now[0], now[1], now[2], 0.0, p)
                elif side < 0 and HAS_LEFT:
                    now[_K] = left_state(now[0], now[1], now[2], start, p)
                elif side > 0 and HAS_RIGHT:
                    now[_K] = right_state(now[0], now[1], now[2], start, p)
                else:
                    outcome[n] = NO_BOUNDARY_VALUE
                if math.isnan(start + _follow(start, times[time], case, stages)[0] + now[_K]):
                    outcome[n] = UNSUITED
                out[n, 0, place, time] = now[_K]
