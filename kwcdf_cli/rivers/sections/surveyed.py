"""A surveyed cross-section as layers and parts, in the layout that `hydraulics.py` describes."""

from itertools import pairwise

import numpy as np

from kwcdf_cli.rivers.sections.hydraulics import AREA, BOTTOM, PERIMETER, WIDTH

Levees = tuple[float | None, float | None]
"""The stations of the left one and of the right."""
_WALL_HEIGHT = 1e6  # Metres: above any flood.
OVERTOPPING = 0.01  # Metres: the land behind a levee fills while the water rises so far above its crest.
_SLIGHT_HOLLOW = 0.25  # Metres. Land that lies less far below the ground in front of it is only rough.


def _part_layers(points: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One part's layer at each level; and by level and segment of the ground, the rate at which the perimeter grows."""
    run, (low, high) = np.diff(points[:, 0]), np.sort([points[:-1, 1], points[1:, 1]], axis=0)
    length, rise, level = np.hypot(run, high - low), np.where(high > low, high - low, np.inf), levels[:, None]
    wet = np.where(level >= high, 1.0, np.maximum(level - low, 0) / rise)
    wetting = ((low <= level) & (level < high)) / rise
    area = (wet * (level - low - wet * (high - low) / 2)) @ run
    growth = np.where((level == low) & (low == high) & (run > 0), np.inf, wetting * length)
    return np.column_stack([levels, area, wet @ run, wetting @ run, wet @ length, wetting @ length]), growth


def _divided(points: np.ndarray, levels: np.ndarray) -> list[np.ndarray]:
    """The layers of each part, by the divided channel method. A section is cut only where its flow would fall as the
    water rises."""
    layers, growth = _part_layers(points, levels)
    _, area, width, _, perimeter, lengthening = layers.T
    # Manning's flow goes as A^(5/3) / P^(2/3), which falls sooner than Chezy's.
    outgrown = 5 * width * perimeter <= 2 * area * lengthening
    falling = np.flatnonzero((area > 0) & (np.isinf(growth).any(axis=1) | outgrown))
    if not len(falling) or len(points) < 3:
        return [layers]
    segment, deepest = int(np.argmax(growth[falling[0]])), int(np.argmin(points[:, 1]))
    cut = int(np.clip(segment if segment >= deepest else segment + 1, 1, len(points) - 2))
    return [part for a, b in pairwise([0, cut, len(points) - 1]) for part in _divided(points[a : b + 1], levels)]


def _cut_at(points: np.ndarray, station: float) -> tuple[np.ndarray, np.ndarray]:
    """The points on either side of a station. Both hold the highest ground there."""
    if station not in points[:, 0]:
        ground = np.interp(station, *points.T)
        points = np.insert(points, np.searchsorted(points[:, 0], station), [station, ground], axis=0)
    crest = int(np.argmax(np.where(points[:, 0] == station, points[:, 1], -np.inf)))
    return points[: crest + 1], points[crest:]


def _behind_a_levee(layers: np.ndarray, crest: float) -> np.ndarray:
    """The layers of a part that stays dry up to a crest, and fills just above it."""
    full, above = layers[np.searchsorted(layers[:, BOTTOM], crest + OVERTOPPING)], layers[:, BOTTOM] - crest
    is_filling, held = (above >= 0) & (layers[:, BOTTOM] < full[BOTTOM]), layers.copy()
    held[layers[:, BOTTOM] < full[BOTTOM], AREA:] = 0.0
    held[is_filling, WIDTH], held[is_filling, PERIMETER] = full[AREA] / OVERTOPPING, full[PERIMETER]
    held[is_filling, AREA] = above[is_filling] * full[AREA] / OVERTOPPING
    return held


def surveyed_layers(points: np.ndarray, levees: Levees = (None, None)) -> tuple[np.ndarray, tuple[float, ...]]:
    """Cuts a section of (station, elevation) rows into layers. Walls rise beyond its two ends. Also returns the
    depth at the crest of each levee.

    Depth is measured from the lowest point between the levees.
    """
    top = points[:, 1].max() + _WALL_HEIGHT
    main, lands = np.vstack([[points[0, 0], top], points, [points[-1, 0], top]]), []
    if levees[0] is not None:
        land, main = _cut_at(main, levees[0])
        lands.append((land, main[0, 1]))
    if levees[1] is not None:
        main, land = _cut_at(main, levees[1])
        lands.append((land, main[-1, 1]))
    bed = main[:, 1].min()
    crests = [crest - bed for _, crest in lands]
    levels = np.unique(np.r_[np.maximum(points[:, 1] - bed, 0), crests, np.add(crests, OVERTOPPING)])
    parts = _divided(main - [0, bed], levels)
    for (land, _), crest in zip(lands, crests, strict=True):
        parts += [_behind_a_levee(part, crest) for part in _divided(land - [0, bed], levels)]
    return np.stack(parts, axis=1), tuple(crests)


def lowest_hollow(points: np.ndarray) -> float:
    """The depth of the lowest land that higher ground hides from the deepest point; or infinity."""
    heights = points[:, 1] - points[:, 1].min()
    sides = heights[np.argmin(heights) :], heights[np.argmin(heights) :: -1]
    return min(side[np.maximum.accumulate(side) - side > _SLIGHT_HOLLOW].min(initial=np.inf) for side in sides)
