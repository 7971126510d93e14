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
in x1 to x4, as a calibration needs. Eight realisations are stepped side by side, each by steps of its own.
"""

import math
from typing import NamedTuple

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.numerics.lane_functions import MOST_DECAY, decayed, inverse_cube_root
from kwcdf_cli.numerics.lanes import Lanes, Mask, Table, anywhere, larger, power, smaller, spread, sqrt, where
from kwcdf_cli.rivers.basins.forcing import Forcing, row_before, segment_at
from kwcdf_cli.support.seconds import DAY

STORES = 11
# Where each stretch of the cascade's work space starts. It is a table of one row.
OUTFLOWS, _DEPARTURES, _POISSON, CASCADE_SPACE = range(0, 4 * STORES, STORES)
_LAST = OUTFLOWS + STORES - 1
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
_BISECTIONS = 60
TRICKLE = 1e-6 / DAY  # In m/s: a thousandth of a millimetre a day. Smaller flows are judged against this.


class Parameters(NamedTuple):
    """In SI."""

    area: Lanes
    soil_store: Lanes
    exchange: Lanes
    routing_store: Lanes
    lag: Lanes
    wetness: Lanes
    routing_fill: Lanes
    first_flow: Lanes  # If it is not NaN, it sets the routing store's fill.


class Run(NamedTuple):
    """What stays the same from step to step."""

    x: Parameters
    forcing: Forcing
    tolerance: float
    moment: float  # In seconds: ONE_MOMENT of the period.


class _Routing(NamedTuple):
    """The routing store's terms at one moment."""

    filling: Lanes  # dR/dt
    flow: Lanes
    exchanged: Lanes  # Gained from deep ground.


class _Rate(NamedTuple):
    """A flow over one step, as the parabola with these ends and this mean."""

    first: Lanes
    mean: Lanes
    last: Lanes


class Depths(NamedTuple):
    """Sums since t = 0."""

    passed: Lanes
    evaporated: Lanes
    exchanged: Lanes


class State(NamedTuple):
    """A basin at one moment, but for its cascade. Its time is NaN once no step can be made."""

    t: Lanes
    wetness: Lanes
    fill: Lanes
    routing: _Routing
    depths: Depths
    wet_row: Lanes  # With the next: the rows of the weather that it has reached.
    dry_row: Lanes


@inlined
def _positive(value: Lanes) -> Lanes:
    """A NaN stays one."""
    return larger(0.0, value)


@inlined
def _percolation(x: Parameters, s: Lanes) -> Lanes:
    return x.soil_store * _PERCOLATION * (s * s) * (s * s) * s


@inlined
def _runoff(x: Parameters, s: Lanes, net: Lanes) -> Lanes:
    """Returns what enters the cascade. `net` is the rain less the potential evaporation."""
    return _positive(net) * s * s + _percolation(x, s)


@inlined
def _soil_rates(x: Parameters, s: Lanes, net: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Returns ds/dt, the runoff, and the soil's evaporation."""
    runoff, drying = _runoff(x, s, net), _positive(-net) * s * (2 - s)
    return (_positive(net) - runoff - drying) * (1 / x.soil_store), runoff, drying


@inlined
def _weighted(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    """Averages the four stages of the classical Runge-Kutta method."""
    return (a + 2 * (b + c) + d) * (1 / 6)


@inlined
def _step_soil(x: Parameters, s: Lanes, net: Lanes, later_net: Lanes, step: Lanes) -> tuple[Lanes, _Rate, Lanes]:
    """Returns the new wetness, the runoff, and the mean evaporation."""
    middle = (net + later_net) * 0.5
    a = _soil_rates(x, s, net)
    b = _soil_rates(x, s + step * 0.5 * a[0], middle)
    c = _soil_rates(x, s + step * 0.5 * b[0], middle)
    d = _soil_rates(x, s + step * c[0], later_net)
    later = s + step * _weighted(a[0], b[0], c[0], d[0])
    runoff = _Rate(a[1], _weighted(a[1], b[1], c[1], d[1]), _runoff(x, later, later_net))
    return later, runoff, _weighted(a[2], b[2], c[2], d[2])


@inlined
def _exchange(x: Parameters, r: Lanes) -> Lanes:
    return x.exchange * r * r * r * sqrt(abs(r))


@inlined
def _routing_rates(x: Parameters, r: Lanes, delayed: Lanes) -> _Routing:
    """`delayed` is the cascade's outflow."""
    exchange, drainage = _exchange(x, r), x.routing_store * _DRAINAGE * (r * r) * (r * r) * r
    direct = _positive((1 - _ROUTED) * delayed + exchange)
    return _Routing(
        _ROUTED * delayed + exchange - drainage, drainage + direct, exchange + direct - (1 - _ROUTED) * delayed
    )


@inlined
def _step_routing(x: Parameters, r: Lanes, a: _Routing, delayed: _Rate, step: Lanes) -> _Routing:
    """Returns the mean of each term over a step. `a` has them at its start."""
    middle, share = 1.5 * delayed.mean - (delayed.first + delayed.last) * 0.25, step * (1 / x.routing_store)
    b = _routing_rates(x, r + share * 0.5 * a.filling, middle)
    c = _routing_rates(x, r + share * 0.5 * b.filling, middle)
    d = _routing_rates(x, r + share * c.filling, delayed.last)
    return _Routing(
        _weighted(a.filling, b.filling, c.filling, d.filling),
        _weighted(a.flow, b.flow, c.flow, d.flow),
        _weighted(a.exchanged, b.exchanged, c.exchanged, d.exchanged),
    )


@inlined
def _step_cascade(cascade: Table, age: Lanes, inflow: _Rate, is_going: Mask) -> _Rate:
    """Moves its outflows on, and returns the last one's. `age` is the step times the stores' rate.

    Under a parabolic inflow each store has a parabolic solution, and any departure from that moves down the cascade by
    Poisson's law.
    """
    moving = smaller(age, MOST_DECAY)
    share = decayed(moving)
    for moved in range(STORES):
        cascade[_POISSON + moved, 0] = share
        share *= moving * (1 / (moved + 1))
    (first, mean, last), per_age, before = inflow, 1 / age, cascade[_LAST, 0]
    bow = 6 * mean - 3 * (first + last)
    slope, later_slope = (last - first + bow) * per_age, (last - first - bow) * per_age
    curvature, gained = -2 * bow * per_age * per_age, spread(0.0)
    for i in range(STORES):
        bent, old = (i + 1) * (i + 2) / 2 * curvature, cascade[OUTFLOWS + i, 0]
        cascade[_DEPARTURES + i, 0] = old - (first - (i + 1) * slope + bent)
        outflow = last - (i + 1) * later_slope + bent
        for j in range(i + 1):
            outflow += cascade[_POISSON + i - j, 0] * cascade[_DEPARTURES + j, 0]
        gained += _positive(outflow) - old
        cascade[OUTFLOWS + i, 0] = where(is_going, _positive(outflow), old)
    return _Rate(before, mean - gained * per_age, cascade[_LAST, 0])


@inlined
def _unsettled(x: Parameters, s: Lanes, cascade: Table, net: Lanes, slope: Lanes, step: Lanes) -> Lanes:
    """Returns the total variation along the cascade that is yet to come out of it, while the net rain has some slope.

    A quick cascade that only lags behind a steady trend has little, however steep that is.
    """
    wetting, above, _ = _soil_rates(x, s, net)
    by_rain = where(larger(net, net + slope * step) > 0.0, slope * s * s, 0.0)
    trend = by_rain + wetting * (2 * _positive(net) * s + 5 * x.soil_store * _PERCOLATION * (s * s) * (s * s))
    whole, beyond_trend, lagging = abs(by_rain * step), spread(0.0), trend * x.lag * (1 / (STORES - 1))
    for i in range(STORES):
        fall, above = above - cascade[OUTFLOWS + i, 0], cascade[OUTFLOWS + i, 0]
        whole, beyond_trend = whole + abs(fall), beyond_trend + abs(fall - lagging)
    return smaller(whole, beyond_trend)


@inlined
def _cube(value: Lanes) -> Lanes:
    return value * value * value


@inlined
def _third_derivative(x: Parameters, at: State, unsettled: Lanes, net: Lanes, later: Lanes) -> tuple[Lanes, Lanes]:
    """Estimates that of the flow, as a share of the flow, while the net rain stays between two values. Also returns the
    rate at which a disturbance of the routing store dies away."""
    s, now, wettest, driest = at.wetness, at.routing, _positive(larger(net, later)), _positive(-smaller(net, later))
    of_soil = (2 * wettest / (s + _NEARLY_EMPTY) + 10 * driest) * (1 / x.soil_store)
    of_soil += 25 * _PERCOLATION * (s * s) * (s * s)
    per_depth, per_flow = 5 / (x.routing_store * (at.fill + _NEARLY_EMPTY)), 1 / (now.flow + TRICKLE)
    # The drainage changes at the first rate, and any disturbance of it dies away at the second.
    of_filling, of_decay = per_depth * abs(now.filling), per_depth * (now.flow + abs(now.exchanged))
    rate, of_both = (STORES - 1) / x.lag, of_filling + of_decay
    by_cascade = rate * rate * unsettled * (_CASCADE_SHAPE * rate * per_flow + _CASCADE_BEND * per_depth)
    return _cube(of_soil) + of_filling * of_both * of_both + _SETTLING * _cube(of_decay) + by_cascade, of_decay


@inlined
def _time_to_kink(x: Parameters, at: State, cascade: Table) -> Lanes:
    """Finds by Newton's method when deep ground takes just all of the direct flow; or returns infinity."""
    delayed, exchange = cascade[_LAST, 0], _exchange(x, at.fill)
    rate = (1 - _ROUTED) * ((STORES - 1) / x.lag) * (cascade[_LAST - 1, 0] - delayed)
    rate += 3.5 * exchange * at.routing.filling / (x.routing_store * at.fill)
    time = -((1 - _ROUTED) * delayed + exchange) / rate
    return where((time > 0.0) & (exchange < 0.0), time, math.inf)


@inlined
def _step_length(run: Run, at: State, cascade: Table, net: Lanes, slope: Lanes, longest: Lanes) -> Lanes:
    """Chooses a step within the tolerance, which crosses no kink. The net rain has a value and a slope."""
    x, step = run.x, longest
    turns = net * (net + slope * step) < 0.0
    if anywhere(turns):
        step = where(turns, larger(-net / slope, _SHORTEST_SHARE * smaller(step, x.lag)), step)
    unsettled = _unsettled(x, at.wetness, cascade, net, slope, step)
    third, decay = _third_derivative(x, at, unsettled, net, net + slope * step)
    excess = larger((_CUBIC_ERROR / run.tolerance) * third, _cube(decay * (1 / _STABLE)))
    step = where(excess * _cube(step) > 1.0, inverse_cube_root(excess), step)
    return smaller(larger(_PAST_KINK * _time_to_kink(x, at, cascade), _SHORTEST_SHARE * step), step)


@inlined
def _first_fill(x: Parameters, delayed: Lanes) -> Lanes:
    low, high = spread(0.0), power(x.first_flow / x.area / (x.routing_store * _DRAINAGE), 0.2)
    for _ in range(_BISECTIONS):
        middle = (low + high) * 0.5
        is_high = x.area * _routing_rates(x, middle, delayed).flow > x.first_flow
        low, high = where(is_high, low, middle), where(is_high, middle, high)
    return where(x.first_flow >= 0.0, high, x.routing_fill)


@inlined
def stored(x: Parameters, at: State, cascade: Table) -> Lanes:
    """Returns the volume that the basin holds."""
    depth = x.soil_store * at.wetness + x.routing_store * at.fill
    for i in range(STORES):
        depth += cascade[OUTFLOWS + i, 0] * x.lag / (STORES - 1)
    return x.area * depth


@inlined
def first_state(run: Run, cascade: Table, is_used: Mask) -> State:
    """The cascade starts steady under the percolation. A lane that is not used never steps."""
    x, zero = run.x, spread(0.0)
    delayed = _percolation(x, x.wetness)
    for i in range(STORES):
        cascade[OUTFLOWS + i, 0] = delayed
    t, r, (rain, evaporation) = where(is_used, zero, math.nan), _first_fill(x, delayed), run.forcing
    routing = _routing_rates(x, r, delayed)
    return State(t, x.wetness, r, routing, Depths(zero, zero, zero), rain.first, evaporation.first)


@inlined
def with_stores(x: Parameters, at: State, cascade: Table, wetness: Lanes, fill: Lanes) -> State:
    return State(at.t, wetness, fill, _routing_rates(x, fill, cascade[_LAST, 0]), at.depths, at.wet_row, at.dry_row)


@inlined
def under_other_weather(at: State, forcing: Forcing) -> State:
    wet_row, dry_row = row_before(forcing.rain, at.t), row_before(forcing.evaporation, at.t)
    return State(at.t, at.wetness, at.fill, at.routing, at.depths, wet_row, dry_row)


@inlined
def given_up(at: State, is_lost: Mask) -> State:
    return State(where(is_lost, math.nan, at.t), at.wetness, at.fill, at.routing, at.depths, at.wet_row, at.dry_row)


@inlined
def is_short_of(run: Run, at: State, until: float) -> Mask:
    return at.t < until - run.moment


@inlined
def step_toward(run: Run, at: State, cascade: Table, until: float) -> State:
    """Makes one step in each lane that is short of a time. The others stay exactly as they are."""
    x, t, is_going = run.x, at.t, is_short_of(run, at, until)
    wet = segment_at(run.forcing.rain, at.wet_row, t, run.moment)
    dry = segment_at(run.forcing.evaporation, at.dry_row, t, run.moment)
    end, net, slope = smaller(smaller(wet.end, dry.end), until), wet.value - dry.value, wet.slope - dry.slope
    step = _step_length(run, at, cascade, net, slope, end - t)
    end = where((1 + _SLIVER) * step >= end - t, end, t + step)
    step = end - t
    later_net = net + slope * step

    s, runoff, drying = _step_soil(x, at.wetness, net, later_net, step)
    delayed = _step_cascade(cascade, step * ((STORES - 1) / x.lag), runoff, is_going)
    mean = _step_routing(x, at.fill, at.routing, delayed, step)
    r = where(is_going, at.fill + step * mean.filling * (1 / x.routing_store), at.fill)
    surplus = (_positive(net) + 2 * _positive(net + later_net) + _positive(later_net)) * (1 / 6)
    evaporation, (passed, evaporated, exchanged) = wet.value + wet.slope * step * 0.5 - surplus + drying, at.depths
    now, later = at.routing, _routing_rates(x, r, delayed.last)
    return State(
        t=where(is_going, where(end > t, end, math.nan), t),
        wetness=where(is_going, s, at.wetness),
        fill=r,
        routing=_Routing(
            where(is_going, later.filling, now.filling),
            where(is_going, later.flow, now.flow),
            where(is_going, later.exchanged, now.exchanged),
        ),
        depths=Depths(
            where(is_going, passed + step * mean.flow, passed),
            where(is_going, evaporated + step * evaporation, evaporated),
            where(is_going, exchanged + step * mean.exchanged, exchanged),
        ),
        wet_row=wet.row,
        dry_row=dry.row,
    )
