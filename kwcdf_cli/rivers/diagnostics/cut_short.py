"""Whether the observed period ends before a flood has arrived and crested, so that its largest value is no peak."""

from dataclasses import replace

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.rivers.hydrographs.curve import Q
from kwcdf_cli.rivers.hydrographs.curve import T as TIME
from kwcdf_cli.rivers.hydrographs.feeds import Feeds
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.symbols.coefficients import T
from kwcdf_cli.symbols.observation import Observation

LOOKS = 48  # Even times at which the period is read.
HIGHER = 0.02  # Of a peak: a later one that is higher by less may be the error of a rough pass.
_RISE = 0.01  # Of the last value: a smaller rise over the whole period may be the solver's error.
_STILL_RISING = 0.1  # Of the mean rate of rise. A plane that nears its steady flow ends more slowly than this.


def is_rising(series: np.ndarray) -> np.ndarray:
    """Tests whether the last of some flows or depths at even times is the highest, and still climbs."""
    last, rise = series[..., -1], np.ptp(series, axis=-1)
    climbs = last - series[..., -2] > _STILL_RISING * rise / series.shape[-1]
    return climbs & (last >= series.max(axis=-1)) & (rise > _RISE * np.abs(last))


def late_inflow(feeds: Feeds, since: float) -> float:
    """An upper bound on the whole flow that enters a network at any moment from a time on, in one realisation."""
    total = 0.0
    for bounds, gain in zip(feeds.bounds[0].tolist(), feeds.whole_gain[0].tolist(), strict=True):
        line = feeds.rows[slice(*bounds)]
        total += max((gain * line[max(np.searchsorted(line[:, TIME], since) - 1, 0) :, Q]).max(), 0)
    return total


def with_inflows_ending(network: Network, end: float) -> Network:
    """The same network, if every inflow and rain that varies in time were to stop at `end`."""

    def stopped(kind: Element) -> Element:
        names = ["inflow", "lateral", *["rain"] * isinstance(kind, Basin)]
        varying = {name: term for name in names if kind.coefficients.varies(term := getattr(kind, name), T)}
        return replace(kind, **{name: term * sp.Piecewise((1, T <= end), (0, True)) for name, term in varying.items()})

    return replace(network, kinds=list(map(stopped, network.kinds)))


def _places(observation: Observation, chosen: np.ndarray) -> str:
    first, others, at = int(np.argmax(chosen)), int(chosen.sum()) - 1, observation.coordinates
    place = f"in '{at['reach'][first]}'" if "reach" in at else f"at x = {at['x'][first]:g} m"
    return place + f" and at {others:,} more place(s)" * bool(others)


def cut_short_warnings(observation: Observation, rising: np.ndarray, awaited: np.ndarray) -> list[str]:
    """Both masks are by observed place. `awaited` marks those that a higher flood is on its way to."""
    states = [
        (rising, "the water {} is still rising", "a higher peak may follow"),
        (awaited & ~rising, "a flood has entered the river but has not yet arrived {}", "its peak is higher"),
    ]
    return [
        f"With every input at its median, {state.format(_places(observation, chosen))} when the observed period ends. "
        f"The peaks and their chances cover that period only, and {later}. To include it, end observe.t later."
        for chosen, state, later in states
        if chosen.any()
    ]
