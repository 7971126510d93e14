"""Tails too heavy for a mean or a standard deviation to be trusted.

If the distance of a quantile from the median grows as p**-index when its tail probability p falls, the variance is
infinite from an index of 1/2, and the mean from 1. Estimates of the mean stop converging usefully near 0.7.
"""

import numpy as np

from kwcdf_cli.estimators.constants import REMOTE

_LIMITS = {"mean": 0.7, "std": 0.5}
_OUTERMOST = 5  # The furthest quantile has at least this many realisations beyond it.
_NEAREST = 0.1  # The largest tail probability that is used.
_SPAN = 100  # The ratio of the largest to the smallest, if there is room for it.


def _tail_index(distance: np.ndarray, weight: np.ndarray) -> float:
    """The log-log slope of the quantiles. It is the lesser over two adjacent ranges, since a jump steepens only one."""
    order = np.argsort(-distance)
    beyond = np.cumsum(weight[order])
    far = max(beyond[min(_OUTERMOST, len(order)) - 1], REMOTE)
    near = min(_SPAN * far, _NEAREST)
    if near < 4 * far:
        return 0.0
    quantiles = distance[order[np.searchsorted(beyond, np.geomspace(far, near, 3))]]
    if quantiles[-1] <= 0:
        return 0.0
    return float(np.min(-np.diff(np.log(quantiles))) / np.log(near / far) * 2)


def untrusted_moments(values: np.ndarray, weight: np.ndarray, median: float, margin: float) -> list[str]:
    """Names the moments of one output that may be infinite. A side that stays within `margin` of the median has no tail
    to speak of."""
    solved = ~np.isnan(values)
    distances = [side * (values[solved] - median) for side in (1, -1)]
    index = max((_tail_index(distance, weight[solved]) for distance in distances if distance.max() > margin), default=0)
    return [moment for moment, limit in _LIMITS.items() if index >= limit]
