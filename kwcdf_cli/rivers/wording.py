"""A channel or a network in a few lines, for `kwcdf check`."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from kwcdf_cli.rivers.channel import Channel
from kwcdf_cli.rivers.hillslope.soils import SOILS
from kwcdf_cli.rivers.network import OUTLET, Network

_MOST_NAMED = 5


def channel_lines(channel: Channel) -> list[str]:
    traits = [f"{channel.length:g} m", f"{channel.shape} section"]
    if channel.surveyed is not None and channel.surveyed.shape[1] > 1:
        traits[-1] += f" in {channel.surveyed.shape[1]} parts"
    traits.append(f"{channel.law} friction")
    if channel.diffusive:
        traits.append("diffusive wave" + ("" if channel.outlet is None else " into a held level"))
    if channel.soil:
        traits.append(f"{SOILS[channel.soil_law].name} soil")
    return [f"channel: {', '.join(traits)}, {'dry' if channel.dry else 'steady'} start; numbers below are SI"]


def _counted(labels: Iterable[str], network: Network) -> str:
    """From a label for each kind, which may be empty."""
    counts: Counter[str] = Counter()
    for label, reaches in zip(labels, network.members, strict=True):
        counts[label] += len(reaches)
    return ", ".join(f"{count:,} {label}" for label, count in counts.most_common() if label)


def network_lines(network: Network) -> list[str]:
    outlets, lengths, kinds = np.flatnonzero(network.below == OUTLET), network.lengths, network.kinds
    named = ", ".join(network.names[reach] for reach in outlets[:_MOST_NAMED]) + ", ..." * (len(outlets) > _MOST_NAMED)
    fed = [
        _counted(("with inflow" * (kind.inflow != 0) for kind in kinds), network),
        _counted(("with lateral inflow or rain" * (kind.lateral != 0) for kind in kinds), network),
        _counted(("with soil" * bool(kind.soil) for kind in kinds), network),
        _counted(("held at a level" * (kind.outlet is not None) for kind in kinds), network),
        _counted(("starting dry" * kind.dry for kind in kinds), network),
    ]
    return [
        f"network: {len(lengths):,} reaches of {lengths.min():g} to {lengths.max():g} m, {lengths.sum() / 1000:,.1f} "
        f"km in all, and up to {network.steps_to_outlet.max() + 1:,} in a row; numbers below are SI",
        f"outlets: {len(outlets):,} ({named})",
        f"reaches: {_counted(('diffusive' if kind.diffusive else 'kinematic' for kind in kinds), network)}; "
        f"{_counted((kind.shape for kind in kinds), network)}; {', '.join(filter(None, fed))}",
        "not modelled: lakes, weirs and flows that split. Every reach is an open channel with one way out",
    ]
