"""The elevation of the bed at some places, from which a depth becomes a level."""

import numpy as np

from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.knots import Fit, Knots
from kwcdf_cli.rivers.sampling.relations import HIGHEST
from kwcdf_cli.symbols.coefficients import T, Values, X
from kwcdf_cli.symbols.observation import Observation
from kwcdf_cli.symbols.survey import Survey

LEVELS = ("level", "peak_level")
_SLOPE_FIT = Fit(straight=True, tolerance=1e-5, floor=0.1)


def _falls(channel: Channel, x: np.ndarray, values: Values, count: int) -> np.ndarray:
    """Returns how far a bed whose slope varies falls from each place to the reach's end, by realisation and place."""
    slope, fixed = channel.bed["slope"], np.unique([0, *x, channel.length])
    survey = Survey([slope], channel.coefficients, {X[0]: (0.0, channel.length)})
    knots = Knots([slope], survey, X[0], fixed, _SLOPE_FIT).place(values, count)
    middles = (knots[:, 1:] + knots[:, :-1]) / 2
    falls = sampled(channel, slope, values, count, {X[0]: middles}) * np.diff(knots)
    return np.column_stack([(falls * (middles > place)).sum(axis=1) for place in x])


def bed_levels(network: Network, reach: np.ndarray, x: np.ndarray, values: Values, count: int) -> np.ndarray:
    """Returns the level of the bed, by realisation and place. A reservoir's is its bottom."""
    levels = np.empty((count, len(reach)))
    for index in np.unique(network.kind[reach]):
        kind, own = network.kinds[index], np.flatnonzero(network.kind[reach] == index)
        if isinstance(kind, Reservoir):
            terms = [kind.bottom]
        else:
            assert isinstance(kind, Channel)
            terms = [kind.elevation, kind.bed["slope"]]
        rows, at = network.rows(reach[own], terms, values, count), {X[0]: np.zeros(1), T: np.zeros(1)}
        end, *slope = (rows.unfolded(sampled(kind, term, rows.values, rows.count, at)) for term in terms)
        levels[:, own] = end
        if isinstance(kind, Channel) and kind.coefficients.varies(kind.bed["slope"], X[0]):
            rows = network.rows(reach[own[:1]], terms, values, count)
            levels[:, own] += _falls(kind, x[own], rows.values, rows.count)
        elif slope:
            levels[:, own] += slope[0] * (network.lengths[reach[own]] - x[own])
    return levels


def with_levels(
    found: dict[str, np.ndarray], network: Network, observation: Observation, values: Values
) -> dict[str, np.ndarray]:
    """Adds the levels that are asked for to quantities by realisation and place."""
    if not set(LEVELS) & set(observation.quantities):
        return found
    beds = bed_levels(network, network.sites(observation), observation.coordinates["x"], values, len(found["depth"]))
    return found | {"level": beds[..., None] + found["depth"], "peak_level": beds + found["peak_depth"]}


def top_of_curves(network: Network, pool: int, typical: Values) -> float:
    """The level above which a reservoir's curves are extrapolated."""
    bottom = bed_levels(network, np.array([pool]), np.zeros(1), typical, 1)[0, 0]
    return min(network.kind_of(pool, Reservoir).top, bottom + HIGHEST)


def drops(network: Network, above: np.ndarray, values: Values, count: int) -> np.ndarray:
    """Returns how far the bed falls from the end of each reach to the head of its receiver, by realisation and reach.

    Two beds meet unless both have an elevation.
    """
    below, found = network.receiver[above], np.zeros((count, len(above)))
    if (known := network.has_elevation[above] & network.has_elevation[below]).any():
        ends = bed_levels(network, above[known], network.lengths[above[known]], values, count)
        found[:, known] = ends - bed_levels(network, below[known], np.zeros(known.sum()), values, count)
    return found
