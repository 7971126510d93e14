"""The numbers of some columns, whichever marks they are written with."""

import re
from contextlib import suppress

import numpy as np

from kwcdf_cli.files.formats.sheet import NO_SEPARATOR, Sheet

NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?", re.ASCII)
_LONGEST_NUMBER = 40
_OTHER_MARK = re.compile(r"[,'_]|\d \d|[^\0-\x7f]")
_SURE_POINT = re.compile(
    r"^[-+]?(\d+\.(\d{1,2}|\d{4,})|0\.\d+|\d{4,}\.\d+|\d\.\d+[eE][-+]?\d+)$", re.MULTILINE
)  # One that cannot be a mark of thousands.
_THREE_PLACES = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MIDWAY = 1000**0.5  # Between the two readings of such a number.


def _decimal_mark(sheet: Sheet, texts: list[tuple[int, str]], codes: list[float]) -> str:
    """A mark before exactly three digits could also group thousands, so the rest of the column must decide.

    `texts` are the different numbers as they are written, each with the first line that it is on.
    """
    for mark, other in (".,", ",."):
        for _, text in texts:
            if (
                mark in text
                and text.count(mark) == 1
                and text.rfind(mark) > text.rfind(other)
                and not _THREE_PLACES.fullmatch(text)
            ):
                return mark
    for mark, other in (".,", ",."):
        if any(text.count(mark) > 1 for _, text in texts):
            return other
    marked = [(number, text) for number, text in texts if "," in text or "." in text]
    if not marked:
        return "."
    number, text = marked[0]
    mark = "," if "," in text else "."
    as_decimals = np.array([float(text.replace(",", ".")) for _, text in marked if _THREE_PLACES.fullmatch(text)])
    if np.isin(as_decimals, codes).any():
        return mark
    # Beside 980, the number 1.020 is more like a thousand than like one.
    whole = [int(text) for _, text in texts if text.isdigit() and int(text) not in codes]
    grouped = bool(len(as_decimals)) and max(whole, default=0) > _MIDWAY * np.abs(as_decimals).min()
    if (mark, sheet.separator) == (",", ",") and grouped:
        return "."
    if not grouped and (mark == "." or sheet.separator in (";", NO_SEPARATOR)):
        return mark
    sheet.refuse(
        number,
        f"'{text}' is ambiguous: its mark may start decimals or group thousands",
        "Say which with 'decimal: comma' or 'decimal: point'.",
    )


def numbers(sheet: Sheet, columns: list[int], decimal: str | None, codes: list[float]) -> np.ndarray:
    """Reads numbers by row and column. A blank, a code, or text such as Ice becomes NaN."""
    for number, cells in sheet.rows if sheet.header and sheet.separator == "," else []:
        if len(cells) > len(sheet.header) and cells[len(sheet.header)].isdigit():
            sheet.refuse(
                number,
                "more cells than the header has, as when a decimal comma is not quoted",
                "Export the file with semicolons between cells, or with decimal points.",
            )
    texts = [cells[column] if column < len(cells) else "" for _, cells in sheet.rows for column in columns]
    values = _with_points(texts, decimal)
    values = (_with_any_marks(sheet, texts, decimal, codes) if values is None else values).reshape(-1, len(columns))
    values[np.isinf(values) | np.isin(values, codes)] = np.nan
    return values


def _plain(text: str) -> float:
    try:
        return float(text) if text else np.nan
    except ValueError:
        if NUMERIC.fullmatch(text):
            raise
        return np.nan


def _with_points(texts: list[str], decimal: str | None) -> np.ndarray | None:
    """Reads the usual case, in little time and memory. Returns None unless the only mark is surely a decimal point."""
    joined = "\n".join(texts)
    is_sure = decimal == "." or "." not in joined or (not decimal and _SURE_POINT.search(joined))
    if is_sure and not _OTHER_MARK.search(joined):
        with suppress(ValueError):
            return np.fromiter(map(_plain, texts), float, len(texts))
    return None


def _with_any_marks(sheet: Sheet, texts: list[str], decimal: str | None, codes: list[float]) -> np.ndarray:
    # Each different text is read once. Going backward leaves it with its first place.
    places = dict(zip(reversed(texts), range(len(texts) - 1, -1, -1), strict=True))
    spelled = {text: text.replace("\u2212", "-") for text in sorted(places, key=places.__getitem__)}
    numeric = [
        (sheet.rows[places[text] * len(sheet.rows) // len(texts)][0], plain)
        for text, plain in spelled.items()
        if len(plain) < _LONGEST_NUMBER and NUMERIC.fullmatch(plain)
    ]
    read = _values(sheet, numeric, decimal or _decimal_mark(sheet, numeric, codes))
    by_text = {text: read.get(plain, np.nan) for text, plain in spelled.items()}
    return np.fromiter(map(by_text.__getitem__, texts), float, len(texts))


def _values(sheet: Sheet, texts: list[tuple[int, str]], mark: str) -> dict[str, float]:
    valid = re.compile(rf"[-+]?(\d*|\d{{1,3}}([{',' if mark == '.' else '.'}' ]\d{{3}})+)(\{mark}\d*)?([eE].*)?")
    grouping, read = re.compile(rf"[^\d{mark}eE+-]"), {}
    for number, text in texts:
        if not valid.fullmatch(text):
            sheet.refuse(number, f"'{text}' is not written like the other numbers", "Use one decimal mark.")
        read[text] = float(grouping.sub("", text).replace(mark, "."))
    return read
