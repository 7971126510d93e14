"""An estimate, corrected and widened by what its twins show.

An error can act on a chance in three ways. It can shift the values beside the level, which `correction` allows for. It
can move the place at which the output jumps across the level, as from one crest to another. And it can scatter a
plateau that lies on the level itself, such as the capacity of a diversion.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.estimators.constants import NEGLIGIBLE
from kwcdf_cli.estimators.interface import Estimate, Question
from kwcdf_cli.estimators.laws.law import Law
from kwcdf_cli.estimators.solver_error.choosing import Candidates
from kwcdf_cli.estimators.solver_error.correction import Corrected, Correction, fitted, own_error

_MOST_EXAMINED = 4  # Jumps, and plateaus. Each takes further solves.
_FEWEST_FOR_JUMPS = 32  # Among fewer realisations, any gap may be chance.
_PLATEAU = 20  # It holds so many times more probability than an equally wide band above it.
_FEWEST_ON_A_PLATEAU = 4  # Fewer realisations may lie close together by chance.
_TOLERANCES_IN_A_TIE = 3
_ROUGH = 1e-4  # In deviations. A solver that errs by less does not move the edge of an atom.
_SAMPLED = 1024  # Realisations by which the moments are corrected.


class Repeats(NamedTuple):
    """Some realisations at several resolutions. The arrays are by realisation and output."""

    raw: np.ndarray
    """At the resolution of the ensemble."""
    best: np.ndarray
    check: np.ndarray
    """At the resolution by which the best is judged."""
    error: np.ndarray
    """The standard error of the best, with the sign of its last change."""
    least_error: np.ndarray
    tolerance: float
    """That of the best."""


Repeat = Callable[[np.ndarray, bool], Repeats]
"""Solves some normals again; and if told to, more finely than usual."""


class Twins:
    def __init__(
        self,
        candidates: Candidates,
        found: Estimate,
        questions: Sequence[Question],
        normals: np.ndarray,
        repeat: Repeat,
    ) -> None:
        self._candidates, self._found, self._questions, self._repeat = candidates, found, questions, repeat
        every = repeat(normals, False)
        solved = ~np.isnan(every.raw + every.error)[:, 0]
        self._normals, (self._raw, self._best, self._signed, self._least) = (
            normals[solved],
            (own[solved].T.copy() for own in (every.raw, every.best, every.error, every.least_error)),
        )
        """By output and twin."""
        self.error = np.hypot(self._signed, self._least)
        self._is_exact = np.abs(self._best - self._raw) + self.error <= NEGLIGIBLE * np.abs(self._raw)
        self._jumps: dict[tuple[int, float], np.ndarray] = {}
        """By output and level: the probability that the correction leaves on the wrong side, and that the best may."""
        self._unseen: dict[tuple[int, float], float] = {}
        self._plateaus = 0
        for output, question in enumerate(questions if solved.any() else []):
            for level in question.thresholds:
                self._settle_plateau(output, level)
                self._examine_jump(output, level)

    @property
    def has_edge(self) -> bool:
        """Whether some level lies at the edge of an atom."""
        return any(self._unseen.values())

    def correction(self, outputs: np.ndarray | int, of_fit: bool = True, own: bool = True) -> Correction:
        """The flags say which of its errors count."""
        raw, is_exact, is_averaged = self._raw[outputs], self._is_exact[outputs], self._normals.shape[1] > 1
        correction = fitted(raw, self._best[outputs], is_exact, is_averaged=is_averaged)
        left = own_error(raw, self._signed[outputs], self._least[outputs], is_exact, is_averaged)
        return replace(correction, error=np.hypot(of_fit * correction.error, own * left))

    def _settle_plateau(self, output: int, level: float) -> None:
        """Values that finer solves cannot tell from a level are taken to lie on it, and so do not pass it."""
        raw, best, error = self._raw[output], self._best[output], self.error[output]
        reach = 2 * (np.abs(best - raw) + error)
        in_doubt = (np.abs(best - level) <= reach) & ~self._is_exact[output]
        if not in_doubt.any() or self._plateaus == _MOST_EXAMINED:
            return
        width, values, weight = reach[in_doubt].max(), self._candidates.column(output), self._candidates.weight
        on_it, above = (np.abs(values - level - away * width) <= width for away in (0, 2))
        near = np.flatnonzero(np.abs(raw - level) <= width)
        is_crowded = weight @ on_it > _PLATEAU * (weight @ above) and on_it.sum() >= _FEWEST_ON_A_PLATEAU
        # A coarse grid may scatter a plateau widely. The twins then show it, by gathering on the level.
        is_gathered = np.sum(_PLATEAU * np.abs(best - level) < raw - level) >= _FEWEST_ON_A_PLATEAU
        if not ((is_crowded or is_gathered) and len(near)):
            return
        self._plateaus += 1
        # The largest overshoots may lie beyond all the twins, so some are solved again too.
        beyond = self._candidates.above(output, level + width)
        finer = self._repeat(np.vstack([self._normals[near], self._candidates.normals(beyond)]), True)
        tie = min(
            2 * np.abs(finer.error[: len(near), output]).max(),
            _TOLERANCES_IN_A_TIE * finer.tolerance * max(abs(level), raw.std()),
        )
        on_level, also = np.split(np.logical_and.accumulate(finer.best[:, output] <= level + tie), [len(near)])
        if on_level.all():
            ties = near[raw[near] >= min(level, raw[near].max())]
            raw[ties], best[ties], error[ties], self._is_exact[output, ties] = level, level, 0, True
            raw[ties[-1]] = np.r_[level, values[values <= level + width], values[beyond[also]]].max()

    def _examine_jump(self, output: int, level: float) -> None:
        if len(self._jumps) == _MOST_EXAMINED or len(self._candidates.rows) < _FEWEST_FOR_JUMPS:
            return
        raw_level = float(self.correction(output).inverse(np.array([level]))[0])
        chosen, masses = self._candidates.at_a_jump(output, raw_level)
        if self.error[output].max() > _ROUGH * self._raw[output].std() and not len(chosen):
            self._unseen[output, level] = self._candidates.unseen_at_an_edge(output, raw_level)
        if len(chosen):
            again = self._repeat(self._candidates.normals(chosen), False)
            best, check = (own[:, output] > level for own in (again.best, again.check))
            flipped = np.array([best != (again.raw[:, output] > raw_level), best != check])
            self._jumps[output, level] = (flipped & ~np.isnan(again.error[:, output])) @ masses

    def _corrected(self, law: Law, outputs: np.ndarray | int, of_fit: bool, own: bool) -> Law:
        each, some = np.ravel(outputs).tolist(), slice(None, None, len(self._candidates.rows) // _SAMPLED + 1)
        values = np.reshape([self._candidates.column(output)[some] for output in each], (*np.shape(outputs), -1))
        flips = {
            level: np.linalg.norm(
                [
                    np.r_[
                        self._jumps.get((output, level), np.zeros(2)) * [of_fit, own],
                        self._unseen.get((output, level), 0),
                    ]
                    for output in each
                ],
                axis=1,
            ).reshape(np.shape(outputs))
            for level in dict.fromkeys(level for output in each for level in self._questions[output].thresholds)
        }
        return Corrected(law, self.correction(outputs, of_fit, own), values, self._candidates.weight[some], flips)

    def applied(self, of_fit: bool = True, own: bool = True) -> Estimate:
        """The flags are those of `correction`."""
        found = self._found
        if not len(self._normals):
            return found

        def blocks(outputs: range) -> Iterator[tuple[np.ndarray, Law]]:
            assert found.blocks
            return ((some, self._corrected(law, some, of_fit, own)) for some, law in found.blocks(outputs))

        return replace(
            found,
            law=lambda output: self._corrected(found.law(output), output, of_fit, own),
            blocks=blocks if found.blocks else None,
            corrected=None if np.array_equal(self._raw, self._best) else self._corrected_values,
            solver_error=self.error.max(axis=1),
        )

    def _corrected_values(self, outputs: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.correction(outputs)(values)
