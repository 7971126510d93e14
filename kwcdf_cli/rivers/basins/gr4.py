"""GR4 (Perrin, Michel and Andréassian 2003) as differential equations (Santos, Thirel and Perrin 2018).

All amounts are depths over the basin. With P and E the rain and the potential evaporation that are left once each has
cancelled the other, s = S / x1 the wetness of the soil store, and r = R / x3 the fill of the routing store:

    dS/dt = P (1 - s^2) - E s (2 - s) - percolation,      percolation = x1 (4/9)^4 s^5 / (4 days)
    P s^2 + percolation  passes a Nash cascade of 11 equal linear stores, each of rate 10 / x4, and leaves it as U
    dR/dt = 0.9 U + F - drainage,                         drainage = x3 r^5 / (4 days),    F = x2 r^3.5
    Q = drainage + max(0.1 U + F, 0)

The two stores are stepped by the classical Runge-Kutta method. The cascade is stiff where x4 is short, so it is solved
exactly, for the parabola that has its inflow's ends and volume. Every volume is a difference of storages or a
quadrature shared by both sides of a balance, so no water is lost.

No step is tried and rejected. Its length follows from the state's own rates of change, so that the flow is continuous
in x1 to x4, as a calibration needs.
"""

import math
from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.roots import inverse_cube_root
from kwcdf_cli.numerics.search import last_at_most
from kwcdf_cli.rivers.hydrographs.curve import FULL, Q, T, Vertex, link_after, push
from kwcdf_cli.support.seconds import DAY

STORES = 11
# Where each stretch of the cascade's work space starts. At fixed offsets, the compiler can keep them in registers.
OUTFLOWS, DEPARTURES, POISSON, CASCADE_SPACE = range(0, 4 * STORES, STORES)
_PERCOLATION, _DRAINAGE = (4 / 9) ** 4 / (4 * DAY), 1 / (4 * DAY)
_ROUTED = 0.9  # The share of the cascade's outflow that enters the routing store.
_CUBIC_ERROR = 1 / 125  # How far a parabola misses a curve over a step, per third derivative times the step cubed.
_NEARLY_EMPTY = 0.05  # Of its capacity: changes in an emptier store are judged against this much.
# The third derivative of the direct flow and the second of the cascade's outflow, after a unit step in its inflow.
# They are in units of its stores' rate.
_CASCADE_SHAPE, _CASCADE_BEND = 0.002, 0.03
_SETTLING = 0.1  # A settled routing store is taken to be disturbed by this share.
_STABLE = 2.5  # The longest step, in the routing store's times of decay. The method's own limit is 2.78.
_PAST_KINK, _SHORTEST_SHARE = 1.02, 1e-3  # A step ends just beyond a kink, and does not creep toward it.
_SLIVER = 1e-6  # Of a step: no shorter one is left over.
ONE_MOMENT = 1e-13  # Of the period.
_BISECTIONS = 60
_MOST_STEPS = 6_000_000
TOO_STIFF = -2  # In place of a count of rows, when it needs more steps than those.
TRICKLE = 1e-6 / DAY  # In m/s: a thousandth of a millimetre a day. Smaller flows are judged against this.


class Parameters(NamedTuple):
    """Of one realisation, in SI."""

    area: float
    soil_store: float
    exchange: float
    routing_store: float
    lag: float
    wetness: float
    routing_fill: float
    first_flow: float  # If it is not NaN, it sets the routing store's fill.


class Forcing(NamedTuple):
    """Rows as in `hydrographs.curve`, joined by straight lines, and what each series is multiplied by."""

    rain: ndarray
    rain_gain: float
    evaporation: ndarray
    evaporation_gain: float


class Space(NamedTuple):
    cascade: ndarray
    out: ndarray  # Filled with the hydrograph, a row for each step.
    wetness: ndarray  # Filled for each observed time.


class Marched(NamedTuple):
    """The count of rows, or FULL, or TOO_STIFF; and volumes."""

    rows: int
    stored_before: float
    stored_after: float
    evaporated: float
    exchanged: float  # Gained from deep ground.


class _Routing(NamedTuple):
    """The routing store's terms at one moment."""

    filling: float  # dR/dt
    flow: float
    exchanged: float


class State(NamedTuple):
    """A basin at one moment, but for its cascade. Its time is NaN once no step can be made."""

    t: float
    wetness: float
    fill: float
    routing: _Routing
    passed: float  # With the next two: depths since t = 0.
    evaporated: float
    exchanged: float
    wet_row: int  # With the next: the rows of the weather that it has reached.
    dry_row: int
    last_step: float  # That for which the cascade holds Poisson's shares.


@inlined
def _percolation(x: Parameters, s: float) -> float:
    return x.soil_store * _PERCOLATION * (s * s) * (s * s) * s


@inlined
def _runoff(x: Parameters, s: float, net: float) -> float:
    """What enters the cascade. `net` is the rain less the potential evaporation."""
    return max(net, 0.0) * s * s + _percolation(x, s)


@inlined
def _soil_rates(x: Parameters, s: float, net: float) -> tuple[float, float, float]:
    """ds/dt, the runoff, and the soil's evaporation."""
    runoff, drying = _runoff(x, s, net), max(-net, 0.0) * s * (2 - s)
    return (max(net, 0.0) - runoff - drying) / x.soil_store, runoff, drying


@inlined
def _step_soil(x: Parameters, s: float, net: float, later_net: float, step: float) -> tuple[float, float, float]:
    """The new wetness; and the mean runoff and evaporation."""
    middle = (net + later_net) / 2
    a = _soil_rates(x, s, net)
    b = _soil_rates(x, s + step / 2 * a[0], middle)
    c = _soil_rates(x, s + step / 2 * b[0], middle)
    d = _soil_rates(x, s + step * c[0], later_net)
    return (
        s + step / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0]),
        (a[1] + 2 * (b[1] + c[1]) + d[1]) / 6,
        (a[2] + 2 * (b[2] + c[2]) + d[2]) / 6,
    )


@inlined
def _exchange(x: Parameters, r: float) -> float:
    return x.exchange * r * r * r * math.sqrt(abs(r))


@inlined
def _routing_rates(x: Parameters, r: float, delayed: float) -> _Routing:
    """`delayed` is the cascade's outflow."""
    exchange, drainage = _exchange(x, r), x.routing_store * _DRAINAGE * (r * r) * (r * r) * r
    direct = max((1 - _ROUTED) * delayed + exchange, 0.0)
    return _Routing(
        _ROUTED * delayed + exchange - drainage, drainage + direct, exchange + direct - (1 - _ROUTED) * delayed
    )


@inlined
def _step_routing(
    x: Parameters, r: float, a: _Routing, mean: float, first: float, last: float, step: float
) -> _Routing:
    """The mean of each term over a step, from the cascade's outflow at its ends and on average."""
    middle, share = 1.5 * mean - (first + last) / 4, step / x.routing_store
    b = _routing_rates(x, r + share / 2 * a.filling, middle)
    c = _routing_rates(x, r + share / 2 * b.filling, middle)
    d = _routing_rates(x, r + share * c.filling, last)
    return _Routing(
        (a.filling + 2 * (b.filling + c.filling) + d.filling) / 6,
        (a.flow + 2 * (b.flow + c.flow) + d.flow) / 6,
        (a.exchanged + 2 * (b.exchanged + c.exchanged) + d.exchanged) / 6,
    )


@inlined
def _set_poisson(cascade: ndarray, age: float) -> None:
    """The share of a store's water that has moved on by each number of stores. `age` is the step times their rate."""
    cascade[POISSON] = math.exp(-age)
    for moved in range(1, STORES):
        cascade[POISSON + moved] = cascade[POISSON + moved - 1] * age / moved


@inlined
def _step_cascade(cascade: ndarray, age: float, first: float, mean: float, last: float) -> float:
    """Moves its outflows on, given its inflow at a step's ends and on average. Returns its mean outflow.

    Under a parabolic inflow each store has a parabolic solution, and any departure from that moves down the cascade by
    Poisson's law.
    """
    bow = 6 * mean - 3 * (first + last)
    slope, later_slope, curvature = (last - first + bow) / age, (last - first - bow) / age, -2 * bow / (age * age)
    gained = 0.0
    for i in range(STORES):
        bent = (i + 1) * (i + 2) / 2 * curvature
        cascade[DEPARTURES + i] = cascade[OUTFLOWS + i] - (first - (i + 1) * slope + bent)
        outflow = last - (i + 1) * later_slope + bent
        for j in range(i + 1):
            outflow += cascade[POISSON + i - j] * cascade[DEPARTURES + j]
        gained += max(outflow, 0.0) - cascade[OUTFLOWS + i]
        cascade[OUTFLOWS + i] = max(outflow, 0.0)
    return mean - gained / age


@inlined
def _unsettled(x: Parameters, s: float, cascade: ndarray, net: float, change: float, step: float) -> float:
    """The total variation along the cascade that is yet to come out of it, while the net rain changes by so much.

    A quick cascade that only lags behind a steady trend has little, however steep that is.
    """
    wetting, above, _ = _soil_rates(x, s, net)
    by_rain = change * s * s * (max(net, net + change) > 0.0)
    trend = by_rain / step + wetting * (2 * max(net, 0.0) * s + 5 * x.soil_store * _PERCOLATION * (s * s) * (s * s))
    whole, beyond_trend = abs(by_rain), 0.0
    for i in range(STORES):
        fall, above = above - cascade[OUTFLOWS + i], cascade[OUTFLOWS + i]
        whole, beyond_trend = whole + abs(fall), beyond_trend + abs(fall - trend * x.lag / (STORES - 1))
    return min(whole, beyond_trend)


@inlined
def _third_derivative(
    x: Parameters, s: float, r: float, now: _Routing, unsettled: float, net: float, later: float
) -> tuple[float, float]:
    """An estimate of that of the flow, as a share of the flow, while the net rain stays between two values; and the
    rate at which a disturbance of the routing store dies away."""
    wettest, driest = max(net, later, 0.0), max(-net, -later, 0.0)
    of_soil = (2 * wettest / (s + _NEARLY_EMPTY) + 10 * driest) / x.soil_store + 25 * _PERCOLATION * (s * s) * (s * s)
    per_depth, per_flow = 5 / (x.routing_store * (r + _NEARLY_EMPTY)), 1 / (now.flow + TRICKLE)
    # The drainage changes at the first rate, and any disturbance of it dies away at the second.
    of_filling, of_decay = per_depth * abs(now.filling), per_depth * (now.flow + abs(now.exchanged))
    of_cascade = (STORES - 1) / x.lag
    by_cascade = of_cascade**2 * unsettled * (_CASCADE_SHAPE * of_cascade * per_flow + _CASCADE_BEND * per_depth)
    return of_soil**3 + of_filling * (of_filling + of_decay) ** 2 + _SETTLING * of_decay**3 + by_cascade, of_decay


@inlined
def _time_to_kink(x: Parameters, r: float, cascade: ndarray, now: _Routing) -> float:
    """Finds by Newton's method when deep ground takes just all of the direct flow; or returns infinity."""
    delayed, exchange = cascade[OUTFLOWS + STORES - 1], _exchange(x, r)
    rate = (1 - _ROUTED) * (STORES - 1) / x.lag * (cascade[OUTFLOWS + STORES - 2] - delayed)
    rate += 3.5 * exchange * now.filling / (x.routing_store * r)
    time = -((1 - _ROUTED) * delayed + exchange) / rate
    return time if time > 0.0 and exchange < 0.0 else math.inf


@inlined
def _first_fill(x: Parameters, delayed: float) -> float:
    if math.isnan(x.first_flow):
        return x.routing_fill
    low, high = 0.0, (x.first_flow / x.area / (x.routing_store * _DRAINAGE)) ** 0.2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if x.area * _routing_rates(x, middle, delayed).flow > x.first_flow else (middle, high)
    return high


@inlined
def _stored(x: Parameters, s: float, r: float, cascade: ndarray) -> float:
    depth = x.soil_store * s + x.routing_store * r
    for i in range(STORES):
        depth += cascade[OUTFLOWS + i] * x.lag / (STORES - 1)
    return x.area * depth


@inlined
def slope_of(line: ndarray, row: int) -> float:
    return (line[row + 1, Q] - line[row, Q]) / (line[row + 1, T] - line[row, T])


@inlined
def first_state(x: Parameters, cascade: ndarray) -> State:
    """The cascade starts steady under the percolation."""
    delayed = _percolation(x, x.wetness)
    for i in range(STORES):
        cascade[OUTFLOWS + i] = delayed
    r = _first_fill(x, delayed)
    return State(0.0, x.wetness, r, _routing_rates(x, r, delayed), 0.0, 0.0, 0.0, 0, 0, 0.0)


@inlined
def with_stores(x: Parameters, at: State, cascade: ndarray, wetness: float, fill: float) -> State:
    routing = _routing_rates(x, fill, cascade[OUTFLOWS + STORES - 1])
    volumes = at.passed, at.evaporated, at.exchanged
    return State(at.t, wetness, fill, routing, volumes[0], volumes[1], volumes[2], at.wet_row, at.dry_row, at.last_step)


@inlined
def under_other_weather(at: State, forcing: Forcing) -> State:
    wet_row = last_at_most(forcing.rain[:, T], len(forcing.rain) - 1, at.t)
    dry_row = last_at_most(forcing.evaporation[:, T], len(forcing.evaporation) - 1, at.t)
    volumes = at.passed, at.evaporated, at.exchanged
    return State(at.t, at.wetness, at.fill, at.routing, volumes[0], volumes[1], volumes[2], wet_row, dry_row, 0.0)


@inlined
def step_toward(
    x: Parameters, forcing: Forcing, at: State, cascade: ndarray, until: float, tolerance: float, moment: float
) -> State:
    """Makes one step. A row of the weather that lies within a `moment` of another time differs by rounding alone."""
    rain, evaporation, t, s, r, now = forcing.rain, forcing.evaporation, at.t, at.wetness, at.fill, at.routing
    wet_row, dry_row = link_after(rain, at.wet_row, t + moment), link_after(evaporation, at.dry_row, t + moment)
    end = min(rain[wet_row + 1, T], evaporation[dry_row + 1, T], until)
    wet_slope = forcing.rain_gain * slope_of(rain, wet_row)
    dry_slope = forcing.evaporation_gain * slope_of(evaporation, dry_row)
    wet = forcing.rain_gain * rain[wet_row, Q] + wet_slope * (t - rain[wet_row, T])
    dry = forcing.evaporation_gain * evaporation[dry_row, Q] + dry_slope * (t - evaporation[dry_row, T])
    net, net_slope, step = wet - dry, wet_slope - dry_slope, end - t
    if net * (net + net_slope * step) < 0.0:
        step = max(-net / net_slope, _SHORTEST_SHARE * min(step, x.lag))
    unsettled = _unsettled(x, s, cascade, net, net_slope * step, step)
    third, decay = _third_derivative(x, s, r, now, unsettled, net, net + net_slope * step)
    third = max(_CUBIC_ERROR * third, tolerance * (decay / _STABLE) ** 3)
    if third * step**3 > tolerance:
        step = inverse_cube_root(third / tolerance)
    step = min(step, max(_PAST_KINK * _time_to_kink(x, r, cascade, now), _SHORTEST_SHARE * step))
    end = end if (1 + _SLIVER) * step >= end - t else t + step
    step, later_net = end - t, net + net_slope * (end - t)

    runoff, delayed, age = _runoff(x, s, net), cascade[OUTFLOWS + STORES - 1], step * (STORES - 1) / x.lag
    s, mean_runoff, drying = _step_soil(x, s, net, later_net, step)
    if step != at.last_step:
        _set_poisson(cascade, age)
    mean_delayed = _step_cascade(cascade, age, runoff, mean_runoff, _runoff(x, s, later_net))
    mean = _step_routing(x, r, now, mean_delayed, delayed, cascade[OUTFLOWS + STORES - 1], step)
    r += step * mean.filling / x.routing_store
    surplus = (max(net, 0.0) + 2 * max(net + later_net, 0.0) + max(later_net, 0.0)) / 6
    return State(
        t=end if end > t else math.nan,
        wetness=s,
        fill=r,
        routing=_routing_rates(x, r, cascade[OUTFLOWS + STORES - 1]),
        passed=at.passed + step * mean.flow,
        evaporated=at.evaporated + step * (wet + wet_slope * step / 2 - surplus + drying),
        exchanged=at.exchanged + step * mean.exchanged,
        wet_row=wet_row,
        dry_row=dry_row,
        last_step=step,
    )


@kernel
def march(x: Parameters, forcing: Forcing, times: ndarray, tolerance: float, space: Space) -> Marched:
    """A step ends at each of `times`, where the flow is then of fourth order."""
    (cascade, out, wetness), moment = space, ONE_MOMENT * times[-1]
    at = first_state(x, cascade)
    before, unread = _stored(x, at.wetness, at.fill, cascade), 0
    rows = push(out, 0, Vertex(0.0, x.area * at.routing.flow, 0.0))
    while at.t < times[-1] - moment and rows != FULL:
        while times[unread] <= at.t + moment:
            wetness[unread], unread = at.wetness, unread + 1
        at = step_toward(x, forcing, at, cascade, times[unread], tolerance, moment)
        if math.isnan(at.t) or rows > _MOST_STEPS:
            return Marched(TOO_STIFF, 0.0, 0.0, 0.0, 0.0)
        t = times[-1] if at.t >= times[-1] - moment else at.t
        rows = push(out, rows, Vertex(t, x.area * at.routing.flow, x.area * at.passed))
    for i in range(unread, len(times)):
        wetness[i] = at.wetness
    after = _stored(x, at.wetness, at.fill, cascade)
    return Marched(rows, before, after, x.area * at.evaporated, x.area * at.exchanged)
