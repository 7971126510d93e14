"""The weirs, reservoirs, steps and diversions of a part, sampled into curves and numbers for its kernel."""

import itertools
from typing import NamedTuple

import numpy as np

from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.curves import ARGUMENT, VALUE
from kwcdf_cli.rivers.backwater.rules import Rule
from kwcdf_cli.rivers.backwater.skeleton import Skeleton
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import Element, Relation, sampled
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.elevations import drops, top_of_curves
from kwcdf_cli.rivers.hydrographs.adjusting import ADDITION, FACTOR
from kwcdf_cli.rivers.hydrographs.feeds import IN_RULE, RELEASED, Feeds, straight_rows
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.parts.part import Request
from kwcdf_cli.rivers.parts.records import Found
from kwcdf_cli.rivers.sampling import pool_curves
from kwcdf_cli.rivers.sampling.feeds import FeedSampler
from kwcdf_cli.rivers.sampling.pool_curves import LEVEL, ONE_LEVEL, PASSED, STORED, CurveSampler
from kwcdf_cli.rivers.sampling.relations import HIGHEST, relation_knots
from kwcdf_cli.rivers.sections.hydraulics import FILM
from kwcdf_cli.symbols.coefficients import Values, X

_MISS = 0.1  # Of the tolerance. Every pass shares the knots.
_MOST_FLOW = 1e6  # m3/s: more than any river's. Beyond this, a diversion's rule goes on straight.
_RAMP = 1e-3  # Newton's method needs a slope, so a jump becomes a ramp: of so many metres, or this share of a flow.


def _curve(arguments: np.ndarray, values: np.ndarray, ramp: np.ndarray | float) -> np.ndarray:
    """Makes rows of (ARGUMENT, VALUE) with a ramp in place of each jump, for each realisation or one for all."""
    arguments, values = np.broadcast_arrays(arguments, values)
    apart, rises = np.diff(arguments, prepend=-np.inf), np.abs(np.diff(values, prepend=values[:, :1]))
    is_jump = (apart <= ONE_LEVEL * np.maximum(arguments, 1)) & (rises > _MISS * _RAMP * np.abs(values))
    is_jump &= rises > apart / _RAMP  # A corner that leaves zero also rises by all of itself.
    # The knots just after a ramp are pressed together, so that they stay in order.
    least = np.cumsum(np.where(is_jump, ramp, np.nan_to_num(apart, posinf=0) / 2), axis=1)
    return np.stack([least + np.maximum.accumulate(arguments - least, axis=1), values], axis=-1)


def _rating(depths: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Nothing leaves a dry cell, whatever the flow at a depth of 0."""
    from_dry = [(0, 0), (1, 0)]
    return _curve(np.pad(depths, from_dry), np.pad(flows, from_dry), _RAMP)


class RelationSampler:
    """A term in the depth or the flow at one reach's end."""

    def __init__(self, network: Network, reach: int, relation: Relation, end: float, tolerance: float) -> None:
        self._network, self._own, self._relation = network, np.array([reach]), relation
        self._knots = relation_knots(
            relation.term, relation.coefficients, (0.0, end), True, _MISS * tolerance, tolerance
        )

    def sample(self, values: Values, count: int) -> list[np.ndarray]:
        """Returns a row of its arguments and one of its values, for each realisation or one for all."""
        rows = self._network.rows(self._own, [self._relation.term], values, count)
        knots = np.sort(np.pad(self._knots.place(rows.values, rows.count), [(0, 0), (1, 0)], constant_values=FILM))
        found = sampled(self._relation, self._relation.term, rows.values, rows.count, {X[0]: knots})
        return list(np.broadcast_arrays(knots, found))


def weir_sampler(network: Network, reach: int, tolerance: float) -> RelationSampler:
    weir = network.kind_of(reach, Channel).weir
    assert weir
    return RelationSampler(network, reach, weir, HIGHEST, tolerance)


def _of_pool(sampled_curves: pool_curves.Curves) -> tuple[np.ndarray, np.ndarray]:
    """A reservoir's rating, and its storage by depth. Each is undefined from the level at which it makes no sense."""
    level, stored, passed = np.moveaxis(sampled_curves.knots[..., [LEVEL, STORED, PASSED]], -1, 0)
    depth, held = level - level[:, :1], stored - stored[:, :1]
    falls = ~(np.diff(held, prepend=-1) > 0) & (np.diff(depth, prepend=-1) > ONE_LEVEL)
    is_senseless = np.logical_or.accumulate(falls, axis=1)
    storage = [np.where(is_senseless, np.nan, depth), np.where(is_senseless, np.inf, np.fmax.accumulate(held, axis=1))]
    return _rating(depth, np.where(passed >= 0, passed, np.nan)), np.stack(storage, axis=-1)


def _stored_at(storage: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Returns the storage at a depth in each realisation, whose curve may be one for all."""
    curves = np.broadcast_to(storage, (len(depths), *storage.shape[1:]))
    return np.array(
        [np.interp(own, *curve[np.isfinite(curve[:, VALUE])].T) for own, curve in zip(depths, curves, strict=True)]
    )


class Sampled(NamedTuple):
    curves: list[np.ndarray]
    """Each is by realisation (or one for all), and then rows of (ARGUMENT, VALUE)."""
    ends: np.ndarray
    """`ends` of `tables`."""
    pools: list[pool_curves.Curves]
    sound: np.ndarray

    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """The `rows` and `starts` of `curves.Curves`."""
        count = max(map(len, self.curves), default=1)
        whole = [np.broadcast_to(own, (count, *own.shape[1:])) for own in self.curves]
        rows = np.concatenate([np.empty((count, 0, 2)), *whole], axis=1)
        return rows.reshape(-1, 2), np.cumsum([0, *(own.shape[1] for own in whole)])


class Structures:
    """It fills in their columns of the skeleton's table. The ratings come first, then storages, then rules' curves."""

    def __init__(self, request: Request, skeleton: Skeleton) -> None:
        self._request, self._skeleton = request, skeleton
        network, table, closely = request.network, skeleton.table, (request.horizon, request.tolerance)
        self._ends = np.flatnonzero(np.isin(table[:, at.LEVEL], [at.RATED, at.STEPPED]))
        weirs = np.flatnonzero((table[:, at.LEVEL] == at.RATED) & ~skeleton.is_pool)
        self._pools = np.flatnonzero(skeleton.is_pool)
        self._weirs = [weir_sampler(network, reach, request.tolerance) for reach in skeleton.reach[weirs]]
        self._curves = [
            CurveSampler(network, own, request.typical, request.tolerance) for own in skeleton.reach[self._pools]
        ]
        self._tops = [top_of_curves(network, own, request.typical) for own in skeleton.reach[self._pools]]
        table[self._ends, at.END] = np.arange(len(self._ends))
        self._rated = np.r_[weirs, self._pools]
        table[self._rated, at.RATING] = np.arange(len(self._rated))
        self.storages = len(self._rated) + np.arange(len(self._pools))
        """By reservoir, the index of its storage curve."""
        self.given_starts = self._pools[
            [network.kind_of(own, Reservoir).initial is not None for own in skeleton.reach[self._pools]]
        ]
        """The segments of the reservoirs that start at a given level."""
        self.feeds = [
            FeedSampler(network, np.array([own]), RELEASED, release, *closely)
            for own in skeleton.reach[self._pools].tolist()
            if (release := network.kind_of(own, Reservoir).release) != 0
        ]
        table[self._pools, at.STACK] = at.RULE_SERIES
        self._of_flow, lines = list[RelationSampler](), list[tuple[int, int]]()
        for segment in np.flatnonzero(skeleton.diverts).tolist():
            table[segment, at.FIRST_LINE] = len(lines)
            lines += self._with_rule(segment)
            table[segment, at.END_LINE] = len(lines)
        self.rules = np.array(lines, dtype=np.int64).reshape(-1, 2)
        self.segment_rows = int(
            (table[:, at.STACK] + table[:, at.END_LINE] - table[:, at.FIRST_LINE]).max(initial=at.RULE_SERIES)
        )
        """Those of the table `segment_state`."""

    def _with_rule(self, segment: int) -> list[tuple[int, int]]:
        """Adds the samplers of a diversion's rule, and returns its lines."""
        request, reach = self._request, int(self._skeleton.reach[segment])
        if self._skeleton.path[segment] != at.NONE:
            self._skeleton.table[segment, at.STACK] = at.RULE_SERIES + 4
            return [(at.ADJUST, 0)]
        network, diversion = request.network, request.network.kind_of(reach, Element).diversion
        assert diversion
        rule, first = Rule.of(diversion), len(self._rated) + len(self._pools) + len(self._of_flow)
        for term in rule.of_flow:
            self._of_flow.append(
                RelationSampler(network, reach, Relation(rule.known, term), _MOST_FLOW, request.tolerance)
            )
        for index, term in enumerate(rule.of_time):
            self.feeds.append(
                FeedSampler(network, np.array([reach]), IN_RULE + index, term, request.horizon, request.tolerance)
            )
        self._skeleton.table[segment, at.STACK] = at.RULE_SERIES + 2 * len(rule.of_time)
        return [(operation, operand + first * (operation == at.OF_FLOW)) for operation, operand in rule.lines]

    def sample(self, values: Values, count: int) -> Sampled:
        network, table, sound = self._request.network, self._skeleton.table, np.ones(count, dtype=bool)
        ratings = [_rating(*weir.sample(values, count)) for weir in self._weirs]
        pools = [sampler.sample(values, count) for sampler in self._curves]
        for own in [*((rating[..., VALUE] >= 0).all(axis=1) for rating in ratings), *(pool.sound for pool in pools)]:
            sound &= own
        of_pools = list(map(_of_pool, pools))
        ratings, storages = [*ratings, *(rating for rating, _ in of_pools)], [storage for _, storage in of_pools]
        rules = [
            _curve(q, own, _RAMP * (q + 1)) for q, own in (sampler.sample(values, count) for sampler in self._of_flow)
        ]

        ends, reaches = np.full((count, len(self._ends), at.END_COLUMNS), np.nan), self._skeleton.reach[self._ends]
        ends[..., at.END_STEP], feels = np.inf, network.shares_level[reaches]
        ends[:, feels, at.END_STEP] = drops(network, reaches[feels], values, count)
        for end, rating in zip(table[self._rated, at.END], ratings, strict=True):
            last_dry = np.maximum(np.argmax(rating[..., VALUE] > 0, axis=1) - 1, 0)
            ends[:, end, at.END_CREST] = rating[np.arange(len(rating)), last_dry, ARGUMENT]
        for end, pool, storage in zip(table[self._pools, at.END], pools, storages, strict=True):
            depths = np.broadcast_to(pool.initial - pool.knots[:, 0, LEVEL], max(len(pool.initial), len(storage)))
            ends[:, end, at.END_START] = _stored_at(storage, depths)
        return Sampled([*ratings, *storages, *rules], ends, pools, sound)

    def adjustments(self, values: Values, count: int) -> list[Feeds]:
        """The factor and the addition of each adjustment, as the series of its rule."""
        skeleton, (nodes, paths), horizon, feeds = (
            self._skeleton,
            self._request.paths(values, count),
            self._request.horizon,
            [],
        )
        t = np.r_[nodes[nodes < horizon], horizon]
        place = np.interp(t, nodes, np.arange(len(nodes)))
        below = np.minimum(place.astype(int), len(nodes) - 2)
        for segment, term in itertools.product(np.flatnonzero(skeleton.path != at.NONE), (FACTOR, ADDITION)):
            own, end = paths[:, skeleton.path[segment], :, term], skeleton.start[segment] + skeleton.length[segment] / 2
            rows = straight_rows(t, own[:, below] + (place - below) * np.diff(own)[:, below])
            first = len(t) * np.arange(count)[:, None, None]
            feeds.append(
                Feeds(
                    rows=rows.reshape(-1, 3),
                    bounds=first + [0, len(t)],
                    gain=np.ones((count, 1)),
                    span=np.full((count, 1, 2), end),
                    reach=skeleton.reach[[segment]],
                    enters=np.array([IN_RULE + term]),
                )
            )
        return feeds

    def read_pools(self, data: Sampled, found: Found) -> None:
        """Adds to a pass the storage of each observed reservoir, and whether any rose above its curves."""
        reaches = self._skeleton.reach[self._pools]
        for own, pool, top, curve in zip(reaches, data.pools, self._tops, self.storages, strict=True):
            found.totals["above_table"] += pool.knots[:, 0, LEVEL] + found.extremes.deepest[:, own] > top + ONE_LEVEL
            for site in np.flatnonzero(self._request.site_reach == own):
                found.series.storage[:, site] = _stored_at(data.curves[curve], found.series.depth[:, site])
