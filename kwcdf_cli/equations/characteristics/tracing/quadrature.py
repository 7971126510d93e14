"""Characteristics marched in x when the source is S(x) alone, and q = a(x) k**m. The equations then reduce to
quadrature:

    q = c + I(x),   I = integral of S;        dt/dx = G(x) h(q),   G = a**(-1/m),   h = d(q**(1/m))/dq

So a realisation's coefficients are evaluated once, at the nodes of a composite Gauss-Lobatto rule. Each characteristic
is then one sum of h(c + I) over those nodes, which vectorises. Panels end at breakpoints and at observed places. Where
q is small beside what it gains in a panel, h is too steep for the rule, and that characteristic gets finer panels of
its own.
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel, summing
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_X, inside, interval
from kwcdf_cli.equations.kernels.realisation import Realisation
from kwcdf_cli.numerics.lobatto import NODES, RUNNING, WEIGHTS, roughness
from kwcdf_cli.numerics.search import locate

from ...kernels.model import STEPWISE_IN_X, flux, impedance, unit_slowness, unit_state

# Rows of the scratch space: by node; by panel; and the panel in hand, which also holds the count of panels.
_WEIGHT, _GAIN = range(2)
_EDGE, _FIRST_NODE, _EDGE_GAIN, _EDGE_IMPEDANCE, _LEAST, _LEAST_ON = range(2, 8)
_OWN_WEIGHT, _OWN_GAIN, _OWN_SOURCE = range(8, 11)
_COUNT = -1
_GAUSS = 0.5 / math.sqrt(3)
_SHORT_PANEL = 1 / 64  # Of the domain: a panel this short, with constant coefficients, needs only two Gauss nodes.
_FEWEST_PANELS = 4
_STRETCH = 1.2  # A panel is stretched by up to this to reach a breakpoint, rather than leave a sliver.
_GROWTH = 1.25


@kernel
def _panel(low: float, high: float, r: Realisation) -> tuple[int, float, float]:
    """Fills the rows of the current panel.

    Returns the count of its nodes, or 0 if they do not resolve the coefficients; its gain in q; and the least
    entering q for which its rule is accurate.
    """
    weight, gain, source, half = r.scratch[_OWN_WEIGHT], r.scratch[_OWN_GAIN], r.scratch[_OWN_SOURCE], (high - low) / 2
    tolerance, share = r.setup.tolerance, (high - low) / (r.setup.high[0] - r.setup.low[0])
    if STEPWISE_IN_X:
        level, supply = impedance(low + half, r.p)
        total = supply * (high - low)
        if share < _SHORT_PANEL or supply == 0.0:
            weight[0] = weight[1] = level * half
            gain[0], gain[1] = total * (0.5 - _GAUSS), total * (0.5 + _GAUSS)
            return 2, total, abs(total) / (2 * math.sqrt(math.sqrt(tolerance))) - min(total, 0.0)
    for i in range(9):
        weight[i], source[i] = impedance(inside(low + half * (1 + NODES[i]), low, high), r.p)
    rough = max(roughness(weight), roughness(source))
    if rough > math.sqrt(tolerance) / 30 and rough * share > tolerance / 100:
        return 0, 0.0, 0.0
    lowest = highest = 0.0
    for i in range(9):
        total = 0.0
        for j in range(9):
            total += half * RUNNING[i, j] * source[j]
        weight[i], gain[i] = weight[i] * half * WEIGHTS[i], total
        lowest, highest = min(lowest, total), max(highest, total)
    return 9, gain[8], (highest - lowest) * (0.7 if tolerance >= 1e-8 else 2.0) - lowest


@summing
def _sums(c: float, weight: ndarray, gain: ndarray, count_volume: bool, p: ndarray) -> tuple[float, float]:
    """The travel time, and the integral of k."""
    time = stored = 0.0
    for i in range(len(weight)):
        time += weight[i] * unit_slowness(c + gain[i], p)
    for i in range(len(weight) if count_volume else 0):
        stored += weight[i] * unit_state(c + gain[i], p)
    return time, stored


@kernel
def prepare(places: ndarray, r: Realisation) -> bool:
    """Lays out the panels. Returns False if the panels do not fit."""
    table, x, span = r.scratch, r.setup.low[0], r.setup.high[0] - r.setup.low[0]
    panels, nodes, place, total, width = 0, 0, 0, 0.0, span / _FEWEST_PANELS
    while True:
        table[_EDGE, panels], table[_FIRST_NODE, panels], table[_EDGE_GAIN, panels] = x, nodes, total
        table[_EDGE_IMPEDANCE, panels] = math.nan
        while place < len(places) and places[place, 0] <= x:
            table[_EDGE_IMPEDANCE, panels] = impedance(x, r.p)[0]
            place += 1
        if place == len(places):
            break
        stop = min(interval(r.breakpoints[EQUATION_X], x)[1], places[place, 0])
        stop = stop if stop < x + _STRETCH * width else x + width
        count, gain, least = _panel(x, stop, r)
        if nodes + count + 2 > table.shape[1] or not (math.isfinite(gain) and stop > x):
            return False
        for i in range(count):
            table[_WEIGHT, nodes + i], table[_GAIN, nodes + i] = table[_OWN_WEIGHT, i], total + table[_OWN_GAIN, i]
        if count:
            table[_LEAST, panels] = least - total
            panels, nodes, total, x, width = (
                panels + 1,
                nodes + count,
                total + gain,
                stop,
                min(_GROWTH * width, span / _FEWEST_PANELS),
            )
        else:
            width = (stop - x) / 2
    table[_OWN_SOURCE, _COUNT], table[_LEAST_ON, panels] = panels, -math.inf
    for i in range(panels - 1, -1, -1):
        table[_LEAST_ON, i] = max(table[_LEAST, i], table[_LEAST_ON, i + 1])
    return True


@kernel
def trace(x: float, t: float, k: float, end: float, count_volume: bool, r: Realisation) -> tuple[float, float, float]:
    table, p, panels = r.scratch, r.p, int(r.scratch[_OWN_SOURCE, _COUNT])
    edges, first_q = table[_EDGE], flux(k, x, 0.0, 0.0, t, p)[0]
    last, span = locate(edges, 0, panels + 1, end), r.setup.high[0] - r.setup.low[0]
    if x < edges[0] + 1e-12 * span:
        x = edges[0]
    q, time, stored, width = first_q, 0.0, 0.0, span
    while x < end and q > 0.0 and k > 0.0 and width > 1e-13 * span:
        panel = locate(edges, 0, panels + 1, x)
        c = q - table[_EDGE_GAIN, panel]
        if x == edges[panel] and panel < last and c >= table[_LEAST, panel]:
            to = last if c >= table[_LEAST_ON, panel] else panel + 1
            row, a, b = _WEIGHT, int(table[_FIRST_NODE, panel]), int(table[_FIRST_NODE, to])
            x, q = edges[to], c + table[_EDGE_GAIN, to]
        else:
            stop = min(x + width, edges[panel + 1], end) if panel < panels else min(x + width, end)
            b, gain, least = _panel(x, stop, r)
            if not (b and q >= least):
                width = (stop - x) / 2
                continue
            row, a, c, x, q, width = _OWN_WEIGHT, 0, q, stop, q + gain, 2 * width
        more_time, more_stored = _sums(c, table[row, a:b], table[row + 1, a:b], count_volume, p)
        time, stored = time + more_time, stored + more_stored
    if not (x >= end and q > 0.0 and k > 0.0):
        return math.nan, math.nan, math.nan
    level = table[_EDGE_IMPEDANCE, last]
    if end != edges[last] or math.isnan(level):
        level = impedance(end, p)[0]
    # dN = q dt + (S t - k) dx, and q dt + t dq is the change in q t.
    return t + time, level * unit_state(q, p), q * (t + time) - first_q * t - stored
