"""Checks of what a program passes to the public functions."""

import numbers
import os
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import InputError


def check(name: str, value: Any, is_right: bool, expected: str) -> None:
    if not is_right:
        found = repr(value) if isinstance(value, str | numbers.Number | None) else f"a {type(value).__name__}"
        raise InputError(f"{name}: expected {expected}, found {found}.")


def path_argument(name: str, value: Any, expected: str = "a path") -> Path:
    check(name, value, isinstance(value, str | os.PathLike) and "\0" not in str(value), expected)
    return Path(value)


def check_count(name: str, value: Any) -> None:
    """A count of None leaves the choice to kwcdf."""
    is_count = isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0
    check(name, value, value is None or is_count, "a whole number above zero, or None")
