"""The look of every figure, and saving one with no display."""

import textwrap
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import ScaledTranslation

from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import replacing
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.support.percent import percent
from kwcdf_cli.support.seconds import DAY, HOUR

# The Okabe-Ito palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_TITLE_LETTERS_PER_INCH = 10
_LONGEST_NAME = 32  # Letters. More would push the rest of a legend off its figure.
_LETTERS_PER_INCH, _KEY_LETTERS = 15, 8  # In a legend; and the room that its sample of a line takes.
_MARGIN_INCHES, _AXIS_INCHES = 0.8, 0.45  # The room for the labels of the upright axis, and of the level one.
# For ticks that are years, months, days, hours, minutes or seconds apart; and for one that begins the next larger unit.
_TICKS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S.%f"]
_ROUND_TICKS = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M"]
_UNSEEN = "\N{ZERO WIDTH SPACE}"


class Panel(NamedTuple):
    """One chart. A figure sets several side by side, and the page shows each by itself."""

    caption: str
    draw: Callable[[Axes], None]
    is_wide: bool = False
    """Whether it holds too much for the usual width, as a long series or a network does."""


class Palette:
    """Gives each place, or each input, the same colour in every panel of a figure."""

    def __init__(self) -> None:
        self._given: dict[str, str] = {}

    def colours(self, names: Sequence[str]) -> list[str]:
        """Picks the colours of one panel's curves, which never share one. A name keeps its own unless they run out."""
        found: dict[str, str] = {}
        for name in sorted(names, key=lambda name: name not in self._given):
            free = [colour for colour in COLOURS if colour not in found.values()] or list(COLOURS)
            least_used = min(free, key=list(self._given.values()).count)
            found[name] = own if (own := self._given.setdefault(name, least_used)) in free else least_used
        return [found[name] for name in names]

    def of_points(self, result: Result, name: str, points: Sequence[int] | np.ndarray) -> list[str]:
        """Points that share one time go by their place alone, as that place's hydrograph and its peak do."""
        t = result.quantities[name].points.get("t")
        without = "t" if t is None or not np.ptp(t[points]) else ""
        return self.colours([place(result, name, point, without) for point in points])


def add_axes(figure: Figure, *position: Any) -> Axes:
    """The arguments are those of `Figure.add_subplot`."""
    axes = figure.add_subplot(*position)
    axes.grid(alpha=0.25)
    axes.locator_params(axis="x", nbins=6)
    axes.ticklabel_format(useOffset=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def titled(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(_TITLE_LETTERS_PER_INCH * width)), parse_math=False)
    return figure


def panels(title: str, count: int, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """An empty figure, with a grid of equal panels."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = titled(title, 1.6 + 4.8 * columns, 0.4 + 3.8 * rows)
    return figure, [add_axes(figure, rows, columns, i + 1) for i in range(count)]


def add_legend(axes: Axes) -> None:
    """Sets the legend below the panel, where it hides nothing, in as many columns as the panel's width holds."""
    handles, labels = axes.get_legend_handles_labels()
    if not (labels and isinstance(figure := axes.figure, Figure) and (cell := axes.get_subplotspec())):
        return
    inches = figure.get_figwidth() * len(cell.colspan) / cell.get_gridspec().ncols - _MARGIN_INCHES
    letters = int(_LETTERS_PER_INCH * inches)
    below = axes.transAxes + ScaledTranslation(0, -_AXIS_INCHES, figure.dpi_scale_trans)
    axes.legend(
        handles,
        [textwrap.fill(label, letters - _KEY_LETTERS) for label in labels],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=max(letters // (max(map(len, labels)) + _KEY_LETTERS), 1),
        fontsize="small",
        frameon=False,
    )


def make_room_for_legends(figure: Figure) -> None:
    """Adds to the figure's height that of the tallest legend in each row of panels."""
    heights: dict[int, float] = {}
    for axes in figure.axes:
        if (legend := axes.get_legend()) and (cell := axes.get_subplotspec()):
            row = cell.rowspan.start
            heights[row] = max(heights.get(row, 0), legend.get_window_extent().height / figure.dpi)
    figure.set_figheight(figure.get_figheight() + sum(heights.values()))


def mark_as_chances(axis: Axis) -> None:
    axis.set(major_formatter=FuncFormatter(lambda chance, _: percent(chance, 3)), minor_formatter=NullFormatter())


def as_text(words: str) -> str:
    """A user's name for something, guarded from Matplotlib: it would read $...$ as a formula, and leave a label that
    starts with an underscore out of the legend."""
    return _UNSEEN * words.startswith("_") + words.replace("$", r"\$")


def shortened(name: str) -> str:
    """It keeps both ends, since names in one network often differ only at one."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def once(axes: Axes, label: str) -> str | None:
    """A label for the legend, unless the panel has it already."""
    return None if label in axes.get_legend_handles_labels()[1] else label


def spread(count: int, most: int) -> np.ndarray:
    """Evenly chosen indices, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def place(result: Result, name: str, point: int, without: str = "") -> str:
    """The label of one of a quantity's points. `without` names an axis to leave out."""
    at = {axis: own[point] for axis, own in result.quantities[name].points.items()}
    words, reach = Shown(result.report).place(at, without), str(at.get("reach", ""))
    return as_text(words.replace(reach, shortened(reach), 1))


def _time_unit(shown: Shown) -> tuple[str, float]:
    """Returns the unit of an axis with no calendar, and its size. Seconds give way to hours or days if there are
    many."""
    if shown.unit("t") != "s":
        return shown.unit("t"), 1 / shown.value("t", 1)
    end = shown.last_time
    return ("days", DAY) if end > 10 * DAY else ("h", HOUR) if end > 2 * HOUR else ("s", 1)


def positions(shown: Shown, along: str, at: np.ndarray) -> Any:
    """Places SI coordinates on an axis: in the chosen unit, or as dates if they are times with a calendar."""
    if along != "t":
        return shown.value(along, at)
    return dates.date2num(shown.start) + at / DAY if shown.start else at / _time_unit(shown)[1]


def label_time(axes: Axes, shown: Shown, words: str = "") -> None:
    """Labels the axis of time, once its limits are final. `words` say what the times are."""
    if not shown.start:
        unit = _time_unit(shown)[0]
        axes.set_xlabel(f"{words or shown.words('t')} ({unit})" if unit else "t")
        return
    zone = shown.start.tzinfo
    locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=8)
    # Matplotlib would put the last tick's date in the corner, where it is taken for that of the ticks before it.
    formatter = dates.ConciseDateFormatter(locator, zone, _TICKS, zero_formats=_ROUND_TICKS, show_offset=False)
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)
    first = dates.num2date(max(axes.get_xlim()[0], axes.dataLim.x0), tz=zone).date()
    axes.set_xlabel(f"{words or 'date'}, from {first}" + f" ({shown.start.tzname()})" * bool(zone))


def warm_up() -> None:
    """Loads the fonts and the renderer, on which a first figure spends a third of its time."""
    figure, (axes,) = panels("", 1)
    axes.plot([1, 100], label="curve")
    add_legend(axes)
    figure.savefig(BytesIO(), format="png", dpi=120)


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: unknown figure format. End the name in .png, .pdf or .svg.")
    with replacing(path) as partial:
        figure.savefig(partial, dpi=120)
