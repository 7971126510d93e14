"""A hindcast: its forecasts around the largest flood, its skill by lead, and the reliability of its quantiles."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import COLOURS, Panel, add_legend, as_text, label_time, positions, spread
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown, duration
from kwcdf_cli.summary.blocks import Row
from kwcdf_cli.summary.hindcast import by_gauge
from kwcdf_cli.support.seconds import DAY, HOUR

_MOST_GAUGES, _MOST_LEADS, _MOST_DRAWN = 4, 4, 120
_LOWEST_SKILL = -1.0
_SKILLS = {
    "nse": "efficiency",
    "skill_climatology": "skill over the usual range",
    "skill_persistence": "skill over the last reading",
}


def _draw_forecasts(axes: Axes, shown: Shown, gauge: str, rows: list[Row]) -> None:
    """`rows` are the forecasts of one lead."""
    name, measured = rows[0]["quantity"], np.array([row["measured"] for row in rows], dtype=float)
    first = int(np.clip(np.nanargmax(measured) - _MOST_DRAWN // 2, 0, max(len(rows) - _MOST_DRAWN, 0)))
    rows, measured = rows[first : first + _MOST_DRAWN], measured[first : first + _MOST_DRAWN]
    t = positions(shown, "t", np.array([row["t"] for row in rows]))
    p = np.array([own["p"] for own in rows[0]["quantiles"]])
    values = shown.value(name, np.array([[own["value"] for own in row["quantiles"]] for row in rows]))
    if len(p) > 1:
        band = f"forecast, {100 * p.min():g} to {100 * p.max():g}%"
        axes.fill_between(t, values.min(axis=1), values.max(axis=1), color=COLOURS[0], alpha=0.2, lw=0, label=band)
    middle = int(np.argmin(np.abs(p - 0.5)))
    axes.plot(t, values[:, middle], color=COLOURS[0], label="median" if p[middle] == 0.5 else f"{100 * p[middle]:g}%")
    axes.plot(t, shown.value(name, measured), ".", color="k", markersize=4, label="measured")
    for mark in rows[0]["thresholds"]:
        axes.axhline(shown.value(name, mark["value"]), color=COLOURS[1], linestyle=":", linewidth=1)
    axes.set_ylabel(shown.label(name))
    axes.set_title(as_text(f"{gauge}, {duration(rows[0]['lead'])} ahead"), fontsize="medium")
    label_time(axes, shown)
    add_legend(axes)


def _draw_skill(axes: Axes, rows: list[Row]) -> None:
    unit, size = ("days", DAY) if rows[-1]["lead"] > 2 * DAY else ("h", HOUR)
    leads = [row["lead"] / size for row in rows]
    for (key, label), colour, marker in zip(_SKILLS.items(), COLOURS, "os^", strict=False):
        axes.plot(leads, np.array([row[key] for row in rows], dtype=float), marker=marker, color=colour, label=label)
    axes.axhline(0, color="0.4", linewidth=0.8)
    axes.set(xlabel=f"lead ({unit})", ylabel="score (1 is perfect)", xlim=(0, 1.05 * leads[-1]))
    axes.set_ylim(max(axes.get_ylim()[0], _LOWEST_SKILL), 1.05)
    add_legend(axes)


def _draw_reliability(axes: Axes, rows: list[Row]) -> None:
    axes.plot([0, 1], [0, 1], color="0.4", linestyle=":", label="reliable")
    for row, colour in zip((rows[i] for i in spread(len(rows), _MOST_LEADS)), COLOURS, strict=False):
        shares = row["reliability"]
        axes.plot(np.linspace(0, 1, len(shares)), shares, color=colour, label=f"{duration(row['lead'])} ahead")
    axes.set(xlabel="quantile of the forecast", ylabel="share of the measurements below it", xlim=(0, 1), ylim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(axes)


def hindcast_panels(result: Result) -> list[Panel]:
    """Three for each gauge, of a few at most."""
    if "hindcast" not in result.report:
        raise InputError("this result holds no hindcast. `kwcdf hindcast CONFIG` makes one.")
    shown, leads, forecasts = Shown(result.report), by_gauge(result.report), by_gauge(result.report, "forecasts")
    found = []
    for gauge in (list(leads)[i] for i in spread(len(leads), _MOST_GAUGES)):
        scored = [row for row in leads[gauge] if row["points"]]
        longest = [row for row in forecasts[gauge] if row["lead"] == scored[-1]["lead"]]
        found += [
            Panel(
                f"The forecasts of {gauge} at the longest lead, around the highest measurement",
                partial(_draw_forecasts, shown=shown, gauge=gauge, rows=longest),
                is_wide=True,
            ),
            Panel(f"The skill of the forecasts of {gauge}", partial(_draw_skill, rows=scored)),
            Panel(
                "How often the measurement lay below each quantile of its forecast",
                partial(_draw_reliability, rows=scored),
            ),
        ]
    return found
