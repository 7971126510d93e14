"""When a forecast from `now` is likely to pass each level for the first time."""

from typing import Any

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.estimators.laws.sample import FEWEST_HITS
from kwcdf_cli.mixtures.clusters import effective_count
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.rows import row_chunks
from kwcdf_cli.studies.results.scores import BAND


def _first_above(series: np.ndarray, level: float) -> np.ndarray:
    """Finds the index of the time at which each realisation is first above a level; -1 for never."""
    above = (chunk > level for _, chunk in row_chunks(series))
    return np.concatenate([np.where(own.any(axis=1), own.argmax(axis=1), -1) for own in above])


def first_passages(experiment: Experiment, result: Result) -> list[dict[str, Any]]:
    """Finds when each observed series first passes each level of it or of its peak, from `now` on. The quantiles are
    those of the realisations that pass, and are left out where too few do."""
    observation, rows = experiment.observation, []
    first, count = int(np.searchsorted(observation.times, experiment.now or 0)), len(observation.times)
    for name in (name for name in observation.quantities if name not in observation.over_span and count - first > 1):
        asked = [own for own in (name, f"peak_{name}") if own in observation.quantities]
        levels = {level for own in asked for level in experiment.thresholds.get(own, ())}
        quantity = result.quantities[name]
        for start, level in (
            (start, level) for start in range(0, len(quantity.points["t"]), count) for level in sorted(levels)
        ):
            index = _first_above(quantity.ensemble[:, start + first : start + count], level)
            weight, place = (
                result.weight[index >= 0],
                {axis: at[start].item() for axis, at in quantity.points.items() if axis != "t"},
            )
            if effective_count(weight) >= FEWEST_HITS:
                times = np.quantile(
                    observation.times[first + index[index >= 0]], BAND, method="inverted_cdf", weights=weight
                )
                quantiles = [{"p": p, "value": t} for p, t in zip(BAND.tolist(), times.tolist(), strict=True)]
                chance = float(weight.sum() / result.weight.sum())
                rows.append({"quantity": name, **place, "level": level, "probability": chance, "quantiles": quantiles})
    return rows
