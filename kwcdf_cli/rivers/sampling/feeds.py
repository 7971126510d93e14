"""Inflows, rain and outlet depths of a batch of realisations, sampled as piecewise linear series in time."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import Element, sampled
from kwcdf_cli.rivers.hydrographs.curve import Q
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, AT_OUTLET, DRYING, IN_RULE, WARMING, Feeds, straight_rows
from kwcdf_cli.rivers.network import Network, Rows
from kwcdf_cli.rivers.sampling.beds import level_fit
from kwcdf_cli.rivers.sampling.knots import Fit, Knots
from kwcdf_cli.rivers.sampling.reaches import ReachSampler
from kwcdf_cli.symbols.coefficients import T, Values, X, all_alike
from kwcdf_cli.symbols.survey import Survey

STRAIGHT_PER_TOLERANCE = 0.1  # Every pass shares these knots, so their agreement says nothing of this error.
_FINEST_LEVEL = 1e-3
_MOVING_PER_TOLERANCE = 1e-3  # For `ReachSampler`, whose pieces go as the root of its tolerance.
_ONE_MOMENT = 1e-12  # Of the period.
_ROUNDING = 1e-12  # Of the largest value: a negative one this small is rounding, as in sin(pi).


class _Shapes(NamedTuple):
    """Hydrographs before their gain is applied. Axes are the realisation and the feed, and either may be broadcast."""

    rows: np.ndarray
    span: np.ndarray
    low: np.ndarray
    """The least and the largest value of each."""
    high: np.ndarray


def _without_level_runs(rows: np.ndarray) -> np.ndarray:
    """Drops the rows within constant stretches, as around a moving storm. Short hydrographs repeat their last row."""
    changes = np.diff(rows[..., Q], prepend=np.nan, append=np.nan) != 0
    kept, knots = changes[..., 1:] | changes[..., :-1], rows.shape[-2]
    order = np.sort(np.where(kept, np.arange(knots), knots - 1), axis=-1)[..., : kept.sum(axis=-1).max()]
    return np.take_along_axis(rows, order[..., None], axis=-2)


class FeedSampler:
    """Samples one term for some reaches of one kind.

    The term is split into a gain, which varies in neither x nor t, and a shape. The shape is most often the same in
    every realisation, and is then sampled only once.
    """

    def __init__(
        self, network: Network, reaches: np.ndarray, enters: int, term: sp.Expr, horizon: float, tolerance: float
    ) -> None:
        self._network, self._reaches, self._kind = network, reaches, network.kind_of(reaches[0], Element)
        self._enters, self._horizon = enters, horizon
        known, period, span = self._kind.coefficients, (0.0, horizon), (0.0, self._kind.length)
        along = known.varies(term, X[0])
        survey = Survey([term], known, {X[0]: span, T: period} if along else {T: period})
        self._gain, self._shape = term.as_independent(T, X[0], *known.series, as_Add=False)
        # The flow at a held level follows that level's rate of change, whose error is the root of its own.
        miss = tolerance * (max(tolerance, _FINEST_LEVEL) if enters == AT_OUTLET else 1)
        straight = Fit(straight=True, tolerance=STRAIGHT_PER_TOLERANCE * miss, floor=0.01)
        self._times = Knots([self._shape], survey, T, np.array(period), straight)
        self._edges = Knots([self._shape], survey, X[0], np.array(span), level_fit(tolerance)) if along else None
        self._moving, self._needed = None, [self._shape]
        if survey.moving and isinstance(self._kind, Channel):
            self._moving = ReachSampler(self._kind, np.empty(0), horizon, _MOVING_PER_TOLERANCE * tolerance)
            self._gain, self._needed = sp.S.One, [term, *self._kind.bed.values()]
        self._last: tuple[list[np.ndarray], _Shapes] | None = None

    def is_coarse(self, values: Values) -> bool:
        if not self._moving:
            return False
        return self._moving.is_coarse(self._network.rows(self._reaches, self._needed, values, 1).values)

    def sample(self, values: Values, count: int) -> tuple[Feeds, np.ndarray]:
        """Returns the feeds, and a mask of the realisations in which they are physical."""
        shapes, rows = self._shapes(values, count), self._network.rows(self._reaches, [self._gain], values, count)
        gain = rows.unfolded(sampled(self._kind, self._gain, rows.values, rows.count, {T: np.zeros(1)}))
        size, (*shape, knots, _) = (count, shapes.span.shape[1]), shapes.rows.shape
        first = np.broadcast_to(knots * np.arange(np.prod(shape)).reshape(shape), size)
        low, high = np.sort([gain * shapes.low, gain * shapes.high], axis=0)
        sound = np.isfinite(low + high) & (
            (low >= -_ROUNDING * high) | (self._enters in (ALONG, WARMING) or self._enters >= IN_RULE)
        )
        feeds = Feeds(
            rows=shapes.rows.reshape(-1, 3),
            bounds=np.stack([first, first + knots], axis=-1),
            gain=np.broadcast_to(gain, size),
            span=np.broadcast_to(shapes.span, (*size, 2)),
            reach=np.broadcast_to(self._reaches, size[1]),
            enters=np.full(size[1], self._enters),
        )
        return feeds, np.broadcast_to(sound.all(axis=1), count)

    def _shapes(self, values: Values, count: int) -> _Shapes:
        names = [name for name in self._kind.coefficients.names_in(self._needed) if name in values]
        if not all_alike(values, names):
            return self._sample_shapes(self._network.rows(self._reaches, self._needed, values, count))
        key, last = [values[name][0] for name in names], self._last
        if last is None or not all(map(np.array_equal, key, last[0])):
            self._last = last = key, self._sample_shapes(self._network.rows(self._reaches, self._needed, values, 1))
        return last[1]

    def _sample_shapes(self, rows: Rows) -> _Shapes:
        if self._moving:
            edges, ends, means = self._moving.lateral_means(rows.values, rows.count)
            # Each level piece has a knot at both of its ends.
            t = np.repeat(np.hstack([ends[:, :1], ends]), 2, axis=1)[:, 1:-1]
            found = np.repeat(np.broadcast_to(means, (*means.shape[:2], ends.shape[1])), 2, axis=2)
            shapes = self._by_piece(edges, t, found)
            return shapes._replace(rows=_without_level_runs(shapes.rows))
        t = self._times.place(rows.values, rows.count)
        if self._edges:
            edges = self._edges.place(rows.values, rows.count)
            point = {X[0]: (edges[:, 1:, None] + edges[:, :-1, None]) / 2, T: t[:, None]}
            return self._by_piece(edges, t, sampled(self._kind, self._shape, rows.values, rows.count, point))
        found, lengths = sampled(self._kind, self._shape, rows.values, rows.count, {T: t}), self._network.lengths
        span = np.column_stack([np.zeros(len(self._reaches)), lengths[self._reaches]])[None]
        return self._drawn(rows.unfolded(t), rows.unfolded(found), span)

    def _by_piece(self, edges: np.ndarray, t: np.ndarray, found: np.ndarray) -> _Shapes:
        found = np.broadcast_to(found, (len(found), edges.shape[1] - 1, t.shape[1]))
        return self._drawn(t[:, None], found, np.stack([edges[:, :-1], edges[:, 1:]], axis=-1))

    def _drawn(self, t: np.ndarray, found: np.ndarray, span: np.ndarray) -> _Shapes:
        rows = straight_rows(self._with_sharp_jumps(t), found)
        return _Shapes(rows=rows, span=span, low=found.min(axis=-1), high=found.max(axis=-1))

    def _with_sharp_jumps(self, t: np.ndarray) -> np.ndarray:
        """Gives the knots on both sides of a jump the same time."""
        apart = np.diff(t, prepend=-np.inf) > _ONE_MOMENT * self._horizon
        sharp = np.maximum.accumulate(np.where(apart, t, 0), axis=-1)
        return np.where(t >= self._horizon * (1 - _ONE_MOMENT), self._horizon, sharp)


def feed_samplers(
    network: Network,
    reaches: np.ndarray,
    horizon: float,
    tolerance: float,
    ways: Container[int] = (AT_HEAD, ALONG, AT_OUTLET, DRYING),
) -> list[FeedSampler]:
    """A sampler for each of the `ways` in which some reaches of one kind are fed."""
    kind = network.kind_of(reaches[0], Element)
    outlet, drying = (kind.outlet, kind.evaporation) if isinstance(kind, Channel) else (None, None)
    return [
        FeedSampler(network, reaches, enters, term, horizon, tolerance)
        for enters, term in [(AT_HEAD, kind.inflow), (ALONG, kind.lateral), (AT_OUTLET, outlet), (DRYING, drying)]
        if enters in ways and term is not None and term != 0
    ]
