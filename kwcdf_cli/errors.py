"""The two ways in which a command can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """The input is refused (exit status 2). The message names the place, the cause and a fix."""


class ComputationError(Exception):
    """The input was accepted, but no trustworthy answer came out (exit status 1)."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    names = sorted(choices)
    close = get_close_matches(word, names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(names)}."
