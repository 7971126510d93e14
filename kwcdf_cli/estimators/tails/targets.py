"""Which thresholds and quantiles are rare enough to be aimed at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kwcdf_cli.estimators.constants import ROUNDING
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.laws.law import DirectLaw


@dataclass(frozen=True)
class Target:
    """The event that an output lies above a level (side +1), or at or below it (side -1).

    A quantile has a `probability`, and its level is only the latest guess.
    """

    output: int
    side: int
    level: float
    probability: float | None = None

    def margin(self, values: np.ndarray) -> np.ndarray:
        """Measures how far each realisation is into the event. A failed solve is never in it."""
        own = values[:, self.output]
        return np.where(np.isnan(own), -np.inf, self.side * (own - self.level))

    def holds(self, values: np.ndarray) -> np.ndarray:
        margin = self.margin(values)
        return margin > 0 if self.side > 0 else margin >= 0


def rare_targets(questions: Sequence[Question], pilot: Callable[[int], DirectLaw], rare: float) -> list[Target]:
    """Those whose probability is below `rare`, by a first estimate of each output's law."""
    targets = []
    for output, question in enumerate(questions):
        far = [p for p in question.quantiles if min(p, 1 - p) < rare]
        if not (question.thresholds or far):
            continue
        law, levels = pilot(output), np.sort(question.thresholds)
        cdf, exceedance, _ = law.sides(levels)
        for level, below, above in zip(levels, cdf, exceedance, strict=True):
            if min(below, above) < rare:
                targets.append(
                    Target(output=output, side=1 if above < below else -1, level=level + ROUNDING * abs(level))
                )
        for p, level in zip(far, law.quantiles(np.array(far)), strict=True):
            targets.append(
                Target(output=output, side=1 if p > 0.5 else -1, level=float(level), probability=min(p, 1 - p))
            )
    return targets
