"""What the config says about a file."""

from dataclasses import dataclass
from datetime import tzinfo

from kwcdf_cli.units import Unit


@dataclass(frozen=True)
class Hints:
    column: str | None = None
    """A name, or a number counting from 1."""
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
