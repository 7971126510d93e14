"""From what a pass found at the observed places, to the quantities that were asked for."""

import numpy as np

from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elevations import with_levels
from kwcdf_cli.rivers.kinematic.ratings import Ratings, wetted_areas
from kwcdf_cli.rivers.parts.part import Request
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.sampling.reaches import sections_at
from kwcdf_cli.symbols.coefficients import Values, some_rows
from kwcdf_cli.symbols.observation import Observation

AS_DEPTHS = {"level": "depth", "storage": "depth", "peak_level": "peak_depth"}
_ROUNDING = 1e-13  # Of a reach's largest flow or, if that is less, of a film's.


def _add_stages(
    request: Request, ratings: Ratings, values: Values, flow: np.ndarray, depth: np.ndarray, area: np.ndarray
) -> None:
    """Fills in the depth and the area at each observed place in a channel, from its section."""
    network, count = request.network, len(flow)
    kinds = network.kind[request.site_reach]
    for kind in np.unique(kinds):
        channel, sites = network.kinds[kind], np.flatnonzero(kinds == kind)
        if not isinstance(channel, Channel):
            continue
        rows = network.rows(request.site_reach[sites], channel.bed.values(), values, count)
        # One row for each realisation and site.
        index = np.broadcast_to(np.arange(rows.count).reshape(-1, rows.reaches), (count, len(sites))).ravel()
        x = np.tile(request.site_x[sites], count)[:, None]
        sections, shape = sections_at(channel, some_rows(rows.values, index), len(index), x), flow[:, sites].shape
        if channel.diffusive:
            area[:, sites] = wetted_areas(sections, depth[:, sites].reshape(len(index), 1, -1)).reshape(shape)
        else:
            stages = ratings.stages(sections, flow[:, sites].reshape(len(index), 1, -1))
            depth[:, sites], area[:, sites] = (stage.reshape(shape) for stage in stages)


def read_quantities(
    request: Request, observation: Observation, ratings: Ratings, values: Values, found: Found
) -> np.ndarray:
    """Reads the observed values from a pass, by realisation and output."""
    network, count, series = request.network, len(found.outcome), found.series
    # The observed times, and then the peak.
    flow, depth = (
        np.concatenate([series[kind][..., request.asked], found.peaks[kind][..., None]], axis=2)
        for kind in ("flow", "depth")
    )
    sizes = np.maximum(found.extremes.largest, found.extremes.film_flow)[:, request.site_reach, None]
    flow[np.abs(flow) <= _ROUNDING * sizes], area = 0.0, np.zeros_like(flow)
    is_one_way = network.channels_that(lambda channel: not channel.diffusive)[request.site_reach]
    flow[:, is_one_way] = np.maximum(flow[:, is_one_way], 0)
    if request.quantities & {"k", "velocity"} or (request.reads_depth and is_one_way.any()):
        _add_stages(request, ratings, values, flow, depth, area)
    outputs = {"q": flow[..., :-1], "depth": depth[..., :-1], "k": area[..., :-1], "peak_q": flow[..., -1]}
    outputs |= {"peak_depth": depth[..., -1], "peak_time": found.peaks.time, "volume": found.peaks.volume}
    outputs["volume"] = np.where(is_one_way, np.maximum(outputs["volume"], 0), outputs["volume"])
    if "velocity" in observation.quantities:
        outputs["velocity"] = np.divide(flow, area, np.zeros_like(flow), where=area > 0)[..., :-1]
    for name, kind in [("storage", "storage"), ("wetness", "storage"), ("snow", "depth")]:
        outputs |= {name: series[kind][..., request.asked]} if name in observation.quantities else {}
    outputs = {name: own[:, : len(observation.coordinates["x"])] for name, own in outputs.items()}
    outputs = with_levels(outputs, network, observation, values)
    return np.hstack([outputs[name].reshape(count, -1) for name in observation.quantities])
