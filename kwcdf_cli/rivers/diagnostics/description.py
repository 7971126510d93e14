"""A channel or a network in a few lines, for `kwcdf check`."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from kwcdf_cli.errors import listed
from kwcdf_cli.rivers.elements.basin import USUAL_ROUTING_FILL, USUAL_WETNESS, Basin
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.elements.soils import SOILS
from kwcdf_cli.rivers.elevations import bed_levels
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.symbols.coefficients import Values

_MOST_NAMED = 5


def _wave(channel: Channel) -> str:
    return "automatic" if channel.auto else "diffusive" if channel.diffusive else "kinematic"


def channel_lines(channel: Channel) -> list[str]:
    traits = [f"{channel.length:g} m", f"{channel.shape} section"]
    if channel.surveyed is not None and channel.surveyed.shape[1] > 1:
        traits[-1] += f" in {channel.surveyed.shape[1]} parts"
    traits.append(f"{channel.law} friction")
    traits.append(f"{_wave(channel)} wave" + " into a held level" * (channel.outlet is not None))
    traits += ["a weir at its end"] * bool(channel.weir) + ["a diversion at its end"] * bool(channel.diversion)
    if channel.soil:
        traits.append(f"{SOILS[channel.soil_law].name} soil" + " that dries" * (channel.evaporation is not None))
    return [f"channel: {', '.join(traits)}, {'dry' if channel.dry else 'steady'} start"]


def _counted(network: Network, label: Callable[[Channel], str]) -> str:
    """How many reaches of channel have each label, which may be empty."""
    counts: Counter[str] = Counter()
    for kind, reaches in zip(network.kinds, network.members, strict=True):
        counts[label(kind) if isinstance(kind, Channel) else ""] += len(reaches)
    return ", ".join(f"{count:,} {own}" for own, count in counts.most_common() if own)


def _reach_lines(network: Network) -> list[str]:
    lengths = network.lengths[network.is_channel]
    fed = [
        _counted(network, lambda kind: "with inflow" * (kind.inflow != 0)),
        _counted(network, lambda kind: "with lateral inflow or rain" * (kind.lateral != 0)),
        _counted(network, lambda kind: "with soil" * bool(kind.soil)),
        _counted(network, lambda kind: "held at a level" * (kind.outlet is not None)),
        _counted(network, lambda kind: "with a weir" * bool(kind.weir)),
        _counted(network, lambda kind: "starting dry" * kind.dry),
    ]
    outlets = [network.names[reach] for reach in np.flatnonzero(network.below == OUTLET)]
    return [
        f"network: {len(lengths):,} reaches of {lengths.min():g} to {lengths.max():g} m, {lengths.sum() / 1000:,.1f} "
        f"km in all, and up to {network.steps_to_outlet.max() + 1:,} in a row",
        f"outlets: {len(outlets):,} ({', '.join(outlets[:_MOST_NAMED])}{', ...' * (len(outlets) > _MOST_NAMED)})",
        f"reaches: waves {_counted(network, _wave)}; "
        f"{_counted(network, lambda kind: kind.shape)}; {', '.join(filter(None, fed))}".rstrip("; "),
    ]


def _taker(network: Network, reach: int) -> str:
    return "out of the network" if reach == OUTLET else f"to '{network.names[reach]}'"


def _named(network: Network, reaches: np.ndarray) -> str:
    return listed([f"'{network.names[reach]}'" for reach in reaches])


def _reservoir_line(network: Network, own: int, typical: Values) -> str:
    pool, bottom = network.kind_of(own, Reservoir), bed_levels(network, np.array([own]), np.zeros(1), typical, 1)
    traits = [f"empty at {bottom[0, 0]:.6g} m", *[f"tables up to {pool.top:.6g} m"] * (pool.top < np.inf)]
    traits += ["no outflow"] * (pool.outflow == 0) + ["a release"] * (pool.release != 0)
    traits.append("steady start" if pool.initial is None else "starts at a given level")
    above = np.flatnonzero((network.receiver == own) & network.is_channel)
    is_backed_up, is_free = network.shares_level[above], network.diffusive[above] & ~network.shares_level[above]
    links = [f"backs up into {_named(network, above[is_backed_up])}"] * bool(is_backed_up.any())
    links += [f"with no 'elevation', {_named(network, above[is_free])} drains freely into it"] * bool(is_free.any())
    links.append(
        f"flows {_taker(network, network.below[own])}"
        + ", which may drown its outflow" * bool(network.shares_level[own])
    )
    return f"reservoir '{network.names[own]}': {', '.join(traits)}; {'; '.join(links)}"


def _basin_line(network: Network, own: int) -> str:
    basin = network.kind_of(own, Basin)
    soil = f"{USUAL_WETNESS:.0%} full" if basin.wetness is None else "as wet as stated"
    rest = f"its routing store {USUAL_ROUTING_FILL:.0%} full" if basin.first_flow is None else "the stated flow"
    return (
        f"basin '{network.names[own]}': GR4, with {'snow in five bands' if basin.snow else 'no snow'}; "
        f"starts with its soil {soil} and {rest}; flows {_taker(network, network.below[own])}"
    )


def network_lines(network: Network, typical: Values) -> list[str]:
    lines, pools = _reach_lines(network) if network.is_channel.any() else [], np.flatnonzero(network.is_pool)
    lines += [_reservoir_line(network, own, typical) for own in pools[:_MOST_NAMED]]
    if len(pools) > _MOST_NAMED or network.is_drowned.any():
        lines.append(f"reservoirs: {len(pools):,} in all, with {network.is_drowned.sum():,} reaches under them")
    lines += [_basin_line(network, own) for own in np.flatnonzero(network.is_basin)[:_MOST_NAMED]]
    lines += [f"basins: {network.is_basin.sum():,} in all"] * bool(network.is_basin.sum() > _MOST_NAMED)
    for reach, taker in list(network.branches.items())[:_MOST_NAMED]:
        lines.append(f"diversion: from the end of '{network.names[reach]}' {_taker(network, taker)}")
    return lines
