"""A network's observed quantities. Each realisation is routed on ever finer grids, until the last two agree."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kwcdf_cli.form import Announce, Solution
from kwcdf_cli.numerics.outcomes import SOLVED, UNDEFINED
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.agreement import disagreement
from kwcdf_cli.rivers.diffusive.grid import Grid, lay_out
from kwcdf_cli.rivers.diffusive.planning import AGREEMENT, STEP_ORDER, Plan, Planner
from kwcdf_cli.rivers.diffusive.routing import Pass, Routing, Sampled
from kwcdf_cli.rivers.ratings import Ratings, wetted_areas
from kwcdf_cli.rivers.sampler import sections_at
from kwcdf_cli.symbols.coefficients import Values, some_rows

_MOST_WORK = 2e7  # Cells times steps on a realisation's finest grid, at the default tolerance: about a second.
_LONE_WORK = 4  # A lone solve may take this many times more.
_LARGE = 2000  # A network of more segments than this may take proportionally more.
_BATCH_NUMBERS = 2**22  # Realisations are routed 32 MB at a time.
_NUMBERS_A_SLOT = 40
_MOST_LEVELS = 12
_RETRIED_LEVELS = 2  # Up to this level, a failed pass is tried again on the next.
_PLANNED_SHARE = 1 / 4  # Of the most work: trials stop there, and leave the rest to the ladder.
_MICROSECONDS = 0.11  # For a cell and step of the finest grid, with its share of the coarser ones.
_ROUNDING = 1e-14  # Of the largest flow.


@dataclass(frozen=True)
class Scheme:
    label: str
    caution: str = ""
    on_grid: bool = True


_SCHEMES = (
    Scheme("implicit finite volumes, refined to the tolerance"),
    Scheme(
        "implicit finite volumes on the finest grid",
        caution="In {share} realisations the finest grid that can be afforded does not reach solver.tolerance, as "
        "at a sharp front. Halving its cells moves a value by up to {error} of the largest.",
    ),
)


def most_work(tolerance: float, lone: bool) -> float:
    return _MOST_WORK * min(GRID_TOLERANCE / tolerance, _LONE_WORK) * (_LONE_WORK if lone else 1)


class Ladder:
    """The grids of one experiment. Level n has 2**n times the cells and steps of the plan."""

    def __init__(self, routing: Routing, typical: Values, most_work: float) -> None:
        self.routing, self._typical = routing, typical
        self._most_work = most_work * max(len(routing.skeleton.reach) / _LARGE, 1)
        self._grids: dict[int, Grid] = {}
        self._lock = threading.Lock()

    @cached_property
    def _data(self) -> Sampled:
        return self.routing.sample(self._typical, 1)

    @cached_property
    def plan(self) -> Plan:
        return Planner(self.routing, self._data, _PLANNED_SHARE * self._most_work).plan()

    def grid(self, level: int) -> Grid:
        with self._lock:
            if level not in self._grids:
                self._grids[level] = lay_out(
                    self.routing.skeleton, self.plan.spacing, self.routing.end_slopes, 2**level
                )
            return self._grids[level]

    def _chunks(self, values: Values, rows: np.ndarray, level: int) -> Iterator[tuple[np.ndarray, Sampled]]:
        each = _NUMBERS_A_SLOT * self.grid(level).slots + 3 * self._data.feeds.knots.size
        size = max(_BATCH_NUMBERS // (each + 20 * len(self.routing.site_x) * len(self.routing.times)), 1)
        for start in range(0, len(rows), size):
            own = rows[start : start + size]
            yield own, self.routing.sample(some_rows(values, own), len(own))

    def _route(self, data: Sampled, level: int, swing: np.ndarray | float) -> Pass:
        return self.routing.route(data, self.grid(level), self.plan.step_tolerance / 2 ** (STEP_ORDER * level), swing)

    @cached_property
    def _typical_climb(self) -> tuple[np.ndarray, Pass, Pass, np.ndarray]:
        """Kept, since a run asks for it again for the grid's error and for the water balance."""
        return next(
            self._refine(self._typical, np.arange(1), self._data, self._route(self._data, 0, self.plan.swing), 1)
        )

    def climb(self, values: Values, count: int) -> Iterator[tuple[np.ndarray, Pass, Pass, np.ndarray]]:
        """For some realisations at a time: their rows, their last two passes, and whether those agree."""
        if count == 1 and all(np.array_equal(values[name], own) for name, own in self._typical.items()):
            yield self._typical_climb
            return
        for rows, data in self._chunks(values, np.arange(count), 1):
            yield from self._refine(values, rows, data, self._route(data, 0, self.plan.swing), 1)

    def _refine(
        self, values: Values, rows: np.ndarray, data: Sampled, coarse: Pass, level: int
    ) -> Iterator[tuple[np.ndarray, Pass, Pass, np.ndarray]]:
        fine = self._route(data, level, np.maximum(coarse.totals[:, at.SWING], 1e-4 * self.plan.swing))
        agree = (
            (disagreement(self.routing, coarse, fine) <= AGREEMENT * self.routing.tolerance)
            & (coarse.outcome == SOLVED)
            & (fine.outcome == SOLVED)
        )
        affordable = 4 * self.grid(level).slots * fine.totals[:, at.STEPS] <= self._most_work
        may_go_on = np.where(
            fine.outcome == SOLVED, level < _MOST_LEVELS, (fine.outcome == UNDEFINED) & (level < _RETRIED_LEVELS)
        )
        again = ~agree & affordable & may_go_on
        if not again.all():
            yield rows[~again], coarse.take(~again), fine.take(~again), agree[~again]
        for own, more in self._chunks(values, rows[again], level + 1) if again.any() else ():
            yield from self._refine(values, own, more, fine.take(np.searchsorted(rows, own)), level + 1)


class NetworkSolver:
    """`coarsened` gives each realisation's last grid but one, which shows the error of the last."""

    schemes = _SCHEMES

    def __init__(self, ladder: Ladder, coarsened: bool, announce: Announce) -> None:
        self.ladder, self._coarsened, self._ratings = ladder, coarsened, Ratings(announce)

    @property
    def compile_seconds(self) -> float:
        return self.ladder.routing.compiled.seconds + self._ratings.seconds

    def solve(self, values: Values, count: int) -> Solution:
        found = np.empty((count, self.ladder.routing.observation.outputs))
        outcome, scheme = np.empty(count, dtype=int), np.empty(count, dtype=int)
        work = np.empty(count)
        for rows, coarse, fine, agree in self.ladder.climb(values, count):
            work[rows] = _MICROSECONDS * fine.totals[:, at.CELL_STEPS]
            chosen = coarse if self._coarsened else fine
            found[rows] = self.quantities(some_rows(values, rows), chosen)
            outcome[rows], scheme[rows] = chosen.outcome, ~agree
        outcome[(outcome == SOLVED) & ~np.isfinite(found).all(axis=1)] = UNDEFINED
        return Solution(values=found, outcome=outcome, scheme=scheme, work=work)

    def quantities(self, values: Values, routed: Pass) -> np.ndarray:
        routing, count = self.ladder.routing, len(routed.outcome)
        wanted, by_level = routing.observation.quantities, routing.network.diffusive[routing.site_reach]
        # The observed times, and then the peak.
        flow, depth = (
            np.concatenate([routed.series[:, :, kind, routing.asked, 0], routed.peaks[..., row, None]], axis=2)
            for kind, row in enumerate([at.PEAK_FLOW, at.PEAK_DEPTH])
        )
        flow[:, ~by_level], area = np.maximum(flow[:, ~by_level], 0), np.zeros_like(flow)
        flow[np.abs(flow) <= _ROUNDING * routed.extremes[..., at.FASTEST].max(axis=1)[:, None, None]] = 0.0
        needs_area = bool({"k", "velocity"} & set(wanted))
        if needs_area or ({"depth", "peak_depth"} & set(wanted) and not by_level.all()):
            self._rate(values, flow, depth, area)
        found = {
            "q": flow[..., :-1],
            "depth": depth[..., :-1],
            "k": area[..., :-1],
            "velocity": np.where(area > 0, flow / area, 0.0)[..., :-1],
            "peak_q": flow[..., -1],
            "peak_depth": depth[..., -1],
            "peak_time": routed.peaks[..., at.PEAK_TIME],
            "volume": routed.peaks[..., at.PASSED],
        }
        return np.hstack([found[name].reshape(count, -1) for name in wanted])

    def _rate(self, values: Values, flow: np.ndarray, depth: np.ndarray, area: np.ndarray) -> None:
        """Fills in the areas, and the depths of kinematic reaches, from the section at each site."""
        routing, count = self.ladder.routing, len(flow)
        network, kinds = routing.network, routing.network.kind[routing.site_reach]
        for kind in np.unique(kinds):
            channel, sites = network.kinds[kind], np.flatnonzero(kinds == kind)
            rows = network.rows(routing.site_reach[sites], channel.bed.values(), values, count)
            # One row for each realisation and site.
            index = np.broadcast_to(np.arange(rows.count).reshape(-1, rows.reaches), (count, len(sites))).ravel()
            x = np.tile(routing.site_x[sites], count)[:, None]
            sections, shape = sections_at(channel, some_rows(rows.values, index), len(index), x), flow[:, sites].shape
            if channel.diffusive:
                area[:, sites] = wetted_areas(sections, depth[:, sites].reshape(len(index), 1, -1)).reshape(shape)
            else:
                stages = self._ratings.stages(sections, flow[:, sites].reshape(len(index), 1, -1))
                depth[:, sites], area[:, sites] = (stage.reshape(shape) for stage in stages)
