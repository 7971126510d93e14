"""The twins of a run whose solves were all made at the solver's own tolerance."""

from collections.abc import Sequence

import numpy as np

from kwcdf_cli.estimators.interface import Checkable, Estimate, Question
from kwcdf_cli.estimators.solver_error.choosing import Candidates
from kwcdf_cli.estimators.solver_error.twins import Repeats, Twins

_SOLVES_PER_TWIN, _FEWEST, _MOST = 16, 8, 128
_SPREAD = 4


def with_second_opinions(g: Checkable, found: Estimate, questions: Sequence[Question]) -> Estimate:
    """The change in a value at another resolution counts as its standard error."""
    candidates = Candidates(g, found.weight)
    count = int(np.clip(len(found.weight) // _SOLVES_PER_TWIN, _FEWEST, _MOST))

    def repeat(normals: np.ndarray, finer: bool) -> Repeats:
        other, tolerance = g.solved_again(normals, finer, other=True)
        values = g.solved_again(normals, finer, other=False)[0] if finer else g.kept_rows(candidates.rows_of(normals))
        return Repeats(values, values, other, values - other, 0 * values, tolerance)

    chosen = candidates.chosen(questions, count, _SPREAD)
    return Twins(candidates, found, questions, candidates.normals(chosen), repeat).applied()
