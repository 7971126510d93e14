"""Sobol' indices by the pick-freeze method.

There are two samples, A and B, and for each group of inputs a third, AB, which is A with that group taken from B.

    first = E[f(B) (f(AB) - f(A))] / variance    (Saltelli and others 2010)
    total = E[(f(AB) - f(A))²] / 2 / variance    (Jansen 1999)

All points come from one scrambled Sobol sequence. The errors come from the spread between its blocks, as if those were
independent. Their errors tend to cancel, so the true errors are no larger, and for a smooth output smaller.

A rare cause can hold most of the variance, and plain points would never meet it. So each block has some more points,
in which one input lies far out. All are weighted by the balance heuristic (Veach and Guibas 1995).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.constants import FEW_AXES, MANY_OUTPUTS, NEGLIGIBLE
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.interface import Estimate, Model, Question
from kwcdf_cli.estimators.laws.columns import sample_blocks
from kwcdf_cli.estimators.laws.law import replicate_error
from kwcdf_cli.estimators.laws.sample import FEWEST_HITS, Sample

FEWEST_BLOCKS, SMALLEST_BLOCK = 8, 4
PLAIN_PER_FAR = 8  # Rows of a block, for each row that has one input far out.
_NEAR, _FAR = 3.0, 6.5  # Deviations, between which a far input is spread evenly.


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
    """A ratio of means over the blocks, and its standard error by the delta method."""
    ratio = parts.mean(axis=0) / variances.mean(axis=0)
    error = replicate_error(parts - ratio * variances[:, None]) / variances.mean(axis=0)
    return ratio, np.maximum(error, floor)


def _blocks(
    dimension: int, groups: Sequence[np.ndarray], size: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """A, B and the weight of each row, for `size` plain rows and their far ones."""
    plain, extra = (sobol(2 * dimension + far, np.random.default_rng([seed, 18, *[1] * far])) for far in (0, 1))
    # Only the leading few of a group's normals are sent far out.
    leading = np.concatenate([np.sort(columns)[:FEW_AXES] for columns in groups])
    watched, count = np.r_[2 * leading, 2 * leading + 1], size // PLAIN_PER_FAR
    density = count / (2 * len(watched) * (_FAR - _NEAR))
    while True:
        far = np.vstack([np.empty((0, 2 * dimension + 1)), *extra(count)])
        # One more normal chooses the input, its sign and its distance.
        tail, along = np.divmod(np.minimum(ndtr(far[:, 0]), 1 - 1e-12) * 2 * len(watched), 1)
        which, is_upper = np.divmod(tail.astype(int), 2)
        far[np.arange(count), 1 + watched[which]] = (2 * is_upper - 1) * (_NEAR + along * (_FAR - _NEAR))
        points = np.vstack([*plain(size), far[:, 1:]])
        out = np.abs(points[:, watched])
        weight = 1 / (
            size + np.sum(((_NEAR <= out) & (out <= _FAR)) * density * np.sqrt(2 * np.pi) * np.exp(out**2 / 2), axis=1)
        )
        yield points[:, 0::2], points[:, 1::2], weight / weight.sum()


def sobol_indices(
    g: Model, groups: Sequence[np.ndarray], questions: Sequence[Question], budget: int, seed: int
) -> tuple[Indices, Estimate]:
    """Estimates the indices, and the distributions from the samples A and B. `groups` holds the columns of each
    input."""
    affordable = budget // (len(groups) + 2)
    size = 2 ** int(np.log2(max(affordable / FEWEST_BLOCKS / (1 + 1 / PLAIN_PER_FAR), SMALLEST_BLOCK)))
    blocks = affordable // (size + size // PLAIN_PER_FAR)
    targets = [(output, level) for output, q in enumerate(questions) for level in (None, *q.thresholds)]
    outputs, levels = np.array(targets, dtype=float).T

    def measured(values: np.ndarray) -> np.ndarray:
        own = values[:, outputs.astype(int)]
        return np.where(np.isnan(levels) | np.isnan(own), own, own > levels)

    firsts, totals = np.empty((2, blocks, len(groups), len(targets)))
    means, squares, centre = *np.empty((2, blocks, len(targets))), None
    weights, failed = [], 0.0
    for block, (a, b, weight) in enumerate(islice(_blocks(g.dimension, groups, size, seed), blocks)):
        both = measured(g.keep([np.vstack([a, b])], 2 * (len(a) - size)))
        centre = np.nanmean(both[:size], axis=0) if centre is None else centre
        at_a, at_b = np.split(both - centre, 2)
        weights += [weight, weight]
        is_lost = np.isnan(at_a[:, 0] + at_b[:, 0])
        at_a[is_lost] = at_b[is_lost] = 0
        means[block], squares[block] = weight @ (at_a + at_b) / 2, weight @ (at_a**2 + at_b**2) / 2
        for index, columns in enumerate(groups):
            mixed = a.copy()
            mixed[:, columns] = b[:, columns]
            change = measured(g(mixed)) - centre - at_a
            is_lost |= np.isnan(change[:, 0])
            change[is_lost] = 0
            firsts[block, index], totals[block, index] = weight @ (at_b * change), weight @ change**2 / 2
        failed += weight @ is_lost / blocks
        g.check_failures(failed)
    assert centre is not None
    variances, count = squares - means.mean(axis=0) ** 2, 2 * size * blocks
    variance, is_level = variances.mean(axis=0), ~np.isnan(levels)
    varies = np.where(is_level, variance * count >= 2 * FEWEST_HITS, variance > (NEGLIGIBLE * centre) ** 2)
    variances[:, ~varies] = np.nan
    # Whether a level is passed changes by whole draws, so no error is less than one of those.
    floor = is_level / (variances.mean(axis=0) * count)
    found = (array for parts in (firsts, totals) for array in _ratio(parts, variances, floor))
    weight, replicate = np.concatenate(weights) / (2 * blocks), np.repeat(np.arange(blocks), 2 * len(weights[0]))
    estimate = Estimate(
        method="sobol",
        reason="as configured",
        weight=weight,
        replicate=replicate,
        failed_mass=float(failed),
        law=lambda output: Sample(g.kept(output), weight, replicate),
        blocks=sample_blocks(g.kept, weight, replicate) if g.outputs > MANY_OUTPUTS else None,
    )
    return Indices(targets, *found), estimate
