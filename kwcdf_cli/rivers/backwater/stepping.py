"""Adaptive time steps, by the two-stage, L-stable SDIRK method of Alexander (1977).

A stage usually takes one Newton iteration from an extrapolated guess. The gap between the second stage and its guess
estimates the step's error, as in Milne's device. Each lane has its own time and step.

Time is first cut into stretches that resolve the feeds, and each stretch into at least `substeps` steps. So a finer
pass takes shorter steps than a coarser one, even where neither detects any error.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import (
    Lanes,
    Mask,
    Table,
    anywhere,
    ceil,
    larger,
    rough_inverse_cube_root,
    smaller,
    spread,
    where,
)
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE, UNDEFINED
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.depths import TRACE
from kwcdf_cli.rivers.backwater.elimination import iterate
from kwcdf_cli.rivers.backwater.error_norm import fade, remember, tally, worst_tally
from kwcdf_cli.rivers.backwater.feeding import Feeding, catch_up, end_of_stretch, feed_step
from kwcdf_cli.rivers.backwater.gauging import Gauging, count_volumes, flow_at, record
from kwcdf_cli.rivers.backwater.losses import charge_soil, refund, tally_netting
from kwcdf_cli.rivers.backwater.tables import GAMMA, Sections, Tree

_PATIENCE, _MOST_ITERATIONS = 5, 12  # Iterations: for a cell that keeps emptying or changing its layer, and in all.
_OVERDRAFT = 100.0  # A negative area counts so many times as much as another error.
_SETTLED = 0.2  # Newton's method stops at this share of the error that a step is allowed.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 3.0  # For the next step's length.
_SIGHT = 8.0  # The feeds are read ahead for so many times the latest stretch.
_STRETCHED = 1.05  # A step may be so much longer than was wanted, to reach a stop.
_FIRST_STEP, _SHORTEST_STEP = 1e-3, 1e-13  # Of the period.
_MOST_STEPS, _MOST_WORK = 2e6, 1e9  # The second is in cells times steps: a few minutes.
_LATER = (1 - GAMMA) / GAMMA


class Control(NamedTuple):
    horizon: float
    tolerance: float  # Of one step.
    left_out: float  # The tolerance for what a step may leave out of its feeds.
    substeps: float
    travel: ndarray  # By reach, the time that water takes to reach its end.
    trace: Table  # By attempted step: the time, and then the flow and the volume of each traced gauge.
    room: int  # How many steps that holds.


class System(NamedTuple):
    """One tree, with what enters it and where it is read."""

    tree: Tree
    sections: Sections
    feeding: Feeding
    gauging: Gauging


class Marched(NamedTuple):
    outcome: Lanes
    steps: Lanes
    iterations: Lanes
    attempts: int  # The steps of the slowest lane, which all have had to wait for.
    soaked_in: Lanes
    seeped: Lanes
    could_seep: Lanes


@kernel
def _solve_stage(
    tree: Tree, sections: Sections, step: Lanes, since: Lanes, tolerance: float, active: Mask
) -> tuple[Mask, Lanes]:
    """Returns the lanes that have converged, and their iterations."""
    going, iterations = active, spread(0.0)
    for done in range(_MOST_ITERATIONS):
        if not anywhere(going):
            break
        error, unsettled = iterate(tree, sections, step, since, going)
        iterations += where(going, 1.0, 0.0)
        # However little water it has, an unsettled cell may be the start of an oscillation.
        going = going & (~(error <= _SETTLED * tolerance) | (unsettled & (spread(done) < _PATIENCE)))
    return active & ~going, iterations


@inlined
def _begin_first_stage(tree: Tree, step: Lanes) -> None:
    state = tree.state
    for segment in range(tree.first, tree.end):
        first = tree.segments[segment, at.FIRST]
        state[first - 1, at.FLOW] = state[first - 1, at.KEPT_FLOW]
        for i in range(first, tree.segments[segment, at.GHOST]):
            opening = state[i, at.SUPPLY] - (state[i, at.LATER_SUPPLY] - state[i, at.SUPPLY]) * (1 / _LATER)
            area = state[i, at.BASE] = state[i, at.ABOUT] = state[i, at.KEPT_AREA]
            state[i, at.GUESS] = area + GAMMA * step * (state[i, at.DRIFT] + opening * tree.cells[i, at.INVERSE_LENGTH])
            state[i, at.AREA] = state[i, at.GUESS] + state[i, at.SWERVE] * (step * step)
            state[i, at.FLOW] = state[i, at.EARLIER_FLOW] = state[i, at.KEPT_FLOW]
            state[i, at.BEYOND_UNIFORM] = state[i, at.KEPT_BEYOND]


@inlined
def _begin_second_stage(tree: Tree) -> None:
    state, segment_state = tree.state, tree.segment_state
    for segment in range(tree.first, tree.end):
        first = tree.segments[segment, at.FIRST]
        for row in range(at.INFLOW, tree.segments[segment, at.STACK], 2):
            segment_state[segment, row] = segment_state[segment, row + 1]
        taken = tree.segments[segment, at.TAKEN]
        if taken != at.NONE:
            state[taken, at.EARLIER_FLOW] = state[taken, at.FLOW]
        state[first - 1, at.EARLIER_FLOW] = state[first - 1, at.FLOW]
        for i in range(first, tree.segments[segment, at.GHOST]):
            area = state[i, at.ABOUT] = state[i, at.AREA]
            moved, state[i, at.MISS] = area - state[i, at.BASE], area - state[i, at.GUESS]
            state[i, at.BASE] += _LATER * moved
            state[i, at.AREA] = state[i, at.GUESS] = state[i, at.BASE] + moved + _LATER * state[i, at.MISS]
            state[i, at.SUPPLY], state[i, at.EARLIER_FLOW] = state[i, at.LATER_SUPPLY], state[i, at.FLOW]


@inlined
def _step_error(tree: Tree, step: Lanes) -> Lanes:
    state = tree.state
    for segment in range(tree.first, tree.end):
        error = spread(0.0)
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.GHOST]):
            # What a cell lacks beyond its losses has flowed out of it without being there.
            area, lowest = state[i, at.AREA], smaller(state[i, at.KEPT_AREA], 0.0)
            if tree.loses:
                lowest -= (tree.losses[i, at.SOAKAGE] + tree.losses[i, at.SEEPAGE]) * tree.cells[i, at.INVERSE_LENGTH]
            missed = abs(larger(area, 0.0) - larger(state[i, at.GUESS], 0.0))
            error += tree.cells[i, at.WEIGHT] * (missed + _OVERDRAFT * larger(lowest - area, 0.0))
        tally(tree, segment, error)
    if tree.loses:
        tally_netting(tree, step)
    return worst_tally(tree)


@kernel
def _try_step(tree: Tree, sections: Sections, step: Lanes, tolerance: float, running: Mask) -> tuple[Lanes, Lanes]:
    """Returns its error, or infinity if a stage does not converge; and its iterations.

    The first stage's flows stay in EARLIER_FLOW.
    """
    _begin_first_stage(tree, step)
    converged, first = _solve_stage(tree, sections, step, GAMMA * step, tolerance, running)
    _begin_second_stage(tree)
    converged, second = _solve_stage(tree, sections, step, (1 - GAMMA) * step, tolerance, converged)
    return where(converged, _step_error(tree, step), math.inf), first + second


@inlined
def _note_drift(tree: Tree, step: Lanes, accepted: Mask) -> None:
    """Saves each cell's rate of change and curvature, from which the next step's guess is extrapolated."""
    state, rate, per_square = tree.state, 1 / (GAMMA * step), 1 / (step * step)
    for segment in range(tree.first, tree.end):
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.GHOST]):
            drift = (state[i, at.AREA] - state[i, at.BASE]) * rate - state[i, at.SUPPLY] * tree.cells[
                i, at.INVERSE_LENGTH
            ]
            state[i, at.DRIFT] = where(accepted, drift, state[i, at.DRIFT])
            state[i, at.SWERVE] = where(accepted & (state[i, at.KEPT_AREA] > 0), state[i, at.MISS] * per_square, 0.0)


@kernel
def keep(tree: Tree, accepted: Mask) -> None:
    """Accepts the current state as the start of the next step, in some lanes."""
    state = tree.state
    for segment in range(tree.first, tree.end):
        first = tree.segments[segment, at.FIRST]
        state[first - 1, at.KEPT_FLOW] = where(accepted, state[first - 1, at.FLOW], state[first - 1, at.KEPT_FLOW])
        taken = tree.segments[segment, at.TAKEN]
        if taken != at.NONE:
            state[taken, at.KEPT_FLOW] = where(accepted, state[taken, at.FLOW], state[taken, at.KEPT_FLOW])
        largest = abs(state[first - 1, at.KEPT_FLOW])
        for i in range(first, tree.segments[segment, at.GHOST]):
            # Rounding would leave a dry cell with ever smaller numbers, on which some processors crawl.
            area = where(
                accepted, where(abs(state[i, at.AREA]) > TRACE**2, state[i, at.AREA], 0.0), state[i, at.KEPT_AREA]
            )
            flow = where(accepted, state[i, at.FLOW], state[i, at.KEPT_FLOW])
            state[i, at.KEPT_AREA], state[i, at.KEPT_FLOW], largest = area, flow, larger(abs(flow), largest)
            state[i, at.KEPT_BEYOND] = where(accepted, state[i, at.BEYOND_UNIFORM], state[i, at.KEPT_BEYOND])
            state[i, at.MOST_AREA] = larger(area, state[i, at.MOST_AREA])
        remember(tree, segment, largest)


@inlined
def _trace(tree: Tree, gauging: Gauging, control: Control, attempt: int, t: Lanes) -> None:
    """Logs the flow and volume at the gauges whose whole hydrograph is needed. A rejected step repeats its last row."""
    for gauge in range(gauging.first, gauging.end if attempt < control.room else 0):
        place = gauging.table[gauge, at.TRACE]
        if place != at.NONE:
            control.trace[attempt, 0] = t
            control.trace[attempt, 1 + 2 * place] = flow_at(tree.state, gauging, gauge, at.KEPT_FLOW)
            control.trace[attempt, 2 + 2 * place] = gauging.gauge_state[gauge, at.VOLUME]


@kernel
def march(system: System, control: Control, running: Mask, frozen: bool) -> Marched:
    """Steps from the kept state to the horizon. If `frozen`, the feeds keep their first values and nothing is
    gauged."""
    tree, sections, feeding, gauging = system
    horizon, tolerance, substeps = control.horizon, control.tolerance, control.substeps
    slots = tree.segments[tree.end - 1, at.GHOST] - tree.segments[tree.first, at.FIRST]
    t = stop = longest = steps = iterations = soaked_in = seeped = could_seep = spread(0.0)
    wanted, outcome, attempts = spread(_FIRST_STEP * horizon / substeps), spread(SOLVED), 0
    accepted = running
    sight = spread(horizon)  # How far ahead the feeds are read. A long record would be read whole at every step.
    while True:
        if not frozen:
            record(tree, sections, gauging, t, accepted)
            _trace(tree, gauging, control, attempts, t)
            catch_up(feeding, t)
        if not anywhere(running):
            return Marched(outcome, steps, iterations, attempts, soaked_in, seeped, could_seep)
        begins = running & (t >= stop)
        if anywhere(begins):
            limit = where(t < gauging.opens, gauging.opens, horizon)
            ahead = smaller(substeps * wanted, sight)
            end = where(t + _STRETCHED * ahead >= limit, limit, t + ahead)
            if not frozen:
                end = end_of_stretch(tree, feeding, t, where(begins, end, t), control.left_out)
            sight = where(begins, larger(_SIGHT * (end - t), 0.5 * sight), sight)
            stop, longest = where(begins, end, stop), where(begins, (end - t) * (1 / substeps), longest)
        parts = ceil((stop - t) / larger(smaller(wanted, longest), _SHORTEST_STEP * horizon) - (_STRETCHED - 1))
        end = where(parts > 1, t + (stop - t) / parts, stop)
        step = where(running, end - t, 1.0)
        feed_step(tree, feeding, t, where(running, end, t), frozen)
        if tree.loses:
            charge_soil(tree, sections, step)
        error, spent = _try_step(tree, sections, step, tolerance, running)
        iterations += spent

        is_shortest = step <= 2 * _SHORTEST_STEP * horizon
        accepted = running & ((error <= tolerance) | (is_shortest & (error < math.inf)))
        _note_drift(tree, step, accepted)
        if tree.loses:
            soaked, lost, could_lose = refund(tree, accepted)
            soaked_in, seeped, could_seep = soaked_in + soaked, seeped + lost, could_seep + could_lose
        fade(tree, control.travel, step, accepted)
        keep(tree, accepted)
        if not frozen:
            count_volumes(tree.state, gauging, t, step, accepted)

        factor = larger(_SAFETY * rough_inverse_cube_root(smaller(error / tolerance + 1e-30, 1e30)), _LEAST_FACTOR)
        # A step that a feed cut short says nothing against the one that was wanted.
        wanted = where(factor < _MOST_FACTOR, factor * step, larger(_MOST_FACTOR * step, wanted))
        wanted = larger(wanted, _SHORTEST_STEP * horizon)
        t, steps, attempts = where(accepted, end, t), steps + where(running, 1.0, 0.0), attempts + 1
        outcome = where(running & is_shortest & ~accepted, UNDEFINED, outcome)
        outcome = where(running & (steps > min(_MOST_STEPS, _MOST_WORK / slots)), TOO_INTRICATE, outcome)
        running = running & (t < horizon) & (outcome == SOLVED)
