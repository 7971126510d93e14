"""Numbers that stand for a missing value."""

import numpy as np

from kwcdf_cli.files.formats import conventions

_FAR = 3  # A code stands this many times further from zero than any true value on its side.
_ROUNDING = 1e-3  # Of the largest value. Packing leaves a zero a little below itself.


def declared_codes(title: list[str]) -> list[float]:
    texts = conventions.stated(conventions.MISSING_STATEMENTS, title)
    return [float(text) for text in texts if conventions.CODE.fullmatch(text)]


def is_like_a_code(value: float) -> bool:
    return bool(conventions.SUSPECT.fullmatch(f"{value:.7g}") or conventions.SUSPECT.fullmatch(f"{value:.10g}"))


def suspects(written: np.ndarray, is_never_negative: bool = False) -> np.ndarray:
    """Flags each number that looks like a code and stands far from all the others.

    If the values are flows or rain, it also flags any one negative number that comes again and again, where no other is
    negative.
    """
    values, counts = np.unique(written[~np.isnan(written)], return_counts=True)
    codes = [value for value in {*values[:3], *values[-3:]} if is_like_a_code(value)]
    if is_never_negative and len(values) > 2 and counts[0] > 1 and values[0] < -_ROUNDING * values[-1] < 0 <= values[1]:
        codes.append(values[0])
    rest = np.setdiff1d(values, codes)
    far = [code for code in codes if len(rest) and not _FAR * min(rest[0], 0) <= code <= _FAR * max(rest[-1], 0)]
    return np.isin(written, far)


def code_refusal(value: float) -> tuple[str, str]:
    """Returns the cause and the remedy."""
    return (
        f"{value:.10g} looks like a code for a missing value",
        f"If it is, add 'missing: {value:.10g}'; if it is real, add 'missing: []'.",
    )
