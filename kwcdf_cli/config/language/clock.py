"""The clock that ties dates to t."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timezone

from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.files.formats.timestamps import day_order, match_stamp, moment, seconds_of
from kwcdf_cli.files.formats.zones import find_zone
from kwcdf_cli.files.series.record import Record


def read_date(entry: Entry) -> datetime | None:
    """Returns None if the value does not look like a date."""
    stamp = match_stamp(entry.value.strip()) if isinstance(entry.value, str) else None
    if not stamp:
        return None
    try:
        if (order := day_order(stamp)) != "unsure":
            return moment(stamp, order).replace(tzinfo=find_zone(stamp["zone"].strip()) if stamp["zone"] else None)
    except ValueError:
        pass
    entry.refuse(f"'{entry.value}' is ambiguous, or is not a date", "Write it as 2020-03-19T18:00.")


@dataclass(frozen=True)
class Clock:
    """A date with no zone is read on the clock of the first series that has one, or else on that of `start`."""

    start: datetime | None
    zoned: Record | None = None

    @classmethod
    def of(cls, entry: Entry | None, records: list[Record]) -> "Clock":
        """Sets the clock by the key `start`, or else by the first time of the first dated series."""
        firsts = [record.dates[0] for record in records if record.dates]
        start = read_date(entry) if entry else next(iter(firsts), None)
        if entry and not start:
            entry.refuse(f"{entry.plain()!r} is not a date", "Write it as 2020-03-19T18:00, with any zone as -05:00.")
        zoned = next((record for record in records if record.dates and record.dates[0].tzinfo), None)
        start = start and cls(None, zoned).local(start)
        offset = start.utcoffset() if start else None
        return cls(start.replace(tzinfo=timezone(offset)) if start and offset is not None else start, zoned)

    def local(self, date: datetime) -> datetime:
        """A date with the zone that it is read in, if there is one."""
        if date.tzinfo or not (self.zoned and self.zoned.dates):
            return date if date.tzinfo or not self.start else date.replace(tzinfo=self.start.tzinfo)
        row = bisect_right(self.zoned.dates, date, key=lambda own: own.replace(tzinfo=None))
        return date.replace(tzinfo=self.zoned.dates[max(row - 1, 0)].tzinfo)

    def time(self, entry: Entry) -> float:
        """Seconds from the start, of a date or of an amount of time."""
        if (date := read_date(entry)) is None:
            return amount(entry, "time")
        if self.start is None:
            entry.refuse("a date needs a moment for t = 0", "Add a top-level 'start: 2020-03-19T18:00'.")
        if date.tzinfo and not self.start.tzinfo:
            entry.refuse("this date has a zone, but 'start' and the series have none", "Give one to both or neither.")
        return seconds_of(self.local(date)) - seconds_of(self.start)

    def origin(self, record: Record) -> float:
        """The time t = 0, on a record's own count of seconds."""
        if not (record.dates and self.start):
            return 0.0
        return seconds_of(self.start if record.dates[0].tzinfo else self.start.replace(tzinfo=None))
