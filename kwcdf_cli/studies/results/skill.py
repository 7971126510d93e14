"""The distributions of a hindcast's forecasts at one gauge, and their scores by lead."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kwcdf_cli.model_error.predicting.hindcast_gauge import ROUNDING, Targets
from kwcdf_cli.studies.results import scores

WARNS_AT = 0.5  # A forecast counts as a warning from this chance on.
RELIABILITY_AT = np.linspace(0, 1, 21)
_THREE = 3.0  # The upper 95% limit of a count that came out as none.


class Ensembles:
    """Weighted realisations of many forecasts. Every result has a column for each forecast."""

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        order = np.argsort(values, axis=0)
        self._values, self._weights = (np.take_along_axis(own, order, axis=0) for own in (values, weights))
        self.effective = 1 / np.square(weights).sum(axis=0)
        self.mean = np.sum(weights * values, axis=0)
        self.std = np.sqrt(np.sum(weights * np.square(values - self.mean), axis=0))

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Each realisation stands at the middle of its weight."""
        places = np.cumsum(self._weights, axis=0) - self._weights / 2
        return np.transpose([np.interp(probabilities, *own) for own in zip(places.T, self._values.T, strict=True)])

    def below(self, level: np.ndarray | float) -> np.ndarray:
        return np.sum(self._weights, axis=0, where=self._values < level).clip(0, 1)

    def above(self, level: np.ndarray | float) -> np.ndarray:
        return np.sum(self._weights, axis=0, where=self._values > level).clip(0, 1)

    def marks(self, level: float) -> list[dict[str, float]]:
        """Makes an entry of each forecast's `thresholds`. A side that no realisation reached has only a bound."""
        passes, is_mixed = self.above(level), (self._values[0] <= level) & (level < self._values[-1])
        passes = np.where(is_mixed, passes, passes.round())
        stderr, bound = np.sqrt(passes * (1 - passes) / self.effective), np.minimum(_THREE / self.effective, 1)
        return [
            {"value": level, "cdf": 1 - chance, "exceedance": chance, "stderr": error}
            | ({} if mixed else {"bound": most})
            for chance, error, most, mixed in zip(
                *(own.tolist() for own in (passes, stderr, bound, is_mixed)), strict=True
            )
        ]


def _skill(error: float, of_reference: float) -> float | None:
    return float(1 - error / of_reference) if of_reference > 0 else None


def _crps_of_the_record(measured: np.ndarray) -> float:
    """That of a forecast which always gives the measurements' own distribution: half their mean difference."""
    ranks = (2 * np.arange(len(measured)) + 1) / len(measured) - 1
    return float(np.mean(ranks * np.sort(measured)))


def _reliability(below: np.ndarray, at_most: np.ndarray) -> list[float]:
    """The share of the measurements that lie under each forecast quantile. One that ties with a part of its forecast,
    as a dry day does, is spread evenly over that part (Czado, Gneiting and Held 2009)."""
    shares = ((RELIABILITY_AT[1:-1, None] - below) / np.maximum(at_most - below, 1e-12)).clip(0, 1)
    return [0.0, *shares.mean(axis=1).tolist(), 1.0]


def _of_threshold(level: float, chance: np.ndarray, measured: np.ndarray) -> dict[str, Any]:
    passed, warned = measured > level, chance >= WARNS_AT
    brier = float(np.mean(np.square(chance - passed)))
    counts = {"hits": passed & warned, "misses": passed & ~warned, "false_alarms": warned & ~passed}
    found = {"value": level, "brier": brier, "brier_skill": _skill(brier, float(np.var(passed)))}
    return found | {name: int(own.sum()) for name, own in counts.items()}


def by_lead(
    targets: Targets, nows: np.ndarray, ensembles: Ensembles, quantiles: np.ndarray, levels: Sequence[float]
) -> list[dict[str, Any]]:
    """The rows of `leads` for one gauge. `quantiles` are at `scores.PROBABILITIES`."""
    gauge, rows = targets.gauge, list[dict[str, Any]]()
    t, values = gauge.rows[np.isfinite(gauge.rows[:, 1])].T
    last_read = np.r_[np.nan, values][np.searchsorted(gauge.bounds(t)[1], nows[targets.issue] + ROUNDING)]
    below, at_most = ensembles.below(targets.measured), 1 - ensembles.above(targets.measured)
    chances = [ensembles.above(level) for level in levels]
    for lead in np.unique(targets.lead).tolist():
        own = (targets.lead == lead) & np.isfinite(targets.measured)
        measured, median = targets.measured[own], quantiles[1, own]
        row = scores.score(gauge, np.column_stack([targets.t[own], measured]), quantiles[:, own], None)
        row = {
            key: row.get(key) for key in ("quantity", *gauge.place, "points", "nse", "crps", "inside_90", "width_90")
        }
        rows.append(row | {"lead": lead, "skill_persistence": None, "skill_climatology": None, "thresholds": []})
        if own.any():
            misses = np.square([median - measured, last_read[own] - measured])[:, np.isfinite(last_read[own])]
            rows[-1] |= {
                "skill_persistence": _skill(*misses.sum(axis=1)),
                "skill_climatology": _skill(row["crps"], _crps_of_the_record(measured)),
                "reliability": _reliability(below[own], at_most[own]),
                "thresholds": [
                    _of_threshold(level, chance[own], measured) for level, chance in zip(levels, chances, strict=True)
                ],
            }
    return rows
