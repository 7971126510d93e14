"""The paper's own figures: panels of distributions, and of errors against the number of realisations."""

from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np
from matplotlib.figure import Figure

from kwcdf_cli.plots.canvas import COLOURS, panels

_STYLES: dict[str, dict] = {
    "CDF": {"color": COLOURS[0], "marker": "o", "fillstyle": "none"},
    "MCS": {"color": COLOURS[1], "marker": "x", "linestyle": "--"},
    "exact": {"color": "k", "linestyle": ":"},
}
_MARKS = 20  # On a distribution.


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    x: np.ndarray
    curves: dict[str, np.ndarray]
    """By `CDF`, `MCS` or `exact`."""
    scales: tuple[str, str] = ("linear", "linear")


def paper_figure(number: int, caption: str, parts: list[Panel]) -> Figure:
    figure, row = panels(f"Figure {number}. {caption}", len(parts))
    for axes, letter, part in zip(row, ascii_lowercase, parts, strict=False):
        for name, values in part.curves.items():
            axes.plot(part.x, values, label=name, markevery=max(len(values) // _MARKS, 1), **_STYLES[name])
        title = f"({letter}) {part.title}" if len(parts) > 1 else part.title
        axes.set(title=title, xlabel=part.x_label, ylabel=part.y_label, xscale=part.scales[0], yscale=part.scales[1])
        axes.legend()
    return figure
