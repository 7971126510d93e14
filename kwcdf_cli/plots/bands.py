"""A fan chart: one quantity's median and bands along an axis, with its thresholds, measurements, inflow and rain."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import Palette, label_time, once, place, positions, spread
from kwcdf_cli.plots.rain import draw_rain
from kwcdf_cli.store.result import BAND_PROBABILITIES, Quantity, Result, scored_gauges
from kwcdf_cli.store.shown import Shown

LONG_SERIES = 400  # Points. More are drawn with thinner lines, and get a wide panel on the page.
ALL_LINES = slice(None)
THRESHOLD_COLOUR = "#8B0000"
_MOST_LINES, _ERROR_BARS = 3, 12
_DASHES = ((6, 2, 1, 2), (10, 3), (1, 2), (6, 2, 1, 2, 1, 2))  # One for each threshold that is drawn.
_FARTHEST = 4  # Times the range of the chart: a threshold beyond this is not drawn.
_GAP = 5  # Times the usual step between readings.
_VISIBLE = 0.01  # Of the bands' whole range: a smaller error is not marked.
_PAST_SHOWN = 0.25  # How far a forecast looks back, as a share of the time ahead.


def _within(quantity: Quantity, reach: str | None) -> np.ndarray:
    return np.full(quantity.level.shape[1], True) if reach is None else quantity.points["reach"] == reach


def longest_axis(quantity: Quantity) -> tuple[str, int]:
    """The coordinate with the most values, and their count. In a network they are counted within one reach."""
    own = _within(quantity, quantity.points["reach"][0] if "reach" in quantity.points else None)
    counts = {axis: len(np.unique(at[own])) for axis, at in reversed(quantity.points.items())}
    return max(counts.items(), key=lambda item: item[1], default=("", 1))


def _bands(quantity: Quantity, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the quantiles of the bands, and their standard errors."""
    chosen = np.ix_(np.searchsorted(quantity.probability, BAND_PROBABILITIES), points)
    return quantity.quantile[chosen], quantity.quantile_stderr[chosen]


def band_outline(count: int) -> float:
    """Returns its width in points.

    A flood in a long series is narrower than a pixel, and would vanish with no outline.
    """
    return 0.0 if count < LONG_SERIES else 0.9


def _draw_errors(axes: Axes, at: np.ndarray, bands: np.ndarray, errors: np.ndarray) -> None:
    """Draws error bars at a few points of the median and of the outer band, where they are large enough to see."""
    marked = spread(len(at), _ERROR_BARS)
    for row in (0, 2, 4):
        if len(seen := marked[errors[row, marked] > _VISIBLE * np.ptp(bands)]):
            style: dict[str, Any] = {"fmt": "none", "ecolor": "0.3", "elinewidth": 0.8, "capsize": 1.5}
            label = once(axes, "±2 standard errors")
            axes.errorbar(at[seen], bands[row, seen], 2 * errors[row, seen], label=label, **style)


def _lines(quantity: Quantity, along: str, reach: str | None) -> list[np.ndarray]:
    """The points of each curve: a few places if they run along time, or a few times if they run along space."""
    others = np.transpose(
        [np.zeros(len(at)) if axis in (along, "reach") else at for axis, at in quantity.points.items()]
    )
    lines = np.unique(others[within := _within(quantity, reach)], axis=0)[::-1]
    return [np.flatnonzero((others == line).all(axis=1) & within) for line in lines[spread(len(lines), _MOST_LINES)]]


def separate_lines(result: Result, name: str, reach: str | None) -> list[slice]:
    """Which curves each panel gets. Levels at two places differ by the bed's fall, which would flatten their bands."""
    quantity = result.quantities[name]
    if name == "level" and longest_axis(quantity)[0] == "t":
        return [slice(line, line + 1) for line in range(len(_lines(quantity, "t", reach)))]
    return [ALL_LINES]


def draw_bands(axes: Axes, result: Result, name: str, palette: Palette, reach: str | None, some: slice) -> None:
    quantity, shown, random = result.quantities[name], Shown(result.report), len(result.weight) > 1
    along, count = longest_axis(quantity)
    if count < 2:
        raise InputError("bands need several points. Give observe.x or observe.t a list or {from, to, step}.")
    lines = _lines(quantity, along, reach)[some]
    places = [place(result, name, points[0], along) for points in lines]
    for points, where, colour in zip(lines, places, palette.colours(places), strict=True):
        bands, errors = (shown.value(name, rows) for rows in _bands(quantity, points))
        at, label = (
            positions(shown, along, quantity.points[along][points]),
            ", ".join(filter(None, ["median" * random, where])),
        )
        axes.plot(at, bands[2], color=colour, linewidth=1.5 if count < LONG_SERIES else 0.8, label=label)
        for low, alpha, words in [(0, 0.2, "5% to 95%"), (1, 0.35, "25% to 75%")] if random else []:
            style: dict[str, Any] = {"color": colour, "alpha": alpha, "linewidth": band_outline(count)}
            axes.fill_between(at, bands[low], bands[4 - low], label=once(axes, words), **style)
        _draw_errors(axes, at, bands, errors)
    axes.set(xlabel=shown.label(along), ylabel=shown.label(name))
    if along == "t":
        _add_series(axes, result, name, reach)
    _draw_thresholds(axes, result, name)
    if along == "t":
        draw_rain(axes, result, reach)


def _draw_thresholds(axes: Axes, result: Result, name: str) -> None:
    """Draws the thresholds of the series and of its peak.

    One so far off that it would flatten the bands is only named.
    """
    shown, (low, high) = Shown(result.report), axes.get_ylim()
    kin = (name, f"peak_{name}") if shown.unit(name) else (name,)
    rows = [row for row in result.report["results"] if row["quantity"] in kin]
    levels = sorted({mark["value"] for row in rows for mark in row["thresholds"]})
    for level, dashes in zip(levels, _DASHES, strict=False):
        at, label = shown.value(name, level), f"threshold, {shown.amount(name, level)}"
        if max(at - high, low - at) < _FARTHEST * (high - low):
            axes.axhline(at, color=THRESHOLD_COLOUR, dashes=dashes, linewidth=1, label=label)
        else:
            axes.plot([], [], " ", label=f"{label}: far {'above' if at > high else 'below'}")


def _mark_now(axes: Axes, result: Result, name: str, now: float, limits: tuple[float, float]) -> tuple[float, float]:
    """Returns limits of time that also show the latest readings."""
    shown, end = Shown(result.report), result.quantities[name].points["t"].max()
    since, at = positions(shown, "t", np.array([max(now - _PAST_SHOWN * (end - now), min(now, 0)), now]))
    axes.axvline(at, color="0.2", linestyle=":", linewidth=1.2, label="now")
    return min(limits[0], since), limits[1]


def _add_series(axes: Axes, result: Result, name: str, reach: str | None) -> None:
    """The inflow, the measurements and `now`. What lies outside the times shown is cut, so that it sets no scale."""
    shown, limits = Shown(result.report), axes.get_xlim()
    if now := result.report.get("now"):
        limits = _mark_now(axes, result, name, now["t"], limits)
    if name == "q" and "inflow" in result.series and result.series["inflow"][:, 1].any():
        t, q = result.series["inflow"].T
        axes.plot(positions(shown, "t", t), shown.value(name, q), "--", color="0.4", linewidth=1, label="inflow")
    for series, scores in scored_gauges(result.report).items():
        if scores["quantity"] == name and scores.get("reach") == reach:
            at = positions(shown, "t", result.series[series][:, 0])
            t, values = result.series[series][(limits[0] <= at) & (at <= limits[1])].T
            draw_measured(axes, shown, t, values, scores)
    axes.set_xlim(limits)
    label_time(axes, shown)


def draw_measured(axes: Axes, shown: Shown, t: np.ndarray, values: np.ndarray, scores: dict[str, Any]) -> None:
    """Draws readings as dots; or, where so many would hide the bands, as a hairline that is broken at each gap."""
    skill = "" if scores["nse"] is None else f": NSE {scores['nse']:.2f}, {scores['inside_90']:.0%} in the band"
    at, values, label = positions(shown, "t", t), shown.value(scores["quantity"], values), f"measured{skill}"
    if len(t) < LONG_SERIES:
        axes.plot(at, values, "k.", markersize=5 if len(t) < 100 else 3, label=label)
        return
    gaps = 1 + np.flatnonzero(np.diff(t) > _GAP * np.median(np.diff(t)))
    axes.plot(np.insert(at, gaps, np.nan), np.insert(values, gaps, np.nan), "k", linewidth=0.45, label=label)
    is_alone = np.isin(np.arange(len(t)), np.intersect1d([0, *gaps], [*(gaps - 1), len(t) - 1]))
    axes.plot(at[is_alone], values[is_alone], "k.", markersize=2)
