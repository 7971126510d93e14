"""From the ensemble of one quantity to its stored curves and summary rows."""

from typing import Any

import numpy as np

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.estimators.statistics import Sample
from kwcdf_cli.store.result import Quantity

LEVELS = 201


def curves(ensemble: np.ndarray, samples: list[Sample]) -> Quantity:
    low, high = ensemble.min(axis=0), ensemble.max(axis=0)
    margin = np.maximum(0.02 * (high - low), 1e-6 * np.abs(high) + 1e-300)
    level = np.linspace(low - margin, high + margin, LEVELS)
    cdf, exceedance, stderr = np.empty((3, *level.shape))
    for i, (sample, at) in enumerate(zip(samples, level.T, strict=True)):
        cdf[:, i], exceedance[:, i], stderr[:, i] = sample.cdf(at), sample.exceedance(at), sample.stderr(at)
    return Quantity(ensemble, level, cdf, exceedance, stderr)


def summary_row(sample: Sample, experiment: Experiment) -> dict[str, Any]:
    thresholds = []
    for value in experiment.thresholds:
        at = np.array([value])
        entry = {"value": value, "cdf": float(sample.cdf(at)[0]), "exceedance": float(sample.exceedance(at)[0]),
                 "stderr": float(sample.stderr(at)[0])}
        if len(sample.values) > 1 and not (entry["cdf"] and entry["exceedance"]):
            # No hit in M samples: the unseen side's probability is below this, with 95% confidence.
            entry["bound"] = 1 - 0.05 ** (1 / len(sample.values))
        thresholds.append(entry)
    values = sample.quantiles(np.array(experiment.quantiles))
    quantiles = [{"p": p, "value": float(value)} for p, value in zip(experiment.quantiles, values, strict=True)]
    return {"mean": sample.mean, "std": sample.std, "quantiles": quantiles, "thresholds": thresholds}
