"""Cross-sections of the usual shapes, as layers and parts, in the layout that `hydraulics.py` describes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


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
