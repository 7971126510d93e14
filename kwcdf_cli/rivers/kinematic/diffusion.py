"""An estimate of what the diffusive wave would change in a kinematic hydrograph. It errs on the large side.

To first order, diffusion smooths a hydrograph by a kernel of variance 2 D x / c^3 (Hayami 1951), where c is the
celerity and D = Q / (2 B S). Variances add up along a river. Wherever the depth changes along it, the surface is also
not parallel to the bed, so the river stores more or less than uniform flow does, and the hydrograph is late or early.
Both effects are summed down the river, and then tried on the hydrograph that the characteristics found.
"""

import math
from typing import Any, NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.rivers.hydrographs.curve import Q, T, peak, read
from kwcdf_cli.rivers.kinematic.arguments import Asked
from kwcdf_cli.rivers.parts.reader import Window
from kwcdf_cli.rivers.sections.hydraulics import WIDENING, WIDTH, Flow, Reach, carrying

_DEPTH_BY_FLOW = 0.6  # Depth goes as this power of the flow, by Manning's law.
_BACKWATER = 0.3  # So a backwater curve fades over this share of the depth, divided by the slope.
_STORAGE_BY_FLOW = 1.5  # The storage that is left out goes as at most this power of the flow.
_SPREAD_BY_FLOW = -0.1  # The kernel's deviation goes as this power of the flow.
_BOX = math.sqrt(3.0)  # Half the width of a box whose deviation is 1.
TAIL = 2 * _BOX  # The same for a box that covers the kernel's tails. It has four times the variance.
_AFTER_PEAK = (-1.0, -0.5, 0.0, 0.5, 1.0, 2.0)  # In half-widths: where a smoothed crest may lie.


class Neglect(NamedTuple):
    """What the kinematic wave leaves out on the way to a place, at one flow."""

    flow: float  # m3/s
    variance: float  # s2
    delay: float  # s
    lag: float  # s: D / c^2 at the place, by which the depth there trails the flow.
    unevenness: float  # The share of the depth there that backwater from the bed below could change.
    crossing: float  # s: the time that the flow takes from the reach's head.


@inlined
def surface_width(r: Reach, cell: int, flow: Flow) -> float:
    """Returns the width of the water's surface, within the section's lowest layer."""
    return r.layers[cell, 0, 0, WIDTH] + r.layers[cell, 0, 0, WIDENING] * flow.depth


@kernel
def inherited(r: Reach, flow: float, tributaries: ndarray, extremes: Any) -> tuple[float, float]:
    """The variance and the delay at a reach's head, where the largest flow is `flow`.

    `tributaries` has rows of a reach, and 1 if this one would back up into it. That stores a wedge of water in it.
    """
    variance = delay = wedges = 0.0
    head = carrying(r, 0, flow)
    for i in range(len(tributaries)):
        above = extremes[tributaries[i, 0]]
        variance, delay = max(variance, above.variance), max(delay, above.delay)
        if tributaries[i, 1] and flow > 0.0:
            # A small tributary may be low when the river crests.
            step = abs(head.depth - above.deepest * min(above.largest / flow, 1.0) ** _DEPTH_BY_FLOW)
            width = max(above.width, surface_width(r, 0, head))
            wedges += width * step * (_BACKWATER * above.deepest + step / 2) / above.slope / flow
    return variance, delay + _STORAGE_BY_FLOW * wedges


@kernel
def _most_gain(r: Reach, cell: int) -> float:
    gain = 0.0
    for rate in r.lateral[cell]:
        gain = max(gain, rate)
    return gain


@kernel
def neglect(r: Reach, slopes: ndarray, place: float, flow: float, variance: float, delay: float) -> Neglect:
    """Adds the reach's own share to what it has `inherited`."""
    lag = unevenness = crossing = faded = gained = 0.0
    for cell in range(len(r.edges) - 1):
        gained += _most_gain(r, cell) * max(min(r.edges[cell + 1], place) - r.edges[cell], 0.0)
    above = carrying(r, 0, flow).depth
    for cell in range(len(r.edges) - 1):
        start, end, own = r.edges[cell], r.edges[cell + 1], carrying(r, cell, flow)
        width, gain = surface_width(r, cell, own), _most_gain(r, cell)
        backwater = flow / (2 * width * slopes[cell] * own.celerity)
        by_bed, above = abs(own.depth - above), own.depth
        # A brief burst never builds up the flow that its rate would in the end.
        by_gain = _DEPTH_BY_FLOW * own.depth * gain * (end - start) / max(flow, gained)
        if start >= place:
            faded -= by_bed / (slopes[cell] * backwater)
        felt = math.exp(-max(faded, 0.0))
        span, before = end - start + 1e-300, max(place - start, 0.0)
        delay += (
            felt
            * _STORAGE_BY_FLOW
            * width
            * backwater
            * (by_bed + by_gain * min((before + backwater) / span, 1.0))
            / flow
        )
        if end >= place:
            unevenness += felt * (by_bed + by_gain * min(backwater / span, 1.0)) / own.depth
        if start <= place:
            length, lag = min(end, place) - start, backwater / own.celerity
            variance, crossing = variance + 2 * lag * length / own.celerity, crossing + length / own.celerity
        faded += max(end - max(start, place), 0.0) / backwater
    return Neglect(flow, variance, delay, lag, unevenness, crossing)


@kernel
def _volume(line: ndarray, t: float) -> float:
    """Returns the cumulative volume at a time. Beyond either end of the hydrograph, its flow is held."""
    at = read(line, len(line), t)
    return at.volume + at.q * (min(t, 0.0) + max(t - line[-1, T], 0.0))


@kernel
def _mean(line: ndarray, t: float, half: float) -> float:
    if half <= 1e-9 * line[-1, T]:
        return read(line, len(line), t).q
    return (_volume(line, t + half) - _volume(line, t - half)) / (2 * half)


@kernel
def _change(line: ndarray, t: float, deviation: float, delay: float, smear: float) -> float:
    """The change in the flow at one time, as seen after the river below has smeared it over the time `smear`."""
    seen = _mean(line, t, _BOX * smear)
    near = _mean(line, t, _BOX * math.hypot(deviation, smear)) - seen
    far = (_mean(line, t, math.hypot(TAIL * deviation, _BOX * smear)) - seen) / 4
    change, span = max(abs(near), abs(far)), max(deviation, delay, smear)
    if delay > 0.0:
        change += delay * abs(read(line, len(line), t + span).q - read(line, len(line), t - span).q) / (2 * span)
    return change


@kernel
def _in_series(line: ndarray, t: float, left_out: Neglect, of_depth: bool, film: float) -> float:
    """The change at one time, as a share of the crest of the flood that it belongs to."""
    q = crest = max(read(line, len(line), t).q, film)
    for away in (-3.0, -1.0, 1.0, 3.0):
        crest = max(crest, read(line, len(line), t + away * left_out.crossing).q)
    lag = left_out.lag * of_depth
    deviation = math.sqrt(left_out.variance + 2 * lag * lag) * min(crest / left_out.flow, 1.0) ** _SPREAD_BY_FLOW
    change = _change(line, t, deviation, left_out.delay + lag, 0.0)
    if not of_depth:
        return change / crest
    # A low flow's depth moves more with the flow than the crest's does.
    return max(change / crest, _DEPTH_BY_FLOW * change / math.sqrt(max(q, change) * crest)) + left_out.unevenness


@kernel
def _in_peak(line: ndarray, window: Window, left_out: Neglect, of_depth: bool, film: float) -> float:
    opens, closes, lag = window.opens, window.times[-1], left_out.lag * of_depth
    top, when = peak(line, len(line), opens, closes)
    top, smoothed = max(top, film), film
    deviation = math.sqrt(left_out.variance + 2 * (lag + left_out.delay) ** 2)
    deviation *= min(top / left_out.flow, 1.0) ** _SPREAD_BY_FLOW
    for after in _AFTER_PEAK:
        smoothed = max(
            smoothed, _mean(line, min(max(when + after * _BOX * deviation, opens), closes), _BOX * deviation)
        )
    change = abs(top - smoothed)
    for t in (opens, closes):
        own = _change(line, t, deviation, left_out.delay + lag, 0.0)
        change = max(change, own if read(line, len(line), t).q + 2 * own >= top else 0.0)
    if window.times_peak:
        # A peak that lies beside a shock, or starts a plateau, moves in time however little it falls.
        change = max(change, _change(line, when, deviation, 0.0, 0.0))
    return change / top + left_out.unevenness * of_depth


@inlined
def _in_volume(line: ndarray, window: Window, left_out: Neglect, film: float) -> float:
    opens, closes, half = window.opens, window.times[-1], TAIL * math.sqrt(left_out.variance)
    change = left_out.delay * abs(read(line, len(line), closes).q - read(line, len(line), opens).q)
    for t in (opens, closes):
        change += abs(_volume(line, t + half) + _volume(line, t - half) - 2 * _volume(line, t)) / (2 * TAIL)
    return change / (_volume(line, closes) - _volume(line, opens) + film * left_out.crossing + 1e-300)


@kernel
def at_a_place(line: ndarray, window: Window, times: ndarray, asked: Asked, left_out: Neglect, film: float) -> float:
    """The largest relative change in what is observed. `times` are those of the series that was asked for."""
    worst = _in_volume(line, window, left_out, film) if asked.volume else 0.0
    if asked.peak:
        worst = max(worst, _in_peak(line, window, left_out, asked.peak_depth, film))
    for t in times[: len(times) * asked.series]:
        worst = max(worst, _in_series(line, t, left_out, asked.depths, film))
    return worst


@kernel
def when_handed_on(line: ndarray, horizon: float, left_out: Neglect, smear: float, is_tracked: bool) -> float:
    """The largest change in a hydrograph that goes on to another reach, as a share of its peak.

    If that reach has `inherited` the variance, it lacks only what arrives after the horizon.
    """
    deviation = math.sqrt(left_out.variance)
    worst, last = _change(line, horizon, deviation, 0.0, smear), -math.inf
    for row in range(0 if is_tracked else len(line)):
        t = line[row, T]
        # Rows that are close together say the same, but for the two sides of a shock.
        if t <= horizon and (t > last + max(deviation, smear) / 2 or abs(line[row, Q] - line[row - 1, Q]) > worst):
            for away in (-1.0, 0.0, 1.0):
                worst = max(worst, _change(line, t + away * max(deviation, smear), deviation, left_out.delay, smear))
            last = t
    return worst / left_out.flow
