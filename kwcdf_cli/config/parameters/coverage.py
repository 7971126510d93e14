"""The part of a file's series that covers a period, checked for gaps and for codes that mark them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.stated import is_stepped
from kwcdf_cli.errors import listed, refuse
from kwcdf_cli.files.formats.missing import code_refusal, is_like_a_code
from kwcdf_cli.files.series.curve import ROUNDING, Curve, curve_of, dry_beyond, through_middles
from kwcdf_cli.files.series.record import Gap, Panel, Record, Wide
from kwcdf_cli.store.shown import duration

MAX_GAP = 3 * 3600.0
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Covered:
    """Some series on common knots of t."""

    names: list[str]
    knots: np.ndarray
    values: np.ndarray
    """By series and knot."""
    step: bool
    words: str
    """What was read, for `kwcdf check`."""
    warnings: list[str] = field(default_factory=list)

    def on(self, knots: np.ndarray) -> np.ndarray:
        return _on_knots(self.knots, self.values, self.step, knots)


class _Alike(NamedTuple):
    """Series of one panel that have the same blanks, and so the same curve."""

    panel: Panel
    columns: np.ndarray
    record: Record
    curve: Curve
    origin: float
    """The record's own count of seconds at t = 0."""


def _on_knots(own: np.ndarray, values: np.ndarray, step: bool, knots: np.ndarray) -> np.ndarray:
    if np.array_equal(own, knots):
        return values
    before = np.maximum(np.searchsorted(own, knots, "right") - 1, 0)
    if step:
        return values[:, before]
    share = np.interp(knots, own, np.arange(len(own))) - before
    return values[:, before] * (1 - share) + values[:, np.minimum(before + 1, len(own) - 1)] * share


def _alike(wide: Wide, keys: dict[str, Entry], clock: Clock) -> Iterator[_Alike]:
    for panel in wide.panels:
        groups: dict[bytes, list[int]] = {}
        for column, blanks in enumerate(np.packbits(np.isnan(panel.written), axis=0).T):
            groups.setdefault(blanks.tobytes(), []).append(column)
        for columns in groups.values():
            if np.isnan((record := panel.record(columns[0])).values).all():
                keys["file"].refuse(f"the column {record.column} holds no values", "Fill it, or remove it.")
            yield _Alike(panel, np.array(columns), record, curve_of(record), clock.origin(record))


def span_of(wide: Wide, keys: dict[str, Entry], clock: Clock) -> tuple[float, float]:
    """Returns the first and the last t at which most of the series have values."""
    groups = list(_alike(wide, keys, clock))
    spans = np.array([[own.curve.knots[0] - own.origin, own.curve.end - own.origin] for own in groups])
    first, last = np.quantile(np.repeat(spans, [len(own.columns) for own in groups], axis=0), 0.5, 0, method="lower")
    return float(first), float(last)


def check_values(record: Record, curve: Curve, last: float) -> None:
    """Refuses a code for a gap, or a running total that falls, among the rows that a curve uses before some time."""
    rows, suspects = np.unique(curve.rows[curve.weights != 0]), record.suspects()
    for row in rows[~np.isnan(suspects[rows])][:1]:
        refuse(record.path, record.lines[row], *code_refusal(suspects[row]))
    if record.totals == "running":
        for row in curve.rows[(curve.values(record.values) < 0) & (curve.knots < last), 0][:1]:
            refuse(
                record.path,
                record.lines[row],
                f"the running total falls at {record.when(row)}",
                "Correct it, or choose a period in which it is not reset.",
            )


def _doubtful(own: _Alike) -> np.ndarray:
    """Picks the columns that need `check_values`. Most of a large file's do not."""
    written = own.panel.written
    if own.record.totals == "running":
        return own.columns
    ends = np.array([np.fmin.reduce(written)[own.columns], np.fmax.reduce(written)[own.columns]])
    is_like_one = np.isin(ends, list(filter(is_like_a_code, np.unique(ends)))).any(axis=0)
    return own.columns[is_like_one | (ends[0] < 0)]


def _check_ends(record: Record, curve: Curve, first: float, last: float, is_one_of_many: bool) -> None:
    rows = np.flatnonzero(~np.isnan(record.values))[[0, -1]]
    subject = f"the series {record.column}" if is_one_of_many else "the series"
    is_dry = " If a time with no row had no rain, add 'absent: zero'." * record.is_rain
    if curve.knots[0] > first + ROUNDING:
        refuse(
            record.path,
            record.lines[rows[0]],
            f"{subject} starts at {record.when(rows[0], curve.knots[0] - record.seconds[rows[0]])}, "
            f"{duration(curve.knots[0] - first)} after the simulated period does",
            ("Set 'start' to that time or later." if record.dates else "Add a row at time 0.") + is_dry,
        )
    if curve.end < last - ROUNDING:
        refuse(
            record.path,
            record.lines[rows[1]],
            f"{subject} ends at {record.when(rows[1], curve.end - record.seconds[rows[1]])}, "
            f"{duration(last - curve.end)} before the simulated period does",
            "Observe earlier, get more data, or go on with a forecast under 'then'.",
        )


def longest_gap(keys: dict[str, Entry]) -> float:
    return amount(keys["max_gap"], "time") if "max_gap" in keys else MAX_GAP


def _gap_text(record: Record, gap: Gap) -> str:
    return f"{duration(gap.length)} after {record.when(gap.row)} (first missing: {record.when(gap.row, gap.step)})"


def _gaps_within(record: Record, curve: Curve, first: float, last: float, longest: float) -> list[Gap]:
    """Refuses any that is too long."""
    inside = [gap for gap in curve.gaps if gap.start < last and gap.end > first]
    for gap in (gap for gap in inside if gap.length > longest + ROUNDING):
        fix = "Fill it, choose another period, or raise max_gap to bridge it."
        if record.is_rain or record.absent_is_zero:
            fix = "Fill it, choose another period, or raise max_gap to take it as dry."
            fix += " If a time with no row had no rain, add 'absent: zero'." * (
                not np.isnan(record.values[gap.row + 1])
            )
        cause = f"a gap of {_gap_text(record, gap)} is longer than max_gap ({duration(longest)})"
        refuse(record.path, record.lines[gap.row + 1], cause, fix)
    return inside


def _check_storms(own: _Alike, gaps: list[Gap]) -> None:
    """Refuses to take a gap as dry where it rained just before it or after it.

    A logger of tips writes rows at no fixed step, and only in rain: a time with no row is then a dry pause.
    """
    record, written = own.record, own.panel.written[:, own.columns]
    valid = np.flatnonzero(~np.isnan(record.values))
    intervals = np.diff(record.seconds)
    is_regular = {step: np.isclose(intervals, step, rtol=0.05).mean() >= 0.5 for step in {gap.step for gap in gaps}}
    for gap in gaps:
        beside = np.array([gap.row, valid[np.searchsorted(valid, gap.row, "right")]])
        has_blanks = beside[1] > gap.row + 1
        if (is_regular[gap.step] or has_blanks) and (written[beside] > 0).any():
            refuse(
                record.path,
                record.lines[gap.row + 1],
                f"a gap of {_gap_text(record, gap)} has rain beside it, so it may hold much of a storm",
                f"Fill it from another gauge, choose another period, or add 'max_gap: {gap.length / 3600:g} h' to take "
                "it as dry. If a time with no row had no rain, add 'absent: zero'.",
            )


def _in_words(record: Record, gaps: list[Gap], inside: int) -> str:
    unit, valid = record.unit.name if record.unit else "no stated unit", np.flatnonzero(~np.isnan(record.values))
    if record.totals == "running":
        unit += " as a running total"
    elif side := record.totals or record.means:
        unit += f" {'for' if record.totals else 'as the mean of'} the interval {side} at each time"
    longest = "; ".join(_gap_text(record, gap) for gap in sorted(gaps, key=lambda gap: -gap.length)[:3])
    holes = f"{len(gaps)} gap(s), {inside} in the simulated period; the longest: {longest}" if gaps else "no gaps"
    first, last = (
        record.when(row) if record.dates else f"t = {duration(record.seconds[row])}" for row in valid[[0, -1]]
    )
    span = f"{len(valid):,} values from {first} to {last}"
    return f"column {record.column} of {record.path.name}, in {unit}; {span}; {holes}"


def _without_short_members(groups: list[_Alike], last: float, warnings: list[str]) -> list[_Alike]:
    """A forecast's one finer member often ends before the rest."""
    whole = [own for own in groups if own.curve.end - own.origin >= last - ROUNDING]
    short = [
        own.panel.columns[i] for own in groups if own.curve.end - own.origin < last - ROUNDING for i in own.columns
    ]
    if not short or sum(len(own.columns) for own in whole) <= len(short):
        return groups
    warnings.append(
        f"{groups[0].record.path.name}: the member(s) {listed(short)} end before the simulated period does, and "
        "are left out."
    )
    return whole


def _fitted(own: _Alike, keys: dict[str, Entry], first: float, last: float, warnings: list[str]) -> Curve:
    """Returns the part of its curve that covers a period, joined as the config says."""
    record, curve, (first, last) = own.record, own.curve, (own.origin + first, own.origin + last)
    if record.absent_is_zero:
        if last > curve.end + ROUNDING:
            warnings.append(
                f"{record.path.name} has no row after {record.when(len(record.seconds) - 1)}, so the last "
                f"{duration(last - curve.end)} of the simulated period count as zero."
            )
        curve = dry_beyond(curve, record, first, last)
    _check_ends(record, curve, first, last, is_one_of_many=bool(keys.keys() & {"members", "per"}))
    for column in _doubtful(own):
        check_values(own.panel.record(column), curve.part(first, last), last)
    if record.means and "interpolation" in keys and not is_stepped(keys):
        curve = through_middles(curve)
    return replace(curve.part(first, last), is_level=curve.is_level or is_stepped(keys))


def covered(
    wide: Wide, keys: dict[str, Entry], clock: Clock, first: float, last: float, spare_rows: int = 0
) -> Covered:
    """Takes the series from one t to another.

    `spare_rows` of zeros follow the values, which saves copying a large array to add them.
    """
    groups, warnings = list(_alike(wide, keys, clock)), list[str]()
    if "members" in keys and keys["members"].value == "all":
        groups = _without_short_members(groups, last, warnings)
    curves = [_fitted(own, keys, first, last, warnings) for own in groups]
    gaps = [
        _gaps_within(own.record, own.curve, own.origin + first, own.origin + last, longest_gap(keys)) for own in groups
    ]
    if gappy := [(own, inside) for own, inside in zip(groups, gaps, strict=True) if inside]:
        record, inside = gappy[0][0].record, gappy[0][1]
        if record.is_rain and "max_gap" not in keys:
            for own, holes in gappy:
                _check_storms(own, holes)
        filled = "taken as dry" if record.is_rain or record.absent_is_zero else "bridged"
        widest = _gap_text(record, max(inside, key=lambda gap: gap.length))
        columns = listed([own.panel.columns[column] for own, _ in gappy for column in own.columns])
        others = f" Columns with gaps: {columns}." * (len(wide.names) > 1)
        warnings.append(f"{record.path.name}: {len(inside)} gap(s) {filled}; the longest is {widest}.{others}")
    knots = np.unique(np.concatenate([curve.knots - own.origin for own, curve in zip(groups, curves, strict=True)]))
    kept = np.sort([own.panel.places[column] for own in groups for column in own.columns])
    values = np.zeros((len(kept) + spare_rows, len(knots)))
    for own, curve in zip(groups, curves, strict=True):
        for some in np.array_split(own.columns, len(own.columns) * len(knots) // _VALUES_AT_ONCE + 1):
            factors = [unit.factor if (unit := own.panel.units[column]) else 1.0 for column in some]
            offsets = [unit.offset if (unit := own.panel.units[column]) else 0.0 for column in some]
            found = curve.values(own.panel.written[:, some] * np.array(factors) + offsets).T
            rows = np.searchsorted(kept, [own.panel.places[column] for column in some])
            values[rows] = _on_knots(curve.knots - own.origin, found, curve.is_level, knots)
    words = _in_words(groups[0].record, groups[0].curve.gaps, len(gaps[0]))
    return Covered(
        [wide.names[place] for place in kept], knots, values, curves[0].is_level, words, list(dict.fromkeys(warnings))
    )
