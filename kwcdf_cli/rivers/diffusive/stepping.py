"""Steps in time, by Alexander's two-stage, L-stable, singly diagonally implicit Runge-Kutta method.

A stage usually takes one Newton iteration from an extrapolated guess. How far the second stage ends from its guess
measures the step's error. Errors are volumes, as a share of the volume by which the flood swings, so that a very short
reach or a trickle cannot hold the whole network back.
"""

import math

from numba import njit, types
from numpy import ndarray

from kwcdf_cli.numerics.compiler import ENTRY_OPTIONS, inlined, kernel, summing
from kwcdf_cli.numerics.outcomes import SOLVED, TOO_INTRICATE, UNDEFINED
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.elimination import iterate
from kwcdf_cli.rivers.diffusive.feeding import Feeds, charge_soil, end_of_step, feed, netting_error, refund, start_feeds
from kwcdf_cli.rivers.diffusive.gauging import Gauges, flow_at, record
from kwcdf_cli.rivers.diffusive.steady import start_steady
from kwcdf_cli.rivers.diffusive.tables import GAMMA
from kwcdf_cli.rivers.diffusive.wetting import TRACE, Sections, load_layer
from kwcdf_cli.rivers.kernels import hydraulics as column

_PATIENCE, _MOST_ITERATIONS = 5, 12
_LIMITER_DOUBT = 0.25  # Of an iteration's change: what the limiter's corners may add to the next one.
_THROUGH = 0.5  # Times the square of that change, as a share of the area: the error in the flow through a cell.
_KINK_DOUBT = 4.0  # Times the area by which a cell has left the layer that its derivatives came from.
_OVERDRAFT = 100.0  # A negative area counts so many times as much as another error.
_RIPPLE = 1e-3  # Of the flow through a cell.
_SETTLED = 0.2  # Of the error allowed in a step.
_KEPT_WET, _MOST_GROWTH = 0.3, 4.0  # Bounds on the factor by which one iteration moves a cell's area.
_CRAWL, _USUAL_SPEED = 0.01, 1.0  # m/s
_STEADY_SWING = 1e-2  # Of the water stored: the swing of a flow that hardly changes.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.2, 3.0  # For the next step's length.
_FIRST_STEP, _SHORTEST_STEP = 1e-3, 1e-13  # Of the period.
_MOST_STEPS, _MOST_WORK = 2e6, 1e9  # The second is in cells times steps: a minute or two.


@inlined
def _lay_out(w: ndarray, sections: Sections, ends: ndarray, grid: ndarray, bed: ndarray, friction: ndarray) -> bool:
    """Returns whether there is a soil."""
    has_soil = False
    for row in range(at.SLOT_ROWS):
        for i in range(w.shape[1]):
            w[row, i] = grid[row, i] if row < at.GRID_ROWS else bed[row - at.SLOPE, i] if row < at.INVERSE_DROP else 0.0
    for row in range(at.REACH_LENGTH):
        for segment in range(ends.shape[1]):
            ends[row, segment] = 0.0
    for i in range(w.shape[1]):
        load_layer(w, sections, i, 0.0, column.BOTTOM)
        for part in range(len(friction)):
            sections.parts[part, at.FACTOR, i] = friction[part, 0, i]
            sections.parts[part, at.IS_MANNING, i] = friction[part, 1, i]
        has_soil = has_soil or w[at.CONDUCTIVITY, i] > 0
    # Where the bed steepens, a cell's level is that of a point nearer its head, lest it drain the flat reach above.
    passed_on = 0.0
    for i in range(w.shape[1] - 1):
        slope, next_slope = w[at.SLOPE, i], w[at.SLOPE, i + 1]
        drop = passed_on + slope * w[at.ABOVE_FACE, i] + min(slope, next_slope) * w[at.BELOW_FACE, i]
        passed_on = max(next_slope - slope, 0.0) * w[at.BELOW_FACE, i]
        w[at.INVERSE_DROP, i] = 1 / drop if w[at.ABOVE_FACE, i] > 0 else 0.0
    return has_soil


@summing
def _apply_change(w: ndarray, step: float) -> tuple[float, int]:
    """Returns an estimate of what another iteration would change, and how many cells emptied or changed layer."""
    doubt, unsettled = 0.0, 0
    for i in range(w.shape[1]):
        before, change = w[at.AREA, i], w[at.CHANGE, i]
        w[at.AREA, i] = after = before + change
        celerity = w[at.NORMAL_RATE, i] * w[at.DEPTH_RATE, i]
        w[at.BEYOND_NORMAL, i] = w[at.FLOW, i] - w[at.NORMAL, i] - celerity * change
        wet = abs(max(after, 0.0) - max(before, 0.0))
        share = wet / (max(before, 0.0) + wet + 1e-300)
        # A short cell holds little, but a wrong depth in it upsets all that flows through.
        through = step * (abs(w[at.FLOW, i]) + abs(w[at.EARLIER_FLOW, i])) / max(w[at.LENGTH, i], TRACE)
        curved = wet * (_LIMITER_DOUBT + share / 3) + _THROUGH * through * share * share
        other_layer = max(after - w[at.HIGH, i], w[at.LOW, i] - after, 0.0)
        dried = max(-after, 0.0) if before > TRACE else 0.0
        doubt += w[at.WEIGHT, i] * (curved + _KINK_DOUBT * other_layer + dried + 0.0 * change)  # The last keeps a NaN.
        unsettled += (before > TRACE) & ((after < _KEPT_WET * before) | (other_layer > _RIPPLE * through))
    return doubt, unsettled


@inlined
def _restrain(w: ndarray) -> None:
    """Moves the state about which the next iteration is linear; the equations stay as they are.

    A dry cell has no derivative. Were it taken for dry while water runs through it, it would dam a whole step's flow.
    """
    for i in range(1, w.shape[1]):
        area, before, passing = w[at.AREA, i], w[at.AREA, i] - w[at.CHANGE, i], w[at.FLOW, i]
        least = _KEPT_WET * before if before > TRACE else passing / _USUAL_SPEED
        entering = abs(passing) + abs(w[at.FLOW, i - 1]) + abs(w[at.SUPPLY, i])
        runs_through = (passing > 0) & (w[at.FLOW, i - 1] + w[at.SUPPLY, i] >= 0)
        is_low = runs_through & (area < max(_KEPT_WET * before, TRACE))
        w[at.AREA, i] = least if is_low else min(area, _MOST_GROWTH * max(before, 0.0) + entering / _CRAWL)


@kernel
def _solve_stage(
    w: ndarray, sections: Sections, segments: ndarray, ends: ndarray, step: float, since: float, allowed: float
) -> bool:
    for i in range(w.shape[1]):
        w[at.CHANGE, i], w[at.AREA, i] = w[at.GUESS, i] - w[at.AREA, i], w[at.GUESS, i]
        w[at.EARLIER_FLOW, i] = w[at.FLOW, i]
    for done in range(_MOST_ITERATIONS):
        _restrain(w)
        iterate(w, sections, segments, ends, GAMMA * step, since)
        doubt, unsettled = _apply_change(w, step)
        # However little water it has, such a cell may be the start of an oscillation.
        if doubt <= _SETTLED * allowed and (not unsettled or done >= _PATIENCE):
            return True
    return False


@summing
def _step_error(w: ndarray) -> float:
    error = 0.0
    for i in range(w.shape[1]):
        # What a cell lacks beyond its losses has flowed out of it without being there.
        losses = (w[at.SOAKAGE, i] + w[at.SEEPAGE, i]) / max(w[at.LENGTH, i], TRACE)
        overdrawn = max(min(w[at.KEPT_AREA, i], 0.0) - losses - w[at.AREA, i], 0.0)
        error += w[at.WEIGHT, i] * (abs(max(w[at.AREA, i], 0.0) - max(w[at.GUESS, i], 0.0)) + _OVERDRAFT * overdrawn)
    return error


@kernel
def _try_step(w: ndarray, sections: Sections, segments: ndarray, ends: ndarray, step: float, allowed: float) -> float:
    """Returns its error, or infinity if a stage does not converge. The first stage's flows stay in EARLIER_FLOW."""
    stage, later = GAMMA * step, (1 - GAMMA) / GAMMA
    for i in range(w.shape[1]):
        opening = w[at.SUPPLY, i] - (w[at.LATER_SUPPLY, i] - w[at.SUPPLY, i]) / later
        rate = w[at.DRIFT, i] + opening / w[at.LENGTH, i] if w[at.LENGTH, i] > 0 else 0.0
        w[at.BASE, i], w[at.GUESS, i] = w[at.AREA, i], w[at.AREA, i] + stage * rate
    if not _solve_stage(w, sections, segments, ends, step, stage, allowed):
        return math.inf
    for i in range(w.shape[1]):
        moved = w[at.AREA, i] - w[at.BASE, i]
        w[at.BASE, i] += later * moved
        w[at.GUESS, i] = w[at.BASE, i] + moved + later * (w[at.AREA, i] - w[at.GUESS, i])
        w[at.SUPPLY, i] = w[at.LATER_SUPPLY, i]
    for segment in range(ends.shape[1]):
        ends[at.INFLOW, segment] = ends[at.LATER_INFLOW, segment]
        ends[at.OUTLET_DEPTH, segment] = ends[at.LATER_OUTLET_DEPTH, segment]
    return _step_error(w) if _solve_stage(w, sections, segments, ends, step, step - stage, allowed) else math.inf


@summing
def _keep(w: ndarray) -> float:
    """Makes this state the start of the next step. Returns the weighted swing so far."""
    swing = 0.0
    for i in range(w.shape[1]):
        # Rounding would leave a dry cell with ever smaller numbers, on which some processors crawl.
        w[at.AREA, i] *= abs(w[at.AREA, i]) > TRACE**2
        w[at.KEPT_AREA, i], w[at.KEPT_FLOW, i] = w[at.AREA, i], w[at.FLOW, i]
        w[at.KEPT_BEYOND, i] = w[at.BEYOND_NORMAL, i]
    for i in range(w.shape[1]):
        least, most = min(w[at.LEAST_AREA, i], w[at.AREA, i]), max(w[at.MOST_AREA, i], w[at.AREA, i])
        w[at.LEAST_AREA, i], w[at.MOST_AREA, i] = least, most
        w[at.MOST_FLOW, i] = max(w[at.MOST_FLOW, i], abs(w[at.FLOW, i]))
        w[at.MOST_DEPTH, i] = max(w[at.MOST_DEPTH, i], w[at.DEPTH, i])
        swing += w[at.WEIGHT, i] * (most - (1 - _STEADY_SWING) * least)
    return swing


@kernel
def _stored(w: ndarray) -> float:
    volume = 0.0
    for i in range(w.shape[1]):
        volume += w[at.OWN_LENGTH, i] * max(w[at.AREA, i], 0.0)
    return volume


@inlined
def _count_volumes(w: ndarray, segments: ndarray, g: Gauges, totals: ndarray, t: float, step: float) -> None:
    for segment in range(segments.shape[1]):
        is_outlet = segments[at.POURS_INTO, segment] == at.NONE and segments[at.SPREAD_END, segment] == 0
        if segments[at.ENDS_TREE, segment] and is_outlet:
            cell = segments[at.EXIT, segment]
            totals[at.LEFT] += step * ((1 - GAMMA) * w[at.EARLIER_FLOW, cell] + GAMMA * w[at.FLOW, cell])
    for site in range(len(g.sites) if t >= g.opens else 0):
        cell, share = g.sites[site, at.SITE_CELL], g.shares[site, 0]
        earlier = (1 - share) * w[at.EARLIER_FLOW, cell - 1] + share * w[at.EARLIER_FLOW, cell]
        g.peaks[site, at.PASSED] += step * ((1 - GAMMA) * earlier + GAMMA * flow_at(w, g, site))


@kernel
def _march(
    w: ndarray,
    sections: Sections,
    segments: ndarray,
    ends: ndarray,
    feeds: Feeds,
    g: Gauges,
    totals: ndarray,
    limits: ndarray,
    has_soil: bool,
) -> int:
    horizon, tolerance, scale = limits[0], limits[1], limits[2]
    loses = start_feeds(w, segments, feeds) or has_soil
    feed(w, segments, ends, feeds, 0.0, 0.0, loses)
    start_steady(w, sections, segments, ends)
    for i in range(w.shape[1]):
        w[at.LEAST_AREA, i] = w[at.AREA, i]
        w[at.DRIFT, i] = -w[at.SUPPLY, i] / w[at.LENGTH, i] if w[at.AREA, i] > 0 else 0.0
    t, wanted, unread = 0.0, _FIRST_STEP * horizon, record(w, sections, g, 0.0, 0)
    totals[at.STORED_BEFORE], totals[at.SWING] = _stored(w), _keep(w)
    while t < horizon:
        stop = g.opens if t < g.opens else horizon
        end = end_of_step(feeds, t, stop if t + 1.05 * wanted >= stop else t + wanted)
        step, allowed = end - t, tolerance * max(scale, totals[at.SWING])
        feed(w, segments, ends, feeds, t, end, loses)
        if has_soil:
            charge_soil(w, step)
        error = _try_step(w, sections, segments, ends, step, allowed) + (netting_error(w, step) if loses else 0.0)
        totals[at.STEPS] += 1
        if totals[at.STEPS] > min(_MOST_STEPS, _MOST_WORK / w.shape[1]):
            return TOO_INTRICATE
        is_shortest = step <= 2 * _SHORTEST_STEP * horizon
        if is_shortest and not error < math.inf:
            return UNDEFINED
        factor = max(_SAFETY * (allowed / error) ** (1 / 3) if error > 0 else math.inf, _LEAST_FACTOR)
        if error <= allowed or is_shortest:
            _count_volumes(w, segments, g, totals, t, step)
            for i in range(w.shape[1]):
                gained = (w[at.AREA, i] - w[at.BASE, i]) / (GAMMA * step)
                w[at.DRIFT, i] = gained - w[at.SUPPLY, i] / w[at.LENGTH, i] if w[at.LENGTH, i] > 0 else 0.0
            if loses:
                refund(w, totals)
            t, totals[at.SWING], unread = end, _keep(w), record(w, sections, g, end, unread)
            # A step that a knot cut short says nothing against the one that was wanted.
            wanted = factor * step if factor < _MOST_FACTOR else max(_MOST_FACTOR * step, wanted)
        else:
            for i in range(w.shape[1]):
                w[at.AREA, i], w[at.FLOW, i] = w[at.KEPT_AREA, i], w[at.KEPT_FLOW, i]
                w[at.BEYOND_NORMAL, i] = w[at.KEPT_BEYOND, i]
            wanted = factor * step
        wanted = max(wanted, _SHORTEST_STEP * horizon)
    record(w, sections, g, math.nan, unread)
    totals[at.STORED_AFTER] = _stored(w)
    return SOLVED


@inlined
def _add_extremes(w: ndarray, i: int, extremes: ndarray) -> None:
    extremes[at.FULLEST] += w[at.LENGTH, i] * w[at.MOST_AREA, i]
    extremes[at.SWUNG] += w[at.LENGTH, i] * (w[at.MOST_AREA, i] - (1 - _STEADY_SWING) * w[at.LEAST_AREA, i])
    extremes[at.FASTEST] = max(extremes[at.FASTEST], w[at.MOST_FLOW, i], w[at.MOST_FLOW, i - 1])
    extremes[at.DEEPEST] = max(extremes[at.DEEPEST], w[at.MOST_DEPTH, i])


def _floats(*dimensions: int) -> list[types.Array]:
    return [types.Array(types.float64, count, "C") for count in dimensions]


def _integers(*dimensions: int) -> list[types.Array]:
    return [types.Array(types.int64, count, "C") for count in dimensions]


_SIGNATURE = types.void(
    types.Tuple(_integers(2, 2, 2, 2) + _floats(2, 2, 1, 1)),
    types.Tuple(_floats(3, 4, 4, 3, 3, 2)),
    types.Tuple(_floats(2, 3, 2, 3)),
    types.Tuple(_floats(5, 3, 3, 2) + _integers(1)),
)


@njit(_SIGNATURE, **ENTRY_OPTIONS)
def solve(shared: tuple, given: tuple, work: tuple, found: tuple) -> None:
    """The realisations whose outcome is SOLVED on entry. An array of `given` may have one row that serves them all."""
    segments, layer_ranges, feed_table, sites, grid, shares, times, settings = shared
    bed, friction, layers, knots, spans, limits = given
    w, parts, ends, recent = work
    series, peaks, extremes, totals, outcome = found
    for n in range(len(outcome)):
        if outcome[n] != SOLVED:
            continue
        sections = Sections(layers=layers[n % len(layers)], ranges=layer_ranges, parts=parts)
        feeds = Feeds(table=feed_table, knots=knots[n % len(knots)], spans=spans[n % len(spans)])
        gauges = Gauges(
            sites=sites,
            shares=shares,
            times=times,
            opens=settings[0],
            level_top=settings[1],
            recent=recent,
            series=series[n],
            peaks=peaks[n],
        )
        has_soil = _lay_out(w, sections, ends, grid, bed[n % len(bed)], friction[n % len(friction)])
        for age in range(4):
            recent[len(sites), 0, age] = math.nan
        outcome[n] = _march(w, sections, segments, ends, feeds, gauges, totals[n], limits[n], has_soil)
        for segment in range(segments.shape[1]):
            for i in range(segments[at.FIRST, segment], segments[at.EXIT, segment] + 1):
                _add_extremes(w, i, extremes[n, segment])
