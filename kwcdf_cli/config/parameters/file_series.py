"""A parameter that is a series from a file, or from a record and the forecast that follows it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.archive import UNEVEN, Archive, Issues
from kwcdf_cli.config.parameters.coverage import Covered, covered, longest_gap, span_of
from kwcdf_cli.config.parameters.joints import joined
from kwcdf_cli.config.parameters.series_keys import open_issues, open_series
from kwcdf_cli.files.series.curve import ROUNDING
from kwcdf_cli.files.series.record import Record, Wide
from kwcdf_cli.inputs.parameters import Members, Table, Tables
from kwcdf_cli.store.shown import duration

_MOST_WARNINGS = 3  # Of an archive, each of whose forecasts may have its own.


class FileSeries:
    """Its file is opened at once, since its dates may set the clock. Its values are taken once the period is known."""

    def __init__(self, entry: Entry, folder: Path, reaches: list[str], study: str = "") -> None:
        """The `study` is `now` or `hindcast`, if it has a time by which to choose among forecasts."""
        self.keys = keys = entry.mapping(keys_of("series"), required=["file"])
        if "per" in keys and keys["per"].choice(["reach"]) and not reaches:
            keys["per"].refuse("only a network has reaches", "Remove 'per'.")
        is_chosen = "issued" in keys and (study != "hindcast" or keys["issued"].value != "latest")
        self.reaches, self._issues = reaches, open_issues(keys, folder, reaches) if study and not is_chosen else {}
        self.wide = next(iter(self._issues.values())) if self._issues else open_series(keys, folder, reaches)
        self.later = FileSeries(keys["then"], folder, reaches, study) if "then" in keys else None
        if self.later and self.has_issues:
            keys["then"].refuse("nothing can follow forecasts with several times of issue", "Choose one with 'issued'.")
        self.archive: Archive | None = None
        """What a hindcast takes from a series that `has_issues`."""
        self._span: tuple[float, float] | None = None
        self._by_issue: Issues | None = None
        self.member_names: list[str] = []
        """Those of the parameter that it last gave."""
        if self.later:
            self._check_joinable(self.later)
        if "stretch" in keys and (keys.keys() & {"per", "then"} or self.wide.first.dates):
            keys["stretch"].refuse("only one series of elapsed times can be stretched", "Remove it, or the dates.")
        if "weights" in keys and "members" not in keys:
            keys["weights"].refuse("only members have weights", "Add 'members: all', or remove this.")

    def _check_joinable(self, later: "FileSeries") -> None:
        then, measures = self.keys["then"], [self.wide.first.measure, later.measure]
        if "members" in self.keys and len(self.wide.names) > 1:
            then.refuse("only the last series of a chain may have members", "Move 'members' under 'then'.")
        if ("per" in self.keys) != ("per" in later.keys):
            then.refuse("only one of the two series is by reach", "Give 'per: reach' to both.")
        if None not in measures and measures[0] != measures[1]:
            then.refuse(
                f"this is a {measures[1]}, and the series before it a {measures[0]}",
                "If one holds an amount for each interval, give it 'totals: ending' or 'totals: starting'.",
            )
        if bool(self.wide.first.dates) != bool(later.wide.first.dates):
            then.refuse("one of the two series has dates, and the other elapsed times", "Give dates to both.")

    @property
    def chain(self) -> list["FileSeries"]:
        return [self, *self.later.chain] if self.later else [self]

    @property
    def has_issues(self) -> bool:
        return len(self._issues) > 1

    @property
    def records(self) -> list[Record]:
        """Returns the first record of each file."""
        return [own.wide.first for own in self.chain]

    @property
    def measure(self) -> str | None:
        return next((record.measure for record in self.records if record.measure), None)

    @property
    def is_pattern(self) -> bool:
        """Whether it is stated to be a shape, which something else gives its size or its length."""
        unit = self.wide.first.unit
        return not self.later and ("stretch" in self.keys or bool(unit and unit.measure == "pure number"))

    def _weights(self, count: int) -> np.ndarray | None:
        if not (entry := self.chain[-1].keys.get("weights")):
            return None
        weights = np.array([item.number(positive=True) for item in entry.listed()])
        if len(weights) != count:
            entry.refuse(f"there are {len(weights):,} weights for {count:,} members", "Give one for each, in order.")
        return weights / weights.sum()

    def _whole_pattern(self, clock: Clock, horizon: float) -> Covered:
        """A storm is over at its end. A stretched flood keeps its last value from there on."""
        end, is_storm = span_of(self.wide, self.keys, clock)[1], bool(self.wide.first.totals)
        if "stretch" not in self.keys and (end >= horizon or not is_storm):
            return self._own_part(clock, 0.0, horizon)
        own = self._own_part(clock, 0.0, end)
        return (
            replace(own, knots=np.r_[own.knots, end], values=np.pad(own.values, [(0, 0), (0, 1)])) if is_storm else own
        )

    @property
    def has_members(self) -> bool:
        return "members" in self.chain[-1].keys and len(self.chain[-1].wide.names) > 1

    @property
    def is_single(self) -> bool:
        return "per" not in self.keys and len(self.wide.names) == 1

    @property
    def pairing(self) -> Entry | None:
        return next((own.keys["paired_with"] for own in self.chain if "paired_with" in own.keys), None)

    def _span_on(self, clock: Clock) -> tuple[float, float]:
        self._span = self._span or span_of(self.wide, self.keys, clock)
        return self._span

    def _part_of(self, clock: Clock, wide: Wide, first: float, last: float) -> Covered:
        """A series that is given by reach ends with a row of zeros, which serves the reaches that the file lacks."""
        return covered(wide, self.keys, clock, first, last, spare_rows=int("per" in self.keys))

    def _own_part(self, clock: Clock, first: float, last: float) -> Covered:
        return self._part_of(clock, self.wide, first, last)

    def _covering(self, clock: Clock, first: float, last: float, now: float | None) -> Covered:
        """This series holds up to its end, or up to `now`; and the later one from there on."""
        if self.has_issues and now is not None:
            self._by_issue = self._by_issue or Issues(self._issues, self.keys, clock, partial(self._part_of, clock))
            return self._by_issue.as_of(now, first, last, "members" in self.keys)
        if not self.later:
            return self._own_part(clock, first, last)
        then, joint, begins = self.keys["then"], self._span_on(clock)[1], self.later._span_on(clock)[0]
        # A log that leaves out its zeros goes on, dry, after its last row.
        joint = max(joint, begins if now is None else now) if self.wide.first.absent_is_zero else joint
        joint = joint if now is None or self.later.later else min(joint, now)
        if joint <= first and begins <= first + ROUNDING:
            return self.later._covering(clock, first, last, now)
        if joint >= last - ROUNDING:
            own, names = self._own_part(clock, first, last), self.chain[-1].wide.names
            note = f"{then.key} is not used, since the series before it covers the whole period."
            if self.has_members:
                own = replace(own, names=names, values=own.values.repeat(len(names), axis=0))
            return replace(own, warnings=[*own.warnings, note])
        own, resumes = self._own_part(clock, first, max(joint, first)), max(joint, begins)
        later, is_rain = self.later._covering(clock, resumes, max(last, resumes), now), self.wide.first.is_rain
        notes = []
        if (gap := resumes - joint) > ROUNDING:
            fill, longest = "take it as dry" if is_rain else "bridge it", longest_gap(self.keys)
            if gap > longest + ROUNDING:
                then.refuse(
                    f"this starts {duration(gap)} after the series before it ends, which is longer than "
                    f"max_gap ({duration(longest)})",
                    f"Get later readings or an earlier forecast, or raise the first series' max_gap to {fill}.",
                )
            notes.append(
                f"{then.key}: a gap of {duration(gap)} before it is {'taken as dry' if is_rain else 'bridged'}."
            )
        own, later = (_in_order_of(self.reaches, part) if "per" in self.keys else part for part in (own, later))
        whole = joined(own, later, joint, resumes, is_rain)
        words = f"{own.words}; and from t = {duration(resumes)}, {later.words}"
        return replace(whole, words=words, warnings=[*own.warnings, *later.warnings, *notes])

    def _as_archive(self, clock: Clock, horizon: float, nows: np.ndarray, lead: float) -> Covered:
        def known_at(now: float, first: float) -> Covered:
            part = self._covering(clock, first, min(now + lead, horizon), now)
            return _in_order_of(self.reaches, part) if "per" in self.keys else part

        ahead, past = [known_at(now, now) for now in nows.tolist()], known_at(float(nows[-1]), 0.0)
        if len({len(own.values) for own in [past, *ahead]}) > 1:
            self.chain[-1].keys["file"].refuse(UNEVEN, "List the 'members' that all have.")
        self.archive = Archive(past, nows, ahead)
        warnings = list(dict.fromkeys(warning for own in [past, *ahead] for warning in own.warnings))
        return replace(self.archive.past, warnings=warnings[:_MOST_WARNINGS])

    def parameter(
        self,
        clock: Clock,
        horizon: float,
        now: float | None,
        is_latest: bool,
        hindcast: tuple[np.ndarray, float] | None = None,
    ) -> tuple[Table | Members, str, list[str]]:
        """Returns the parameter, what was read in words, and any warnings. Members are left in the order of the file.

        If `now` is that of the latest readings, all that has been recorded is known, however far it goes on past them.
        A `hindcast` has its times of issue and its longest lead.
        """
        if now is not None and is_latest:
            now = max([now, *(span_of(own.wide, own.keys, clock)[1] for own in self.chain[:-1])])
        if hindcast and now is None and self.chain[-1].has_issues:
            own = self._as_archive(clock, horizon, *hindcast)
        elif self.is_pattern:
            own = self._whole_pattern(clock, horizon)
        else:
            own = self._covering(clock, 0.0, horizon, now)
        if self.has_members:
            self.member_names, such = own.names, "from" if self.later else "such as"
            is_pattern = self.is_pattern or not (self.records[-1].unit or self.records[-1].dates)
            members = Members(
                own.knots, own.values, own.step, weights=self._weights(len(own.names)), is_pattern=is_pattern
            )
            kind = "equally likely " if members.weights is None else "weighted "
            kind += "patterns" if is_pattern else "members"
            return members, f"{len(own.names):,} {kind}, {such} {own.words}", own.warnings
        if "per" not in self.keys:
            return Table(along="t", knots=own.knots, values=own.values[0], step=own.step), own.words, own.warnings
        offsets = len(own.knots) * _rows_by_reach(self.reaches, own)
        tables = Tables(along="t", knots=own.knots, values=own.values.ravel(), step=own.step, offsets=offsets)
        return (
            tables,
            f"a series for {len(own.names):,} of {len(self.reaches):,} reaches, such as {own.words}",
            own.warnings,
        )


def _rows_by_reach(reaches: list[str], part: Covered) -> np.ndarray:
    rows = {name: row for row, name in enumerate(part.names)}
    return np.array([rows.get(name, len(rows)) for name in reaches])


def _in_order_of(reaches: list[str], part: Covered) -> Covered:
    return replace(part, names=reaches, values=part.values[_rows_by_reach(reaches, part)])
