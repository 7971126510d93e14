"""A calibration: the bands over each gauge's measurements, and each parameter's prior and posterior."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.bands import draw_measured
from kwcdf_cli.plots.canvas import COLOURS, label_time, panels, place_label, positions
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

_STYLES = {"prior": "0.6", "posterior": COLOURS[0]}
_MOST_GAUGES, _MOST_PARAMETERS, _COLUMNS = 6, 12, 4


def _draw_bands(axes: Axes, at: np.ndarray, bands: np.ndarray) -> None:
    """Three rows for the prior, and three for the posterior."""
    for (low, median, high), (label, colour) in zip(np.split(bands, 2), _STYLES.items(), strict=True):
        axes.fill_between(at, low, high, color=colour, alpha=0.3, linewidth=0, label=f"{label}: median and 90% band")
        axes.plot(at, median, color=colour, linewidth=1.2)


def _draw_parameter(axes: Axes, result: Result, index: int) -> None:
    row, shown = result.report["parameters"][index], Shown(result.report)
    if (profile := result.posterior.get(f"profile_{index}")) is not None:
        _draw_bands(axes, shown.value(row["averaged_over"], profile[0]), profile[1:])
        axes.set(xlabel=shown.label(row["averaged_over"]), ylabel=row["name"])
        return
    for (values, density), (label, colour) in zip(
        result.posterior[f"density_{index}"].transpose(0, 2, 1), _STYLES.items(), strict=True
    ):
        axes.fill_between(values, density / density.max(), color=colour, alpha=0.5, linewidth=0, label=label)
    axes.set(xlabel=row["name"], yticks=[], ylim=(0, 1.25))


def calibration_figure(result: Result) -> Figure:
    if "fits" not in result.report:
        raise InputError("this result is no calibration. `kwcdf calibrate CONFIG` makes one.")
    shown, fits = Shown(result.report), result.report["fits"][:_MOST_GAUGES]
    count = min(len(result.report["parameters"]), _MOST_PARAMETERS)
    columns = min(count, _COLUMNS)
    heights = [3.6] * len(fits) + [2.4] * -(-count // columns)
    figure, every = panels(result.report["name"], len(fits) + count)
    figure.set_size_inches(11, 0.4 + sum(heights))
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for index, (axes, fit) in enumerate(zip(every, fits, strict=False)):
        (t, values, *bands), name = result.posterior[f"gauge_{index}"], fit["after"]["quantity"]
        axes.set_subplotspec(grid[index, :])
        _draw_bands(axes, positions(shown, "t", t), shown.value(name, np.array(bands)))
        draw_measured(axes, shown, t, values, fit["after"])
        axes.set(ylabel=shown.label(name), title=place_label(shown, fit["after"]))
        label_time(axes, shown)
        axes.legend(fontsize="small")
    for index, axes in enumerate(every[len(fits) :]):
        axes.set_subplotspec(grid[len(fits) + index // columns, index % columns])
        _draw_parameter(axes, result, index)
    every[len(fits)].legend(fontsize="small")
    return figure
