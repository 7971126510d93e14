"""What the ways of routing a reach share: a kernel, and the call that hands it a batch."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from kwcdf_cli.form import Announce
from kwcdf_cli.numerics.compiled import Compiled
from kwcdf_cli.rivers.kernels.signature import Options, Work
from kwcdf_cli.rivers.sampler import Reaches
from kwcdf_cli.symbols.observation import Observation


class Routed(NamedTuple):
    flows: np.ndarray
    """By realisation, place and time."""
    spans: np.ndarray
    """By realisation and place: the peak, its time and the volume passed."""
    outcome: np.ndarray


class Router(ABC):
    label: str
    kernel_name: str
    on_grid = False
    caution = ""
    cells = 0
    """How many even cells it wants, or 0 for cells that follow the reach's changes."""

    def __init__(self, observation: Observation, options: Options, announce: Announce) -> None:
        self._observation, self._options = observation, options
        self.compiled = Compiled(self.kernel_name, announce)

    @abstractmethod
    def route(self, reaches: Reaches, inflow: np.ndarray, start: np.ndarray) -> Routed:
        """Only the realisations whose outcome in `start` is SOLVED are routed."""

    def _call(
        self, reaches: Reaches, inflow: np.ndarray, start: np.ndarray, lines: np.ndarray, scratch: np.ndarray
    ) -> Routed:
        places, times = self._observation.coordinates["x"], self._observation.times
        routed = Routed(
            flows=np.zeros((len(start), len(places), len(times))),
            spans=np.zeros((len(start), len(places), 3)),
            outcome=start.copy(),
        )
        work = Work(*reaches.section_work(), lines=lines, scratch=scratch)
        self.compiled().solve(tuple(reaches.arrays), inflow, tuple(self._options), places, times, tuple(work), *routed)
        return routed
