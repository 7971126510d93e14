"""A run whose count of solves was stated, and whose solves are dear. It chooses only its grids.

The solver's error is judged against the error of sampling, and not against the size of the values. So a small sample
of a wide distribution needs only a coarse grid.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from kwcdf_cli.estimators.interface import Adjustable, Estimate, Question
from kwcdf_cli.estimators.multilevel.ladder import Ladder
from kwcdf_cli.estimators.multilevel.shortened import Allowance, ShortenedRun, Terms
from kwcdf_cli.estimators.plan import Sampling, estimate
from kwcdf_cli.estimators.solver_error.twins import Twins

_DEAR = 3  # Times the free work.
_OWN_OVER_THIRD = 16  # The work of a solve that refines itself to the default tolerance, over one on the third grid.
_FINEST_FIRST = 3  # A level.
_SCATTER = 0.3  # In standard errors of a plain mean.
_UNNOTICED = 0.3  # Of the error of sampling. So much more widens an error bar by a twentieth.
_SPARED = 1 / 3  # Of the work at the default tolerance: the most for an error that is within the usual aim already.


def _work_at_own_tolerance(ladder: Ladder, sampling: Sampling) -> float:
    """Finds that of the whole budget. It is only estimated where a trial would itself be dear, or all is cheap."""
    guess, free = _OWN_OVER_THIRD * ladder.work(2), Allowance.of(sampling).free_work
    is_worth_trying = len(ladder.pilot) * guess < free < sampling.samples * guess / _DEAR
    return sampling.samples * (ladder.work(None) if is_worth_trying else guess)


def needs_coarse_grids(g: Adjustable, ladder: Ladder, sampling: Sampling) -> bool:
    is_free_to_choose = bool(g.tolerances) and not sampling.tolerance and sampling.samples > len(ladder.pilot)
    return is_free_to_choose and _work_at_own_tolerance(ladder, sampling) > _DEAR * Allowance.of(sampling).free_work


class StatedRun(ShortenedRun):
    def __init__(self, g: Adjustable, ladder: Ladder, sampling: Sampling, questions: Sequence[Question]) -> None:
        super().__init__(g, ladder, sampling, questions)
        self._is_rare = True  # The plan has made whatever search its budget allows.

    def _first_level(self) -> int:
        allowed = _SCATTER / np.sqrt(self._sampling.samples)
        return next((level for level in range(_FINEST_FIRST) if self._scatter(level) < allowed), _FINEST_FIRST)

    def _first_solves(self, level: int | None) -> int:
        return self._sampling.samples

    def _sample(self) -> Estimate:
        g, spent = self._g, self._g.spent
        g.start_again()
        g.shorten(self.terms.loose, self.terms.solves)
        found = estimate(g, self._sampling, self._questions)
        self._ladder.note_work(self.terms.loose, (g.spent - spent) / self.terms.solves)
        return replace(found, law=cache(found.law))

    def _next_terms(self, found: Estimate, twins: Twins | None) -> Terms | None:
        assert twins
        sampled = self._shortfall(twins.applied(False, False))[0]
        steps = self._finer_steps(twins, sampled, self.terms.solves)
        left = sum(variance for variance, _ in steps)
        if left <= (_UNNOTICED * sampled) ** 2:
            return None
        allowed = _work_at_own_tolerance(self._ladder, self._sampling) * (1 if left > 1 else _SPARED)
        return next(self._worthwhile(steps, left + sampled**2, allowed), None)
