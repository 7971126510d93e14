"""A network, each reach in the colour of what was asked about it: as a map if it has coordinates, or else as a
schematic that sets each reach at its distance from the outlet."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import add_legend, as_text, once, shortened
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

_MOST_NAMED = 30
_WIDEST_LINE, _THINNEST_LINE = 5.0, 0.4  # Points.
_FEW_SOURCES = 6  # No line is thinner than that of a reach with so many, so a small network is bold throughout.
_MARK_SIZE = 70.0  # Square points.
_MARKERS = {"reservoir": ">", "basin": "D", "outlet": "s", "observed": "o"}
_MOST_METRES = 5000  # Longer distances would crowd the axis, and are given in km.
_LEAST_TOP = 1e-3  # Of the scale of chances, which otherwise ends at twice the largest.
_STROKE = 0.1  # Of the drawing's height.
_MAP_AXES = (("longitude", "latitude"), ("easting", "northing"))


class _Drawing(NamedTuple):
    lines: np.ndarray
    """By reach, three points: its head, its foot, and where it joins the next."""
    settings: dict[str, Any]
    """For `Axes.set`."""


def _layout(below: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each reach's distance from the outlet, its row, and how many sources feed it.

    Each source has a row. A reach keeps the row of its largest tributary, so that a river is one straight line.
    """
    above: list[list[int]] = [[] for _ in range(len(below) + 1)]  # The last entry holds the outlets.
    for reach, taker in enumerate(below):
        above[taker].append(reach)
    order = list(above[-1])
    for reach in order:
        order += above[reach]
    foot, sources, lowest, row = np.zeros((4, len(below) + 1))
    for reach in reversed(order):
        sources[reach] = max(sources[reach], 1)
        sources[below[reach]] += sources[reach]
    for reach in [-1, *order]:
        by_size = sorted(above[reach], key=lambda own: -sources[own])
        # Tributaries go to whichever side keeps the river near the middle.
        own_order = by_size if 2 * lowest[reach] + sources[reach] > sources[-1] else by_size[::-1]
        lowest[own_order] = lowest[reach] + np.cumsum(sources[own_order]) - sources[own_order]
        foot[own_order] = foot[reach] + (length[reach] if reach >= 0 else 0)
    for reach in reversed(order):
        row[reach] = row[max(above[reach], key=lambda own: sources[own])] if above[reach] else lowest[reach]
    return foot[:-1], row[:-1], sources[:-1]


def _schematic(network: dict[str, np.ndarray], shown: Shown) -> _Drawing:
    below, length = network["to"], network["length"]
    foot, row, _ = _layout(below, length)
    in_km = shown.unit("x") == "m" and (foot + length).max() > _MOST_METRES
    foot, head = (at / 1000 if in_km else shown.value("x", at) for at in (foot, foot + length))
    lines = np.stack([np.c_[head, row], np.c_[foot, row], np.c_[foot, np.where(below < 0, row, row[below])]], axis=1)
    return _Drawing(lines, {"xlabel": f"distance from the outlet ({'km' if in_km else shown.unit('x')})", "yticks": []})


def _located(points: np.ndarray, below: np.ndarray) -> np.ndarray:
    """A place with no coordinates, such as a reservoir, takes those of a reach that flows into it, or else those of
    the reach that it flows into."""
    points, inner = points.copy(), np.flatnonzero(below >= 0)
    while True:
        is_known = np.isfinite(points).all(axis=1)
        if len(givers := inner[is_known[inner] & ~is_known[below[inner]]]):
            points[below[givers]] = points[givers]
        elif len(takers := inner[~is_known[inner] & is_known[below[inner]]]):
            points[takers] = points[below[takers]]
        else:
            return points


def _map(network: dict[str, np.ndarray], east: str, north: str) -> _Drawing:
    """A table gives one point for a reach, so each is drawn straight from its own point to that of the next."""
    below = network["to"]
    points = _located(np.c_[network[east], network[north]], below)
    ends = np.where(below[:, None] < 0, points, points[below])
    # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
    aspect = 1 / max(np.cos(np.radians(np.nanmean(points[:, 1]))), 0.05) if north == "latitude" else 1
    settings = {"xlabel": east, "ylabel": north, "aspect": aspect, "adjustable": "datalim"}
    return _Drawing(np.stack([points, ends, ends], axis=1), settings)


def map_axes(result: Result) -> tuple[str, str] | None:
    """The names of the network's coordinates, if it has any."""
    return next((pair for pair in _MAP_AXES if set(pair) <= result.network.keys()), None)


def _figures(result: Result, name: str) -> tuple[dict[str, float], str, bool]:
    """What colours each reach: its chance of passing the first threshold, or else its mean, at the point where that
    is largest. Also a label for it, and whether it is a chance."""
    shown, rows = Shown(result.report), [row for row in result.report["results"] if row["quantity"] == name]
    asked, found = [row for row in rows if row["thresholds"]], dict[str, float]()
    for row in asked or rows:
        value = row["thresholds"][0]["exceedance"] if asked else shown.value(name, row["mean"])
        found[row["reach"]] = max(found.get(row["reach"], -np.inf), value)
    label = "mean " * shown.is_random + shown.label(name)
    if asked:
        levels = {row["thresholds"][0]["value"] for row in asked}
        level = shown.amount(name, levels.pop()) if len(levels) == 1 else "each reach's threshold"
        label = f"chance that {shown.words(name)} passes {level}"
    return found, label + ", at its largest" * (len(rows) > len(found)), bool(asked)


def _draw_diversions(axes: Axes, result: Result, lines: np.ndarray) -> None:
    """What leaves the network is a short stroke."""
    index = {name: reach for reach, name in enumerate(result.network["reach"].tolist())}
    stroke = _STROKE * (np.nanmax(lines[..., 1]) - np.nanmin(lines[..., 1]) or 1)
    for source, taker in result.report.get("diversions", {}).items():
        start = lines[index[source], 1]
        end = start + [0, stroke] if taker is None else lines[index[taker], 0]
        axes.plot(*np.transpose([start, end]), "--", color="0.3", linewidth=1, label=once(axes, "diversion"))


def _name_reaches(axes: Axes, names: np.ndarray, lines: np.ndarray) -> None:
    """Above a reach's line, or below the mark of a place that has no length."""
    for own, (start, end, _) in zip(names, lines, strict=True):
        offset = (0, -16 if (start == end).all() else 5)
        words = as_text(shortened(own))
        axes.annotate(words, (start + end) / 2, offset, textcoords="offset points", ha="center", size="small")


def draw_tree(axes: Axes, result: Result, name: str) -> None:
    if not result.network:
        raise InputError("this result holds no network. Choose another --kind.")
    network, pair = result.network, map_axes(result)
    lines, settings = _map(network, *pair) if pair else _schematic(network, Shown(result.report))
    names, (found, label, is_chance) = network["reach"], _figures(result, name)
    values = np.array([found.get(own, np.nan) for own in names.tolist()])
    marks = {kind: np.isin(names, result.report.get(f"{kind}s", [])) for kind in ("reservoir", "basin")}
    has_line = ~marks["reservoir"] & ~marks["basin"]
    marks["outlet"] = has_line & (network["to"] < 0) & bool(pair)  # On a map it has no next point to be drawn to.
    if len(found) <= _MOST_NAMED < len(names):  # A few short lines would be lost among so many.
        marks["observed"] = np.isfinite(values) & has_line & ~marks["outlet"]
    sources, observed = _layout(network["to"], network["length"])[2], np.isfinite(values) & has_line
    widths = _WIDEST_LINE * np.sqrt(np.maximum(sources, _FEW_SOURCES) / sources.max())
    widths = np.clip(widths, _THINNEST_LINE, _WIDEST_LINE)
    is_small = len(names) <= _MOST_NAMED
    axes.add_collection(LineCollection(list(lines), colors="0.7", linewidths=1.5 if is_small else 0.6))
    colours = colormaps["viridis_r"].with_extremes(bad="white")
    coloured = LineCollection(
        list(lines[observed, :2]), array=values[observed], linewidths=widths[observed], cmap=colours
    )
    coloured.set_capstyle("round" if pair else "butt")
    coloured.set_clim(
        *(
            (0, min(max(2 * max(found.values()), _LEAST_TOP), 1))
            if is_chance
            else (min(found.values()), max(found.values()))
        )
    )
    axes.add_collection(coloured)
    for kind, own in marks.items():
        if own.any():
            size, fill = _MARK_SIZE / (1 if is_small else 3), coloured.to_rgba(values[own])
            x, y = lines[own, 0].T
            axes.scatter(x, y, size, fill, marker=_MARKERS[kind], edgecolors="k", zorder=3, label=kind)
    _draw_diversions(axes, result, lines)
    if is_small:
        _name_reaches(axes, names, lines)
    axes.margins(0.05, 0.3 if is_small and not pair else 0.06)
    axes.set(**settings)
    if not pair:
        axes.invert_xaxis()
        axes.grid(False)
        axes.spines["left"].set_visible(False)
    add_legend(axes)
    axes.figure.colorbar(coloured, ax=axes, label=label)
