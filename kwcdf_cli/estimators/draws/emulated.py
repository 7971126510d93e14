"""Distributions that an emulator gives by itself, for a sample too small to give them.

The emulator is treated as one more approximate solver. Its leave-one-out predictions are paired with the solves, and
the correction that is fitted to those pairs carries its errors. An output that it fits poorly is read from the sample.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import gammaincinv, ndtr

from kwcdf_cli.estimators.constants import DEFENSIVE, FEW_INPUTS, FEWEST_REPLICATES, NEGLIGIBLE, SIGNIFICANT
from kwcdf_cli.estimators.draws.emulator import Surrogate
from kwcdf_cli.estimators.draws.mixed import Allocation, MixedDraws
from kwcdf_cli.estimators.draws.proposal import GUARD_WIDTHS, Proposal, guard
from kwcdf_cli.estimators.interface import Estimate, Model
from kwcdf_cli.estimators.laws.columns import Columns, OneColumn, ranks_in
from kwcdf_cli.estimators.laws.law import Law, Sides
from kwcdf_cli.estimators.solver_error.correction import Corrected, fitted

EMULATED = "emulator"
_PLAIN = 0.5  # The share of the solves that is not widened.
_POOR = 0.15  # A misfit, in deviations.
_DRAWS_FOR_FOCUS, _DRAWS_FOR_OTHERS = 2**11, 2**8  # The emulator's own, in each replicate.
_BLOCK = 64  # Outputs.
_UNSEEN = 0.15  # No error is below this share of the heaviest solve's weight: a feature could lie between the solves.
_LEAST_BOUND = 1e-4
_FEWEST_BEYOND = 4  # With fewer solves beyond a level, its chance is only a bound.


def _unreached(solves: int, covers_tails: bool) -> np.ndarray:
    """Returns a 95% bound on the chance of a level, for each count of solves beyond it. The region beyond is taken for
    a half-space, which a widened solve hits more often."""
    distance, widths = np.linspace(8, 0, 161), GUARD_WIDTHS if covers_tails else (1.0,)
    widened = np.mean([ndtr(-distance / width) for width in widths], axis=0)
    hits = solves * (_PLAIN * ndtr(-distance) + (1 - _PLAIN) * widened)
    return np.maximum(np.interp(gammaincinv(np.arange(_FEWEST_BEYOND) + 1, 0.95), hits, ndtr(-distance)), _LEAST_BOUND)


class _Emulated(Columns):
    """The emulator's own draws, trusted only as far as the solves reach."""

    def __init__(self, surrogate: Surrogate, weight: np.ndarray, covers_tails: bool) -> None:
        """`weight` is that of the solves. They cover the tails if every input was widened."""
        super().__init__(surrogate.values, surrogate.weight, surrogate.replicate)
        order, self._floor = np.argsort(surrogate.at_solves), 0.0
        self._solves = ranks_in(self._values, np.take_along_axis(surrogate.at_solves, order, 1), "right")
        heaviest = np.pad(
            weight[order] if covers_tails else np.full(order.shape, weight.max()), [(0, 0), (1, 1)], "edge"
        )
        self._heaviest = np.minimum(
            np.maximum.accumulate(heaviest[:, :-1], axis=1), np.maximum.accumulate(heaviest[:, :0:-1], axis=1)[:, ::-1]
        )
        """By the count of solves below a level: the largest weight on its lighter side."""

        self._unreached = _unreached(len(weight), covers_tails)

    def _reach(self, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many solves lie beyond each rank, and the weight of the heaviest."""
        below = ranks_in(self._solves, rank, "right")
        return np.minimum(below, self._solves.shape[1] - below), np.take_along_axis(self._heaviest, below, 1)

    def _sides(self, rank: np.ndarray) -> Sides:
        sides = super()._sides(rank)
        return sides._replace(stderr=np.hypot(sides.stderr, _UNSEEN * self._reach(rank)[1]))

    def _bounds(self, rank: np.ndarray, sides: Sides) -> np.ndarray:
        beyond, heaviest = self._reach(rank)
        is_resolved = (beyond >= _FEWEST_BEYOND) & (sides.smaller > SIGNIFICANT * sides.stderr)
        limit = np.where(beyond < _FEWEST_BEYOND, self._unreached[np.minimum(beyond, _FEWEST_BEYOND - 1)], 3 * heaviest)
        return np.where(is_resolved, np.nan, sides.smaller + limit)


class EmulatorLed:
    def __init__(self, g: Model, seed: int, focus: Sequence[int]) -> None:
        """Solves go into g's ensemble, which is emptied first. The leading inputs are widened."""
        g.discard()
        wide = Proposal.mixed(guard(np.eye(min(g.dimension, FEW_INPUTS), g.dimension), DEFENSIVE))
        self._g, self._focus = g, list(focus)
        self._draws = MixedDraws(g, wide, Allocation(FEWEST_REPLICATES, _PLAIN), seed, focus)

    def estimate(self, solves: int, reason: str) -> Estimate:
        """Grows the sample to so many solves."""
        draws = self._draws
        draws.grow_to(solves)
        return Estimate(
            method=EMULATED,
            reason=reason,
            weight=draws.weight,
            replicate=draws.replicate,
            law=lambda output: OneColumn(next(self._blocks(range(output, output + 1)))[1]),
            blocks=self._blocks,
            failed_mass=draws.failed_mass,
        )

    def _blocks(self, outputs: range) -> Iterator[tuple[np.ndarray, Law]]:
        every = np.array(outputs)
        focus, others = every[np.isin(every, self._focus)], every[~np.isin(every, self._focus)]
        yield from self._laws(focus, _DRAWS_FOR_FOCUS) if len(focus) else ()
        for start in range(0, len(others), _BLOCK):
            yield from self._laws(others[start : start + _BLOCK], _DRAWS_FOR_OTHERS)

    def _laws(self, outputs: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, Law]]:
        draws, surrogate = self._draws, self._draws.emulator.surrogate(outputs.tolist(), count)
        solved, weight = np.array([draws.column(output) for output in outputs]), draws.weight[draws.used]
        variance = (solved - (solved @ weight)[:, None]) ** 2 @ weight
        ordered = np.sort(solved)
        # A polynomial has no atom, such as a dry bed or a base flow.
        has_atom = np.any(np.diff(ordered) <= NEGLIGIBLE * np.abs(ordered[:, 1:]), axis=1)
        is_fit = ((solved - surrogate.at_solves) ** 2 @ weight < _POOR**2 * variance) & ~has_atom
        if not is_fit.all():
            yield outputs[~is_fit], Columns(solved[~is_fit], weight, draws.replicate[draws.used])
        if is_fit.any():
            own = surrogate._replace(values=surrogate.values[is_fit], at_solves=surrogate.at_solves[is_fit])
            correction = fitted(own.at_solves, solved[is_fit], np.zeros(1, dtype=bool), weight)
            law = _Emulated(own, weight, self._g.dimension <= FEW_INPUTS)
            yield outputs[is_fit], Corrected(law, correction, own.at_solves, weight, {})
