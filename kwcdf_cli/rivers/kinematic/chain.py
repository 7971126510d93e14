"""The compiled entry point for kinematic reaches: each in turn, from the hydrographs that feed it.

Reaches come depth first, so the outflows that a reach needs are always the last ones on a stack.
"""

import math
from typing import Any, NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel, typed_entry_point
from kwcdf_cli.compiling.signatures import tuple_type
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.adjusting import adjust, most_after
from kwcdf_cli.rivers.hydrographs.curve import (
    FULL,
    VOLUME,
    Q,
    T,
    Vertex,
    plain_accuracy,
    push,
    read,
    refocused,
    simplify,
)
from kwcdf_cli.rivers.hydrographs.feeds import AT_HEAD
from kwcdf_cli.rivers.hydrographs.sums import add_into
from kwcdf_cli.rivers.kinematic import tables as column
from kwcdf_cli.rivers.kinematic.accuracy import own_resolution
from kwcdf_cli.rivers.kinematic.arguments import Asked, Given, Settings, Topology, WorkSpace
from kwcdf_cli.rivers.kinematic.diffusion import (
    TAIL,
    at_a_place,
    inherited,
    neglect,
    surface_width,
    when_handed_on,
)
from kwcdf_cli.rivers.kinematic.lateral import cut_into_pieces, fill_pieces, seed_characteristics
from kwcdf_cli.rivers.kinematic.reach import (
    THINNED,
    UNBALANCED,
    Flood,
    Goal,
    Progress,
    Resolution,
    at_the_head,
    carry,
    describe_flood,
    plan_march,
    set_out,
)
from kwcdf_cli.rivers.parts.reader import Window, largest_flow, read_peaks, read_series
from kwcdf_cli.rivers.parts.records import FOUND, Found
from kwcdf_cli.rivers.sampling.arrays import REACH_ARRAYS, reach_of
from kwcdf_cli.rivers.sections.hydraulics import Reach, carrying, film_flow, prepare, work_done

_IN_PIECES = 0.5  # The share of the tolerance for the error of a piecewise constant lateral inflow.
_INSTANT = 1e-3  # dQ/dt is a central difference over this share of the reach's travel time.
_LEAST_FLOW = 0.01  # Of the largest: the flow whose wider kernel a hydrograph must reach past the horizon for.


class Task(NamedTuple):
    """One reach in one realisation."""

    n: int
    own: int  # Its place in the order of solving.
    top: int  # The outflows on the stack.
    sampled: Reach  # Its bed, before that is scaled to its length and given the lateral inflow from other reaches.


class Options(NamedTuple):
    """What is the same for every reach and realisation of a call."""

    settings: Settings
    asked: Asked
    window: Window


@kernel
def _gather(topology: Topology, given: Given, space: WorkSpace, task: Task, horizon: float) -> tuple[int, int]:
    """Sums what enters a reach: at its head into lines[1], and along it into lines[3]. Returns their rows."""
    head, along, spare, (n, own, top, _) = space.lines[1], space.lines[3], space.lines[2], task
    rows = pieces = 0
    first = topology.reaches[own, column.FIRST_FEED]
    feeds = topology.reaches[own + 1, column.FIRST_FEED] - first
    for source in range(feeds + topology.reaches[own, column.TRIBUTARIES]):
        if source < feeds:
            feed, enters = topology.feeds[first + source, 0], topology.feeds[first + source, 1]
            line, gain = given.rows[given.bounds[n, feed, 0] : given.bounds[n, feed, 1]], given.gain[n, feed]
        else:
            place = top - 1 - (source - feeds)
            line, enters = space.stack[space.stacked[place, 0] : space.stacked[place + 1, 0]], space.stacked[place, 1]
            gain = 1.0 if enters == AT_HEAD else 1 / topology.lengths[own]
        if enters == AT_HEAD:
            rows = add_into(head, rows, line, gain, spare)
        else:
            pieces = add_into(along, pieces, line, gain, spare)
    return rows or _no_flow(head, horizon), pieces or _no_flow(along, horizon)


@inlined
def _no_flow(line: ndarray, horizon: float) -> int:
    return push(line, push(line, 0, Vertex(0.0, 0.0, 0.0)), Vertex(horizon, 0.0, 0.0))


@kernel
def _account(r: Reach, entered: float, end: Progress, left: float, totals: Any) -> None:
    """Adds a reach's terms of the water balance.

    The final storage is what the characteristics' volumes leave over. It is clipped at zero, so that any lost water
    shows.
    """
    gained = offered = 0.0
    for cell in range(len(r.edges) - 1):
        length = r.edges[cell + 1] - r.edges[cell]
        gained += r.gained[cell, -1] * length
        for piece in range(1, len(r.ends)):
            offered += max(-r.lateral[cell, piece], 0.0) * (r.ends[piece] - r.ends[piece - 1]) * length
    totals.stored_before += end.stored
    totals.stored_after += max(end.stored + entered + gained - end.seeped - left, 0.0)
    totals.seeped += end.seeped
    totals.could_seep += offered


@inlined
def _with_pieces(bed: Reach, space: WorkSpace, pieces: int) -> Reach:
    """A sampled bed, with the edges and the lateral inflow of the work space."""
    return Reach(
        edges=space.edges,
        layers=bed.layers,
        factor=bed.factor,
        manning=bed.manning,
        ends=space.ends[:pieces],
        lateral=space.lateral[:, :pieces],
        gained=space.gained[:, :pieces],
        floor_flow=bed.floor_flow,
        recent=bed.recent,
        known=bed.known,
    )


@inlined
def _copy(line: ndarray, count: int, out: ndarray, used: int) -> int:
    for i in range(count):
        used = push(out, used, Vertex(line[i, T], line[i, Q], line[i, VOLUME]))
    return used


@kernel
def _resolution(r: Reach, flood: Flood, steps: float, trickle: float, settings: Settings) -> Resolution:
    """A whole river sets its own. Any other reach takes the planned steps, unless one step is exact."""
    tolerance = settings.tolerance
    if settings.alone:
        return own_resolution(r, flood, tolerance, settings.storm_moves)
    return Resolution(0.0 if flood.concave and not flood.seeps else steps, tolerance, tolerance, trickle)


@inlined
def _until(line: ndarray, count: int, horizon: float) -> int:
    """Cuts a hydrograph that goes on past the horizon."""
    if line[count - 1, T] <= horizon:
        return count
    return push(line, last_at_most(line[:, T], count, horizon * (1 - 1e-15)) + 1, read(line, count, horizon))


@kernel
def _route_reach(task: Task, topology: Topology, given: Given, space: WorkSpace, options: Options, found: Found) -> int:
    """Leaves its outflow in lines[0]. Returns the rows of that; or FULL, or UNBALANCED."""
    (n, own, _, sampled), (settings, asked, window) = task, options
    lines, horizon, tolerance = space.lines, window.times[-1], settings.tolerance
    entry, following = topology.reaches[own], topology.reaches[own + 1]
    length, last, extremes = topology.lengths[own], following[column.FIRST_STOP], found.extremes[n, entry[column.REACH]]
    rows, pieces = _gather(topology, given, space, task, horizon)
    if rows == FULL or pieces == FULL:
        return FULL
    # Reaches of one kind share their edges, but not their lengths.
    for i in range(len(space.edges)):
        space.edges[i] = sampled.edges[i] * (length / sampled.edges[-1])
    bed = _with_pieces(sampled, space, 1)
    prepare(bed)
    foot, along = len(bed.edges) - 2, lines[3, :pieces]
    film = extremes.film_flow = film_flow(bed, foot)
    trickle = max(given.least[n, entry[column.REACH]], film)
    inflow, accuracy = lines[1, :rows], plain_accuracy(_IN_PIECES * tolerance, trickle)
    pieces = cut_into_pieces(bed, sampled.ends, along, inflow, accuracy, space.ends)
    if pieces == FULL:
        return FULL
    r = _with_pieces(sampled, space, pieces)
    fill_pieces(sampled, along, r)

    length = topology.stop_x[last - 1] if settings.alone else length
    entered, largest = lines[1, rows - 1, VOLUME], largest_flow(inflow)
    flood = describe_flood(r, inflow, length, settings, 0.0)
    slopes = given.slopes[given.bed_rows[n, entry[column.MEMBER]]]
    for stop in topology.stops[entry[column.FIRST_STOP] : last]:
        if stop < 0:
            most = most_after(flood.largest, given.paths[n, -1 - stop])
            flood = describe_flood(r, inflow, length, settings, most)
    variance, delay, reaches_to = 0.0, 0.0, horizon
    if settings.neglects:
        if flood.seeps or not flood.concave:
            # Characteristics would be neither quick nor exact. The reaches below still need some inflow.
            extremes.neglected = math.inf
            return _copy(lines[1], rows, lines[0], 0)
        above = topology.above[entry[column.FIRST_ABOVE] : following[column.FIRST_ABOVE]]
        variance, delay = inherited(r, largest, above, found.extremes[n])
        # Diffusion would bring some of what arrives just after the horizon.
        low = neglect(r, slopes, length, max(_LEAST_FLOW * flood.largest, film), variance, delay)
        reaches_to += TAIL * math.sqrt(low.variance)
    resolution = _resolution(r, flood, topology.steps[own], trickle, settings)
    march = plan_march(r, flood, length, reaches_to, resolution, settings)
    at = set_out(lines, rows, march, tolerance)
    rows = seed_characteristics(lines[0, : at.rows], r.ends, march.crossing, lines[1]) if at.rows != FULL else FULL
    if rows == FULL:
        return FULL
    at = there = at_the_head(_copy(lines[1], rows, lines[0], 0), at.initial)
    targets = window.times[: len(window.times) * settings.alone]
    instant = 0.0 if settings.alone else _INSTANT * min(march.crossing, horizon)
    for index in range(entry[column.FIRST_STOP], last + 1):
        x = topology.stop_x[index] if index < last else length
        if x != there.x or x == 0.0:
            at, there = carry(r, march, at, Goal(x, settings.whole, targets), lines, space.pending)
        if there.rows < 0:
            return there.rows
        if index < last and topology.stops[index] < 0:
            passed, path = (
                read(lines[1], there.rows, horizon).volume - lines[1, 0, VOLUME],
                given.paths[n, -1 - topology.stops[index]],
            )
            rows = adjust(lines[1, : there.rows], given.nodes, path, lines[0])
            if rows == FULL:
                return FULL
            added = read(lines[0], rows, horizon).volume - passed
            found.totals[n].adjusted, entered = found.totals[n].adjusted + added, entered + added
            initial = 0.0 if settings.dry else lines[0, 0, Q]
            at = there = Progress(x, _copy(lines[0], rows, lines[1], 0), initial, math.inf, there.stored, there.seeped)
        elif index < last:
            site, line = topology.stops[index], lines[1, : there.rows]
            read_series(line, window, instant, found.series[n, site])
            read_peaks(line, window, found.peaks[n, site])
            if settings.neglects:
                left_out = neglect(r, slopes, x, max(largest_flow(line), film), variance, delay)
                extremes.neglected = max(
                    extremes.neglected, at_a_place(line, window, topology.asked_times, asked, left_out, film)
                )

    outflow = largest_flow(lines[1, : there.rows])
    extremes.largest = max(largest, outflow)
    fullest = carrying(r, foot, extremes.largest)
    extremes.deepest, extremes.fullest = fullest.depth, topology.lengths[own] * fullest.area
    if settings.neglects and entry[column.PORT] != column.TO_SEA:
        left_out = neglect(r, slopes, length, max(outflow, film), variance, delay)
        handed = when_handed_on(
            lines[1, : there.rows], horizon, left_out, topology.smears[own], entry[column.IS_TRACKED] > 0
        )
        extremes.neglected, extremes.variance, extremes.delay = (
            max(extremes.neglected, handed),
            left_out.variance,
            left_out.delay,
        )
        extremes.width, extremes.slope = surface_width(r, foot, fullest), slopes[foot]
    rows, totals = _until(lines[1], there.rows, horizon), found.totals[n]
    _account(r, entered, there, lines[1, rows - 1, VOLUME] - lines[1, 0, VOLUME], totals)
    totals.steps += max(length / march.stride, 1.0)
    totals.work += work_done(r)
    if entry[column.PORT] == column.TO_SEA:
        totals.left += lines[1, rows - 1, VOLUME] - lines[1, 0, VOLUME]
        return 0
    return simplify(lines[1], rows, refocused(march.accuracy, THINNED, high=0.0, brief=0.0), lines[0])


_SIGNATURE = types.int64(
    REACH_ARRAYS,
    *map(tuple_type, (Topology, Given, WorkSpace)),
    types.Tuple(list(map(tuple_type, (Settings, Asked, Window)))),
    FOUND,
)


@typed_entry_point(_SIGNATURE)
def solve(beds: tuple, shared: tuple, data: tuple, work: tuple, chosen: tuple, results: tuple) -> int:
    """Routes the realisations whose outcome is SOLVED. Returns the rows that are handed on, or FULL."""
    topology, given, space, found = Topology(*shared), Given(*data), WorkSpace(*work), Found(*results)
    options = Options(Settings(*chosen[0]), Asked(*chosen[1]), Window(*chosen[2]))
    outflow, used = space.lines[0], 0
    for n in range(len(found.outcome)):
        top = space.stacked[0, 0] = 0
        for own in range(len(topology.lengths) if found.outcome[n] == SOLVED else 0):
            row, port = given.bed_rows[n, topology.reaches[own, column.MEMBER]], topology.reaches[own, column.PORT]
            bed = reach_of(beds, row, space.floor_flow, space.recent, space.known)
            count = _route_reach(Task(n, own, top, bed), topology, given, space, options, found)
            top -= topology.reaches[own, column.TRIBUTARIES]
            if count == UNBALANCED:
                found.outcome[n] = UNSUITED
                break
            if count == FULL:
                return FULL
            if port == column.TO_STACK:
                space.stacked[top, 1] = topology.reaches[own, column.ENTERS]
                count = space.stacked[top + 1, 0] = _copy(outflow, count, space.stack, space.stacked[top, 0])
                top += 1
            elif port != column.TO_SEA:
                space.bounds[n, port, 0] = used
                count = used = space.bounds[n, port, 1] = _copy(outflow, count, space.handed, used)
            if count == FULL:
                return FULL
    return used
