"""One distribution from lines for its body, and from an aimed sample for its tails.

At each level the more precise of the two is reported, with one exception: a sample that found more in a tail than
the lines did is never overruled, since lines can miss what lies across them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kwcdf_cli.estimators.draws.designs import Replicates
from kwcdf_cli.estimators.draws.sampler import MIXED_REPLICATES
from kwcdf_cli.estimators.law import Answer, Law, Sides, tightened
from kwcdf_cli.estimators.mixture import Mixture
from kwcdf_cli.estimators.sample import Sample
from kwcdf_cli.estimators.seam import Model

_TAIL = 0.02  # Nearer to the middle than this, lines that the scouts have vetted are left alone.
_MORE = 3  # Standard errors by which the sample must pass the lines, to have found more.


class TailSample:
    """Draws from a mixture, of which only some outputs are kept. They are no part of the stored ensemble."""

    def __init__(self, g: Model, mixture: Mixture, outputs: Sequence[int], count: int, seed: int) -> None:
        self._replicate, batches = Replicates("sobol", g.dimension, seed, 8).extend(
            [count // MIXED_REPLICATES] * MIXED_REPLICATES
        )
        weights, values = [], []
        for normals in map(mixture.place, batches):
            weights.append(mixture.weights(normals))
            values.append(g(normals)[:, outputs])
        self._weight = np.concatenate(weights)
        self.values = dict(zip(outputs, np.vstack(values).T, strict=True))
        self.failed_mass = float(self._weight[np.isnan(self.values[outputs[0]])].sum() / self._weight.sum())

    def law(self, output: int, searched: Mapping[int, float] | None) -> Sample:
        return Sample(self.values[output], self._weight, self._replicate, searched=searched)


class Spliced:
    def __init__(self, body: Law, tails: Law) -> None:
        self._body, self._tails, self.body = body, tails, body.body
        self.extent = (min(body.extent[0], tails.extent[0]), max(body.extent[1], tails.extent[1]))

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        body, tails = self._body.answer(levels, probabilities), self._tails.answer(levels, probabilities)
        sides, bound = _spliced_sides(body, tails)
        outward = np.sign(probabilities - 0.5) * (tails.quantile - body.quantile)
        taken = (np.minimum(probabilities, 1 - probabilities) < _TAIL) & _prefers_tails(
            outward, body.quantile_stderr, tails.quantile_stderr, body.quantile_resolved, tails.quantile_resolved
        )
        return replace(
            body,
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
    found_more = excess > _MORE * np.hypot(body_error, tail_error)
    return found_more | ~body_resolves | (tail_resolves & (tail_error < body_error))


def _spliced_sides(body: Answer, tails: Answer) -> tuple[Sides, np.ndarray]:
    taken = (body.sides.smaller < _TAIL) & _prefers_tails(
        tails.sides.smaller - body.sides.smaller,
        body.sides.stderr,
        tails.sides.stderr,
        np.isnan(body.bound),
        np.isnan(tails.bound),
    )
    cdf, exceedance, stderr = np.where(taken, tails.sides, body.sides)
    # Order is restored from the outside in, so that no tail is ever lowered.
    lower = cdf < 0.5
    raised = np.where(lower, np.maximum.accumulate(cdf), np.maximum.accumulate(exceedance[::-1])[::-1])
    stderr = np.hypot(stderr, raised - np.where(lower, cdf, exceedance))
    sides = Sides(np.where(lower, raised, 1 - raised), np.where(lower, 1 - raised, raised), stderr)
    return sides, np.maximum(np.where(taken, tails.bound, body.bound), raised)
