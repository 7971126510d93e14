"""The compiled entry point: a batch of realisations, eight at a time, through each tree in turn."""

import math
from typing import Any, NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import tuple_type
from kwcdf_cli.numerics.lanes import (
    LANES,
    Lanes,
    Mask,
    Table,
    anywhere,
    lane_of,
    larger,
    smaller,
    spread,
    sqrt,
    table,
    where,
)
from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.arguments import Given, Mesh, Settings, WorkSpace
from kwcdf_cli.rivers.backwater.curves import Curves
from kwcdf_cli.rivers.backwater.depths import load_layers, wet_cell, wet_ghost
from kwcdf_cli.rivers.backwater.error_norm import set_scales
from kwcdf_cli.rivers.backwater.feeding import Feeding, feed_step
from kwcdf_cli.rivers.backwater.gauging import Gauging, record
from kwcdf_cli.rivers.backwater.losses import charge_soil, shore_error
from kwcdf_cli.rivers.backwater.steady import start_steady
from kwcdf_cli.rivers.backwater.stepping import Control, Marched, System, keep, march
from kwcdf_cli.rivers.backwater.tables import Sections, Tree
from kwcdf_cli.rivers.elements.soils import SATURATED
from kwcdf_cli.rivers.hydrographs.crests import push_with_crests
from kwcdf_cli.rivers.hydrographs.curve import FULL, T, Vertex, push
from kwcdf_cli.rivers.parts.reader import Window, read_peak_time
from kwcdf_cli.rivers.parts.records import FOUND, Found
from kwcdf_cli.rivers.sections import hydraulics as column
from kwcdf_cli.rivers.sections.hydraulics import FILM

_SPIN_UP = 1e9  # Seconds, in which any pool settles.
_FLATTEST = 1e-4  # The least slope at which a film of water is taken to flow.
_POOL_FILM = 1e-4  # m3/s: what stands in a reservoir for the flow of a film.
_PECLET = 10 / 3  # Times the surface's fall over the depth, by Manning's law.
_ITERATION, _SLOT = 0.09, 0.03  # Nominal microseconds for one lane's iteration, and for each slot in it.


class _Outputs(NamedTuple):
    """When the gauges are read, and where their readings and hydrographs go."""

    window: Window
    space: WorkSpace
    found: Found


@inlined
def _load_bed(tree: Tree, sections: Sections, beds: ndarray, i: int) -> None:
    state, losses = tree.state, tree.losses
    for row in range(at.PARTS):
        state[i, row] = 0.0
    for row in range(at.LOSS_ROWS if tree.loses else 0):
        losses[i, row] = 0.0
    for lane in range(LANES):
        n = sections.owners[lane] % len(beds)
        state[i, at.SLOPE, lane] = beds[n, i, at.BED_SLOPE]
        for part in range(sections.table[i, at.PART_COUNT]):
            state[i, at.PARTS + part * at.PART_ROWS + at.FACTOR, lane] = beds[n, i, at.BED_FACTORS + part]
        for number in range(2 if tree.loses else 0):
            losses[i, at.SOIL + number, lane] = beds[n, i, at.BED_SOIL + number]
    state[i, at.ROOT_SLOPE] = sqrt(larger(state[i, at.SLOPE], 0.0))
    load_layers(state, sections, i, spread(0.0), column.BOTTOM)


@kernel
def _load_segment(tree: Tree, sections: Sections, given: Given, extremes: Any, segment: int) -> None:
    state, segment_state, cells = tree.state, tree.segment_state, tree.cells
    first, ghost, reach = (
        tree.segments[segment, at.FIRST],
        tree.segments[segment, at.GHOST],
        tree.segments[segment, at.REACH],
    )
    for i in range(first, ghost + 1):
        _load_bed(tree, sections, given.beds, i)
    for i in range(first, ghost):
        slope, own, following = state[i, at.SLOPE], state[i, at.ROOT_SLOPE], state[i + 1, at.ROOT_SLOPE]
        state[i, at.DROP] = slope * cells[i, at.ABOVE_FACE] + state[i + 1, at.SLOPE] * cells[i, at.BELOW_FACE]
        state[i, at.BEND] = state[i, at.DROP] * cells[i, at.INVERSE_DISTANCE] - slope
        state[i, at.STEEPENING] = where(own * following > 0, following / own, 1.0)
        own, following = state[i, at.PARTS + at.FACTOR], state[i + 1, at.PARTS + at.FACTOR]
        contrast, below = where(own * following > 0, own / following, 1.0), cells[i, at.BELOW_FACE]
        state[i, at.OWN_TO_FACE] = 1 / sqrt(1 + below * cells[i, at.INVERSE_DISTANCE] * (contrast * contrast - 1))
        state[i, at.NEXT_TO_FACE] = contrast * state[i, at.OWN_TO_FACE]
    state[ghost, at.DEPTH] = FILM
    wet_ghost(state, sections, ghost)
    film = state[ghost, at.CONVEYANCE] * sqrt(larger(state[ghost, at.SLOPE], _FLATTEST))
    film = film if sections.table[first, at.STORAGE] == at.NONE else spread(_POOL_FILM)
    for row in range(at.RULE_SERIES):
        segment_state[segment, row] = 0.0
    end, taken, segment_state[segment, at.START_AREA] = (
        tree.segments[segment, at.END],
        tree.segments[segment, at.TAKEN],
        math.nan,
    )
    if taken != at.NONE:
        for row in (at.FLOW, at.EARLIER_FLOW, at.KEPT_FLOW):
            state[taken - 1, row] = state[taken, row] = 0.0
    for lane in range(LANES):
        n = sections.owners[lane]
        extremes[n, reach].film_flow = lane_of(film, lane)
        segment_state[segment, at.LEAST_SCALE, lane] = max(given.least[n, reach], lane_of(film, lane))
        for entry in range(at.END_COLUMNS if end != at.NONE else 0):
            segment_state[segment, at.STEP + entry, lane] = given.ends[n, end, entry]


@inlined
def _load_feeds(feeding: Feeding, given: Given, owners: ndarray) -> None:
    """Puts each feed at its first row."""
    feed_state = feeding.feed_state
    for feed in range(feeding.first, feeding.end):
        own = feeding.table[feed, at.FEED]
        for lane in range(LANES):
            row = feed_state[feed, at.ROW, lane] = given.bounds[owners[lane], own, 0]
            feed_state[feed, at.LAST_ROW, lane] = given.bounds[owners[lane], own, 1] - 1
            for entry in range(3):
                for end in (at.INTERVAL, at.INTERVAL + 3):
                    feed_state[feed, end + entry, lane] = given.rows[row, entry]
            for entry in range(4):
                feed_state[feed, at.GAIN + entry, lane] = given.terms[owners[lane], own, entry]


@inlined
def _reset_gauges(gauging: Gauging) -> None:
    for gauge in range(gauging.first, gauging.end + 1):
        for row in range(at.GAUGE_ROWS):
            gauging.gauge_state[gauge, row] = math.nan if row < at.TOP_FLOW else -math.inf if row < at.VOLUME else 0.0
    for lane in range(LANES):
        gauging.unread[lane] = 0


@kernel
def _begin(tree: Tree, running: Mask, soils_settle: bool) -> Lanes:
    """Makes a steady state the start of a march, and returns the water in it.

    A soil under a steady flow is saturated. Unless `soils_settle`, every soil is taken to be so.
    """
    state, stored = tree.state, spread(0.0)
    for segment in range(tree.first, tree.end):
        tree.segment_state[segment, at.MOST_FLOW] = 0.0
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.GHOST]):
            area = state[i, at.AREA] = state[i, at.MOST_AREA] = larger(state[i, at.AREA], 0.0)
            state[i, at.SWERVE] = 0.0
            state[i, at.DRIFT] = where(area > 0, -state[i, at.SUPPLY] * tree.cells[i, at.INVERSE_LENGTH], 0.0)
            stored += tree.cells[i, at.OWN_LENGTH] * area
            if tree.loses and soils_settle:
                tree.losses[i, at.SOAKED] = where(area > 0, SATURATED, 0.0)
    keep(tree, running)
    return stored


@inlined
def _restore(tree: Tree) -> None:
    """Goes back to the last accepted state, since a lane may have ended on a rejected step."""
    state = tree.state
    for i in range(tree.segments[tree.first, at.FIRST] - 1, tree.segments[tree.end - 1, at.GHOST]):
        state[i, at.AREA], state[i, at.FLOW] = state[i, at.KEPT_AREA], state[i, at.KEPT_FLOW]
        state[i, at.BEYOND_UNIFORM] = state[i, at.KEPT_BEYOND]
    for taken in tree.segments[tree.first : tree.end, at.TAKEN]:
        if taken != at.NONE:
            state[taken, at.FLOW] = state[taken, at.KEPT_FLOW]


@inlined
def _has_soaking_banks(tree: Tree) -> Mask:
    """Whether the loss from a steady flow depends on its depth, which `start_steady` finds only after the flow."""
    state, found = tree.state, spread(0.0) > 0
    for segment in range(tree.first, tree.end):
        if tree.segments[segment, at.SOIL_LAW] != at.NONE and not tree.segments[segment, at.STARTS_DRY]:
            for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1):
                has_banks = (state[i, at.PARTS + column.LENGTHENING] > 0) | (state[i, at.FLOOR] > 0)
                found = found | (has_banks & (state[i, at.AREA] > 0))
    return found


@kernel
def _route(system: System, held: Tree, control: Control, running: Mask) -> tuple[Marched, Lanes, Lanes]:
    """Finds a tree's steady start, and marches it to the end. Returns the march, the initial storage and its
    `shore_error`. `held` is the same tree on the `held_cells`."""
    tree, sections, feeding, gauging = system
    for i in range(tree.segments[tree.first, at.FIRST], tree.segments[tree.end - 1, at.GHOST] if tree.loses else 0):
        tree.losses[i, at.SOAKED] = SATURATED
    feed_step(tree, feeding, spread(0.0), spread(1.0), True)
    if tree.loses:
        charge_soil(tree, sections, spread(1.0))
    draws = (start_steady(tree, sections, False) | _has_soaking_banks(tree)) & running
    if anywhere(draws):
        _begin(tree, running, False)
        spin_up = Control(_SPIN_UP, control.tolerance, 0.0, 1.0, control.travel, control.trace, 0)
        march(System(held, sections, feeding, gauging), spin_up, draws, True)
        _restore(tree)
        feed_step(tree, feeding, spread(0.0), spread(1.0), True)
        start_steady(tree, sections, True)
        charge_soil(tree, sections, spread(1.0))
    stored = _begin(tree, running, True)
    set_scales(tree)
    error = shore_error(tree)
    marched = march(system, control, running, False)
    record(tree, sections, gauging, spread(math.nan), running)
    return marched, stored, error


@kernel
def _report_reaches(tree: Tree, sections: Sections, extremes: Any, lanes: int) -> Lanes:
    """Returns the water that is stored at the end."""
    state, stored = tree.state, spread(0.0)
    for segment in range(tree.first, tree.end):
        fullest = deepest = peclet = spread(0.0)
        flow, is_channel = (
            tree.segment_state[segment, at.MOST_FLOW],
            sections.table[tree.segments[segment, at.FIRST], at.STORAGE] == at.NONE,
        )
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1):
            wet_cell(state, sections, i, state[i, at.MOST_AREA])
            length, depth, root = (
                tree.cells[i, at.LENGTH],
                state[i, at.DEPTH],
                flow / (state[i, at.CONVEYANCE] + 1e-100),
            )
            fullest, deepest = fullest + length * is_channel * state[i, at.MOST_AREA], larger(depth, deepest)
            peclet += (
                _PECLET
                * length
                * smaller(root * root, larger(abs(state[i, at.SLOPE]), _FLATTEST))
                / larger(depth, FILM)
            )
            stored += length * larger(state[i, at.KEPT_AREA], 0.0)
        for lane in range(lanes):
            own = extremes[sections.owners[lane], tree.segments[segment, at.REACH]]
            own.fullest += lane_of(fullest, lane)
            own.peclet += lane_of(peclet, lane)
            own.deepest = max(own.deepest, lane_of(deepest, lane))
            own.largest = max(own.largest, tree.segment_state[segment, at.MOST_FLOW, lane])
    return stored


@inlined
def _traced(trace: Table, attempts: int, place: int, lane: int, line: ndarray) -> int:
    count = 0
    for attempt in range(attempts + 1):
        if not attempt or trace[attempt, 0, lane] > line[count - 1, T]:
            flow, volume = trace[attempt, 1 + 2 * place, lane], trace[attempt, 2 + 2 * place, lane]
            count = push(line, count, Vertex(trace[attempt, 0, lane], max(flow, 0.0), volume))
    return count


@kernel
def _report_gauges(gauging: Gauging, control: Control, attempts: int, lane: int, outputs: _Outputs, used: int) -> int:
    """Writes one lane's peaks, volumes and outflows. Returns `used`, the count of rows handed on, with the new ones; or
    FULL."""
    window, space, found = outputs
    gauge_state, n = gauging.gauge_state, space.owners[lane]
    for gauge in range(gauging.first, gauging.end):
        site, port, place = gauging.table[gauge, at.SITE], gauging.table[gauge, at.PORT], gauging.table[gauge, at.TRACE]
        if site != at.NONE:
            found.peaks[n, site].flow = gauge_state[gauge, at.TOP_FLOW, lane]
            found.peaks[n, site].depth = max(gauge_state[gauge, at.TOP_DEPTH, lane], 0.0)
            found.peaks[n, site].volume = gauge_state[gauge, at.COUNTED_VOLUME, lane]
        elif port == at.ADJUSTED:
            found.totals[n].adjusted -= gauge_state[gauge, at.VOLUME, lane]
        elif port == at.NONE:
            found.totals[n].left += gauge_state[gauge, at.VOLUME, lane]
        if place == at.NONE:
            continue
        if attempts >= control.room:
            return FULL
        count = _traced(control.trace, attempts, place, lane, space.line)
        end = push_with_crests(space.line, count, space.handed, used)
        if end == FULL:
            return FULL
        if port >= 0:
            space.bounds[n, port, 0], space.bounds[n, port, 1], used = used, end, end
        else:
            read_peak_time(space.handed[used:end], window, found.peaks[n, site])
    return used


_SIGNATURE = types.int64(*map(tuple_type, (Mesh, Given, WorkSpace, Settings, Window)), FOUND)


@typed_entry_point(_SIGNATURE)
def solve(shared: tuple, data: tuple, work: tuple, options: tuple, when: tuple, results: tuple) -> int:
    """Routes the realisations whose outcome is SOLVED. Returns the rows that are handed on, or FULL."""
    mesh, given, space, settings, found = (
        Mesh(*shared),
        Given(*data),
        WorkSpace(*work),
        Settings(*options),
        Found(*results),
    )
    window, owners, trees, n, used = Window(*when), space.owners, mesh.trees, 0, 0
    rows_each = given.starts[-1] if len(given.curves) > given.starts[-1] else 0
    control = Control(
        window.times[-1],
        settings.tolerance,
        settings.left_out,
        settings.substeps,
        mesh.travel,
        table(space.trace),
        min(space.trace.shape[1], len(space.line)),
    )
    state, segment_state, losses = table(space.state), table(space.segment_state), table(space.losses)
    lane_state = table(space.lane_state)
    while True:
        lanes = 0
        while n < len(found.outcome) and lanes < LANES:
            owners[lanes] = n
            lanes, n = lanes + (found.outcome[n] == SOLVED), n + 1
        if not lanes:
            return used
        for lane in range(LANES):
            owners[lane], lane_state[0, at.IS_RUNNING, lane] = owners[lane if lane < lanes else 0], lane < lanes
            lane_state[0, at.FIRST_CURVE_ROW, lane] = owners[lane] * rows_each
        curves = Curves(given.curves, given.starts, lane_state[0, at.FIRST_CURVE_ROW])
        sections = Sections(mesh.sections, mesh.is_manning, given.layers, curves, owners)
        for index in range(len(trees) - 1):
            own, after, running = trees[index], trees[index + 1], lane_state[0, at.IS_RUNNING] > 0
            first, end = own[at.FIRST_SEGMENT], after[at.FIRST_SEGMENT]
            tree = Tree(first, end, state, segment_state, losses, mesh.cells, mesh.segments, mesh.rules, settings.loses)
            held = Tree(
                first, end, state, segment_state, losses, mesh.held_cells, mesh.segments, mesh.rules, settings.loses
            )
            feeding = Feeding(own[at.FIRST_FEED], after[at.FIRST_FEED], mesh.feeds, table(space.feed_state), given.rows)
            gauging = Gauging(
                own[at.FIRST_GAUGE],
                after[at.FIRST_GAUGE],
                mesh.gauges,
                mesh.shares,
                table(space.gauge_state),
                1 + settings.reads_depth,
                window.times,
                window.opens,
                space.unread,
                found.series,
            )
            for segment in range(first, end):
                _load_segment(tree, sections, given, found.extremes, segment)
            _load_feeds(feeding, given, owners)
            _reset_gauges(gauging)
            marched, before, error = _route(System(tree, sections, feeding, gauging), held, control, running)
            stored = _report_reaches(tree, sections, found.extremes, lanes)
            slots = mesh.segments[end - 1, at.GHOST] - mesh.segments[first, at.FIRST] + 1
            for lane in range(lanes):
                totals = found.totals[owners[lane]]
                totals.stored_before += lane_of(before, lane)
                totals.stored_after += lane_of(stored, lane)
                totals.soaked_in += lane_of(marched.soaked_in, lane)
                totals.seeped += lane_of(marched.seeped, lane)
                totals.could_seep += lane_of(marched.could_seep, lane)
                totals.work += lane_of(marched.iterations, lane) * (_ITERATION + _SLOT * slots)
                totals.shared_error = max(totals.shared_error, lane_of(error, lane))
                totals.steps += lane_of(marched.steps, lane)
                if lane_of(marched.outcome, lane) != SOLVED:
                    found.outcome[owners[lane]], lane_state[0, at.IS_RUNNING, lane] = (
                        int(lane_of(marched.outcome, lane)),
                        0.0,
                    )
                used = _report_gauges(gauging, control, marched.attempts, lane, _Outputs(window, space, found), used)
                if used == FULL:
                    return FULL
