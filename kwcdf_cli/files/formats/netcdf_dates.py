"""The dates of a netCDF variable whose unit is a time since some moment."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions, zones
from kwcdf_cli.files.formats.netcdf import attribute, holds_numbers

_SINCE = re.compile(
    r"(?P<day>\w+ since -?\d+-\d\d?-\d\d?)(?:[T _](?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?P<second>:\d\d?(?:\.\d*)?)?)?)?"
    rf"(?: ?(?:UTC|GMT)? ?(?P<offset>[-+]\d\d?(?::?\d\d)?)| ?(?P<utc>Z|UTC|GMT| 0?0:00)|"
    rf" (?P<name>{conventions.ZONE_NAME}|[A-Z]{{3,4}}))?"
)


def is_dated(variable: Any) -> bool:
    return holds_numbers(variable) and " since " in attribute(variable, "units")


def _units_and_zone(path: Path, units: str, configured: tzinfo | None) -> tuple[str, tzinfo]:
    """Rewrites the units in the one form that cftime reads whole: it passes over an hour with no minutes, and a zone's
    name.

    The zone is UTC, as the conventions have it, unless the units name one, or they state none and the config gives one.
    """
    if not (found := _SINCE.fullmatch(" ".join(units.split()))):
        fix = "Write it as 'hours since 2020-03-19 18:00:00 +01:00'."
        refuse(path, None, f"the unit of its times, '{units}', is not understood", fix)
    clock = f"{found['hour'] or 0:0>2}:{found['minute'] or 0:0>2}{found['second'] or ':00'}"
    plain = f"{found['day']} {clock} {found['offset'] or ''}".strip()
    if not found["name"]:
        return plain, UTC if found["offset"] or found["utc"] else configured or UTC
    try:
        return plain, zones.find_zone(found["name"])
    except ValueError as error:
        return plain, configured or refuse(path, None, str(error), "State it, as in 'timezone: Asia/Kolkata'.")


def dates_of(path: Path, variable: Any, values: np.ndarray, configured: tzinfo | None) -> list[datetime]:
    """Converts some values, which are in the variable's unit, to dates."""
    import cftime

    calendar = attribute(variable, "calendar").lower() or "standard"
    if not np.isfinite(values).all():
        refuse(path, None, f"'{variable.name}' lacks some of its times", "Fill them in, or cut them off.")
    units, zone = _units_and_zone(path, attribute(variable, "units"), configured)
    # A model's calendar may lack leap days. Its dates are kept, so such a day is a gap.
    moments: Any = cftime.num2date(np.ravel(values).astype(float), units, calendar)
    try:
        dates = [datetime(*own.timetuple()[:6]).replace(tzinfo=zone) for own in moments]
    except ValueError:
        refuse(path, None, f"its calendar, {calendar}, has dates that do not exist", "Convert it to a real one.")
    return [date + timedelta(seconds=round(own.microsecond / 1e6)) for date, own in zip(dates, moments, strict=True)]
