"""Whole realisations of a channel, marched downstream along characteristics."""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.numerics.compiler import kernel
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE, UNSUITED
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.kernels.hydraulics import Reach, prepare
from kwcdf_cli.rivers.kernels.signature import PASSED, PEAK, PEAK_TIME, Options, Work, reach_of, routing_entry_point
from kwcdf_cli.rivers.kinematic.folds import Step, transport
from kwcdf_cli.rivers.kinematic.hydrograph import (
    FULL,
    TRICKLE,
    VOLUME,
    Accuracy,
    Q,
    T,
    peak,
    read,
    simplify,
    sum_volumes,
    undrawn,
    vertex,
)
from kwcdf_cli.rivers.kinematic.ray import steady_state
from kwcdf_cli.rivers.kinematic.seepage import seepage, withdraw

_PLAIN_STEPS, _SEEPAGE_STEPS = 24, 128  # At the default tolerance.
_CELLS_A_STEP = 10  # Over a plain that changes, more steps are needed, and cost little beside the cells.
_MOST_STEPS = 2048
# The last digits of a hydrograph are wasted beside the error of short steps, and more of them beside the ripples that
# the sampling of smooth rain leaves. Plains and moving storms ripple most. Peaks are drawn closely in every case.
_LOOSER_IN_STEPS, _LOOSER_FOR_RIPPLES, _LOOSER_IF_ROUGH = 4, 16, 64
_BRIEF = 0.01  # Of the time that a flood takes to cross the reach. A plain's ripples are shorter.
_DROP = 1e-3  # Times the tolerance and the most water that the reach can hold.
_HIGH = 0.7  # Of the peak so far.
_THINNED = 0.2  # Of the tolerance, for a row that is dropped.
_IMBALANCE, _TOLERANCES = 1e-3, 4  # A step may lose this share of its water, beyond so many times the tolerance.
_UNBALANCED = FULL - 1  # In place of a count of rows.


class _Flood(NamedTuple):
    largest: float  # A bound on the flow.
    concave: bool  # Whether it stays within the lowest layer.
    gentle: float  # A step in the lateral inflow that is no larger than this stands for a smooth change.
    seeps: bool
    ripples: bool  # Whether there are such steps, each of which leaves a slight kink in the flow.
    quickest: float  # The shortest time in which the lateral inflow changes by all that it does.


@kernel
def _survey(r: Reach, inflow: ndarray, rows: int, length: float, level: float) -> _Flood:
    cells = last_at_most(r.edges, len(r.edges) - 1, length * (1 - 1e-12)) + 1
    largest, concave, seeps, strongest = 1e-300, True, False, 0.0
    for i in range(rows):
        largest = max(largest, inflow[i, Q])
    for cell in range(cells):
        gain = 0.0
        for rate in r.lateral[cell]:
            gain, seeps, strongest = max(gain, rate), seeps or rate < 0.0, max(strongest, abs(rate))
        largest += gain * (r.edges[cell + 1] - r.edges[cell])
        concave = concave and (r.layers.shape[1] == 1 or largest <= r.floor_flow[cell, 1])
    gentle, ripples, quickest = 2 * level * strongest, False, math.inf
    for cell in range(cells):
        for piece in range(2, len(r.ends)):
            change = abs(r.lateral[cell, piece] - r.lateral[cell, piece - 1])
            lasts = r.ends[piece] - r.ends[piece - 1]
            if change > 0.0 and lasts > 0.0:
                ripples, quickest = ripples or change <= gentle, min(quickest, lasts * strongest / change)
    return _Flood(largest, concave, gentle, seeps, ripples, quickest)


@kernel
def _next_dry_change(r: Reach, x: float, initial: float, dry: bool) -> float:
    """Where the rain on a dry bed changes, rays start at every time, so a step must end there."""
    cells = len(r.edges) - 1
    for cell in range(last_at_most(r.edges, cells, x) + 1, cells if initial <= 0.0 else 0):
        if not dry and r.lateral[cell - 1, 0] > 0.0:
            break
        for piece in range(len(r.ends)):
            if r.lateral[cell, piece] != r.lateral[cell - 1, piece]:
                return r.edges[cell]
    return math.inf


@kernel
def _next_change_of_sign(r: Reach, x: float) -> float:
    """Seepage is taken at a step's ends, out of the water that is there. So no step may both gain and lose."""
    cells = len(r.edges) - 1
    first, stop = last_at_most(r.edges, cells, x), cells
    for piece in range(len(r.ends)):
        gains = loses = False
        for cell in range(first, stop):
            gains, loses = gains or r.lateral[cell, piece] > 0.0, loses or r.lateral[cell, piece] < 0.0
            if gains and loses:
                stop = cell
                break
    return r.edges[stop] if stop < cells else math.inf


@kernel
def _keeps_its_water(line: ndarray, count: int, step: Step) -> bool:
    """The audit of a step: the volume under the hydrograph against the exact one that its rays carry."""
    lost, passed, accuracy = 0.0, line[count - 1, VOLUME] - line[0, VOLUME], step.accuracy
    for i in range(1, count):
        lost += undrawn(vertex(line, i - 1), vertex(line, i))
    slack = _TOLERANCES * accuracy.tolerance * (passed + TRICKLE * accuracy.largest * step.horizon)
    return abs(lost) <= _IMBALANCE * passed + slack


@kernel
def _advance(
    lines: ndarray, rows: int, step: Step, flood: _Flood, r: Reach, targets: ndarray, pending: ndarray
) -> tuple[int, float]:
    """From lines[0] to lines[1]. Half of the seepage leaves at each end (Strang). Returns the rows and initial flow."""
    middle, initial, seeps = (step.start + step.end) / 2, step.initial, flood.seeps
    if seeps:
        initial = max(initial - seepage(r, step.start, middle, 0), 0.0)
        doomed = math.inf
        for piece in range(1, len(r.ends)):
            doomed = min(doomed, seepage(r, middle, step.end, piece))
        step = Step(
            step.start,
            step.end,
            step.horizon,
            initial,
            step.dry,
            step.concave,
            step.whole,
            step.accuracy,
            step.level,
            step.steady,
            doomed,
        )
        rows = withdraw(lines[0], rows, r, step.start, middle, flood.gentle, lines[1])
    if rows != FULL:
        rows = transport(lines[int(seeps)], rows, step, r, targets, pending, lines[1 + seeps])
    initial = 0.0 if step.dry else steady_state(r, step.start, initial, step.end)[0]
    if seeps and rows != FULL:
        initial = max(initial - seepage(r, middle, step.end, 0), 0.0)
        rows = withdraw(lines[2], rows, r, middle, step.end, flood.gentle, lines[1])
    # A hydrograph that is resolved only at its targets has no volume to audit.
    if rows != FULL and step.whole and not _keeps_its_water(lines[1], rows, step):
        return _UNBALANCED, initial
    return rows, initial


@kernel
def _realisation(
    r: Reach,
    rows: int,
    options: Options,
    places: ndarray,
    times: ndarray,
    lines: ndarray,
    pending: ndarray,
    flows: ndarray,
    spans: ndarray,
) -> int:
    """The inflow arrives in lines[1]."""
    flood = _survey(r, lines[1], rows, places[-1], options.level)
    largest, concave, seeps = flood.largest, flood.concave, flood.seeps
    over_plain = min(max(_PLAIN_STEPS, len(r.edges) / _CELLS_A_STEP), _SEEPAGE_STEPS)
    steps = (_SEEPAGE_STEPS if seeps else 0 if concave else over_plain) * (1e-6 / options.tolerance) ** 0.25
    stride = places[-1] / min(math.ceil(steps), _MOST_STEPS) if steps else math.inf
    looser = _LOOSER_IN_STEPS if seeps else _LOOSER_FOR_RIPPLES if flood.ripples else 1
    tolerance = options.tolerance * (_LOOSER_IF_ROUGH if options.moving or not concave else looser)
    stored = steady_state(r, 0.0, largest, places[-1])[1]
    drop, crossing = _DROP * tolerance * stored, stored / largest
    brief = min(flood.quickest, math.inf if concave else _BRIEF * crossing)
    x, initial, high = 0.0, 0.0 if options.dry else lines[1, 0, Q], math.inf
    at_peaks = options.tolerance * (_LOOSER_IN_STEPS if steps else 1)
    sum_volumes(lines[1], rows)
    rows = simplify(lines[1], rows, Accuracy(0.0, _THINNED * options.tolerance, high, largest, 0.0, 0.0), lines[0])
    for place in range(len(places)):
        count, result = rows, 0
        while places[place] > x and result == 0:
            end = min(x + stride, _next_dry_change(r, x, initial, options.dry))
            if seeps:
                end = min(end, _next_change_of_sign(r, x))
            last = end > places[place] * (1 - 1e-9)
            step = Step(
                start=x,
                end=places[place] if last else end,
                horizon=options.horizon,
                initial=initial,
                dry=options.dry,
                concave=concave,
                whole=options.peaks or seeps or not last,
                accuracy=Accuracy(tolerance, at_peaks, high, largest, drop, brief),
                level=options.level,
                steady=flood.quickest == math.inf,
                doomed=0.0,
            )
            count, following = _advance(lines, rows, step, flood, r, times[: len(times) * last], pending)
            if count == _UNBALANCED:
                return UNSUITED
            if last:
                result = 1
            elif count != FULL:
                high = _HIGH * peak(lines[1], count, 0.0, options.horizon)[0]
                thinning = Accuracy(_THINNED * tolerance, _THINNED * at_peaks, high, largest, drop, crossing)
                rows = count = simplify(lines[1], count, thinning, lines[0])
                x, initial = end, following
            if count == FULL:
                return TOO_INTRICATE
        line = lines[result]
        for i in range(len(times)):
            flows[place, i] = max(read(line, count, times[i]).q, 0.0)
        spans[place, PEAK], spans[place, PEAK_TIME] = peak(line, count, times[0], times[-1])
        spans[place, PASSED] = max(read(line, count, times[-1]).volume - read(line, count, times[0]).volume, 0.0)
    return SOLVED


@routing_entry_point
def solve(
    data: tuple,
    inflow: ndarray,
    settings: tuple,
    places: ndarray,
    times: ndarray,
    work: tuple,
    flows: ndarray,
    spans: ndarray,
    outcome: ndarray,
) -> None:
    """Fill flows[realisation, place, time], and spans[realisation, place] with the peak, its time and the volume."""
    options, space = Options(*settings), Work(*work)
    lines, pending = space.lines, space.scratch
    for n in range(len(outcome)):
        if outcome[n] == SOLVED:
            r = reach_of(data, n, space.floor_flow, space.recent, space.known)
            prepare(r)
            for i in range(inflow.shape[1]):
                lines[1, i, T], lines[1, i, Q] = inflow[n, i, 0], inflow[n, i, 1]
            outcome[n] = _realisation(r, inflow.shape[1], options, places, times, lines, pending, flows[n], spans[n])
