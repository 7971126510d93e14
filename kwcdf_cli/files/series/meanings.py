"""What a series' numbers are, from what its file states and what the config adds: their unit, and their intervals."""

from typing import NamedTuple

import numpy as np

from kwcdf_cli.files.formats.stated_units import unit_refusal, written_unit
from kwcdf_cli.files.series.dataset import Block, Dataset, Meaning
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.record import DAY, are_days, are_months
from kwcdf_cli.support.units import Unit

_SAME_UNIT = 1e-4  # Two feet, or two acres, differ by less than this.
_AMOUNTS = ("length", "area", "volume")


class Spans(NamedTuple):
    """As in a `Record`."""

    totals: str | None = None
    means: str | None = None
    interval: float | None = None


def settled_unit(dataset: Dataset, written: str, hints: Hints) -> Unit | None:
    """The config's unit or the file's. The two may not disagree."""
    stated = written_unit(written) if written else None
    if written and not stated and not hints.unit:
        dataset.refuse(*unit_refusal(written))
    if hints.totals and stated and hints.unit and stated.measure != hints.unit.measure:
        stated = None  # Daily totals are often headed mm/day.
    if (
        stated
        and hints.unit
        and not np.allclose((stated.factor, stated.offset), (hints.unit.factor, hints.unit.offset), _SAME_UNIT, 0)
    ):
        is_total = stated.measure in _AMOUNTS and hints.unit.measure not in _AMOUNTS
        totals = ", and add 'totals: starting' or 'totals: ending' for an amount in each interval" * is_total
        dataset.refuse(
            f"the file is in {stated.name}, but the config says {hints.unit.name}", f"Remove 'unit'{totals}."
        )
    unit = hints.unit or stated
    if hints.totals and unit and unit.measure not in (*_AMOUNTS, "pure number"):
        cause = f"the values are in {unit.name}, which is not an amount"
        dataset.refuse(cause, "Remove 'totals', or give 'unit: mm' or so.")
    return unit


def _is_by_the_day(unit: Unit | None) -> bool:
    """Whether it is a depth or a volume for each day, as mm/day and ML/d are."""
    return unit is not None and unit.name.lower().rstrip("-1^*⁻¹").endswith(("/d", " d", "day"))


def _implied(meaning: Meaning, unit: Unit | None, block: Block) -> Meaning:
    """A row that is dated by its day or its month, and holds a mean of such a span, is the mean of that very one."""
    dates, steps = sorted(block.dates or []), np.diff(np.unique(block.seconds))
    is_daily = len(steps) > 0 and abs(steps.min() - DAY) <= 3600
    if meaning.kind == "value" and _is_by_the_day(unit) and dates and (is_daily or are_months(dates)):
        meaning = meaning._replace(kind="mean", period="day" if is_daily else "month")
    if meaning.period == "day" and not meaning.side and are_days(dates):
        return meaning._replace(side="starting", interval=DAY)
    if meaning.period == "month" and are_months(dates):
        return meaning._replace(side="starting")
    # A title may speak of other columns, so it counts only where the dates bear it out.
    return meaning._replace(kind="value") if meaning.is_from_title else meaning


def settled_spans(dataset: Dataset, meaning: Meaning, unit: Unit | None, block: Block, hints: Hints) -> Spans:
    """What the config says goes before what the file says."""
    if block.by_month and "ending" in (hints.totals, hints.means):
        key = "totals" if hints.totals else "means"
        dataset.refuse("each row is a month, and is dated by its first day", f"State '{key}: starting'.")
    if hints.means == "none":
        return Spans(interval=hints.interval)
    if hints.totals or hints.means:
        return Spans(hints.totals, hints.means, hints.interval or meaning.interval)
    if (meaning := _implied(meaning, unit, block)).kind == "value":
        return Spans(interval=hints.interval)
    # A file may call a rate a total, as of rain in mm/h.
    key = "totals" if meaning.kind == "total" and (not unit or unit.measure in _AMOUNTS) else "means"
    if not (side := meaning.side or "ending" * (block.bounds is not None)):
        dataset.refuse(
            f"it holds {key} of intervals, but does not say which end of each its time marks",
            f"Add '{key}: starting' or '{key}: ending'; or 'means: none' to take them as values at those times.",
        )
    interval = hints.interval or meaning.interval
    return Spans(side, None, interval) if key == "totals" else Spans(None, side, interval)
