"""Which panels make up each kind of figure."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.plots import KINDS
from kwcdf_cli.plots.bands import draw_bands, longest_axis
from kwcdf_cli.plots.canvas import COLOURS, panels, place, save
from kwcdf_cli.plots.comparison import comparison_figure
from kwcdf_cli.plots.distributions import MOST_POINTS, draw_density, draw_probability
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result


def _characteristics(axes: Axes, result: Result) -> None:
    if result.rays is None or result.shocks is None:
        raise InputError(
            "this result holds no characteristics. They are kept for a scalar problem in one dimension "
            "that the characteristics solver settled; choose another --kind."
        )
    axes.plot(result.rays[..., 0].T, result.rays[..., 1].T, color=COLOURS[0], linewidth=0.6)
    axes.plot([], [], color=COLOURS[0], linewidth=0.6, label="characteristics, median inputs")
    if np.isfinite(result.shocks).any():
        axes.plot(*result.shocks.T, ".", color=COLOURS[1], label="shock")
    axes.set(xlabel="x", ylabel="t")


def _suited_kind(result: Result, name: str) -> str:
    random = len(result.weight) > 1
    if longest_axis(result.quantities[name])[1] > (MOST_POINTS if random else 1):
        return "bands"
    return "exceedance" if random and name in ("peak_q", "peak_depth") else "cdf"


def _panel_kinds(result: Result, kind: str | None) -> dict[str, str]:
    """By quantity. Those that a kind does not suit are left out, as long as some other remains."""
    if kind == "characteristics":
        return {"": kind}
    kinds = {name: kind or _suited_kind(result, name) for name in result.quantities}
    if kind == "bands" or (not kind and len(result.weight) == 1):
        return {name: "bands" for name in kinds if longest_axis(result.quantities[name])[1] > 1} or kinds
    return kinds


def _draw(result: Result, kind: str | None) -> Figure:
    if kind == "comparison" or (not kind and "curves" in result.report):
        overlay = result.report.get("overlay")
        return comparison_figure(result.report, place(result, overlay["quantity"], overlay["point"]) if overlay else "")
    kinds = _panel_kinds(result, kind)
    figure, row = panels(result.report["name"], len(kinds), columns=2 if len(kinds) == 4 else 3)
    for axes, (name, own) in zip(row, kinds.items(), strict=True):
        if own == "characteristics":
            _characteristics(axes, result)
        elif own in ("cdf", "exceedance"):
            draw_probability(axes, result, name, own)
        else:
            (draw_density if own == "density" else draw_bands)(axes, result, name)
        if any(row["quantity"] == name and "heavy" in row for row in result.report["results"]):
            axes.set_title("heavy tail: its moments are not to be trusted", fontsize="small", color=COLOURS[1])
        axes.legend(fontsize="small", loc="upper left" if own == "characteristics" else "best")
    return figure


def plot(result: Result | str | Path, kind: str | None = None, output: str | Path | None = None) -> Figure:
    """Draw a result, and save the figure if `output` is given. The default kind suits the observed points."""
    if not isinstance(result, Result):
        result = open_result(result)
    if kind and kind not in KINDS:
        raise InputError(f"unknown kind of figure '{kind}'. {suggestion(kind, KINDS)}")
    with np.errstate(all="ignore"):
        figure = _draw(result, kind)
        if output is not None:
            save(figure, Path(output))
    return figure
