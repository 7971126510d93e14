"""Flow and depth at the observed places and times, their peaks, and the volume passed.

Between two steps a series is a parabola, with the lesser of the curvatures on its two sides. That follows a smooth
peak to third order, and adds no bump at a corner. So each stretch is read one step late.
"""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.faces import CENTRAL_FALL
from kwcdf_cli.rivers.diffusive.wetting import Sections, find_depth

_DEPTH_BY_FLOW = 0.6  # Depth goes as this power of the flow, by Manning's law.


class Gauges(NamedTuple):
    sites: ndarray
    shares: ndarray  # By site: how far it lies along its cell, and from the upper level to the lower.
    times: ndarray
    opens: float  # The time from which peaks and volumes count.
    level_top: float  # A peak that is higher by less than this share does not move the peak's time.
    recent: ndarray  # Work space: by site, for flow and for depth, the last four values. A last site holds their times.
    series: ndarray  # By site, flow or depth, time, and value or rate of change.
    peaks: ndarray


@inlined
def _read_stretch(g: Gauges, site: int, kind: int, first: int, end: int) -> None:
    t, y = g.recent[len(g.sites), 0], g.recent[site, kind]
    length = t[2] - t[1]
    slope = (y[2] - y[1]) / length
    before = (slope - (y[1] - y[0]) / (t[1] - t[0])) / (t[2] - t[0])
    after = ((y[3] - y[2]) / (t[3] - t[2]) - slope) / (t[3] - t[1])
    # At either end of the run one of the two is NaN.
    bend = 0.0 if not before * after > 0 else before if abs(before) < abs(after) else after
    for index in range(first, end):
        since = g.times[index] - t[1]
        value = y[1] + since * (slope + bend * (since - length))
        g.series[site, kind, index, 0] = max(value, min(y[1], y[2], 0.0))
        g.series[site, kind, index, 1] = slope
    if t[1] >= g.opens:
        since = min(max((length - slope / bend) / 2, 0.0), length) if bend < 0 else length if slope > 0 else 0.0
        top, peaks = y[1] + since * (slope + bend * (since - length)), g.peaks[site]
        row = at.PEAK_DEPTH if kind else at.PEAK_FLOW
        peaks[row] = max(peaks[row], top)
        if not kind and not top <= peaks[at.TIMED_FLOW] + g.level_top * abs(peaks[at.TIMED_FLOW]):
            peaks[at.TIMED_FLOW], peaks[at.PEAK_TIME] = top, t[1] + since


@inlined
def flow_at(w: ndarray, g: Gauges, site: int) -> float:
    cell = g.sites[site, at.SITE_CELL]
    return (1 - g.shares[site, 0]) * w[at.FLOW, cell - 1] + g.shares[site, 0] * w[at.FLOW, cell]


@inlined
def _depth_at(w: ndarray, sections: Sections, slot: int) -> float:
    """A first cell stands for the junction at its head. As far as it is steep, the depth there goes with the flow."""
    if w[at.LENGTH, slot] > 0:
        find_depth(w, sections, slot)
    depth, entering, leaving = w[at.DEPTH, slot], max(w[at.FLOW, slot - 1], 0.0), w[at.FLOW, slot]
    if not (w[at.ABOVE_FACE, slot] == w[at.LENGTH, slot] > 0 and leaving > 0):
        return depth
    steepness = max(1 - CENTRAL_FALL * depth * w[at.INVERSE_DROP, slot], 0.0)
    return depth * (1 + steepness * ((2 * entering / (entering + leaving)) ** _DEPTH_BY_FLOW - 1))


@kernel
def record(w: ndarray, sections: Sections, g: Gauges, t: float, unread: int) -> int:
    """Takes the state at t, and returns the index of the first time that is still unread."""
    count = len(g.sites)
    for site in range(count + 1):
        for kind in range(2):
            for age in range(3):
                g.recent[site, kind, age] = g.recent[site, kind, age + 1]
    times, end = g.recent[count, 0], unread
    times[3] = t
    while end < len(g.times) and g.times[end] <= times[2] > times[1]:
        end += 1
    for site in range(count):
        g.recent[site, 0, 3], depth = flow_at(w, g, site), 0.0
        for side in range(2):
            slot = g.sites[site, at.UPPER + side]
            depth += _depth_at(w, sections, slot) * (g.shares[site, 1] if side else 1 - g.shares[site, 1])
        g.recent[site, 1, 3] = depth
        for kind in range(2 if times[2] > times[1] else 0):
            _read_stretch(g, site, kind, unread, end)
    return end
