"""A distribution whose body comes from one method, and whose tails come from an importance sample.

At each level in a tail, the more precise of the two is reported. But a sample that finds significantly more
probability is never overruled, since the other method may have missed a region.
"""

from dataclasses import replace

import numpy as np

from kwcdf_cli.estimators.constants import RARE, SIGNIFICANT
from kwcdf_cli.estimators.laws.law import Answer, Law, Sides, tightened
from kwcdf_cli.estimators.laws.sample import Sample


def has_better_moments(tails: Sample, body_error: float, body_extent: np.ndarray) -> bool:
    """Whether its mean is more precise than the body's, or owes much to values outside the body's range."""
    beyond = tails.weight @ (tails.values - np.clip(tails.values, *body_extent))
    return bool(tails.mean_stderr < body_error or abs(beyond) > body_error)


class Spliced:
    def __init__(self, body: Law, tails: Sample, always: bool = False) -> None:
        """Joins a body and tails. With `always`, the tails are the sample's even where the body claims to be more
        precise."""
        self._always = always
        self._body, self._tails, self.body = body, tails, body.body
        self.extent = np.array([min(body.extent[0], tails.extent[0]), max(body.extent[1], tails.extent[1])])

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        body, tails = self._body.answer(levels, probabilities), self._tails.answer(levels, probabilities)
        if self._always:
            body = replace(
                body,
                bound=np.where(body.sides.smaller < RARE, 1.0, body.bound),
                quantile_resolved=body.quantile_resolved & (np.minimum(probabilities, 1 - probabilities) >= RARE),
            )
        sides, bound = _spliced_sides(body, tails)
        outward = np.sign(probabilities - 0.5) * (tails.quantile - body.quantile)
        taken = (np.minimum(probabilities, 1 - probabilities) < RARE) & _prefers_tails(
            outward, body.quantile_stderr, tails.quantile_stderr, body.quantile_resolved, tails.quantile_resolved
        )
        return replace(
            tails if has_better_moments(self._tails, body.mean_stderr, self._body.extent) else body,
            smooth=body.smooth,
            sides=sides,
            bound=tightened(sides, bound),
            quantile=np.where(taken, tails.quantile, body.quantile),
            quantile_stderr=np.where(taken, tails.quantile_stderr, body.quantile_stderr),
            quantile_resolved=np.where(taken, tails.quantile_resolved, body.quantile_resolved),
        )


def _prefers_tails(
    excess: np.ndarray,
    body_error: np.ndarray,
    tail_error: np.ndarray,
    body_resolves: np.ndarray,
    tail_resolves: np.ndarray,
) -> np.ndarray:
    found_more = excess > SIGNIFICANT * np.hypot(body_error, tail_error)
    return found_more | ~body_resolves | (tail_resolves & (tail_error < body_error))


def _spliced_sides(body: Answer, tails: Answer) -> tuple[Sides, np.ndarray]:
    taken = (body.sides.smaller < RARE) & _prefers_tails(
        tails.sides.smaller - body.sides.smaller,
        body.sides.stderr,
        tails.sides.stderr,
        np.isnan(body.bound),
        np.isnan(tails.bound),
    )
    cdf, exceedance, stderr = np.where(taken, tails.sides, body.sides)
    # The CDF is made monotone from the outside in, so that no tail is ever lowered.
    lower = cdf < 0.5
    raised = np.where(lower, np.maximum.accumulate(cdf), np.maximum.accumulate(exceedance[::-1])[::-1])
    stderr = np.hypot(stderr, raised - np.where(lower, cdf, exceedance))
    sides = Sides(np.where(lower, raised, 1 - raised), np.where(lower, 1 - raised, raised), stderr)
    return sides, np.maximum(np.where(taken, tails.bound, body.bound), raised)
