"""The characteristics and shocks of one realisation, for drawing."""

import time

import numpy as np

from kwcdf_cli.equations.characteristics.schemes import TimeMarch
from kwcdf_cli.symbols.coefficients import Values

_CURVES, _STATIONS = 96, 121  # Dense enough to show a fan, and sparse enough to tell characteristics apart in a figure.
_STRIDES = (48, 24, 12, 3, 1)  # Every so many characteristics are drawn, and then those between them.
_PATIENCE = 0.5  # Seconds, after which no more are added: each characteristic costs several solves.


def _characteristics(scheme: TimeMarch, values: Values) -> np.ndarray:
    scheme.compiled()
    groups: list[np.ndarray] = []
    for stride in _STRIDES:
        groups.append(
            np.setdiff1d(np.arange(_STRIDES[0] // 2 % stride, _CURVES, stride), np.concatenate([[], *groups]))
        )
    drawn, started = [], time.monotonic()
    for curves in scheme.sample_characteristics(values, [(group + 0.5) / _CURVES for group in groups], _STATIONS):
        drawn.append(curves)
        if time.monotonic() - started > _PATIENCE:
            break
    return np.concatenate(drawn)[np.argsort(np.concatenate(groups[: len(drawn)]))]


def wave_diagram(scheme: TimeMarch, values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Returns characteristics as (x, t), each cut off where a shock swallows it, and the places where that happens."""
    problem = scheme.problem
    curves = _characteristics(scheme, values)
    (low, high), shocks = problem.bounds[0], []
    x, t, beaten = curves[..., 0], curves[..., 1], curves[..., 2] > 0
    if problem.periodic:
        x[:] = low + (x - low) % (high - low)
    gone = np.cumsum(~((low <= x) & (x <= high) & (t <= scheme.horizon)), axis=1) > 0
    for curve, swallowed, left in zip(curves, beaten, gone, strict=True):
        for station in np.flatnonzero(swallowed & ~left)[:1]:
            shocks.append(curve[max(station - 1, 0) : station + 1, :2].mean(axis=0))
            left[station:] = True
    gone[:, 1:] |= np.abs(np.diff(x, axis=1)) > (high - low) / 2
    curves[gone] = np.nan
    return curves[..., :2].copy(), np.array(shocks or [[np.nan, np.nan]])
