"""Which column of times dates each column of values, in a sheet that has several.

Series that were pasted side by side each bring their own, and make a section each. Other columns of times are rivals,
such as the start and the end of an interval. One is chosen, with a warning unless the file leaves no doubt.
"""

from dataclasses import replace

from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.numbers import NUMERIC
from kwcdf_cli.files.formats.sheet import cell
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.layout import TimedSheet, date_columns, is_date
from kwcdf_cli.files.series.stated_times import stated_column
from kwcdf_cli.files.series.time_columns import at_valid_times, other_times, repeats


def _has_numbers(sheet: TimedSheet, columns: range) -> bool:
    return any(NUMERIC.fullmatch(cell(cells, i)) for _, cells in sheet.rows for i in columns)


def _starts_a_section(sheet: TimedSheet, before: int, column: int, end: int) -> bool:
    """Whether it has values on both sides, and is named and filled as a series' own times would be."""
    name = sheet.name(column)
    is_named = name == sheet.name(before) or bool(conventions.NAMES_A_TIME.search(name))
    has_values = _has_numbers(sheet, range(before + 1, column)) and _has_numbers(sheet, range(column + 1, end))
    return is_named and has_values and repeats(sheet, column) < 2 * repeats(sheet, before)


def _differ(sheet: TimedSheet, one: int, other: int) -> bool:
    return sheet.texts(one) != sheet.texts(other)


def _doubt(sheet: TimedSheet, column: int, rivals: list[int]) -> str:
    names = [sheet.name(own) or f"number {own + 1}" for own in (column, *rivals)]
    return (
        f"{sheet.path.name} has several columns of times. The series is dated by '{names[0]}', and not by "
        f"'{names[1]}'. Say which with 'time_column: {column + 1}' or 'time_column: {rivals[0] + 1}'."
    )


def _among_rivals(sheet: TimedSheet, columns: list[int], hints: Hints) -> tuple[int, list[int]]:
    """Returns the column to go by, and those that might be meant instead."""
    starts, ends = (sheet.named(side) for side in (conventions.INTERVAL_START, conventions.INTERVAL_END))
    sides = {"starting": set(starts) & set(columns), "ending": set(ends) & set(columns)}
    if all(sides.values()) and (side := hints.totals or hints.means) in sides:
        return min(sides[side]), []
    is_on_two_clocks = any(conventions.NAMES_A_CLOCK.search(sheet.name(column)) for column in columns)
    return columns[0], [] if is_on_two_clocks else [own for own in columns[1:] if _differ(sheet, columns[0], own)]


def _dated_by(sheet: TimedSheet, column: int, skipped: set[int], doubt: str = "") -> TimedSheet:
    """A series may be shorter than the one beside it."""
    rows = [row for row in sheet.rows if cell(row[1], column)] if skipped - {column} else sheet.rows
    return replace(sheet, time_column=column, rows=rows, skipped=frozenset(skipped - {column}), doubt=doubt)


def sections_of(sheet: TimedSheet, hints: Hints) -> list[TimedSheet]:
    """Each keeps the sheet's columns in their places, and skips those that are not its own."""
    first = sheet.rows[0][1]
    dated = set(date_columns(first)) - set(other_times(sheet))
    if hints.time_columns:
        column = stated_column(sheet, hints.time_columns[0])
        return [replace(_dated_by(sheet, column, dated), dated=is_date(first[column]))]
    sheet = at_valid_times(sheet)
    if not sheet.dated or not dated - {sheet.time_column}:
        return [sheet]
    columns, width = sorted(dated | {sheet.time_column}), max(len(cells) for _, cells in sheet.rows)
    starts = [0] + [
        column
        for before, column in zip(columns, columns[1:], strict=False)
        if _starts_a_section(sheet, before, column, width) and _has_numbers(sheet, range(columns[-1] + 1, width))
    ]
    found = []
    for start, end in zip(starts, [*starts[1:], width], strict=True):
        own = sorted((column for column in columns if start <= column < end), key=lambda i: i != sheet.time_column)
        column, rivals = _among_rivals(sheet, own, hints)
        if sheet.name(column) != sheet.name(columns[0]) and start and _differ(sheet, columns[0], column):
            rivals.append(columns[0])
        skipped = {*range(start), *range(end, width), *columns}
        found.append(_dated_by(sheet, column, skipped, _doubt(sheet, column, rivals) if rivals else ""))
    return found
