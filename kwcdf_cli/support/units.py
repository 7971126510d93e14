"""Units, by Pint. Inside kwcdf every number is SI, and a temperature is in degrees C."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from kwcdf_cli.support.seconds import DAY

SI = {
    "length": "m",
    "time": "s",
    "flow": "m3/s",
    "area": "m2",
    "velocity": "m/s",
    "volume": "m3",
    "flow per length": "m2/s",
    "pure number": "1",
    "temperature": "degC",
}
MEASURE_OF = {
    (1, 0): "length",
    (0, 1): "time",
    (3, -1): "flow",
    (2, 0): "area",
    (1, -1): "velocity",
    (3, 0): "volume",
    (2, -1): "flow per length",
    (0, 0): "pure number",
}
POWERS_OF = {measure: powers for powers, measure in MEASURE_OF.items()} | {"temperature": (0, 0)}
"""Of length and of time."""
_DEGREES = re.compile(r"(?i:(?:deg(?:rees?)?[ _.]?|[°º] ?)([CFK])|(celsius|fahrenheit|kelvin))|([CFK])")
_SCALES = {"c": (1.0, 0.0), "f": (5 / 9, -160 / 9), "k": (1.0, -273.15)}
# Where the case of a letter matters, hydrologists mean millions: of litres, and of cubic metres.
_MILLIONS = {
    r"\b(Ml|ML)\b": "megaliter",
    r"\b(Gl|GL)\b": "gigaliter",
    r"\b(Mm3|MCM)\b": "hm3",
    r"\b(MLD|Mld)\b": "megaliter/d",
}
_AMBIGUOUS = re.compile(r"ml ?(/|per) ?d(ay)?")  # Millilitres to Pint, and megalitres to British water companies.
_SPELLINGS = {
    r"\b(kaf|taf)\b": "thousand*acre*ft",
    r"\bmaf\b": "million*acre*ft",
    r"^ac$": "acre",
    r"\baf\b": "acre*ft",
    r"\bsq\.? ?(km|mi|ft|m)\b": r"\g<1>2",
    r"\bcu\.? ?(ft|m)\b": r"\g<1>3",
    r"\b(k?cfs|cusec|cms|cumec)[- ]days?\b": r"\1*d",
    r"\b(cfs|cusecs?)\b": "ft3/s",
    r"\bkcfs\b": "thousand*ft3/s",
    r"\b(cms|cumecs?)\b": "m3/s",
    r"\bmgd\b": "Mgal/d",
    r"\bgpm\b": "gal/min",
    r"\blps\b": "L/s",
    r"\b(acre|ac)[-_ ]?(ft|feet|foot)\b": "acre*ft",
    r"\bsecs?\b": "s",
    r"\bhrs\b": "h",
    r"\bcubic (\w+)": r"\g<1>3",
    r" per ": "/",
    r"^(m3|ft3|l)[_ ]?s$": r"\1/s",
    r"\b(m|ft)3\b": lambda m: m[0].lower(),
    r"(?<=/)[shd]$": lambda m: m[0].lower(),
}
_FACTOR = r"[^\W\d]+(\*\*-?\d)?"
_PLAIN = re.compile(rf"{_FACTOR}([*/]{_FACTOR}){{0,4}}")
_IN_WORDS = {
    "tenth": 0.1,
    "1/10": 0.1,
    "hundredth": 0.01,
    "hundred": 100.0,
    "thousand": 1e3,
    "million": 1e6,
    "mio": 1e6,
}
_MULTIPLE = re.compile(
    rf"(?i)(?:[x×] ?)?(?P<times>(?:10\^|1e)-?\d|1(?:,000)+|\d{{1,9}}(?:\.\d+)?|(?:{'|'.join(_IN_WORDS)})s?)"
    r"(?: of(?: an?)?|\.)?(?: |(?<=\d)(?=[a-df-z]))(?P<unit>.+)"
)
_COMMON = {
    "m": (1.0, "length"),
    "km": (1e3, "length"),
    "s": (1.0, "time"),
    "min": (60.0, "time"),
    "h": (3600.0, "time"),
    "d": (1.0 * DAY, "time"),
    "m3/s": (1.0, "flow"),
    "m3 s-1": (1.0, "flow"),
    "cfs": (0.028316846592, "flow"),
    "mm": (1e-3, "length"),
    "ft": (0.3048, "length"),
    "km2": (1e6, "area"),
    "day": (1.0 * DAY, "time"),
    "m2": (1.0, "area"),
    "m3": (1.0, "volume"),
    "mm/h": (1e-3 / 3600, "velocity"),
    "mm/day": (1e-3 / DAY, "velocity"),
}


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float
    """Its size in SI."""
    measure: str
    offset: float = 0.0
    """The degrees C at the zero of a scale of temperature."""


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("thousand = 1000")
    registry.define("million = 1000000")
    return registry


@cache
def find_unit(name: str) -> Unit | None:
    """Parses a unit of one of the measures in `SI`, as a hydrologist would write it."""
    text = name.strip().translate(str.maketrans("²³⁻−¹·", "23--1*")).replace("^", "").replace("**", "")
    if text in _COMMON:
        # Pint takes half a second to start.
        return Unit(name, *_COMMON[text])
    if degrees := _DEGREES.fullmatch(text):
        factor, offset = _SCALES[next(filter(None, degrees.groups()))[0].lower()]
        return Unit(name, factor, "temperature", offset)
    if text in ("%", "‰"):
        return Unit(name, 0.01 if text == "%" else 0.001, "pure number")
    if _AMBIGUOUS.fullmatch(text):
        return None
    for pattern, in_full in _MILLIONS.items():
        text = re.sub(pattern, in_full, text)
    # Old programs write every unit in capitals.
    text = re.sub(r"\b(MM|CM|KM|M|FT|FEET|IN|INCHES|DAY|HR|H|MIN|L)(?=\d?\b)", lambda word: word[0].lower(), text)
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text[:60], flags=re.IGNORECASE)  # type: ignore[call-overload]
    text = re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", re.sub(r"(?<=\w)[ .](?=\w)", "*", re.sub(r" ?([*/]) ?", r"\1", text)))
    if not _PLAIN.fullmatch(text):
        return None
    try:
        size = _registry().Quantity(1.0, text).to_base_units()
    except Exception:  # Pint has many ways to say that a word is no unit.
        return None
    powers = dict(size.dimensionality)
    measure = MEASURE_OF.get((powers.pop("[length]", 0), powers.pop("[time]", 0)))
    ratio = "/" in text or text in ("percent", "permille")
    if powers or not measure or (measure == "pure number" and not ratio):
        return None
    return Unit(name, float(f"{size.magnitude:.14g}"), measure)


def multiple_of_unit(name: str) -> Unit | None:
    """Parses a multiple of a unit, such as `0.1 mm`, `x1,000 cfs` or `millions of m3`."""
    if not (found := _MULTIPLE.fullmatch(name.strip())) or not (unit := find_unit(found["unit"])):
        return None
    word = found["times"].lower().removesuffix("s").replace(",", "").replace("10^", "1e")
    times = _IN_WORDS.get(word) or float(word)
    return Unit(name, times * unit.factor, unit.measure, unit.offset) if times else None
