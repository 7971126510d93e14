"""The `parameters` section."""

from dataclasses import replace

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount, read_unit, unit_of
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import Dimension, of_measure
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import expression, typed_expression
from kwcdf_cli.config.parameters.series_keys import value_unit
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.empirical import Column
from kwcdf_cli.inputs.fields import CELLS_PER_LENGTH, MAX_FIELD_CELLS, MIN_CELLS_PER_LENGTH, Field
from kwcdf_cli.inputs.parameters import Copies, Parameter, Table
from kwcdf_cli.support.units import Unit

MAX_DRAWN = 100_000
Spans = dict[str, tuple[float, float]]


def read_parameter(entry: Entry, spans: Spans, clock: Clock, distribution: Distribution | None) -> Parameter:
    """`distribution` is its own, if it has one."""
    if not isinstance(entry.value, dict):
        return float(expression(entry, {}))
    if distribution:
        return _field(entry.value["correlation"], distribution, spans) if "correlation" in entry.value else distribution
    if "table" not in entry.value:
        entry.mapping([key for kind in ("distribution", "table", "series") for key in keys_of(kind)])
        entry.refuse("neither a distribution, a table nor a file", "Give a number, or one of those three keys.")
    return _table(entry, spans, clock)


def copied(entry: Entry, like: Distribution | Field, users: list[int], lengths: list[float]) -> Copies:
    """Gives each reach of a network that uses a parameter a draw of its own."""
    parts = dict.fromkeys(users, like)
    if isinstance(like, Field) and like.along == "x":
        parts = {reach: replace(like, span=(0.0, lengths[reach])) for reach in users}
    copies = Copies(like=like, parts=parts, owners=len(lengths))
    if copies.size > MAX_DRAWN:
        entry.refuse(
            f"its {len(users):,} reaches would take {copies.size:,} random values, and the limit is {MAX_DRAWN:,}",
            "Use it on fewer reaches, or use a scalar with 'per: reach' in place of a field.",
        )
    return copies


def _along(keys: dict[str, Entry], spans: Spans, default: str) -> str:
    return keys["along"].choice(spans) if "along" in keys else default


def _field(entry: Entry, distribution: Distribution, spans: Spans) -> Field:
    keys = entry.mapping(keys_of("correlation"), required=["model", "length"])
    along = _along(keys, spans, next(iter(spans)))
    length = amount(keys["length"], "time" if along == "t" else "length", positive=True)
    shortest = (spans[along][1] - spans[along][0]) * MIN_CELLS_PER_LENGTH / MAX_FIELD_CELLS
    if length < shortest:
        keys["length"].refuse("too short to resolve", f"Give at least {shortest:g}, or shorten the range of {along}.")
    return Field(
        distribution=distribution,
        model=keys["model"].choice(CELLS_PER_LENGTH),
        length=length,
        along=along,
        span=spans[along],
    )


def is_stepped(keys: dict[str, Entry]) -> bool:
    return "interpolation" in keys and keys["interpolation"].choice(["linear", "step"]) == "step"


def stated_units(entry: Entry) -> list[Unit]:
    """Lists a parameter's `unit`, and then those of its values."""
    keys = entry.value if isinstance(entry.value, dict) else {"": entry}
    items = [row.listed()[-1] for row in keys["table"].listed()] if "table" in keys else [*keys.values()]
    items = [item for item in items if item is not keys.get("stretch")]
    items += keys["values"].listed() if "values" in keys else []
    return [
        *([value_unit(keys["unit"], may_shift=False)] if "unit" in keys else []),
        *filter(None, map(unit_of, items)),
    ]


def stated_measure(entry: Entry) -> str | None:
    """Returns what a parameter measures, if any of its values has a unit. They must all agree."""
    measures = {unit.measure for unit in stated_units(entry)}
    if len(measures) > 1:
        entry.refuse(f"its values mix {' and '.join(sorted(measures))}", "Give them all in units of one kind.")
    return next(iter(measures), None)


def dimension_of(entry: Entry) -> Dimension:
    """Finds the dimension of any parameter but a series from a file."""
    if isinstance(entry.value, dict):
        return of_measure(stated_measure(entry))
    return typed_expression(entry, {}).dimension


def _table(entry: Entry, spans: Spans, clock: Clock) -> Table:
    keys = entry.mapping(keys_of("table"))
    along, factor = _along(keys, spans, "t"), read_unit(keys["unit"]).factor if "unit" in keys else 1
    if "along_unit" in keys:
        keys["along_unit"].refuse("this is for a table along level, depth or q", "Write the unit in each row.")
    rows: list[list[float]] = []
    for row in keys["table"].listed() or [keys["table"]]:
        if len(row.listed()) != 2:
            row.refuse("expected a pair", "Write the table as [[0, 1.5], [10, 2.5]].")
        at, value = row.listed()
        rows.append(
            [
                clock.time(at) if along == "t" else amount(at, "length"),
                amount(value) * (1 if unit_of(value) else factor),
            ]
        )
        if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
            row.refuse("the first column does not increase", "Sort the rows; for a jump use 'interpolation: step'.")
    knots, values = np.array(rows).T
    return Table(along=along, knots=knots, values=values, step=is_stepped(keys))


def read_correlations(entry: Entry, parameters: dict[str, Parameter]) -> np.ndarray:
    """Reads the correlation matrix of the Gaussian copula, in the order of the random scalars."""
    names = [name for name, p in parameters.items() if isinstance(p, Distribution)]
    matrix, seen = np.eye(len(names)), set()
    for pair in entry.listed():
        if len(pair.listed()) != 3:
            pair.refuse("expected two names and a number", "Write it as correlations: [[a, b, 0.6]].")
        *partners, strength = pair.listed()
        for partner in partners:
            if not names or (isinstance(partner.value, str) and partner.value in parameters.keys() - set(names)):
                partner.refuse(f"'{partner.plain()}' is not a random scalar", "Only those can be correlated.")
        i, j = sorted(names.index(partner.choice(names)) for partner in partners)
        if i == j or (i, j) in seen:
            pair.refuse("a name or a pair is repeated", "Give each pair of different inputs once.")
        tables = [p.table for p in (parameters[names[i]], parameters[names[j]]) if isinstance(p, Column)]
        if len(tables) > len(set(tables)):
            pair.refuse("these two take the same row of one file", "Remove the pair: the file has their correlation.")
        if abs(strength.number()) > 1:
            strength.refuse(f"a correlation of {strength.value} is impossible", "Give a value from -1 to 1.")
        matrix[i, j] = matrix[j, i] = strength.number()
        seen.add((i, j))
    if seen and (least := np.linalg.eigvalsh(matrix)[0]) < -1e-12:
        entry.refuse(
            f"these correlations are impossible together: their matrix has the eigenvalue {least:.2g}",
            "Weaken them, or add the pairs that they imply; a pair that is left out counts as 0.",
        )
    return matrix
