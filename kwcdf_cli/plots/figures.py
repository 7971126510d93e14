"""Which panels make up each kind of figure."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.plots import KINDS
from kwcdf_cli.plots.bands import draw_bands, longest_axis
from kwcdf_cli.plots.calibration import calibration_figure
from kwcdf_cli.plots.canvas import COLOURS, panels, place, save, spread
from kwcdf_cli.plots.comparison import comparison_figure
from kwcdf_cli.plots.distributions import MOST_POINTS, draw_density, draw_probability
from kwcdf_cli.plots.frequency import draw_frequency
from kwcdf_cli.plots.sensitivity import sensitivity_figure
from kwcdf_cli.plots.tree import draw_tree
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result

_MOST_REACHES = 6
_TREE_ENLARGED = 1.5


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
    if random and "return_periods" in result.report and name != "peak_time":
        return "frequency"
    return "exceedance" if random and name in ("peak_q", "peak_depth", "peak_level") else "cdf"


def _panel_kinds(result: Result, kind: str | None) -> dict[str, str]:
    """By quantity. Those that a kind does not suit are left out, as long as some other remains."""
    if kind == "characteristics":
        return {"": kind}
    kinds = {name: kind or _suited_kind(result, name) for name in result.quantities}
    if kind == "bands" or (not kind and len(result.weight) == 1):
        return {name: "bands" for name in kinds if longest_axis(result.quantities[name])[1] > 1} or kinds
    return kinds


class _Panel(NamedTuple):
    quantity: str
    kind: str
    reach: str | None = None


def _panels(result: Result, kind: str | None) -> list[_Panel]:
    """A network gets a fan chart for each observed reach, or a schematic if those are many."""
    reaches = list(dict.fromkeys(result.points["reach"].tolist())) if "reach" in result.points else [None]
    if len(reaches) > _MOST_REACHES and not kind:
        asked = {row["quantity"]: None for row in result.report["results"] if row["thresholds"]}
        return [_Panel(name, "network") for name in asked or result.quantities]
    some = [reaches[index] for index in spread(len(reaches), _MOST_REACHES)]
    return [
        _Panel(name, own, reach)
        for name, own in _panel_kinds(result, kind).items()
        for reach in (some if own == "bands" else [None])
    ]


def _draw(result: Result, kind: str | None) -> Figure:
    if kind == "comparison" or (not kind and "curves" in result.report):
        overlay = result.report.get("overlay")
        return comparison_figure(result.report, place(result, overlay["quantity"], overlay["point"]) if overlay else "")
    if kind == "calibration" or (not kind and "fits" in result.report):
        return calibration_figure(result)
    if kind == "sensitivity" or (not kind and "indices" in result.report):
        return sensitivity_figure(result)
    chosen = _panels(result, kind)
    figure, row = panels(result.report["name"], len(chosen), columns=2 if len(chosen) == 4 else 3)
    for axes, (name, own, reach) in zip(row, chosen, strict=True):
        if own == "network":
            draw_tree(axes, result, name)
            figure.set_size_inches(figure.get_size_inches() * _TREE_ENLARGED ** (1 / len(chosen)))
            continue
        if own == "characteristics":
            _characteristics(axes, result)
        elif own == "bands":
            draw_bands(axes, result, name, reach)
        elif own == "frequency":
            draw_frequency(axes, result, name)
        elif own == "density":
            draw_density(axes, result, name)
        else:
            draw_probability(axes, result, name, own)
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
