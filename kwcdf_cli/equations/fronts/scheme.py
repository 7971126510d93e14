"""The scheme that tracks fronts, and the problems that it can take."""

import numpy as np

from kwcdf_cli.equations.breakpoint_tables import FEW_KNOTS, Row
from kwcdf_cli.equations.fronts.work import Chain, Curves, FrontWork
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.equations.scheme import ModelScheme
from kwcdf_cli.symbols.coefficients import X

# Only the pages that are used take memory. A realisation that needs more goes on to a grid.
_MOST_FRONTS, _MOST_STAIRS, _MOST_SAMPLES = 2**18, 2**19, 2**20
_MOST_RUNS, _DEEPEST = 4096, 64


class FrontTracker(ModelScheme):
    label = "front tracking"
    kernel_name = "equations.fronts.tracking"

    @staticmethod
    def suits(problem: Problem) -> bool:
        """Every front stops at every joint, so the many cells of a field are left to a grid."""
        is_field = any(len(knots) > FEW_KNOTS for knots in problem.coefficients.knots_in(problem.flux, X[0]))
        return len(problem.flux) == 1 and problem.source == 0 and problem.is_stepwise and not is_field

    def breakpoint_rows(self) -> list[Row]:
        return self.rows_with_data(self.survey(self.equation))

    def work_space(self, breakpoints: np.ndarray) -> FrontWork:
        curves = Curves(
            k=np.empty(_MOST_SAMPLES),
            q=np.empty(_MOST_SAMPLES),
            runs=np.empty((_MOST_RUNS, 3), dtype=np.int64),
            parts=np.empty((4 * FEW_KNOTS, 5), dtype=np.int64),
            pending=np.empty((_DEEPEST, 2)),
        )
        chain = Chain(
            fronts=np.empty((_MOST_FRONTS, 6)),
            links=np.empty((_MOST_FRONTS, 3), dtype=np.int64),
            meetings=np.empty((2 * _MOST_FRONTS, 2)),
            tally=np.zeros(4, dtype=np.int64),
        )
        return FrontWork(
            curves=curves, chain=chain, stairs=np.empty((3, _MOST_STAIRS, 2)), steps=np.zeros((3, 2), dtype=np.int64)
        )
