"""Refusing a reach whose sizes or flows make no sense, at the median or with a probability worth noticing."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.special import ndtri

from kwcdf_cli.config.elements.reach import SOURCES, Stated
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.errors import InputError
from kwcdf_cli.inputs.parameters import Members, Parameter, Random, at_normal
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.backwater.rules import Rule
from kwcdf_cli.rivers.backwater.structure_data import weir_sampler
from kwcdf_cli.rivers.diagnostics.recovery import second_storm
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import Element, sampled
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.symbols.coefficients import T, Values, X

NOTICEABLE = 1e-5  # A senseless value that is likelier than this is refused at once, not left to fail in a solve.
_FLOWS = (*SOURCES, "release", "evaporation")
_EVEN_SAMPLES = 257
_SAMPLES_AT_ONCE = 2_000_000
_ROUNDING = 1e-12  # Of the largest value: a negative one this small is rounding, as in sin(pi).


class StatedTerms(NamedTuple):
    """Some values of an element, and the places where they were written, both by key."""

    terms: dict[str, sp.Expr]
    entries: dict[str, Entry]


def trials(parameters: dict[str, Parameter], chance: float = NOTICEABLE) -> Iterator[tuple[str, Values]]:
    """The parameter values at which a config is checked, each with the name of the parameter that was moved.

    First every input is at its median. Then each random one in turn is far out on either side.
    """
    medians = {name: at_normal(p, 0.0) for name, p in parameters.items()}
    yield "", medians
    for name, p in parameters.items():
        if isinstance(p, Members):
            yield from (("", medians | {name: member[None]}) for member in p.values)
        elif isinstance(p, Random):
            yield from ((name, medians | {name: at_normal(p, side * ndtri(chance))}) for side in (1, -1))


def _is_senseless(channel: Element, name: str, found: np.ndarray) -> np.ndarray:
    if name == "lateral":
        return ~np.isfinite(found)
    rounding = _ROUNDING * np.abs(found[np.isfinite(found)]).max(initial=0)
    low = found < -rounding
    if name not in _FLOWS and isinstance(channel, Channel):
        low = ~channel.allows(name, found + rounding * channel.allows(name, np.zeros(1)))
    return ~np.isfinite(found) | low | ((name == "deficit") & (found > 1))


def _places(channel: Element, term: sp.Expr, along: sp.Symbol, end: float) -> np.ndarray:
    even = np.linspace(0, end, _EVEN_SAMPLES if term.has(along) else 2)
    return np.clip(np.concatenate([even, *channel.coefficients.knots_in([term], along)]), 0, end)


def _remedy(channel: Element, name: str) -> str:
    if name in _FLOWS:
        return "Use max(..., 0), or correct the series."
    if name == "slope" and isinstance(channel, Channel) and channel.diffusive:
        return "Its water drains freely at its end, so the bed must fall there. Give it a fall, or an 'outlet'."
    if name == "slope":
        return "Give a value above zero. With 'wave: diffusive', a bed may be level above a lake or another reach."
    return "Give a share from 0 to 1." if name == "deficit" else "Give a value above zero."


def _check_weir(network: Network, reach: int, entry: Entry, parameters: dict[str, Parameter], whose: str) -> None:
    sampler = weir_sampler(network, reach, GRID_TOLERANCE)
    for moved, values in trials({name: p for name, p in parameters.items() if entry.mentions(name)}):
        (depths,), (flows,) = sampler.sample(values, 1)
        why = f"{whose}, by the distribution of '{moved}'" if moved else whose
        for depth in depths[~(flows >= 0) & (depths > 0)][:1]:
            entry.refuse(
                f"this is negative or undefined at a depth of {depth:.3g} m{why}",
                "Write a head as max(depth - crest, 0).",
            )
        for depth in depths[:-1][np.diff(flows) < -_ROUNDING * flows[1:]][:1]:
            entry.refuse(f"the flow falls as the depth passes {depth:.3g} m{why}", "Give a rating that rises.")
        if not flows[-1] > np.interp(depths[-1] / 2, depths, flows):
            entry.refuse(f"the flow stops rising with the depth{why}", "Add the flow over the top of the structure.")


def check_joins(network: Network, places: Sequence[str]) -> None:
    """Refuses a diversion that the one system of its backwater cannot hold. `places` says where each reach stands."""
    for reach in (reach for reach in network.branches if network.is_joined[reach]):
        diversion, where = network.kind_of(reach, Element).diversion, f"{places[reach]}: in '{network.names[reach]}'"
        assert diversion
        try:
            Rule.of(diversion)
        except InputError as error:
            raise InputError(f"{where}, {error}. Combine them by arithmetic, min, max and where.") from None
        on_loop = network.loop == network.loop[reach]
        for own in np.flatnonzero(
            on_loop & (network.is_joined & network.beside | (network.system != network.system[reach]))
        )[:1]:
            raise InputError(
                f"{where}, water is diverted that comes back within the river's backwater, by way of "
                f"'{network.names[own]}'. Make every link on that way a 'to', or state 'wave: kinematic'."
            )


def check_soils(network: Network, section: Entry, horizon: float, parameters: dict[str, Parameter]) -> None:
    """Refuses a second storm on a soil that cannot dry, at the medians or in any member of a forecast."""
    for values in (values for moved, values in trials(parameters) if not moved):
        if found := second_storm(network, values, horizon):
            section.refuse(
                f"water comes again on day {found[0]:.0f}, after {found[1]:.0f} dry days, but a soil with no "
                "'evaporation' stays as wet as the last storm left it, so later floods would be too large",
                "Add 'evaporation: 3 mm/day', or a series, beside 'infiltration'; or 0 if it never dries.",
            )


def check_sense(
    network: Network,
    kind: int,
    stated: Stated,
    horizon: float,
    parameters: dict[str, Parameter],
    whose: Callable[[int], str],
) -> None:
    """`whose` names a reach, and its line in any table."""
    reaches = network.members[kind]
    check_terms(network, reaches, StatedTerms(stated.terms, stated.entries), horizon, parameters, whose)
    for reach in reaches[network.has_weir[reaches]]:
        _check_weir(network, reach, stated.entries["weir"], parameters, whose(reach))


def check_terms(
    network: Network,
    reaches: np.ndarray,
    stated: StatedTerms,
    horizon: float,
    parameters: dict[str, Parameter],
    whose: Callable[[int], str],
) -> None:
    """Refuses a term of some reaches of one kind that is negative or undefined in any of the `trials`."""
    channel = network.kind_of(reaches[0], Element)
    for name, term in stated.terms.items():
        axis, along, end = ("t", T, horizon) if name in _FLOWS else ("x", X[0], channel.length)
        at, used = _places(channel, term, along, end), channel.coefficients.names_in([term])
        # A large network is sampled a few reaches at a time, to keep memory small.
        is_by_reach = any(key in network.columns or key in network.offsets for key in used)
        batches = np.array_split(
            reaches, min(is_by_reach * len(reaches) * len(at) // _SAMPLES_AT_ONCE + 1, len(reaches))
        )
        tried = trials({key: p for key, p in parameters.items() if key in used})
        for (moved, values), some in ((trial, batch) for trial in tried for batch in batches):
            rows = network.rows(some, [term], values, 1)
            point = {X[0]: np.array([[channel.length / 2]]), along: at[None]}
            found = sampled(channel, term, rows.values, rows.count, point)
            senseless = _is_senseless(channel, name, found)
            if name == "slope":
                # A diffusive wave may run on the level, but not where it drains freely.
                senseless = senseless | (found <= 0) & (at == end) & network.drains_freely[some, None]
            for row, i in np.argwhere(senseless)[:1]:
                value, entry, reach = (
                    found[row % len(found), i % found.shape[1]],
                    stated.entries[name],
                    whose(some[row]),
                )
                state = {-1: "negative", 0: "zero", 1: "above 1"}[np.sign(value)] if np.isfinite(value) else "undefined"
                if moved:
                    entry.refuse(
                        f"the distribution of '{moved}' makes this {state}{reach} with probability over {NOTICEABLE:g}",
                        "Use a lognormal distribution, or bound it with 'low'"
                        + (" and 'high'." if name == "deficit" else "."),
                    )
                place = f" at {axis} = {at[i]:g}" if channel.coefficients.varies(term, along) else ""
                entry.refuse(f"this is {state}{reach}{place}", _remedy(channel, name))
