"""What enters during a step, and what seepage and the soil take.

A feed is a series in time, straight between its knots. Its rates at the two stages have exactly its volume over the
step, and a step is cut short at any knot that stands out from the straight line across it.

A soil can take  conductivity (1 + suction / F)  where the depth F has soaked in (Green and Ampt). Each cell is charged
all that it could lose, and afterwards gets back what it did not have.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.tables import GAMMA

_STANDS_OUT = 0.1  # Of the feed's largest value.


class Feeds(NamedTuple):
    table: ndarray  # See `tables`.
    knots: ndarray  # Rows of t and value, for one feed after another. A jump is two knots at one time.
    spans: ndarray  # By feed: from where to where along its reach it enters, and its largest size.


@inlined
def _between(knots: ndarray, knot: int, t: float) -> float:
    (before, low), (after, high) = (knots[knot, 0], knots[knot, 1]), (knots[knot + 1, 0], knots[knot + 1, 1])
    return low + (high - low) * ((t - before) / (after - before)) if after > before else high


@kernel
def start_feeds(w: ndarray, segments: ndarray, feeds: Feeds) -> bool:
    """Returns whether any of them takes water out."""
    table, seeps = feeds.table, False
    for feed in range(table.shape[1]):
        table[at.CURSOR, feed], largest = table[at.FIRST_KNOT, feed], 0.0
        for knot in range(table[at.FIRST_KNOT, feed], table[at.END_KNOT, feed]):
            largest, seeps = max(largest, abs(feeds.knots[knot, 1])), seeps or feeds.knots[knot, 1] < 0
        cell, last = segments[at.FIRST, table[at.SEGMENT, feed]], segments[at.EXIT, table[at.LAST_SEGMENT, feed]]
        while cell < last and w[at.START, cell] + w[at.OWN_LENGTH, cell] <= feeds.spans[feed, 0]:
            cell += 1
        table[at.FIRST_CELL, feed], feeds.spans[feed, 2] = cell, largest
    return seeps


@kernel
def end_of_step(feeds: Feeds, t: float, end: float) -> float:
    """`end`, or an earlier knot that must not be stepped over."""
    table, knots, settled = feeds.table, feeds.knots, False
    while not settled:
        settled = True
        for feed in range(table.shape[1]):
            first, final = table[at.CURSOR, feed], table[at.END_KNOT, feed] - 2
            while first < final and knots[first + 1, 0] <= t:
                first += 1
            table[at.CURSOR, feed] = last = first
            while last < final and knots[last + 1, 0] < end:
                last += 1
            if last > first:
                opening, worst, cut = _between(knots, first, t), _STANDS_OUT * feeds.spans[feed, 2], end
                slope = (_between(knots, last, end) - opening) / (end - t)
                for knot in range(first + 1, last + 1):
                    apart = abs(knots[knot, 1] - opening - slope * (knots[knot, 0] - t))
                    if apart > worst:
                        worst, cut = apart, knots[knot, 0]
                end, settled = cut, settled and cut == end
    return end


@inlined
def _stage_rates(feeds: Feeds, feed: int, t: float, end: float) -> tuple[float, float, float, float]:
    """At the first stage and the second; and the least and the most in the step, between which those lie."""
    knots, knot, final = feeds.knots, feeds.table[at.CURSOR, feed], feeds.table[at.END_KNOT, feed] - 2
    if end <= t:  # The steady start.
        return knots[knot, 1], knots[knot, 1], knots[knot, 1], knots[knot, 1]
    low = high = value = _between(knots, knot, t)
    volume, reached = 0.0, t
    while knot < final and knots[knot + 1, 0] < end:
        knot += 1
        volume += (knots[knot, 0] - reached) * (value + knots[knot, 1]) / 2
        reached, value = knots[knot, 0], knots[knot, 1]
        low, high = min(low, value), max(high, value)
    closing = _between(knots, knot, end)
    low, high = min(low, closing), max(high, closing)
    mean = (volume + (end - reached) * (value + closing) / 2) / (end - t)
    first = min(max((mean - GAMMA * closing) / (1 - GAMMA), low), high)
    return first, min(max((mean - (1 - GAMMA) * first) / GAMMA, low), high), low, high


@kernel
def feed(w: ndarray, segments: ndarray, ends: ndarray, feeds: Feeds, t: float, end: float, loses: bool) -> None:
    table = feeds.table
    for i in range(w.shape[1]):
        w[at.SUPPLY, i] = w[at.LATER_SUPPLY, i] = 0.0
    for i in range(w.shape[1] if loses else 0):
        w[at.LEAST_SUPPLY, i] = w[at.MOST_SUPPLY, i] = w[at.SEEPAGE, i] = 0.0
    for own in range(table.shape[1]):
        first, later, low, high = _stage_rates(feeds, own, t, end)
        segment = table[at.SEGMENT, own]
        if table[at.KIND, own] == at.AT_HEAD:
            ends[at.INFLOW, segment], ends[at.LATER_INFLOW, segment] = first, later
        elif table[at.KIND, own] == at.AT_OUTLET:
            segment = table[at.LAST_SEGMENT, own]
            ends[at.OUTLET_DEPTH, segment], ends[at.LATER_OUTLET_DEPTH, segment] = first, later
        else:
            upper, lower = feeds.spans[own, 0], feeds.spans[own, 1]
            for i in range(max(table[at.FIRST_CELL, own], 0), segments[at.EXIT, table[at.LAST_SEGMENT, own]] + 1):
                if w[at.START, i] >= lower:
                    break
                length = max(min(w[at.START, i] + w[at.OWN_LENGTH, i], lower) - max(w[at.START, i], upper), 0.0)
                w[at.SUPPLY, i] += length * first
                w[at.LATER_SUPPLY, i] += length * later
                if loses:
                    w[at.LEAST_SUPPLY, i] += length * low
                    w[at.MOST_SUPPLY, i] += length * high
                    w[at.SEEPAGE, i] -= length * (end - t) * ((1 - GAMMA) * min(first, 0.0) + GAMMA * min(later, 0.0))


@inlined
def _capacity(w: ndarray, i: int, soaked: float) -> float:
    """In m3/s. Only a wide section has a soil, so its width is the same at any depth."""
    pull = w[at.SUCTION, i] / max(soaked, 1e-30)
    return w[at.CONDUCTIVITY, i] * (1 + pull) * w[at.FLOOR_WIDTH, i] * w[at.OWN_LENGTH, i]


@kernel
def charge_soil(w: ndarray, step: float) -> None:
    """By the midpoint rule, which is exact while suction dominates, even from F = 0."""
    for i in range(w.shape[1]):
        soaked, by_gravity = w[at.SOAKED, i], w[at.CONDUCTIVITY, i] * step
        pull, half = 2 * by_gravity * (soaked + w[at.SUCTION, i]), soaked - by_gravity / 2
        root = math.sqrt(half * half + pull)
        depth = pull / (root + half) if half > 0 else root - half
        w[at.SOAKAGE, i] = volume = depth * w[at.FLOOR_WIDTH, i] * w[at.OWN_LENGTH, i]
        later = _capacity(w, i, soaked + depth)
        w[at.SUPPLY, i] -= (volume / step - GAMMA * later) / (1 - GAMMA)
        w[at.LATER_SUPPLY, i] -= later


@inlined
def _lacking(w: ndarray, i: int) -> float:
    return min(max(-w[at.AREA, i] * w[at.LENGTH, i], 0.0), w[at.SOAKAGE, i] + w[at.SEEPAGE, i])


@inlined
def _soaked_after(w: ndarray, i: int) -> float:
    taken = max(w[at.SOAKAGE, i] - _lacking(w, i), 0.0)
    return w[at.SOAKED, i] + (taken / (w[at.FLOOR_WIDTH, i] * w[at.OWN_LENGTH, i]) if taken > 0 else 0.0)


@kernel
def netting_error(w: ndarray, step: float) -> float:
    """A dry cell may have had water to spare in one part of the step, which its shortfall in another would hide."""
    error = 0.0
    for i in range(w.shape[1]):
        if min(w[at.KEPT_AREA, i], w[at.AREA, i]) <= 0 < w[at.OWN_LENGTH, i]:
            spare = w[at.MOST_SUPPLY, i] - _capacity(w, i, _soaked_after(w, i))
            short = _capacity(w, i, w[at.SOAKED, i]) - w[at.LEAST_SUPPLY, i]
            error += w[at.WEIGHT, i] * max(min(spare, short), 0.0) * step / (2 * w[at.LENGTH, i])
    return error


@kernel
def refund(w: ndarray, totals: ndarray) -> None:
    for i in range(w.shape[1]):
        if w[at.OWN_LENGTH, i] > 0:
            lacking, soaked = _lacking(w, i), _soaked_after(w, i)
            taken = max(w[at.SOAKAGE, i] - lacking, 0.0)
            totals[at.SOAKED_IN] += taken
            totals[at.SEEPED] += w[at.SOAKAGE, i] + w[at.SEEPAGE, i] - lacking - taken
            totals[at.COULD_SEEP] += w[at.SEEPAGE, i]
            owed = w[at.AREA, i] * w[at.LENGTH, i] + w[at.SOAKAGE, i] + w[at.SEEPAGE, i]
            if w[at.AREA, i] < 0:
                w[at.AREA, i] = min(owed / w[at.LENGTH, i], 0.0)
            w[at.SOAKED, i] = soaked
