"""Which realisations of an ensemble to solve again: some across its range, and some beside each level."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.interface import Model, Question, focus_of, some_of
from kwcdf_cli.estimators.laws.law import ORDINARY_QUANTILES

_ACROSS = ndtr(np.array([0.4, -1.7, 1.7, -0.4, 1.0, -1.0, 2.4, -2.4]))  # In the order in which they are taken.
_BESIDE = np.array([0, 0.1, 0.02, 0.4])  # Shares of a level's smaller side, counted away from it.
_ABOVE = np.array([0.3, 0.6, 0.85, 1])
_AT_A_JUMP = 4.0 ** np.arange(-8, 1)  # The same, in the space of the inputs.
_AT_AN_EDGE = 0.02  # The most probability that lies between an atom and a level at its edge.
_JUMP = 2.0  # A gap at a level is a jump if it is so many times wider than the values beside it are spread.


def _at_masses(weight: np.ndarray, masses: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.cumsum(weight)[:-1], masses)


class Candidates:
    """The solved realisations of an ensemble whose normals are known. The indices below are among these."""

    def __init__(self, g: Model, weight: np.ndarray) -> None:
        rows, normals = g.kept_normals()
        usable = ~np.isnan(g.kept(0)[rows]) & (weight[rows] > 0)
        self._g, self.rows, self._normals, self._index = g, rows[usable], normals, np.flatnonzero(usable)
        self.weight = weight[self.rows] / weight[self.rows].sum()
        self._handed_out: dict[bytes, int] = {}

    def normals(self, chosen: np.ndarray) -> np.ndarray:
        normals = self._normals[self._index[chosen]]
        self._handed_out |= zip(map(np.ndarray.tobytes, normals), self.rows[chosen].tolist(), strict=True)
        return normals

    def rows_of(self, normals: np.ndarray) -> np.ndarray:
        """Finds the rows of the ensemble that belong to normals which it has handed out."""
        return np.array([self._handed_out[own.tobytes()] for own in normals])

    def column(self, output: int) -> np.ndarray:
        return self._g.kept(output)[self.rows]

    def _sides(self, output: int, level: float, score: np.ndarray) -> tuple[list[np.ndarray], float]:
        """Those below a level and those above, each from its boundary by some score; and the smaller probability."""
        order = np.argsort(score, kind="stable")
        passes = self.column(output)[order] > level
        sides = [own for own in (order[~passes][::-1], order[passes]) if len(own)]
        return sides, min(self.weight[own].sum() for own in sides)

    def beside(self, output: int, level: float) -> np.ndarray:
        """Picks realisations whose values lie beside a level, by distance and side."""
        sides, chance = self._sides(output, level, self.column(output))
        return np.transpose([own[_at_masses(self.weight[own], _BESIDE * chance)] for own in sides])

    def across(self, output: int, probabilities: np.ndarray) -> np.ndarray:
        order = np.argsort(self.column(output), kind="stable")
        return order[_at_masses(self.weight[order], probabilities)]

    def above(self, output: int, level: float) -> np.ndarray:
        """A few that are spread over those which pass a level, in rising order and with the highest."""
        values = self.column(output)
        order = np.argsort(values, kind="stable")[np.count_nonzero(values <= level) :]
        return order[np.unique(np.ceil(_ABOVE * len(order)).astype(int) - 1)[: len(order)]]

    def chosen(self, questions: Sequence[Question], count: int, spread: int) -> np.ndarray:
        """Picks at most `count` realisations. Of them, `spread` cover the range, and the rest go to the levels, the
        least sure first."""
        focus, nearby = some_of(focus_of(questions)), []
        for output, question in enumerate(questions):
            for level in question.thresholds:
                passes = self.weight @ (self.column(output) > level)
                nearby.append((-min(passes, 1 - passes), output, level))
        lists = [self.beside(output, level).ravel() for _, output, level in sorted(nearby)[: count // 2]]
        far = np.array([p for p in questions[0].quantiles if not ORDINARY_QUANTILES[0] <= p <= ORDINARY_QUANTILES[1]])
        lists += [self.across(output, far) for output in focus]
        wide = [self.across(focus[turn % len(focus)], p) for turn, p in enumerate(_ACROSS)]
        rows = [*wide[:spread], *(row for turn in zip_longest(*lists) for row in turn if row is not None), *wide]
        return np.array(list(dict.fromkeys(map(int, rows)))[:count], dtype=int)

    def unseen_at_an_edge(self, output: int, level: float) -> float:
        """Returns the probability by which the edge of an atom, such as a dry bed, could move between two realisations
        unseen by any twin. It is zero unless the level lies just above an atom."""
        values, beside = self.column(output), self.beside(output, level)
        if (
            beside.shape[1] < 2
            or beside[1, 0] == beside[-1, 0]
            or (atom := values[beside[1, 0]]) != values[beside[-1, 0]]
        ):
            return 0.0
        is_at_edge = self.weight @ ((values > atom) & (values <= level)) < _AT_AN_EDGE
        return float(self.weight[beside[0, 1]]) / 2 * bool(is_at_edge)

    def at_a_jump(self, output: int, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Those that lie ever further from where the output jumps across a level, and the probability that each stands
        for. There are none if it does not jump."""
        values, beside = self.column(output), self.beside(output, level)
        gap, spreads = np.ptp(values[beside[0]]), np.ptp(values[beside], axis=0)
        if beside.shape[1] < 2 or not gap > _JUMP * spreads.max():
            return np.empty(0, dtype=int), np.empty(0)
        normals, passes = self._normals[self._index], values > level
        direction = (self.weight * (passes - self.weight @ passes)) @ normals
        (sides, chance), chosen, masses = self._sides(output, level, normals @ direction), [], []
        for own in sides:
            ranks = np.unique(_at_masses(self.weight[own], _AT_A_JUMP * chance))
            reached = np.cumsum(self.weight[own])[ranks]
            chosen.append(own[ranks])
            masses.append(np.diff(np.r_[0, np.sqrt(reached[:-1] * reached[1:]), reached[-1]]))
        return np.concatenate(chosen), np.concatenate(masses)
