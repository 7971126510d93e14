"""A linear system, solved one Riemann invariant at a time."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from kwcdf_cli.equations.problem import Datum, Problem, System
from kwcdf_cli.equations.scalar import scalar_solver
from kwcdf_cli.errors import InputError
from kwcdf_cli.form import Solution
from kwcdf_cli.numerics.outcomes import FAILURES, NOT_HYPERBOLIC
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Coefficients, K, Values
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.observation import Observation

_WORST_CONDITION = 1e7  # Eigenvectors nearer to parallel would lose half of the digits: the matrix is defective.


class SystemSolver:
    """With A = R diag(speed) L, each w = L u obeys dw/dt + speed dw/dx = L S. One kernel serves them all."""

    def __init__(
        self, system: System, observation: Observation, settings: SolverSettings, announce: Callable[[str], None]
    ) -> None:
        self._system, self._always_alike = system, settings.lone or not system.matrix.free_symbols
        self._columns = [system.states.index(name) for name in observation.quantities]
        speed, *weights = sp.symbols(f"w:{len(system.states) + 1}", real=True)
        # The space keeps these apart from any name that a user can choose.
        self._names = [f" {symbol}" for symbol in (speed, *weights)]
        symbols = system.coefficients.symbols | dict(zip(self._names, (speed, *weights), strict=True))

        def projected(vector: tuple[sp.Expr, ...]) -> Datum:
            return Datum(sp.Add(*(w * v for w, v in zip(weights, vector, strict=True))))

        left, right = (projected(side) if side else None for side in (system.left, system.right))
        invariant = Problem(
            bounds=system.bounds,
            coefficients=Coefficients(symbols, system.coefficients.series),
            flux=(speed * K,),
            source=projected(system.source).value,
            initial=projected(system.initial),
            left=left,
            right=right,
            periodic=system.periodic,
        )
        self._invariant = scalar_solver(invariant, Observation(("k",), observation.coordinates), settings, announce)
        self.schemes = self._invariant.schemes

    @property
    def compile_seconds(self) -> float:
        return self._invariant.compile_seconds

    def solve(self, values: Values, count: int) -> Solution:
        size = len(self._system.states)
        entries = [
            np.broadcast_to(evaluate(entry, self._system.coefficients, values, {}), count)
            for entry in self._system.matrix
        ]
        matrices = np.stack(entries, axis=-1).reshape(count, size, size)
        speeds, right = np.linalg.eig(np.nan_to_num(matrices, posinf=0, neginf=0))
        unfit = (
            speeds.imag.any(axis=1)
            | ~(np.linalg.cond(right) < _WORST_CONDITION)
            | ~np.isfinite(matrices).all(axis=(1, 2))
        )
        if unfit.any() and self._always_alike:
            raise InputError(f"model.flux: {FAILURES[NOT_HYPERBOLIC]}.")
        speeds, right = speeds.real, np.where(unfit[:, None, None], np.eye(size), right.real)
        left = np.linalg.inv(right)
        parts = [
            self._invariant.solve(values | dict(zip(self._names, [speeds[:, i], *left[:, i].T], strict=True)), count)
            for i in range(size)
        ]
        states = np.einsum("nsi,inpt->nspt", right, np.stack([part.values[:, 0] for part in parts]))
        outcome = np.where(unfit, NOT_HYPERBOLIC, np.max([part.outcome for part in parts], axis=0))
        return Solution(
            values=states[:, self._columns], outcome=outcome, scheme=np.max([part.scheme for part in parts], axis=0)
        )
