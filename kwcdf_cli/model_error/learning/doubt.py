"""Tests of whether a gauge's misfits follow the law that was learnt from them. Those of real rivers seldom do.

Their verdict is the *doubt*, from 0 to 1, which moves the likelihood toward `UnstatedGauge.cautious_law`.
"""

import numpy as np

from kwcdf_cli.inputs.error_law import ErrorLaw
from kwcdf_cli.model_error.learning.gauges import UnstatedGauge

_LAGS = 8
_LEVELS, _LEAST_SIZE = 3, 0.2  # Of the regression of the innovations' size; and its floor, as a share of their mean.
_MOST_COUNTED = 1000  # Readings. In a longer record, clustering too slight to matter would stand out.
_PLAUSIBLE, _IMPLAUSIBLE = 1.5, 2.5  # Deviations, between which the doubt rises from 0 to 1.


def _fitted(gauge: UnstatedGauge, law: ErrorLaw, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the parameters' step by generalised least squares, its precision and the innovations, for each draw of
    the law."""
    misfits, slopes = np.split(gauge.whitened(law, np.arange(len(law.deviations)), rows), [1], axis=2)
    precision = slopes.mT @ slopes + np.eye(slopes.shape[2])
    step = np.linalg.pinv(precision, hermitian=True) @ (slopes.mT @ misfits)
    return step, precision, (misfits - slopes @ step)[..., 0]


def _evened(gauge: UnstatedGauge, innovations: np.ndarray) -> np.ndarray:
    """Divided by the size that the flow and its slope predict. A draw of the law that has the size at some level
    wrong would otherwise look like bursts."""
    level, slope = gauge.level_and_slope
    coarse = np.linspace(gauge.law.knots[0], gauge.law.knots[-1], _LEVELS)
    predictors = np.column_stack([*(np.interp(level, coarse, hat) for hat in np.eye(_LEVELS)), np.abs(slope)])
    sizes = np.nan_to_num(np.abs(innovations))
    predicted = (predictors @ np.linalg.lstsq(predictors, sizes.T)[0]).T
    return innovations / np.maximum(predicted, _LEAST_SIZE * sizes.mean() + 1e-300)


def _clustering(innovations: np.ndarray) -> np.ndarray:
    """A z-score for large innovations coming in bursts, from the autocorrelation of their sizes (McLeod and Li
    1983)."""
    sizes = np.abs(innovations) - np.abs(innovations).mean(axis=1, keepdims=True)
    alike = sum(np.sum(sizes[:, lag:] * sizes[:, :-lag], axis=1) for lag in range(1, _LAGS + 1))
    return (
        alike / np.maximum(np.square(sizes).sum(axis=1), 1e-300) * np.sqrt(min(sizes.shape[1], _MOST_COUNTED) / _LAGS)
    )


def doubt_of(gauge: UnstatedGauge, rows: np.ndarray) -> float:
    """Scores a law from 0 to 1. `rows` are the best solve's misfits, then their slopes. The law is in doubt if its
    innovations come in bursts, or if trusting it would move the parameters far from where caution puts them (Hausman
    1978)."""
    trusting, _, innovations = _fitted(gauge, gauge.law, rows)
    cautious, precision, _ = _fitted(gauge, gauge.cautious_law(1), rows)
    moved = np.sqrt(np.abs((trusting - cautious).mT @ precision @ (trusting - cautious)))
    return float(
        np.interp(
            max(np.median(_clustering(_evened(gauge, innovations))), np.median(moved)),
            [_PLAUSIBLE, _IMPLAUSIBLE],
            [0, 1],
        )
    )
