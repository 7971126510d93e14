"""The one notation in which a chance is written for a reader."""

import numpy as np

_TINIEST = 1e-12  # A smaller chance would be a row of zeros too long to count.


def percent(chance: float, digits: int = 2) -> str:
    """Writes a chance as `7.2%` or `0.00003%`, to at most `digits` significant digits."""
    if 0 < chance < _TINIEST:
        return f"{100 * chance:.{digits}g}%"
    return np.format_float_positional(100 * chance, digits, unique=False, fractional=False, trim="-") + "%"
