"""Sobol' indices by picking and freezing: two samples A and B, and for each group of inputs, A with that group from B.

    first = E[f(B) (f(AB) - f(A))] / variance    (Saltelli)
    total = E[(f(AB) - f(A))²] / 2 / variance    (Jansen)

All points come from one scrambled Sobol sequence. The errors come from the spread between its blocks, as if those were
independent. They fill each other's holes, so the true errors are no larger, and for a smooth output smaller.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.law import replicate_error
from kwcdf_cli.estimators.sample import FEWEST_HITS, Sample
from kwcdf_cli.estimators.seam import Estimate, Model, Question

FEWEST_BLOCKS, SMALLEST_BLOCK = 8, 4
_STILL = 1e-9  # An output whose deviation is below this share of its size does not vary.


@dataclass(frozen=True)
class Indices:
    """Arrays by group and target, NaN where there is too little variation to share out."""

    targets: list[tuple[int, float | None]]
    """An output, and a level if the target is whether that is passed."""
    first: np.ndarray
    first_stderr: np.ndarray
    total: np.ndarray
    total_stderr: np.ndarray


def _ratio(parts: np.ndarray, variances: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From means by block."""
    ratio = parts.mean(axis=0) / variances.mean(axis=0)
    error = replicate_error(parts - ratio * variances[:, None]) / variances.mean(axis=0)
    return ratio, np.maximum(error, floor)


def sobol_indices(
    g: Model, groups: Sequence[np.ndarray], questions: Sequence[Question], budget: int, seed: int
) -> tuple[Indices, Estimate]:
    """Also the distributions, from A and B. `groups` holds the columns of each."""
    affordable = budget // (len(groups) + 2)
    size = 2 ** int(np.log2(affordable / FEWEST_BLOCKS))
    blocks, stream = affordable // size, sobol(2 * g.dimension, np.random.default_rng([seed, 18]))
    targets = [(output, level) for output, q in enumerate(questions) for level in (None, *q.thresholds)]
    outputs, levels = np.array(targets, dtype=float).T

    def measured(values: np.ndarray) -> np.ndarray:
        own = values[:, outputs.astype(int)]
        return np.where(np.isnan(levels) | np.isnan(own), own, own > levels)

    firsts, totals = np.empty((2, blocks, len(groups), len(targets)))
    means, squares, centre = *np.empty((2, blocks, len(targets))), None
    for block in range(blocks):
        points = np.vstack(list(stream(size)))
        a, b = points[:, 0::2], points[:, 1::2]
        both = measured(g.keep([np.vstack([a, b])], 0))
        centre = both.mean(axis=0) if centre is None else centre
        (at_a, at_b), both = np.split(both - centre, 2), both - centre
        means[block], squares[block] = both.mean(axis=0), np.square(both).mean(axis=0)
        for index, columns in enumerate(groups):
            mixed = a.copy()
            mixed[:, columns] = b[:, columns]
            change = measured(g(mixed)) - centre - at_a
            g.check_failures(float(np.isnan(change[:, 0]).mean()), 0)
            firsts[block, index], totals[block, index] = (
                (at_b * change).mean(axis=0),
                np.square(change).mean(axis=0) / 2,
            )
    assert centre is not None
    variances, count = squares - means.mean(axis=0) ** 2, 2 * size * blocks
    variance, is_level = variances.mean(axis=0), ~np.isnan(levels)
    varies = np.where(is_level, variance * count >= 2 * FEWEST_HITS, variance > (_STILL * centre) ** 2)
    # Whether a level is passed changes by whole draws, so no error is less than one of those.
    floor = np.where(is_level, 1 / (variance * count), 0.0)
    found = (np.where(varies, array, np.nan) for parts in (firsts, totals) for array in _ratio(parts, variances, floor))
    weight, replicate = np.full(count, 1 / count), np.repeat(np.arange(blocks), 2 * size)
    estimate = Estimate(
        method="sobol",
        reason="as configured",
        weight=weight,
        replicate=replicate,
        law=lambda output: Sample(g.kept(output), weight, replicate),
    )
    return Indices(targets, *found), estimate
