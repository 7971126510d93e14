"""The rain that drives each observed hydrograph, averaged over the land above it. It is kept for the figures."""

from dataclasses import replace

import numpy as np

from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.hydrographs.curve import VOLUME, Q
from kwcdf_cli.rivers.hydrographs.curve import T as TIME
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD
from kwcdf_cli.rivers.network import OUTLET, Network
from kwcdf_cli.rivers.sampling.feeds import FeedSampler
from kwcdf_cli.symbols.coefficients import T, Values, X
from kwcdf_cli.symbols.observation import Observation

_TOLERANCE = 1e-2  # Enough for a figure.
_MOST_INTERVALS, _FEWEST_INTERVALS = 1000, 50  # In the observed period.
_MOST_RATES = 2**20  # Reaches times intervals. A large network gets longer intervals.
_ROUND_STEPS = 60 * np.array([1, 2, 5, 10, 15, 30, 60, 180, 360, 720, 1440])  # Seconds.


def _edges(times: np.ndarray, reaches: int) -> np.ndarray:
    """Short intervals through the observed period and as long again before it, and long ones from t = 0 to there."""
    first, last = float(times[0]), float(times[-1])
    step = (last - first) / np.clip(_MOST_RATES // reaches, _FEWEST_INTERVALS, _MOST_INTERVALS)
    if _ROUND_STEPS[0] / 2 < step <= _ROUND_STEPS[-1]:
        step = _ROUND_STEPS[np.searchsorted(_ROUND_STEPS, step)]
    short = step * np.arange(max(2 * first - last, 0) // step, np.ceil(last / step))
    return np.unique(np.r_[np.linspace(0, short[0], _FEWEST_INTERVALS), short[short < last], last])


def _volume_by(rows: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Up to each time, of a hydrograph that is straight between its rows."""
    before = rows[np.maximum(np.searchsorted(rows[:, TIME], t, side="right") - 1, 0)]
    return before[:, VOLUME] + (before[:, Q] + np.interp(t, rows[:, TIME], rows[:, Q])) / 2 * (t - before[:, TIME])


def _fallen(network: Network, reaches: np.ndarray, values: Values, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the area of each of some basins or planes of one kind, and the volume of its rain up to each edge."""
    kind = network.kinds[network.kind[reaches[0]]]
    assert isinstance(kind, Basin | Channel) and kind.rain is not None
    if isinstance(kind, Basin):
        size, enters, extent = kind.area, AT_HEAD, np.ones(len(reaches))
    else:
        size, enters, extent = kind.bed["width"], ALONG, network.lengths[reaches]
    rows = network.rows(reaches, [size], values, 1)
    area = extent * sampled(kind, size, rows.values, rows.count, {X[0]: np.array([kind.length / 2]), T: np.zeros(1)})
    feeds = FeedSampler(network, reaches, enters, size * kind.rain, edges[-1], _TOLERANCE).sample(values, 1)[0]
    volumes = np.zeros((len(reaches), len(edges)))
    for row, bounds, gain in zip(
        np.searchsorted(reaches, feeds.reach), feeds.bounds[0], feeds.whole_gain[0], strict=True
    ):
        volumes[row] += gain * _volume_by(feeds.rows[slice(*bounds)], edges)
    return area, volumes


def rain_above(network: Network, observation: Observation, values: Values) -> dict[str, np.ndarray]:
    """Returns `Result.rain` for one realisation. It is empty if no rain falls above a place with a hydrograph."""
    is_rained_on = network.is_basin | network.channels_that(lambda channel: channel.rain is not None)
    if not is_rained_on.any() or len(observation.times) < 2:
        return {}
    # A moving storm is sampled through its channel's `lateral`, which must then hold nothing else.
    network = network.with_channels(
        lambda channel: (
            channel if channel.rain is None else replace(channel, lateral=channel.rain * channel.bed["width"])
        )
    )
    edges = _edges(observation.times, len(network.names))
    area, volumes = np.zeros(len(network.names)), np.zeros((len(network.names), len(edges)))
    for reaches in network.by_kind(np.flatnonzero(is_rained_on)):
        area[reaches], volumes[reaches] = _fallen(network, reaches, values, edges)
    for reach in network.downward[network.below[network.downward] != OUTLET]:
        area[network.below[reach]] += area[reach]
        volumes[network.below[reach]] += volumes[reach]
    sites = np.unique(network.sites(observation))
    if not len(sites := sites[volumes[sites, -1] > 0]):
        return {}
    rate = np.diff(volumes[sites]) / np.diff(edges) / area[sites, None]
    return {"reach": np.array(network.names)[sites], "edge": edges, "rate": rate.astype(np.float32)}
