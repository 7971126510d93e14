"""A fan chart: one quantity's median and bands along an axis, with a channel's inflow and measurements."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import COLOURS, place, spread
from kwcdf_cli.store.result import BAND_PROBABILITIES, Quantity, Result
from kwcdf_cli.store.shown import Shown

_MOST_LINES = 3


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


def _positions(shown: Shown, along: str, at: np.ndarray) -> Any:
    return dates.date2num(shown.start) + at / 86400 if along == "t" and shown.start else shown.value(along, at)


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
        at, where = _positions(shown, along, quantity.points[along][points]), place(result, name, points[0], along)
        axes.plot(
            at, bands[2], color=COLOURS[i], label=", ".join(filter(None, ["median" if random else "", where])) or name
        )
        for low, alpha, label in [(0, 0.2, "5% to 95%"), (1, 0.35, "25% to 75%")] if random else []:
            axes.fill_between(
                at, bands[low], bands[4 - low], color=COLOURS[i], alpha=alpha, linewidth=0, label=None if i else label
            )
        marked = spread(len(at), 12)
        for row in (0, 2, 4) if errors.any() else ():
            axes.errorbar(
                at[marked],
                bands[row, marked],
                2 * errors[row, marked],
                fmt="none",
                ecolor="0.3",
                elinewidth=0.8,
                capsize=1.5,
                label=None if i or row else "±2 standard errors",
            )
    axes.set(xlabel=shown.label(along), ylabel=shown.label(name))
    if along == "t":
        _add_series(axes, result, name, reach)


def _add_series(axes: Axes, result: Result, name: str, reach: str | None) -> None:
    shown, scores, limits = Shown(result.report), result.report.get("scores"), axes.get_xlim()
    if name == "q" and "inflow" in result.series and result.series["inflow"][:, 1].any():
        t, q = result.series["inflow"].T
        axes.plot(_positions(shown, "t", t), shown.value(name, q), "--", color="0.4", linewidth=1, label="inflow")
    if scores and scores["quantity"] == name and scores.get("reach") == reach:
        t, value = result.series["measured"].T
        skill = "" if scores["nse"] is None else f": NSE {scores['nse']:.2f}, {scores['inside_90']:.0%} in the band"
        axes.plot(
            _positions(shown, "t", t),
            shown.value(name, value),
            "k.",
            markersize=5 if len(t) < 200 else 2,
            label=f"measured{skill}",
        )
    axes.set_xlim(limits)
    if shown.start:
        zone = shown.start.tzinfo
        locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=8)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone))
        axes.set_xlabel(f"date ({shown.start.tzname()})" if zone else "date")
