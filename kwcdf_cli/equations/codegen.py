"""Python source for a problem's expressions. `kernels/model.pyi` documents what is generated."""

from pathlib import Path
from typing import Any

import sympy as sp
from sympy.printing.pycode import PythonCodePrinter

from kwcdf_cli.equations.problem import Datum, Problem
from kwcdf_cli.symbols.coefficients import Coefficients, K, Q, T, X

MODEL_FILE = Path("equations", "kernels", "model.py")
_HEADER = """import math
import numpy
from kwcdf_cli.compiling.compiler import inlined, kernel, link_time_constant
from kwcdf_cli.numerics.roots import cube_root, fifth_root, inverse_cube_root, inverse_fifth_root
from kwcdf_cli.equations.kernels.realisation import series_slope, series_value
"""
_ODD_ROOTS = {3: "cube_root", 5: "fifth_root"}
_MOST_FACTORS = 32  # Beyond this, the library's power is quicker than products.
_POINT = "x, y, z, t, p"
# Newton's method for the k that carries q. From afar it works on logarithms, in which most fluxes are nearly straight.
_INVERSION = """\
k, step, tries = 1.0, 1.0, 0
while abs(step) > 1e-8 * k:
    carried, speed, tries = {flux}, {celerity}, tries + 1
    step = (q - carried) / speed if tries < 100 else math.nan
    if abs(q - carried) > 0.4 * carried and tries < 100:
        step = k * (min(max(math.pow(q / carried, carried / (k * speed)), 1e-3), 1e3) - 1.0)
    k += step"""


class _Printer(PythonCodePrinter):
    """Floating-point arithmetic only, with powers reduced to products and roots."""

    def _print_Integer(self, number: sp.Rational) -> str:
        return repr(float(number))

    _print_Rational = _print_Half = _print_Zero = _print_One = _print_Integer

    def _print_floor(self, term: sp.floor) -> str:
        return f"numpy.floor({self._print(term.args[0])})"

    def _print_ceiling(self, term: sp.ceiling) -> str:
        return f"numpy.ceil({self._print(term.args[0])})"

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base, exponent = f"({self._print(power.base)})", power.exp
        if not exponent.is_Rational or exponent.q not in (1, 2, 3, 4, 5, 8) or abs(exponent.p) > _MOST_FACTORS:
            return f"math.pow({base}, {self._print(exponent)})"
        if exponent.q in _ODD_ROOTS:
            # One root, which the flux and its derivatives then share.
            return f"({'inverse_' if exponent.p < 0 else ''}{_ODD_ROOTS[exponent.q]}{base} ** {abs(exponent.p)})"
        for _ in range({2: 1, 4: 2, 8: 3}.get(exponent.q, 0)):
            base = f"math.sqrt({base})"
        product = f"({base} ** {abs(exponent.p)})"
        return product if exponent > 0 else f"(1.0 / {product})"


def _function(
    signature: str,
    results: Any,
    coefficients: Coefficients,
    clamp: bool = False,
    into: str = "",
    inverted: sp.Expr | None = None,
) -> str:
    """Writes a function that returns its results, or stores each in the place that `into` gives for its index.

    Given a `cell` argument, piecewise constant tables along x are read there, so all stages in a cell share a look-up.
    With an `inverted` flux, k is first found from q.
    """
    results = sp.Tuple(*results) if isinstance(results, list | tuple) else sp.Tuple(results)
    lines, used = ["k = max(k, 0.0)"] if clamp else [], sp.Tuple(results, inverted or 0)
    for slot, symbol in enumerate(coefficients.symbols.values()):
        series, slope = coefficients.series.get(symbol), coefficients.slope_symbol(symbol)
        if used.has(symbol):
            value = f"p[{slot}]"
            if series:
                at = "cell" if "cell" in signature and series.step and series.along == X[0] else series.along
                value = f"series_value(p, {slot}, {at}, {series.step})"
            lines.append(f"{symbol} = {value}")
        if series and results.has(slope):
            lines.append(f"{slope} = series_slope(p, {slot}, {series.along})")
    if inverted is not None:
        flux, celerity = map(_Printer().doprint, (inverted, coefficients.derivative(inverted, K)))
        lines += _INVERSION.format(flux=flux, celerity=celerity).splitlines()
    printed = [_Printer().doprint(result) for result in results]
    if into:
        lines += [f"{into.format(i)} = {text}" for i, text in enumerate(printed)] or ["pass"]
    else:
        lines.append("return " + ", ".join(printed))
    return f"\n@inlined\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def frozen_terms(problem: Problem) -> tuple[list[sp.Expr], sp.Basic, list[list[sp.Basic]]]:
    """Hoists the terms that depend on the place alone, which a grid evaluates once for each node.

    Returns those terms; and, written with symbols for them, the source and each axis's flux, celerity and curvature.
    """
    known, frozen = problem.coefficients, dict[sp.Expr, sp.Symbol]()
    changing = (K, T, *(symbol for symbol, s in known.series.items() if s.along == T))

    def thaw(term: sp.Basic) -> sp.Basic:
        if not any(known.varies(term, axis) for axis in X):
            return term
        if isinstance(term, sp.Expr) and not term.has(*changing):
            return frozen.setdefault(term, sp.Symbol(f"frozen[{len(frozen)}, node]", real=True))
        if isinstance(term, sp.Add | sp.Mul):
            fixed, rest = term.as_independent(*changing)
            return term.func(thaw(fixed), *map(thaw, term.make_args(rest)))
        return term.func(*map(thaw, term.args))

    waves = [
        [thaw(term) for term in (f, speed, known.derivative(speed, K))]
        for f in problem.flux
        for speed in [known.derivative(f, K)]
    ]
    source = thaw(problem.source)
    return list(frozen), source, waves


def _on_grid(problem: Problem) -> str:
    (frozen, source, waves), known, at_node = frozen_terms(problem), problem.coefficients, "k, t, p, frozen, node"
    parts = [
        _function(f"node_source({at_node})", source, known, problem.nonnegative),
        *(
            _function(f"node_wave_{axis}({at_node})", waves[min(axis, len(waves) - 1)], known, problem.nonnegative)
            for axis in range(3)
        ),
        _function("freeze(x, y, z, p, frozen, node)", frozen, known, into="frozen[{}, node]"),
    ]
    return "".join(parts)


def _inverse(problem: Problem) -> sp.Expr:
    """k(q) of a power law, with the factors that hold q apart from those that do not."""
    if problem.power_law is None:
        return sp.S.Zero
    factor, exponent = problem.power_law
    return Q ** (1 / exponent) * factor ** (-1 / exponent)


def _constant_lines(constants: dict[str, Any]) -> list[str]:
    """Most are left to the linker. Those that spare Numba much code are written out, and so need a new template."""
    written = {"AXES", "MARCH_IN_X", "STRAIGHT", "BY_QUADRATURE", "MAY_RUN_BOTH_WAYS"}
    # These have only one value where the condition holds, so writing them out makes no more templates.
    if constants["STRAIGHT"] or constants["MARCH_IN_X"]:
        written |= {"STEPWISE", "MAY_REVERSE", "MAY_STAND"}
    if constants["STRAIGHT"] or constants["BY_QUADRATURE"]:
        written |= {"HAS_X_AND_T", "SOURCE_HAS_T"}
    return [
        f"{name} = {value!r}\n" if name in written else f"{name} = link_time_constant({name!r}, {value!r})\n"
        for name, value in constants.items()
    ]


def model_source(problem: Problem, march_in_x: bool = False, fixed_steps: bool = False) -> str:
    known, flux, source = problem.coefficients, problem.flux, problem.source
    speeds = [known.derivative(f, K) for f in flux]
    padding = [sp.S.Zero] * (3 - len(flux))
    drift = source - sum(known.derivative(f, axis) for f, axis in zip(flux, X, strict=False))
    inverse = _inverse(problem)
    equation, curvature = sp.Tuple(*flux, source), known.derivative(speeds[0], K)
    data = [source, problem.initial.value]
    may_reverse = not march_in_x and any(known.varies(problem.curvature_factor, axis) for axis in (X[0], T))
    is_depth_law = problem.nonnegative and problem.power_law is not None
    is_inverted = march_in_x and problem.power_law is None
    constants = {
        "AXES": len(flux),
        "PERIODIC": problem.periodic,
        "MARCH_IN_X": march_in_x,
        "HAS_LEFT": problem.left is not None,
        "HAS_RIGHT": problem.right is not None,
        "NONNEGATIVE": problem.nonnegative,
        "LINEAR": problem.linear,
        "SOURCE_HAS_K": source.has(K),
        "SOURCE_HAS_T": known.varies(source, T),
        "FLUX_HAS_X": any(known.varies(f, axis) for f in flux for axis in X),
        "STRAIGHT": source == 0 and not march_in_x and not any(known.varies(flux[0], axis) for axis in (X[0], T)),
        "STEPWISE": problem.is_stepwise and not (march_in_x or source.has(K)),
        "BY_QUADRATURE": march_in_x and not (is_inverted or fixed_steps or source.has(K) or known.varies(source, T)),
        "STEPWISE_IN_X": not equation.has(X[0], *(symbol for symbol, s in known.series.items() if not s.step)),
        "ONE_CURVATURE": len(flux) == 1 and (is_depth_law or not curvature.has(K)),
        "MAY_REVERSE": may_reverse,
        "MAY_RUN_BOTH_WAYS": not (
            march_in_x or problem.periodic or problem.linear or (is_depth_law and not may_reverse)
        ),
        "MAY_STAND": not (march_in_x or problem.linear or known.varies(equation, T)) and known.varies(equation, X[0]),
        "HAS_X": known.varies(equation, X[0]),
        "POWER_LAW": problem.power_law is not None,
        "HAS_X_AND_T": any(known.varies(term, X[0]) and known.varies(term, T) for term in equation),
        "DATA_JUMP": sum(any(known.jumps(term, axis) for term in data) << i for i, axis in enumerate(X)),
    }
    parts = [_HEADER, *_constant_lines(constants)]
    of_state = {
        "flux": [*flux, *padding],
        "celerity": [*speeds, *padding],
        "source": source,
        "drift": drift,
        "curvature": curvature,
    }
    parts += [_function(f"{name}(k, {_POINT})", value, known, problem.nonnegative) for name, value in of_state.items()]
    parts.append("\nfrom .inversion import state_of_flux\n")
    state, slowness, inverted = (
        (K, 1 / speeds[0], flux[0]) if is_inverted else (inverse, sp.powsimp(inverse.diff(Q)), None)
    )
    parts.append(_function(f"carrying_state(q, {_POINT})", state, known, inverted=inverted))
    rates = [slowness, source.subs(K, state)]
    parts.append(_function("downstream_rates(q, x, cell, t, p)", rates, known, inverted=inverted))
    if constants["BY_QUADRATURE"] and problem.power_law:
        factor, exponent = problem.power_law
        parts += [
            _function("impedance(x, p)", [factor ** (-1 / exponent), source], known),
            _function("unit_state(q, p)", Q ** (1 / exponent), known),
            _function("unit_slowness(q, p)", Q ** (1 / exponent - 1) / exponent, known),
        ]
    parts.append(_on_grid(problem))
    for name, datum in {"initial": problem.initial, "left": problem.left, "right": problem.right}.items():
        parts.append(
            _datum(name, datum or Datum(sp.S.Zero), problem, "carrying_state" if march_in_x else "state_of_flux")
        )
    parts.append(_function(f"curvature_factor({_POINT})", problem.curvature_factor, known))
    return "".join(parts)


def _datum(name: str, datum: Datum, problem: Problem, inversion: str) -> str:
    if not datum.is_flux:
        return _function(f"{name}_state({_POINT})", datum.value, problem.coefficients)
    if problem.power_law:
        state = _inverse(problem).subs(Q, datum.value)
        return _function(f"{name}_state({_POINT})", state, problem.coefficients)
    return (
        _function(f"{name}_flux({_POINT})", datum.value, problem.coefficients)
        + f"\n@kernel\ndef {name}_state({_POINT}):\n    return {inversion}({name}_flux({_POINT}), {_POINT})\n"
    )
