"""The beds of a batch of realisations: sampled once on pieces that follow their changes, then averaged onto a grid."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kwcdf_cli.rivers.channel import Channel
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.grid import Grid
from kwcdf_cli.rivers.knots import Fit, Knots
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampler import friction_of, is_sound, layers_of, sampled
from kwcdf_cli.rivers.sections import SHAPES
from kwcdf_cli.symbols.coefficients import Values, X
from kwcdf_cli.symbols.survey import Survey

LEVEL_PER_TOLERANCE = 10  # Neighbouring pieces may differ by so many tolerances. The error is of second order in that.
_STORAGE_POWER = -0.6  # The area that carries a flow goes as the friction factor to this power, so that is averaged.
_JUMP, _MOST_JOINTS = 0.25, 64  # A share of the value; and in one reach.


@dataclass(frozen=True)
class Bed:
    """That of one kind. Its values are by realisation, and then by reach or, if it has edges, by piece."""

    channel: Channel
    reaches: np.ndarray
    edges: np.ndarray | None
    values: dict[str, np.ndarray]

    def is_physical(self) -> np.ndarray:
        sound = (is_sound(self.channel, name, value).all(axis=1) for name, value in self.values.items())
        return np.logical_and.reduce(np.broadcast_arrays(*sound))

    def joints(self) -> np.ndarray:
        """The places of the largest jumps in the first realisation."""
        assert self.edges is not None
        pieces = np.array([np.broadcast_to(self.values[name][0], len(self.edges[0]) - 1) for name in self.channel.bed])
        sizes = np.nan_to_num(np.abs(np.diff(pieces)) / np.maximum(pieces[:, 1:], pieces[:, :-1])).max(axis=0)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_JOINTS]
        return np.setdiff1d(self.edges[0, 1 + largest[sizes[largest] > _JUMP]], self.edges[0, [0, -1]])


class BedSampler:
    def __init__(self, network: Network, kind: int, tolerance: float) -> None:
        self._network, self._channel, self._reaches = network, network.kinds[kind], network.members[kind]
        self._terms, known = self._channel.bed | self._channel.soil, self._channel.coefficients
        terms, span, self._knots = list(self._terms.values()), (0.0, self._channel.length), None
        if any(known.varies(term, X[0]) for term in terms):
            fit = Fit(straight=False, tolerance=LEVEL_PER_TOLERANCE * tolerance, floor=0.1)
            self._knots = Knots(terms, Survey(terms, known, {X[0]: span}), X[0], np.array(span), fit)

    def sample(self, values: Values, count: int) -> Bed:
        rows = self._network.rows(self._reaches, self._terms.values(), values, count)
        edges = self._knots.place(rows.values, rows.count) if self._knots else None
        x = np.zeros((1, 1)) if edges is None else (edges[:, 1:] + edges[:, :-1]) / 2
        found = {
            name: sampled(self._channel, term, rows.values, rows.count, {X[0]: x}) for name, term in self._terms.items()
        }
        if edges is None:
            found = {name: rows.unfolded(value[:, 0]) for name, value in found.items()}
        return Bed(channel=self._channel, reaches=self._reaches, edges=edges, values=found)


def _cell_means(pieces: np.ndarray, edges: np.ndarray, start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """A slot with no length takes the value just above it."""
    count, ends = max(len(pieces), len(edges)), np.array([start, start + length])
    pieces, rows = np.broadcast_to(pieces, (count, pieces.shape[1])), np.arange(count)[:, None, None]
    piece = np.array([np.maximum(np.searchsorted(own[:-1], ends) - 1, 0) for own in edges])
    amounts = pieces * np.diff(edges)
    before, edges = np.cumsum(amounts, axis=1) - amounts, np.broadcast_to(edges, (count, edges.shape[1]))
    reached = before[rows, piece] + pieces[rows, piece] * (ends - edges[rows, piece])
    # Within one piece, the difference of two sums would only add rounding.
    return np.where(piece[:, 0] == piece[:, 1], pieces[rows, piece][:, 1], (reached[:, 1] - reached[:, 0]) / length)


def _on_slots(bed: Bed, member: np.ndarray, start: np.ndarray, length: np.ndarray, value: np.ndarray) -> np.ndarray:
    if value.shape[1] == 1:
        return value
    return value[:, member] if bed.edges is None else _cell_means(value, bed.edges, start, length)


class Filled(NamedTuple):
    """The arrays of `stepping.solve` that hold the beds."""

    bed: np.ndarray
    friction: np.ndarray
    layers: np.ndarray
    layer_ranges: np.ndarray


def fill(beds: list[Bed], grid: Grid, reach: np.ndarray, kind: np.ndarray) -> Filled:
    """`reach` and `kind` are by slot."""
    count = max(len(value) for bed in beds for value in bed.values.values())
    most_parts = max(len(friction_of(bed.channel, dict.fromkeys(bed.values, np.ones(1)))) for bed in beds)
    table, friction = np.zeros((count, at.BED_ROWS, grid.slots)), np.zeros((count, most_parts, 2, grid.slots))
    ranges, stacks, stacked = np.zeros((grid.slots, 2), dtype=np.int64), [], 0
    by_kind = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    for bed, slots in zip(beds, by_kind, strict=True):
        values, member = bed.values, np.searchsorted(bed.reaches, reach[slots])

        on_slots = partial(_on_slots, bed, member, grid.table[at.START, slots], grid.table[at.OWN_LENGTH, slots])
        table[:, 0, slots] = on_slots(values["slope"])
        if bed.channel.soil:
            table[:, at.CONDUCTIVITY - at.SLOPE, slots] = on_slots(values["conductivity"])
            table[:, at.SUCTION - at.SLOPE, slots] = on_slots(values["suction"] * values["deficit"])
        for part, (factor, manning) in enumerate(friction_of(bed.channel, values)):
            friction[:, part, 0, slots] = on_slots(factor**_STORAGE_POWER) ** (1 / _STORAGE_POWER)
            friction[:, part, 1, slots] = manning
        sizes = {
            name: values[name] for name in (SHAPES[bed.channel.shape].sizes if bed.channel.surveyed is None else ())
        }
        if bed.edges is not None:
            sizes, member = {name: on_slots(value) for name, value in sizes.items()}, np.arange(len(slots))
        layers = np.array(layers_of(bed.channel, sizes), ndmin=5)
        ranges[slots] = np.column_stack(
            np.broadcast_arrays(stacked + member % layers.shape[1] * layers.shape[2], layers.shape[2])
        )
        stacks.append(layers.reshape(len(layers), -1, *layers.shape[3:]))
        stacked += stacks[-1].shape[1]
    whole, stacked = np.zeros((max(map(len, stacks)), stacked, most_parts, 6)), 0
    for stack in stacks:
        whole[:, stacked : stacked + stack.shape[1], : stack.shape[2]] = stack
        stacked += stack.shape[1]
    return Filled(bed=table, friction=friction, layers=whole, layer_ranges=ranges)
