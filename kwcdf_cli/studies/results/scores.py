"""How well a run's bands match gauged series."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.store.result import Quantity
from kwcdf_cli.symbols.measured import Measured

BAND = np.array([0.05, 0.5, 0.95])
_EVEN = (np.arange(20) + 0.5) / 20  # The CRPS is twice the mean pinball loss of the quantiles at these.
PROBABILITIES = np.r_[BAND, _EVEN]
_LATTICE = (np.arange(610) + 0.5) / 610
PAIRED_NORMALS = ndtri(_LATTICE[377 * np.arange(610) % 610])
"""Beside evenly spread draws of anything else, these make a Fibonacci lattice."""
_VOLUME_GAP, _POOR_COVER, _FEWEST_JUDGED = 0.1, 0.7, 10
_SHARES = ("kge", "width_90", "peak_error", "volume_error")


def _efficiency(modelled: np.ndarray, actual: np.ndarray) -> float:
    return 1 - np.mean((modelled - actual) ** 2) / np.var(actual)


def _kling_gupta(modelled: np.ndarray, actual: np.ndarray) -> float:
    correlation = np.mean((modelled - modelled.mean()) * (actual - actual.mean())) / (modelled.std() * actual.std())
    return float(
        1 - np.linalg.norm(np.array([correlation, modelled.std() / actual.std(), modelled.mean() / actual.mean()]) - 1)
    )


def _lateness(t: np.ndarray, modelled: np.ndarray, actual: np.ndarray) -> float:
    """Returns the time between the two peaks, or NaN if they are those of different floods."""
    peaks = int(np.argmax(modelled)), int(np.argmax(actual))
    between = slice(min(peaks), max(peaks) + 1)
    is_low = [own[between] < (own.min() + own.max()) / 2 for own in (modelled, actual)]
    have_two_floods = [np.any(low[1:-1]) and not (low[0] or low[-1]) for low in is_low]
    return np.nan if any(have_two_floods) else float(t[peaks[0]] - t[peaks[1]])


def score(gauge: Measured, rows: np.ndarray, quantiles: np.ndarray, unrouted: np.ndarray | None) -> dict[str, Any]:
    """`rows` are of (t, measured), and `quantiles` are at PROBABILITIES and those times. What is undefined is None."""
    (t, actual), (low, median, high), figures = rows.T, quantiles[: len(BAND)], {}
    if len(t):
        above = actual - quantiles[len(BAND) :]
        # Each value stands for the time around it, but not for a gap.
        steps = np.gradient(t) if len(t) > 1 else np.ones(1)
        lasts = np.minimum(steps, 4 * np.median(steps))
        figures = {
            "nse": _efficiency(median, actual),
            "inside_90": np.mean((low <= actual) & (actual <= high)),
            "kge": _kling_gupta(median, actual),
            "crps": 2 * np.mean(above * (_EVEN[:, None] - (above < 0))),
            "width_90": np.mean(high - low) / np.abs(actual).mean(),
            "peak_error": median.max() / actual.max() - 1,
            "peak_time_error": _lateness(t, median, actual),
            "volume_error": (lasts @ median) / (lasts @ actual) - 1,
            "nse_unrouted": np.nan if unrouted is None else _efficiency(unrouted, actual),
        }
    figures |= dict.fromkeys(_SHARES if gauge.is_elevation else (), np.nan)
    defined = {name: float(value) if np.isfinite(value) else None for name, value in figures.items()}
    return {"quantity": gauge.quantity, **gauge.place, "points": len(t), "nse": None, "inside_90": None, **defined}


def as_read(gauge: Measured, true: np.ndarray) -> np.ndarray:
    """The quantiles for `score` of a gauge with a stated error, from as many true values as PAIRED_NORMALS."""
    return np.quantile(true + gauge.error_at(true) * PAIRED_NORMALS[:, None], PROBABILITIES, axis=0)


def compared(quantity: Quantity, gauge: Measured, now: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The rows and quantiles for `score`, at the times of the coarser series, between which the finer is read.
    A mean is set beside the mean of each quantile over its interval. Readings up to `now` are no test, since the
    forecast has seen them."""
    here = np.flatnonzero(gauge.among(quantity.points))
    t, (gauged_t, gauged) = quantity.points["t"][here], gauge.rows.T
    within = gauged_t[(t[0] <= gauged_t) & (gauged_t <= t[-1])]
    are_means = gauge.intervals is not None and len(within) <= len(t)
    at = gauge.within(t)[:, 0] if are_means else within if len(within) <= len(t) else t
    rows = np.column_stack([at, np.interp(at, gauged_t, gauged, left=np.nan, right=np.nan)])
    rows = rows[~np.isnan(rows[:, 1]) & (rows[:, 0] > (-np.inf if now is None else now))]
    band = quantity.quantile[np.searchsorted(quantity.probability, BAND)][:, here]
    wanted = _EVEN if gauge.error is None else _LATTICE
    even = np.transpose([np.interp(wanted, quantity.cdf[:, point], quantity.level[:, point]) for point in here])
    # A value that does not vary is stored on levels that do.
    even = np.where(band[0] == band[2], band[1], even)
    quantiles = (*band, *even) if gauge.error is None else as_read(gauge, even)
    times = gauge.sample_times(rows[:, 0]) if are_means else rows[:, :1]
    return rows, np.array([np.interp(times, t, row).mean(axis=1) for row in quantiles])


def score_warnings(scores: dict[str, Any], is_random: bool, is_calibrated: bool) -> list[str]:
    where = f" in '{scores['reach']}'" if "reach" in scores else ""
    remedy = "`kwcdf calibrate` on a period like this one may help" if is_calibrated else "`kwcdf calibrate` can learn"
    warnings, gap = [], scores.get("volume_error")
    if scores.get("nse_unrouted") is not None and gap is not None and abs(gap) > _VOLUME_GAP:
        warnings.append(
            f"The model passes {abs(gap):.0%} {'more' if gap > 0 else 'less'} water than was measured{where}. Look "
            f"for a tributary, a loss or a gauge's bias; {remedy}{'' if is_calibrated else ' a factor on the inflow'}."
        )
    if is_random and scores["points"] >= _FEWEST_JUDGED and scores["inside_90"] < _POOR_COVER:
        warnings.append(
            f"The 90% band holds only {scores['inside_90']:.0%} of the measurements{where}, so the probabilities are "
            f"too confident; {remedy}{'' if is_calibrated else ' the parameters and the error of the model itself'}."
        )
    return warnings
