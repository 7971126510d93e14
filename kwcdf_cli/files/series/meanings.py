"""What a series' numbers are, from what its file states and what the config adds: their unit, and their intervals."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.stated_units import unit_refusal, written_unit
from kwcdf_cli.files.series.dataset import Block, Dataset, Meaning
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.record import are_days, are_months
from kwcdf_cli.support.seconds import DAY
from kwcdf_cli.support.units import Unit

_SAME_UNIT = 1e-4  # Two feet, or two acres, differ by less than this.
_CLOCK_CHANGE = 3600  # Seconds by which summer time makes a day shorter or longer.
_AMOUNTS = ("length", "area", "volume")
_BY_THE_MONTH = re.compile(r"(?i)(.+?)(?: ?(?:/|per) ?(?:month|mon|mo)| (?:month|mon|mo)\^?-1)")


class Spans(NamedTuple):
    """The intervals that a series' rows stand for, as in a `Record`."""

    totals: str | None = None
    means: str | None = None
    interval: float | None = None


def settled_unit(dataset: Dataset, written: str, hints: Hints) -> Unit | None:
    """Returns the config's unit or the file's. The two may not disagree."""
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


def as_monthly_totals(meaning: Meaning, block: Block, hints: Hints) -> tuple[Meaning, Hints]:
    """Takes a row for each month in a unit such as mm/month as that month's amount, since months differ in length."""
    stated, given = (_BY_THE_MONTH.fullmatch(text) for text in (meaning.unit, hints.unit.name if hints.unit else ""))
    if not (given or (stated and not hints.unit)) or hints.means == "none" or not block.dates:
        return meaning, hints
    steps = np.diff(np.unique(block.seconds))
    is_monthly = block.by_month or (len(steps) and 27 * DAY < steps.min() < 32 * DAY)
    amount = written_unit(found[1]) if (found := given or stated) else None
    if not is_monthly or not amount or amount.measure not in _AMOUNTS:
        return meaning, hints
    meaning = Meaning(stated[1] if stated else meaning.unit, "total", meaning.side, meaning.interval, "month")
    return meaning, replace(hints, unit=amount if given else None, totals=hints.totals or hints.means, means=None)


def _is_by_the_day(unit: Unit) -> bool:
    """Whether it is a depth or a volume for each day, as mm/day and ML/d are."""
    return unit.name.lower().rstrip("-1^*⁻¹").endswith(("/d", " d", "day"))


def _implied(name: str, meaning: Meaning, unit: Unit | None, block: Block) -> Meaning:
    """A row that is dated by its day or its month, and holds a mean of such a span, is the mean of that very one.

    Nobody reads a rate of rain at one instant of each day, or any rate in a unit such as mm/day. So those are means.
    """
    is_rain = bool(unit and unit.measure == "velocity" and conventions.RAIN.search(name))
    is_rate = (meaning.kind == "value" or meaning.is_tentative) and (is_rain or bool(unit and _is_by_the_day(unit)))
    if is_rate and not block.dates and np.diff(np.unique(block.seconds)).min(initial=np.inf) == DAY:
        # Days that count from 0 are dated by their starts. Those that count from 1 could be dated by either end.
        if (is_from_zero := block.seconds.min() == 0) or is_rain:
            return meaning._replace(kind="mean", side="starting" if is_from_zero else "", interval=DAY)
    side = meaning.side or ("ending" if block.ends_days else "starting")
    dates = block.dates if block.dates and (is_rate or meaning.period) else []
    if dates and (meaning.period == "any" or (is_rate and (is_rain or are_days(dates)))):
        step = np.diff(np.unique(block.seconds)).min(initial=np.inf)
        if period := "day" if abs(step - DAY) <= _CLOCK_CHANGE else "month" * are_months(dates):
            meaning = meaning._replace(kind="mean", period=period, is_tentative=not (is_rate and is_rain))
    if meaning.period == "day" and not meaning.side and are_days(dates):
        return meaning._replace(side=side, interval=DAY)
    if meaning.period == "month" and are_months(dates):
        return meaning._replace(side=side)
    return meaning._replace(kind="value") if meaning.is_tentative else meaning


def settled_spans(
    dataset: Dataset, name: str, meaning: Meaning, unit: Unit | None, block: Block, hints: Hints
) -> Spans:
    """What the config says goes before what the file says."""
    if block.by_month and "ending" in (hints.totals, hints.means):
        key = "totals" if hints.totals else "means"
        dataset.refuse("each row is a month, and is dated by its first day", f"State '{key}: starting'.")
    if hints.means == "none":
        return Spans(interval=hints.interval)
    if hints.totals or hints.means:
        return Spans(hints.totals, hints.means, hints.interval or meaning.interval)
    has_side = bool(meaning.side)
    if (meaning := _implied(name, meaning, unit, block)).kind in ("value", "instant"):
        return Spans(interval=hints.interval)
    # A file may call a rate a total, as of rain in mm/h.
    key = "totals" if meaning.kind == "total" and (not unit or unit.measure in _AMOUNTS) else "means"
    if meaning.side == "running" and key == "means":
        dataset.refuse("it is said to hold a running total, but its unit is no amount", "Correct one of the two.")
    if block.has_lost_bounds and not has_side:
        dataset.refuse(
            f"it holds {key} of intervals, but the bounds that its times refer to are missing, as in a DataArray",
            f"Give a 'file' that has them; or add '{key}: starting' or '{key}: ending', for the end that a time marks.",
        )
    if not (side := meaning.side or "ending" * (block.bounds is not None)):
        dataset.refuse(
            f"it holds {key} of intervals, but does not say which end of each its time marks",
            f"Add '{key}: starting' or '{key}: ending'; or 'means: none' to take them as values at those times.",
        )
    interval = hints.interval or meaning.interval
    return Spans(side, None, interval) if key == "totals" else Spans(None, side, interval)
