"""A calibration: the bands over each gauge's measurements, and each parameter's prior and posterior."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.bands import LONG_SERIES, band_outline, draw_measured
from kwcdf_cli.plots.canvas import COLOURS, Panel, add_axes, add_legend, as_text, label_time, positions, titled
from kwcdf_cli.plots.rain import draw_rain, set_title
from kwcdf_cli.store.result import Result, spans_decades
from kwcdf_cli.store.shown import Shown

_STYLES = {"prior": "0.6", "posterior": COLOURS[0]}
_MOST_GAUGES, _MOST_PARAMETERS, _COLUMNS = 6, 12, 4
_HEADROOM = 0.5  # Of the range of the measurements and the posterior. A wider prior runs off the chart.


def _draw_bands(axes: Axes, at: np.ndarray, bands: np.ndarray) -> None:
    """`bands` has the 5%, 50% and 95% quantiles of the prior as rows, and then those of the posterior."""
    for (low, median, high), (label, colour) in zip(np.split(bands, 2), _STYLES.items(), strict=True):
        alpha, words = 0.4 if label == "posterior" else 0.25, f"{label}: median and 90% band"
        axes.fill_between(at, low, high, color=colour, alpha=alpha, lw=band_outline(len(at)), label=words)
        axes.plot(at, median, color=colour, linewidth=1.2 if len(at) < LONG_SERIES else 0.6)


def _draw_gauge(axes: Axes, result: Result, index: int) -> None:
    shown, scores = Shown(result.report), result.report["fits"][index]["after"]
    (t, values, *rows), name = result.posterior[f"gauge_{index}"], scores["quantity"]
    bands = shown.value(name, np.array(rows))
    _draw_bands(axes, positions(shown, "t", t), bands)
    draw_measured(axes, shown, t, values, scores)
    wanted, (bottom, top) = np.r_[bands[3:].ravel(), shown.value(name, values)], axes.get_ylim()
    if room := _HEADROOM * np.ptp(wanted[np.isfinite(wanted)]):
        axes.set_ylim(max(bottom, np.nanmin(wanted) - room), min(top, np.nanmax(wanted) + room))
    axes.set_ylabel(shown.label(name))
    label_time(axes, shown)
    add_legend(axes)
    draw_rain(axes, result, scores.get("reach"))
    set_title(axes, as_text(shown.place(scores)))


def _draw_densities(axes: Axes, curves: np.ndarray) -> None:
    """`curves` has rows of (value, density) for the prior and for the posterior. Each is scaled to a height of 1."""
    low, high = curves[..., 0].min(), curves[..., 0].max()
    is_logarithmic = spans_decades(low, high)
    for (values, density), (label, colour) in zip(curves.transpose(0, 2, 1), _STYLES.items(), strict=True):
        height = density * values if is_logarithmic else density  # The density of log(x) is x times that of x.
        axes.fill_between(values, height / height.max(), color=colour, alpha=0.5, linewidth=0, label=label)
    axes.set(yticks=[], ylim=(0, 1.25))
    if is_logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 3), numticks=7))
        axes.xaxis.set(major_formatter=FuncFormatter(lambda x, _: f"{x:g}"), minor_formatter=NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=4)


def _draw_parameter(axes: Axes, result: Result, index: int, with_legend: bool) -> None:
    """A field is drawn as bands along its axis, and a single number as densities."""
    row, shown = result.report["parameters"][index], Shown(result.report)
    label, factor = as_text(shown.input_label(row["name"])), shown.input_unit(row["name"])[1]
    if (profile := result.posterior.get(f"profile_{index}")) is not None:
        _draw_bands(axes, shown.value(row["averaged_over"], profile[0]), profile[1:] / factor)
        axes.set(xlabel=shown.label(row["averaged_over"]), ylabel=label)
    else:
        _draw_densities(axes, result.posterior[f"density_{index}"] / factor)
        axes.set_xlabel(label)
    if with_legend:
        add_legend(axes)


def calibration_panels(result: Result, every_legend: bool = True) -> list[Panel]:
    """A wide one for each gauge, and then one for each parameter."""
    if "fits" not in result.report:
        raise InputError("this result is no calibration. `kwcdf calibrate CONFIG` makes one.")
    shown, found = Shown(result.report), []
    for index, fit in enumerate(result.report["fits"][:_MOST_GAUGES]):
        subject = f"{shown.words(fit['after']['quantity'])} at {shown.place(fit['after'])}"
        caption = f"The measured {subject}, and the model before and after calibration"
        found.append(Panel(caption, partial(_draw_gauge, result=result, index=index), is_wide=True))
    for index, row in enumerate(result.report["parameters"][:_MOST_PARAMETERS]):
        draw = partial(_draw_parameter, result=result, index=index, with_legend=every_legend or not index)
        found.append(Panel(f"What was learnt of {row['name']}", draw))
    return found


def calibration_figure(result: Result) -> Figure:
    every = calibration_panels(result, every_legend=False)
    gauges, parameters = ([panel for panel in every if panel.is_wide == wide] for wide in (True, False))
    columns = min(len(parameters), _COLUMNS)
    heights = [4.4 if result.rain else 3.6] * len(gauges) + [2.4] * -(-len(parameters) // columns)
    figure = titled(Shown(result.report).title, 11, 0.4 + sum(heights))
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for index, panel in enumerate(gauges):
        panel.draw(add_axes(figure, grid[index, :]))
    for index, panel in enumerate(parameters):
        panel.draw(add_axes(figure, grid[len(gauges) + index // columns, index % columns]))
    return figure
