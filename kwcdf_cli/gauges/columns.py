"""Which column of a gauge file holds the series, in what unit, and its numbers."""

import re

import numpy as np

from kwcdf_cli.errors import suggestion
from kwcdf_cli.gauges.layout import Sheet
from kwcdf_cli.units import Unit, find_unit

_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?", re.ASCII)
_USGS_COLUMN = re.compile(r"(?:\w+?[_ ])?(000\d\d)(?:[_ ]\d{5})?")
_USGS_UNITS = {"00060": "cfs", "00061": "cfs", "00065": "ft", "00045": "in"}
_LABEL = re.compile(
    r"(?i)^([xy]|no|nr|index|row)?$|(^|[_\W])(id|cd|code|flags?|site|station|quality|qualifiers?|"
    r"lat|lon|latitude|longitude|status|grade|approval|symbol|tz)($|[_\W])"
)
_DISCHARGE = re.compile(r"(?i)discharge|flow|abfluss|durchfluss|d[ée]bit|caudal|portata|afvoer|vaz[aã]o|^q($|[_\W])")
_UNIT_LABEL = r"(units?|unit[_ ]of[_ ]measure(ment)?|einheit|unité|unidad|uom)"
_MISSING = (-99, -999, -9999, -99999, -999999, -99.9, -999.9, -999.99, -9999.9, -777)


def cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def column_name(sheet: Sheet, column: int) -> str:
    return cell(sheet.header, column) or f"number {column + 1}"


def named_column(sheet: Sheet, pattern: str) -> int | None:
    return next((i for i, name in enumerate(sheet.header) if re.fullmatch(pattern, name, re.IGNORECASE)), None)


def header_unit(name: str) -> Unit | None:
    """In brackets, after a comma or `in`, or as the last words of the name."""
    if (code := _USGS_COLUMN.fullmatch(name)) and code[1] in _USGS_UNITS:
        return find_unit(_USGS_UNITS[code[1]])
    stated = re.findall(r"[\[(]([^\])]+)[\])]", name) + re.findall(r"(?:,| in) ([^\[(]+)", name)
    for text in stated:
        if unit := find_unit(text):
            return unit
    # An ordinary word can be some unit's symbol, so a bare ending counts only if it is a usual one.
    ending = re.search(
        r"(?i)(?:^|[_ ])(k?cfs|cms|cumecs?|mgd|lps|(?:m|ft)\^?[3³][_/ ]?s|l[_/]s|ML[_/]d(?:ay)?|"
        r"mm[_/]hr?|mm|cm|m|ft|s|min|minutes|h|hr|hours|days|seconds)$",
        name,
    )
    text = ending[1].replace("_", "/") if ending else ""
    return (find_unit(text if text.startswith("ML") else text.lower())) if text else None


def value_column(sheet: Sheet, wanted: str | int | None) -> int:
    width = max(len(cells) for _, cells in sheet.rows)
    if isinstance(wanted, int) and str(wanted) not in sheet.header and wanted <= width:
        return wanted - 1
    if wanted is not None:
        text, names = str(wanted).casefold(), [name.casefold() for name in sheet.header]
        found = [i for i, name in enumerate(names) if name == text] or [
            i
            for i, name in enumerate(names)
            if re.split(r" ?[\[(]", name)[0] == text
            or ((code := _USGS_COLUMN.fullmatch(name)) and code[1] == text.zfill(5))
        ]
        if not found:
            sheet.refuse(
                None,
                f"no column is named '{wanted}'",
                suggestion(str(wanted), sheet.header)
                if sheet.header
                else "The file has no header: give the column's number, counting from 1.",
            )
    else:
        found = _candidates(sheet, width)
    if len(found) != 1:
        names_found = ", ".join(column_name(sheet, i) for i in found)
        sheet.refuse(
            sheet.rows[0][0],
            f"the column is ambiguous: it could be {names_found}"
            if found
            else "no column holds discharge or other numbers",
            "Name one with 'column: ...'.",
        )
    return found[0]


def _candidates(sheet: Sheet, width: int) -> list[int]:
    codes = {i: code[1] for i, name in enumerate(sheet.header) if (code := _USGS_COLUMN.fullmatch(name))}
    if codes:
        return [i for i, code in codes.items() if code == "00060"]
    numeric = [
        i
        for i in range(width)
        if i != sheet.time_column
        and not (i < len(sheet.header) and _LABEL.search(sheet.header[i]) and (sheet.header[i] or i == 0))
        and any(_NUMERIC.fullmatch(cell(cells, i)) for _, cells in sheet.rows)
    ]
    flows = [
        i
        for i, name in enumerate(sheet.header)
        if i != sheet.time_column
        and not _LABEL.search(name)
        and (_DISCHARGE.search(name) or getattr(header_unit(name), "measure", "") == "flow")
    ]
    # A column of flows that is empty must not give way to one of something else.
    return [i for i in flows if i in numeric] or flows or numeric


def stated_unit(sheet: Sheet, column: int, insist: bool) -> Unit | None:
    """From a unit column, the header or a title line. With `insist`, one that is not understood is refused."""
    name, texts, line = cell(sheet.header, column), [], None
    if (own := named_column(sheet, _UNIT_LABEL)) is not None:
        texts = list(dict.fromkeys(text for _, cells in sheet.rows if (text := cell(cells, own))))
        if len(texts) > 1:
            line = next(number for number, cells in sheet.rows if cell(cells, own) == texts[1])
            sheet.refuse(line, f"the unit changes from {texts[0]} to {texts[1]}", "Keep one series in the file.")
    elif unit := header_unit(name):
        return unit
    else:
        texts = re.findall(r"[\[(]([^\])]*[/³3][^\])]*)[\])]", name) or [
            found["unit"].strip()
            for text in sheet.title
            if (found := re.match(rf"(?i)[#\s\"]*{_UNIT_LABEL}\"?\s*[:;,=\t][\s:;,\"]*(?P<unit>[^;,\t\"]+)", text))
        ]
    unit = find_unit(texts[0].strip("[]()")) if texts else None
    if texts and not unit and insist:
        sheet.refuse(line, f"the unit '{texts[0]}' is not understood", "State it, as in 'unit: m3/s' or 'unit: cfs'.")
    return unit


def _decimal_mark(sheet: Sheet, texts: list[tuple[int, str]]) -> str:
    """A mark before exactly three digits could also group thousands, so the rest of the column must decide."""
    for mark, other in (".,", ",."):
        for _, text in texts:
            if (
                mark in text
                and text.count(mark) == 1
                and text.rfind(mark) > text.rfind(other)
                and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}\{mark}\d{{3}}", text)
            ):
                return mark
    for mark, other in (".,", ",."):
        if any(text.count(mark) > 1 for _, text in texts):
            return other
    marked = [(number, text) for number, text in texts if "," in text or "." in text]
    if not marked:
        return "."
    (number, text), hundreds = marked[0], any(len(text) == 3 and text.isdigit() for _, text in texts)
    mark = "," if "," in text else "."
    if (mark, sheet.separator) == (",", ",") and hundreds:
        return "."
    if (mark == "." and sheet.separator != ";") or (sheet.separator == ";" and not hundreds):
        return mark
    sheet.refuse(
        number,
        f"'{text}' is ambiguous: its mark may start decimals or group thousands",
        "Say which with 'decimal: comma' or 'decimal: point'.",
    )


def numbers(sheet: Sheet, column: int, decimal: str | None) -> np.ndarray:
    """NaN for a blank, a code or a missing-value number."""
    for number, cells in sheet.rows if sheet.header and sheet.separator == "," else []:
        if len(cells) > len(sheet.header) and cells[len(sheet.header)].isdigit():
            sheet.refuse(
                number,
                "more cells than the header has, as when a decimal comma is not quoted",
                "Export the file with semicolons between cells, or with decimal points.",
            )
    texts = [(number, cell(cells, column).replace("\u2212", "-")) for number, cells in sheet.rows]
    numeric = {number: text for number, text in texts if len(text) < 40 and _NUMERIC.fullmatch(text)}
    mark = decimal or _decimal_mark(sheet, list(numeric.items()))
    valid = re.compile(rf"[-+]?(\d*|\d{{1,3}}([{',' if mark == '.' else '.'}' ]\d{{3}})+)(\{mark}\d*)?([eE].*)?")
    values = np.full(len(texts), np.nan)
    for i, (number, text) in enumerate(texts):
        if number in numeric:
            if not valid.fullmatch(text):
                sheet.refuse(number, f"'{text}' is not written like the other numbers", "Use one decimal mark.")
            values[i] = float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(mark, "."))
    return np.where(np.isin(values, _MISSING) | np.isinf(values), np.nan, values)
