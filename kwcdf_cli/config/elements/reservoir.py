"""The keys of one reservoir, and whether they make sense."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import sympy as sp

from kwcdf_cli.config.elements.plausibility import NOTICEABLE, StatedTerms, check_terms, trials
from kwcdf_cli.config.elements.reach import read_diversion
from kwcdf_cli.config.elements.terms import Vocabulary
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.inputs.parameters import Curve, Parameter, at_normal
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.diagnostics.balance import steady_flows
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.pool_curves import LEVEL, ONE_LEVEL, PASSED, STORED, CurveSampler, can_pass

_SURELY_REACHED = 1.0  # Metres above the start. An expression that fails only higher up may never be used there.


@dataclass(frozen=True)
class StatedPool:
    reservoir: Reservoir
    name: str
    section: Entry
    entries: dict[str, Entry]
    sizes: list[Curve]
    """The tables in its storage or area."""

    def refuse(self, key: str, cause: str, fix: str, moved: str = "") -> NoReturn:
        """`moved` names the parameter that is far from its median, if one is."""
        chance = f", with probability over {NOTICEABLE:g}, by the distribution of '{moved}'" if moved else ""
        self.entries.get(key, self.section).refuse(f"in '{self.name}', {cause}{chance}", fix)


def read_reservoir(name: str, section: Entry, keys: dict[str, Entry], words: Vocabulary) -> StatedPool:
    sizes = [key for key in ("storage", "area") if key in keys]
    if len(sizes) != 1:
        section.refuse(f"'{name}' needs either 'storage' or 'area'", "Give one of them, as an expression in level.")
    known = words.coefficients("level")

    def term(key: str, measure: str, along: str | None = None) -> sp.Expr:
        return words.fixed(keys[key], measure, "level", along) if key in keys else sp.S.Zero

    def tables(*terms: sp.Expr) -> list[Curve]:
        return [p for own in known.names_in(terms) if isinstance(p := words.parameters[own], Curve)]

    size = term(sizes[0], "area" if "area" in keys else "volume", "level")
    outflow = term("outflow", "flow", "level")
    if "bottom" not in keys and not tables(size):
        section.refuse(f"'{name}' has no table to show where it is empty", "Add 'bottom: ...', with that level.")
    for key, whole in [("area", size), ("outflow", outflow)]:
        # A table that is only a factor of the outflow, such as a gate's opening, may well fall.
        sole = tables(whole) if key in keys and (key == "area" or keys[key].value in words.parameters) else []
        for own in (own for own in sole if own.values[-1] < own.values[-2]):
            keys[key].refuse(
                f"in '{name}', the {key} falls in the last row of its table ({own.places[-1]}), and would go on "
                "falling to nothing above it",
                "Correct that row, or add a higher one with the same value.",
            )
    is_steady = "initial" not in keys or keys["initial"].value == "steady"
    reservoir = Reservoir(
        length=0.0,
        coefficients=known,
        inflow=term("inflow", "flow", "t"),
        diversion=read_diversion(keys, words),
        size=size,
        by_area="area" in keys,
        bottom=term("bottom", "length") if "bottom" in keys else sp.Float(min(own.knots[0] for own in tables(size))),
        outflow=outflow,
        release=term("release", "flow", "t"),
        initial=None if is_steady else term("initial", "length"),
        top=min((own.top for own in tables(size, outflow)), default=np.inf),
    )
    if "outflow" in keys:
        words.note_open_starts(
            keys["outflow"], outflow, "level", float(reservoir.bottom) if reservoir.bottom.is_number else -np.inf
        )
    return StatedPool(reservoir, name, section, keys, tables(size))


def _row_at(tables: list[Curve], level: float) -> str:
    """Says where the row is that ends the stretch of a table above a level."""
    rows = [(own, np.searchsorted(own.knots, level + ONE_LEVEL)) for own in tables]
    return next((f" ({own.places[row]})" for own, row in rows if row < len(own.places)), "")


def _check_curves(stated: StatedPool, knots: np.ndarray, initial: float, moved: str) -> None:
    pool, (level, stored, passed) = stated.reservoir, knots.T[[LEVEL, STORED, PASSED]]
    if initial < level[0] - ONE_LEVEL:
        cause = f"the level at the start, {initial:.6g} m, is below the bottom, {level[0]:.6g} m"
        stated.refuse("initial", cause, "A bare number is in metres. Correct one of the two, or bound it.", moved)
    reached = level < max(np.fmax(initial, level[0]) + _SURELY_REACHED, pool.top if pool.top < np.inf else -np.inf)
    rise, is_jump = np.diff(stored), np.diff(level) <= ONE_LEVEL
    for low in level[:-1][reached[:-1] & ~is_jump & ~(rise > 0)][:1]:
        what = "the area is not above zero" if pool.by_area else "the storage does not rise with the level"
        fix = "Correct it. If the reservoir is empty up to some level, make that its 'bottom'."
        stated.refuse(
            "area" if pool.by_area else "storage", f"{what} above {low:.6g} m{_row_at(stated.sizes, low)}", fix, moved
        )
    for own in level[reached & ~(passed >= 0)][:1]:
        cause = f"the outflow is negative or undefined at a level of {own:.6g} m"
        stated.refuse("outflow", cause, "Write a head as max(level - crest, 0).", moved)


def check_reservoirs(
    network: Network, pools: dict[int, StatedPool], horizon: float, parameters: dict[str, Parameter]
) -> None:
    """`pools` is by index in the network."""
    medians, flows = {name: at_normal(p, 0.0) for name, p in parameters.items()}, None
    for own, stated in pools.items():
        pool, sampler = stated.reservoir, CurveSampler(network, own, medians, GRID_TOLERANCE)
        terms = {
            key: term for key, term in [("inflow", pool.inflow), ("release", pool.release)] if key in stated.entries
        }
        check_terms(network, np.array([own]), StatedTerms(terms, stated.entries), horizon, parameters, lambda reach: "")
        used = pool.coefficients.names_in([pool.size, pool.outflow, pool.bottom, pool.initial or sp.S.Zero])
        for moved, values in trials({name: parameters[name] for name in used if name in parameters}):
            curves = sampler.sample(values, 1)
            _check_curves(stated, curves.knots[0], curves.initial[0], moved)
        if pool.initial is None:
            flows = steady_flows(network, medians) if flows is None else flows
            if not can_pass(knots := sampler.sample(medians, 1).knots[0], flows[own]):
                cause = (
                    f"there is no steady start: {flows[own]:.4g} m3/s is left after any release, and the outflow is "
                    f"never above {np.nanmax(knots[:, PASSED]):.4g}"
                )
                stated.refuse("initial", cause, "Give 'initial' a level, or add a spillway to 'outflow'.")
