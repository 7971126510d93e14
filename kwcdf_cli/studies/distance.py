"""The distance between two stored results, and whether sampling error explains it."""

from typing import Any

import numpy as np
from scipy import stats

from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.designs import REPLICATES
from kwcdf_cli.estimators.statistics import Sample
from kwcdf_cli.store.result import Result

_TESTED_AT = np.linspace(0.05, 0.95, 19)
_FALSE_ALARMS = 0.01


def _samples(result: Result) -> dict[tuple, Sample]:
    position = next(iter(result.inputs.values())) if result.report["estimator"] == "weighted" else None
    return {(("quantity", name), *((axis, float(at[i])) for axis, at in result.points.items())):
            Sample(values, result.weight, result.replicate, position)
            for name, quantity in result.quantities.items() for i, values in enumerate(quantity.ensemble.T)}


def distances(first: Result, second: Result) -> list[dict[str, Any]]:
    """For each shared quantity and point: the largest gap between the CDFs, and between the means."""
    ours, theirs = _samples(first), _samples(second)
    shared = [place for place in ours if place in theirs]
    if not shared:
        raise InputError("the two results share no quantity and point. Run both with the same 'observe' section.")
    limit = stats.t.isf(_FALSE_ALARMS / (2 * len(_TESTED_AT) * len(shared)), REPLICATES - 1)
    rows = []
    for place in shared:
        a, b = ours[place], theirs[place]
        steps, tested = np.r_[a.values, b.values], np.sort(np.r_[a.quantiles(_TESTED_AT), b.quantiles(_TESTED_AT)])
        gap, noise = np.abs(a.cdf(tested) - b.cdf(tested)), np.hypot(a.stderr(tested), b.stderr(tested))
        rows.append({**dict(place), "distance": float(np.abs(a.cdf(steps) - b.cdf(steps)).max()),
                     "mean_difference": b.mean - a.mean, "explained": bool(np.all(gap <= limit * noise))})
    return rows
