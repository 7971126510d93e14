"""The compiled entry point: a batch of realisations, eight at a time, through each tree in turn."""

import math
from typing import Any, NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel, typed_entry_point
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
from kwcdf_cli.rivers.backwater.curves import Curves
from kwcdf_cli.rivers.backwater.depths import load_layers, wet_cell, wet_ghost
from kwcdf_cli.rivers.backwater.error_norm import set_scales
from kwcdf_cli.rivers.backwater.feeding import Feeding, feed_step
from kwcdf_cli.rivers.backwater.gauging import Gauging, record
from kwcdf_cli.rivers.backwater.losses import charge_soil, shore_error
from kwcdf_cli.rivers.backwater.steady import start_steady
from kwcdf_cli.rivers.backwater.stepping import Control, Marched, keep, march
from kwcdf_cli.rivers.backwater.tables import Sections, Tree
from kwcdf_cli.rivers.elements.soils import SATURATED
from kwcdf_cli.rivers.hydrographs.crests import push_with_crests
from kwcdf_cli.rivers.hydrographs.curve import FULL, T, Vertex, push
from kwcdf_cli.rivers.parts.reader import WINDOW, Window, read_peak_time
from kwcdf_cli.rivers.parts.records import FOUND, Found, arrays
from kwcdf_cli.rivers.sections import hydraulics as column
from kwcdf_cli.rivers.sections.hydraulics import FILM

_SPIN_UP = 1e9  # Seconds, in which any pool settles.
_FLATTEST = 1e-4  # The least slope at which a film of water is taken to flow.
_POOL_FILM = 1e-4  # m3/s: what stands in a reservoir for the flow of a film.
_PECLET = 10 / 3  # Times the surface's fall over the depth, by Manning's law.
_ITERATION, _SLOT = 0.09, 0.03  # Nominal microseconds for one lane's iteration, and for each slot in it.


class Layout(NamedTuple):
    """What all realisations share. The tables are those of `tables`."""

    cells: ndarray
    held_cells: ndarray  # The same, but so that no flow can move the level of a reservoir whose start is given.
    sections: ndarray
    is_manning: ndarray
    segments: ndarray
    trees: ndarray
    feeds: ndarray
    gauges: ndarray
    shares: ndarray
    travel: ndarray
    rules: ndarray


class Given(NamedTuple):
    """By realisation, but for the rows and the curves. The first two may have one entry for all."""

    beds: ndarray
    layers: ndarray
    ends: ndarray
    curves: ndarray  # With the next, as in `Curves`.
    starts: ndarray
    rows: ndarray  # With the next two, as in `Feeds`.
    bounds: ndarray
    terms: ndarray  # By feed: its gain, the two ends of its span, and 1 over the time across which it is smeared.
    least: ndarray  # By reach, the smallest flow that errors are judged against.


class Space(NamedTuple):
    w: ndarray
    s: ndarray
    losses: ndarray
    f: ndarray
    g: ndarray
    trace: ndarray
    lanes: ndarray  # Two rows of integers by lane: the realisation, and `Gauging.unread`.
    line: ndarray  # One lane's trace, as a hydrograph.
    handed: ndarray  # With the next, the rows and bounds of the `Feeds` that are handed on.
    bounds: ndarray


class Settings(NamedTuple):
    tolerance: float
    left_out: float
    substeps: float
    loses: bool
    reads_depth: bool


@inlined
def _load_bed(tree: Tree, sections: Sections, beds: ndarray, i: int) -> None:
    w, losses = tree.w, tree.losses
    for row in range(at.PARTS):
        w[i, row] = 0.0
    for row in range(at.LOSS_ROWS if tree.loses else 0):
        losses[i, row] = 0.0
    for lane in range(LANES):
        n = sections.owners[lane] % len(beds)
        w[i, at.SLOPE, lane] = beds[n, i, at.BED_SLOPE]
        for part in range(sections.table[i, at.PART_COUNT]):
            w[i, at.PARTS + part * at.PART_ROWS + at.FACTOR, lane] = beds[n, i, at.BED_FACTORS + part]
        for number in range(2 if tree.loses else 0):
            losses[i, at.SOIL + number, lane] = beds[n, i, at.BED_SOIL + number]
    w[i, at.ROOT_SLOPE] = sqrt(larger(w[i, at.SLOPE], 0.0))
    load_layers(w, sections, i, spread(0.0), column.BOTTOM)


@kernel
def _load_segment(tree: Tree, sections: Sections, given: Given, extremes: Any, segment: int) -> None:
    w, s, cells = tree.w, tree.s, tree.cells
    first, ghost, reach = (
        tree.segments[segment, at.FIRST],
        tree.segments[segment, at.GHOST],
        tree.segments[segment, at.REACH],
    )
    for i in range(first, ghost + 1):
        _load_bed(tree, sections, given.beds, i)
    for i in range(first, ghost):
        slope, own, following = w[i, at.SLOPE], w[i, at.ROOT_SLOPE], w[i + 1, at.ROOT_SLOPE]
        w[i, at.DROP] = slope * cells[i, at.ABOVE_FACE] + w[i + 1, at.SLOPE] * cells[i, at.BELOW_FACE]
        w[i, at.BEND] = w[i, at.DROP] * cells[i, at.INVERSE_DISTANCE] - slope
        w[i, at.STEEPENING] = where(own * following > 0, following / own, 1.0)
        own, following = w[i, at.PARTS + at.FACTOR], w[i + 1, at.PARTS + at.FACTOR]
        contrast, below = where(own * following > 0, own / following, 1.0), cells[i, at.BELOW_FACE]
        w[i, at.OWN_TO_FACE] = 1 / sqrt(1 + below * cells[i, at.INVERSE_DISTANCE] * (contrast * contrast - 1))
        w[i, at.NEXT_TO_FACE] = contrast * w[i, at.OWN_TO_FACE]
    w[ghost, at.DEPTH] = FILM
    wet_ghost(w, sections, ghost)
    film = w[ghost, at.CONVEYANCE] * sqrt(larger(w[ghost, at.SLOPE], _FLATTEST))
    film = film if sections.table[first, at.STORAGE] == at.NONE else spread(_POOL_FILM)
    for row in range(at.RULE_SERIES):
        s[segment, row] = 0.0
    end, taken, s[segment, at.START_AREA] = tree.segments[segment, at.END], tree.segments[segment, at.TAKEN], math.nan
    if taken != at.NONE:
        for row in (at.FLOW, at.EARLIER_FLOW, at.KEPT_FLOW):
            w[taken - 1, row] = w[taken, row] = 0.0
    for lane in range(LANES):
        n = sections.owners[lane]
        extremes[n, reach].film_flow = lane_of(film, lane)
        s[segment, at.LEAST_SCALE, lane] = max(given.least[n, reach], lane_of(film, lane))
        for entry in range(at.END_COLUMNS if end != at.NONE else 0):
            s[segment, at.STEP + entry, lane] = given.ends[n, end, entry]


@inlined
def _load_feeds(feeding: Feeding, given: Given, owners: ndarray) -> None:
    """Puts each feed at its first row."""
    f = feeding.f
    for feed in range(feeding.first, feeding.end):
        own = feeding.table[feed, at.FEED]
        for lane in range(LANES):
            row = f[feed, at.ROW, lane] = given.bounds[owners[lane], own, 0]
            f[feed, at.LAST_ROW, lane] = given.bounds[owners[lane], own, 1] - 1
            for entry in range(3):
                f[feed, at.LINK + entry, lane] = f[feed, at.LINK + 3 + entry, lane] = given.rows[row, entry]
            for entry in range(4):
                f[feed, at.GAIN + entry, lane] = given.terms[owners[lane], own, entry]


@inlined
def _reset_gauges(gauging: Gauging) -> None:
    for gauge in range(gauging.first, gauging.end + 1):
        for row in range(at.GAUGE_ROWS):
            gauging.g[gauge, row] = math.nan if row < at.TOP_FLOW else -math.inf if row < at.VOLUME else 0.0
    for lane in range(LANES):
        gauging.unread[lane] = 0


@kernel
def _begin(tree: Tree, running: Mask, soils_settle: bool) -> Lanes:
    """Makes a steady state the start of a march, and returns the water in it.

    A soil under a steady flow is saturated. Unless `soils_settle`, every soil is taken to be so.
    """
    w, stored = tree.w, spread(0.0)
    for segment in range(tree.first, tree.end):
        tree.s[segment, at.MOST_FLOW] = 0.0
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.GHOST]):
            area = w[i, at.AREA] = w[i, at.MOST_AREA] = larger(w[i, at.AREA], 0.0)
            w[i, at.SWERVE] = 0.0
            w[i, at.DRIFT] = where(area > 0, -w[i, at.SUPPLY] * tree.cells[i, at.INVERSE_LENGTH], 0.0)
            stored += tree.cells[i, at.OWN_LENGTH] * area
            if tree.loses and soils_settle:
                tree.losses[i, at.SOAKED] = where(area > 0, SATURATED, 0.0)
    keep(tree, running)
    return stored


@inlined
def _restore(tree: Tree) -> None:
    """Goes back to the last accepted state, since a lane may have ended on a rejected step."""
    w = tree.w
    for i in range(tree.segments[tree.first, at.FIRST] - 1, tree.segments[tree.end - 1, at.GHOST]):
        w[i, at.AREA], w[i, at.FLOW] = w[i, at.KEPT_AREA], w[i, at.KEPT_FLOW]
        w[i, at.BEYOND_UNIFORM] = w[i, at.KEPT_BEYOND]
    for taken in tree.segments[tree.first : tree.end, at.TAKEN]:
        if taken != at.NONE:
            w[taken, at.FLOW] = w[taken, at.KEPT_FLOW]


@inlined
def _has_soaking_banks(tree: Tree) -> Mask:
    """Whether the loss from a steady flow depends on its depth, which `start_steady` finds only after the flow."""
    w, found = tree.w, spread(0.0) > 0
    for segment in range(tree.first, tree.end):
        if tree.segments[segment, at.SOIL_LAW] != at.NONE and not tree.segments[segment, at.STARTS_DRY]:
            for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1):
                has_banks = (w[i, at.PARTS + column.LENGTHENING] > 0) | (w[i, at.FLOOR] > 0)
                found = found | (has_banks & (w[i, at.AREA] > 0))
    return found


@kernel
def _route(
    tree: Tree, held: Tree, sections: Sections, feeding: Feeding, gauging: Gauging, control: Control, running: Mask
) -> tuple[Marched, Lanes, Lanes]:
    """Finds a tree's steady start, and marches it to the end. Returns the march, the initial storage and its
    `shore_error`. `held` is the same tree on the `held_cells`."""
    for i in range(tree.segments[tree.first, at.FIRST], tree.segments[tree.end - 1, at.GHOST] if tree.loses else 0):
        tree.losses[i, at.SOAKED] = SATURATED
    feed_step(tree, feeding, spread(0.0), spread(1.0), True)
    if tree.loses:
        charge_soil(tree, sections, spread(1.0))
    draws = (start_steady(tree, sections, False) | _has_soaking_banks(tree)) & running
    if anywhere(draws):
        _begin(tree, running, False)
        spin_up = Control(_SPIN_UP, control.tolerance, 0.0, 1.0, control.travel, control.trace, 0)
        march(held, sections, feeding, gauging, spin_up, draws, True)
        _restore(tree)
        feed_step(tree, feeding, spread(0.0), spread(1.0), True)
        start_steady(tree, sections, True)
        charge_soil(tree, sections, spread(1.0))
    stored = _begin(tree, running, True)
    set_scales(tree)
    error = shore_error(tree)
    marched = march(tree, sections, feeding, gauging, control, running, False)
    record(tree, sections, gauging, spread(math.nan), running)
    return marched, stored, error


@kernel
def _report_reaches(tree: Tree, sections: Sections, extremes: Any, lanes: int) -> Lanes:
    """Returns the water that is stored at the end."""
    w, stored = tree.w, spread(0.0)
    for segment in range(tree.first, tree.end):
        fullest = deepest = peclet = spread(0.0)
        flow, is_channel = (
            tree.s[segment, at.MOST_FLOW],
            sections.table[tree.segments[segment, at.FIRST], at.STORAGE] == at.NONE,
        )
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1):
            wet_cell(w, sections, i, w[i, at.MOST_AREA])
            length, depth, root = tree.cells[i, at.LENGTH], w[i, at.DEPTH], flow / (w[i, at.CONVEYANCE] + 1e-100)
            fullest, deepest = fullest + length * is_channel * w[i, at.MOST_AREA], larger(depth, deepest)
            peclet += (
                _PECLET * length * smaller(root * root, larger(abs(w[i, at.SLOPE]), _FLATTEST)) / larger(depth, FILM)
            )
            stored += length * larger(w[i, at.KEPT_AREA], 0.0)
        for lane in range(lanes):
            own = extremes[sections.owners[lane], tree.segments[segment, at.REACH]]
            own.fullest += lane_of(fullest, lane)
            own.peclet += lane_of(peclet, lane)
            own.deepest = max(own.deepest, lane_of(deepest, lane))
            own.largest = max(own.largest, tree.s[segment, at.MOST_FLOW, lane])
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
def _report_gauges(
    gauging: Gauging, window: Window, control: Control, attempts: int, lane: int, space: Space, found: Found, used: int
) -> int:
    """Writes one lane's peaks, volumes and outflows. Returns `used`, the count of rows handed on, with the new ones; or
    FULL."""
    g, n = gauging.g, space.lanes[0, lane]
    for gauge in range(gauging.first, gauging.end):
        site, port, place = gauging.table[gauge, at.SITE], gauging.table[gauge, at.PORT], gauging.table[gauge, at.TRACE]
        if site != at.NONE:
            found.peaks[n, site].flow = g[gauge, at.TOP_FLOW, lane]
            found.peaks[n, site].depth = max(g[gauge, at.TOP_DEPTH, lane], 0.0)
            found.peaks[n, site].volume = g[gauge, at.COUNTED_VOLUME, lane]
        elif port == at.ADJUSTED:
            found.totals[n].adjusted -= g[gauge, at.VOLUME, lane]
        elif port == at.NONE:
            found.totals[n].left += g[gauge, at.VOLUME, lane]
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


_SIGNATURE = types.int64(
    types.Tuple(arrays("f2 f2 i2 b2 i2 i2 i2 i2 f2 f1 i2")),
    types.Tuple(arrays("f3 f4 f3 f2 i1 f2 i3 f3 f2")),
    types.Tuple(arrays("f3 f3 f3 f3 f3 f3 i2 f2 f2 i3")),
    types.Tuple([types.float64] * 3 + [types.boolean] * 2),
    WINDOW,
    FOUND,
)


@typed_entry_point(_SIGNATURE)
def solve(shared: tuple, data: tuple, work: tuple, options: tuple, when: tuple, results: tuple) -> int:
    """Routes the realisations whose outcome is SOLVED. Returns the rows that are handed on, or FULL."""
    layout, given, space, settings, found = (
        Layout(*shared),
        Given(*data),
        Space(*work),
        Settings(*options),
        Found(*results),
    )
    window, owners, trees, n, used = Window(*when), space.lanes[0], layout.trees, 0, 0
    rows_each = given.starts[-1] if len(given.curves) > given.starts[-1] else 0
    control = Control(
        window.times[-1],
        settings.tolerance,
        settings.left_out,
        settings.substeps,
        layout.travel,
        table(space.trace),
        min(space.trace.shape[1], len(space.line)),
    )
    w, s, losses = table(space.w), table(space.s), table(space.losses)
    while True:
        lanes = 0
        while n < len(found.outcome) and lanes < LANES:
            owners[lanes] = n
            lanes, n = lanes + (found.outcome[n] == SOLVED), n + 1
        if not lanes:
            return used
        for lane in range(LANES):
            owners[lane], w[0, at.SLOPE, lane] = owners[lane if lane < lanes else 0], lane < lanes
            w[0, at.DROP, lane] = owners[lane] * rows_each
        curves = Curves(given.curves, given.starts, w[0, at.DROP])
        sections = Sections(layout.sections, layout.is_manning, given.layers, curves, owners)
        for index in range(len(trees) - 1):
            own, after, running = trees[index], trees[index + 1], w[0, at.SLOPE] > 0
            first, end = own[at.FIRST_SEGMENT], after[at.FIRST_SEGMENT]
            tree = Tree(first, end, w, s, losses, layout.cells, layout.segments, layout.rules, settings.loses)
            held = Tree(first, end, w, s, losses, layout.held_cells, layout.segments, layout.rules, settings.loses)
            feeding = Feeding(own[at.FIRST_FEED], after[at.FIRST_FEED], layout.feeds, table(space.f), given.rows)
            gauging = Gauging(
                own[at.FIRST_GAUGE],
                after[at.FIRST_GAUGE],
                layout.gauges,
                layout.shares,
                table(space.g),
                1 + settings.reads_depth,
                window.times,
                window.opens,
                space.lanes[1],
                found.series,
            )
            for segment in range(first, end):
                _load_segment(tree, sections, given, found.extremes, segment)
            _load_feeds(feeding, given, owners)
            _reset_gauges(gauging)
            marched, before, error = _route(tree, held, sections, feeding, gauging, control, running)
            stored = _report_reaches(tree, sections, found.extremes, lanes)
            slots = layout.segments[end - 1, at.GHOST] - layout.segments[first, at.FIRST] + 1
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
                    found.outcome[owners[lane]], w[0, at.SLOPE, lane] = int(lane_of(marched.outcome, lane)), 0.0
                used = _report_gauges(gauging, window, control, marched.attempts, lane, space, found, used)
                if used == FULL:
                    return FULL
