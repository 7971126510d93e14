"""The characteristics and shocks of one realisation, for drawing."""

import numpy as np

from kwcdf_cli.equations.characteristics.marches import TimeMarch
from kwcdf_cli.symbols.coefficients import Values

_RAYS, _STATIONS = 96, 121  # Dense enough to show a fan, and sparse enough to tell rays apart in a figure.


def wave_diagram(scheme: TimeMarch, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Rays as (x, t), each cut off where a shock swallows it, and the places where that happens."""
    problem = scheme.problem
    rays = scheme.rays(values, _RAYS, _STATIONS)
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
