"""Whether a run is solved at its own tolerance throughout, or on several grids."""

from collections.abc import Sequence

from kwcdf_cli.estimators.interface import Adjustable, Estimate, Question
from kwcdf_cli.estimators.multilevel.ladder import Ladder
from kwcdf_cli.estimators.multilevel.shortened import ShortenedRun, is_dear
from kwcdf_cli.estimators.multilevel.stated import StatedRun, needs_coarse_grids
from kwcdf_cli.estimators.plan import Sampling, estimate


def estimate_multilevel(
    g: Adjustable, sampling: Sampling, questions: Sequence[Question], members: Sequence[float] = ()
) -> Estimate:
    """Makes the usual estimate, unless the solves are dear."""
    is_needed, kind = (is_dear, ShortenedRun) if sampling.is_open else (needs_coarse_grids, StatedRun)
    if g.dimension and not members and is_needed(g, ladder := Ladder(g, sampling.seed), sampling):
        return kind(g, ladder, sampling, questions).estimate()
    return estimate(g, sampling, questions, members)
