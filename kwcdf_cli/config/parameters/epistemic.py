"""Which random parameters stand for what is not known, and not for what varies from year to year."""

from collections.abc import Collection

import numpy as np

from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.inputs.distributions import Conditional, Dependent, Distribution
from kwcdf_cli.inputs.empirical import Column
from kwcdf_cli.inputs.parameters import Parameter, Random, marginal_of


def _with_their_rows(names: Collection[str], parameters: dict[str, Parameter]) -> set[str]:
    """Adds to some parameters the other columns of their tables."""
    tables = {name: p.table for name, p in parameters.items() if isinstance(p, Column)}
    return {*names, *(name for name, table in tables.items() if table in map(tables.get, names))}


def read_epistemic(given: dict[str, Entry], parameters: dict[str, Parameter], fitted: Collection[str]) -> set[str]:
    marked = set(fitted)
    for name, entry in given.items():
        if isinstance(entry.value, dict) and "epistemic" in entry.value and name in parameters:
            if not isinstance(parameters[name], Random):
                entry.value["epistemic"].refuse("this parameter is not random", "Remove it.")
            marked |= {name} if entry.value["epistemic"].truth() else set()
    return _with_their_rows(marked, parameters)


def check_correlations(entry: Entry, epistemic: Collection[str]) -> None:
    for pair in entry.listed():
        if len({partner.value in epistemic for partner in pair.listed()[:2]}) > 1:
            pair.refuse("only one of these two is epistemic", "Mark both or neither, or let one's keys name the other.")


def _needs(p: Parameter) -> tuple[str, ...]:
    return own.needs if isinstance(own := marginal_of(p), Dependent) else ()


def private_keys(
    parameters: dict[str, Parameter], epistemic: set[str], correlation: np.ndarray | None, used: Collection[str]
) -> dict[str, list[str]]:
    """Lists, for each input, the epistemic scalars on which nothing but its law rests.

    Those in `used` serve something else.
    """
    scalars, found = [name for name, p in parameters.items() if isinstance(p, Distribution)], {}
    for name in (name for name in scalars if isinstance(parameters[name], Conditional) and name not in epistemic):
        keys: set[str] = set()
        while (
            more := _with_their_rows({own for key in (name, *keys) for own in _needs(parameters[key])}, parameters)
        ) - keys:
            keys |= more
        others = {own for other, p in parameters.items() if other not in (name, *keys) for own in _needs(p)}
        inside, is_own = np.isin(scalars, list(keys)), np.array(scalars) == name
        is_tied = correlation is not None and (
            correlation[inside][:, ~inside].any() or correlation[is_own, ~is_own].any()
        )
        if keys <= epistemic and not keys & {*others, *used} and not is_tied:
            found[name] = [own for own in scalars if own in keys]
    return found
