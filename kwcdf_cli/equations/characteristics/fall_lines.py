"""A plane in two or three dimensions, whose flux is v k**m for one vector v.

All of its water runs along parallel fall lines, and none crosses from one to another. So each observed place needs only
the line that leads down to it, which is a problem in one dimension:

    dk/dt + d(k**m / travel)/ds = S    at    x = entry + s travel v,    0 <= s <= 1
"""

import math

import numpy as np
import sympy as sp

from kwcdf_cli.equations.characteristics.schemes import suitable_schemes
from kwcdf_cli.equations.problem import Datum, Problem
from kwcdf_cli.form import Announce, Attempt, Cascade, Scheme
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.symbols.coefficients import Coefficients, K, T, Values, X, some_rows
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.observation import Observation

_MOST_POINTS = 4096  # Places times times. For a whole map of more, a grid is the cheaper.
_SHORTEST = 1e-9  # Of the longest line: that to a place on the edge where the water enters.
_SPEED, _FROM_LOW = sp.symbols("line_speed line_from_low", real=True)
_ENTRY, _RUN = sp.symbols("line_entry:3", real=True), sp.symbols("line_run:3", real=True)


def _name(symbol: sp.Symbol) -> str:
    """The space keeps it apart from any name that a user can choose."""
    return f" {symbol}"


def _velocity(problem: Problem) -> tuple[list[sp.Expr], set[sp.Expr]]:
    """The factor of each axis's flux that is free of k, and what is left of those that are not zero."""
    parts = [sp.expand_power_base(flux, force=True).as_independent(K, as_Add=False) for flux in problem.flux]
    return [factor for factor, _ in parts], {rest for factor, rest in parts if factor != 0}


def _line_problem(problem: Problem) -> Problem:
    on_line = {axis: entry + run * X[0] for axis, entry, run in zip(X, _ENTRY, _RUN, strict=True)}
    at_entry = dict(zip(X, _ENTRY, strict=True))
    low, high = problem.sides[0].xreplace(at_entry), problem.sides[-1].xreplace(at_entry)
    added = {_name(symbol): symbol for symbol in (_SPEED, _FROM_LOW, *_ENTRY, *_RUN)}
    return Problem(
        bounds=((0.0, 1.0),),
        coefficients=Coefficients(problem.coefficients.symbols | added, problem.coefficients.series),
        flux=(_SPEED * _velocity(problem)[1].pop(),),
        source=problem.source.xreplace(on_line),
        initial=Datum(problem.initial.value.xreplace(on_line)),
        left=Datum(sp.Piecewise((low, _FROM_LOW > 0), (high, True))),
        right=None,
        periodic=False,
    )


class FallLines(Scheme):
    label = "characteristics marched down the fall lines"

    @staticmethod
    def suits(problem: Problem, observation: Observation) -> bool:
        known, (factors, powers) = problem.coefficients, _velocity(problem)
        if len(factors) == 1 or len(powers) != 1 or not problem.nonnegative or problem.periodic or not problem.sides:
            return False
        base, exponent = powers.pop().as_base_exp()
        is_plane = base == K and not sp.Tuple(*factors, exponent).has(K, T, *X, *known.series)
        data = [problem.source, problem.initial.value, *problem.sides]
        # A table is read along its own axis, and not along a slanting line.
        is_tabled = any(known.knots_in(data, axis) for axis in X)
        return is_plane and not exponent.is_negative and not is_tabled and math.prod(observation.shape) <= _MOST_POINTS

    def __init__(
        self, problem: Problem, observation: Observation, settings: SolverSettings, announce: Announce
    ) -> None:
        self._problem, self._places = problem, observation.places[:, : len(problem.flux)]
        line, end = _line_problem(problem), Observation(("k",), {"x": np.ones(1), "t": observation.times})
        self._solver = Cascade(
            [kind(line, end, settings, announce) for kind in suitable_schemes(line, bool(settings.dt))]
        )

    @property
    def compile_seconds(self) -> float:
        return self._solver.compile_seconds

    def _lines(self, values: Values, count: int) -> tuple[Values, np.ndarray]:
        """Returns the coefficients of each fall line, by realisation and then place, and whether it starts from a given
        value."""
        problem, (low, high) = self._problem, np.transpose(self._problem.bounds)
        factors = [evaluate(factor, problem.coefficients, values, {}) for factor in _velocity(problem)[0]]
        velocity = np.repeat(np.transpose([np.broadcast_to(own, count) for own in factors]), len(self._places), axis=0)
        places = np.tile(self._places, (count, 1))
        to_edge = np.where(velocity != 0, (places - np.where(velocity > 0, low, high)) / velocity, np.inf)
        travel = np.maximum(to_edge.min(axis=1), _SHORTEST * ((high - low) / np.abs(velocity)).min(axis=1))
        from_low = np.take_along_axis(velocity, to_edge.argmin(axis=1)[:, None], axis=1)[:, 0] > 0
        run, padding = velocity * travel[:, None], [(0, 0), (0, len(X) - len(low))]
        columns = [1 / travel, from_low.astype(float), *np.pad(places - run, padding).T, *np.pad(run, padding).T]
        own = dict(zip(map(_name, (_SPEED, _FROM_LOW, *_ENTRY, *_RUN)), columns, strict=True))
        is_given = np.where(from_low, problem.left is not None, problem.right is not None) & np.isfinite(travel)
        return some_rows(values, np.repeat(np.arange(count), len(self._places))) | own, is_given

    def solve(self, values: Values, count: int) -> Attempt:
        """Solves each fall line as a problem in one dimension."""
        lines, is_given = self._lines(values, count)
        found = self._solver.solve(lines, len(is_given))
        is_solved = (is_given & (found.outcome == SOLVED)).reshape(count, -1).all(axis=1)
        out = found.values.reshape(count, len(self._places), 2, -1).swapaxes(1, 2)
        return Attempt(out, np.where(is_solved, SOLVED, UNSUITED))
