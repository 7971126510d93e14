"""Each realisation's breakpoints, from a survey of the problem, in the layout of `kernels/breakpoints.py`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

from kwcdf_cli.symbols.coefficients import Values, all_alike, some_rows
from kwcdf_cli.symbols.marks import NUDGE, Marks
from kwcdf_cli.symbols.survey import Survey

FEW_KNOTS = 64  # A longer table is taken for a field, all of whose cells are alike in size.
_FIRST_BATCH = 16  # Realisations that are surveyed before the size of a table is known.
_MOST_NUMBERS = 2**19  # In the tables of one batch.
_MOST_SURVEYED = 1024  # Realisations at once, since a survey holds far more cells than it leaves marks.
Found = dict[sp.Symbol, Marks]


@dataclass(frozen=True)
class Row:
    """The breakpoints along one axis: what these surveys find, and these fixed knots."""

    axis: sp.Symbol
    span: tuple[float, float]
    surveys: Sequence[Survey] = ()
    knots: Sequence[np.ndarray] = field(default_factory=list)
    divisions: int = 1
    """Each stretch between the marks of a moving feature is cut into so many."""

    def marks_in(self, found: dict[tuple, Found]) -> list[Marks]:
        """Returns the marks of those of its surveys whose keys are in `found`."""
        shares = np.arange(1, self.divisions) / self.divisions
        own = [(survey, found[survey.key][self.axis]) for survey in self.surveys if survey.key in found]
        return [marks.divided(shares) if survey.moving else marks for survey, marks in own]


class BreakpointTables:
    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        self._surveys = {survey.key: survey for row in rows for survey in row.surveys}
        self._names = sorted({name for survey in self._surveys.values() for name in survey.names})
        self._last: tuple[list[bytes], np.ndarray] | None = None
        self._batch = _FIRST_BATCH  # A survey costs much the same for one realisation as for hundreds.

    def batches(self, values: Values, count: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yields some realisations at a time, with their tables; or all, with one table, if that is not random."""
        if all_alike(values, self._names):
            key, last = [values[name][0].tobytes() for name in self._names], self._last
            if last is None or last[0] != key:
                self._last = last = key, self._tables(some_rows(values, slice(1)), 1)
            yield slice(count), last[1]
            return
        start = 0
        while start < count:
            rows = slice(start, min(start + self._batch, count))
            tables = self._tables(some_rows(values, rows), rows.stop - start)
            yield rows, tables
            start, self._batch = rows.stop, int(np.clip(_MOST_NUMBERS // tables[0].size, 1, _MOST_SURVEYED))

    @cached_property
    def _certain_marks(self) -> dict[tuple, Found]:
        """Finds the marks of the surveys that no parameter enters, for one realisation."""
        return {key: survey.marks({}, 1) for key, survey in self._surveys.items() if not survey.names}

    @cached_property
    def _certain_lines(self) -> list[Marks]:
        """The breakpoints that all realisations share, for each row."""
        ends_and_knots = [
            Marks.shared(np.clip(np.concatenate([row.span, *row.knots]), *row.span), 1) for row in self._rows
        ]
        return [
            own.joined(*row.marks_in(self._certain_marks)) for row, own in zip(self._rows, ends_and_knots, strict=True)
        ]

    def _tables(self, values: Values, count: int) -> np.ndarray:
        found, lines = {key: survey.marks(values, count) for key, survey in self._surveys.items() if survey.names}, []
        for row, certain in zip(self._rows, self._certain_lines, strict=True):
            random = [marks for marks in row.marks_in(found) if len(marks.at)]
            apart = NUDGE / 8 * (abs(row.span[0]) + row.span[1] - row.span[0])
            lines.append(Marks.shared(certain.at, count if random else 1).joined(*random, apart=apart).padded())
        tables = np.zeros((count, len(lines), 1 + max(line.shape[1] for line, _ in lines)))
        for index, (line, counts) in enumerate(lines):
            tables[:, index, 0], tables[:, index, 1 : 1 + line.shape[1]] = counts, line
        return tables
