"""A sweep: its answer against the first key that it varies, and the curves of some of its scenarios."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import Palette, Panel, add_legend, as_text, mark_as_chances, once, spread
from kwcdf_cli.plots.distributions import MOST_POINTS
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown, scenario_label, setting_name
from kwcdf_cli.summary.answers import centre
from kwcdf_cli.summary.blocks import Row
from kwcdf_cli.summary.numbers import per_year
from kwcdf_cli.summary.sweep import leading_rows

_LOWEST_SHOWN = 1e-6


def _answer(row: Row, is_chance: bool, shown: Shown) -> list[float]:
    """Returns its value, the two ends of a band, and any bound that takes their place."""
    if not is_chance:
        ends = [own["value"] for own in row["quantiles"]]
        return [*(shown.value(row["quantity"], si) for si in (centre(row)["value"], min(ends), max(ends))), np.nan]
    mark = row["thresholds"][0]
    if "bound" in mark:
        return [np.nan] * 3 + [mark["bound"] if mark["exceedance"] < 0.5 else 1 - mark["bound"]]
    return [mark["exceedance"], mark.get("lower", np.nan), mark.get("upper", np.nan), np.nan]


def _draw_answers(axes: Axes, result: Result) -> None:
    shown, plan, rows = Shown(result.report), result.report["sweep"], leading_rows(result.report)
    (key, written), name = next(iter(plan["vary"].items())), rows[0]["quantity"]
    is_chance, stride = all(row["thresholds"] for row in rows), len(rows) // len(written)
    x = np.divide(plan["amounts"], plan.get("factor", 1)) if plan["amounts"] else np.arange(len(written))
    lines, order = spread(stride, MOST_POINTS), np.argsort(x)
    labels = [as_text(scenario_label({k: v for k, v in rows[i]["scenario"].items() if k != key})) for i in lines]
    for line, label, colour in zip(lines, labels, Palette().colours(labels), strict=True):
        value, low, high, bound = np.array([_answer(row, is_chance, shown) for row in rows[line::stride]])[order].T
        axes.plot(x[order], value, "o-", color=colour, label=label)
        if np.isfinite(low).any():
            band = once(axes, "90% limits" if is_chance else "range of the quantiles")
            axes.fill_between(x[order], low, high, color=colour, alpha=0.15, lw=0, label=band)
        if np.isfinite(bound).any():
            axes.plot(x[order], bound, "v", color=colour, fillstyle="none", label=once(axes, "bound only"))
        if plan["aim"] and (met := result.report["aims"][line]["value"]) is not None:
            axes.plot(met / plan.get("factor", 1), plan["aim"], "*", color=colour, markersize=12, mec="k")
    if not plan["amounts"]:
        axes.set_xticks(x, [as_text(str(own)) for own in written])
    if plan["aim"]:
        axes.axhline(plan["aim"], color="0.4", linestyle=":", label="aim")
    axes.set(xlabel=as_text(setting_name(key)) + f" ({plan.get('unit')})" * ("unit" in plan), ylabel=shown.label(name))
    if is_chance:
        levels = {row["thresholds"][0]["value"] for row in rows}
        level = shown.amount(name, levels.pop()) if len(levels) == 1 else "its threshold"
        axes.set(yscale="log", ylabel=f"chance{per_year(shown)} that {shown.words(name)} passes {level}")
        mark_as_chances(axes.yaxis)
        least = min(np.nanmin(_answer(row, True, shown)[::3]) for row in rows)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], least / 1e3))
    add_legend(axes)


def _draw_curves(axes: Axes, result: Result, name: str) -> None:
    shown, quantity, rows = Shown(result.report), result.quantities[name], leading_rows(result.report, name)
    columns = {id(row): i for i, row in enumerate(row for row in result.report["results"] if row["quantity"] == name)}
    rows, is_tail = [rows[i] for i in spread(len(rows), MOST_POINTS)], "return_periods" in result.report
    labels = [as_text(scenario_label(row["scenario"])) for row in rows]
    for row, label, colour in zip(rows, labels, Palette().colours(labels), strict=True):
        point = columns[id(row)]
        curve, is_known = (
            (quantity.exceedance if is_tail else quantity.cdf)[:, point],
            np.isnan(quantity.bound[:, point]),
        )
        is_shown = is_known & (curve > _LOWEST_SHOWN) if is_tail else (curve > 1e-3) & (curve < 1 - 1e-3)
        axes.plot(shown.value(name, quantity.level[is_shown, point]), curve[is_shown], color=colour, label=label)
    words = "chance per year of passing it" if is_tail else "chance of staying at or below it"
    axes.set(xlabel=shown.label(name), ylabel=words, yscale="log" if is_tail else "linear")
    mark_as_chances(axes.yaxis)
    add_legend(axes)


def sweep_panels(result: Result) -> list[Panel]:
    if "sweep" not in result.report:
        raise InputError("this result holds no sweep. `kwcdf sweep CONFIG` makes one.")
    name = leading_rows(result.report)[0]["quantity"]
    curves = Panel(
        f"The distribution of {Shown(result.report).words(name)}", partial(_draw_curves, result=result, name=name)
    )
    is_random = any(row["std"] for row in result.report["results"])
    return [Panel("The answer in each scenario", partial(_draw_answers, result=result)), *[curves] * is_random]
