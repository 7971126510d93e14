"""Putting the rows of a file in order: sorting them, merging those that share a time, and finding their usual step."""

import math
from dataclasses import replace

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.series.accumulations import check_not_running, from_running_totals, within_bounds
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.record import Panel, Record, is_regular
from kwcdf_cli.support.seconds import DAY

_MINUTE, _SHORTEST_DAY = 60, 82800
_SLOWEST_TIP = 900  # Seconds. A tip is spread over the time since the one before, but after a pause only over this.
_FEWEST_EVEN = 4  # Fewer values may be evenly spaced by chance.
_MOSTLY = 0.8  # In a log of tips, this share of the rows hold exactly one bucket.


def _taken(panel: Panel, rows: np.ndarray) -> Panel:
    if np.array_equal(rows, np.arange(len(panel.written))):
        return panel
    return replace(panel, first=panel.first.take(rows), written=panel.written[rows])


def _is_log_of_tips(record: Record) -> bool:
    """A tipping bucket logs the same small depth each time that it fills, whenever that is."""
    wet, times = record.values[record.values > 0], np.unique(record.seconds)
    if record.totals not in ("ending", "starting") or not record.is_rain or not len(wet):
        return False
    is_one_bucket = np.mean(record.values[1:] == wet.min()) >= _MOSTLY
    return bool(is_one_bucket and (np.diff(times).min(initial=DAY) <= _MINUTE or not is_regular(times)))


def _merged(panel: Panel, hints: Hints, warnings: list[str]) -> Panel:
    """Merges sorted rows that share a time. Tips are added up. Any other repeat must be a copy, and is dropped."""
    record, written = panel.first, panel.written
    is_new = np.r_[True, np.diff(record.seconds) > 0]
    kept, repeats = np.flatnonzero(is_new), np.flatnonzero(~is_new)
    if len(repeats) and (hints.repeats == "add" or (hints.repeats is None and _is_log_of_tips(record))):
        return replace(panel, first=record.take(kept), written=np.add.reduceat(written, kept))
    are_amounts = record.totals in ("ending", "starting")
    again, before = written[repeats], written[repeats - 1]
    for row in repeats[~((again == before) | (np.isnan(again) & np.isnan(before))).all(axis=1)][:1]:
        other = f"is also on line {record.lines[row - 1]}" if record.lines[row - 1] else "comes twice"
        refuse(
            record.path,
            record.lines[row],
            f"the time repeats with another value: {record.when(row)} {other}",
            "If both amounts count, state 'repeats: add'. "
            * are_amounts
            + "If the clocks changed there, state 'timezone: Europe/Vienna' or so; if the file holds several sites, "
            "choose one with 'station'; or else remove one of the two.",
        )
    if are_amounts and hints.repeats is None and len(wet := repeats[(again > 0).any(axis=1)]):
        warnings.append(
            f"{record.path.name}: {len(wet):,} row(s) repeat another, first at {record.when(wet[0])}, and are dropped. "
            "If each is an amount of its own, state 'repeats: add'; if they are copies, 'repeats: drop'."
        )
    return _taken(panel, kept)


def _check_for_a_slip(record: Record, ordered: Record) -> None:
    """In a file that is in order but for one row, sorting is no remedy if it leaves a gap where that row stood."""
    backward, seconds = np.flatnonzero(np.diff(record.seconds) < 0), record.seconds
    if len(backward) != 1 or len(seconds) < 5 or record.absent_is_zero:
        return
    early = int(backward[0]) + 1
    for row in (early, early - 1):
        if 0 < row < len(seconds) - 1 and seconds[row - 1] < seconds[row + 1]:
            place = np.searchsorted(ordered.seconds, seconds[row - 1])
            if ordered.usual_steps()[1][place]:
                refuse(
                    record.path,
                    record.lines[early],
                    f"the time goes backward: {record.when(early)} follows {record.when(early - 1)}",
                    "Correct or remove the line whose date is wrong.",
                )


def _on_its_own_step(panel: Panel) -> Panel:
    """A column of daily totals may stand beside hourly ones, and be blank in between. Those blanks are no gaps."""
    record, rows = panel.first, np.flatnonzero(~np.isnan(panel.written).all(axis=1))
    is_sparse = len(rows) > 1 and np.diff(rows).min() > 1
    if not is_sparse or record.absent_is_zero:
        return panel
    is_even = is_regular(record.seconds[rows])
    is_daily = is_even and np.diff(record.seconds[rows]).min() >= _SHORTEST_DAY > np.median(np.diff(record.seconds))
    has_intervals = (record.totals or record.means) and (record.interval or (is_even and len(rows) >= _FEWEST_EVEN))
    return _taken(panel, rows) if is_daily or has_intervals else panel


def _step_of_sparse_rows(record: Record, warnings: list[str]) -> float:
    """Finds the longest step that all rows fall on, if they have one, in a record that leaves out its zeros."""
    steps = np.diff(record.seconds)
    if not len(steps):
        refuse(record.path, record.lines[0], "one row marks out no interval", "Give its length, as in 'interval: 1 h'.")
    if record.dates and steps.min() >= _SHORTEST_DAY:
        # Days are counted on the clock, since summer time makes one shorter and one longer.
        steps = np.diff(np.array([date.replace(tzinfo=None) for date in record.dates], "M8[s]")).astype(float)
    step = math.gcd(*np.round(steps).astype(int).tolist(), DAY if record.dates else 0)
    if step < _MINUTE and np.median(steps) > step:
        return _SLOWEST_TIP
    if np.sum(steps == step) < 2:
        warnings.append(
            f"{record.path.name}: its few rows do not show their interval well, and it is taken as {step / _MINUTE:g} "
            "min. State it, as in 'interval: 1 h'."
        )
    return step


def tidied(panel: Panel, hints: Hints, warnings: list[str]) -> Panel:
    ordered = _merged(_taken(panel, np.argsort(panel.first.seconds, kind="stable")), hints, warnings)
    _check_for_a_slip(panel.first, ordered.first)
    ordered = _on_its_own_step(ordered) if ordered.first.bounds is None else within_bounds(ordered)
    if ordered.first.totals == "running":
        ordered = from_running_totals(ordered)
    elif hints.totals and not (
        ordered.first.interval or ordered.first.absent_is_zero or panel.first.bounds is not None
    ):
        check_not_running(ordered)
    record = ordered.first
    if record.absent_is_zero and not record.interval:
        return replace(ordered, first=replace(record, interval=_step_of_sparse_rows(record, warnings)))
    is_never_dry = record.is_rain and record.totals != "running" and (ordered.written[1:] > 0).all()
    if is_never_dry and not record.absent_is_zero and len(record.seconds) > 2 and not is_regular(record.seconds):
        warnings.append(
            f"{record.path.name} has rows at uneven times and none of them is dry, so rain is spread over the pauses "
            "between them. If a time with no row had no rain, add 'absent: zero'."
        )
    return ordered
