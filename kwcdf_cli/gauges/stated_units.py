"""The unit of a column, from wherever a file states it."""

import re

from kwcdf_cli.gauges import conventions
from kwcdf_cli.gauges.layout import Sheet, cell
from kwcdf_cli.units import Unit, find_unit

_BRACKETED = re.compile(r"[\[(]([^\])]+)[\])]")
_AFTER_A_COMMA = re.compile(r"(?:,| in| en) ([^\[(,;\"]+)")
_RATE = re.compile(r"(?i)/|^k?cfs$|^cms$|^cumecs?$")  # Text that can only be a unit, if it is one.
_STATE_IT = "State it, as in 'unit: m3/s' or 'unit: cfs'."


def units_in(name: str) -> list[Unit]:
    """In brackets, after a comma or `in`, or as the last word of a name."""
    texts = [*_BRACKETED.findall(name), *_AFTER_A_COMMA.findall(name)]
    # An ordinary word can be some unit's symbol, so a bare ending counts only if it is a usual one.
    if ending := conventions.UNIT_ENDING.search(name):
        text = ending[1].replace("_", "/")
        texts.append(text if re.match("[MG][Ll]|Mm3", text) else text.lower())
    return [unit for text in texts if (unit := find_unit(text))]


def header_unit(name: str) -> Unit | None:
    """A word counts only if it suits a column of values: `Q_min` is no time, and `flow (in)` no length."""

    def suits(unit: Unit) -> bool:
        depth_of_runoff = unit.name.lower() == "mm"
        return unit.measure != "time" and (
            unit.measure != "length" or depth_of_runoff or not conventions.DISCHARGE.search(name)
        )

    return conventions.usgs_unit(conventions.usgs_code(name)) or next(filter(suits, units_in(name)), None)


def _unit_column(sheet: Sheet, column: int) -> int | None:
    """By its name, or in any language by what it holds. Of several, the first after the values."""
    first = sheet.rows[0][1]
    found = sheet.named(conventions.UNIT_COLUMN) or [
        i for i, text in enumerate(first) if _RATE.search(text) and find_unit(text)
    ]
    return min(found, key=lambda i: (i < column, abs(i - column)), default=None)


def _flow_unit_in_title(sheet: Sheet) -> Unit | None:
    lines = [line.lstrip('#,; "') for line in sheet.title if conventions.DISCHARGE.search(line)]
    units = {unit.factor: unit for line in lines for unit in units_in(line.rstrip('",;. ')) if unit.measure == "flow"}
    return next(iter(units.values())) if len(units) == 1 else None


def stated_unit(sheet: Sheet, column: int, insist: bool, alone: bool) -> Unit | None:
    """From a unit column, the header or the title. With `insist`, one that is not understood is refused.

    A title that speaks of flows counts only for a column that is named as a flow, or is the only one, `alone`.
    """
    name = sheet.name(column)
    if (own := _unit_column(sheet, column)) is not None:
        texts = list(dict.fromkeys(filter(None, sheet.texts(own))))
        if len(texts) > 1:
            line = next(number for number, cells in sheet.rows if cell(cells, own) == texts[1])
            sheet.refuse(line, f"the unit changes from {texts[0]} to {texts[1]}", "Keep one series in the file.")
    elif unit := header_unit(name):
        return unit
    else:
        texts = [
            text for text in [*_BRACKETED.findall(name), *name.split()[1:][-1:]] if re.search("[a-z][/3]", text.lower())
        ]
        texts = texts or conventions.stated(conventions.UNIT_STATEMENTS, sheet.title)
    if not texts:
        codes = {text.zfill(5) for own in sheet.named(conventions.PARAMETER_CODE) for text in sheet.texts(own)}
        coded = conventions.usgs_unit(codes.pop()) if len(codes) == 1 else None
        return coded or (_flow_unit_in_title(sheet) if alone or conventions.DISCHARGE.search(name) else None)
    unit = find_unit(texts[0].strip("[]()"))
    if not unit and insist:
        sheet.refuse(None, f"the unit '{texts[0]}' is not understood", _STATE_IT)
    return unit
