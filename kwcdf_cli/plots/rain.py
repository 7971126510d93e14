"""A hyetograph: the rain that drives a hydrograph, hanging from the top of a strip above it."""

import numpy as np
from matplotlib.axes import Axes

from kwcdf_cli.plots.canvas import positions
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

_STRIP = (0.0, 1.03, 1.0, 0.22)  # Left, bottom, width and height, as shares of the hydrograph's panel.
_COLOUR = "#4A6785"
_PER_HOUR = {"mm/h": 3.6e6, "in/h": 3600 / 0.0254}  # From m/s.


def rain_above(result: Result, reach: str | None) -> np.ndarray | None:
    """Returns the stored rates of rain above a reach, if there are any. A lone channel has no name."""
    reaches = result.rain["reach"].tolist() if result.rain else []
    if not reaches or (reach is not None and reach not in reaches):
        return None
    return result.rain["rate"][0 if reach is None else reaches.index(reach)]


def draw_rain(axes: Axes, result: Result, reach: str | None) -> None:
    """Nothing is drawn unless rain falls above the reach. The limits of time must be final."""
    if (stored := rain_above(result, reach)) is None:
        return
    shown, (first, last) = Shown(result.report), axes.get_xlim()
    unit = "in/h" if shown.unit("depth") == "ft" else "mm/h"
    edges = positions(shown, "t", result.rain["edge"])
    rate = _PER_HOUR[unit] * stored
    heaviest = np.max(rate, initial=0, where=(edges[1:] > first) & (edges[:-1] < last))
    strip = axes.inset_axes(_STRIP, sharex=axes, label="rain")
    strip.stairs(rate, edges, fill=True, color=_COLOUR, linewidth=0)
    strip.set(xlim=(first, last), ylim=(1.05 * heaviest or 1, 0))
    strip.set_ylabel(f"rain\n({unit})", fontsize="small")
    strip.locator_params(axis="y", nbins=2)
    strip.tick_params(bottom=False, labelbottom=False, labelsize="small")
    strip.xaxis.get_offset_text().set_visible(False)
    strip.spines[["bottom", "right"]].set_visible(False)


def set_title(axes: Axes, title: str, colour: str = "k") -> None:
    """Above the panel, and above its rain if it has any."""
    top = _STRIP[1] + _STRIP[3] if any(child.get_label() == "rain" for child in axes.child_axes) else None
    axes.set_title(title, fontsize="medium", color=colour, y=top)
