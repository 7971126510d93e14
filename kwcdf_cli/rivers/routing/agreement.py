"""How far two passes differ in what was asked for, as a share of the value that the difference spoils.

A peak or a volume is judged against itself. A value at one time is judged against the crest of its own flood, that is
of the limb that it lies on, and less so the further off that crest is. It may also be early or late, by a like share of
the time that the river takes to respond. Nothing is judged against less than a film of water, and nothing against
another place or another flood.
"""

import numpy as np

from kwcdf_cli.rivers.network import OUTLET
from kwcdf_cli.rivers.routing import records as to
from kwcdf_cli.rivers.routing.passes import Routing
from kwcdf_cli.rivers.routing.records import Found
from kwcdf_cli.rivers.routing.transit import Transit
from kwcdf_cli.rivers.sections.hydraulics import FILM

_MEMORY = 8  # A crest fades by a factor e in so many times the time that water takes to arrive.
_APART = 100.0  # The fading across a trough, in such factors: all of it.
_CANCELLED = 0.1  # Of the water that moves to and fro: the least that a volume is judged against.
_UNSEEN = 0.1  # Of a value's scale, for the flows that a pass must follow. They may yet show it to be too large.
_LATENESS = 2  # A value may be early or late by so many tolerances of the river's time of response.
_TIMES_LOOSER = 5  # The time of a peak moves far more than its height does.
_OF_DEPTH = {"depth", "k", "velocity"}


def _crests(sizes: np.ndarray, ages: np.ndarray, noise: float) -> np.ndarray:
    """Along the last axis: the largest of the sizes on the same limb, each faded by exp(-|difference in age|)."""
    logs = np.log(sizes)
    changes = np.diff(logs, prepend=logs[..., :1])
    falling, rising = (ages + _APART * np.cumsum(sign * changes > noise, axis=-1) for sign in (1, -1))
    past = np.maximum.accumulate(logs + falling, axis=-1) - falling
    coming = np.maximum.accumulate((logs - rising)[..., ::-1], axis=-1)[..., ::-1] + rising
    return np.exp(np.maximum(past, coming))


def _film(routing: Routing, found: Found, kind: int) -> np.ndarray:
    return found.extremes[:, routing.request.site_reach, to.FILM_FLOW] if kind == to.FLOW else np.array([[FILM]])


def _in_pools(routing: Routing, found: Found, kind: int, sizes: np.ndarray) -> np.ndarray:
    """A reservoir's level is judged against how far it moves, and not against its depth."""
    is_pool = routing.network.is_pool[routing.request.site_reach]
    if kind == to.DEPTH and is_pool.any():
        sizes[:, is_pool] = np.ptp(found.series[:, :, kind, to.VALUE][:, is_pool], axis=2, keepdims=True) + FILM
    return sizes


def _sizes(routing: Routing, transit: Transit, found: Found, kind: int) -> np.ndarray:
    """By realisation, site and observed time."""
    request, values = routing.request, np.abs(found.series[:, :, kind, to.VALUE])
    ages = request.times / (_MEMORY * transit.path_travel[request.site_reach, None])
    sizes = np.maximum(values, _film(routing, found, kind)[..., None]) + 1e-300
    return _in_pools(routing, found, kind, _crests(sizes, ages, request.tolerance)[..., routing.asked])


def _peaks(routing: Routing, found: Found, kind: int) -> np.ndarray:
    """By realisation and site. A flow may be largest as it runs backward."""
    values = np.abs(found.series[:, :, kind, to.VALUE][..., routing.probes]).max(axis=2)
    peaks = np.maximum(np.maximum(found.peaks[..., kind], values), _film(routing, found, kind))
    return _in_pools(routing, found, kind, peaks[..., None] + 1e-300)[..., 0]


def _asked(routing: Routing, kind: int) -> tuple[np.ndarray, np.ndarray]:
    """By site: whether its series is needed, and whether its peak is. A kinematic reach's depth follows its flow."""
    asked, network = routing.request.quantities, routing.network
    by_level = (network.diffusive | network.is_pool)[routing.request.site_reach]
    if kind == to.DEPTH:
        return by_level & bool(asked & _OF_DEPTH), by_level & ("peak_depth" in asked)
    return (
        ~by_level & bool(asked & _OF_DEPTH) | bool(asked & {"q", "velocity"}),
        ~by_level & ("peak_depth" in asked) | ("peak_q" in asked),
    )


def disagreement(routing: Routing, transit: Transit, coarse: Found, fine: Found) -> np.ndarray:
    """By realisation and site."""
    request, gaps = routing.request, []
    response = transit.path_response[request.site_reach]
    peaks_apart, peak_flow = np.abs(fine.peaks - coarse.peaks), _peaks(routing, fine, to.FLOW)
    for kind in (to.FLOW, to.DEPTH):
        apart = np.abs(fine.series[:, :, kind, to.VALUE] - coarse.series[:, :, kind, to.VALUE])
        pointwise, at_peak = _asked(routing, kind)
        if kind == to.FLOW:
            gaps.append(apart[..., routing.probes].mean(axis=2) / peak_flow)
        if pointwise.any():
            rates = np.maximum(*(np.abs(own.series[:, :, kind, to.RATE, routing.asked]) for own in (coarse, fine)))
            sizes = _sizes(routing, transit, fine, kind) + _LATENESS * response[:, None] * rates
            gaps.append((apart[..., routing.asked] / sizes).max(axis=2) * pointwise)
        if at_peak.any():
            gaps.append(peaks_apart[..., kind] / _peaks(routing, fine, kind) * at_peak)
    if "volume" in request.quantities:
        moved = np.abs(fine.series[:, :, to.FLOW, to.VALUE][..., routing.probes]).mean(axis=2) * _CANCELLED
        least = np.maximum(moved * (request.horizon - request.opens), _film(routing, fine, to.FLOW) * response)
        gaps.append(peaks_apart[..., to.PASSED] / (np.maximum(np.abs(fine.peaks[..., to.PASSED]), least) + 1e-300))
    if "peak_time" in request.quantities:
        times = transit.path_travel[request.site_reach] + fine.peaks[..., to.CREST_WIDTH]
        gaps.append(peaks_apart[..., to.PEAK_TIME] / (_TIMES_LOOSER * times))
    return np.max(gaps, axis=0)


def least_shares(routing: Routing, transit: Transit, found: Found) -> np.ndarray:
    """By realisation and reach: the smallest flow that is observed below it, as a share of the largest there.

    An error that is small beside that share of a reach's own largest flow spoils nothing.
    """
    request, below = routing.request, routing.network.below
    smallest = _peaks(routing, found, to.FLOW)
    if request.quantities & {"q", *_OF_DEPTH}:
        smallest = np.minimum(smallest, _UNSEEN * _sizes(routing, transit, found, to.FLOW).min(axis=2))
    shares = np.ones(found.extremes.shape[:2])
    largest = found.extremes[:, request.site_reach, to.LARGEST]
    np.fmin.at(shares.T, request.site_reach, (smallest / np.maximum(largest, smallest)).T)
    ahead = np.where(below == OUTLET, np.arange(len(below)), below)
    for _ in range(int(routing.network.steps_to_outlet.max()).bit_length()):
        shares, ahead = np.minimum(shares, shares[:, ahead]), ahead[ahead]
    return shares


def least_flows(routing: Routing, transit: Transit, found: Found) -> np.ndarray:
    """`Effort.least`, for a pass that follows this one."""
    return np.nan_to_num(least_shares(routing, transit, found) * found.extremes[..., to.LARGEST], posinf=0)
