"""Routing on even cells: the reference that the characteristics are compared with."""

import numpy as np

from kwcdf_cli.form import Announce, fallback_caution
from kwcdf_cli.rivers.kernels.signature import Options
from kwcdf_cli.rivers.router import Routed, Router
from kwcdf_cli.rivers.sampler import Reaches
from kwcdf_cli.symbols.observation import Observation


class GridRouter(Router):
    kernel_name = "rivers.weno.finite_volumes"
    on_grid = True

    def __init__(self, observation: Observation, options: Options, announce: Announce, cells: int) -> None:
        super().__init__(observation, options, announce)
        self.cells, self.label = cells, f"WENO on {cells} cells"
        self.caution = fallback_caution(self.label)

    def route(self, reaches: Reaches, inflow: np.ndarray, start: np.ndarray) -> Routed:
        return self._call(reaches, inflow, start, lines=np.empty((3, 0, 3)), scratch=np.zeros((7, self.cells + 4)))
