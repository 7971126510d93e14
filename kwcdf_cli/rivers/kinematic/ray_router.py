"""Routing along characteristics, with as much room for the hydrographs as they turn out to need."""

import numpy as np

from kwcdf_cli.numerics.outcomes import TOO_INTRICATE
from kwcdf_cli.rivers.router import Routed, Router
from kwcdf_cli.rivers.sampler import Reaches

_SPARE_ROWS = 2**15  # Enough for all but the most ragged floods.
_MOST_ROWS = 2**23  # Three hydrographs of this length take 600 MB.


class RayRouter(Router):
    label = "characteristics marched down the channel"
    kernel_name = "rivers.kinematic.routing"

    def route(self, reaches: Reaches, inflow: np.ndarray, start: np.ndarray) -> Routed:
        rows = 4 * inflow.shape[1] + _SPARE_ROWS
        while True:
            routed = self._call(reaches, inflow, start, lines=np.empty((3, rows, 3)), scratch=np.zeros((64, 4)))
            rows *= 4
            if TOO_INTRICATE not in routed.outcome or rows > _MOST_ROWS:
                return routed
