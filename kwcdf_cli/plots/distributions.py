"""One quantity's distribution at a few points: its CDF, its exceedance or its density."""

import numpy as np
from matplotlib.axes import Axes

from kwcdf_cli.plots.canvas import COLOURS, place, spread
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

MOST_POINTS = len(COLOURS)


def draw_probability(axes: Axes, result: Result, name: str, kind: str) -> None:
    quantity, shown, smallest = result.quantities[name], Shown(result.report), 1.0
    rows = [row for row in result.report["results"] if row["quantity"] == name]
    for i, point in enumerate(spread(len(rows), MOST_POINTS)):
        level, curve = shown.value(name, quantity.level[:, point]), getattr(quantity, kind)[:, point]
        margin = 2 * quantity.stderr[:, point]
        smallest = min(smallest, max(curve[curve > margin].min(initial=1), 1e-5))
        axes.plot(level, curve, color=COLOURS[i], label=place(result, name, point))
        axes.fill_between(
            level,
            np.maximum(curve - margin, 0),
            np.minimum(curve + margin, 1),
            color=COLOURS[i],
            alpha=0.3,
            linewidth=0,
            label=None if i else "±2 standard errors",
        )
        for j, mark in enumerate(mark for mark in rows[point]["thresholds"] if "bound" not in mark):
            smallest = min(smallest, mark[kind] or 1)
            axes.errorbar(
                shown.value(name, mark["value"]),
                mark[kind],
                2 * mark["stderr"],
                fmt="o",
                markersize=4,
                color=COLOURS[i],
                label=None if i or j else "thresholds",
            )
        if quantity.exact_cdf is not None:
            exact = quantity.exact_cdf[:, point]
            axes.plot(level, exact if kind == "cdf" else 1 - exact, "k:", label=None if i else "exact")
    if kind == "exceedance":
        axes.set(yscale="log", ylim=(smallest / 3, 1.3))
    axes.set(xlabel=f"level of {shown.label(name)}", ylabel=f"P({name} {'≤' if kind == 'cdf' else '>'} level)")


def draw_density(axes: Axes, result: Result, name: str) -> None:
    quantity, shown = result.quantities[name], Shown(result.report)
    for i, point in enumerate(spread(quantity.level.shape[1], MOST_POINTS)):
        level = quantity.level[:, point]
        if quantity.density is None:
            level, density = level[::5], np.gradient(quantity.cdf[::5, point], level[::5])
        else:
            density = quantity.density[:, point]
        axes.plot(
            shown.value(name, level), density / shown.value(name, 1), color=COLOURS[i], label=place(result, name, point)
        )
    axes.set(xlabel=shown.label(name), ylabel="probability density")
