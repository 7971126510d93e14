"""Sentences that were written in SI, restated in the units that a config chose for its reader."""

import re
from collections.abc import Mapping, Sequence

_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_QUOTED = r"(?<!\w)'[^']*'(?!\w)"  # A user's own text.
_AMOUNTS = re.compile(
    rf"{_QUOTED}|(?<![\w.])(?P<numbers>{_NUMBER}(?:(?:,| to| and| or) {_NUMBER})*) (?P<unit>[a-z][\w/]*)"
)
_FEWEST_DIGITS, _ELEVATION_DIGITS = 2, 6


def _converted(number: str, factor: float) -> str:
    """It gets one more digit than it had. A round number is taken to be exact, as the level of a crest is."""
    digits = len(re.sub(r"e.*|\D", "", number).lstrip("0"))
    digits = max(digits + 1, _FEWEST_DIGITS) if "." in number else _ELEVATION_DIGITS
    value = float(f"{float(number.replace(',', '')) / factor:.{digits}g}")
    return f"{value:,.10g}" if abs(value) >= 1e4 else f"{value:.10g}"


def restated(text: str, units: Mapping[str, Sequence]) -> str:
    """`units` gives, for a unit as it is written, the name of the one to show and the size of that in the first."""

    def replacement(found: re.Match) -> str:
        if found["unit"] not in units:
            return found[0]
        name, factor = units[found["unit"]]
        return f"{re.sub(_NUMBER, lambda own: _converted(own[0], factor), found['numbers'])} {name}"

    return _AMOUNTS.sub(replacement, text) if units else text
