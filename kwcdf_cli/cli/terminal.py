"""Numbers, sentences and tables that fit the terminal."""

import math
import re
import shutil
import textwrap

import click

_UNBROKEN = "\N{NO-BREAK SPACE}"
_USUAL_WIDTH, _WIDEST = 100, 120  # Where there is no terminal; and for sentences.
_MOST_DIGITS = 6
_GAP = "   "


def _width() -> int:
    return shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns


def rough(value: float, digits: int = _MOST_DIGITS) -> str:
    """So many digits, written as 20 or 1,500,000 and not as 2e+01 or 1.5e+06."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.10g}" if 1e4 <= abs(rounded) < 1e10 else f"{rounded:.{max(digits, _MOST_DIGITS)}g}"


def supported(value: float, error: float | None, most: int = _MOST_DIGITS) -> str:
    """Down to the place of the error's first digit, and no further."""
    if not error or not value or not math.isfinite(error) or not math.isfinite(value):
        return rough(value, most)
    size = math.floor(math.log10(abs(value)))
    place = max(math.floor(math.log10(float(f"{error:.1g}"))), size + 1 - most)
    if -8 < place < 0 and size > -5:
        return f"{round(value, -place) + 0.0:,.{-place}f}" if size > 3 else f"{round(value, -place) + 0.0:.{-place}f}"
    return rough(round(value, -place), most)


def with_error(value: float, error: float | None) -> str:
    """An error below the last digit shown is left out."""
    is_seen = error and error > abs(value) * 10.0**-_MOST_DIGITS
    return supported(value, error) + (f" ±{rough(error or 0, 1)}" if is_seen else "")


def say(text: str, indent: str = "") -> None:
    """No line ends on a number, which would part it from its unit."""
    lines = textwrap.fill(
        re.sub(r"(?<=\d) ", _UNBROKEN, text),
        min(_width(), _WIDEST),
        initial_indent=indent,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
    click.echo(lines.replace(_UNBROKEN, " "))


def print_table(header: list[str], rows: list[list[str]], keys: int) -> None:
    """The first `keys` columns say what a row is. Others that do not fit go below, beside those again."""
    widths = [max(map(len, column)) + len(_GAP) for column in zip(header, *rows, strict=True)]
    rest = list(range(keys, len(header)))
    while rest:
        columns = [*range(keys), rest.pop(0)]
        while rest and sum(widths[i] for i in [*columns, rest[0]]) - len(_GAP) <= _width():
            columns.append(rest.pop(0))
        lines = [
            _GAP.join((str.ljust if i < keys else str.rjust)(row[i], widths[i] - len(_GAP)) for i in columns)
            for row in [header, *rows]
        ]
        click.echo("\n".join(["", lines[0], "-" * len(lines[0]), *map(str.rstrip, lines[1:])]))
    click.echo()
