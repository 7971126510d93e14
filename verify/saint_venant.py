"""The Saint-Venant equations on a tree of cells: explicit, staggered and of first order.

    dA/dt + dQ/dx = r,    inertia (dQ/dt + d(Q²/A)/dx) + g A (d(level)/dx + Q |Q| / K²) = 0

An inertia of 1 gives the full equations, and a small one the diffusive wave. A kinematic cell passes on uniform flow.
"""

import math
from collections import namedtuple

import numpy as np
from numba import njit

from verify.ratings import GRAVITY

_inner = njit(_nrt=False, error_model="numpy")  # Counting references would take most of the time.
Cells = namedtuple(
    "Cells", "length bed slope section next kinematic held head lateral rain soil width spread_to spread"
)
"""Arrays by cell. `next` is -1 at an outlet. Cell i gets the share `spread` of the outflow of cell `spread_to[i]`."""
Sections = namedtuple("Sections", "depth area conveyance")
Forcing = namedtuple("Forcing", "times flood tide")
"""`head` and `lateral` are rows of a steady part and a part that goes with `flood`, as `rain` does."""


@_inner
def _look_up(s, section, area, row):
    areas = s.area[section]
    while row > 0 and areas[row] > area:
        row -= 1
    while row < len(areas) - 2 and areas[row + 1] <= area:
        row += 1
    share, rise = (area - areas[row]) / (areas[row + 1] - areas[row]), s.depth[section, row + 1] - s.depth[section, row]
    gain = s.conveyance[section, row + 1] - s.conveyance[section, row]
    step = areas[row + 1] - areas[row]
    return (
        s.depth[section, row] + share * rise,
        s.conveyance[section, row] + share * gain,
        step / rise,
        gain / step,
        row,
    )


@_inner
def _face_flow(c, s, i, state, flow, arriving, level, inertia, dt):
    area, depth, conveyance = state
    j = c.next[i]
    if c.kinematic[i] or (j < 0 and not c.held[i]):
        return conveyance[i] * math.sqrt(c.slope[i])
    distance = c.length[i] / 2 + (c.length[j] / 2 if j >= 0 else 0.0)
    below = c.bed[j] + depth[j] if j >= 0 else c.bed[i] - c.slope[i] * distance + level
    fall = (c.bed[i] + depth[i] - below) / distance
    wetted, carrying = area[i], conveyance[i]
    if fall < 0:
        # The depths are evenly spaced in their root.
        row = min(int(math.sqrt((below - c.bed[i]) / s.depth[c.section[i], 1])), s.depth.shape[1] - 1)
        wetted, carrying = s.area[c.section[i], row], s.conveyance[c.section[i], row]
    if carrying <= 1e-20:
        return 0.0
    carried = 0.0
    if inertia == 1 and j >= 0 and c.section[j] == c.section[i] and min(area[i], area[j]) > 0:
        carried = (flow[i] * abs(flow[i]) / area[j] - arriving[i] * abs(arriving[i]) / area[i]) / distance
    pushed = flow[i] + dt * (GRAVITY * wetted * fall / inertia - carried)
    drag = dt * GRAVITY * wetted / inertia / carrying**2
    return 2 * pushed / (1 + math.sqrt(1 + 4 * drag * abs(pushed)))


@_inner
def _at(series, index):
    row = min(max(int(index), 0), len(series) - 2)
    return series[row] + max(index - row, 0.0) * (series[row + 1] - series[row])


@njit
def solve(c, s, f, area, spin_up, inertia, watched):
    """At each of `f.times`: the flow out of the `watched` cell, its depth, and the volume that has left it."""
    count, found, t, moment, volume = len(area), np.zeros((3, len(f.times))), -spin_up, 0, 0.0
    depth, conveyance, flow, arriving, soaked = np.zeros((5, count))
    rows = np.zeros(count, dtype=np.int64)
    while moment < len(f.times):
        dt = min((moment + (t >= f.times[moment]) + 1e-6) * f.times[1] - t, f.times[1])
        tide = _at(f.tide, t / f.times[1])
        for i in range(count):
            depth[i], conveyance[i], width, celerity, rows[i] = _look_up(s, c.section[i], area[i], rows[i])
            waves = 0.0 if c.kinematic[i] else math.sqrt(GRAVITY * max(area[i] / width, depth[i], tide) / inertia)
            dt = min(dt, 0.5 * c.length[i] / (waves + celerity * math.sqrt(c.slope[i]) + 1e-30))
        for i in range(count):
            flow[i] = _face_flow(c, s, i, (area, depth, conveyance), flow, arriving, tide, inertia, dt)
            flow[i] = min(flow[i], 0.9 * area[i] * c.length[i] / dt)
        flood = _at(f.flood, (t + dt / 2) / f.times[1])
        if t >= f.times[moment]:
            found[:, moment], moment = (flow[watched], depth[watched], volume), moment + 1
        for i in range(count):
            arriving[i] = c.head[0, i] + flood * c.head[1, i]
        for i in range(count):
            if c.next[i] >= 0:
                arriving[c.next[i]] += flow[i]
            supply = c.lateral[0, i] + flood * (c.lateral[1, i] + c.rain[i] * c.width[i])
            gained = arriving[i] - flow[i] + c.spread[i] * flow[c.spread_to[i]]
            area[i] = max(area[i] + dt * (supply + gained / c.length[i]), 0.0)
            if c.soil[0, i] > 0:
                taken = 0.0
                for _ in range(2):  # At the start of the step, and then at its middle.
                    capacity = c.soil[0, i] * (1 + c.soil[1, i] / max(soaked[i] + taken / 2, 1e-12))
                    taken = min(dt * capacity, area[i] / c.width[i])
                soaked[i], area[i] = soaked[i] + taken, max(area[i] - taken * c.width[i], 0.0)
        t, volume = t + dt, volume + dt * flow[watched] * (t >= 0)
    return found
