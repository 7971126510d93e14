"""Amending the figures of one observed point, alike in its row and in its stored curves."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.store.result import Quantity


class Point(NamedTuple):
    quantity: Quantity
    column: int
    row: dict[str, Any]

    def widen(self, error: float) -> None:
        """Adds a standard error that all its values share."""
        own, at, row = self.quantity, self.column, self.row
        assert own.quantile_stderr is not None and own.mean_stderr is not None

        def moved(levels: Any) -> Any:
            below, above = (np.interp(levels + side * error, own.level[:, at], own.cdf[:, at]) for side in (-1, 1))
            return (above - below) / 2

        own.stderr[:, at] = np.hypot(own.stderr[:, at], moved(own.level[:, at]))
        own.quantile_stderr[:, at] = np.hypot(own.quantile_stderr[:, at], error)
        own.mean_stderr[at] = row["mean_stderr"] = float(np.hypot(row["mean_stderr"], error))
        for mark in row["thresholds"]:
            mark["stderr"] = float(np.hypot(mark["stderr"], moved(mark["value"])))
            mark |= {"bound": min(mark["bound"] + 2 * float(moved(mark["value"])), 1)} if "bound" in mark else {}
        for mark in row["quantiles"]:
            mark["stderr"] = float(np.hypot(mark["stderr"], error))

    def bound_levels(self, cause: str, limit: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]) -> int:
        """`limit` takes levels, their CDF and their exceedance. It gives a bound on each smaller side, or NaN.

        Returns how many thresholds it bounds.
        """
        own, at, marks = self.quantity, self.column, self.row["thresholds"]
        assert own.bound is not None
        own.bound[:, at] = np.fmax(own.bound[:, at], limit(own.level[:, at], own.cdf[:, at], own.exceedance[:, at]))
        bounds = limit(*(np.array([mark[key] for mark in marks]) for key in ("value", "cdf", "exceedance")))
        for index in np.flatnonzero(~np.isnan(bounds)):
            marks[index] |= {"bound": max(float(bounds[index]), marks[index].get("bound", 0)), "limited_by": cause}
        return int(np.sum(~np.isnan(bounds)))

    def doubt_quantiles(self, cause: str, is_doubted: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[float]:
        """`is_doubted` takes probabilities and their quantiles. Returns the probabilities that it marks in the row."""
        own = self.quantity
        assert own.probability is not None and own.quantile is not None and own.quantile_resolved is not None
        doubted = is_doubted(own.probability, own.quantile[:, self.column])
        own.quantile_resolved[doubted, self.column] = 0
        marks = [mark for mark in self.row["quantiles"] if mark["p"] in own.probability[doubted]]
        for mark in marks:
            mark |= {"resolved": False, "limited_by": cause}
        return [mark["p"] for mark in marks]


def points(quantities: dict[str, Quantity], rows: list[dict[str, Any]]) -> Iterator[Point]:
    """Yields the points in the order of g's outputs."""
    columns = ((own, column) for own in quantities.values() for column in range(own.level.shape[1]))
    return (Point(*place, row) for place, row in zip(columns, rows, strict=True))
