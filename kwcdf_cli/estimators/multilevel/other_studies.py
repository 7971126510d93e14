"""How a calibration and a sensitivity study are shortened."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kwcdf_cli.estimators.indices import FEWEST_BLOCKS, PLAIN_PER_FAR, Indices, sobol_indices
from kwcdf_cli.estimators.interface import Adjustable, Estimate, Question, Shortening
from kwcdf_cli.estimators.multilevel.ladder import Ladder, scatter
from kwcdf_cli.estimators.multilevel.shortened import SOLVES_TO_SEARCH, Allowance, ShortenedRun, is_dear
from kwcdf_cli.estimators.plan import LEAST_SHARE, Sampling
from kwcdf_cli.estimators.solver_error.choosing import Candidates
from kwcdf_cli.estimators.solver_error.twins import Twins

_CALIBRATION_WORK = 4  # Times a run's free work, since a calibration must search before it samples.
_INDEX_WORK, _INDEX_SOLVES = 2, 2048  # Times a run's free work; and the fewest solves, if they can be afforded.


def calibration_budget(g: Adjustable, sampling: Sampling) -> tuple[int, Shortening | None]:
    """The solves stay at g's own tolerance, since a posterior cannot be corrected afterwards."""
    if not sampling.is_open or not (work := Ladder(g, sampling.seed).work(None)) > 0:
        return sampling.samples, None
    allowance = Allowance.of(sampling)
    wanted = max(_CALIBRATION_WORK * allowance.free_work / work, SOLVES_TO_SEARCH * (sampling.effort or 1))
    if (solves := int(max(min(wanted, allowance.most_work / work), LEAST_SHARE))) >= sampling.samples:
        return sampling.samples, None
    g.shorten(None, solves)
    return solves, Shortening(loose=None, tight=None, twins=0, work=solves * work)


def indices_multilevel(
    g: Adjustable, groups: Sequence[np.ndarray], questions: Sequence[Question], sampling: Sampling
) -> tuple[Indices, Estimate]:
    """Estimates Sobol' indices, on a coarse grid if the solves are dear.

    A shift or a scaling of an output changes none of its indices, so only its levels need correcting. The scatter that
    is left widens the error bars.
    """
    if not (sampling.is_open and is_dear(g, ladder := Ladder(g, sampling.seed), sampling)):
        return sobol_indices(g, groups, questions, sampling.samples, sampling.seed)
    (loose, tight, _), allowance = ShortenedRun(g, ladder, sampling, questions).terms, Allowance.of(sampling)
    work = ladder.work(loose)
    wanted = max(_INDEX_WORK * allowance.free_work / work, min(_INDEX_SOLVES, allowance.most_work / work))
    # At least enough for two far rows in each block.
    budget = min(max(int(wanted), FEWEST_BLOCKS * 2 * (PLAIN_PER_FAR + 1) * (len(groups) + 2)), sampling.samples)
    g.shorten(loose, budget)
    if loose is None:
        indices, found = sobol_indices(g, groups, questions, budget, sampling.seed)
        return indices, replace(found, shortening=Shortening(None, None, 0, budget * work))
    pilot = ladder.repeater(loose, tight)(ladder.pilot, False)
    shifts = np.nanmean(pilot.best - pilot.raw, axis=0)
    asked = [
        replace(question, thresholds=tuple(level - shift for level in question.thresholds))
        for question, shift in zip(questions, shifts.tolist(), strict=True)
    ]
    indices, found = sobol_indices(g, groups, asked, budget, sampling.seed)
    twins = Twins(Candidates(g, found.weight), found, questions, ladder.pilot, ladder.repeater(loose, tight))
    left = np.hypot(scatter(pilot.raw, pilot.best), scatter(pilot.check, pilot.best))
    targets = [(output, level) for output, q in enumerate(questions) for level in (None, *q.thresholds)]
    shortening = Shortening(loose, tight, len(ladder.pilot), g.spent)
    return _widened(replace(indices, targets=targets), left), replace(twins.applied(), shortening=shortening)


def _widened(indices: Indices, left: np.ndarray) -> Indices:
    """An error of s deviations in an output moves an index S by at most about 2 s sqrt(S (1 - S)) + s^2. Whether a
    level is passed changes in a share of the draws that goes as s itself."""
    size = left[[output for output, _ in indices.targets]]
    is_level = np.array([level is not None for _, level in indices.targets])

    def error(index: np.ndarray, stderr: np.ndarray) -> np.ndarray:
        return np.hypot(stderr, size * np.where(is_level, 1, np.sqrt(np.maximum(index * (1 - index), 0)) + size))

    return replace(
        indices,
        first_stderr=error(indices.first, indices.first_stderr),
        total_stderr=error(indices.total, indices.total_stderr),
    )
