"""The inflows to a tree during a time step, and the longest step that resolves them.

Each feed is a hydrograph, as in `hydrographs.curve`. Its rates at the two stages are chosen to give its exact volume
over the step. The step's error estimate then sees only the parabola with the feed's end values and volume. Any
departure from that parabola would go unseen, so it is bounded here, before the step is tried.
"""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, Table, anywhere, gather, larger, smaller, spread, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.error_norm import set_scales, tally, worst_tally
from kwcdf_cli.rivers.backwater.tables import GAMMA, Tree
from kwcdf_cli.rivers.hydrographs.curve import VOLUME, Q, T
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, AT_OUTLET, DRYING

_OF_SETTING = 0.1  # A setting is followed to this share of the tolerance, since a held level drives flow by its rate.


class Feeding(NamedTuple):
    first: int  # The tree's range of feeds.
    end: int
    table: ndarray
    feed_state: Table
    rows: ndarray  # Of every hydrograph.


class _Interval(NamedTuple):
    """The interval between two rows of a hydrograph: their times, flows and cumulative volumes."""

    row: Lanes
    start: Lanes
    opening: Lanes
    before: Lanes  # The volume passed at the start.
    end: Lanes
    closing: Lanes
    after: Lanes


class _Stretch(NamedTuple):
    """A feed between two times: its end values, mean and range."""

    opening: Lanes
    closing: Lanes
    mean: Lanes
    low: Lanes
    high: Lanes


@inlined
def _current(feed_state: Table, feed: int) -> _Interval:
    k = at.INTERVAL
    return _Interval(
        feed_state[feed, at.ROW],
        feed_state[feed, k],
        feed_state[feed, k + 1],
        feed_state[feed, k + 2],
        feed_state[feed, k + 3],
        feed_state[feed, k + 4],
        feed_state[feed, k + 5],
    )


@inlined
def _following(feeding: Feeding, interval: _Interval, moves: Mask) -> _Interval:
    """The next interval, in the lanes that `moves` picks."""
    row, rows = where(moves, interval.row + 1, interval.row), feeding.rows
    return _Interval(
        row,
        where(moves, interval.end, interval.start),
        where(moves, interval.closing, interval.opening),
        where(moves, interval.after, interval.before),
        gather(rows, row, T),
        gather(rows, row, Q),
        gather(rows, row, VOLUME),
    )


@inlined
def _part_of(interval: _Interval, t: Lanes, end: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The flows at two times and the volume between them, as far as those lie within the interval."""
    span, rise = interval.end - interval.start, interval.closing - interval.opening
    inverse = where(span > 0, 1 / span, 0.0)
    first, last = larger((t - interval.start) * inverse, 0.0), smaller((end - interval.start) * inverse, 1.0)
    excess = (interval.after - interval.before) * inverse - (interval.opening + 0.5 * rise)
    bow = larger(smaller(6 * excess, abs(rise)), -abs(rise))
    middle, square = 0.5 * (first + last), (first * first + first * last + last * last) * (1 / 3)
    mean = interval.opening + rise * middle + bow * (middle - square - 1 / 6) + excess
    return (
        interval.opening + first * (rise + bow * (1 - first)),
        where(span > 0, interval.opening + last * (rise + bow * (1 - last)), interval.closing),
        mean * (smaller(end, interval.end) - larger(t, interval.start)),
    )


@kernel
def catch_up(feeding: Feeding, t: Lanes) -> None:
    """Moves each feed on to the interval that holds t."""
    feed_state = feeding.feed_state
    for feed in range(feeding.first, feeding.end):
        while True:
            moves = (feed_state[feed, at.INTERVAL + 3] <= t) & (
                feed_state[feed, at.ROW] < feed_state[feed, at.LAST_ROW]
            )
            if not anywhere(moves):
                break
            interval, k = _following(feeding, _current(feed_state, feed), moves), at.INTERVAL
            feed_state[feed, at.ROW], feed_state[feed, k], feed_state[feed, k + 1], feed_state[feed, k + 2] = (
                interval.row,
                interval.start,
                interval.opening,
                interval.before,
            )
            feed_state[feed, k + 3], feed_state[feed, k + 4], feed_state[feed, k + 5] = (
                interval.end,
                interval.closing,
                interval.after,
            )


@kernel
def _stretch(feeding: Feeding, feed: int, t: Lanes, end: Lanes) -> _Stretch:
    interval = _current(feeding.feed_state, feed)
    opening, closing, volume = _part_of(interval, t, end)
    low, high = smaller(opening, closing), larger(opening, closing)
    while True:
        moves = (interval.end < end) & (interval.row < feeding.feed_state[feed, at.LAST_ROW])
        if not anywhere(moves):
            break
        interval = _following(feeding, interval, moves)
        _, reached, more = _part_of(interval, t, end)
        closing, volume = where(moves, reached, closing), volume + where(moves, more, 0.0)
        low, high = smaller(low, closing), larger(high, closing)
    mean = volume / (end - t)
    return _Stretch(opening, closing, mean, smaller(low, mean), larger(high, mean))


@inlined
def _left_out(feeding: Feeding, feed: int, t: Lanes, end: Lanes) -> tuple[Lanes, Lanes]:
    """A bound on the error in the observed flow if one parabola stood for a feed from t to `end`; and the time of the
    row that departs most from it.

    A departure changes the observed flow by no more than its own size, nor by more than its volume over the time across
    which the river smears it.
    """
    interval, whole, span = _current(feeding.feed_state, feed), _stretch(feeding, feed, t, end), end - t
    rise, inverse = whole.closing - whole.opening, 1 / span
    bow = 6 * (whole.mean - whole.opening) - 3 * rise
    volume, in_flow, in_volume, cut = spread(0.0), spread(0.0), spread(0.0), end
    while True:
        moves = (interval.end < end) & (interval.row < feeding.feed_state[feed, at.LAST_ROW])
        if not anywhere(moves):
            break
        volume, share = volume + _part_of(interval, t, end)[2], (interval.end - t) * inverse
        drawn = span * share * (whole.opening + share * (0.5 * (rise + bow) - bow * share * (1 / 3)))
        apart = where(moves, abs(interval.closing - whole.opening - share * (rise + bow * (1 - share))), 0.0)
        cut, in_flow = where(apart > in_flow, interval.end, cut), larger(apart, in_flow)
        in_volume = larger(where(moves, abs(volume - drawn), 0.0), in_volume)
        interval = _following(feeding, interval, moves)
    return smaller(in_volume * feeding.feed_state[feed, at.INVERSE_SMEAR], in_flow), cut


@inlined
def _whole_flow(feeding: Feeding, feed: int) -> Lanes:
    """The factor from a feed's rows to the whole flow that it brings."""
    feed_state = feeding.feed_state
    is_along = feeding.table[feed, at.ENTERS] == ALONG
    return abs(feed_state[feed, at.GAIN]) * (
        feed_state[feed, at.LOWER_END] - feed_state[feed, at.UPPER_END] if is_along else spread(1.0)
    )


@kernel
def end_of_stretch(tree: Tree, feeding: Feeding, t: Lanes, end: Lanes, tolerance: float) -> Lanes:
    """The end of the longest step from t, up to `end`, that resolves every feed to the tolerance."""
    feed_state = feeding.feed_state
    set_scales(tree)
    while True:
        worst, cut, by_setting = spread(0.0), end, spread(0.0)
        for feed in range(feeding.first, feeding.end):
            if feeding.table[feed, at.ENTERS] != DRYING and anywhere(feed_state[feed, at.INTERVAL + 3] < end):
                missed, own_cut = _left_out(feeding, feed, t, end)
                segment = feeding.table[feed, at.FIRST_FED]
                if feeding.table[feed, at.ENTERS] >= AT_OUTLET:
                    share = missed / (_OF_SETTING * abs(feed_state[feed, at.INTERVAL + 1]) + 1e-300)
                    by_setting = larger(share, by_setting)
                else:
                    missed *= _whole_flow(feeding, feed)
                    tally(tree, segment, missed)
                    share = missed * tree.segment_state[tree.segments[segment, at.WATCHED], at.INVERSE_SCALE]
                cut, worst = where(share > worst, own_cut, cut), larger(share, worst)
        shortened = (larger(worst_tally(tree), by_setting) > tolerance) & (cut < end)
        if not anywhere(shortened):
            return end
        end = where(shortened, cut, end)


@inlined
def _spread_along(
    tree: Tree, feeding: Feeding, feed: int, stages: tuple[Lanes, Lanes], own: _Stretch, step: Lanes
) -> None:
    """`stages` has the feed's rate in each stage of the step."""
    first, later = stages
    state, cells, losses, feed_state = tree.state, tree.cells, tree.losses, feeding.feed_state
    upper, lower, gain = feed_state[feed, at.UPPER_END], feed_state[feed, at.LOWER_END], feed_state[feed, at.GAIN]
    low, high = smaller(gain * own.low, gain * own.high), larger(gain * own.low, gain * own.high)
    seepage = -step * ((1 - GAMMA) * smaller(first, 0.0) + GAMMA * smaller(later, 0.0))
    for i in range(feeding.table[feed, at.FIRST_CELL], feeding.table[feed, at.LAST_CELL] + 1):
        start = cells[i, at.START]
        length = larger(smaller(lower, start + cells[i, at.OWN_LENGTH]) - larger(upper, start), 0.0)
        state[i, at.SUPPLY] += length * first
        state[i, at.LATER_SUPPLY] += length * later
        if tree.loses:
            losses[i, at.LEAST_SUPPLY] += length * low
            losses[i, at.MOST_SUPPLY] += length * high
            losses[i, at.SEEPAGE] += length * seepage


@kernel
def feed_step(tree: Tree, feeding: Feeding, t: Lanes, end: Lanes, frozen: bool) -> None:
    """Sets the inflows of both stages, and the scales of the step's error. `frozen` holds each feed at its first
    value."""
    state, segment_state, losses = tree.state, tree.segment_state, tree.losses
    for segment in range(tree.first, tree.end):
        segment_state[segment, at.INFLOW] = segment_state[segment, at.LATER_INFLOW] = segment_state[
            segment, at.EVAPORATION
        ] = 0.0
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.GHOST]):
            state[i, at.SUPPLY] = state[i, at.LATER_SUPPLY] = 0.0
            if tree.loses:
                losses[i, at.LEAST_SUPPLY] = losses[i, at.MOST_SUPPLY] = losses[i, at.SEEPAGE] = 0.0
    for feed in range(feeding.first, feeding.end):
        enters, segment = feeding.table[feed, at.ENTERS], feeding.table[feed, at.FIRST_FED]
        if frozen:
            # A reach that starts dry has had no water before.
            is_fed = enters >= AT_OUTLET or not tree.segments[segment, at.STARTS_DRY]
            first = later = feeding.feed_state[feed, at.INTERVAL + 4] if is_fed else spread(0.0)
            own = _Stretch(first, first, first, first, first)
        else:
            own = _stretch(feeding, feed, t, end)
            first = smaller(larger((own.mean - GAMMA * own.closing) * (1 / (1 - GAMMA)), own.low), own.high)
            later = smaller(larger((own.mean - (1 - GAMMA) * first) * (1 / GAMMA), own.low), own.high)
        first, later = first * feeding.feed_state[feed, at.GAIN], later * feeding.feed_state[feed, at.GAIN]
        if enters == DRYING:
            for drying in range(segment, segment if frozen else feeding.table[feed, at.LAST_FED] + 1):
                segment_state[drying, at.EVAPORATION] = own.mean * feeding.feed_state[feed, at.GAIN] * (end - t)
            continue
        if enters >= AT_OUTLET:
            segment, row = feeding.table[feed, at.LAST_FED], feeding.table[feed, at.SETTING]
            segment_state[segment, row], segment_state[segment, row + 1] = first, later
            continue
        tally(tree, segment, abs(own.mean) * _whole_flow(feeding, feed))
        if enters == AT_HEAD:
            segment_state[segment, at.INFLOW] += first
            segment_state[segment, at.LATER_INFLOW] += later
        else:
            _spread_along(tree, feeding, feed, (first, later), own, end - t)
    set_scales(tree)
