"""A channel's expressions as arrays, by realisation, in the layout of `kernels/hydraulics.py`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.channel import FRICTION, Channel
from kwcdf_cli.rivers.kernels.signature import ReachArrays
from kwcdf_cli.rivers.sections import SHAPES
from kwcdf_cli.symbols.coefficients import T, Values, X
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.knots import Fit, Knots


@dataclass(frozen=True)
class Reaches:
    arrays: ReachArrays
    physical: np.ndarray
    """By realisation: whether every size is positive and every value is defined."""

    def section_work(self) -> tuple[np.ndarray, np.ndarray]:
        """The work space `floor_flow` and `recent` of one reach."""
        cells, layers = self.arrays.layers.shape[1:3]
        return np.empty((cells, layers)), np.empty((cells, 3))


def _middles(knots: np.ndarray) -> np.ndarray:
    return (knots[:, :-1] + knots[:, 1:]) / 2


class ReachSampler:
    """Values are held level on cells and on pieces of time. The error is of second order in their changes."""

    def __init__(self, channel: Channel, places: np.ndarray, horizon: float, tolerance: float) -> None:
        self.channel, self._places, self._horizon = channel, places, horizon
        known, level, period = channel.coefficients, 4 * tolerance**0.5, np.array([0, horizon])
        self._edges = Knots(
            [*channel.bed.values(), channel.lateral],
            known,
            X[0],
            np.unique([0, *places, channel.length]),
            Fit(straight=False, tolerance=level, floor=0.1),
        )
        self._pieces = Knots([channel.lateral], known, T, period, Fit(straight=False, tolerance=level, floor=1))
        self._inflow = Knots([channel.inflow], known, T, period, Fit(straight=True, tolerance=tolerance, floor=0.01))

    def numbers_each(self, cells: int = 0) -> int:
        """Roughly how many numbers one realisation takes."""
        cells = cells or self._edges.typical_count
        varies = self.channel.coefficients.varies(self.channel.lateral, X[0])
        return 30 * cells + 10 * self._inflow.typical_count + 4 * self._pieces.typical_count * (cells if varies else 1)

    def _at(self, term: sp.Expr, values: Values, count: int, point: Mapping[sp.Symbol, np.ndarray]) -> np.ndarray:
        axes = max(at.ndim for at in point.values())
        owner = np.arange(count).reshape(-1, *[1] * (axes - 1))
        return np.array(evaluate(term, self.channel.coefficients, values, point, owner), dtype=float, ndmin=axes)

    def inflow(self, values: Values, count: int) -> np.ndarray:
        """By realisation, rows of (t, flow)."""
        t = self._inflow.place(values, count)
        rows = np.stack(np.broadcast_arrays(t, self._at(self.channel.inflow, values, count, {T: t})), axis=-1)
        return np.broadcast_to(rows, (count, *rows.shape[1:]))

    def along(self, values: Values, count: int, cells: int = 0) -> Reaches:
        """The whole reach, on so many even cells, or else on cells that follow its changes."""
        edges = np.linspace(0, self.channel.length, cells + 1)[None] if cells else self._edges.place(values, count)
        ends = self._pieces.place(values, count)
        moments = np.hstack([ends[:, :1], _middles(ends)])
        lateral = self._at(self.channel.lateral, values, count, {X[0]: _middles(edges)[..., None], T: moments[:, None]})
        return self._reaches(values, count, edges, _middles(edges), ends, lateral)

    def at_places(self, values: Values, count: int) -> Reaches:
        """One cell for each observed place."""
        return self._reaches(
            values,
            count,
            np.zeros((1, len(self._places) + 1)),
            self._places[None],
            np.array([[0, self._horizon]]),
            np.zeros((1, 1, 1)),
        )

    def slopes(self, values: Values) -> np.ndarray:
        """At the observed places, for one realisation."""
        return self._at(self.channel.bed["slope"], values, 1, {X[0]: self._places[None]})[0]

    def largest_supply(self, values: Values, length: float) -> float:
        """The most lateral inflow that one realisation gets at any time, up to a place."""
        reach = self.along(values, 1).arrays
        return float(np.max(np.diff(np.minimum(reach.edges[0], length)) @ np.maximum(reach.lateral[0], 0)))

    def _reaches(
        self, values: Values, count: int, edges: np.ndarray, x: np.ndarray, ends: np.ndarray, lateral: np.ndarray
    ) -> Reaches:
        channel, cells = self.channel, (count, x.shape[1])
        bed = {name: self._at(term, values, count, {X[0]: x}) for name, term in channel.bed.items()}
        physical = np.ones(count, dtype=bool) & np.isfinite(lateral).all(axis=(1, 2))
        for name, value in bed.items():
            physical &= (np.isfinite(value) & (value >= 0 if channel.may_be_zero(name) else value > 0)).all(axis=1)
        layers = channel.surveyed
        if layers is None:
            layers = SHAPES[channel.shape].layers(*(bed[name] for name in SHAPES[channel.shape].sizes))
        parts = [(FRICTION[channel.law](bed[channel.law]), channel.law == "manning")] * layers.shape[-2]
        if "floodplain_manning" in bed:
            parts[1] = (1 / bed["floodplain_manning"], True)
        factor = np.stack(np.broadcast_arrays(*(np.sqrt(bed["slope"]) * factor for factor, _ in parts)), axis=-1)
        gained = np.cumsum(np.maximum(lateral, 0) * np.diff(ends, prepend=0)[:, None], axis=-1)
        pieces = (*cells, ends.shape[1])
        arrays = ReachArrays(
            edges=np.broadcast_to(edges, (count, edges.shape[1])),
            layers=np.broadcast_to(layers, (*cells, *layers.shape[-3:])),
            factor=np.broadcast_to(factor, (*cells, len(parts))),
            manning=np.array([manning for _, manning in parts]),
            ends=np.broadcast_to(ends, (count, ends.shape[1])),
            lateral=np.broadcast_to(lateral, pieces),
            gained=np.broadcast_to(gained, pieces),
        )
        return Reaches(arrays=arrays, physical=physical)
