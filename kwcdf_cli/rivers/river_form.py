"""A river, as the rest of kwcdf sees it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kwcdf_cli.form import Additions, Adjustments, Announce, Cascade, Finished
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.datums import datums
from kwcdf_cli.rivers.diagnostics.audit import ROUGH, Audit
from kwcdf_cli.rivers.diagnostics.balance import all_feeds, entering_above
from kwcdf_cli.rivers.diagnostics.description import channel_lines, network_lines
from kwcdf_cli.rivers.elements.channel import KINSHIP, Channel
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.routing.schemes import Router
from kwcdf_cli.rivers.waterway import Waterway
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation


@dataclass
class RiverForm:
    network: Network
    observation: Observation
    typical: Values
    """One realisation, on which the waves are chosen and a grid is planned."""
    kinship = KINSHIP

    @property
    def chooses_grid(self) -> bool:
        return not self.network.is_one_kinematic_reach

    @cached_property
    def waterway(self) -> Waterway:
        return Waterway(self.network, "reach" in self.observation.coordinates)

    def adjusted(self, adjustments: Adjustments) -> "RiverForm":
        network, typical = self.waterway.adjusted(adjustments, self.typical)
        return RiverForm(network, self.observation, typical)

    @cached_property
    def _router(self) -> Router:
        return Router(self.network, self.observation, self.typical)

    def solver(self, settings: SolverSettings, announce: Announce) -> Cascade:
        return self._router.solver(settings, announce)

    def fingerprints(self) -> dict[str, str]:
        network = self.network
        arrays = [np.array(network.names), network.below, *network.columns.values()]
        pools = [kind for kind in network.kinds if isinstance(kind, Reservoir)]
        arrays += [np.array(str([pool.size, pool.bottom, pool.outflow, pool.release, pool.initial])) for pool in pools]
        return {"the table of reaches": hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:12]}

    def describe(self) -> list[str]:
        if "reach" in self.observation.coordinates:
            return network_lines(self.network, self.typical)
        return channel_lines(self.network.kind_of(0, Channel))

    def datums(self, values: Values, count: int) -> dict[str, np.ndarray]:
        return datums(self.network, self.observation, self.typical, values, count)

    def unrouted(self, gauge: Measured, t: np.ndarray, values: Values) -> np.ndarray | None:
        if gauge.quantity != "q" or self.network.is_basin.any():
            return None
        feeds = all_feeds(self.network, values, max(float(self.observation.times[-1]), 1e-3), ROUGH.tolerance)
        reach = self.network.names.index(str(gauge.place["reach"])) if "reach" in gauge.place else 0
        return entering_above(self.network, feeds, reach, gauge.x, t)

    def closed_form(self, quantity: str) -> None:
        return None

    def additions(self, run: Finished) -> Additions:
        return Audit(self._router, run).additions()
