"""A diversion splits one hydrograph into the flow that is taken and the flow that goes on.

The segment between two rows is bisected until a parabola fits both branches on it. The branches' volumes are found by
Boole's rule, and scaled so that they add up to the segment's own exactly.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.numerics.outcomes import SOLVED, UNPHYSICAL
from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.rivers.hydrographs.curve import VOLUME, Q
from kwcdf_cli.rivers.hydrographs.curve import T as TIME
from kwcdf_cli.rivers.hydrographs.feeds import AT_HEAD, Feeds
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.knots import Fit, Knots, parts_along
from kwcdf_cli.symbols.coefficients import T, Values, X
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.survey import Survey

_NODES = np.linspace(0, 1, 5)
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90  # Weights of the nodes in a mean.
_MOMENT = 1e-9  # Of the period: a segment as short as this is a jump.
_SMALL_SHARE = 1e-3  # Of what arrives: a smaller branch is judged as if it were this large.


class _Segments(NamedTuple):
    """Sub-intervals of the arriving hydrographs. `owner` is the realisation of each."""

    owner: np.ndarray
    row: np.ndarray
    """The row of the hydrograph that precedes it."""
    shares: np.ndarray
    """Its two ends, as fractions of the way to the next row."""

    def some(self, chosen: np.ndarray) -> "_Segments":
        return _Segments(*(array[chosen] for array in self))

    def halved(self) -> "_Segments":
        low, high = self.shares.T
        shares = np.column_stack([low, (low + high) / 2, (low + high) / 2, high]).reshape(-1, 2)
        return _Segments(np.repeat(self.owner, 2), np.repeat(self.row, 2), shares)


def _drawn(start: np.ndarray, end: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Time, flow and volume between rows, by segment and share. This is `curve.between`, on arrays."""
    span, rise, passed = (end - start).T[:, :, None]
    most = np.abs(rise * span) / 6
    held, inner = np.clip(passed - (start + end)[:, Q, None] / 2 * span, -most, most), share * (1 - share)
    flow = start[:, Q, None] + share * rise + 6 * inner * held / np.where(span > 0, span, 1)
    volume = start[:, VOLUME, None] + share * passed - inner * (rise * span / 2 + held * (1 - 2 * share))
    return (
        start[:, TIME, None] + share * span,
        np.maximum(flow, 0),
        volume.clip(start[:, VOLUME, None], end[:, VOLUME, None]),
    )


def _misfit(flows: np.ndarray) -> np.ndarray:
    """Returns the largest gap in each segment between its flows at the nodes and the parabola that would stand for
    them."""
    start, end = np.zeros((2, len(flows), 3))
    start[:, Q], end[:, TIME], end[:, Q], end[:, VOLUME] = flows[:, 0], 1, flows[:, -1], flows @ _BOOLE
    return np.abs(_drawn(start, end, _NODES[None])[1] - flows).max(axis=1)


class Diversion:
    def __init__(self, network: Network, reach: int, horizon: float, tolerance: float) -> None:
        relation = network.kind_of(reach, Element).diversion
        assert relation
        self.reach, self._network, self._relation, self._horizon = reach, network, relation, horizon
        in_time, known = list(parts_along(relation.term, relation.coefficients, T)), relation.coefficients
        fit = Fit(straight=True, tolerance=tolerance, floor=0.01)
        self._times = Knots(in_time, Survey(in_time, known, {T: (0.0, horizon)}), T, np.array([0, horizon]), fit)

    def _first_links(self, rows: np.ndarray, bounds: np.ndarray, values: Values) -> _Segments:
        """One segment between each two rows, cut again wherever the diversion's own rule changes with time."""
        count, sizes = len(bounds), np.maximum(bounds[:, 1] - bounds[:, 0] - 1, 0)
        owner = np.repeat(np.arange(count), sizes)
        row = np.arange(sizes.sum()) + np.repeat(bounds[:, 0] - np.cumsum(sizes) + sizes, sizes)
        times = self._times.place(values, count)
        # Complex numbers sort by their real part, and then by the other.
        marks = (np.arange(count)[:, None] + 1j * times)[sizes > 0].ravel()
        within = np.searchsorted(owner + 1j * rows[row, TIME], marks, "right") - 1
        begins, ends = rows[row[within], TIME], rows[row[within] + 1, TIME]
        is_inside = (begins < marks.imag) & (marks.imag < ends)
        segment = np.r_[np.arange(len(row)), within[is_inside]]
        low = np.r_[np.zeros(len(row)), (marks.imag - begins)[is_inside] / (ends - begins)[is_inside]]
        segment, low = (array[np.lexsort((low, segment))] for array in (segment, low))
        high = np.where(np.diff(segment, append=-1) == 0, np.roll(low, -1), 1.0)
        return _Segments(owner[segment], row[segment], np.column_stack([low, high]))

    def _split(
        self, rows: np.ndarray, segments: _Segments, values: Values
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times of each segment's nodes; then, for both branches, the flows there and the segment's volume."""
        shares = segments.shares[:, :1] + np.diff(segments.shares) * _NODES
        t, flow, volume = _drawn(rows[segments.row], rows[segments.row + 1], shares)
        wanted = evaluate(
            self._relation.term, self._relation.coefficients, values, {X[0]: flow, T: t}, segments.owner[:, None]
        )
        taken, whole, mean = np.clip(wanted, 0, flow), volume[:, -1] - volume[:, 0], flow @ _BOOLE
        diverted = whole * (taken @ _BOOLE) / np.where(mean > 0, mean, 1)
        return t, np.array([flow - taken, taken]), np.array([whole - diverted, diverted])

    def split(self, arriving: Feeds, values: Values, tolerance: float, outcome: np.ndarray) -> tuple[Feeds, Feeds]:
        """Returns the feed that goes on, and the one that is taken. A realisation with an undefined rule fails."""
        count, rows, own = len(outcome), arriving.rows, np.array([self.reach])
        needed = self._network.rows(own, [self._relation.term], values, count).values
        values = {name: np.broadcast_to(table, (count, *table.shape[1:])) for name, table in needed.items()}
        segments, done = (
            self._first_links(rows, arriving.bounds[:, 0] * (outcome == SOLVED)[:, None], values),
            list[np.ndarray](),
        )
        while not done or len(segments.row):
            t, flows, volumes = self._split(rows, segments, values)
            allowed = tolerance * np.maximum(flows.max(axis=2), _SMALL_SHARE * flows.sum(axis=0).max(axis=1))
            again = (np.array([_misfit(branch) for branch in flows]) > allowed).any(axis=0)
            again &= t[:, -1] - t[:, 0] > _MOMENT * self._horizon
            ends = np.column_stack(
                [segments.owner, segments.row, segments.shares[:, 0], t[:, [0, -1]], *flows[..., [0, -1]]]
            )
            done.append(np.column_stack([ends, *volumes])[~again])
            segments = segments.some(again).halved()
        table = np.vstack(done)
        table = table[np.lexsort(table[:, 2::-1].T)]
        owner, t, flows, volumes = table[:, 0].astype(int), table[:, 3:5], table[:, 5:9], table[:, 9:]
        outcome[owner[np.isnan(flows).any(axis=1)]] = UNPHYSICAL
        onward, taken = (self._joined(count, owner, t, flows[:, 2 * i : 2 * i + 2], volumes[:, i]) for i in range(2))
        branch = {
            "gain": np.ones((count, 1)),
            "reach": np.array([self._network.branches[self.reach]]),
            "enters": np.array([AT_HEAD]),
        }
        return replace(arriving, **onward), replace(arriving, **taken, **branch)

    def _joined(self, count: int, owner: np.ndarray, t: np.ndarray, flow: np.ndarray, volume: np.ndarray) -> dict:
        """The rows and bounds of one branch, from its segments in order."""
        first = np.searchsorted(owner, np.arange(count + 1))
        bounds = np.column_stack([first[:-1], first[1:]]) + np.arange(count)[:, None] + [0, 1]
        rows = np.zeros((len(owner) + count, 3))
        rows[np.arange(len(owner)) + owner + 1] = np.column_stack([t[:, 1], flow[:, 1], volume])
        for (start, end), segment in zip(bounds.tolist(), first.tolist(), strict=False):
            line = rows[start:end]
            line[0, Q], line[:, VOLUME] = flow[segment, 0] if end > start + 1 else 0, np.cumsum(line[:, VOLUME])
            # The two sides of a jump get one time.
            apart = np.diff(line[:, TIME], prepend=-np.inf) > 2 * _MOMENT * self._horizon
            line[:, TIME] = np.maximum.accumulate(np.where(apart, line[:, TIME], 0))
            line[line[:, TIME] >= line[-1, TIME], TIME] = self._horizon
        return {"rows": rows, "bounds": bounds[:, None]}
