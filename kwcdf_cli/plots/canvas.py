"""The look of every figure, and saving one with no display."""

from pathlib import Path

import numpy as np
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


def place(result: Result, name: str, point: int, without: str = "") -> str:
    """As a label. A reach's name is text, in which a dollar sign starts no formula."""
    shown, points = Shown(result.report), result.quantities[name].points
    words = [f"{axis} = {shown.coordinate(axis, at[point])}" for axis, at in points.items() if axis != without]
    return ", ".join(words).replace("$", r"\$")


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: unknown figure format. End the name in .png, .pdf or .svg.")
    with replacing(path) as partial:
        figure.savefig(partial, dpi=120)
