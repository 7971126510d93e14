"""The one shape into which every file of series is read.

A file holds variables, such as flow or rain. A variable holds series, and each of those is labelled by its station,
its member of a forecast, and its time of issue. Values are read only for the series that are chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from kwcdf_cli.errors import refuse


class Labels(NamedTuple):
    """The labels of each series of a variable. A label that the file does not give is blank."""

    station: list[str]
    member: list[str]
    issued: list[str]


class Meaning(NamedTuple):
    """What the file says that a variable's numbers are."""

    unit: str = ""
    """As it is written."""
    kind: str = "value"
    """A `value` at its time, or the `mean` or the `total` of an interval. It is an `instant` if the file says so."""
    side: str = ""
    """Whether that interval is `starting` or `ending` at its time, or a total is `running`. Blank if it is not said."""
    interval: float | None = None
    """Its length in seconds, if the file says."""
    period: str = ""
    """`hour`, `day` or `month`, for means of such a span; or `any`, for means of no stated span."""
    is_tentative: bool = False
    """Whether that counts only if the dates bear it out: a title may speak of other columns, or a mean be of places."""


@dataclass(frozen=True, eq=False)
class Variable:
    """Its labels and its meaning are worked out on demand, since a file may have 100,000 columns."""

    name: str
    labels: Callable[[], Labels]
    meaning: Callable[[], Meaning]
    holds_values: bool = True
    """False for a column of text, codes or coordinates, which is taken only if the config names it."""
    numbers: tuple[int, ...] = ()
    """Those by which the config may ask for its column."""
    code: str = ""
    """What the file says was measured: a USGS parameter code, a parameter's name, or a CF standard name."""
    aliases: tuple[str, ...] = ()
    """Other names by which the config may ask for it."""


class Series(NamedTuple):
    """One series of a dataset."""

    variable: Variable
    place: int
    """Among those of its variable."""
    station: str
    member: str
    issued: str


@dataclass(frozen=True)
class Block:
    """Some series that have the same times, with their rows in the order of the file."""

    series: list[int]
    """Their places among the series that were asked for."""
    lines: np.ndarray
    """By row, its line in the file; 0 in a format that has no lines."""
    seconds: np.ndarray
    dates: list[datetime] | None
    values: np.ndarray
    """By row and series, in the file's unit. NaN where a value is missing."""
    bounds: np.ndarray | None = None
    """As `Record.bounds`."""
    by_month: bool = False
    """As `TimedSheet.by_month`."""
    ends_days: bool = False
    """Whether every time is written as 24:00."""
    has_lost_bounds: bool = False
    """Whether its times refer to bounds that are not there."""


@dataclass(frozen=True)
class Dataset:
    path: Path
    variables: list[Variable]
    read: Callable[[list[Series]], list[Block]]
    title: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, cause: str, fix: str) -> NoReturn:
        refuse(self.path, None, cause, fix)
