"""One realisation of one reach, marched downstream along characteristics."""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import (
    FULL,
    VOLUME,
    Accuracy,
    Q,
    peak,
    plain_accuracy,
    refocused,
    simplify,
    undrawn,
    vertex,
)
from kwcdf_cli.rivers.kinematic.arguments import Settings
from kwcdf_cli.rivers.kinematic.folds import Step, transport
from kwcdf_cli.rivers.kinematic.seepage import seepage, withdraw
from kwcdf_cli.rivers.kinematic.tracing import steady_state
from kwcdf_cli.rivers.sections.hydraulics import Reach, count_work, film_flow

TRICKLE = 0.01  # In a river of one reach, `Accuracy.trickle` is at most this share of the largest flow.
_MOST_STEPS = 2048
_BRIEF = 0.01  # `Accuracy.brief` over a flood plain, as a share of the flood's travel time.
_DROP = 1e-3  # `Accuracy.drop`, over the tolerance and the reach's storage at 100 times the trickle.
_ROW = 4  # Counted operations for each row of a hydrograph.
_HIGH = 0.7  # `Accuracy.high`, as a share of the peak so far.
THINNED = 0.2  # The share of the tolerance that `simplify` may spend.
_IMBALANCE, _TOLERANCES = 1e-3, 4  # A step may lose this share of its water, beyond so many times the tolerance.
UNBALANCED = FULL - 1  # In place of a count of rows.


class Flood(NamedTuple):
    """What decides how a realisation is marched."""

    largest: float  # An upper bound on the flow.
    least: float  # A lower bound, but no less than the flow of a film.
    concave: bool  # Whether the water stays within the section's lowest layer, where A(Q) is concave.
    gentle: float  # A jump in the sampled lateral inflow that is no larger than this stands for a smooth change.
    seeps: bool
    ripples: bool  # Whether there are such jumps. Each leaves a slight kink in the flow.
    quickest: float  # The lateral inflow's largest value, over its largest rate of change.


@kernel
def describe_flood(r: Reach, inflow: ndarray, length: float, settings: Settings, adjusted: float) -> Flood:
    """Reads a `Flood` off the inflow and the lateral inflow, down to `length`.

    `adjusted` is the most that an adjustment on the way could make of the flow, or 0 if there is none.
    """
    cells = last_at_most(r.edges, len(r.edges) - 1, length * (1 - 1e-12)) + 1
    largest, concave, seeps, strongest = max(adjusted, 1e-300), True, False, 0.0
    least = 0.0 if adjusted else math.inf
    for i in range(len(inflow)):
        largest, least = max(largest, inflow[i, Q]), min(least, inflow[i, Q])
    for cell in range(cells):
        gain = 0.0
        for rate in r.lateral[cell]:
            gain, seeps, strongest = max(gain, rate), seeps or rate < 0.0, max(strongest, abs(rate))
        largest += gain * (r.edges[cell + 1] - r.edges[cell])
        concave = concave and (r.layers.shape[1] == 1 or largest <= r.floor_flow[cell, 1])
    gentle, ripples, quickest = 2 * settings.level * strongest, False, math.inf
    for cell in range(cells):
        for piece in range(2, len(r.ends)):
            change = abs(r.lateral[cell, piece] - r.lateral[cell, piece - 1])
            lasts = r.ends[piece] - r.ends[piece - 1]
            if change > 0.0 and lasts > 0.0:
                ripples, quickest = ripples or change <= gentle, min(quickest, lasts * strongest / change)
    least = max(0.0 if seeps or settings.dry else least, film_flow(r, cells - 1))
    return Flood(largest, least, concave, gentle, seeps, ripples, quickest)


@kernel
def _next_dry_change(r: Reach, x: float, initial: float, dry: bool) -> float:
    """Finds where the rain on a dry bed next changes. A step must end there, since characteristics keep starting."""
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
    """The next place at which gain turns to seepage, or back. A step must end there, since seepage is split off."""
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


class Resolution(NamedTuple):
    """How finely a march resolves the reach and the hydrograph."""

    steps: float  # Down the reach. With none, one exact step goes the whole way.
    tolerance: float  # With the next two, as in `Accuracy`.
    at_peaks: float
    trickle: float


class Goal(NamedTuple):
    """Where a hydrograph is wanted, and how much of it."""

    x: float
    whole: bool  # Otherwise it is resolved only around the targets.
    targets: ndarray  # The times at which it will be read.


class March(NamedTuple):
    """How a flood is carried down a reach."""

    flood: Flood
    horizon: float
    dry: bool
    level: float  # As in `Step`.
    stride: float  # The longest step.
    accuracy: Accuracy
    crossing: float  # The time that the largest flow takes down the reach.


class Progress(NamedTuple):
    """How far a march has come."""

    x: float
    rows: int  # Of the hydrograph there; or FULL, or UNBALANCED.
    initial: float  # The flow there at t = 0.
    high: float  # As in `Accuracy`.
    stored: float  # The water above it at t = 0.
    seeped: float


@kernel
def plan_march(
    r: Reach, flood: Flood, length: float, horizon: float, resolution: Resolution, settings: Settings
) -> March:
    steps, tolerance, at_peaks, trickle = resolution
    stride = length / min(math.ceil(steps), _MOST_STEPS) if steps else math.inf
    crossing = steady_state(r, 0.0, flood.largest, length)[1] / flood.largest
    drop = _DROP * tolerance * crossing * min(flood.largest, trickle / TRICKLE)
    brief = min(flood.quickest, math.inf if flood.concave else _BRIEF * crossing)
    accuracy = Accuracy(tolerance, at_peaks, math.inf, flood.largest, trickle, drop, brief)
    return March(flood, horizon, settings.dry, settings.level, stride, accuracy, crossing)


@inlined
def at_the_head(rows: int, initial: float) -> Progress:
    return Progress(x=0.0, rows=rows, initial=initial, high=math.inf, stored=0.0, seeped=0.0)


@inlined
def set_out(lines: ndarray, rows: int, march: March, tolerance: float) -> Progress:
    """Starts a march: simplifies the inflow, from lines[1] into lines[0]."""
    thinning = plain_accuracy(THINNED * tolerance, march.accuracy.trickle)
    initial = 0.0 if march.dry else max(lines[1, 0, Q], 0.0)
    return at_the_head(simplify(lines[1], rows, thinning, lines[0]), initial)


@inlined
def _passed(line: ndarray, count: int) -> float:
    return line[count - 1, VOLUME] - line[0, VOLUME]


@kernel
def _keeps_its_water(line: ndarray, count: int, march: March) -> bool:
    """Checks a step: the volume under the new hydrograph must match the exact one that its characteristics carry."""
    lost, passed = 0.0, _passed(line, count)
    for i in range(1, count):
        lost += undrawn(vertex(line, i - 1), vertex(line, i))
    slack = _TOLERANCES * march.accuracy.tolerance * (passed + march.accuracy.trickle * march.horizon)
    return abs(lost) <= _IMBALANCE * passed + slack


@kernel
def _advance(r: Reach, march: March, at: Progress, goal: Goal, lines: ndarray, pending: ndarray) -> Progress:
    """Takes one step, from lines[0] into lines[1]. Seepage is taken by Strang (1968) splitting, half at each end."""
    end, whole, targets = goal
    flood, usual, middle = march.flood, march.accuracy, (at.x + end) / 2
    initial, rows, seeped, seeping, stored = at.initial, at.rows, at.seeped, 0.0, 0.0
    if flood.seeps:
        initial, seeping = max(initial - seepage(r, at.x, middle, 0), 0.0), math.inf
        for piece in range(1, len(r.ends)):
            seeping = min(seeping, seepage(r, middle, end, piece))
        rows = withdraw(lines[0, :rows], r, at.x, middle, flood.gentle, lines[1])
        seeped += _passed(lines[0], at.rows) - _passed(lines[1], max(rows, 1))
    step = Step(
        start=at.x,
        end=end,
        horizon=march.horizon,
        initial=initial,
        dry=march.dry,
        concave=flood.concave,
        whole=whole,
        accuracy=refocused(usual, 1.0, high=at.high, brief=usual.brief),
        level=march.level,
        steady=flood.quickest == math.inf,
        seeping=seeping,
    )
    if rows != FULL:
        rows = transport(lines[int(flood.seeps), :rows], step, r, targets, pending, lines[1 + flood.seeps])
    count_work(r, _ROW * (at.rows + rows))
    if not march.dry:
        initial, stored = steady_state(r, at.x, initial, end)
    if flood.seeps and rows != FULL:
        initial, arrived = max(initial - seepage(r, middle, end, 0), 0.0), _passed(lines[2], rows)
        rows = withdraw(lines[2, :rows], r, middle, end, flood.gentle, lines[1])
        seeped += arrived - _passed(lines[1], max(rows, 1))
    # A hydrograph that is resolved only at its targets has no volume to audit.
    if rows != FULL and whole and not _keeps_its_water(lines[1], rows, march):
        rows = UNBALANCED
    return Progress(x=end, rows=rows, initial=initial, high=at.high, stored=at.stored + stored, seeped=seeped)


@kernel
def carry(
    r: Reach, march: March, at: Progress, goal: Goal, lines: ndarray, pending: ndarray
) -> tuple[Progress, Progress]:
    """Marches to a place. Returns the progress before the last step (in lines[0]), and at the place (in lines[1]).

    A march goes on from the former, so observing a place changes nothing below it.
    """
    flood, usual, (place, whole, targets) = march.flood, march.accuracy, goal
    while place > at.x and at.rows > 0:
        end = min(at.x + march.stride, _next_dry_change(r, at.x, at.initial, march.dry))
        if flood.seeps:
            end = min(end, _next_change_of_sign(r, at.x))
        last = end > place * (1 - 1e-9)
        step = Goal(place if last else end, whole or flood.seeps or not last, targets[: len(targets) * last])
        there = _advance(r, march, at, step, lines, pending)
        if last or there.rows < 0:
            return at, there
        high = _HIGH * peak(lines[1], there.rows, 0.0, march.horizon)[0]
        rows = simplify(lines[1], there.rows, refocused(usual, THINNED, high=high, brief=march.crossing), lines[0])
        at = Progress(x=end, rows=rows, initial=there.initial, high=high, stored=there.stored, seeped=there.seeped)
    for i in range(at.rows):
        for entry in range(3):
            lines[1, i, entry] = lines[0, i, entry]
    return at, at
