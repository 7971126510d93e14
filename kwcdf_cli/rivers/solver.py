"""A channel's observed quantities. Its values arrive as arrays, so one kernel serves every channel."""

from functools import partial

import numpy as np

from kwcdf_cli.form import Announce, Solution, first_to_vouch
from kwcdf_cli.numerics.outcomes import SOLVED, UNPHYSICAL
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.channel import Channel
from kwcdf_cli.rivers.kernels.signature import PASSED, PEAK, PEAK_TIME, Options
from kwcdf_cli.rivers.kinematic.ray_router import RayRouter
from kwcdf_cli.rivers.ratings import Ratings
from kwcdf_cli.rivers.router import Router
from kwcdf_cli.rivers.sampler import ReachSampler, sections_at
from kwcdf_cli.rivers.weno.grid_router import GridRouter
from kwcdf_cli.symbols.coefficients import Values, some_rows
from kwcdf_cli.symbols.observation import Observation

_BATCH_NUMBERS = 2**21  # Reaches are sampled 16 MB at a time.
_ROUNDING = 1e-12  # Of the largest inflow: a negative one this small is rounding, as in sin(pi).


class ChannelSolver:
    def __init__(
        self, channel: Channel, observation: Observation, settings: SolverSettings, announce: Announce
    ) -> None:
        self._quantities = observation.quantities
        # A little past the last time, so that the last time lies inside every hydrograph.
        horizon = float(observation.times[-1]) * (1 + 1e-9) or 1e-9
        self.sampler = ReachSampler(channel, observation.coordinates["x"], horizon, settings.tolerance)
        options = Options(
            horizon=horizon,
            tolerance=settings.tolerance,
            dt=settings.dt or 0.0,
            cfl=settings.cfl,
            dry=channel.dry,
            peaks=any(name.startswith("peak") for name in observation.quantities),
            level=self.sampler.level,
            moving=self.sampler.moving,
        )
        self.schemes: list[Router] = [GridRouter(observation, options, announce, settings.grid_cells(1))]
        if settings.method != "weno":
            self.schemes.insert(0, RayRouter(observation, options, announce))
        self._ratings, self._places = Ratings(announce), observation.coordinates["x"][None]

    @property
    def compile_seconds(self) -> float:
        return sum(router.compiled.seconds for router in self.schemes) + self._ratings.seconds

    def solve(self, values: Values, count: int) -> Solution:
        return first_to_vouch([partial(self._solve, router) for router in self.schemes], values, count)

    def _solve(self, router: Router, values: Values, count: int) -> tuple[np.ndarray, np.ndarray]:
        size = max(_BATCH_NUMBERS // self.sampler.numbers_each(router.cells), 1)
        starts = range(0, count, size)
        parts = [
            self._route(router, some_rows(values, slice(start, start + size)), min(size, count - start))
            for start in starts
        ]
        outputs, outcome = map(np.concatenate, zip(*parts, strict=True))
        return outputs, outcome

    def _route(self, router: Router, values: Values, count: int) -> tuple[np.ndarray, np.ndarray]:
        reaches, inflow = self.sampler.along(values, count, router.cells), self.sampler.inflow(values, count)
        lowest = -_ROUNDING * inflow[..., 1].max(axis=1)
        sound = reaches.physical & np.isfinite(lowest) & (inflow[..., 1].min(axis=1) >= lowest)
        flows, spans, outcome = router.route(reaches, inflow, np.where(sound, SOLVED, UNPHYSICAL))
        found = {
            "q": flows,
            "peak_q": spans[..., PEAK],
            "peak_time": spans[..., PEAK_TIME],
            "volume": spans[..., PASSED],
        }
        if set(self._quantities) - found.keys():
            sections = sections_at(self.sampler.channel, values, count, self._places)
            depth, area = self._ratings.stages(sections, np.concatenate([flows, spans[..., PEAK, None]], axis=-1))
            found |= {
                "depth": depth[..., :-1],
                "peak_depth": depth[..., -1],
                "k": area[..., :-1],
                "velocity": np.where(flows > 0, flows / area[..., :-1], 0.0),
            }
        return np.hstack([found[name].reshape(count, -1) for name in self._quantities]), outcome
