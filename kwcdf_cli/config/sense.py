"""Refusing a reach whose sizes or flows make no sense, at the median or with a probability worth noticing."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp
from scipy.special import ndtri

from kwcdf_cli.config.reach_reader import SOURCES, Stated
from kwcdf_cli.inputs.parameters import Members, Parameter, Random, at_normal
from kwcdf_cli.rivers.channel import Channel
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.reaches import sampled
from kwcdf_cli.symbols.coefficients import T, Values, X

NOTICEABLE = 1e-5  # A senseless value that is likelier than this is refused at once, not left to fail in a solve.
_EVEN_SAMPLES = 257
_ROUNDING = 1e-12  # Of the largest value: a negative one this small is rounding, as in sin(pi).


def _trials(parameters: dict[str, Parameter]) -> Iterator[tuple[str, Values]]:
    """Every input at its median; then each random one in turn far out on either side, which is named."""
    medians = {name: at_normal(p, 0.0) for name, p in parameters.items()}
    yield "", medians
    for name, p in parameters.items():
        if isinstance(p, Members):
            yield from (("", medians | {name: member[None]}) for member in p.values)
        elif isinstance(p, Random):
            yield from ((name, medians | {name: at_normal(p, side * ndtri(NOTICEABLE))}) for side in (1, -1))


def _is_senseless(channel: Channel, name: str, found: np.ndarray) -> np.ndarray:
    if name == "lateral":
        return ~np.isfinite(found)
    rounding = _ROUNDING * np.abs(found[np.isfinite(found)]).max(initial=0)
    low = ~channel.allows(name, found + rounding * channel.allows(name, np.zeros(1)))
    if name in SOURCES:
        low = found < -rounding
    return ~np.isfinite(found) | low | ((name == "deficit") & (found > 1))


def _places(channel: Channel, term: sp.Expr, along: sp.Symbol, end: float) -> np.ndarray:
    even = np.linspace(0, end, _EVEN_SAMPLES if term.has(along) else 2)
    return np.clip(np.concatenate([even, *channel.coefficients.knots_in([term], along)]), 0, end)


def _remedy(channel: Channel, name: str) -> str:
    if name in SOURCES:
        return "Use max(..., 0), or correct the series."
    if name == "slope" and channel.diffusive:
        return "Its water drains freely at its end, so the bed must fall there. Give it a fall, or an 'outlet'."
    if name == "slope":
        return "Give a value above zero. With 'wave: diffusive', a bed may be level above a lake or another reach."
    return "Give a share from 0 to 1." if name == "deficit" else "Give a value above zero."


def check_sense(
    network: Network,
    kind: int,
    stated: Stated,
    horizon: float,
    parameters: dict[str, Parameter],
    whose: Callable[[int], str],
) -> None:
    """`whose` names a reach, and its line in any table."""
    channel, reaches = stated.channel, network.members[kind]
    for name, term in stated.terms.items():
        axis, along, end = ("t", T, horizon) if name in SOURCES else ("x", X[0], channel.length)
        at, used = _places(channel, term, along, end), channel.coefficients.names_in([term])
        for moved, values in _trials({key: p for key, p in parameters.items() if key in used}):
            rows = network.rows(reaches, [term], values, 1)
            point = {X[0]: np.array([[channel.length / 2]]), along: at[None]}
            found = sampled(channel, term, rows.values, rows.count, point)
            senseless = _is_senseless(channel, name, found)
            if name == "slope":
                # A diffusive wave may run on the level, but not where it drains freely.
                senseless = senseless | (found <= 0) & (at == end) & network.drains_freely[reaches, None]
            for row, i in np.argwhere(senseless)[:1]:
                value, entry, reach = (
                    found[row % len(found), i % found.shape[1]],
                    stated.entries[name],
                    whose(reaches[row]),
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
