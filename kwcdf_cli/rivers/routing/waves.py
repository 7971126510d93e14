"""`wave: auto`: which reaches may take the kinematic wave in place of the diffusive one.

A tree of joined reaches takes it as a whole, and only if it is plain, steep, and hardly diffuses in the typical
realisation. Each realisation is then checked again by `kinematic.diffusion`, and one that fails is solved as diffusive.
"""

import numpy as np

from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.routing.cuts import needed_for
from kwcdf_cli.rivers.routing.passes import Routing
from kwcdf_cli.rivers.routing.planning import first_look
from kwcdf_cli.symbols.coefficients import Values, X
from kwcdf_cli.symbols.observation import Observation

NEGLIGIBLE = (
    0.004  # The most that diffusion may be estimated to change a value. It leaves room for the solvers' errors.
)
_MILDEST = 1e-3  # On a milder slope, characteristics are too seldom good enough to be worth compiling.


def _is_steep(network: Network, among: np.ndarray, typical: Values) -> np.ndarray:
    steep = np.zeros(len(among), dtype=bool)
    for reaches in network.by_kind(np.flatnonzero(among)) if among.any() else ():
        channel = network.kind_of(reaches[0], Channel)
        rows = network.rows(reaches, [channel.bed["slope"]], typical, 1)
        x = np.linspace(0, channel.length, 17)[None]
        steep[reaches] = (
            sampled(channel, channel.bed["slope"], rows.values, rows.count, {X[0]: x}).min(axis=1) >= _MILDEST
        )
    return steep


def _whole_systems(network: Network, allowed: np.ndarray) -> np.ndarray:
    return ~np.isin(network.system, network.system[~allowed])


def candidates(network: Network, observation: Observation, typical: Values) -> np.ndarray:
    """A mask of the reaches for which the kinematic wave is worth trying. Nothing is solved for this."""
    sites = network.sites(observation)
    plain = network.channels_that(
        lambda own: own.auto and not (own.soil or own.weir or own.diversion) and own.outlet is None
    )
    plain &= needed_for(network, sites)
    # Above a junction, the water that is observed would feel the reach below.
    plain[sites] &= ~network.is_joined[sites]
    return _whole_systems(network, _is_steep(network, _whole_systems(network, plain), typical))


def confirmed(network: Network, trial: Routing, limit: float) -> np.ndarray:
    """A mask of the candidates that pass in the typical realisation. `trial` routes `network` with all of them."""
    found = first_look(trial, trial.sample(trial.request.typical, 1))
    passes = trial.network.neglects_diffusion & (found.extremes.neglected[0] <= limit) & (found.outcome[0] == SOLVED)
    return _whole_systems(network, passes)
