"""The grid and the steps with which every realisation starts, found by trials on a typical one.

A first rough pass shows how long water stays in each segment, and how much of what is observed goes through it. A
segment's error goes as that share times the cube of its time, over the square of its cells, so the cells are shared out
as the time times the cube root of the share. Cells and steps are then refined, each by the error that it causes.
"""

from dataclasses import dataclass, replace

import numpy as np

from kwcdf_cli.numerics.outcomes import SOLVED
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.agreement import disagreement, observes_depth
from kwcdf_cli.rivers.diffusive.grid import Grid, Spacing, lay_out
from kwcdf_cli.rivers.diffusive.routing import Pass, Routing, Sampled
from kwcdf_cli.rivers.diffusive.skeleton import Skeleton
from kwcdf_cli.rivers.network import OUTLET

AGREEMENT = 2.0  # Tolerances by which two grids may differ. At second order the finer one errs by a third of that.
STEP_ORDER = 3  # A step's error goes as its length to this power.
_AIM = 0.7 * AGREEMENT  # Leaves room, so that most realisations need no third grid.
_FIRST_CELLS, _FIRST_STEP_TOLERANCE = 8.0, 3e-2  # Along the longest path.
_LEAST_FACTOR, _MOST_FACTOR = 1.15, 3.0  # By which one trial refines.
_UNOBSERVED = 0.1  # What water counts for that passes no observed place, since it may still back up to one.
_NEAR_END = 0.15  # Of a segment's length.
_DEEPER, _STEEPER = 1.2, 3.0  # Above a reach that is so many times either, the water backs up or draws down sharply.
_STILL_FILM = 1e-6  # m2: the swing of a network that stays dry.
_DRIER = 0.01  # A typical swing is taken to be at least this share of that with no soil.


@dataclass(frozen=True)
class Plan:
    spacing: Spacing
    step_tolerance: float
    swing: float


def _longest_path(skeleton: Skeleton, lengths: np.ndarray) -> float:
    above = np.zeros(len(lengths) + 1)  # The last entry is the outlet's.
    for segment, below in enumerate(skeleton.below):
        above[below] = max(above[below], above[segment] + lengths[segment])
    return float(above[OUTLET])


def _next_watched(routing: Routing) -> tuple[np.ndarray, np.ndarray]:
    """By segment: the first observed one from there down, or else its outlet; and whether that is observed."""
    below, index = routing.skeleton.below, np.arange(len(routing.skeleton.below))
    observed = np.isin(index, routing.site_segment)
    watched = np.where(observed | (below == OUTLET), index, below)
    for _ in range(len(index).bit_length()):
        watched = watched[watched]
    return watched, observed[watched]


def _fine_heads(routing: Routing) -> np.ndarray:
    """A first cell's level is that of its head only to first order, so it is made short where that level is read."""
    skeleton, segment, fine = routing.skeleton, routing.site_segment, np.zeros(len(routing.skeleton.below), dtype=bool)
    share = (routing.site_x - skeleton.start[segment]) / skeleton.length[segment]
    shared = skeleton.table[at.LEVEL, segment] == at.SHARED
    fine[segment[share < _NEAR_END]] = fine[skeleton.below[segment[shared & (share > 1 - _NEAR_END)]]] = True
    return fine & skeleton.diffusive & observes_depth(routing)


class Planner:
    def __init__(self, routing: Routing, data: Sampled, most_work: float) -> None:
        """`data` is the typical realisation's. `most_work` is in cells times steps."""
        self._routing, self._data, self._most_work = routing, data, most_work
        skeleton = routing.skeleton
        self._path = _longest_path(skeleton, skeleton.length)
        self._shares, self._importance = skeleton.length / self._path, np.ones(len(skeleton.below))
        self._fine_heads, self._fine_tails = _fine_heads(routing), skeleton.table[at.LEVEL] == at.HELD

    def _spacing(self, cells: float) -> Spacing:
        skeleton = self._routing.skeleton
        return Spacing(
            cells=np.ceil(self._shares * cells - 1e-9).astype(int).clip(1),
            growth=1 + 2 / cells**0.5,
            usual_length=np.minimum(skeleton.length / self._shares, self._path) / cells,
            importance=self._importance,
            fine_head=self._fine_heads,
            fine_tail=self._fine_tails,
        )

    def _grid(self, plan: Plan, refinement: int) -> Grid:
        return lay_out(self._routing.skeleton, plan.spacing, self._routing.end_slopes, refinement)

    def _share_out(self, rough: Pass) -> None:
        routing, skeleton = self._routing, self._routing.skeleton
        stored, swung, flow = (rough.extremes[0, :, row] for row in (at.FULLEST, at.SWUNG, at.FASTEST))
        (watched, observed), above = _next_watched(routing), np.r_[swung, 0.0]
        for segment, taker in enumerate(skeleton.below):
            above[taker] += above[segment]
        if not flow.any():
            return
        depth, slope, below = rough.extremes[0, :, at.DEEPEST], routing.end_slopes, skeleton.below
        differs = (depth[below] > _DEEPER * depth) | (slope[below] > _STEEPER * slope)
        self._fine_tails = self._fine_tails | (differs & (skeleton.table[at.LEVEL] == at.SHARED))
        counts = np.where(observed, 1, _UNOBSERVED)
        share = counts * np.minimum(
            flow / np.maximum(flow[watched], 1e-2 * flow[routing.site_segment].max() + 1e-300), 1
        )
        times = np.where(flow > 0, np.minimum(stored / flow, routing.horizon) * np.cbrt(share), 0)
        # A dry segment may be wet in another realisation.
        self._shares = np.where(times > 0, times / _longest_path(skeleton, times), _UNOBSERVED * self._shares)
        self._importance = counts / np.maximum(above[watched], 1e-3 * above[OUTLET] / len(np.unique(watched)))

    def plan(self) -> Plan:
        routing, data, cells = self._routing, self._data, _FIRST_CELLS
        dry = _STILL_FILM * routing.skeleton.length.sum()
        supplied = float(np.nan_to_num(data.supplied(at.AT_HEAD, at.ALONG)[0]))
        plan = Plan(self._spacing(cells), _FIRST_STEP_TOLERANCE, max(_DRIER * supplied, dry))
        rough = routing.route(data.without_soil(), self._grid(plan, 1), plan.step_tolerance, plan.swing)
        if rough.outcome[0] != SOLVED:
            return plan
        self._share_out(rough)
        swing = max(rough.extremes[0, :, at.SWUNG] @ self._importance, dry * self._importance.min())
        plan = replace(plan, spacing=self._spacing(cells), swing=swing)
        while True:
            grid = self._grid(plan, 1)
            base = routing.route(data, grid, plan.step_tolerance, plan.swing)
            more_cells = routing.route(data, self._grid(plan, 2), plan.step_tolerance, plan.swing)
            more_steps = routing.route(data, grid, plan.step_tolerance / 2**STEP_ORDER, plan.swing)
            gaps = np.array([disagreement(routing, base, other)[0] for other in (more_cells, more_steps)])
            gaps /= _AIM * routing.tolerance
            if any(own.outcome[0] != SOLVED for own in (base, more_cells, more_steps)):
                return plan
            room = self._most_work / (2 * grid.slots * more_steps.totals[0, at.STEPS])
            if not gaps.sum() > 1 or room < _LEAST_FACTOR**2:
                return plan
            # Each error is brought to half of what is allowed, or to what the other leaves.
            factors = np.sqrt(gaps / np.maximum(0.5, 1 - gaps[::-1]))
            factors = np.where(factors > 1, np.clip(factors, _LEAST_FACTOR, min(_MOST_FACTOR, room**0.5)), 1)
            cells *= factors[0]
            plan = Plan(
                spacing=self._spacing(cells),
                step_tolerance=plan.step_tolerance / factors[1] ** STEP_ORDER,
                swing=max(more_steps.totals[0, at.SWING], _DRIER * swing),
            )
