"""What the config says about a file."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from kwcdf_cli.support.units import Unit


@dataclass(frozen=True)
class Hints:
    column: str | None = None
    """A name, or a number counting from 1."""
    header: int | None = None
    """As `Lines.header`."""
    time_columns: tuple[str, ...] = ()
    """The one that holds the times, or those that hold their parts."""
    time_format: str | None = None
    unit: Unit | None = None
    time_unit: Unit | None = None
    date_order: str | None = None
    decimal: str | None = None
    zone: tzinfo | None = None
    sheet: str | None = None
    station: str | None = None
    missing: tuple[float, ...] | None = None
    """Codes for a gap. Once any are stated, even none, no other value is suspected of being one."""
    totals: str | None = None
    means: str | None = None
    absent_is_zero: bool = False
    interval: float | None = None
    """The seconds that each total or mean covers, where the rows do not show it."""
    repeats: str | None = None
    """Whether totals that share a time are added, or are copies to drop."""
    issued: datetime | str | None = None
    """A forecast's time of issue, or `latest`."""
    members: tuple[str, ...] | None = None
    """The members of a forecast. An empty tuple asks for all of them."""
    reaches: tuple[str, ...] | None = None
    """The names of the reaches, if each is to have its own series."""

    @property
    def describes_times(self) -> bool:
        return bool(self.time_format or self.time_columns[1:])
