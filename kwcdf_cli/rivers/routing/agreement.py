"""The difference between two passes, relative to the values that were asked for.

A peak or a volume is judged against itself. A value at one time is judged against the crest of its own flood,
discounted by the time to that crest. It may also be early or late by the tolerance times the river's response time. No
scale is under the flow of a film of water, and none comes from another place or another flood.
"""

import numpy as np

from kwcdf_cli.rivers.network import OUTLET
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.parts.transit import Transit
from kwcdf_cli.rivers.routing.passes import Routing
from kwcdf_cli.rivers.sections.hydraulics import FILM

_MEMORY = 8  # A crest is discounted by a factor e over so many travel times.
_APART = 100.0  # The discount across a trough, in factors of e. It is in effect complete.
_CANCELLED = 0.1  # Where flow reverses, a net volume is judged against at least this share of the gross one.
_UNSEEN = 0.1  # A pass resolves flows down to this share of a value's scale, in case that scale proves too large.
_LATENESS = 2  # A value may be early or late by so many tolerances of the river's time of response.
_TIMES_LOOSER = 5  # The time of a peak moves far more than its height does.
_OF_DEPTH = {"depth", "k", "velocity"}


def _crests(sizes: np.ndarray, ages: np.ndarray, noise: float) -> np.ndarray:
    """Returns the largest size on the same rising or falling limb along the last axis, discounted by exp(-|difference
    in age|)."""
    logs = np.log(sizes)
    changes = np.diff(logs, prepend=logs[..., :1])
    falling, rising = (ages + _APART * np.cumsum(sign * changes > noise, axis=-1) for sign in (1, -1))
    past = np.maximum.accumulate(logs + falling, axis=-1) - falling
    coming = np.maximum.accumulate((logs - rising)[..., ::-1], axis=-1)[..., ::-1] + rising
    return np.exp(np.maximum(past, coming))


def _film(routing: Routing, found: Found, kind: str) -> np.ndarray:
    return found.extremes.film_flow[:, routing.request.site_reach] if kind == "flow" else np.array([[FILM]])


def _in_pools(routing: Routing, found: Found, kind: str, sizes: np.ndarray) -> np.ndarray:
    """Replaces the scale of a reservoir's level by its range of movement, since its depth would be far too lax."""
    is_pool = routing.network.is_pool[routing.request.site_reach]
    if kind == "depth" and is_pool.any():
        sizes[:, is_pool] = np.ptp(found.series[kind][:, is_pool], axis=2, keepdims=True) + FILM
    return sizes


def _sizes(routing: Routing, transit: Transit, found: Found, kind: str) -> np.ndarray:
    """The scale of each value, by realisation, site and observed time."""
    request, values = routing.request, np.abs(found.series[kind])
    ages = request.window.times / (_MEMORY * transit.path_travel[request.site_reach, None])
    sizes = np.maximum(values, _film(routing, found, kind)[..., None]) + 1e-300
    return _in_pools(routing, found, kind, _crests(sizes, ages, request.tolerance)[..., routing.request.asked])


def _peaks(routing: Routing, found: Found, kind: str) -> np.ndarray:
    """The scale of each peak, by realisation and site. A flow may be largest as it runs backward."""
    values = np.abs(found.series[kind][..., routing.probes]).max(axis=2)
    peaks = np.maximum(np.maximum(found.peaks[kind], values), _film(routing, found, kind))
    return _in_pools(routing, found, kind, peaks[..., None] + 1e-300)[..., 0]


def _asked(routing: Routing, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the sites whose series is needed, and whose peak is. In a kinematic reach, a depth needs only the
    flow."""
    asked, network = routing.request.quantities, routing.network
    by_level = (network.diffusive | network.is_pool)[routing.request.site_reach]
    if kind == "depth":
        return by_level & bool(asked & _OF_DEPTH), by_level & ("peak_depth" in asked)
    return (
        ~by_level & bool(asked & _OF_DEPTH) | bool(asked & {"q", "velocity"}),
        ~by_level & ("peak_depth" in asked) | ("peak_q" in asked),
    )


def disagreement(routing: Routing, transit: Transit, coarse: Found, fine: Found) -> np.ndarray:
    """The largest relative difference, by realisation and site."""
    request, gaps = routing.request, []
    response = transit.path_response[request.site_reach]
    peaks_apart = {name: np.abs(fine.peaks[name] - coarse.peaks[name]) for name in ("flow", "depth", "time", "volume")}
    peak_flow = _peaks(routing, fine, "flow")
    for kind in ("flow", "depth"):
        apart = np.abs(fine.series[kind] - coarse.series[kind])
        pointwise, at_peak = _asked(routing, kind)
        if kind == "flow":
            gaps.append(apart[..., routing.probes].mean(axis=2) / peak_flow)
        if pointwise.any():
            rates = np.maximum(*(np.abs(own.series[f"{kind}_rate"][..., request.asked]) for own in (coarse, fine)))
            sizes = _sizes(routing, transit, fine, kind) + _LATENESS * response[:, None] * rates
            gaps.append((apart[..., request.asked] / sizes).max(axis=2) * pointwise)
        if at_peak.any():
            gaps.append(peaks_apart[kind] / _peaks(routing, fine, kind) * at_peak)
    if "volume" in request.quantities:
        moved = np.abs(fine.series.flow[..., routing.probes]).mean(axis=2) * _CANCELLED
        least = np.maximum(moved * (request.horizon - request.window.opens), _film(routing, fine, "flow") * response)
        gaps.append(peaks_apart["volume"] / (np.maximum(np.abs(fine.peaks.volume), least) + 1e-300))
    if "peak_time" in request.quantities:
        times = transit.path_travel[request.site_reach] + fine.peaks.crest_width
        gaps.append(peaks_apart["time"] / (_TIMES_LOOSER * times))
    return np.max(gaps, axis=0)


def least_shares(routing: Routing, transit: Transit, found: Found) -> np.ndarray:
    """Returns the smallest flow that is observed below each reach, as a share of the largest flow there, by realisation
    and reach.

    That share of a reach's own largest flow is the smallest that it needs to resolve.
    """
    request, below = routing.request, routing.network.below
    smallest = _peaks(routing, found, "flow")
    if request.quantities & {"q", *_OF_DEPTH}:
        smallest = np.minimum(smallest, _UNSEEN * _sizes(routing, transit, found, "flow").min(axis=2))
    shares = np.ones(found.extremes.shape[:2])
    largest = found.extremes.largest[:, request.site_reach]
    np.fmin.at(shares.T, request.site_reach, (smallest / np.maximum(largest, smallest)).T)
    ahead = np.where(below == OUTLET, np.arange(len(below)), below)
    for _ in range(int(routing.network.steps_to_outlet.max()).bit_length()):
        shares, ahead = np.minimum(shares, shares[:, ahead]), ahead[ahead]
    return shares


def least_flows(routing: Routing, transit: Transit, found: Found) -> np.ndarray:
    """`Effort.least`, for a pass that follows this one."""
    return np.nan_to_num(least_shares(routing, transit, found) * found.extremes.largest, posinf=0)
