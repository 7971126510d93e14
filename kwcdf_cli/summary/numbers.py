"""Numbers as text, with no more digits than their errors support."""

import math
from decimal import ROUND_CEILING, Context, Decimal

from kwcdf_cli.store.shown import Shown, duration
from kwcdf_cli.summary.blocks import Row
from kwcdf_cli.support.percent import percent
from kwcdf_cli.support.seconds import DAY, HOUR, MINUTE

_MOST_DIGITS = 6
_CHANCE_DIGITS = 4
_SAYS_NOTHING = 0.98  # A bound.
_REMOTE = 1e-12
_BESIDE_LIMITS = 0.1  # Of a chance.
_ONE_IN = 0.2  # A chance below this is also given as odds.


def rough(value: float, digits: int = _MOST_DIGITS) -> str:
    """Rounds to some digits, and writes 20 or 1,500,000 rather than 2e+01 or 1.5e+06."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.10g}" if 1e4 <= abs(rounded) < 1e10 else f"{rounded:.{max(digits, _MOST_DIGITS)}g}"


def supported(value: float, error: float | None, most: int = _MOST_DIGITS) -> str:
    """The value, rounded at the decimal place of its error's first digit, or else to `most` digits."""
    if not error or not value or not math.isfinite(error) or not math.isfinite(value):
        return rough(value, most)
    size = math.floor(math.log10(abs(value)))
    place = max(math.floor(math.log10(float(f"{error:.1g}"))), size + 1 - most)
    if -8 < place < 0 and size > -5:
        return f"{round(value, -place) + 0.0:,.{-place}f}" if size > 3 else f"{round(value, -place) + 0.0:.{-place}f}"
    return rough(round(value, -place), most)


def with_error(value: float, error: float | None) -> str:
    """Writes a value as `3.497 ±0.002`. An error below the last digit shown is left out."""
    is_seen = error and error > abs(value) * 10.0**-_MOST_DIGITS
    return supported(value, error) + (f" ±{rough(error or 0, 1)}" if is_seen else "")


def error_of(row: Row, stderr: float | None) -> float:
    """The error of one of a row's figures: its standard error, or that of the solver's grid if there is no other."""
    return stderr or row.get("grid_error", 0)


def rough_duration(seconds: float, digits: int = 2) -> str:
    """Writes a duration as `3 h 50 min`. It has a second unit only if the first gives too few digits."""
    if abs(seconds) < MINUTE:
        return duration(float(f"{seconds:.{digits}g}") + 0.0)
    units = [size for size in (DAY, HOUR, MINUTE, 1) if size <= abs(seconds)]
    last = units[0] if abs(seconds) >= 10 ** (digits - 1) * units[0] else units[1]
    return duration(last * round(seconds / last))


def moment(seconds: float, shown: Shown) -> str:
    """An estimated time: a date to the minute if the run has a calendar, or else the time since t = 0."""
    if date := shown.date(MINUTE * round(seconds / MINUTE)):
        return date
    if seconds < MINUTE:
        return f"{rough(seconds, 3)} s"
    return shown.elapsed(MINUTE * round(seconds / MINUTE) if seconds >= HOUR else round(seconds))


def per_year(shown: Shown) -> str:
    """The words that follow `chance` where a realisation is a year's largest flood."""
    return " per year" * ("return_periods" in shown.report)


def chance(mark: Row, shown: Shown) -> str:
    """The chance of passing a level, as in `7.20% ±0.02%, or 1 in 14`. `mark` is like one of a row's `thresholds`."""
    passes, error = mark["exceedance"], mark["stderr"]
    if mark.get("bound", 0) > _SAYS_NOTHING:
        return "not resolved"
    if "bound" in mark:
        return f"{_limit(passes, mark['bound'])} (a 95% bound)"
    # Near certainty, the digits that matter are those of what is left.
    digits = _CHANCE_DIGITS + (int(-math.log10(mark["cdf"])) if mark["cdf"] else 0)
    # Beside the limits, a small error of the integration would only mislead.
    if "lower" in mark and error <= _BESIDE_LIMITS * min(passes, mark["cdf"]):
        text = _rough_chance(passes)
    else:
        text = _decimal(supported(100 * passes, 100 * error, digits)) + "%"
        text += f" ±{percent(error, 1)}" * (error > min(passes, mark["cdf"]) * 10.0**-_CHANCE_DIGITS)
    odds = ", or once in {} years" if per_year(shown) else ", or 1 in {}"
    return text + (odds.format(rough(1 / passes, 2)) if 0 < passes < _ONE_IN else "")


def _decimal(number: str) -> str:
    """Writes out an exponent, unless the number is too small for its zeros to be counted."""
    return f"{Decimal(number):f}" if float(number) >= 100 * _REMOTE else number


def _rough_chance(chance: float) -> str:
    return percent(chance, 2 + (int(-math.log10(1 - chance)) if chance < 1 else 0))


def chance_limits(mark: Row) -> str:
    """Writes limits as `0.02% to 5.6%`."""
    ends = (mark["lower"], mark["upper"])
    return " to ".join(f"under {percent(_REMOTE)}" if end < _REMOTE else _rough_chance(end) for end in ends)


def _limit(passes: float, bound: float) -> str:
    """`bound` limits the smaller of the chances of passing and of not passing. It is rounded outward."""
    if passes < 0.5:
        bound = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{bound:.12g}"))
        return f"below {percent(bound)}"
    places = min(max(-math.floor(math.log10(100 * bound or 1)), 0), _MOST_DIGITS)
    return f"above {math.floor((1 - bound) * 10 ** (places + 2)) / 10**places:.{places}f}%"
