"""A polynomial surrogate for every output, fitted to a sample by weighted least squares.

It is linear in the leading inputs, and of higher degree along the few axes in which the outputs change most (an active
subspace: Constantine 2015). All outputs share those terms, so one Cholesky factorisation serves them all. Its own
distribution is found from many more draws than could be solved.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from kwcdf_cli.estimators.constants import FEW_AXES, NEGLIGIBLE, POINTS_PER_TERM
from kwcdf_cli.estimators.draws.designs import Replicates

_MOST_TERMS, _HIGHEST_DEGREE = 126, 12
_SOLVES_PER_TERM = 3  # At the least, where the terms are chosen by their leave-one-out error.
_BOUNDED_BEYOND = 4.0  # The polynomial is in tanh(normal / this), so it stays bounded outside the sample.
_OVERFIT = 2.0  # Times the leverage and the squared residual: the bias that is allowed for in the emulator's law.
_STRETCH = 0.4  # The emulator's own draws are u + u^3 * this / dimension, which crowds the tails with smooth weights.
_BINS, _SQUEEZE = 2048, 4.0  # Its law is a histogram, even in x / (|x| + squeeze), for x in deviations.
_DRAWS_FOR_FOCUS, _DRAWS_FOR_OTHERS = 2**14, 2**12  # Its own draws, in each replicate.
_CHUNK = 512  # Draws whose terms fit in the processor's cache.
_BLOCK = 32  # Outputs that are fitted at once.


@dataclass(frozen=True)
class Emulation:
    """Of one output, in deviations from the sample's mean. The first four arrays are by draw."""

    centre: float
    deviation: float
    weight: np.ndarray
    replicate: np.ndarray
    values: np.ndarray
    at_draws: np.ndarray
    """Leave-one-out predictions, so that overfitting cannot hide the residuals."""
    masses: np.ndarray
    """By replicate and bin: the emulator's own law."""
    moments: np.ndarray
    """By replicate: its mean, and its mean square."""
    bias: float
    """How far its law may lie from that of `at_draws`. Every replicate shares that error, so none can show it."""


class Surrogate(NamedTuple):
    """The emulator of some outputs, which are the first axis of the first two arrays."""

    at_solves: np.ndarray
    """Leave-one-out predictions."""
    values: np.ndarray
    """At its own draws, which the next two describe."""
    weight: np.ndarray
    replicate: np.ndarray


def bin_position(deviations: np.ndarray) -> np.ndarray:
    """Places values among the bins of `Emulation.masses`, where bin i runs from i to i + 1."""
    return (deviations / (np.abs(deviations) + _SQUEEZE) + 1) * (_BINS / 2 * (1 - 1e-12))


class WeightedDraws(NamedTuple):
    normals: np.ndarray
    weight: np.ndarray
    replicate: np.ndarray


class Emulator:
    """`normals` are the leading inputs of the draws that were solved, and `column` gives an output's values there."""

    def __init__(
        self, draws: WeightedDraws, column: Callable[[int], np.ndarray], outputs: int, focus: Sequence[int], seed: int
    ) -> None:
        normals, weight, replicate = draws
        self._column, self._outputs, self._focus = column, outputs, list(focus)
        self._weight, self._replicate, self._seed = weight / weight.sum(), replicate, seed
        self._replicates = int(replicate.max()) + 1
        # Halfway between the true weights and equal ones, so that the tails are fitted too.
        self._emphasis = (weight / weight.max())[:, None] ** 0.25
        terms = int(1 / np.sum(self._weight**2)) // POINTS_PER_TERM
        normals = normals[:, : max(terms, FEW_AXES)]
        others = range(0, outputs, -(-outputs // _BLOCK))
        watched = self._standardised([*self._focus, *others])[0]
        importance = np.r_[np.ones(len(self._focus)), np.full(len(others), 1 / len(others))]
        self._axes = self._active_axes(normals, watched * np.sqrt(importance))
        self._powers = _powers(len(self._axes), len(self._axes), _MOST_TERMS)
        if terms < _MOST_TERMS:
            self._powers = self._best_powers(normals, watched, importance)
        self._design = self._emphasis * np.hstack([normals, _curved(normals @ self._axes.T, self._powers)])
        self._factor = _factorised(self._design)
        root = solve_triangular(self._factor[0], self._design.T, lower=True, check_finite=False)
        self._leverage = np.minimum(np.einsum("ij,ij->j", root, root), 1 - 1e-6)[:, None]
        self._own_draws: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        self._of_focus: dict[int, Emulation] = {}
        self._of_block: dict[int, Emulation] = {}
        self._block_start = -1

    def __call__(self, output: int) -> Emulation | None:
        """None for a constant. Neighbours are fitted together, so ask in order."""
        if output in self._focus:
            self._of_focus = self._of_focus or self._fitted(self._focus, _DRAWS_FOR_FOCUS)
            return self._of_focus.get(output)
        if (first := output - output % _BLOCK) != self._block_start:
            self._of_block = self._fitted(range(first, min(first + _BLOCK, self._outputs)), _DRAWS_FOR_OTHERS)
            self._block_start = first
        return self._of_block.get(output)

    def _standardised(self, outputs: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        values = np.column_stack([self._column(output) for output in outputs])
        centre = self._weight @ values
        deviation = np.sqrt(self._weight @ (values - centre) ** 2)
        return (values - centre) / np.where(deviation > 0, deviation, np.inf), centre, deviation

    def _active_axes(self, normals: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The principal axes of some outputs' regression slopes. If those span too few, leading inputs fill in."""
        design = self._emphasis * np.column_stack([normals, np.ones(len(normals))])
        slopes = cho_solve(_factorised(design), design.T @ (self._emphasis * values), check_finite=False)[:-1]
        leading = np.eye(len(slopes), FEW_AXES) / (10 + np.arange(FEW_AXES))
        return np.linalg.svd(np.nan_to_num(np.hstack([slopes, leading])), full_matrices=False)[0][:, :FEW_AXES].T

    def _best_powers(self, normals: np.ndarray, values: np.ndarray, importance: np.ndarray) -> np.ndarray:
        """Chooses the number of axes and the degree that give a small sample the least leave-one-out error."""
        inputs, target, tried = normals.shape[1], self._emphasis * np.nan_to_num(values), []
        most = int(np.clip(len(normals) // _SOLVES_PER_TERM - inputs, 1, _MOST_TERMS))
        for used in range(1, len(self._axes) + 1):
            powers = _powers(len(self._axes), used, most)
            basis = np.linalg.qr(self._emphasis * np.hstack([normals, _curved(normals @ self._axes.T, powers)]))[0]
            for count in np.cumsum(np.bincount(powers.sum(axis=1))):
                own = basis[:, : inputs + count]
                left_out = np.maximum(1 - np.sum(own**2, axis=1, keepdims=True), 1e-6) * self._emphasis
                squares = self._weight @ ((target - own @ (own.T @ target)) / left_out) ** 2
                tried.append((importance @ np.log(squares + NEGLIGIBLE**2), powers[:count]))
        return min(tried, key=lambda own: own[0])[1]

    def _draws(self, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns each replicate's points and their weights. A point has the axes, and one normal for all else."""
        if count not in self._own_draws:
            dimension = len(self._axes) + (self._axes.shape[1] > len(self._axes))
            batches = Replicates("sobol", dimension, self._seed, 21).extend([count] * self._replicates)[1]
            u = np.vstack(list(batches)).reshape(self._replicates, count, dimension)
            stretch = _STRETCH / dimension
            points = u * (1 + stretch * u * u)
            weight = np.prod(np.exp((u * u - points * points) / 2) * (1 + 3 * stretch * u * u), axis=2)
            self._own_draws[count] = list(zip(points, weight / weight.sum(axis=1, keepdims=True), strict=True))
        return self._own_draws[count]

    def _fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients for standardised values; and by output and draw, the leave-one-out predictions."""
        coefficients = cho_solve(self._factor, self._design.T @ (self._emphasis * values), check_finite=False)
        misfit = values - self._design @ coefficients / self._emphasis
        return np.nan_to_num(coefficients), np.nan_to_num(values - misfit / (1 - self._leverage)).T

    def _emulated(self, coefficients: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields each replicate's emulated values, by output and draw, with the weights of the draws."""
        # The linear terms outside the axes add up to one more normal variable.
        slopes, curved = np.split(coefficients, [self._axes.shape[1]])
        along = self._axes @ slopes
        linear = np.vstack([along, np.linalg.norm(slopes - self._axes.T @ along, axis=0)])
        for points, weight in self._draws(count):
            chunks = np.array_split(points[:, : len(along)], -(-count // _CHUNK))
            bent = np.hstack([curved.T @ _curved(chunk, self._powers).T for chunk in chunks])
            yield linear[: points.shape[1]].T @ points.T + bent, weight

    def surrogate(self, outputs: Sequence[int], count: int) -> Surrogate:
        """Fits some outputs, and evaluates them at `count` draws in each replicate."""
        values, centre, deviation = self._standardised(outputs)
        coefficients, at_solves = self._fit(values)
        drawn, weight = map(np.hstack, zip(*self._emulated(coefficients, count), strict=True))
        at_solves, drawn = (centre[:, None] + deviation[:, None] * own for own in (at_solves, drawn))
        return Surrogate(at_solves, drawn, weight, np.arange(self._replicates).repeat(count))

    def _fitted(self, outputs: Sequence[int], count: int) -> dict[int, Emulation]:
        values, centre, deviation = self._standardised(outputs)
        coefficients, at_draws = self._fit(values)
        # The axes were chosen from these very draws, so even a leave-one-out prediction is slightly overfitted.
        bias = _OVERFIT * self._weight @ (self._leverage * (values - at_draws.T) ** 2)
        masses = np.empty((len(outputs), self._replicates, _BINS))
        moments = np.empty((len(outputs), self._replicates, 2))
        for replicate, (found, weight) in enumerate(self._emulated(coefficients, count)):
            moments[:, replicate] = np.transpose([found @ weight, found**2 @ weight])
            for own, bins in zip(masses, bin_position(found).astype(int), strict=True):
                own[replicate] = np.bincount(bins, weight, _BINS)
        return {
            output: Emulation(
                centre[i],
                deviation[i],
                self._weight,
                self._replicate,
                values[:, i],
                at_draws[i],
                masses[i],
                moments[i],
                bias[i],
            )
            for i, output in enumerate(outputs)
            if 0 < deviation[i] < np.inf
        }


def _powers(axes: int, used: int, most: int) -> np.ndarray:
    """Lists the exponents of a polynomial in the first `used` axes, by term and axis and in order of degree. Its total
    degree is the highest that gives at most `most` terms."""
    degree = max(d for d in range(_HIGHEST_DEGREE + 1) if not d or comb(used + d, d) <= most)
    powers = sorted((own for own in product(range(degree + 1), repeat=used) if sum(own) <= degree), key=sum)
    return np.pad(powers, [(0, 0), (0, axes - used)])


def _curved(along: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Evaluates the products of Chebyshev polynomials, by draw and term."""
    each = np.polynomial.chebyshev.chebvander(np.tanh(along.T / _BOUNDED_BEYOND), powers.max())
    terms = each[0].T[powers[:, 0]]
    for polynomials, own in zip(each[1:], powers.T[1:], strict=True):
        terms *= polynomials.T[own]
    return terms.T


def _factorised(design: np.ndarray) -> tuple[np.ndarray, bool]:
    gram = design.T @ design
    return cho_factor(gram + NEGLIGIBLE * np.diag(np.diag(gram)), lower=True, check_finite=False)
