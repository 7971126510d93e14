"""Finding the rows of a table by its numbers, for a file that has no times or whose times the config describes."""

import re
from collections import Counter

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.headings import are_units, filled, find_header, is_rdb_format
from kwcdf_cli.files.formats.lines import Line, Lines
from kwcdf_cli.files.formats.numbers import NUMERIC
from kwcdf_cli.files.formats.sheet import AGREEMENT, NO_SEPARATOR, SEPARATORS, Row, Sheet, cell, sampled, split_cells
from kwcdf_cli.files.formats.stated_units import header_unit, move_units_to_header

NAME_THE_HEADER = "Give the line of its names, as in 'header: 3'; or write 'header: none', and give columns by number."
_FIGURE = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/' TZeE+-]*")  # A number or a date.
_NAME_WITH_A_HASH = re.compile(r"# ?\d+\w*")
_LABELS = 4  # A row's label is looked for in so many columns.
_LONGEST_TITLE = 1000  # Lines.


def _separator(lines: Lines) -> str:
    """Picks the most trusted separator that cuts most lines alike, and cuts a line of names in the same way."""
    texts = sampled([line for _, line in lines.plain])
    texts = [line for line in texts if not re.match(r"[^\d]*$", line)] or texts
    widths = {}
    for mark in SEPARATORS:
        counts = Counter(width for line in texts if (width := len(split_cells(line, mark))) > 1)
        # A row may leave out the blank cells at its end.
        if counts and counts.total() >= AGREEMENT * sum(bool(NUMERIC.fullmatch(line.strip())) for line in texts):
            widths[mark] = counts.total(), counts.most_common(1)[0][0]
    most = max((count for count, _ in widths.values()), default=0)
    marks = [mark for mark, (count, _) in widths.items() if count >= AGREEMENT * most]
    top = [line for _, line in [*lines.comments, *lines.plain[:_LONGEST_TITLE]] if re.search(r"[^\W\d]", line)]
    top = [lines.stated_names] if lines.header else [] if lines.header == 0 else top
    named = [mark for mark in marks if any(len(split_cells(line, mark)) >= widths[mark][1] for line in top)]
    if top and not named and all(NUMERIC.fullmatch(line.strip()) for line in texts[len(texts) // 2 :][:1]):
        return NO_SEPARATOR  # One name stands above numbers with decimal commas.
    return next(iter(named or marks), NO_SEPARATOR)


def _figure_columns(rows: list[Row]) -> list[int]:
    """Lists the columns that hold a number or a date in most rows."""
    sample = sampled([cells for _, cells in rows])
    found = [[i for i, text in enumerate(cells) if _FIGURE.fullmatch(text)] for cells in sample]
    counts, with_any = Counter(i for own in found for i in own), sum(map(bool, found))
    return sorted(column for column, count in counts.items() if 2 * count > with_any)


def _first_row(rows: list[Row], figures: list[int], lines: Lines, separator: str) -> int:
    """Finds where the data start.

    A row of data may hold no number, so the header is the fullest line above the first that does.
    """

    def is_plainly_data(cells: list[str]) -> bool:
        texts = filled([cell(cells, column) for column in figures])
        return 2 * len(texts) > len(figures) and all(map(_FIGURE.fullmatch, texts))

    def goes_with(names: list[str], index: int) -> bool:
        below = rows[min(max(sure, index + 1), len(rows) - 1)][1]
        return is_rdb_format(rows[index][1]) or (index < sure and are_units(rows[index][1], names, below))

    def merit(index: int) -> tuple:
        texts = filled(rows[index][1])
        is_wordy = not any(map(_FIGURE.fullmatch, texts))
        could_be_names = not rows[index][1][0].endswith(":") and not (index and goes_with(rows[index - 1][1], index))
        return could_be_names, min(len(texts), width), is_wordy, index if figures else -index

    top = rows[:_LONGEST_TITLE]
    sure = next((i for i, (_, cells) in enumerate(top) if is_plainly_data(cells)), len(top))
    if lines.header == 0:
        return sure if figures else 0
    if lines.header:
        names, first = split_cells(lines.stated_names, separator), 0
    elif sure:
        width = max(len(cells) for _, cells in rows[min(sure, len(rows) - 1) :][:_LONGEST_TITLE])
        best = max(range(sure), key=merit)
        if width == 1:  # Here a title or a spoiled number looks like a name, but for a unit or a word of the trade.
            texts = [(i, rows[i][1][0]) for i in range(best, -1, -1)]
            best = next((i for i, text in texts if conventions.QUANTITY.search(text) or header_unit(text)), best)
        names, first = rows[best][1], best + 1
    else:
        return 0
    while first < len(rows) and goes_with(names, first):
        first += 1
    return first


def _named_with_a_hash(comments: list[Line], sheet: Sheet) -> list[Row]:
    """Finds the lines below the header that start like a comment but are rows: they fit its columns, and either have a
    name such as #1, or one that another row refers to.

    A row that was put aside with a # stays a comment.
    """
    split = [(number, split_cells(line, sheet.separator)) for number, line in comments]
    fitting = [row for row in split if len(row[1]) == len(sheet.header)]
    mentions = Counter(text for _, cells in [*sheet.rows, *fitting] if fitting for text in cells if text[:1] == "#")
    return [row for row in fitting if mentions[row[1][0]] > 1 or _NAME_WITH_A_HASH.fullmatch(row[1][0])]


def _without_footer(sheet: Sheet, figures: list[int], has_names: bool) -> list[Row]:
    """Notes below the table, and rows of statistics, are no data. A row that could be either is refused."""
    rows = list(sheet.rows)

    def is_note(cells: list[str]) -> bool:
        texts = filled(cells)
        if len(texts) == 1 and len(figures) > 1 and not has_names and re.search(" [a-z]{3}", texts[0]):
            return True  # Words alone in a row are a note, even if they start with a number.
        if not texts or not figures or any(text[0].isdigit() or _FIGURE.fullmatch(text) for text in texts):
            return False
        is_prose = len(texts) == 1 and bool(re.search("[ :`]", texts[0]))
        if has_names:
            return is_prose and sum(texts[0] in other for _, other in sheet.rows) == 1
        return is_prose or len(sheet.header) > 1

    def is_summary(cells: list[str]) -> bool:
        """A word of statistics stands where the other rows have their year or their level."""
        return any(conventions.STATISTIC_ROW.match(cell(cells, column)) for column in figures[:_LABELS])

    if not has_names and len(figures) > 1:
        rows = [row for row in rows if not is_summary(row[1])] or rows
    while len(rows) > 1 and is_note(rows[-1][1]):
        rows.pop()
    labels = [cells[0] for _, cells in rows]
    is_statistic = conventions.TOTAL_ROW.fullmatch if has_names else conventions.STATISTIC_ROW.match
    is_named_so = is_statistic(labels[-1]) and sum(map(bool, map(is_statistic, labels))) <= len(rows) / 2
    is_odd = 0 in figures and not has_names and not _FIGURE.fullmatch(labels[-1]) and len(rows[-1][1]) > 1
    if (is_named_so or (is_odd and all(labels[:-1]))) and len(rows) > 1:
        sheet.refuse(
            rows[-1][0], "this looks like a row of totals or statistics", "Remove it, or label it like the rest."
        )
    return rows


def notes_below(lines: Lines, last: int) -> list[str]:
    """Lists the lines after that of the `last` row, but for statistics. They may state what a title does."""
    return [line for number, line in lines.plain if number > last and not conventions.STATISTIC_ROW.match(line)]


def find_table(lines: Lines, has_names: bool = False) -> Sheet:
    """`has_names` says that its rows have names, which may start with the # that otherwise marks a comment."""
    separator = _separator(lines)
    rows = [(number, split_cells(line, separator)) for number, line in lines.plain]
    figures = _figure_columns(rows)
    first = _first_row(rows, figures, lines, separator)
    end = rows[first - 1][0] if first else lines.header or 0
    hashed = [own for own in lines.comments if own[0] > end]
    if first == len(rows) and not (has_names and rows and hashed):
        refuse(lines.path, None, "no table was found", "Give a line of column names, and then a line for each row.")
    title, names, units = find_header(lines, separator, rows[:first], rows[min(first, len(rows) - 1)], None)
    if not names and lines.header is None:
        refuse(lines.path, None, "the table has no header", NAME_THE_HEADER)
    # Files that were joined end to end repeat their header.
    heads = [cells for _, cells in rows[max(first - 2, 0) : first]]
    sheet = Sheet(
        lines.path, separator, title, names, [row for row in rows[first:] if row[1] not in heads], units=units
    )
    if has_names:
        sheet.rows[:] = sorted(sheet.rows + _named_with_a_hash(hashed, sheet))
    if not sheet.rows:
        refuse(lines.path, None, "no table was found", "Give a line of column names, and then a line for each row.")
    sheet.rows[:] = _without_footer(sheet, figures, has_names)
    sheet.title.extend(notes_below(lines, sheet.rows[-1][0]))
    if not has_names:
        move_units_to_header(sheet)
    for number, cells in sheet.rows if names else []:
        if any(cells[len(names) :]):
            fix = f"Put a cell that holds the separator in quotes. If the header is another line: {NAME_THE_HEADER}"
            sheet.refuse(number, "more cells than the header has", fix)
    return sheet
