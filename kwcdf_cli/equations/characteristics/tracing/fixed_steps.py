"""The paper's test of its time steps: characteristics sent forward from given points by fixed Shu-Osher steps."""

import numpy as np

from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.numerics.tableaux import STAGE_KEPT, STAGE_TIME
from kwcdf_cli.symbols.coefficients import K, T, X
from kwcdf_cli.symbols.evaluate import evaluate


def march_forward(problem: Problem, x: np.ndarray, end: float, steps: int) -> np.ndarray:
    """Returns rows of x and k at `end`, with nothing random. They are NaN where a step left the flux's domain."""
    known, flux, dt = problem.coefficients, problem.flux[0], end / steps
    rates = known.derivative(flux, K), problem.source - known.derivative(flux, X[0])
    state = np.array([x, evaluate(problem.initial.value, known, {}, {X[0]: x, T: 0.0})])
    for step in range(steps):
        stage = state
        for kept, share in zip(STAGE_KEPT, STAGE_TIME, strict=True):
            point = {X[0]: stage[0], K: stage[1], T: (step + share) * dt}
            stage = kept * state + (1 - kept) * (stage + dt * np.array([evaluate(r, known, {}, point) for r in rates]))
        state = stage
    return np.where(np.isfinite(evaluate(flux, known, {}, {X[0]: state[0], K: state[1], T: end})), state, np.nan)
