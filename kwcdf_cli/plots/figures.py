"""One function per kind of figure."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.estimators.statistics import Sample
from kwcdf_cli.plots import KINDS
from kwcdf_cli.plots.canvas import COLOURS, panels, save
from kwcdf_cli.plots.comparison import comparison_figure
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result

_MOST_POINTS = len(COLOURS)
_MOST_LINES = 3


def _place(result: Result, point: int, without: str = "") -> str:
    return ", ".join(f"{axis} = {at[point]:g}" for axis, at in result.points.items() if axis != without)


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _longest_axis(result: Result) -> tuple[str, int]:
    counts = {axis: len(np.unique(at)) for axis, at in reversed(result.points.items())}
    return max(counts.items(), key=lambda item: item[1])


def _probability(axes: Axes, result: Result, name: str, kind: str) -> None:
    quantity = result.quantities[name]
    for i, point in enumerate(_spread(quantity.level.shape[1], _MOST_POINTS)):
        level, curve = quantity.level[:, point], getattr(quantity, kind)[:, point]
        margin = 2 * quantity.stderr[:, point]
        axes.plot(level, curve, color=COLOURS[i], label=_place(result, point))
        axes.fill_between(level, np.maximum(curve - margin, 0), np.minimum(curve + margin, 1), color=COLOURS[i],
                          alpha=0.3, linewidth=0, label=None if i else "±2 standard errors")
        if quantity.exact_cdf is not None:
            exact = quantity.exact_cdf[:, point]
            axes.plot(level, exact if kind == "cdf" else 1 - exact, "k:", label=None if i else "exact")
    if kind == "exceedance":
        axes.set(yscale="log", ylim=(0.5 / len(result.weight), 1.3))
    axes.set(xlabel=f"level of {name}", ylabel=f"P({name} {'≤' if kind == 'cdf' else '>'} level)")


def _density(axes: Axes, result: Result, name: str) -> None:
    quantity = result.quantities[name]
    stride = 4 if len(result.weight) >= 2000 else 10
    for i, point in enumerate(_spread(quantity.level.shape[1], _MOST_POINTS)):
        edges, cdf = quantity.level[::stride, point], quantity.cdf[::stride, point]
        axes.stairs(np.diff(cdf) / np.diff(edges), edges, color=COLOURS[i], label=_place(result, point))
    axes.set(xlabel=name, ylabel="probability density")


def _bands(axes: Axes, result: Result, name: str) -> None:
    along, count = _longest_axis(result)
    if count < 2:
        raise InputError("bands need several points. Give observe.x or observe.t a list or {from, to, step}.")
    others = np.transpose([at for axis, at in result.points.items() if axis != along])
    lines = np.unique(others, axis=0)
    for i, line in enumerate(lines[_spread(len(lines), _MOST_LINES)]):
        points = np.flatnonzero((others == line).all(axis=1))
        samples = (Sample(result.quantities[name].ensemble[:, p], result.weight, result.replicate) for p in points)
        bands = np.transpose([sample.quantiles(np.array([0.05, 0.25, 0.5, 0.75, 0.95])) for sample in samples])
        at, random = result.points[along][points], len(result.weight) > 1
        axes.plot(at, bands[2], color=COLOURS[i], label="median, " * random + _place(result, points[0], along))
        for low, alpha, label in [(0, 0.2, "5% to 95%"), (1, 0.35, "25% to 75%")] * random:
            axes.fill_between(at, bands[low], bands[4 - low], color=COLOURS[i], alpha=alpha, linewidth=0,
                              label=None if i else label)
    axes.set(xlabel=along, ylabel=name)


def _characteristics(axes: Axes, result: Result) -> None:
    if result.rays is None or result.shocks is None:
        raise InputError("this result holds no characteristics. They are kept for a scalar problem in one dimension "
                         "that the characteristics solver settled; choose another --kind.")
    axes.plot(result.rays[..., 0].T, result.rays[..., 1].T, color=COLOURS[0], linewidth=0.6)
    axes.plot([], [], color=COLOURS[0], linewidth=0.6, label="characteristics, median inputs")
    if np.isfinite(result.shocks).any():
        axes.plot(*result.shocks.T, ".", color=COLOURS[1], label="shock")
    axes.set(xlabel="x", ylabel="t")


def _default_kind(result: Result) -> str:
    if "curves" in result.report:
        return "comparison"
    return "bands" if _longest_axis(result)[1] > (_MOST_POINTS if len(result.weight) > 1 else 1) else "cdf"


def _draw(result: Result, kind: str) -> Figure:
    if kind == "comparison":
        return comparison_figure(result.report, _place(result, result.report.get("overlay", {}).get("point", 0)))
    figure, row = panels(result.report["name"], 1 if kind == "characteristics" else len(result.quantities))
    for axes, name in zip(row, result.quantities, strict=False):
        if kind == "characteristics":
            _characteristics(axes, result)
        elif kind in ("cdf", "exceedance"):
            _probability(axes, result, name, kind)
        else:
            (_density if kind == "density" else _bands)(axes, result, name)
        axes.legend(fontsize="small", loc="upper left" if kind == "characteristics" else "best")
    return figure


def plot(result: Result | str | Path, kind: str | None = None, output: str | Path | None = None) -> Figure:
    """Draw a result, and save the figure if `output` is given. The default kind suits the observed points."""
    if not isinstance(result, Result):
        result = open_result(result)
    if kind and kind not in KINDS:
        raise InputError(f"unknown kind of figure '{kind}'. {suggestion(kind, KINDS)}")
    figure = _draw(result, kind or _default_kind(result))
    if output is not None:
        save(figure, Path(output))
    return figure
