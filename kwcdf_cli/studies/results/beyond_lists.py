"""Answers that go beyond what a forecast's members, or a record of values, can show.

The next value passes all of n earlier ones with a chance of 1 / (n + 1). So where such a list rules a tail, no smaller
chance is known. It does so if half of its entries all but never reach that tail.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.errors import InputError
from kwcdf_cli.estimators.interface import Estimate
from kwcdf_cli.estimators.solver_error.choosing import Candidates
from kwcdf_cli.inputs.distributions import EMPIRICAL
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.parameters import Members
from kwcdf_cli.store.result import DEFAULT_QUANTILES, Quantity
from kwcdf_cli.studies.results.marks import Point, points

_NEVER = 0.02  # Of a tail's probability.
_FIRST_UNSEEN = 0.1  # A tail is examined from this share of the smallest chance that the list shows.
_FEWEST = 12  # Effective realisations in a tail.
_MOST = 4096  # Realisations that are examined.


class _List(NamedTuple):
    name: str
    size: int
    is_upper: np.ndarray
    """By realisation: whether it took an entry from the upper half."""
    has_members: bool


def _lists(inputs: Inputs, normals: np.ndarray) -> Iterator[_List]:
    for name, p in inputs.parameters.items():
        if isinstance(p, Members) and not p.paired_with and p.weights is None:
            picked = p.picked(inputs.before_priors(normals)[:, inputs.columns[name]])
            yield _List(name, len(p.values), 2 * picked >= len(p.values), True)
        elif name in inputs.scalars and (own := inputs.scalars[name]).family == EMPIRICAL and own.law.is_record:
            values = inputs.realise_scalars(normals)[name]
            yield _List(name, len(own.law.values), values > own.factor * np.median(own.law.values), False)


def _rules(own: _List, weight: np.ndarray, order: np.ndarray, chances: list[float]) -> bool:
    """Whether it rules the tails of all those chances. `order` runs from the end of the tail inward."""
    mass, upper = np.cumsum(weight[order]), np.cumsum((weight * own.is_upper)[order])
    enough = np.argmax(mass**2 >= _FEWEST * np.cumsum(weight[order] ** 2))
    ends = np.maximum(np.searchsorted(mass[:-1], chances), enough)
    return bool(np.all(np.minimum(upper, mass - upper)[ends] < _NEVER * mass[ends]))


def _ruled_sides(own: _List, values: np.ndarray, weight: np.ndarray, row: dict[str, Any]) -> list[bool]:
    """Tests whether a list rules the lower tail and the upper one, both where it ends and as far out as was asked."""
    first, order = _FIRST_UNSEEN / (own.size + 1), np.argsort(values)
    below = np.array([first, *(q["p"] for q in row["quantiles"]), *(mark["cdf"] for mark in row["thresholds"])])
    above = np.array([first, *(1 - q["p"] for q in row["quantiles"]), *(t["exceedance"] for t in row["thresholds"])])
    return [
        _rules(own, weight, inward, [first, asked.min()]) for inward, asked in [(order, below), (order[::-1], above)]
    ]


def _mark(point: Point, own: _List, lower: bool, upper: bool) -> tuple[int, list[float]]:
    """Returns the count of thresholds that it bounds, and the probabilities of the quantiles that it doubts."""

    def is_beyond(cdf: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        return lower & (cdf * (own.size + 1) < 1 - 1e-9) | upper & (exceedance * (own.size + 1) < 1 - 1e-9)

    def limit(_: np.ndarray, cdf: np.ndarray, exceedance: np.ndarray) -> np.ndarray:
        """That of Clopper and Pearson (1934), for so many draws."""
        seen = np.where(is_beyond(cdf, exceedance), np.minimum(cdf, exceedance) * own.size, np.nan)
        return betaincinv(seen + 1, own.size - seen, 0.95)

    doubted = point.doubt_quantiles(own.name, lambda p, _: is_beyond(p, 1 - p) & (point.row["std"] > 0))
    return point.bound_levels(own.name, limit), doubted


def _said(own: _List, bounded: int, doubted: list[float]) -> list[str]:
    """A warning; or a refusal, where a record was asked for a quantile that it cannot give."""
    what = f"the {own.size:,} {'members' if own.has_members else 'values'} of '{own.name}'"
    shows = f"{what} decide the answer, and show no chance below 1 in {own.size + 1:,}"
    remedy = "Learn a law from them with 'fit'; or give 'weights', if no other value can occur."
    if not own.has_members and (asked := set(doubted) - set(DEFAULT_QUANTILES)):
        rarest = min(min(p, 1 - p) for p in asked)
        raise InputError(f"observe: {shows}, but 1 in {1 / rarest:,.0f} is asked for. {remedy}")
    return [
        f"{shows[0].upper()}{shows[1:]}. So {bounded:,} chance(s) are given as bounds, and {len(doubted):,} "
        f"quantile(s) are marked as not resolved. {'More members would show more.' if own.has_members else remedy}"
    ] * bool(bounded or doubted)


def mark_beyond_lists(
    g: Evaluator, found: Estimate, quantities: dict[str, Quantity], rows: list[dict[str, Any]]
) -> list[str]:
    """Returns warnings."""
    candidates, warnings = Candidates(g, found.weight), []
    some = np.arange(0, len(candidates.rows), len(candidates.rows) // _MOST | 1)
    weight = candidates.weight[some] / candidates.weight[some].sum()
    for own in _lists(g.response.inputs, candidates.normals(some)):
        bounded, doubted = 0, list[float]()
        for output, point in enumerate(points(quantities, rows)):
            # Where no member makes a difference, the next one may.
            is_ruled = g.dimension == 1 or (own.has_members and not point.row["std"])
            sides = [True] * 2 if is_ruled else _ruled_sides(own, candidates.column(output)[some], weight, point.row)
            count, probabilities = _mark(point, own, *sides) if any(sides) else (0, [])
            bounded, doubted = bounded + count, doubted + probabilities
        warnings += _said(own, bounded, doubted)
    return warnings
