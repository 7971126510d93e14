"""Expressions in the scalar parameters alone, as functions of their values."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.language.dimensions import Dimension
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import Typed, typed_expression
from kwcdf_cli.config.language.names import symbolise
from kwcdf_cli.inputs.distributions import Distribution, Scalars
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.support.units import MEASURE_OF
from kwcdf_cli.symbols.evaluate import evaluate


class Formula(NamedTuple):
    values: Callable[[Scalars], np.ndarray]
    measure: str | None
    """If it has a unit."""


def measure_of(dimension: Dimension) -> str | None:
    powers = {term.powers for term in dimension if term.stated} - {(0, 0)}
    return MEASURE_OF.get(powers.pop()) if len(powers) == 1 else None  # type: ignore[arg-type]


def formula(entry: Entry, parameters: dict[str, Parameter], dimension: Callable[[str], Dimension]) -> Formula:
    """`dimension` gives that of a parameter."""
    named = {name: p for name, p in parameters.items() if name in entry.words}
    for name in (name for name, p in named.items() if not isinstance(p, Distribution | float)):
        entry.refuse(f"'{name}' has more than one value", "Only constants and random scalars can be used here.")
    known, _ = symbolise([], named)
    term, found = typed_expression(entry, {name: Typed(known.symbols[name], dimension(name)) for name in named})
    return Formula(partial(evaluate, term, known, point={}), measure_of(found))
