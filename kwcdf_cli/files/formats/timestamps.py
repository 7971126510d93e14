"""Dates and times, as agencies and spreadsheets spell them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache

from dateutil import parser

from kwcdf_cli.files.formats.conventions import MONTHS, ZONE_IN_WORDS, ZONE_NAME

_CLOCK = r"(?P<h>\d{1,2})[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d{1,9})?))? ?(?P<half>[AaPp]\.?[Mm]\.?)?"
_ZONE = rf"(?P<zone>Z|{ZONE_NAME}|{ZONE_IN_WORDS}|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|[A-Z]{{3,4}})"
_NAMED = r"(?:[A-Za-z]{3,9},? )?(?:\d{1,2}[-/. ]+[^\W\d]{3,9}[-/., ]+(?:\d{4}|\d\d)|[^\W\d]{3,9}\.? \d{1,2},? \d{4}"
_STAMP = re.compile(
    rf"(?:(?P<a>\d{{4}}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{{4}}|\d\d?)|(?P<named>{_NAMED}"
    r"|\d{4}[-/ ][^\W\d]{3,9}[-/ ]\d\d?)))"
    rf"(?:(?:T|,? +){_CLOCK})? ?{_ZONE}?"
)
_COMPACT = re.compile(
    r"(?!18\d{8}$)"  # That is a Unix time, from 2027 on.
    r"((?:18|19|20|21)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
    r"(?:[T /_-]?([0-2]\d)(?::?([0-5]\d)(?::?([0-5]\d))?)?)?(Z?)"
)
# As HEC's programs write it: 01Jun2021 0600.
_RUN_TOGETHER = re.compile(r"(\d\d?) ?([A-Za-z]{3}) ?(\d{4})(?:(?:,? +|:)([0-2]\d):?([0-5]\d)(:[0-5]\d)?)?")
CLOCK = re.compile(f"{_CLOCK} ?{_ZONE}?")
DURATION = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
SHORT_MONTH = re.compile(rf"(?i:{'|'.join(MONTHS)})-\d\d", re.ASCII)
"""As Jan-19, whose number may be a year or a day."""
MONTH = re.compile(
    rf"(?:[12]\d{{3}}[-/M](?:0\d|1[0-2])|(?:0?\d|1[0-2])/[12]\d{{3}}|[A-Za-z]{{3,9}}[ -][12]\d{{3}}|"
    rf"{SHORT_MONTH.pattern})",
    re.ASCII,
)
"""A month with no day, as 2019-03, 3/2019 or Mar 2019."""
ISO = re.compile(r"([12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?|$))(Z|[-+]\d\d:\d\d|)", re.ASCII)
"""The usual form, which is read far more quickly than the rest: the clock's time, and any zone."""
_EPOCH = datetime(1970, 1, 1)


def seconds_of(date: datetime) -> float:
    """Counts the seconds from 1970: in UTC if the date has a zone, and otherwise on its own clock."""
    return date.timestamp() if date.tzinfo else (date - _EPOCH).total_seconds()


def match_stamp(text: str) -> re.Match[str] | None:
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("00")
        text = f"{year}-{month}-{day} {hour}:{minute}:{second}{zone}"
    elif hec := _RUN_TOGETHER.fullmatch(text):
        text = "-".join(hec.group(1, 2, 3)) + (f" {hec[4]}:{hec[5]}{hec[6] or ''}" if hec[4] else "")
    return _STAMP.fullmatch(text)


def is_end_of_day(text: str) -> bool:
    """Whether a time is written as 24:00."""
    return bool((stamp := match_stamp(text)) and stamp["h"] == "24")


def day_order(stamp: re.Match[str]) -> str:
    """Returns `dmy` or `mdy` where a date shows its order, `unsure` where the order matters and is not shown, else
    nothing."""
    if stamp["named"] or len(stamp["a"]) == 4 or int(stamp["a"]) == int(stamp["b"]):
        return ""
    if int(stamp["b"]) > 12:
        return "mdy"
    # No country writes the month first with dots.
    return "dmy" if int(stamp["a"]) > 12 or stamp["mark"] == "." else "unsure"


def has_short_year(stamp: re.Match[str]) -> bool:
    """Whether it is three numbers of one or two digits, so that the year could be the first or the last."""
    return not stamp["named"] and len(stamp["a"]) < 4 and len(stamp["c"]) < 4


def full_year(two_digits: int) -> int:
    """Returns the latest year that ends so and is not after the next one, since records are of the past."""
    latest = datetime.now().year + 1
    return latest - (latest - two_digits) % 100


@cache
def _named_day(text: str) -> datetime:
    with suppress(OverflowError):
        day = parser.parse(text, dayfirst=not text[:4].isdigit())
        return day if re.search(r"\d{4}", text) else day.replace(year=full_year(day.year % 100))
    raise ValueError(text)


def moment(stamp: re.Match[str], order: str = "dmy") -> datetime:
    """Returns what the clock showed, without its zone. Raises ValueError for a date that does not exist."""
    if stamp["named"]:
        day = _named_day(stamp["named"])
    else:
        order = "ymd" if len(stamp["a"]) == 4 else order
        parts = dict(zip(order, stamp.group("a", "b", "c"), strict=True))
        year = int(parts["y"]) if len(parts["y"]) == 4 else full_year(int(parts["y"]))
        day = datetime(year, int(parts["m"]), int(parts["d"]))
    hour, minute, second = int(stamp["h"] or 0), int(stamp["m"] or 0), float((stamp["s"] or "0").replace(",", "."))
    if hour > (12 if stamp["half"] else 24) or minute > 59 or second >= 61 or not 1000 < day.year < 9000:
        raise ValueError("no such time")
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"][0] in "Pp")
    day += timedelta(seconds=3600 * hour + 60 * minute + second)
    return day
