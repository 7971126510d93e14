"""A schematic of a network: each reach at its distance from the outlet, in the colour of what was asked about it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import once
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

_MOST_NAMED = 30
_WIDEST_LINE, _THINNEST_LINE = 5.0, 0.4  # Points.
_POOL_SIZE = 70.0  # Square points.


def _layout(below: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By reach: its foot's distance from the outlet, its row, and how many sources feed it.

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


def _figures(result: Result, name: str) -> tuple[dict[str, float], str, bool]:
    """By reach, the largest over its observed places and times; a label for that; and whether it is a chance."""
    shown, rows = Shown(result.report), [row for row in result.report["results"] if row["quantity"] == name]
    is_chance, found = bool(rows[0]["thresholds"]), dict[str, float]()
    for row in rows:
        value = row["thresholds"][0]["exceedance"] if is_chance else shown.value(name, row["mean"])
        found[row["reach"]] = max(found.get(row["reach"], -np.inf), value)
    label = ("mean " if len(result.weight) > 1 else "") + shown.label(name)
    if is_chance:
        level = shown.value(name, rows[0]["thresholds"][0]["value"])
        label = f"chance that {shown.words(name)} passes {level:g} {shown.unit(name)}"
    return found, label + (", at its largest" if len(rows) > len(found) else ""), is_chance


def _draw_diversions(axes: Axes, result: Result, lines: np.ndarray) -> None:
    """`lines` holds each reach's head and foot. What leaves the network is a short stroke."""
    index = {name: reach for reach, name in enumerate(result.network["reach"].tolist())}
    for source, taker in result.report.get("diversions", {}).items():
        start = lines[index[source], 1]
        end = start + [0, 0.3] if taker is None else lines[index[taker], 0]
        axes.plot(*np.transpose([start, end]), "--", color="0.3", linewidth=1, label=once(axes, "diversion"))


def draw_tree(axes: Axes, result: Result, name: str) -> None:
    if not result.network:
        raise InputError("this result holds no network. Choose another --kind.")
    names, below, length = (result.network[key] for key in ("reach", "to", "length"))
    (foot, row, sources), (found, label, is_chance) = _layout(below, length), _figures(result, name)
    # Beyond a few kilometres, metres would crowd the axis.
    in_km = Shown(result.report).unit("x") == "m" and (foot + length).max() > 5000
    foot, head = (at / 1000 if in_km else Shown(result.report).value("x", at) for at in (foot, foot + length))
    lines = np.stack([np.c_[head, row], np.c_[foot, row], np.c_[foot, np.where(below < 0, row, row[below])]], axis=1)
    widths = np.clip(
        _WIDEST_LINE * np.sqrt(np.maximum(sources / sources.max(), 6 / sources.max())), _THINNEST_LINE, _WIDEST_LINE
    )
    is_pool = np.isin(names, result.report.get("reservoirs", []))
    observed = np.isin(names, list(found)) & ~is_pool
    axes.add_collection(LineCollection(list(lines), colors="0.75", linewidths=0.6))
    coloured = LineCollection(
        list(lines[observed, :2]),
        array=[found[own] for own in names[observed]],
        linewidths=widths[observed],
        cmap="viridis_r",
    )
    coloured.set_clim(*((0, 1) if is_chance else (min(found.values()), max(found.values()))))
    axes.add_collection(coloured)
    if is_pool.any():
        colours = coloured.to_rgba(np.array([found.get(own, np.nan) for own in names[is_pool]]))
        axes.scatter(
            foot[is_pool], row[is_pool], _POOL_SIZE, colours, marker=">", edgecolors="k", zorder=3, label="reservoir"
        )
    _draw_diversions(axes, result, lines)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")
    for own, (start, end, _) in zip(names, lines, strict=True) if len(names) <= _MOST_NAMED else ():
        axes.annotate(
            own,
            (start + end) / 2,
            (0, 5 if start[0] != end[0] else -16),
            textcoords="offset points",
            ha="center",
            size="small",
            parse_math=False,
        )
    axes.margins(0.03, 0.08)
    axes.set(xlabel=f"distance from the outlet ({'km' if in_km else Shown(result.report).unit('x')})", yticks=[])
    axes.invert_xaxis()
    axes.spines["left"].set_visible(False)
    axes.figure.colorbar(coloured, ax=axes, label=label)
