"""One quantity's distribution at a few points: its CDF, its exceedance or its density."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from kwcdf_cli.plots.canvas import COLOURS, Palette, label_time, mark_as_chances, once, place, positions, spread
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

MOST_POINTS = len(COLOURS)
_LOWEST_SHOWN = 1e-5  # A logarithmic axis goes below this only for a threshold.
_VISIBLE = 0.01  # A smaller error is hidden by its curve, and gets no place in the legend.
_ROUNDING = 1e-12  # A bound below this is as good as zero, and is not drawn.


class _Curve(NamedTuple):
    """The estimated chances of one output, each array by level."""

    level: np.ndarray
    chance: np.ndarray
    stderr: np.ndarray
    bound: np.ndarray
    """The 95% bound on the smaller tail, where there is no estimate."""


def _draw_curve(axes: Axes, chances: _Curve, colour: str, label: str, logarithmic: bool) -> None:
    """An estimate is a solid line in a band. Where there is only a bound, that is dashed, and the estimate left out."""
    level, curve, stderr, bound = chances
    estimate = np.where(bound > _ROUNDING, np.nan, curve)
    axes.plot(level, estimate, color=colour, label=label)
    is_seen = (stderr > _VISIBLE * (estimate if logarithmic else 1)).any()
    axes.fill_between(
        level,
        np.maximum(estimate - 2 * stderr, 0),
        np.minimum(estimate + 2 * stderr, 1),
        color=colour,
        alpha=0.3,
        linewidth=0,
        label=once(axes, "±2 standard errors") if is_seen else None,
    )
    if (bound > _ROUNDING).any():
        limit = np.where(bound > _ROUNDING, np.where(curve < 0.5, bound, 1 - bound), np.nan)
        axes.plot(level, limit, "--", color=colour, linewidth=1, label=once(axes, "95% bound"))


def _draw_threshold(axes: Axes, level: float, mark: dict[str, float], kind: str, colour: str) -> float:
    """A dot for an estimate, or a hollow arrowhead for a bound. Returns the probability at which it is drawn."""
    if "bound" not in mark:
        axes.errorbar(
            level, mark[kind], 2 * mark["stderr"], fmt="o", markersize=4, color=colour, label=once(axes, "threshold")
        )
        return mark[kind]
    at, marker = (mark["bound"], "v") if mark[kind] < 0.5 else (1 - mark["bound"], "^")
    axes.plot(level, at, marker, color=colour, fillstyle="none", label=once(axes, "threshold, bound only"))
    return at


def _levels(shown: Shown, name: str, si: Any) -> Any:
    return positions(shown, "t", si) if name == "peak_time" else shown.value(name, si)


def draw_probability(axes: Axes, result: Result, name: str, kind: str, palette: Palette) -> None:
    """`kind` is `cdf` or `exceedance`. The second has a logarithmic axis, which reaches the smallest chance drawn."""
    quantity, shown, smallest = result.quantities[name], Shown(result.report), 1.0
    rows = [row for row in result.report["results"] if row["quantity"] == name]
    points = spread(len(rows), MOST_POINTS)
    for colour, point in zip(palette.of_points(result, name, points), points, strict=True):
        level, curve = _levels(shown, name, quantity.level[:, point]), getattr(quantity, kind)[:, point]
        bound = quantity.bound[:, point]
        chances = _Curve(level, curve, quantity.stderr[:, point], bound)
        _draw_curve(axes, chances, colour, place(result, name, point), kind == "exceedance")
        smallest = min(
            smallest, max(np.where(np.isnan(bound), curve, np.where(curve < 0.5, bound, 1)).min(), _LOWEST_SHOWN)
        )
        for mark in rows[point]["thresholds"]:
            smallest = min(
                smallest, _draw_threshold(axes, _levels(shown, name, mark["value"]), mark, kind, colour) or 1
            )
        if quantity.exact_cdf is not None:
            exact = quantity.exact_cdf[:, point]
            axes.plot(level, exact if kind == "cdf" else 1 - exact, "k:", label=once(axes, "exact"))
    if kind == "exceedance":
        axes.set(yscale="log", ylim=(smallest / 3, 1.3))
    mark_as_chances(axes.yaxis)
    axes.set(xlabel=shown.label(name), ylabel=f"chance of {'staying at or below' if kind == 'cdf' else 'passing'} it")
    if name == "peak_time" and shown.unit(name):
        axes.set_ylabel(f"chance that it is {'this early or earlier' if kind == 'cdf' else 'later'}")
        label_time(axes, shown, shown.words(name))


def draw_density(axes: Axes, result: Result, name: str, palette: Palette) -> None:
    quantity, shown = result.quantities[name], Shown(result.report)
    points = spread(quantity.level.shape[1], MOST_POINTS)
    for colour, point in zip(palette.of_points(result, name, points), points, strict=True):
        level, density = quantity.level[:, point], quantity.density[:, point]
        axes.plot(
            shown.value(name, level), density / shown.value(name, 1), color=colour, label=place(result, name, point)
        )
    axes.set(xlabel=shown.label(name), ylabel="probability density")
