"""The characteristics and shocks of one realisation, for drawing."""

from dataclasses import replace

import numpy as np

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.model.problem import Problem, Values
from kwcdf_cli.solvers.characteristics import TimeMarch
from kwcdf_cli.solvers.scheme import pack
from kwcdf_cli.store.result import Result

_RAYS, _STATIONS = 96, 121


def with_wave_diagram(result: Result, g: Evaluator) -> Result:
    response = g.response
    scheme, problem = response.solver.schemes[g.scheme_counts.most_common(1)[0][0]], response.experiment.problem
    if not (isinstance(scheme, TimeMarch) and isinstance(problem, Problem)):
        return result
    rays, shocks = _wave_diagram(scheme, problem, response.inputs.realise(np.zeros((1, g.dimension))))
    return replace(result, rays=rays, shocks=shocks)


def _wave_diagram(scheme: TimeMarch, problem: Problem, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Rays as (x, t), each cut off where a shock swallows it, and the places where that happens."""
    rays = scheme.rays(pack(problem.coefficients, values, 1)[0], _RAYS, _STATIONS)
    (low, high), shocks = problem.bounds[0], []
    x, t, beaten = rays[..., 0], rays[..., 1], rays[..., 2] > 0
    if problem.periodic:
        x[:] = low + (x - low) % (high - low)
    gone = np.cumsum(~((low <= x) & (x <= high) & (t <= scheme.horizon)), axis=1) > 0
    for ray, swallowed, left in zip(rays, beaten, gone, strict=True):
        for station in np.flatnonzero(swallowed & ~left)[:1]:
            shocks.append(ray[max(station - 1, 0) : station + 1, :2].mean(axis=0))
            left[station:] = True
    gone[:, 1:] |= np.abs(np.diff(x, axis=1)) > (high - low) / 2
    rays[gone] = np.nan
    return rays[..., :2].copy(), np.array(shocks or [[np.nan, np.nan]])
