"""The states that the initial line and the two boundaries send into a one-dimensional domain."""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.kernels.breakpoints import INITIAL, LEFT
from kwcdf_cli.equations.kernels.realisation import Setup

from ...kernels.model import (
    LINEAR,
    MARCH_IN_X,
    NONNEGATIVE,
    celerity,
    curvature,
    initial_state,
    left_state,
    right_state,
)

_MOST_NEWTON_STEPS = 60
_RUNAWAY = 1e3  # A sonic state this many times further off than the curvature suggests is an asymptote.


@kernel
def data_state(kind: int, at: float, p: ndarray, setup: Setup) -> float:
    """The state at a place on the initial line, or at a time on a boundary.

    A boundary value whose waves point outward cannot be imposed (Bardos, le Roux and Nedelec 1979). It acts as the
    sonic state, at which dq/dk = 0, and that is found by Newton's method.
    """
    if kind == INITIAL:
        return initial_state(at, 0.0, 0.0, 0.0, p)
    if kind == LEFT:
        x, inward, k = setup.low[0], 1.0, left_state(setup.low[0], 0.0, 0.0, at, p)
    else:
        x, inward, k = setup.high[0], -1.0, right_state(setup.high[0], 0.0, 0.0, at, p)
    if LINEAR or MARCH_IN_X:
        return k
    speed = celerity(k, x, 0.0, 0.0, at, p)[0]
    if not speed * inward < 0.0:
        return k
    sonic = k
    for _ in range(_MOST_NEWTON_STEPS):
        residual = celerity(sonic, x, 0.0, 0.0, at, p)[0]
        if abs(residual) <= 1e-13 * abs(speed):
            return sonic if abs(sonic - k) * abs(curvature(k, x, 0.0, 0.0, at, p)) < _RUNAWAY * abs(speed) else k
        sonic -= residual / curvature(sonic, x, 0.0, 0.0, at, p)
        if NONNEGATIVE and sonic < 0.0:
            sonic = 0.0
    return k
