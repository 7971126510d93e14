"""Totals that include earlier ones: a counter that starts again each day, and sums over intervals that overlap."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.timestamps import seconds_of
from kwcdf_cli.files.series.curve import ROUNDING
from kwcdf_cli.files.series.record import Panel, Record, is_regular
from kwcdf_cli.support.seconds import DAY

_PACKING_DEPTH = 5e-5  # Metres: half the finest tip of a rain gauge. Packing lets a total of rain fall by less.
_PACKING_SHARE = 1e-4  # The same, as a share of the largest total, where that is no depth.
_SHORTEST_COUNT = 3 * 3600  # Seconds between restarts.
# With fewer steps that could have fallen, or fewer values, true amounts may look like a running total by chance.
_FEWEST_STEPS, _FEWEST_LEVELS = 8, 3


def _noise(panel: Panel) -> float:
    """Returns the largest fall that packing could explain, in the file's unit."""
    unit = panel.first.unit
    if unit and unit.measure == "length":
        return _PACKING_DEPTH / unit.factor
    return _PACKING_SHARE * float(np.nanmax(np.abs(panel.written), initial=0))


def _falls(panel: Panel) -> np.ndarray:
    """Flags, by row and series, each total that has fallen by more than the noise."""
    return np.diff(panel.written, axis=0, prepend=np.nan) < -_noise(panel)


def _restarts(panel: Panel) -> np.ndarray | None:
    """Flags the rows at which the count has started again. Returns None unless it does so by the clock.

    A restart shows only as a fall, and in heavy rain there is none. So the falls give the time of day, and the count is
    taken to restart whenever that comes round.
    """
    record, falls = panel.first, _falls(panel)
    if not falls.any() or not is_regular(record.seconds):
        return None
    clock = [seconds_of(date.replace(tzinfo=None)) for date in record.dates] if record.dates else record.seconds
    clock, step = np.round(clock).astype(int), np.median(np.diff(record.seconds))
    # A fall just after missing rows does not show when the count restarted.
    seen = clock[falls.any(axis=1) & (np.diff(record.seconds, prepend=np.nan) < 1.5 * step)]
    if not len(seen) or (len(seen) == 1 and seen[0] % DAY > step):
        return None
    period = math.gcd(DAY, *np.diff(seen).tolist())
    restarts = (clock - seen[0]) % period == 0
    could_fall = restarts[1:, None] & (panel.written[:-1] > _noise(panel)) & ~np.isnan(panel.written[1:])
    return (
        restarts if period >= max(2 * step, _SHORTEST_COUNT) and 2 * falls[restarts].sum() > could_fall.sum() else None
    )


def _without_noise(totals: np.ndarray, noise: float) -> np.ndarray:
    """A total that has fallen by no more than the noise keeps its highest value."""
    highest = np.fmax.accumulate(totals, axis=0)
    return np.where(highest - totals <= noise, highest, totals)


def _rises(totals: np.ndarray, restarts: np.ndarray, noise: float) -> np.ndarray:
    """Returns the amount since the row before, by row and series."""
    counts = np.split(totals.astype(float), np.flatnonzero(restarts[1:]) + 1)
    return np.vstack([np.diff(_without_noise(count, noise), axis=0, prepend=0) for count in counts])


def from_running_totals(panel: Panel) -> Panel:
    """A count that restarts by the clock becomes the totals of its intervals. Any other fall is refused later, and
    only if it lies in the simulated period."""
    record, restarts = panel.first, _restarts(panel)
    if restarts is None:
        return replace(panel, written=_without_noise(panel.written, _noise(panel)))
    step, rises = float(np.median(np.diff(record.seconds))), _rises(panel.written, restarts, _noise(panel))
    # What fell between a missing row and a restart is lost.
    rises[~restarts & ~(np.diff(record.seconds, prepend=np.nan) < 1.5 * step)] = np.nan
    return replace(panel, first=replace(record, totals="ending", interval=step), written=rises)


def _is_in_even_blocks(amounts: np.ndarray) -> bool:
    """Whether they change only every so many rows, as those that were shared out from longer totals do."""
    return math.gcd(*np.diff(np.flatnonzero(np.diff(amounts))).tolist()) > 2


def _is_a_sawtooth(panel: Panel, restarts: np.ndarray) -> bool:
    """A day's rain that was shared evenly among its hours also falls only at one time of day, but it never rises."""
    before, after = panel.written[:-1][~restarts[1:]], panel.written[1:][~restarts[1:]]
    return bool((before > _noise(panel)).sum() >= _FEWEST_STEPS and (after - before > _noise(panel)).sum() > 1)


def check_not_running(panel: Panel) -> None:
    """Refuses to add up totals that already include the ones before them."""
    record, written = panel.first, panel.written
    is_wet, is_named = written > _noise(panel), conventions.RUNNING_TOTAL.search(record.column)
    if not (is_named or record.is_rain) or len(np.unique(written[is_wet])) < (2 if is_named else _FEWEST_LEVELS):
        return
    # True amounts seldom stay the same, least of all at the end of a record.
    is_flat = (np.abs(np.diff(written, axis=0)) <= _noise(panel)) & is_wet[1:]
    ends_flat = is_flat.sum() > 1 and is_flat[-2:].all()
    if not _falls(panel).any() and (is_named or (ends_flat and not _is_in_even_blocks(written[:, 0]))):
        how = "never falls"
    elif (restarts := _restarts(panel)) is not None and _is_a_sawtooth(panel, restarts):
        how = "only rises until it starts again at a fixed time of day"
    else:
        return
    refuse(
        record.path,
        None,
        f"{record.column} {how}, as a running total does",
        "If it is one, state 'totals: running'. If each number is an amount of its own, state the 'interval' that it "
        "covers.",
    )


def _dated_by(record: Record, seconds: np.ndarray) -> Record:
    shifts = (seconds - record.seconds).tolist()
    dates = record.dates and [date + timedelta(seconds=s) for date, s in zip(record.dates, shifts, strict=True)]
    return replace(record, seconds=seconds, dates=dates)


def within_bounds(panel: Panel) -> Panel:
    """Resolves the intervals that a file gives its means or totals.

    Where two start together, the later loses the earlier.
    """
    record, written = panel.first, panel.written
    assert record.bounds is not None
    start, end = record.bounds.T
    goes_on = np.r_[False, np.abs(np.diff(start)) < ROUNDING]
    if record.totals == "running" and not goes_on.any():
        return replace(panel, first=replace(record, bounds=None))
    own_start = np.where(goes_on, np.roll(end, 1), start)
    for row in np.flatnonzero((own_start < np.r_[-np.inf, end[:-1]] - ROUNDING) | (end < own_start))[:1]:
        cause = f"the time bounds at {record.when(row)} overlap the ones before, or run backward"
        refuse(record.path, None, cause, "Save intervals that follow one another, or that start together.")
    if goes_on.any():
        # The first sum of a forecast may cover no time at all.
        amounts = np.where((end == start)[:, None], 0, written * (1 if record.totals else (end - start)[:, None]))
        written = _rises(amounts, ~goes_on, _noise(panel) if record.totals else 0)
        written = written if record.totals else written / (end - own_start)[:, None]
    side = "ending" if goes_on.any() or np.allclose(end, record.seconds, 0, ROUNDING) else "starting"
    record = replace(
        _dated_by(record, end if side == "ending" else start),
        totals=record.totals and side,
        means=record.means and side,
        bounds=np.column_stack([own_start, end]),
    )
    if not len(rows := np.flatnonzero(end > own_start)):
        refuse(record.path, None, "its time bounds cover no time", "Correct them, or remove them.")
    return replace(panel, first=record.take(rows), written=written[rows])
