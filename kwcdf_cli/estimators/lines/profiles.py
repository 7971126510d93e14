"""g along many parallel lines, from solves that crowd where it bends and where it passes a threshold."""

from collections.abc import Callable, Mapping

import numpy as np

from kwcdf_cli.estimators.interface import Question

_FIRST_SHARE, _ROUNDS = 0.4, 4  # Of a line's knots, those that are even; and the rounds in which the rest are added.
_SHARPEST = 3.0  # The logarithm of a ratio of slopes. Any greater bend counts as this.
_FLAT = 1e-3  # Of a line's mean slope.
_AT_A_THRESHOLD, _IN_THE_LOW_TAIL, _TAIL = 30.0, 0.1, 2.5


class Profiles:
    """`solve` takes places by line and knot, and gives values by output, line and knot."""

    def __init__(
        self,
        solve: Callable[[np.ndarray], np.ndarray],
        shape: tuple[int, int],
        reach: float,
        questions: Mapping[int, Question],
        rng: np.random.Generator,
    ) -> None:
        """`shape` has the lines and the knots of each, which run from -`reach` to `reach`. They are placed for the
        outputs of the `questions`."""
        first = max(round(_FIRST_SHARE * shape[1]), 2)
        # Each line has an offset of its own, so that a feature between two knots is not missed alike in all.
        self._knots = np.linspace(-reach, reach, first) + (rng.random((shape[0], 1)) - 0.5) * reach / first
        self._values = solve(self._knots)
        for _ in range(_ROUNDS if (added := (shape[1] - first) // _ROUNDS) else 0):
            doubt = np.max([self._doubt(*own) for own in questions.items()], axis=0)
            middles = (self._knots[:, 1:] + self._knots[:, :-1]) / 2
            new = np.take_along_axis(middles, np.argsort(-doubt, kind="stable")[:, :added], 1)
            order = np.argsort(knots := np.hstack([self._knots, new]))
            self._knots = np.take_along_axis(knots, order, 1)
            self._values = np.take_along_axis(np.concatenate([self._values, solve(new)], axis=2), order[None], 2)

    def _filled(self, output: int) -> np.ndarray:
        """A solve that failed, far out, takes the value of the next one inward."""
        values, count = self._values[output].copy(), self._knots.shape[1]
        for knot in [*range(count // 2 + 1, count), *range(count // 2 - 1, -1, -1)] if np.isnan(values).any() else ():
            inward = values[:, knot - 1 if knot > count // 2 else knot + 1]
            values[:, knot] = np.where(np.isnan(values[:, knot]), inward, values[:, knot])
        return np.where(np.isnan(values), np.nanmedian(values), values)

    def _doubt(self, output: int, question: Question) -> np.ndarray:
        """Estimates how far along its line an interpolated value may be misplaced, by line and interval."""
        values, widths = self._filled(output), np.diff(self._knots)
        slopes = np.abs(np.diff(values)) / widths
        bends = np.minimum(np.abs(np.diff(np.log(slopes + _FLAT * np.median(slopes) + 1e-300))), _SHARPEST)
        doubt = widths * (np.pad(bends, [(0, 0), (0, 1)]) + np.pad(bends, [(0, 0), (1, 0)]) + _FLAT)
        for level in question.thresholds:
            doubt *= np.where(np.diff(values > level), _AT_A_THRESHOLD, 1)
        is_low = (values[:, 1:] < np.median(values[:, len(values.T) // 2])) & (np.abs(self._knots[:, 1:]) > _TAIL)
        return doubt * np.where(is_low, _IN_THE_LOW_TAIL, 1)

    def reader(self, t: np.ndarray) -> Callable[[int], np.ndarray]:
        """Returns a function that interpolates an output at some places on each line, by the monotone cubics of Fritsch
        and Butland."""
        t, widths, lines = np.clip(t, self._knots[:, :1], self._knots[:, -1:]), np.diff(self._knots), np.c_[: len(t)]
        piece = np.array([np.searchsorted(knots[1:-1], own) for knots, own in zip(self._knots, t, strict=True)])
        share = (t - self._knots[lines, piece]) / widths[lines, piece]

        def read(output: int) -> np.ndarray:
            rises = np.diff(values := self._filled(output))
            secants, slopes = rises / widths, np.empty_like(values)
            (a, b), (left, right) = ((own[:, :-1], own[:, 1:]) for own in (secants, widths))
            below = np.where(a * b > 0, (2 * right + left) * b + (2 * left + right) * a, np.inf)
            slopes[:, 1:-1], slopes[:, [0, -1]] = 3 * (left + right) * a * b / below, secants[:, [0, -1]]
            early, late = slopes[:, :-1] * widths - rises, slopes[:, 1:] * widths - rises
            start, rise, early, late = (own[lines, piece] for own in (values, rises, early, late))
            return start + share * (rise + (1 - share) * (early * (1 - share) - late * share))

        return read
