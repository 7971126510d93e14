"""Error control by grid refinement: each realisation is routed in ever finer passes, until the last two agree."""

import threading
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.numerics.lanes import LANES
from kwcdf_cli.numerics.outcomes import SOLVED, UNDEFINED, UNSUITED
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.routing.agreement import disagreement, least_flows
from kwcdf_cli.rivers.routing.passes import Batch, Routing
from kwcdf_cli.rivers.routing.planning import AGREEMENT, Start, effort_at, plan_for
from kwcdf_cli.symbols.coefficients import Values, some_rows

_MOST_WORK = 1.5e6  # Nominal microseconds for a realisation's finest pass, at the default tolerance.
_TIGHT_WORK, _LONE_WORK = (
    4,
    2,
)  # So many times more for a tighter tolerance, and for a lone solve, which fills one lane.
_LARGE, _MANY_BASINS = 1000, 30  # A network of more reaches or basins than this may take proportionally more.
_BATCH_NUMBERS = 2**22  # Realisations are routed 32 MB at a time.
_NUMBERS_A_CELL, _NUMBERS_A_PORT, _NUMBERS_A_READING = 8, 3000, 20
_MOST_LEVELS = 12
_LEAST_GROWTH = 3  # Of the work, from one pass to the next.
# On fixed grids, whose plan is too rough to balance the two, cells err far more than steps. So steps grow more slowly.
_STEPS_PER_LEVEL = 1.6
_RETRIED_LEVELS = 3  # Up to this level, a failed pass is tried again on the next.


class LastPasses(NamedTuple):
    """The last two passes of some realisations that are refined no further."""

    rows: np.ndarray
    coarse: Found
    fine: Found
    """Its WORK is the sum over all their passes."""
    agree: np.ndarray


def _most_work(tolerance: float, lone: bool) -> float:
    return _MOST_WORK * min(GRID_TOLERANCE / tolerance, _TIGHT_WORK) * (_LONE_WORK if lone else 1)


class Refinement:
    """The passes of one experiment. Level n has 2**n times the cells and steps of the plan."""

    def __init__(self, routing: Routing, planner: "Refinement | None" = None) -> None:
        """Takes the plan of a `planner`, if one is given."""
        self._planner = planner
        self.routing, self._typical, settings = routing, routing.request.typical, routing.request.settings
        size = max(routing.needed.sum() / _LARGE, (routing.needed & routing.network.is_basin).sum() / _MANY_BASINS, 1)
        self._most_work = size * _most_work(settings.tolerance, settings.lone)
        self._layouts: dict[int, list[Any]] = {}
        self._lock = threading.Lock()

    @cached_property
    def _batch(self) -> Batch:
        return self.routing.sample(self._typical, 1)

    @cached_property
    def start(self) -> Start:
        if self._planner:
            return self._planner.start
        return plan_for(self.routing, self._batch, self._most_work)

    def layouts(self, level: int) -> list[Any]:
        with self._lock:
            if level not in self._layouts:
                self._layouts[level] = self.routing.lay_out(self.start.plan, level)
            return self._layouts[level]

    def route(self, batch: Batch, level: int, least: np.ndarray) -> Found:
        return self.routing.route(batch, self.layouts(level), effort_at(self.start.plan, level, least))

    def _chunks(self, values: Values, rows: np.ndarray, level: int) -> Iterator[tuple[np.ndarray, Batch]]:
        """Samples some realisations a few at a time, to bound the memory of a pass at this level."""
        routing, request = self.routing, self.routing.request
        self.layouts(level)
        each = _NUMBERS_A_CELL * 2**level * (self.start.plan.cells + 2).sum()
        each += _NUMBERS_A_PORT * sum(len(part.ports) for part in routing.parts)
        each += _NUMBERS_A_READING * len(request.site_x) * len(request.window.times)
        each += 3 * sum(sample.feeds.rows.size for sample in self._batch.samples)
        each += sum(part.numbers_each(own.beds) for part, own in zip(routing.parts, self._batch.samples, strict=True))
        each += 2 * len(request.network.adjusted.t) * len(set(request.network.adjusted.path))
        size = LANES * max(int(_BATCH_NUMBERS / each / LANES), 1)
        for start in range(0, len(rows), size):
            own = rows[start : start + size]
            yield own, routing.sample(some_rows(values, own), len(own))

    def _from_the_coarsest(self, values: Values, rows: np.ndarray, batch: Batch) -> Iterator[LastPasses]:
        coarse = self.route(batch, 0, self.start.least)
        return self._refine(values, rows, batch, coarse, 1)

    @cached_property
    def _typical_passes(self) -> LastPasses:
        """Cached, since a run asks for it again for the grid's error and for the water balance."""
        return next(self._from_the_coarsest(self._typical, np.arange(1), self._batch))

    def solve(self, values: Values, count: int) -> Iterator[LastPasses]:
        level = 1 if self.routing.network.is_one_kinematic_reach else self.routing.request.settings.level
        if level is not None:
            yield from self.one_pass(values, count, level)
            return
        if count == 1 and all(np.array_equal(values[name], own) for name, own in self._typical.items()):
            yield self._typical_passes
            return
        for rows, batch in self._chunks(values, np.arange(count), 1):
            yield from self._from_the_coarsest(values, rows, batch)

    def solve_one(self, values: Values) -> LastPasses:
        """Solves one realisation to describe a run. It is refined only if it is the run's one solve, or has failed."""
        settings = self.routing.request.settings
        if settings.level is None and not settings.lone:
            last = next(self.one_pass(values, 1, 1))
            if last.fine.outcome[0] == SOLVED:
                return last
        return next(self.solve(values, 1))

    def one_pass(self, values: Values, count: int, level: int) -> Iterator[LastPasses]:
        """Routes on one level, with no check of its error."""
        effort = effort_at(self.start.plan, level, self.start.least)
        if self._planner:
            effort = effort._replace(substeps=round(_STEPS_PER_LEVEL**level))
        for rows, batch in self._chunks(values, np.arange(count), level):
            found = self.routing.route(batch, self.layouts(level), effort)
            yield LastPasses(rows, found, found, np.ones(len(rows), dtype=bool))

    def _refine(
        self, values: Values, rows: np.ndarray, batch: Batch, coarse: Found, level: int
    ) -> Iterator[LastPasses]:
        """Routes at `level`, and recurses on the realisations that disagree with `coarse` and can afford another
        level."""
        routing, transit = self.routing, self.start.plan.transit
        # A pass that failed says nothing of the flows.
        least = np.where(coarse.outcome[:, None] == SOLVED, least_flows(routing, transit, coarse), self.start.least)
        fine = self.route(batch, level, least)
        agree = disagreement(routing, transit, coarse, fine).max(axis=1) <= AGREEMENT * routing.request.tolerance
        agree &= (coarse.outcome == SOLVED) & (fine.outcome == SOLVED) & routing.resolves(batch, self.layouts(level))
        agree &= fine.totals.shared_error <= routing.request.tolerance
        affordable = _LEAST_GROWTH * fine.totals.work <= self._most_work
        fine.totals["work"] += coarse.totals.work
        may_mend = np.isin(fine.outcome, [UNDEFINED, UNSUITED]) & (level < _RETRIED_LEVELS)
        # A pass that blew up has spent far more than a sound one will.
        again = ~agree & np.where(fine.outcome == SOLVED, affordable & (level < _MOST_LEVELS), may_mend)
        if not again.any():
            yield LastPasses(rows, coarse, fine, agree)
            return
        if not again.all():
            yield LastPasses(rows[~again], coarse.take(~again), fine.take(~again), agree[~again])
        for own, more in self._chunks(values, rows[again], level + 1):
            yield from self._refine(values, own, more, fine.take(np.searchsorted(rows, own)), level + 1)
