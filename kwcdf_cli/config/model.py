"""The `model` section."""

from collections.abc import Callable
from typing import TypeVar

import sympy as sp

from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.expressions import FUNCTIONS, expression
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.parameters import Spans
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Parameter, Table
from kwcdf_cli.model.problem import Coefficients, Datum, K, Problem, Series, System, T, X

Side = TypeVar("Side")
Names = dict[str, sp.Expr]


def state_names(model: Entry) -> list[str]:
    keys = model.mapping(keys_of("model"), required=["flux", "initial", "boundary"])
    return list(keys["flux"].value) if isinstance(keys["flux"].value, dict) else ["k", "q"]


def check_name(name: str, entry: Entry, taken: list[str]) -> None:
    if not name.isidentifier() or name in [*taken, *FUNCTIONS, "pi", "and", "or"]:
        entry.refuse(f"'{name}' is reserved or is not a name", "Choose another, of letters, digits and underscores.")


def symbolise(spans: Spans, parameters: dict[str, Parameter]) -> tuple[Coefficients, Names]:
    """Symbols for the parameters, and for every name that an expression may use."""
    coordinates = {**dict(zip((axis for axis in spans if axis != "t"), X, strict=False)), "t": T}
    symbols = {name: sp.Symbol(f"p{i}", real=True) for i, name in enumerate(parameters)}
    series = {symbols[name]: Series(coordinates[p.along], p.knots, isinstance(p, Field) or p.step)
              for name, p in parameters.items() if isinstance(p, Table | Field)}
    return Coefficients(symbols, series), coordinates | symbols


def read_model(model: Entry, spans: Spans, parameters: dict[str, Parameter]) -> tuple[Problem | System, Names]:
    """The problem, and its closed-form solutions by quantity."""
    (coefficients, names), keys = symbolise(spans, parameters), model.mapping()
    build = _system if isinstance(keys["flux"].value, dict) else _scalar
    problem = build(keys, tuple(span for axis, span in spans.items() if axis != "t"), coefficients, names)
    exact = keys["exact"].mapping(state_names(model)) if "exact" in keys else {}
    return problem, {name: expression(entry, names) for name, entry in exact.items()}


def _sides(entry: Entry, read: Callable[[Entry], Side]) -> tuple[Side | None, Side | None, bool]:
    if not isinstance(entry.value, dict):
        if entry.value != "periodic":
            entry.refuse(f"unknown boundary {entry.plain()!r}", "Use periodic, {k: ...} or {left: ..., right: ...}.")
        return None, None, True
    if not any(isinstance(item.value, dict) for item in entry.value.values()):
        return read(entry), read(entry), False
    sides = entry.mapping(["left", "right"])
    left, right = (read(sides[side]) if side in sides else None for side in ("left", "right"))
    return left, right, False


def _scalar(keys: dict[str, Entry], bounds: tuple, coefficients: Coefficients, names: Names) -> Problem:
    def datum(entry: Entry) -> Datum:
        given = entry.mapping(["k", "q"] if len(bounds) == 1 else ["k"])
        if len(given) != 1:
            entry.refuse("expected exactly one of k and q", "Write it as {k: ...} or {q: ...}.")
        return Datum(expression(next(iter(given.values())), names), "q" in given)

    flux = tuple(expression(entry, names | {"k": K}) for entry in keys["flux"].listed())
    if len(flux) != len(bounds):
        keys["flux"].refuse(f"{len(flux)} fluxes for {len(bounds)} axes", "Give a list with one flux per axis.")
    states = {"k": K, "q": flux[0]} if len(flux) == 1 else {"k": K}
    source = expression(keys["source"], names | states) if "source" in keys else sp.S.Zero
    return Problem(bounds, coefficients, flux, source, datum(keys["initial"]), *_sides(keys["boundary"], datum))


def _system(keys: dict[str, Entry], bounds: tuple, coefficients: Coefficients, names: Names) -> System:
    def vector(entry: Entry, required: bool = True) -> tuple[sp.Expr, ...]:
        given = entry.mapping(states, required=states if required else ())
        values = tuple(expression(given[name], names | states) if name in given else sp.S.Zero for name in states)
        if sp.Tuple(*values).has(*states.values()):
            entry.refuse("in a system this cannot depend on the states", "Use only coordinates and parameters.")
        return values

    fluxes = keys["flux"].mapping()
    if len(bounds) > 1 or not fluxes:
        keys["flux"].refuse("a system needs one axis and at least one state", "Use 'domain: {x: [a, b]}'.")
    for name, entry in fluxes.items():
        check_name(name, entry, [*names, "inputs", "characteristics"])
    states = {name: sp.Symbol(f"u{i}", real=True) for i, name in enumerate(fluxes)}
    flux = sp.Matrix([expression(entry, names | states) for entry in fluxes.values()])
    matrix = flux.jacobian(list(states.values()))
    if matrix.has(*states.values()) or flux.has(T, *X, *coefficients.series):
        keys["flux"].refuse("a system's flux must be linear in the states, and the same at every x and t",
                            "Use sums of states times numbers or scalar parameters.")
    source = vector(keys.get("source", Entry(None, "")), required=False)
    return System(bounds, coefficients, tuple(states), matrix, source, vector(keys["initial"]),
                  *_sides(keys["boundary"], vector))
