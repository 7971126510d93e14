"""How well a run's bands match a gauged series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kwcdf_cli.store.result import Quantity


@dataclass(frozen=True)
class Measured:
    """A gauged series to set beside one quantity at one place."""

    quantity: str
    x: float
    rows: np.ndarray
    reach: str | None = None


def score(quantity: Quantity, measured: Measured) -> dict[str, Any]:
    """At the times of the coarser of the two series, between which the finer is interpolated."""
    gauged_t, gauged = measured.rows.T
    assert quantity.quantile is not None and quantity.probability is not None
    here = (quantity.points["x"] == measured.x) & (quantity.points.get("reach") == measured.reach)
    t = quantity.points["t"][here]
    within = gauged_t[(t[0] <= gauged_t) & (gauged_t <= t[-1])]
    at = within if len(within) <= len(t) else t
    actual = np.interp(at, gauged_t, gauged, left=np.nan, right=np.nan)
    at, actual = at[~np.isnan(actual)], actual[~np.isnan(actual)]
    low, median, high = (
        np.interp(at, t, quantity.quantile[quantity.probability == p][0, here]) for p in (0.05, 0.5, 0.95)
    )
    spread = float(np.var(actual)) if len(at) else 0.0
    return {
        "quantity": measured.quantity,
        **({} if measured.reach is None else {"reach": measured.reach}),
        "x": measured.x,
        "points": len(at),
        "nse": float(1 - np.mean((median - actual) ** 2) / spread) if spread else None,
        "inside_90": float(np.mean((low <= actual) & (actual <= high))) if len(at) else None,
    }
