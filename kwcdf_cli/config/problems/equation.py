"""The `domain` and `model` sections: an equation that the user writes."""

from collections.abc import Callable
from typing import TypeVar

import sympy as sp

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.dimensions import Dimension
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import expression
from kwcdf_cli.config.language.names import Names, check_name, symbolise
from kwcdf_cli.config.parameters.stated import Spans
from kwcdf_cli.config.problems.interface import Reading
from kwcdf_cli.equations.problem import Datum, Problem, System
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.symbols.coefficients import Coefficients, K, T, X

Side = TypeVar("Side")


class EquationReader:
    over_span: tuple[str, ...] = ()
    in_si = False

    def __init__(self, root: Entry) -> None:
        keys = root.mapping(required=["domain", "model", "observe"])
        if "units" in keys:
            keys["units"].refuse("this goes with 'channel', 'reservoir' or 'network' only", "Remove 'units'.")
        self.spans = _domain(keys["domain"])
        self._section = keys["model"]
        self._keys = self._section.mapping(keys_of("model"), required=["flux", "initial", "boundary"])
        self._is_system = isinstance(self._keys["flux"].value, dict)
        self.states = list(self._keys["flux"].value) if self._is_system else ["k", "q"]
        # In several dimensions the flux is a vector, and is not observed.
        self.measures: dict[str, str | None] = dict.fromkeys(["k"] if len(self.spans) > 1 else self.states)
        self.observe_keys = ["quantity", *self.spans, "t", "thresholds", "quantiles", "return_periods", "measured"]
        self.drowned: dict[str, str] = {}
        self.reaches: dict[str, float] = {}
        self.outlets: list[str] = []

    def uses(self, name: str) -> bool:
        return self._section.mentions(name)

    def check_quantity(self, entry: Entry, quantity: str, reach: str | None) -> None:
        """An equation has all of its quantities everywhere."""

    def users(self, name: str) -> list[int]:
        return []

    def read(
        self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], clock: Clock
    ) -> Reading:
        coefficients, names = symbolise(spans, parameters)
        build = _system if self._is_system else _scalar
        problem = build(self._keys, tuple(self.spans.values()), coefficients, names)
        formulas = self._keys["exact"].mapping(self.states) if "exact" in self._keys else {}
        exact = {name: expression(entry, names) for name, entry in formulas.items()}
        return Reading(problem=problem, exact=exact, units={}, warnings=[])


def _domain(entry: Entry) -> Spans:
    keys = entry.mapping(keys_of("domain"))
    if sorted(keys) not in (["x"], ["x1"], ["x1", "x2"], ["x1", "x2", "x3"]):
        entry.refuse("these axes do not go together", "Give x, or x1 and x2, or x1, x2 and x3.")
    spans = {}
    for axis in sorted(keys):
        ends = [amount(item, "length") for item in keys[axis].listed()]
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < 1e300:
            keys[axis].refuse("expected a lower and a higher end", "Write it as [0, 2].")
        spans[axis] = (ends[0], ends[1])
    return spans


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
        return Datum(expression(next(iter(given.values())), names), is_flux="q" in given)

    flux = tuple(expression(entry, names | {"k": K}) for entry in keys["flux"].listed())
    if len(flux) != len(bounds):
        keys["flux"].refuse(f"{len(flux)} fluxes for {len(bounds)} axes", "Give a list with one flux per axis.")
    states = {"k": K, "q": flux[0]} if len(flux) == 1 else {"k": K}
    source = expression(keys["source"], names | states) if "source" in keys else sp.S.Zero
    initial = datum(keys["initial"])
    left, right, periodic = _sides(keys["boundary"], datum)
    return Problem(
        bounds=bounds,
        coefficients=coefficients,
        flux=flux,
        source=source,
        initial=initial,
        left=left,
        right=right,
        periodic=periodic,
    )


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
        keys["flux"].refuse(
            "a system's flux must be linear in the states, and the same at every x and t",
            "Use sums of states times numbers or scalar parameters.",
        )
    source = vector(keys.get("source", Entry(None, "")), required=False)
    initial = vector(keys["initial"])
    left, right, periodic = _sides(keys["boundary"], vector)
    return System(
        bounds=bounds,
        coefficients=coefficients,
        states=tuple(states),
        matrix=matrix,
        source=source,
        initial=initial,
        left=left,
        right=right,
        periodic=periodic,
    )
