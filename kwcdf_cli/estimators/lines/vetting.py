"""Checking the lines against the scouts. Lines that agree prove nothing about a rare cause that lies across them.

Each scout is compared with the lines' nodes near its own place along the direction. It may differ from them as they
differ from each other, and by more if it is wider. One that differs by more still is a suspect, and g is solved on the
straight path from it to the central line. A smooth path shows nothing new; a jump or a sharp bend shows another cause.
"""

import numpy as np
import scipy

from kwcdf_cli.estimators.constants import RARE
from kwcdf_cli.estimators.exploration.scouts import WIDTHS, Scouts
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.lines.line_laws import PEAK_DENSITY

_WINDOW = 2.0  # A plain scout is compared with the nodes within so many times the lines' scatter along the direction.
_NEIGHBOURS = 4  # Nodes to either side that count, however well the lines agree.
_FARTHEST = 2.0  # Scouts further along the direction are ignored: a cause that lies only there weighs too little.
WALK_SOLVES = 8  # On the path from a suspect.
_ROUGH = 0.03  # A cubic that misses the values on a path by this share of their range shows a jump or a bend.


def unseen_shift(scatter: float) -> float:
    """How far a line's CDF could differ from the others' without its scouts being noticed."""
    return min(PEAK_DENSITY * 2 * _WINDOW * WIDTHS[1] ** 2 * scatter, 1.0)


def surprises(
    nodes: tuple[np.ndarray, np.ndarray],
    scatter: float,
    noise: float,
    scouts: Scouts,
    at: np.ndarray,
    found: np.ndarray,
) -> np.ndarray:
    """Measures how far each scout's value `found` lies outside what the nodes (t, values) allow at its place `at`."""
    t, values = nodes
    order = np.argsort(t)[~np.isnan(values[np.argsort(t)])]
    t, values = t[order], values[order]
    excess, place = np.zeros(len(at)), np.minimum(np.searchsorted(t, at), len(t) - 1)
    nodes_per_deviation = np.count_nonzero(np.abs(t) < 1) / 2
    for width in WIDTHS:
        window, own = _WINDOW * width**2 * scatter, (scouts.width == width) & (np.abs(at) < _FARTHEST)
        size = min(2 * (int(window * nodes_per_deviation) + _NEIGHBOURS) + 1, len(values))
        # The most extreme nodes are left out, so that one odd line does not excuse every scout.
        odd = int(RARE * size)
        low, high = (
            scipy.ndimage.rank_filter(values, rank, size, mode="nearest")[place[own]] for rank in (odd, -1 - odd)
        )
        # Where the window nears the ends of the lines, all that they show is their whole range.
        near_end = np.abs(at[own]) + width * window > t[-1]
        low[near_end], high[near_end] = np.quantile(values, [RARE, 1 - RARE])
        slack = (high - low) * width / 2 + noise
        excess[own] = np.maximum(np.maximum(low - found[own], found[own] - high) - slack, 0)
    return excess


def rough_walks(g: Model, output: int, direction: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Tests whether the output is far from a cubic, or undefined, on the way from the central line to each suspect."""
    share, start = np.linspace(0, 1, WALK_SOLVES), np.outer(suspects @ direction, direction)
    points = start + share[:, None, None] * (suspects - start)
    walks = g(points.reshape(-1, g.dimension))[:, output].reshape(WALK_SOLVES, -1)
    powers = np.vander(share, 4)
    miss = np.abs(walks - powers @ np.linalg.pinv(powers) @ walks).max(axis=0)
    return ~(miss <= _ROUGH * np.ptp(walks, axis=0))
