"""Which panels make up each kind of figure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.plots import KINDS
from kwcdf_cli.plots.bands import ALL_LINES, LONG_SERIES, draw_bands, longest_axis, separate_lines
from kwcdf_cli.plots.calibration import calibration_figure, calibration_panels
from kwcdf_cli.plots.canvas import COLOURS, Palette, Panel, add_legend, make_room_for_legends, panels, save, spread
from kwcdf_cli.plots.comparison import comparison_panels
from kwcdf_cli.plots.distributions import MOST_POINTS, draw_density, draw_probability
from kwcdf_cli.plots.frequency import draw_frequency
from kwcdf_cli.plots.hindcast import hindcast_panels
from kwcdf_cli.plots.rain import rain_above, set_title
from kwcdf_cli.plots.sensitivity import sensitivity_panels
from kwcdf_cli.plots.sweep import sweep_panels
from kwcdf_cli.plots.tree import draw_tree, map_axes
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.support.arguments import check, path_argument

_MOST_REACHES = 6  # With a fan chart each.
_TREE_ENLARGED = 1.5
_STUDIES = {
    "curves": "comparison",
    "fits": "calibration",
    "indices": "sensitivity",
    "sweep": "sweep",
    "hindcast": "hindcast",
}  # By a report's key.
_CAPTIONS = {
    "characteristics": "Characteristics and shocks, with every input at its median",
    "network": "The network, with what was found of {} in each observed reach",
    "bands": "The likely range of {}",
    "frequency": "The {} by return period",
    "density": "The probability density of {}",
    "cdf": "The chance that {} stays at or below each value",
    "exceedance": "The chance that {} passes each value",
}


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
    """The panel that a quantity gets when no kind is asked for."""
    random = len(result.weight) > 1
    if longest_axis(result.quantities[name])[1] > (MOST_POINTS if random else 1):
        return "bands"
    if random and "return_periods" in result.report and name != "peak_time":
        return "frequency"
    return "exceedance" if random and name in ("peak_q", "peak_depth", "peak_level") else "cdf"


def _panel_kinds(result: Result, kind: str | None) -> dict[str, str]:
    """Chooses each quantity's kind of panel. Those that a kind does not suit are left out, as long as some other
    remains."""
    if kind == "characteristics":
        return {"": kind}
    kinds = {name: kind or _suited_kind(result, name) for name in result.quantities}
    if kind == "bands" or (not kind and len(result.weight) == 1):
        return {name: "bands" for name in kinds if longest_axis(result.quantities[name])[1] > 1} or kinds
    return kinds


def _drawing(
    result: Result, name: str, kind: str, reach: str | None, palette: Palette, lines: slice
) -> Callable[[Axes], None]:
    """Picks the function that draws a kind of panel."""
    if kind == "network":
        return lambda axes: draw_tree(axes, result, name)
    kinds: dict[str, Callable[[Axes], None]] = {
        "characteristics": lambda axes: _characteristics(axes, result),
        "bands": lambda axes: draw_bands(axes, result, name, palette, reach, lines),
        "frequency": lambda axes: draw_frequency(axes, result, name, palette),
        "density": lambda axes: draw_density(axes, result, name, palette),
    }
    draw = kinds.get(kind, lambda axes: draw_probability(axes, result, name, kind, palette))
    return partial(_draw_with_legend, draw=draw, result=result, name=name)


def _draw_with_legend(axes: Axes, draw: Callable[[Axes], None], result: Result, name: str) -> None:
    draw(axes)
    if any(row["quantity"] == name and "heavy" in row for row in result.report["results"]):
        set_title(axes, "heavy tail: its moments are not to be trusted", COLOURS[1])
    add_legend(axes)


def _caption(result: Result, name: str, kind: str, reach: str | None) -> str:
    shown = Shown(result.report)
    if kind == "cdf" and shown.is_time(name):
        return "The chance that the peak has come by each time"
    if kind != "bands":
        return _CAPTIONS[kind].format(shown.words(name))
    caption = (_CAPTIONS[kind] if shown.is_random else "The computed {}").format(shown.words(name))
    caption += "" if reach is None else f" at {shown.coordinate('reach', reach)}"
    if longest_axis(result.quantities[name])[0] == "t" and rain_above(result, reach) is not None:
        caption += ", under the mean rain upstream" + " at median inputs" * shown.is_random
        caption += " (of any rain forecast, one middle member)" * ("members" in result.report)
    return caption


def quantity_panel(
    result: Result, name: str, kind: str, reach: str | None, palette: Palette, lines: slice = ALL_LINES
) -> Panel:
    """Makes one quantity's panel. For a fan chart, `reach` picks its place in a network, and `lines` some of its
    curves."""
    is_wide = kind == "network" and len(result.network.get("reach", ())) > _MOST_REACHES
    is_wide |= kind == "bands" and longest_axis(result.quantities[name])[1] >= LONG_SERIES
    return Panel(_caption(result, name, kind, reach), _drawing(result, name, kind, reach, palette, lines), is_wide)


def _observed_reaches(result: Result) -> list[str]:
    return list(dict.fromkeys(result.points["reach"].tolist())) if "reach" in result.points else []


def default_kind(result: Result) -> str | None:
    """Returns the kind of a study, or `network` for too many reaches to chart one by one.

    None lets each quantity pick its own.
    """
    study = next((kind for key, kind in _STUDIES.items() if key in result.report), None)
    return study or ("network" if len(_observed_reaches(result)) > _MOST_REACHES else None)


def network_panels(result: Result, palette: Palette) -> list[Panel]:
    """Makes a panel for each quantity that has a threshold, or else for every quantity."""
    rows = [row for row in result.report["results"] if "reach" in row]
    names = dict.fromkeys(row["quantity"] for row in [row for row in rows if row["thresholds"]] or rows)
    return [quantity_panel(result, name, "network", None, palette) for name in names]


def panels_of(result: Result, kind: str | None = None) -> list[Panel]:
    chosen, palette = kind or default_kind(result), Palette()
    studies = {"comparison": comparison_panels, "calibration": calibration_panels, "sensitivity": sensitivity_panels}
    if "sweep" in result.report and chosen != "sweep":
        raise InputError("a sweep has one figure. Leave out --kind, or run one scenario by itself with --set.")
    if "hindcast" in result.report and chosen != "hindcast":
        raise InputError("a hindcast has one figure. Leave out --kind, or run one of its forecasts with 'now'.")
    if chosen in (studies := studies | {"sweep": sweep_panels, "hindcast": hindcast_panels}):
        return studies[chosen](result)
    if chosen == "network" and not kind:
        return network_panels(result, palette)
    reaches = _observed_reaches(result)
    some = [reaches[index] for index in spread(len(reaches), _MOST_REACHES)]
    found = [
        quantity_panel(result, name, own, reach, palette, lines)
        for name, own in _panel_kinds(result, kind).items()
        for reach in (some if own == "bands" and some else [None])
        for lines in (separate_lines(result, name, reach) if own == "bands" else [ALL_LINES])
    ]
    return found + (network_panels(result, palette)[:1] if not kind and map_axes(result) else [])


def _figure(result: Result, kind: str | None) -> Figure:
    if (chosen := kind or default_kind(result)) == "calibration":
        return calibration_figure(result)
    every = panels_of(result, kind)
    figure, row = panels(Shown(result.report).title, max(len(every), 1), columns=2 if len(every) == 4 else 3)
    for axes, panel in zip(row, every, strict=False):
        panel.draw(axes)
    if chosen == "network":
        figure.set_size_inches(figure.get_size_inches() * _TREE_ENLARGED)
    elif any(axes.child_axes for axes in row):  # Room for the rain, or for an axis of return periods.
        figure.set_figheight(1.15 * figure.get_figheight())
    return figure


def plot(result: Result | str | Path, kind: str | None = None, output: str | Path | None = None) -> Figure:
    """Draw a result, and save the figure if `output` is given. The default kind suits the observed points."""
    if not isinstance(result, Result):
        result = open_result(result)
    check("kind", kind, isinstance(kind, str | None), "the name of a kind of figure")
    if kind and kind not in KINDS:
        raise InputError(f"unknown kind of figure '{kind}'. {suggestion(kind, KINDS)}")
    with np.errstate(all="ignore"):
        make_room_for_legends(figure := _figure(result, kind))
        if output is not None:
            save(figure, path_argument("output", output))
    return figure
