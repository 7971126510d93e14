"""The bed of each cell, averaged from its sampled pieces; and a bound on the error of that averaging.

A cell keeps the bed's exact fall, and its mean resistance. That is right for variations much shorter than the backwater
length. Otherwise it errs by the square of the ripple that they would make in the depth. Two grids that both hide a
ripple share that error and still agree, so it is measured from the bed itself.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.grid import Grid
from kwcdf_cli.rivers.elements.soils import SOILS
from kwcdf_cli.rivers.sampling.beds import Bed
from kwcdf_cli.rivers.sampling.reaches import friction_of, layers_of
from kwcdf_cli.rivers.sections.shapes import SHAPES

_DEPTH_BY_RESISTANCE = (
    0.3  # Uniform flow's depth goes as this power of the resistance over the slope, by Manning's law.
)


def cell_means(pieces: np.ndarray, edges: np.ndarray, start: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The means over cells of a piecewise constant value. A cell of no length takes the value just above it."""
    count, ends = max(len(pieces), len(edges)), np.array([start, start + length])
    pieces, rows = np.broadcast_to(pieces, (count, edges.shape[1] - 1)), np.arange(count)[:, None, None]
    piece = np.array([np.maximum(np.searchsorted(own[:-1], ends) - 1, 0) for own in edges])
    amounts = pieces * np.diff(edges)
    before, edges = np.cumsum(amounts, axis=1) - amounts, np.broadcast_to(edges, (count, edges.shape[1]))
    reached = before[rows, piece] + pieces[rows, piece] * (ends - edges[rows, piece])
    # Within one piece, the difference of two sums would only add rounding.
    return np.where(piece[:, 0] == piece[:, 1], pieces[rows, piece][:, 1], (reached[:, 1] - reached[:, 0]) / length)


def _sizes(bed: Bed) -> dict[str, np.ndarray]:
    return {
        name: bed.values[name] for name in (SHAPES[bed.channel.shape].sizes if bed.channel.surveyed is None else ())
    }


def _soil(bed: Bed) -> tuple[np.ndarray, ...]:
    return SOILS[bed.channel.soil_law].coefficients(bed.values) if bed.channel.soil else ()


def ripples(bed: Bed, start: np.ndarray, length: np.ndarray, depth: float) -> np.ndarray:
    """Returns the mean square of the relative ripple in depth that each cell hides, by realisation and cell, for a bed
    that varies.

    A variation in the bed's level or resistance changes the depth by the head that it gains or loses, but by no more
    than in uniform flow. A variation in a size or in the soil counts in full.
    """
    assert bed.edges is not None
    edges, slope = bed.edges, bed.values["slope"]
    means = partial(cell_means, edges=edges, start=start, length=length)

    def variance(value: np.ndarray) -> np.ndarray:
        if value.shape[1] == 1:
            return np.zeros((1, 1))
        return np.maximum(np.nan_to_num(means(value**2) / means(np.abs(value)) ** 2) - 1, 0)

    resistances = [factor**-2.0 for factor, _ in friction_of(bed.channel, bed.values)]
    rough, falls = np.maximum.reduce(np.broadcast_arrays(*map(variance, resistances))), means(slope)
    uneven = np.maximum(means(slope**2) - falls**2, 0) + rough * np.maximum(np.abs(falls), depth / edges[0, -1]) ** 2
    in_uniform_flow = _DEPTH_BY_RESISTANCE**2 * uneven / (np.maximum(falls, 0) ** 2 + 1e-300)
    # A ripple of slope s that is as long as the cell moves the level by at most s L / pi.
    by_head = uneven * (length / np.pi / depth) ** 2 if bed.channel.diffusive else np.inf
    of_sizes = sum(variance(value) for value in [*_sizes(bed).values(), *_soil(bed)])
    return np.minimum(in_uniform_flow, by_head) + (2 * _DEPTH_BY_RESISTANCE) ** 2 * of_sizes


def _on_slots(bed: Bed, member: np.ndarray, start: np.ndarray, length: np.ndarray, value: np.ndarray) -> np.ndarray:
    if value.shape[1] == 1:
        return value
    return value[:, member] if bed.edges is None else cell_means(value, bed.edges, start, length)


class Filled(NamedTuple):
    """The arrays of `entry` that hold the beds."""

    beds: np.ndarray
    layers: np.ndarray
    sections: np.ndarray
    is_manning: np.ndarray


def fill(beds: list[Bed], grid: Grid, slots_of: list[np.ndarray]) -> Filled:
    """`slots_of` gives the slots of each bed."""
    count, reach = (
        max(len(value) for bed in beds for value in bed.values.values()),
        grid.segments[grid.segment, at.REACH],
    )
    frictions = [friction_of(bed.channel, bed.values) for bed in beds]
    most_parts = max(map(len, frictions))
    table, is_manning = (
        np.zeros((count, grid.slots, at.BED_FACTORS + most_parts)),
        np.zeros((grid.slots, most_parts), bool),
    )
    sections, stacks, stacked = np.zeros((grid.slots, at.SECTION_COLUMNS), dtype=np.int64), [], 0
    sections[:, at.STORAGE] = at.NONE
    for bed, slots, friction in zip(beds, slots_of, frictions, strict=True):
        member, sizes = np.searchsorted(bed.reaches, reach[slots]), _sizes(bed)
        on_slots = partial(_on_slots, bed, member, grid.table[slots, at.START], grid.table[slots, at.OWN_LENGTH])
        table[:, slots, at.BED_SLOPE] = on_slots(bed.values["slope"])
        for number, value in enumerate(_soil(bed)):
            table[:, slots, at.BED_SOIL + number] = on_slots(value)
        for part, (factor, manning) in enumerate(friction):
            table[:, slots, at.BED_FACTORS + part], is_manning[slots, part] = on_slots(factor**-2.0) ** -0.5, manning
        if bed.edges is not None:
            sizes, member = {name: on_slots(value) for name, value in sizes.items()}, np.arange(len(slots))
        layers = np.array(layers_of(bed.channel, sizes), ndmin=5)
        sections[slots, at.FIRST_LAYER] = stacked + member % layers.shape[1] * layers.shape[2]
        sections[slots, at.LAYER_COUNT], sections[slots, at.PART_COUNT] = layers.shape[2], len(friction)
        stacks.append(layers.reshape(len(layers), -1, *layers.shape[3:]))
        stacked += stacks[-1].shape[1]
    whole, stacked = np.zeros((max(map(len, stacks)), stacked, most_parts, 6)), 0
    for stack in stacks:
        whole[:, stacked : stacked + stack.shape[1], : stack.shape[2]] = stack
        stacked += stack.shape[1]
    return Filled(beds=table, layers=whole, sections=sections, is_manning=is_manning)
