"""A fingerprint, or mark, of a gauge's readings, which is stored with a calibration.

A later calibration compares marks to notice readings that it has seen before. Learning from them twice would make its
posterior too narrow.
"""

from datetime import UTC, datetime
from typing import Any

import numpy as np

_SAMPLES = 16


def mark_of(quantity: str, place: dict, rows: np.ndarray, start: datetime | None) -> dict[str, Any]:
    """`rows` are of (t, value). Where there is a calendar, times are counted on it."""
    since = start.replace(tzinfo=start.tzinfo or UTC).timestamp() if start else 0
    some = rows[np.unique(np.linspace(0, len(rows) - 1, _SAMPLES).astype(int))] + [since, 0]
    return {"quantity": quantity, "place": place, "is_dated": bool(start), "some": some.tolist()}


def overlap(earlier: dict[str, Any], later: dict[str, Any], rows: np.ndarray) -> bool:
    """Whether two marks share readings: one gauge on the same dates, or the same values at the same times. `rows` are
    all of the later one's."""
    (t, values), (first, last) = np.transpose(earlier["some"]), (later["some"][0][0], later["some"][-1][0])
    if earlier["is_dated"] and later["is_dated"]:
        return all(earlier[key] == later[key] for key in ("quantity", "place")) and t[0] < last and first < t[-1]
    again = np.interp(t, rows[:, 0] - rows[0, 0] + first, rows[:, 1], left=np.nan, right=np.nan)
    shared = ~np.isnan(again)
    return int(np.count_nonzero(values[shared])) >= 2 and np.allclose(again[shared], values[shared], rtol=1e-6, atol=0)
