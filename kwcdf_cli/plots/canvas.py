"""The look of every figure, and saving one with no display."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import replacing
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

# The Okabe-Ito palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def panels(title: str, count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(1.6 + 4.8 * columns, 0.4 + 3.8 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.locator_params(axis="x", nbins=6)
        panel.ticklabel_format(useOffset=False)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def once(axes: Axes, label: str) -> str | None:
    """A label for the legend, unless the panel has it already."""
    return None if label in axes.get_legend_handles_labels()[1] else label


def spread(count: int, most: int) -> np.ndarray:
    """Evenly chosen indices, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def place_label(shown: Shown, row: Mapping[str, Any], without: str = "") -> str:
    """A reach's name is text, in which a dollar sign starts no formula."""
    return shown.place(row, without).replace("$", r"\$")


def place(result: Result, name: str, point: int, without: str = "") -> str:
    points = result.quantities[name].points
    return place_label(Shown(result.report), {axis: at[point] for axis, at in points.items()}, without)


def positions(shown: Shown, along: str, at: np.ndarray) -> Any:
    """On an axis: dates if the run has a calendar."""
    return dates.date2num(shown.start) + at / 86400 if along == "t" and shown.start else shown.value(along, at)


def label_time(axes: Axes, shown: Shown) -> None:
    axes.set_xlabel(shown.label("t"))
    if shown.start:
        zone = shown.start.tzinfo
        locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=8)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone))
        axes.set_xlabel(f"date ({shown.start.tzname()})" if zone else "date")


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: unknown figure format. End the name in .png, .pdf or .svg.")
    with replacing(path) as partial:
        figure.savefig(partial, dpi=120)
