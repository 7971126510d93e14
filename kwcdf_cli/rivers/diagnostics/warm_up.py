"""Whether a basin still remembers the state that it was assumed to start in."""

from dataclasses import replace

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.support.seconds import DAY

OTHER_WETNESSES = (0.4, 0.8)  # About a temperate soil's usual range over a year.
_NOTICEABLE = 0.1  # Of the flow.


def with_assumed_start(network: Network) -> np.ndarray:
    """The basins whose wetness at t = 0 was not stated."""
    return np.flatnonzero(
        np.array([isinstance(own, Basin) and own.wetness is None for own in network.kinds])[network.kind]
    )


def started_at(network: Network, wetness: float) -> Network:
    kinds = [
        replace(own, wetness=sp.Float(wetness)) if isinstance(own, Basin) and own.wetness is None else own
        for own in network.kinds
    ]
    return replace(network, kinds=kinds)


def start_warning(names: list[str], t: np.ndarray, drier: np.ndarray, wetter: np.ndarray) -> list[str]:
    """Warns if the flows after each of OTHER_WETNESSES, by basin and time, still differ. A flow under the mean is
    judged against that."""
    middle = (drier + wetter) / 2
    shares = np.abs(wetter - middle) / (np.maximum(middle, middle.mean(axis=1, keepdims=True)) + 1e-300)
    worst = int(np.argmax(shares.max(axis=1)))
    if not (felt := t[shares[worst] > _NOTICEABLE]).size:
        return []
    until = "to the end" if felt[-1] == t[-1] else f"for the first {np.ceil(felt[-1] / DAY):.0f} days"
    return [
        f"The basin '{names[worst]}' has not forgotten its assumed start. A soil that was {OTHER_WETNESSES[0]:.0%} or "
        f"{OTHER_WETNESSES[1]:.0%} full at t = 0 would move the observed flow by up to {shares[worst].max():.0%}, and "
        f"by over {_NOTICEABLE:.0%} {until}. Begin the rain some months before observe.t, or state "
        "'initial: {wetness: ...}', which may be a random parameter."
    ]
