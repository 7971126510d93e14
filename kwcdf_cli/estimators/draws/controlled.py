"""A sample's distribution, with an emulator as its control variate (Hesterberg and Nelson 1998).

The emulator's CDF is known almost exactly. The draw with the k-th smallest value is given the probability that this
CDF has at the k-th smallest emulated value. Only the draws that the emulator ranks wrongly then leave an error, and
the replicates measure it. So a poor emulator costs precision, but adds no bias.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from kwcdf_cli.estimators.constants import MISSED_SOLVES, SIGNIFICANT
from kwcdf_cli.estimators.draws.emulator import Emulation, bin_position
from kwcdf_cli.estimators.laws.law import BODY, DirectLaw, Sides, replicate_error
from kwcdf_cli.estimators.laws.sample import FEWEST_HITS, Sample

# Few draws are ranked wrongly at any one level, so by luck there may be none. The error is never less than its rms
# over so many neighbours among these probabilities.
_NEIGHBOURS, _POOLED_AT = 7, ndtr(np.linspace(-2.7, 2.7, 55))
_WORTHWHILE = 0.8  # The emulator is used if it cuts the error to this share. Equal errors differ so much by chance.
_BELIEVABLE = 6  # Of the sample's standard errors: a mean that is moved further was moved by a wild emulator.
_LARGEST_CORRECTION = 6  # The draws do not confirm a tail that the emulator changes by a larger factor.


class Controlled(DirectLaw):
    def __init__(self, sample: Sample, emulation: Emulation) -> None:
        self._sample, self._values, self.extent = sample, sample.values, sample.extent
        self._bias = emulation.bias
        self.take_moments(sample)
        order = np.argsort(emulation.at_draws)
        self._emulated = bin_position(emulation.at_draws[order])
        self._weight, self._replicate = emulation.weight[order], emulation.replicate[order]
        edges = np.zeros((sample.groups, 1))
        self._true_sides = (
            np.hstack([edges, emulation.masses.cumsum(axis=1)]),
            np.hstack([emulation.masses[:, ::-1].cumsum(axis=1)[:, ::-1], edges]),
        )
        # By draw in the order of the values: the emulated value of the same rank, and the true probabilities there.
        self._matched = np.interp(_middles(sample.weight), _middles(self._weight), self._emulated)
        bins = np.arange(emulation.masses.shape[1] + 1)
        self._cdf, self._exceedance = (np.interp(self._matched, bins, side.mean(axis=0)) for side in self._true_sides)
        squares = np.pad(self._replicate_error(self.quantiles(_POOLED_AT)) ** 2, _NEIGHBOURS // 2)
        self._pooled_error = np.sqrt(np.convolve(squares, np.ones(_NEIGHBOURS) / _NEIGHBOURS, "valid"))

    def take_moments(self, law: DirectLaw) -> None:
        self.mean, self.mean_stderr, self.std = law.mean, law.mean_stderr, law.std

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        from_above = np.interp(1 - probabilities, self._exceedance[::-1], self._values[::-1])
        return np.where(probabilities > 0.5, from_above, np.interp(probabilities, self._cdf, self._values))

    def _replicate_error(self, levels: np.ndarray) -> np.ndarray:
        sample, levels = self._sample, np.maximum.accumulate(levels)
        matched = np.maximum.accumulate(np.interp(levels, self._values, self._matched))
        index, share = matched.astype(int), matched % 1
        below, above = (side[:, index] * (1 - share) + side[:, index + 1] * share for side in self._true_sides)
        return replicate_error(
            sample.replicate_misses(sample.replicate, sample.weight, np.searchsorted(self._values, levels, "right"))
            - sample.replicate_misses(self._replicate, self._weight, np.searchsorted(self._emulated, matched, "right"))
            + np.where(below[0] < 0.5, below, -above)
        )

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        cdf = np.interp(levels, self._values, self._cdf, left=0, right=1)
        exceedance = np.interp(levels, self._values, self._exceedance, left=1, right=0)
        pooled = np.interp(cdf, _POOLED_AT, self._pooled_error, left=0, right=0)
        floor = self._sample.floors(np.searchsorted(self._values, levels, "right"), MISSED_SOLVES)
        # The bias is in deviations, and is turned into probability as a normal law would turn it.
        score = ndtri(np.clip(np.minimum(cdf, exceedance), 0, 1))
        bias = self._bias * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        errors = np.maximum(self._replicate_error(levels), pooled), floor, bias
        return Sides(cdf, exceedance, np.linalg.norm(errors, axis=0))

    def bounds(self, levels: np.ndarray, sides: Sides) -> np.ndarray:
        """Uneven weights do no harm here, so long as enough draws confirm the emulator."""
        rank, smaller = np.searchsorted(self._values, levels, "right"), sides.smaller
        hits = np.where(sides.cdf < 0.5, rank, len(self._values) - rank)
        drawn = self._sample.sampled_sides(levels).smaller
        is_borne_out = (hits >= FEWEST_HITS) & (
            np.maximum(smaller, drawn) < _LARGEST_CORRECTION * np.minimum(smaller, drawn)
        )
        is_resolved = is_borne_out & (smaller > SIGNIFICANT * sides.stderr)
        return np.maximum(
            self._sample.upper_limit(np.where(is_resolved, np.nan, np.maximum(smaller, drawn))),
            smaller + 2 * sides.stderr,
        )


def _middles(weight: np.ndarray) -> np.ndarray:
    return np.cumsum(weight) - weight / 2


def is_more_precise(law: DirectLaw, rival: DirectLaw) -> bool:
    """Whether a law has smaller errors than its rival over the body of the CDF, by more than luck."""
    levels = np.unique(rival.quantiles(BODY))
    error, rival_error = (np.linalg.norm(each.sampled_sides(levels).stderr) for each in (law, rival))
    return bool(error < _WORTHWHILE * rival_error)


def control_moments(sample: Sample, emulation: Emulation) -> None:
    """Replace the sample's moments by the emulator's plus those of the residuals, if that is more precise."""
    weight, misfit = emulation.weight, emulation.values - emulation.at_draws
    sums = np.bincount(emulation.replicate, weight * (misfit - weight @ misfit))
    spread = replicate_error(sums * len(sums) + emulation.moments[:, 0])
    error = math.hypot(spread, MISSED_SOLVES * weight.max(), emulation.bias)
    mean = emulation.moments[:, 0].mean() + weight @ misfit
    square = emulation.moments[:, 1].mean() + weight @ (emulation.values**2 - emulation.at_draws**2)
    own_error = sample.mean_stderr / emulation.deviation
    if error < _WORTHWHILE * own_error and abs(mean) < _BELIEVABLE * own_error and square > mean**2:
        sample.mean = float(emulation.centre + emulation.deviation * mean)
        sample.mean_stderr = float(emulation.deviation * error)
        sample.std = float(emulation.deviation * np.sqrt(square - mean**2))
