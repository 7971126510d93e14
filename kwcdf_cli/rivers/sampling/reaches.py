"""A kinematic channel's expressions, sampled into the arrays that `sections.hydraulics` describes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.channel import FRICTION, Channel
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.sampling.arrays import ReachArrays
from kwcdf_cli.rivers.sampling.knots import Fit, Knots
from kwcdf_cli.rivers.sections.shapes import SHAPES
from kwcdf_cli.symbols.cells import Cells, Scope, Spread
from kwcdf_cli.symbols.coefficients import T, Values, X, all_alike, has_a_loss, some_rows
from kwcdf_cli.symbols.survey import Survey

_LEVEL_PER_ROOT = 4  # Neighbouring cells may differ by this times the root of the tolerance: 0.4% by default.
# Pairs of cells that take their values at Gauss's two nodes have an error of fourth order, so they may be far longer.
_PAIRED_LEVELS, _FIRST_PAIRS = 8, 1.0  # The latter is over the fourth root of the tolerance: 32 by default.
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_KNOWN_FLOWS = 2**13  # A power of two. Only a reach with a plain is crossed in steps that repeat their flows.
_FINER_FOR_LOSSES = 3  # Where a storm reaches a dry bed, one piece sets its rain against a loss that had no water.
_CROSSED = 0.05  # A cell in which the lateral inflow may vary by this share of its range is averaged.
# Fibonacci's lattice, which cuts an edge of any slope evenly.
_LATTICE = (np.outer(np.arange(144), [1, 89]) + 0.5) % 144 / 144


@dataclass(frozen=True)
class Reaches:
    arrays: ReachArrays
    slopes: np.ndarray
    """By realisation and cell."""
    physical: np.ndarray
    """By realisation: whether every size is positive and every value is defined."""

    def section_work(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Allocates the work arrays `floor_flow`, `recent` and `known` of a `Reach`."""
        cells, layers = self.arrays.layers.shape[1:3]
        return np.empty((cells, layers)), np.empty((cells, 4)), np.empty((_KNOWN_FLOWS if layers > 1 else 1, 5))


def _middles(knots: np.ndarray) -> np.ndarray:
    return (knots[:, :-1] + knots[:, 1:]) / 2


def _rebinned(lateral: np.ndarray, edges: np.ndarray, even: np.ndarray) -> np.ndarray:
    """The means over even cells, so that a tributary narrower than they are loses none of its water."""
    if lateral.shape[1] == 1:
        return lateral
    count = max(len(lateral), len(edges))
    means = np.empty((count, len(even) - 1, lateral.shape[2]))
    for own, rates, at in zip(
        means,
        np.broadcast_to(lateral, (count, *lateral.shape[1:])),
        np.broadcast_to(edges, (count, edges.shape[1])),
        strict=True,
    ):
        before = np.cumsum(rates * np.diff(at)[:, None], axis=0) - rates * np.diff(at)[:, None]
        cell = np.clip(np.searchsorted(at, even) - 1, 0, len(rates) - 1)
        own[:] = np.diff(before[cell] + rates[cell] * (even - at[cell])[:, None], axis=0) / even[1]
    return means


def is_sound(channel: Channel, name: str, value: np.ndarray) -> np.ndarray:
    return np.isfinite(value) & channel.allows(name, value)


def layers_of(channel: Channel, bed: Mapping[str, np.ndarray]) -> np.ndarray:
    if channel.surveyed is not None:
        return channel.surveyed
    return SHAPES[channel.shape].layers(*(bed[name] for name in SHAPES[channel.shape].sizes))


def friction_of(channel: Channel, bed: Mapping[str, np.ndarray]) -> list[tuple[np.ndarray, bool]]:
    """Returns the factor of the conveyance of each part of the section, and whether it follows Manning's law."""
    parts = [(FRICTION[channel.law](bed[channel.law]), channel.law == "manning")]
    if channel.surveyed is not None:
        parts *= channel.surveyed.shape[-2]
    if "floodplain_manning" in bed:
        parts.append((1 / bed["floodplain_manning"], True))
    return parts


class _Lateral(NamedTuple):
    """A lateral inflow that is constant in each cell and piece of time."""

    ends: np.ndarray
    """The time at which each piece ends."""
    rates: np.ndarray


def _reaches(
    channel: Channel, values: Values, count: int, edges: np.ndarray, x: np.ndarray, inflow: _Lateral
) -> Reaches:
    """Samples the bed at one place `x` in each cell."""
    ends, lateral = inflow
    bed = {name: sampled(channel, term, values, count, {X[0]: x}) for name, term in channel.bed.items()}
    physical = np.ones(count, dtype=bool) & np.isfinite(lateral).all(axis=(1, 2))
    for name, value in bed.items():
        physical &= is_sound(channel, name, value).all(axis=1)
    layers, parts, cells = layers_of(channel, bed), friction_of(channel, bed), (count, x.shape[1])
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
    return Reaches(arrays=arrays, slopes=np.broadcast_to(bed["slope"], cells), physical=physical)


def sections_at(channel: Channel, values: Values, count: int, x: np.ndarray) -> Reaches:
    """One cell for each place in a row of `x`."""
    no_inflow = _Lateral(np.zeros((1, 1)), np.zeros((1, 1, 1)))
    return _reaches(channel, values, count, np.zeros((1, x.shape[1] + 1)), x, no_inflow)


class ReachSampler:
    """Values are constant on each cell and each piece of time. The error is of second order in the steps between
    them."""

    def __init__(self, channel: Channel, places: np.ndarray, horizon: float, tolerance: float) -> None:
        self.channel = channel
        known, level, period = channel.coefficients, _LEVEL_PER_ROOT * tolerance**0.5, np.array([0, horizon])
        self._spans = {X[0]: (0.0, channel.length), T: (0.0, horizon)}
        along_reach, ends = [*channel.bed.values(), channel.lateral], np.unique([0, *places, channel.length])
        self._survey = Survey(along_reach, known, self._spans)
        self.level, self.moving = level, self._survey.moving
        # Where a bank is overtopped the celerity jumps, and no rule of high order helps.
        is_one_layer = channel.surveyed is None and "bank_depth" not in channel.bed
        is_smooth = not known.in_steps(sp.Tuple(*channel.bed.values()), X[:1])
        self._paired = is_one_layer and is_smooth and known.in_steps(channel.lateral, X[:1]) and not self.moving
        fit = Fit(straight=False, tolerance=level, floor=0.1)
        if self._paired:
            fit = replace(fit, tolerance=_PAIRED_LEVELS * level, first_knots=2 + int(_FIRST_PAIRS / tolerance**0.25))
        self._edges = Knots(along_reach, self._survey, X[0], ends, fit)
        self._lateral_names = known.names_in([channel.lateral])
        self._last_means: tuple[list[bytes], tuple[np.ndarray, np.ndarray, np.ndarray]] | None = None
        in_time = Fit(
            straight=False, tolerance=level, floor=1, finer=_FINER_FOR_LOSSES if has_a_loss(channel.lateral) else 1
        )
        self._pieces = Knots([channel.lateral], self._survey, T, period, in_time)

    def numbers_each(self, cells: int = 0) -> int:
        """Roughly how many numbers one realisation takes."""
        cells = max(cells, self._edges.typical_count)
        varies = self.channel.coefficients.varies(self.channel.lateral, X[0])
        return 30 * cells + 4 * self._pieces.typical_count * (cells if varies else 1)

    def is_coarse(self, values: Values) -> bool:
        return self._survey.moving and (self._pieces.is_coarse(values) or self._edges.is_coarse(values))

    def lateral_means(self, values: Values, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells' edges, the ends of the pieces of time, and the lateral inflow by cell and piece."""
        names = [*self._edges.names, *self._pieces.names, *self._lateral_names]
        if not all_alike(values, names):
            return self._lateral_means(values, count)
        key, last = [values[name][0].tobytes() for name in names], self._last_means
        if last is None or last[0] != key:
            self._last_means = last = key, self._lateral_means(some_rows(values, slice(1)), 1)
        return last[1]

    def _lateral_means(self, values: Values, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        edges, ends = self._edges.place(values, count), self._pieces.place(values, count)
        alike = all_alike(values, self._lateral_names)
        return edges, ends, self._lateral(values, 1 if alike and len(edges) == len(ends) == 1 else count, edges, ends)

    def along(self, values: Values, count: int, cells: int = 0) -> Reaches:
        """The whole reach, on so many even cells, or else on cells that follow its changes."""
        edges, ends, lateral = self.lateral_means(values, count)
        if cells:
            even = np.linspace(0, self.channel.length, cells + 1)
            edges, lateral = even[None], _rebinned(lateral, edges, even)
        elif self._paired:
            starts, lengths = edges[:, :-1, None], np.diff(edges)[..., None]
            x, halves = ((starts + lengths * shares).reshape(len(edges), -1) for shares in (_GAUSS, [0, 0.5]))
            lateral = np.repeat(lateral, 2, axis=1) if lateral.shape[1] > 1 else lateral
            return _reaches(self.channel, values, count, np.hstack([halves, edges[:, -1:]]), x, _Lateral(ends, lateral))
        return _reaches(self.channel, values, count, edges, _middles(edges), _Lateral(ends, lateral))

    def _lateral(self, values: Values, count: int, edges: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Samples the lateral inflow by realisation, cell and piece. Where a moving feature crosses a cell, it is the
        mean over the cell."""
        term, starts = self.channel.lateral, np.hstack([ends[:, :1], ends[:, :-1]])
        lateral = sampled(
            self.channel, term, values, count, {X[0]: _middles(edges)[..., None], T: (starts + ends)[:, None] / 2}
        )
        if not self._survey.moving:
            return lateral
        shape = (count, edges.shape[1] - 1, ends.shape[1])
        low, high = (
            np.array([np.broadcast_to(x[..., None], shape).ravel(), np.broadcast_to(t[:, None], shape).ravel()])
            for x, t in ((edges[:, :-1], starts), (edges[:, 1:], ends))
        )
        cells = Cells(owner=np.repeat(np.arange(count), shape[1] * shape[2]), low=low, high=high)
        scope = Scope(known=self.channel.coefficients, values=values, count=count, spans=self._spans)
        # Each storm is judged against its own range, however large another is.
        storms = sp.Add.make_args(sp.expand_mul(term, deep=False))
        crossed = np.any([Spread(storm, scope).measure(cells)[0] > _CROSSED for storm in storms], axis=0)
        means, cells = np.array(np.broadcast_to(lateral, shape)).ravel(), cells.take(crossed)
        means[crossed] = sum(
            scope.at(term, cells.owner, cells.low + cells.widths * shares[:, None]) for shares in _LATTICE
        ) / len(_LATTICE)
        return means.reshape(shape)
