"""Inflows, lateral inflows and outlet depths of a batch of realisations, as series that are straight between knots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.beds import LEVEL_PER_TOLERANCE
from kwcdf_cli.rivers.diffusive.skeleton import Skeleton
from kwcdf_cli.rivers.knots import Fit, Knots
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampler import ReachSampler, sampled
from kwcdf_cli.symbols.coefficients import T, Values, X
from kwcdf_cli.symbols.survey import Survey

_STRAIGHT_PER_TOLERANCE = 0.1  # Two grids share these knots, so their agreement says nothing of this error.
_FINEST_LEVEL = 1e-3
_MOVING_PER_TOLERANCE = 1e-3  # For `ReachSampler`, whose pieces go as the root of its tolerance.
_ONE_MOMENT = 1e-12  # Of the period.
_ROUNDING = 1e-12  # Of the largest value: a negative one this small is rounding, as in sin(pi).


@dataclass(frozen=True)
class Block:
    """Feeds of one kind. Arrays are by realisation and feed, and either axis may have one entry for all."""

    kind: int
    reaches: np.ndarray
    t: np.ndarray
    values: np.ndarray
    spans: np.ndarray
    """From where to where along its reach it enters."""

    def is_physical(self) -> np.ndarray:
        lowest = -np.inf if self.kind == at.ALONG else -_ROUNDING * self.values.max(axis=2, keepdims=True)
        return (np.isfinite(self.values) & (self.values >= lowest)).all(axis=(1, 2))

    def volumes(self) -> np.ndarray:
        """By realisation: the net volume of all its feeds."""
        each = np.trapezoid(self.values, self.t) * (np.diff(self.spans)[..., 0] if self.kind == at.ALONG else 1)
        return np.broadcast_to(each, (len(each), len(self.reaches))).sum(axis=1) * (self.kind != at.AT_OUTLET)


class FeedSampler:
    def __init__(
        self, network: Network, kind: int, enters: int, term: sp.Expr, horizon: float, tolerance: float
    ) -> None:
        self._network, self._channel, self._reaches = network, network.kinds[kind], network.members[kind]
        self._enters, self._term, self._horizon = enters, term, horizon
        known, period, span = self._channel.coefficients, (0.0, horizon), (0.0, self._channel.length)
        along = known.varies(term, X[0])
        survey = Survey([term], known, {X[0]: span, T: period} if along else {T: period})
        # The flow at a held level follows that level's rate of change, whose error is the root of its own.
        miss = tolerance * (max(tolerance, _FINEST_LEVEL) if enters == at.AT_OUTLET else 1)
        straight = Fit(straight=True, tolerance=_STRAIGHT_PER_TOLERANCE * miss, floor=0.01)
        level = Fit(straight=False, tolerance=LEVEL_PER_TOLERANCE * tolerance, floor=0.1)
        self._times = Knots([term], survey, T, np.array(period), straight)
        self._edges = Knots([term], survey, X[0], np.array(span), level) if along else None
        self._moving = None
        if survey.moving:
            self._moving = ReachSampler(self._channel, np.empty(0), horizon, _MOVING_PER_TOLERANCE * tolerance)

    def is_coarse(self, values: Values) -> bool:
        if not self._moving:
            return False
        return self._moving.is_coarse(self._network.rows(self._reaches, self._needed, values, 1).values)

    @property
    def _needed(self) -> list[sp.Expr]:
        return [self._term, *(self._channel.bed.values() if self._moving else ())]

    def sample(self, values: Values, count: int) -> Block:
        rows = self._network.rows(self._reaches, self._needed, values, count)
        if self._moving:
            edges, ends, means = self._moving.lateral_means(rows.values, rows.count)
            # Each level piece has a knot at both of its ends.
            t = np.repeat(np.hstack([ends[:, :1], ends]), 2, axis=1)[:, 1:-1]
            return self._by_piece(
                edges, t, np.repeat(np.broadcast_to(means, (*means.shape[:2], ends.shape[1])), 2, axis=2)
            )
        t = self._times.place(rows.values, rows.count)
        if self._edges:
            edges = self._edges.place(rows.values, rows.count)
            point = {X[0]: (edges[:, 1:, None] + edges[:, :-1, None]) / 2, T: t[:, None]}
            return self._by_piece(edges, t, sampled(self._channel, self._term, rows.values, rows.count, point))
        found = sampled(self._channel, self._term, rows.values, rows.count, {T: t})
        lengths = self._network.lengths[self._reaches]
        return Block(
            kind=self._enters,
            reaches=self._reaches,
            t=rows.unfolded(self._with_sharp_jumps(t)),
            values=rows.unfolded(np.broadcast_to(found, (len(found), t.shape[1]))),
            spans=np.column_stack([np.zeros(len(lengths)), lengths])[None],
        )

    def _by_piece(self, edges: np.ndarray, t: np.ndarray, values: np.ndarray) -> Block:
        # A piece that only pads its row must not cut anyone's steps short.
        values = np.where(np.diff(edges)[..., None] > 0, values, np.zeros(t.shape[1]))
        return Block(
            kind=at.ALONG,
            reaches=np.repeat(self._reaches, edges.shape[1] - 1),
            t=self._with_sharp_jumps(t)[:, None],
            values=values,
            spans=np.stack([edges[:, :-1], edges[:, 1:]], axis=-1),
        )

    def _with_sharp_jumps(self, t: np.ndarray) -> np.ndarray:
        """The knots on both sides of a jump get one time."""
        apart = np.diff(t, prepend=-np.inf) > _ONE_MOMENT * self._horizon
        sharp = np.maximum.accumulate(np.where(apart, t, 0), axis=1)
        return np.where(t >= self._horizon * (1 - _ONE_MOMENT), self._horizon, sharp)


class Packed(NamedTuple):
    """The arrays of `feeding.Feeds`, by realisation but for the first."""

    table: np.ndarray
    knots: np.ndarray
    spans: np.ndarray


def pack(blocks: list[Block], skeleton: Skeleton) -> Packed:
    count = max((len(array) for block in blocks for array in (block.t, block.values, block.spans)), default=1)
    sizes = [(len(block.reaches), block.t.shape[2]) for block in blocks]
    table = np.zeros((at.FEED_ROWS, sum(feeds for feeds, _ in sizes)), dtype=np.int64)
    knots = np.empty((count, sum(feeds * each for feeds, each in sizes), 2))
    spans, feed, knot = np.zeros((count, table.shape[1], 3)), 0, 0
    for block, (feeds, each) in zip(blocks, sizes, strict=True):
        own = table[:, feed : feed + feeds]
        own[at.KIND], own[at.SEGMENT] = block.kind, skeleton.first[block.reaches]
        own[at.LAST_SEGMENT], own[at.FIRST_KNOT] = skeleton.last[block.reaches], knot + each * np.arange(feeds)
        own[at.END_KNOT] = own[at.FIRST_KNOT] + each
        rows = knots[:, knot : knot + feeds * each].reshape(count, feeds, each, 2)
        rows[..., 0] = block.t
        rows[..., 1] = block.values if block.kind == at.ALONG else np.maximum(block.values, 0)
        spans[:, feed : feed + feeds, :2] = block.spans
        feed, knot = feed + feeds, knot + feeds * each
    return Packed(table=table, knots=knots, spans=spans)
