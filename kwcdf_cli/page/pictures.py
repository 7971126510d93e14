"""A result's panels, each as an image that lies inside the page."""

import base64
import io
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from kwcdf_cli.plots.bands import longest_axis
from kwcdf_cli.plots.canvas import Palette, Panel, add_axes, make_room_for_legends
from kwcdf_cli.plots.figures import default_kind, network_panels, panels_of, quantity_panel
from kwcdf_cli.plots.tree import map_axes
from kwcdf_cli.store.result import Result
from kwcdf_cli.summary.answers import LONGEST_LIST

_NARROW, _WIDE = (5.0, 3.9), (10.0, 4.4)  # Inches. The first keeps its lettering legible on a phone.
_DOTS_PER_INCH = 170
_MOST_HYDROGRAPHS = 2  # Of each quantity, beside the drawing of a large network.


class Picture(NamedTuple):
    caption: str
    narrow: str
    """A PNG, as a data URL."""
    wide: str | None
    """The same for a wide screen or a sheet of paper, if it needs the room."""


def _image(panel: Panel, inches: tuple[float, float]) -> str:
    figure, png = Figure(figsize=inches, layout=ConstrainedLayoutEngine(h_pad=0.08)), io.BytesIO()
    panel.draw(add_axes(figure))
    make_room_for_legends(figure)
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def _largest_hydrographs(result: Result) -> list[Panel]:
    found, palette = [], Palette()
    for name, quantity in result.quantities.items():
        if longest_axis(quantity)[1] > LONGEST_LIST:
            reaches = list(dict.fromkeys(quantity.points["reach"][np.argsort(-quantity.mean)].tolist()))
            found += [quantity_panel(result, name, "bands", reach, palette) for reach in reaches[:_MOST_HYDROGRAPHS]]
    return found


def pictures(result: Result) -> list[Picture]:
    """Those of the result's usual figure. A large network also gets a few hydrographs, and a small one its drawing."""
    panels, kind = panels_of(result), default_kind(result)
    if kind == "network":
        panels += _largest_hydrographs(result)
    elif kind is None and len(result.network.get("reach", ())) > 1 and not map_axes(result):
        panels += network_panels(result, Palette())[:1]
    return [
        Picture(panel.caption, _image(panel, _NARROW), _image(panel, _WIDE) if panel.is_wide else None)
        for panel in panels
    ]
