"""Time zones, by name, offset or abbreviation."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

_HOURS = {
    "Z": 0,
    "UTC": 0,
    "UTC0": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "NST": -3.5,
    "NDT": -2.5,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "HDT": -9,
    "AWST": 8,
    "JST": 9,
    "ACST": 9.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
# What else an abbreviation stands for, somewhere in the world.
_ALSO = {"CST": (8, 9.5), "IST": (5.5, 1, 2), "BST": (6,), "AST": (3,), "PST": (8,), "EST": (10,), "MST": (8,)}
# Names that stand for a clock with summer time, when a person gives them as a zone.
_WITH_SUMMER = {
    "CET": "Europe/Brussels",
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}
# Names in words whose initials are not their abbreviation. Any other, such as Eastern Standard Time, goes by those.
_IN_WORDS = {
    "Coordinated Universal Time": "UTC",
    "Universal Time": "UTC",
    "Eastern Time": "EST/EDT",
    "Central Time": "CST/CDT",
    "Mountain Time": "MST/MDT",
    "Pacific Time": "PST/PDT",
    "Alaska Standard Time": "AKST",
    "Alaska Daylight Time": "AKDT",
    "Central European Standard Time": "+01:00",
}
_BY_INITIALS = re.compile(
    r"((Eastern|Central|Mountain|Pacific|Atlantic|Newfoundland|Hawaii|Japan|New Zealand|"
    r"Australian (Eastern|Central|Western)) (Standard|Daylight)|"
    r"(Western|Central|Eastern) European( Summer)?|Greenwich Mean|British Summer) Time"
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?(\d\d)|(\.\d))?")


def _fixed(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))


def abbreviated(text: str) -> str:
    """Abbreviates a zone that is named in words. Any other text stays as it is."""
    return "".join(word[0] for word in text.split()) if _BY_INITIALS.fullmatch(text) else _IN_WORDS.get(text, text)


@cache
def find_zone(text: str) -> tzinfo:
    """Parses a zone as a file states it. Raises ValueError if it is not known."""
    text = abbreviated(text)
    if offset := _OFFSET.fullmatch(text):
        return _fixed(int(offset[1] + "1") * (int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)))
    if text in _HOURS:
        return _fixed(_HOURS[text])
    try:
        return ZoneInfo(_WITH_SUMMER.get(text, text))
    except (ValueError, LookupError, OSError):
        raise ValueError(f"the time zone '{text}' is {'ambiguous' if text in _ALSO else 'not known'}") from None


def configured_zone(text: str) -> tzinfo:
    """Parses a zone as stated by a person, who by CET means a clock with summer time."""
    return find_zone(_WITH_SUMMER.get(abbreviated(text), text))


def with_summer_time(text: str) -> str:
    """Names a clock that is known to change in summer, from the name of its winter time.

    Where that clock is not known, the name is one that `find_zone` refuses.
    """
    name = _WITH_SUMMER.get(text) or _WITH_SUMMER.get(f"{text}/{text[:1]}DT")
    return name or (f"{text} with summer time" if _HOURS.get(text) else text)


def offset_text(written: str, unit: str | None) -> str:
    """Writes an offset from UTC as `find_zone` reads it, from a number of seconds, of minutes or else of hours."""
    if unit and unit.lower() != "hours" and re.fullmatch(r"[-+]?\d{1,6}(\.0+)?", written):
        minutes = round(float(written) / (60 if unit.lower() == "seconds" else 1))
        return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return f"+{written}" if written[:1].isdigit() else written


def may_mean_summer_too(text: str) -> bool:
    return text in _WITH_SUMMER and text in _HOURS


def is_zone(text: str) -> bool:
    try:
        return text in _ALSO or bool(find_zone(text))
    except ValueError:
        return False


def zone_at(clock: datetime, text: str, configured: tzinfo | None) -> tzinfo:
    """Finds the zone of a time that states `text`.

    The config's zone settles an abbreviation that is shared or unknown.
    """
    if configured and text.replace(" ", "").isalpha() and (text in _ALSO or not is_zone(text)):
        offset = clock.replace(tzinfo=configured).utcoffset() or timedelta()
        for hours in _ALSO.get(text, ()):
            if offset == timedelta(hours=hours):
                return _fixed(hours)
        if abbreviated(text) not in _HOURS:
            return configured
    return find_zone(text)
