"""Names of reaches and stations, which are text although programs write many of them as numbers."""

import re
from decimal import Decimal

_WITH_EXPONENT = re.compile(r"\d{1,3}(\.\d+)?[eE][-+]\d\d", re.ASCII)
_DECIMAL = re.compile(r"(0|[1-9]\d*)\.\d+", re.ASCII)


def written_out(name: str) -> str:
    """R writes the round number 509000000 as 5.09e+08."""
    return f"{Decimal(name).normalize():f}" if _WITH_EXPONENT.fullmatch(name) else name


def as_number(name: str) -> str:
    """Gives one spelling to all ways of writing a number, such as 7, 7.0 and 7e+00. Leading zeros make another name."""
    return name.rstrip("0").rstrip(".") if _DECIMAL.fullmatch(name) else written_out(name)


class NameIndex:
    """Finds a name as it is written, or else the only name that is the same number."""

    def __init__(self, names: list[str] | tuple[str, ...]) -> None:
        self._exact = {name: place for place, name in enumerate(names)}
        self._numbers: dict[str, int | None] = {}
        for name, place in self._exact.items():
            number = as_number(name)
            self._numbers[number] = None if number in self._numbers else place

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._numbers.get(as_number(name))
