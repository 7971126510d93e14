"""Cross-sections as layers and parts, in the layout that `kernels/hydraulics.py` describes."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_WALL_HEIGHT = 1e6  # Metres: above any flood.


def _stack(*layers: list[tuple]) -> np.ndarray:
    """Each part is (bottom, area, width, widening, perimeter, lengthening), of numbers or arrays."""
    entries = np.broadcast_arrays(*(np.asarray(value, float) for layer in layers for part in layer for value in part))
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, len(layers), len(layers[0]), 6)


def _sloped(width: np.ndarray | float, side_slope: np.ndarray | float) -> tuple:
    return 0, 0, width, 2 * side_slope, width, 2 * np.hypot(1, side_slope)


def _compound(
    bottom_width: np.ndarray, side_slope: np.ndarray, bank_depth: np.ndarray, floodplain_width: np.ndarray
) -> np.ndarray:
    top, wetted = bottom_width + 2 * side_slope * bank_depth, bottom_width + 2 * np.hypot(1, side_slope) * bank_depth
    return _stack(
        [_sloped(bottom_width, side_slope), (0, 0, 0, 0, 0, 0)],
        [
            (bank_depth, (bottom_width + top) / 2 * bank_depth, top, 0, wetted, 0),
            (bank_depth, 0, floodplain_width, 0, floodplain_width, 2),
        ],
    )


@dataclass(frozen=True)
class Shape:
    sizes: tuple[str, ...]
    layers: Callable[..., np.ndarray]


SHAPES = {
    "wide": Shape(("width",), lambda width: _stack([(0, 0, width, 0, width, 0)])),
    "rectangle": Shape(("width",), lambda width: _stack([_sloped(width, 0)])),
    "triangle": Shape(("side_slope",), lambda side_slope: _stack([_sloped(0, side_slope)])),
    "trapezoid": Shape(("bottom_width", "side_slope"), lambda width, side_slope: _stack([_sloped(width, side_slope)])),
    "compound": Shape(("bottom_width", "side_slope", "bank_depth", "floodplain_width"), _compound),
}


def _part_layers(points: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One part's row at each level, and by level and segment how fast that segment adds to the perimeter."""
    run, (low, high) = np.diff(points[:, 0]), np.sort([points[:-1, 1], points[1:, 1]], axis=0)
    length, rise, level = np.hypot(run, high - low), np.where(high > low, high - low, np.inf), levels[:, None]
    wet = np.where(level >= high, 1.0, np.maximum(level - low, 0) / rise)
    wetting = ((low <= level) & (level < high)) / rise
    area = (wet * (level - low - wet * (high - low) / 2)) @ run
    growth = np.where((level == low) & (low == high) & (run > 0), np.inf, wetting * length)
    return np.column_stack([levels, area, wet @ run, wetting @ run, wet @ length, wetting @ length]), growth


def _divided(points: np.ndarray, levels: np.ndarray) -> list[np.ndarray]:
    """The parts' layers. A section is cut, by a vertical line, only where it would carry less as the water rises."""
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


def surveyed_layers(points: np.ndarray) -> np.ndarray:
    """From rows of (station, elevation). Depth is measured from the lowest, and walls rise beyond the two ends."""
    points = points - [0, points[:, 1].min()]
    walled = np.vstack([[points[0, 0], _WALL_HEIGHT], points, [points[-1, 0], _WALL_HEIGHT]])
    return np.stack(_divided(walled, np.unique(points[:, 1])), axis=1)
