"""Letting each forecast of a hindcast weigh its members and parameters, as `weighing` does before a run.

There are no solves to spare for each forecast. So the misfits and the forecasts are both regressed on the inputs, over
realisations that many forecasts share, and each realisation is moved to where the readings would have put it. Once
that move is too long to trust, the realisations are drawn afresh from what the readings have said so far.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.estimators.posterior.update import Update, linear_update
from kwcdf_cli.inputs.weighing import Weighing
from kwcdf_cli.model_error.predicting.hindcast_gauge import Drawn, GaugeHindcast, Past
from kwcdf_cli.model_error.predicting.layout import first_counted

REALISATIONS_EACH = 4  # That a regression needs for each of its unknowns.
_LONGEST_MOVE = 0.5  # The mean square by which a move may change the whitened misfits.
_LEAST_EFFECTIVE = 0.4  # Of the realisations, once their members are weighed.
_EVEN_SHARE = 0.2  # Of fresh realisations: these take any member, since later readings may favour another.
_MOST_REDRAWS = 3  # For one forecast.


class Solved(NamedTuple):
    """Some realisations of every forecast. The lists are by gauge."""

    drawn: list[Drawn]
    misfits: list[np.ndarray]
    """By realisation, and by one of the `weighing_readings`."""
    is_solved: np.ndarray
    """The others hold the values of one that was."""


def weighing_readings(typical: Past) -> np.ndarray:
    """The first reading in each memory, of those that were believed when they came."""
    kept = np.flatnonzero(~typical.left_out[0, 0])
    return kept[np.diff(typical.path.t[kept] // typical.path.source.law.memory, prepend=-np.inf) != 0]


class _Whitener:
    """One gauge's `weighing_readings`, as each forecast knows them."""

    def __init__(self, gauge: GaugeHindcast, typical: Past) -> None:
        used, self._roots = weighing_readings(typical), dict[int, np.ndarray]()
        self.first, self.end = (np.searchsorted(used, at) for at in (first_counted(gauge.known), gauge.known))
        for first in np.unique(self.first).tolist():
            own = used[first : self.end[self.first == first].max()]
            self._roots[first] = gauge.solver.root_of_covariance(typical.path, own) if len(own) else np.eye(0)

    def whitened(self, rows: np.ndarray) -> Callable[[int], np.ndarray]:
        """A triangular root whitens each misfit by the earlier ones alone, so one serves all of a block's issues."""
        blocks = {at: np.linalg.solve(root, rows[:, at : at + len(root)].T).T for at, root in self._roots.items()}
        return lambda issue: blocks[self.first[issue]][:, : self.end[issue] - self.first[issue]]


class _Linearised:
    """One set of realisations, with its misfits and its forecasts as linear functions of the inputs."""

    def __init__(
        self, weigher: "Weigher", solved: Solved, case: np.ndarray, placed: np.ndarray, standard: np.ndarray
    ) -> None:
        """The `placed` normals were solved, and were made from the `standard` ones."""
        self.solved, self._placed, self._standard, self._gauges = solved, placed, standard, weigher.gauges
        self.cases, self._case = np.unique(case[solved.is_solved], return_inverse=True)
        design = np.hstack([np.eye(len(self.cases))[self._case], placed[solved.is_solved]])
        regression = np.zeros((design.shape[1], len(case)))
        regression[:, solved.is_solved] = np.linalg.pinv(design)
        self._counts, self._case = np.bincount(self._case), np.searchsorted(self.cases[:-1], case)
        pairs = zip(weigher.whiteners, solved.misfits, strict=True)
        self._misfits = [whitener.whitened(regression @ misfits) for whitener, misfits in pairs]
        self._slopes = [
            regression[len(self.cases) :] @ gauge.source.law.scaled(own.expected - own.datum)
            for gauge, own in zip(self._gauges, solved.drawn, strict=True)
        ]

    def at(self, issue: int) -> tuple[Update, np.ndarray, np.ndarray, bool]:
        """What an issue's readings say; each realisation's move and weight; and whether those can be trusted."""
        offsets, slopes = np.split(np.hstack([own(issue) for own in self._misfits]), [len(self.cases)])
        if not offsets.size:
            offsets, slopes = np.zeros((len(offsets), 1)), np.zeros((len(slopes), 1))
        update = linear_update(offsets, slopes, len(slopes))
        moves = update.centres[self._case] + self._standard @ update.root - self._placed
        weight = (update.odds / self._counts)[self._case] * self.solved.is_solved
        length = weight @ np.sum(moves @ (slopes @ slopes.T) * moves, axis=1) / slopes.shape[1]
        return update, moves, weight, length < _LONGEST_MOVE and weight @ weight * len(weight) < 1 / _LEAST_EFFECTIVE

    def fill(self, first: int, end: int, moves: np.ndarray, found: Sequence[np.ndarray]) -> None:
        """The forecasts of some issues, by gauge."""
        for gauge, own, slopes, values in zip(self._gauges, self.solved.drawn, self._slopes, found, strict=True):
            law, some = gauge.source.law, slice(*np.searchsorted(gauge.targets.issue, [first, end]))
            heights = own.as_read[:, some] - own.datum
            moved = law.offset * np.sinh(law.scaled(heights) + moves @ slopes[:, some])
            values[:, some] = own.datum + (moved if law.signed else np.where(heights > 0, moved.clip(0), heights))


class Weigher:
    def __init__(
        self, gauges: Sequence[GaugeHindcast], typical: Sequence[Past], prior: Weighing, columns: dict[str, np.ndarray]
    ) -> None:
        """`typical` has each gauge's past at median inputs, and `columns` each parameter's normals."""
        self.gauges, self._prior, self._columns = gauges, prior, columns
        self.whiteners = [_Whitener(*own) for own in zip(gauges, typical, strict=True)]

    def _drawn_afresh(self, update: Update, cases: np.ndarray, normals: np.ndarray) -> np.ndarray:
        count = int(np.prod(list(self._prior.members.values())))
        odds, centres = np.full(count, _EVEN_SHARE / count), np.zeros((count, len(update.root)))
        odds[cases], centres[cases] = odds[cases] + (1 - _EVEN_SHARE) * update.odds, update.centres
        return replace(self._prior, odds=odds, centres=centres, root=update.root).moved(normals, self._columns)

    def forecasts(
        self, solve: Callable[[np.ndarray, int], Solved], normals: np.ndarray
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Returns the realisations of each gauge's targets, and their weights by issue. `solve` takes some normals, and
        the first issue that is wanted of them."""
        standard = self._prior.behind(normals, self._columns)[1]

        def linearised(own: np.ndarray, issue: int) -> _Linearised:
            return _Linearised(self, solve(own, issue), *self._prior.behind(own, self._columns), standard)

        marks = np.column_stack([mark for own in self.whiteners for mark in (own.first, own.end)])
        starts = np.flatnonzero(np.r_[True, np.diff(marks, axis=0).any(axis=1), True]).tolist()
        found = [np.empty((len(normals), len(gauge.targets.issue))) for gauge in self.gauges]
        weights, shared = np.empty((len(normals), len(marks))), linearised(normals, 0)
        for first, end in zip(starts[:-1], starts[1:], strict=True):
            for redraws in range(_MOST_REDRAWS + 1):
                update, moves, weight, is_trusted = shared.at(first)
                if is_trusted or redraws == _MOST_REDRAWS:
                    break
                shared = linearised(self._drawn_afresh(update, shared.cases, normals), first)
            weights[:, first:end] = weight[:, None]
            shared.fill(first, end, moves, found)
        return found, weights
