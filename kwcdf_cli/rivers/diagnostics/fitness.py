"""Warnings that a river's flow or its bed is implausible, or that a kinematic wave that was stated does not suit it."""

import numpy as np

from kwcdf_cli.errors import listed
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elevations import drops
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.routing.passes import Routing
from kwcdf_cli.rivers.sampling.pool_curves import LEVEL, CurveSampler, crest_of
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation

SLIGHT = 0.03  # Of a peak: less than a gauge's own error.
_DEEPEST, _FASTEST = 60.0, 30.0  # Metres, and metres a second: beyond the largest floods on record.
_RARER_FLOOD = 2.0  # Times the depth at median inputs: what a run may well reach in its tail.
_OF_DEPTH = {"depth", "peak_depth", "level", "peak_level", "k"}
_THINNEST, _THINNEST_SHEET = 1e-3, 1e-6  # Metres, in a channel and on a plane.
_NOTABLE_RISE = 0.05  # Metres.


def absurdity(routing: Routing, found: Found) -> list[str]:
    """Warns of an implausible depth or speed at the largest flow. The usual cause is a wrong unit."""
    if not (network := routing.network).is_channel.any():
        return []
    reach = int(np.argmax(np.where(network.is_channel, found.extremes.largest[0], -1)))
    own = found.extremes[0, reach]
    stored, flow, deep = own.fullest, own.largest, own.deepest
    fast, channel = flow * network.lengths[reach] / stored, network.kind_of(reach, Channel)
    is_lake = (
        network.channels_that(lambda kind: kind.outlet is not None).any() or network.is_pool[network.is_implicit].any()
    )
    is_thin = deep <= (_THINNEST_SHEET if channel.shape == "wide" else _THINNEST)
    # A soil may rightly leave nothing, or next to nothing.
    if not flow > 0 or (is_thin and channel.soil) or ((deep < _DEEPEST or is_lake) and fast < _FASTEST and not is_thin):
        return []
    which = f"the reach '{network.names[reach]}'" if "reach" in routing.observation.coordinates else "this channel"
    return [
        f"The largest flow, {flow:.3g} m3/s, would run {deep:.3g} m deep at {fast:.3g} m/s, which is absurd for "
        f"{which}. Check the units of its inflow, its lateral inflow and its sizes."
    ]


def wetted_hollows(network: Network, found: Found) -> list[str]:
    """A warning for low land that a section floods from below."""
    hollows = np.array([kind.hollow if isinstance(kind, Channel) else np.inf for kind in network.kinds])[network.kind]
    wetted = np.flatnonzero(_RARER_FLOOD * found.extremes.deepest[0] > hollows)
    which = f" of {listed([repr(network.names[own]) for own in wetted])}" * (len(network.names) > 1)
    return [
        f"From a depth of {hollows[own]:.3g} m, the section{which} floods low land that lies behind higher ground, "
        "as if nothing held the water back. That lowers the levels. If the higher ground is a levee, give its station "
        "under 'levees'; if the land does flood from behind, write 'levees: []'."
        for own in wetted[:1]
    ]


def rises_in_the_bed(network: Network, values: Values) -> list[str]:
    """A warning where the elevations make the water climb a step to enter a reach. Two datums are the usual cause."""
    above = np.flatnonzero(network.shares_level & network.is_channel[network.receiver])
    rises = -drops(network, above, values, 1)[0]
    # A reservoir's bottom may well lie under the river's bed, so long as its water can leave.
    for index in np.flatnonzero(network.is_pool[above] & (rises > _NOTABLE_RISE)).tolist():
        curves = CurveSampler(network, above[index], values, GRID_TOLERANCE).sample(values, 1)
        rises[index] -= crest_of(curves.knots)[0] - curves.knots[0, 0, LEVEL]
    if not (rises > _NOTABLE_RISE).any():
        return []
    own, step = above[np.argmax(rises)], rises.max()
    return [
        f"By the elevations and slopes, the bed of '{network.names[network.receiver[own]]}' begins {step:.2f} m above "
        f"the {'outlet' if network.is_pool[own] else 'end'} of '{network.names[own]}', so the water ponds behind that "
        "step. If there is none, correct an elevation."
    ]


def over_the_flood(observation: Observation) -> Observation:
    """The peaks at the observed places: over the observed span, or up to a lone observed time."""
    first, last = observation.times[[0, -1]]
    peaks = ("peak_q", "peak_depth") if _OF_DEPTH & set(observation.quantities) else ("peak_q",)
    times = np.array([first if first < last else 0.0, last])
    return Observation(peaks, observation.coordinates | {"t": times}, observation.over_span, opens=observation.opens)


def kinematic_warning(
    observation: Observation, kinematic: np.ndarray, diffusive: np.ndarray, film: np.ndarray
) -> list[str]:
    """Warns if the two waves' peaks differ. Each is an output vector of `over_the_flood`.

    A place whose peak flow is under `film` is left out.
    """
    ours, theirs = (peaks.reshape(-1, len(observation.coordinates["x"])) for peaks in (kinematic, diffusive))
    changes = np.where(ours[0] > film, theirs / ours - 1, 0)
    kind, site = np.unravel_index(np.argmax(np.abs(changes)), changes.shape)
    if not abs(change := changes[kind, site]) > SLIGHT:
        return []
    what, unit = [("flow", "m3/s"), ("depth", "m")][kind]
    place, key = f"at x = {observation.coordinates['x'][site]:g} m", "channel.wave"
    if "reach" in observation.coordinates:
        place, key = f"in '{observation.coordinates['reach'][site]}'", "'wave: kinematic'"
    return [
        f"The kinematic wave leaves out diffusion and backwater, and they matter here. With every input at its median, "
        f"a diffusive wave has a peak {what} {place} that is {abs(change):.0%} {'lower' if change < 0 else 'higher'}: "
        f"{theirs[kind, site]:.3g} {unit} in place of {ours[kind, site]:.3g}. Remove {key}."
    ]
