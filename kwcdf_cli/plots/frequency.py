"""A frequency curve: each level against its chance per year, on a normal-probability axis."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy.special import ndtri

from kwcdf_cli.plots.canvas import Palette, once, place, spread
from kwcdf_cli.plots.distributions import MOST_POINTS
from kwcdf_cli.store.result import LIMIT_NAMES, Quantity, Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.support.percent import percent

_COMMONEST, _USUAL_RAREST = 0.99, 1e-3
_LETTER_WIDTH = 0.024  # Of the axis.
_DECADES = 20.0  # A record's floods get a logarithmic axis if they span more than this factor.
_MARGIN = 3.0  # The axis goes so many times past the rarest chance that was asked for.


def _deviate(chance: np.ndarray | float) -> np.ndarray:
    """Places a chance on the axis, at the standard normal value that is passed with that chance."""
    return -ndtri(np.clip(chance, 1e-300, 1 - 1e-16))


def _label_axis(axes: Axes, rarest: float) -> None:
    decades = 10.0 ** -np.arange(1, -np.log10(rarest))
    # Decades crowd together as they get rarer, so the last two decide how many can be named.
    gap = np.ptp(_deviate(decades[-2:])) / np.ptp(_deviate(np.array([_COMMONEST, rarest])))
    chances = np.r_[0.9, 0.5, decades[:: int(np.ceil(_LETTER_WIDTH * len(percent(decades[-1])) / gap))]]
    axes.set_xticks(_deviate(chances), list(map(percent, chances)))
    axes.set(xlim=_deviate(np.array([_COMMONEST, rarest])), xlabel="chance per year of passing the level")
    years = axes.secondary_xaxis("top")
    names = [f"{1 / chance:,.0f}" for chance in chances[1:]]
    years.set_xticks(_deviate(chances[1:]), names)
    years.set_xlabel("return period (years)")


def _draw_limits(axes: Axes, quantity: Quantity, point: int, level: np.ndarray, colour: str) -> None:
    lower, median, upper = (_deviate(getattr(quantity, name)[:, point]) for name in LIMIT_NAMES)
    axes.fill_betweenx(level, upper, lower, color=colour, alpha=0.2, lw=0, label=once(axes, "90% limits"))
    axes.plot(median, level, "-.", color=colour, lw=1, label=once(axes, "median"))


def draw_frequency(axes: Axes, result: Result, name: str, palette: Palette) -> None:
    quantity, shown = result.quantities[name], Shown(result.report)
    rows = [row for row in result.report["results"] if row["quantity"] == name]
    periods = [1 / years for years in result.report.get("return_periods", [])]
    asked = [mark["exceedance"] for row in rows for mark in row["thresholds"] if "bound" not in mark]
    rarest = min(*periods, *filter(None, asked), _USUAL_RAREST, 1) / _MARGIN
    points, shown_levels = spread(len(rows), MOST_POINTS), list[float]()
    for colour, point in zip(palette.of_points(result, name, points), points, strict=True):
        level, chance = shown.value(name, quantity.level[:, point]), quantity.exceedance[:, point]
        bound, error = quantity.bound[:, point], 2 * quantity.stderr[:, point]
        is_shown = (chance < 1 - (1 - _COMMONEST) / _MARGIN) & (np.fmax(chance, bound) > rarest / _MARGIN)
        known, bounded = is_shown & np.isnan(bound), is_shown & (bound > 0) & (chance < 0.5)
        axes.plot(_deviate(chance[known]), level[known], color=colour, label=place(result, name, point) or "expected")
        if quantity.median is not None and np.isfinite(quantity.median[:, point]).all():
            _draw_limits(axes, quantity, point, level, colour)
            shown_levels += np.interp([-_COMMONEST, -rarest], -chance, level).tolist()
            shown_levels += [shown.value(name, q["upper"]) for q in rows[point]["quantiles"] if "upper" in q]
        else:
            left, right = (_deviate(chance[known] + side * error[known]) for side in (1, -1))
            label = once(axes, "±2 standard errors")
            axes.fill_betweenx(level[known], left, right, color=colour, alpha=0.3, lw=0, label=label)
        if bounded.any():
            axes.plot(_deviate(bound[bounded]), level[bounded], "--", color=colour, lw=1, label=once(axes, "95% bound"))
        for q in rows[point]["quantiles"]:
            if np.isclose(1 - q["p"], periods, atol=0).any() and "resolved" not in q:
                axes.plot(ndtri(q["p"]), shown.value(name, q["value"]), "o", color=colour, markersize=4)
    if record := result.report.get("records", {}).get(name):
        floods = shown.value(name, np.array(record["floods"]))
        axes.plot(_deviate(np.array(record["chances"])), floods, "k.", markersize=4, label="the record")
    for mark in rows[0]["thresholds"] if name not in result.report.get("thresholds_by_place", []) else ():
        shown_levels += [shown.value(name, mark["value"])] * bool(shown_levels)
        axes.axhline(shown.value(name, mark["value"]), color="0.4", linestyle=":", label=once(axes, "threshold"))
    _label_axis(axes, rarest)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel(shown.label(name))
    if shown_levels and (span := np.ptp(shown_levels)):
        low, high = min(shown_levels), max([*shown_levels, *(floods if record else [])])
        if record and (least := max(low, floods.min())) > 0 and high > _DECADES * least:
            axes.set(yscale="log", ylim=(least / 1.2, 1.2 * high))
            axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:,.12g}")
            axes.tick_params(axis="y", which="minor", labelleft=False)
        else:
            axes.set_ylim(low - 0.04 * span, high + 0.04 * span)
