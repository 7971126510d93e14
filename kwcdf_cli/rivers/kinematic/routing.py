"""Whole realisations of a channel, marched downstream along characteristics."""

import math

from numpy import ndarray

from kwcdf_cli.numerics.compiler import kernel
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE, UNSUITED
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.kernels.hydraulics import Reach, prepare
from kwcdf_cli.rivers.kernels.signature import PASSED, PEAK, PEAK_TIME, Options, Work, reach_of, routing_entry_point
from kwcdf_cli.rivers.kinematic.folds import TRICKLE, Step, transport
from kwcdf_cli.rivers.kinematic.hydrograph import FULL, VOLUME, Q, T, peak, read, seepage, simplify, withdraw
from kwcdf_cli.rivers.kinematic.ray import steady_state

_PLAIN_STEPS, _SEEPAGE_STEPS = 24, 128  # At the default tolerance.
_MOST_STEPS = 2048
_IMBALANCE, _TOLERANCES = 1e-3, 4  # A step may lose this share of its water, beyond so many times the tolerance.
_UNBALANCED = FULL - 1  # In place of a count of rows.


@kernel
def _survey(r: Reach, inflow: ndarray, rows: int, length: float) -> tuple[float, bool, bool]:
    """A bound on the flow; whether it stays within the lowest layer; and whether there is seepage."""
    largest, concave, seeps = 1e-300, True, False
    for i in range(rows):
        largest = max(largest, inflow[i, Q])
    for cell in range(len(r.edges) - 1):
        if r.edges[cell] < length:
            gain = 0.0
            for piece in range(len(r.ends)):
                gain, seeps = max(gain, r.lateral[cell, piece]), seeps or r.lateral[cell, piece] < 0.0
            largest += gain * (r.edges[cell + 1] - r.edges[cell])
            concave = concave and (r.layers.shape[1] == 1 or largest <= r.floor_flow[cell, 1])
    return largest, concave, seeps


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
    drawn = 0.0
    for i in range(1, count):
        drawn += (line[i - 1, Q] + line[i, Q]) / 2 * (line[i, T] - line[i - 1, T])
    allowed = _IMBALANCE * drawn + _TOLERANCES * step.tolerance * (drawn + TRICKLE * step.largest * step.horizon)
    return abs(line[count - 1, VOLUME] - line[0, VOLUME] - drawn) <= allowed


@kernel
def _advance(
    lines: ndarray, rows: int, step: Step, seeps: bool, r: Reach, targets: ndarray, pending: ndarray
) -> tuple[int, float]:
    """From lines[0] to lines[1]. Half of the seepage leaves at each end (Strang). Returns the rows and initial flow."""
    middle, initial = (step.start + step.end) / 2, step.initial
    if seeps:
        initial = max(initial - seepage(r, step.start, middle, 0), 0.0)
        step = Step(step.start, step.end, step.horizon, initial, step.dry, step.concave, step.tolerance, step.largest)
        rows = withdraw(lines[0], rows, r, step.start, middle, lines[1])
    if rows != FULL:
        rows = transport(
            lines[int(seeps)], rows, step, r, targets[: 0 if seeps else len(targets)], pending, lines[1 + seeps]
        )
    # A hydrograph that is resolved only at its targets has no volume to audit.
    if rows != FULL and (seeps or not len(targets)) and not _keeps_its_water(lines[1 + seeps], rows, step):
        return _UNBALANCED, initial
    initial = 0.0 if step.dry else steady_state(r, step.start, initial, step.end)[0]
    if seeps and rows != FULL:
        initial = max(initial - seepage(r, middle, step.end, 0), 0.0)
        rows = withdraw(lines[2], rows, r, middle, step.end, lines[1])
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
    largest, concave, seeps = _survey(r, lines[1], rows, places[-1])
    steps = (_SEEPAGE_STEPS if seeps else 0 if concave else _PLAIN_STEPS) * (1e-6 / options.tolerance) ** 0.25
    stride = places[-1] / min(math.ceil(steps), _MOST_STEPS) if steps else math.inf
    # Short steps have an error of their own, beside which the last digit of each is wasted.
    tolerance = options.tolerance * (4 if steps else 1)
    x, initial = 0.0, 0.0 if options.dry else lines[1, 0, Q]
    rows = simplify(lines[1], rows, 0.0, 0.0, lines[0])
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
                tolerance=tolerance,
                largest=largest,
            )
            count, following = _advance(
                lines, rows, step, seeps, r, times[: len(times) * (last and not options.peaks)], pending
            )
            if count == _UNBALANCED:
                return UNSUITED
            if last:
                result = 1
            elif count != FULL:
                rows = count = simplify(lines[1], count, tolerance / 5, TRICKLE * largest, lines[0])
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
            r = reach_of(data, n, space.floor_flow, space.recent)
            prepare(r)
            for i in range(inflow.shape[1]):
                lines[1, i, T], lines[1, i, Q] = inflow[n, i, 0], inflow[n, i, 1]
            outcome[n] = _realisation(r, inflow.shape[1], options, places, times, lines, pending, flows[n], spans[n])
