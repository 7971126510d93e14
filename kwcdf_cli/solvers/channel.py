"""A channel, by characteristics or by WENO. Its values arrive as arrays, so one kernel serves every channel."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from kwcdf_cli.model.channel import Channel
from kwcdf_cli.model.problem import Observation, Values
from kwcdf_cli.model.reach import Reaches, ReachSampler
from kwcdf_cli.solvers.compiled import Compiled
from kwcdf_cli.solvers.kernels.support import SOLVED, TOO_INTRICATE, UNDEFINED, UNPHYSICAL
from kwcdf_cli.solvers.outcomes import Solution
from kwcdf_cli.solvers.settings import SolverSettings

_BATCH_NUMBERS = 2**21
_MOST_ROWS = 2**23


class ChannelSolver:
    def __init__(self, channel: Channel, observation: Observation, settings: SolverSettings,
                 announce: Callable[[str], None]) -> None:
        self._channel, self._observation, self._settings = channel, observation, settings
        self._places, self._times = observation.coordinates["x"], observation.times
        # A little past the last time, so that the last time lies inside every hydrograph.
        self._horizon = float(self._times[-1]) * (1 + 1e-9) or 1e-9
        self.sampler = ReachSampler(channel, self._places, self._horizon, settings.tolerance)
        self.on_grid = settings.method == "weno"
        self._cells = settings.grid_cells(1) if self.on_grid else 0
        self.label = f"WENO on {self._cells} cells" if self.on_grid else "characteristics marched down the channel"
        self._kernel = Compiled("channel.grid" if self.on_grid else "channel.routing", announce)
        self._stage = Compiled("channel.stage", announce)
        self.schemes = [self]

    @property
    def compile_seconds(self) -> float:
        return self._kernel.seconds + self._stage.seconds

    def solve(self, values: Values, count: int) -> Solution:
        size = max(_BATCH_NUMBERS // self.sampler.numbers_each(self._cells), 1)
        parts = [self._solve({name: rows[start : start + size] for name, rows in values.items()},
                             min(size, count - start)) for start in range(0, count, size)]
        outputs, outcome = (np.concatenate(column) for column in zip(*parts, strict=True))
        outcome[(outcome == SOLVED) & ~np.isfinite(outputs).all(axis=1)] = UNDEFINED
        return Solution(outputs, outcome, np.zeros(count, dtype=int))

    def _solve(self, values: Values, count: int) -> tuple[np.ndarray, np.ndarray]:
        reaches, inflow = self.sampler.along(values, count, self._cells), self.sampler.inflow(values, count)
        # Below this, a negative inflow is rounding, as in sin(pi).
        lowest = -1e-12 * inflow[..., 1].max(axis=1)
        sound = reaches.physical & np.isfinite(lowest) & (inflow[..., 1].min(axis=1) >= lowest)
        flows, spans, outcome = self._route(self._kernel(), reaches, inflow, np.where(sound, SOLVED, UNPHYSICAL))
        found = {"q": flows, "peak_q": spans[..., 0], "peak_time": spans[..., 1], "volume": spans[..., 2]}
        if set(self._observation.quantities) - found.keys():
            depth, area = self.stages(values, np.concatenate([flows, spans[..., :1]], axis=-1))
            found |= {"depth": depth[..., :-1], "peak_depth": depth[..., -1], "k": area[..., :-1],
                      "velocity": np.where(flows > 0, flows / area[..., :-1], 0.0)}
        return np.hstack([found[name].reshape(count, -1) for name in self._observation.quantities]), outcome

    def _route(self, module: ModuleType, reaches: Reaches, inflow: np.ndarray,
               start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        settings, rows = self._settings, 4 * inflow.shape[1] + 2**15
        peaks = any(name.startswith("peak") for name in self._observation.quantities)
        options = (self._horizon, settings.tolerance, settings.dt or 0.0, settings.cfl, self._channel.dry, peaks)
        while True:
            scratch = np.zeros((7, self._cells + 4) if self.on_grid else (64, 4))
            work = (*_section_work(reaches), np.empty((3, 0 if self.on_grid else rows, 3)), scratch)
            flows, spans = (np.zeros((len(start), len(self._places), last)) for last in (len(self._times), 3))
            outcome = start.copy()
            module.solve(reaches.data, inflow, options, self._places, self._times, work, flows, spans, outcome)
            if TOO_INTRICATE not in outcome or (rows := 4 * rows) > _MOST_ROWS:
                return flows, spans, outcome

    def stages(self, values: Values, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depths and areas that carry flows given by realisation, observed place and one more axis."""
        reaches, depth, area = self.sampler.at_places(values, len(flows)), np.empty_like(flows), np.empty_like(flows)
        self._stage().solve(reaches.data, *_section_work(reaches), flows, depth, area)
        return depth, area


def _section_work(reaches: Reaches) -> tuple[np.ndarray, np.ndarray]:
    return np.empty(reaches.cells_and_layers), np.empty((reaches.cells_and_layers[0], 3))
