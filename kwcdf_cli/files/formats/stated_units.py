"""The unit of a column, from wherever a file states it."""

import math
import re
from dataclasses import replace

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.sheet import Sheet
from kwcdf_cli.support.units import Unit, find_unit, multiple_of_unit

_BRACKETED = re.compile(r"[\[(]([^\])]+)[\])]")
_AFTER_A_COMMA = re.compile(r"(?=(?:,|[ (]in| en) ([^\[(),;\"]+))")
_RATE = re.compile(r"(?i)/|^k?cfs$|^cms$|^cumecs?$")  # Text that can only be a unit, if it is one.
_HEIGHT = re.compile(r"\d+ ?(m|cm|ft)")  # Of an instrument, as in `Wind (10 m)`.
_RUN_IN = re.compile(r"(?<=[a-z]{3})(?=[A-Z][A-Za-z]+$)")  # As in ElevFt.
_TIME_SPAN = re.compile(r"(?i)\d+[ -]?(s|min|h|hr|hour|d|day|y|yr|year|a)s?")
_WITH_UNIT = re.compile(r"([-+]?\d[\d.,]*) ?([a-df-z][\w/^]*)")
_NO_UNIT = ("", "-", "--", "1", "unknown", "none", "unitless", "dimensionless")
# The words for a kind of quantity, and what it may measure, with the likeliest first.
_SUBJECTS = (
    (conventions.DISCHARGE, ("flow", "volume")),
    (conventions.RAIN, ("velocity", "length")),
    (re.compile(r"(?i)stor(age|ed)|volume"), ("volume",)),
    (re.compile(r"(?i)evap|runoff"), ("velocity", "length", "volume")),
    (conventions.STAGE, ("length",)),
)
_OF_THE_PLACE = re.compile(r"(?i)area|datum|elev|altitude|zero|sea level")


def written_unit(text: str) -> Unit | None:
    """Parses a unit as a file writes it: perhaps times a power of ten, or with the datum of a level beside it."""
    text = text.strip("[]() ")
    if datum := conventions.ABOVE_A_DATUM.fullmatch(text):
        return (unit := find_unit((datum[1] or datum[2]).lower())) and replace(unit, name=text)
    if (unit := find_unit(text)) or _HEIGHT.fullmatch(text):
        return unit
    # 106 m3 is what is left of a million when its superscript is lost.
    unit, times = multiple_of_unit(text), re.match(r"[x× ]*(\d+\.?\d*+)(?![,^/e\d])", text)
    return None if not unit or (times and not math.log10(float(times[1])).is_integer()) else unit


def unless_blank(text: str) -> str:
    """Turns each way of saying that there is no unit into a blank."""
    return "" if text.casefold() in _NO_UNIT else text


def _ending(name: str) -> list[str]:
    """An ordinary word can be some unit's symbol, so the end of a name counts only if it is a usual unit."""
    if conventions.QUANTITY.search(name):
        name = _RUN_IN.sub("_", name)
    if not (ending := conventions.UNIT_ENDING.search(name) or conventions.SIZE_ENDING.search(name)):
        return [name[-2:].lower()] if conventions.RAIN.search(name) and name[-3:].lower() == "_in" else []
    text = re.sub(r"(?i)^(ac|acre|sq|cu)_", r"\1 ", ending[1])
    text = re.sub("(?i)_per_|_", "/", text)
    return [text if re.match("[MG][Ll]|Mm3|MCM", text) else text.lower().replace("mcm", "MCM")]


def units_in(name: str) -> list[Unit]:
    """Finds the units that stand in brackets, after a comma or `in`, or as the last word of a name."""
    texts = [text.strip(" .") for text in [*_BRACKETED.findall(name), *_AFTER_A_COMMA.findall(name), *_ending(name)]]
    texts = [text for text in texts if not _TIME_SPAN.fullmatch(text)]
    return [unit for text in texts if (unit := written_unit(text))]


def before_brackets(name: str) -> str:
    return re.split(r" ?[\[(]", name)[0]


def without_unit(name: str) -> str:
    """Brackets that hold something else are kept."""
    name = _BRACKETED.sub(lambda found: "" if find_unit(found[1]) else found[0], name).strip()
    return conventions.UNIT_ENDING.sub("", name) or name


def header_unit(name: str) -> Unit | None:
    """A word counts only if it suits a column of values: `Q_min` is no time, and `flow (in)` no length."""

    def suits(unit: Unit) -> bool:
        depth_of_runoff = unit.name.lower().endswith("mm")
        return unit.measure != "time" and (
            unit.measure != "length" or depth_of_runoff or not conventions.DISCHARGE.search(name)
        )

    return conventions.usgs_unit(conventions.usgs_code(name)) or next(filter(suits, units_in(name)), None)


def _has_a_loose_multiplier(name: str, unit: Unit | None) -> bool:
    """An `x1000` that stands apart from the unit may say that the numbers were multiplied, or that they are to be."""
    is_in_the_unit = unit is not None and multiple_of_unit(unit.name)
    return bool(conventions.MULTIPLIER.search(name.replace(unit.name, "") if unit and is_in_the_unit else name))


def _contradict(one: Unit, other: Unit) -> bool:
    return one.measure == other.measure and not math.isclose(one.factor, other.factor, rel_tol=1e-4)


def _unknown_unit(name: str) -> str:
    """Finds any part of a name that looks like a unit, although it is none that is known."""
    bracketed = [text for text in _BRACKETED.findall(name) if conventions.LIKE_A_UNIT.search(text)]
    bracketed = [text for text in bracketed if not (conventions.NO_UNIT.fullmatch(text) or _TIME_SPAN.fullmatch(text))]
    words = [*before_brackets(name).split()[1:][-1:], *_ending(name), *re.findall(r"_([^\W_]+(?:m|ft)3)$", name)]
    return next(iter([*bracketed, *(text for text in words if re.search("[a-z][/3]", text.lower()))]), "")


def _first_unit(legend: str) -> Unit | None:
    return next((unit for unit in units_in(legend) if unit.measure != "time"), None)


def legend_of(title: list[str], name: str) -> str:
    """Finds what a title says of one column, as in `RH = rain in 0.1 mm`, or as the USGS lists its parameters.

    That is the first line to speak of it, and below that any others that give it a unit.
    """
    words = before_brackets(name).split("_")
    patterns = [pattern.format(name=r"[_\s]+".join(map(re.escape, words))) for pattern in conventions.LEGENDS]
    lines = (line for line in title if words[-1] and words[-1].lower() in line.lower())
    matches = (next(filter(None, (re.match(pattern, line) for pattern in patterns)), None) for line in lines)
    legends = [found["value"].rstrip() for found in matches if found]
    return "\n".join([*legends[:1], *filter(_first_unit, legends[1:])])


def own_unit(name: str, apart: str = "", legend: str = "") -> str:
    """Returns the unit that is stated of this very column, whether or not it is understood; or else a blank.

    `apart` is from a row of units or an attribute. The whole name is returned where its parts do not settle the unit.
    """
    unit = header_unit(name)
    rivals = [own for own in units_in(name) + units_in(name.removesuffix(f" ({apart})")) if unit and apart]
    if _has_a_loose_multiplier(name, unit) or any(unit and _contradict(unit, own) for own in rivals):
        return name
    if unit:
        return unit.name
    if (apart := unless_blank(apart)) and not conventions.QUANTITY.search(apart):
        return apart
    if unknown := _unknown_unit(name):
        return unknown
    if units := list(filter(None, map(_first_unit, legend.splitlines()))):
        if rivals := [own for own in units if _contradict(own, units[0])]:
            return f"{units[0].name} or {rivals[0].name}"
        return legend if _has_a_loose_multiplier(legend, units[0]) else units[0].name
    # The USGS ends what it says of a parameter with the unit.
    is_usgs = conventions.USGS_SERIES.fullmatch(name) and "," in legend
    return before_brackets(legend.rpartition(",")[2]).strip() if is_usgs else ""


def _units_of_lines(lines: list[str], measures: tuple[str, ...]) -> list[Unit]:
    """Finds the different units that some lines give for the first of some measures that they have any of."""
    units = [unit for line in lines for unit in units_in(line)]
    by_measure = ({unit.factor: unit for unit in units if unit.measure == measure} for measure in measures)
    return list(next(filter(None, by_measure), {}).values())


def title_unit(title: list[str], name: str, alone: bool) -> str:
    """Finds what a title or a footer says of a column's unit. Several that could be meant are all given, to be refused.

    A line counts if it speaks of what the column is named as. If the column is the only one, `alone`, and its name says
    nothing, the line need only speak of something that is gauged.
    """
    if texts := conventions.stated(conventions.UNIT_STATEMENTS, title):
        units_by_size = {(unit.measure, unit.factor): text for text in texts if (unit := written_unit(text))}
        return " or ".join(units_by_size.values()) if len(units_by_size) > 1 else unless_blank(texts[0])
    lines = [line.lstrip('#,; "').rstrip('",;. ') for line in title]
    headings = [line for line in lines if not (conventions.WITH_ITS_VALUE.search(line) or _OF_THE_PLACE.search(line))]
    named = [subject for subject in _SUBJECTS if subject[0].search(name)]
    units: list[Unit] = []
    if alone and not named or conventions.DISCHARGE.search(name):
        of_flows = [line for line in lines if conventions.DISCHARGE.search(line) or "peak" in line.lower()]
        units = _units_of_lines(of_flows, ("flow",))
    for words, measures in named or _SUBJECTS * alone:
        units = units or _units_of_lines(list(filter(words.search, headings)), measures)
    if alone and name.lower() == "value":
        units = units or _units_of_lines(headings, ("flow", "volume", "velocity", "length"))
    return " or ".join(unit.name for unit in units)


def unit_refusal(written: str) -> tuple[str, str]:
    """Returns the cause and the remedy for a unit that is stated and not understood."""
    example = "'unit: ML/d' for megalitres" if written.lower().startswith("ml") else "'unit: m3/s' or 'unit: cfs'"
    example = "'unit: 1000 m3' for thousands of them" if conventions.MULTIPLIER.search(written) else example
    return f"the unit '{written}' is not understood", f"State it, as in {example}."


def move_units_to_header(sheet: Sheet) -> None:
    """Each cell of a column may repeat its unit, as in 1.5kcfs."""
    for column, text in enumerate(sheet.rows[0][1][: len(sheet.header)]):
        if (found := _WITH_UNIT.fullmatch(text)) and header_unit(f"({found[2]})"):
            amounts = list(map(_WITH_UNIT.fullmatch, sheet.texts(column)))
            if {amount[2] for amount in amounts if amount} == {found[2]}:
                sheet.header[column] += f" ({found[2]})"
                sheet.units[sheet.header[column]] = found[2]
                for (_, cells), amount in zip(sheet.rows, amounts, strict=True):
                    if amount:
                        cells[column] = amount[1]


def unit_columns(sheet: Sheet) -> list[int]:
    """Finds the columns that hold units: by their names, or in any language by what they hold."""
    first = sheet.rows[0][1]
    return sheet.named(conventions.UNIT_COLUMN) or [
        i for i, text in enumerate(first) if _RATE.search(text) and find_unit(text)
    ]
