"""A fan chart: one quantity's median and bands along an axis, with a channel's inflow and measurements."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import COLOURS, label_time, once, place, positions, spread
from kwcdf_cli.store.result import BAND_PROBABILITIES, Quantity, Result, scored_gauges
from kwcdf_cli.store.shown import Shown

_MOST_LINES = 3
_VISIBLE = 0.01  # Of the bands' whole range: a smaller error is not marked.
_PAST_SHOWN = 0.25  # Of the time ahead.


def _within(quantity: Quantity, reach: str | None) -> np.ndarray:
    return np.full(quantity.level.shape[1], True) if reach is None else quantity.points["reach"] == reach


def longest_axis(quantity: Quantity) -> tuple[str, int]:
    """Within one reach, if there are several."""
    own = _within(quantity, quantity.points["reach"][0] if "reach" in quantity.points else None)
    counts = {axis: len(np.unique(at[own])) for axis, at in reversed(quantity.points.items())}
    return max(counts.items(), key=lambda item: item[1])


def _bands(quantity: Quantity, weight: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Quantiles and their standard errors. A file of format version 1 has the ensemble only."""
    if quantity.quantile is None or quantity.quantile_stderr is None or quantity.probability is None:
        values = np.quantile(quantity.ensemble[:, points], BAND_PROBABILITIES, 0, method="inverted_cdf", weights=weight)
        return values, np.zeros_like(values)
    chosen = np.ix_(np.searchsorted(quantity.probability, BAND_PROBABILITIES), points)
    return quantity.quantile[chosen], quantity.quantile_stderr[chosen]


def draw_bands(axes: Axes, result: Result, name: str, reach: str | None = None) -> None:
    quantity, shown, random = result.quantities[name], Shown(result.report), len(result.weight) > 1
    along, count = longest_axis(quantity)
    if count < 2:
        raise InputError("bands need several points. Give observe.x or observe.t a list or {from, to, step}.")
    others = np.transpose(
        [np.zeros(len(at)) if axis in (along, "reach") else at for axis, at in quantity.points.items()]
    )
    lines = np.unique(others[_within(quantity, reach)], axis=0)
    for i, line in enumerate(lines[::-1][spread(len(lines), _MOST_LINES)]):
        points = np.flatnonzero((others == line).all(axis=1) & _within(quantity, reach))
        bands, errors = (shown.value(name, rows) for rows in _bands(quantity, result.weight, points))
        at, where = positions(shown, along, quantity.points[along][points]), place(result, name, points[0], along)
        axes.plot(
            at, bands[2], color=COLOURS[i], label=", ".join(filter(None, ["median" if random else "", where])) or name
        )
        for low, alpha, label in [(0, 0.2, "5% to 95%"), (1, 0.35, "25% to 75%")] if random else []:
            axes.fill_between(
                at, bands[low], bands[4 - low], color=COLOURS[i], alpha=alpha, linewidth=0, label=None if i else label
            )
        marked = spread(len(at), 12)
        for row in (0, 2, 4):
            if not len(seen := marked[errors[row, marked] > _VISIBLE * np.ptp(bands)]):
                continue
            axes.errorbar(
                at[seen],
                bands[row, seen],
                2 * errors[row, seen],
                fmt="none",
                ecolor="0.3",
                elinewidth=0.8,
                capsize=1.5,
                label=once(axes, "±2 standard errors"),
            )
    axes.set(xlabel=shown.label(along), ylabel=shown.label(name))
    if along == "t":
        _add_series(axes, result, name, reach)


def _mark_now(axes: Axes, result: Result, name: str, now: float, limits: tuple[float, float]) -> tuple[float, float]:
    """Returns limits that also show the latest readings."""
    shown, end = Shown(result.report), result.quantities[name].points["t"].max()
    since, at = positions(shown, "t", np.array([max(now - _PAST_SHOWN * (end - now), min(now, 0)), now]))
    axes.axvline(at, color="0.2", linestyle=":", linewidth=1.2, label="now")
    return min(limits[0], since), limits[1]


def _add_series(axes: Axes, result: Result, name: str, reach: str | None) -> None:
    shown, limits = Shown(result.report), axes.get_xlim()
    if name == "q" and "inflow" in result.series and result.series["inflow"][:, 1].any():
        t, q = result.series["inflow"].T
        axes.plot(positions(shown, "t", t), shown.value(name, q), "--", color="0.4", linewidth=1, label="inflow")
    for series, scores in scored_gauges(result.report).items():
        if scores["quantity"] == name and scores.get("reach") == reach:
            t, values = result.series[series].T
            draw_measured(axes, shown, t, values, scores)
    if now := result.report.get("now"):
        limits = _mark_now(axes, result, name, now["t"], limits)
    axes.set_xlim(limits)
    label_time(axes, shown)


def draw_measured(axes: Axes, shown: Shown, t: np.ndarray, values: np.ndarray, scores: dict[str, Any]) -> None:
    skill = "" if scores["nse"] is None else f": NSE {scores['nse']:.2f}, {scores['inside_90']:.0%} in the band"
    at, size = positions(shown, "t", t), 5 if len(t) < 200 else 2
    axes.plot(at, shown.value(scores["quantity"], values), "k.", markersize=size, label=f"measured{skill}")
