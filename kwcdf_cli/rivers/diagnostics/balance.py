"""The water balance of one realisation, and other sums of the water that enters a network."""

import numpy as np

from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import Element, sampled
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.hydrographs.curve import Q
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, Feeds
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.sampling.feeds import FeedSampler, feed_samplers
from kwcdf_cli.symbols.coefficients import T, Values

# The balance's error is relative to the water that moved, or to this share of the storage if that is more.
_STILL = 1e-3


def all_feeds(network: Network, values: Values, horizon: float, tolerance: float) -> Feeds:
    """All inflows of one realisation. They are sampled apart from the solver, so a flood that it missed would show."""
    samplers = [sampler for own in network.members for sampler in feed_samplers(network, own, horizon, tolerance)]
    return Feeds.joined(1, [sampler.sample(values, 1)[0] for sampler in samplers])


def rain_on_basins(network: Network, values: Values, horizon: float, tolerance: float) -> Feeds:
    """Returns one realisation's rain as a flow into each basin."""
    several = []
    for own in np.flatnonzero(network.is_basin).tolist():
        basin = network.kind_of(own, Basin)
        sampler = FeedSampler(network, np.array([own]), AT_HEAD, basin.area * basin.rain, horizon, tolerance)
        several.append(sampler.sample(values, 1)[0])
    return Feeds.joined(1, several)


def water_balance(feeds: Feeds, rain: Feeds, found: Found) -> dict[str, float]:
    """Volumes in m3, from t = 0 to the last observed time. `error` is the share of what moved that is lost."""
    totals = found.totals[0]
    entered = {
        "inflow": feeds.volumes(AT_HEAD)[0],
        "lateral": max(feeds.volumes(ALONG)[0] + totals.could_seep, 0),
        "stored_at_start": totals.stored_before,
    }
    left = {
        "outflow": totals.left,
        "seepage": totals.seeped,
        "infiltration": totals.soaked_in,
        "stored_at_end": totals.stored_after,
    }
    if len(rain.reach):
        entered |= {"rain": rain.volumes(AT_HEAD)[0] + totals.uncaught, "exchange": totals.exchanged}
        left["evaporation"] = totals.evaporated
    if totals.adjusted:
        entered["model_error"] = totals.adjusted
    # A lake's own volume must not hide an error in what moved.
    drawn = max(entered["stored_at_start"] - left["stored_at_end"], _STILL * entered["stored_at_start"])
    water = entered["inflow"] + entered["lateral"] + entered.get("rain", 0) + drawn + max(-left["outflow"], 0)
    error = (sum(entered.values()) - sum(left.values())) / water if water else 0
    return {name: float(volume) for name, volume in (entered | left | {"error": error}).items()}


def steady_flows(network: Network, values: Values) -> np.ndarray:
    """Returns the flow at the end of each reach at t = 0, or in a reservoir what is left for its outflow.

    It is a lower bound, for which a basin, a diversion or a reservoir with a given level hands on nothing.
    """
    feeds, flows = all_feeds(network, values, 1.0, GRID_TOLERANCE), np.zeros(len(network.below) + 1)
    np.add.at(flows, feeds.reach, feeds.rows[feeds.bounds[0, :, 0], Q] * feeds.whole_gain[0])
    for own in network.downward:
        kind = network.kind_of(own, Element)
        may_lose = kind.diversion or (isinstance(kind, Channel) and (kind.dry or kind.soil))
        if not (may_lose or (isinstance(kind, Reservoir) and kind.initial is not None)):
            flows[network.below[own]] += flows[own].clip(0)
        if isinstance(kind, Reservoir):
            rows = network.rows(np.array([own]), [kind.release], values, 1)
            flows[own] -= sampled(kind, kind.release, rows.values, 1, {T: np.zeros(1)})[0]
    return flows[:-1]


def entering_above(network: Network, feeds: Feeds, reach: int, x: float, t: np.ndarray) -> np.ndarray:
    """The sum of all the flows that enter upstream of a place at some times, with no routing."""
    counted, total = np.where(np.arange(len(network.below)) == reach, x, -1.0), np.zeros(len(t))
    for own in network.downward[::-1]:
        if network.below[own] != OUTLET and counted[network.below[own]] >= 0:
            counted[own] = network.lengths[own]
    ends, (upper, lower) = counted[feeds.reach], feeds.span[0].T
    shares = np.where(
        feeds.enters == ALONG, np.maximum(np.minimum(lower, ends) - upper, 0), (feeds.enters == AT_HEAD) & (ends >= 0)
    )
    for feed in np.flatnonzero(shares).tolist():
        total += shares[feed] * np.interp(t, *feeds.line(feed).T)
    return total
