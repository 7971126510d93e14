"""The distance between two stored results, and whether sampling error explains it."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.constants import FEWEST_REPLICATES
from kwcdf_cli.store.result import Result

_TESTED_AT = np.linspace(0.05, 0.95, 19)
_FALSE_ALARMS = 0.01


class _Curve:
    """One stored CDF, read between its levels."""

    def __init__(self, result: Result, name: str, point: int, mean: float) -> None:
        quantity, self.mean = result.quantities[name], mean
        self.level, self._cdf = quantity.level[:, point], quantity.cdf[:, point]
        bend = np.pad(np.abs(np.diff(self._cdf, 2)), 1, mode="edge")
        self._error = np.hypot(quantity.stderr[:, point], bend / 8)
        self.tested = np.interp(_TESTED_AT, self._cdf, self.level)

    def cdf(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.level, self._cdf)

    def error(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.level, self._error)


def _curves(result: Result) -> dict[tuple, _Curve]:
    if "hindcast" in result.report:
        raise InputError("a hindcast has no curves to compare. `kwcdf show` prints the scores of each.")
    rows = iter(result.report["results"])
    return {
        (("quantity", name), *((axis, at[i].item()) for axis, at in quantity.points.items())): _Curve(
            result, name, i, next(rows)["mean"]
        )
        for name, quantity in result.quantities.items()
        for i in range(quantity.level.shape[1])
    }


def distances(first: Result, second: Result) -> list[dict[str, Any]]:
    """Measures the largest gap between the CDFs, and that between the means, at each shared quantity and point."""
    ours, theirs = _curves(first), _curves(second)
    shared = [place for place in ours if place in theirs]
    if not shared:
        raise InputError("the two results share no quantity and point. Run both with the same 'observe' section.")
    limit = -stdtrit(FEWEST_REPLICATES - 1, _FALSE_ALARMS / (2 * len(_TESTED_AT) * len(shared)))
    rows = []
    for place in shared:
        a, b = ours[place], theirs[place]
        steps, tested = np.r_[a.level, b.level], np.r_[a.tested, b.tested]
        gap, noise = np.abs(a.cdf(tested) - b.cdf(tested)), np.hypot(a.error(tested), b.error(tested))
        rows.append(
            {
                **dict(place),
                "distance": float(np.abs(a.cdf(steps) - b.cdf(steps)).max()),
                "mean_difference": b.mean - a.mean,
                "explained": bool(np.all(gap <= limit * noise)),
            }
        )
    return rows
