"""How far two passes differ in what was asked for, as a share of each place's own flow or depth."""

import numpy as np

from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.routing import Pass, Routing

_OF_DEPTH = {"depth", "k", "velocity"}
# A value is judged against no less than these shares of:
_OF_PEAK = 0.1  # the largest flow in its own segment, or the largest observed depth, at any time;
_OF_OTHER_SITES = 0.01  # the largest flow that is observed anywhere;
_OF_NETWORK = 1e-4  # and the largest flow in the network, with the mean rate at which its soil takes water.


def observes_depth(routing: Routing) -> bool:
    return bool(set(routing.observation.quantities) & {*_OF_DEPTH, "peak_depth"})


def _least_scales(routing: Routing, fine: Pass) -> tuple[np.ndarray, np.ndarray]:
    """For flow and for depth, by realisation and site."""
    own = fine.extremes[:, routing.site_segment]
    network = fine.extremes[..., at.FASTEST].max(axis=1) + fine.totals[:, at.SOAKED_IN] / routing.horizon / _OF_PEAK**2
    elsewhere = np.maximum(_OF_OTHER_SITES * own[..., at.FASTEST].max(axis=1), _OF_NETWORK * network)
    deepest = np.maximum(own[..., at.DEEPEST].max(axis=1), _OF_PEAK * fine.extremes[..., at.DEEPEST].max(axis=1))
    return (
        np.maximum(_OF_PEAK * own[..., at.FASTEST], elsewhere[:, None]) + 1e-300,
        _OF_PEAK * deepest[:, None] + 1e-300,
    )


def _duration(routing: Routing, fine: Pass) -> np.ndarray:
    """By realisation and site: how long the flood would last at its peak."""
    span, base = routing.horizon - routing.opens, fine.series[:, :, 0, :, 0].min(axis=2)
    lasts = (fine.peaks[..., at.PASSED] - base * span) / (fine.peaks[..., at.PEAK_FLOW] - base)
    return np.clip(np.nan_to_num(lasts), 0, span)


def disagreement(routing: Routing, coarse: Pass, fine: Pass) -> np.ndarray:
    """By realisation. On a steep limb a value may also be early or late, by that share of the flood's duration."""
    asked, by_level = set(routing.observation.quantities), routing.network.diffusive[routing.site_reach]
    # A kinematic reach's depth follows from its flow.
    pointwise = [
        ~by_level * bool(asked & _OF_DEPTH) | bool(asked & {"q", "velocity"}),
        by_level * bool(asked & _OF_DEPTH),
    ]
    at_peak = [~by_level * ("peak_depth" in asked) | ("peak_q" in asked), by_level * ("peak_depth" in asked)]
    least, duration, gaps = _least_scales(routing, fine), _duration(routing, fine)[..., None], []
    for kind, row in enumerate([at.PEAK_FLOW, at.PEAK_DEPTH]):
        values, rates = np.moveaxis(np.abs(fine.series[:, :, kind]), -1, 0)
        apart = np.abs(fine.series[:, :, kind, :, 0] - coarse.series[:, :, kind, :, 0])
        peak = np.maximum(np.maximum(fine.peaks[..., row], values.max(axis=2)), least[kind])
        scale = np.maximum(values[..., routing.asked].max(axis=2), least[kind])[..., None]
        gaps += [
            apart[..., routing.probes].mean(axis=2) / peak * (kind == 0),
            (apart / (scale + duration * rates))[..., routing.asked].max(axis=2) * pointwise[kind],
            np.abs(fine.peaks[..., row] - coarse.peaks[..., row]) / peak * at_peak[kind],
        ]
    if "volume" in asked:
        scale = np.maximum(
            np.abs(fine.peaks[..., at.PASSED]),
            least[0] * np.maximum(duration[..., 0], _OF_PEAK * (routing.horizon - routing.opens)),
        )
        gaps.append(np.abs(fine.peaks[..., at.PASSED] - coarse.peaks[..., at.PASSED]) / scale)
    return np.max(gaps, axis=(0, 2))
