"""The schemes for a network: its parts refined to the tolerance, and what is done where that fails."""

import threading

import numpy as np

from kwcdf_cli.form import Attempt, Cascade, Scheme
from kwcdf_cli.numerics.outcomes import SOLVED, UNRESOLVED
from kwcdf_cli.rivers.routing import records as to
from kwcdf_cli.rivers.routing.cuts import ON_GRIDS
from kwcdf_cli.rivers.routing.ladder import Ladder
from kwcdf_cli.symbols.coefficients import Values, some_rows

_ERROR = "Halving its cells moves a value by up to {error} of the largest."


def _methods(ladder: Ladder) -> str:
    return " and ".join(sorted({part.method for part in ladder.routing.parts}))


class Refined(Scheme):
    """`coarsened` gives each realisation's last pass but one, which shows the error of the last."""

    on_grid = True

    def __init__(self, ladder: Ladder, coarsened: bool) -> None:
        self.ladder, self._coarsened, self.label = ladder, coarsened, f"{_methods(ladder)}, refined to the tolerance"

    @property
    def compile_seconds(self) -> float:
        return self.ladder.routing.compile_seconds

    def solve(self, values: Values, count: int) -> Attempt:
        routing = self.ladder.routing
        attempt = Attempt(
            np.empty((count, routing.observation.outputs)), np.empty(count, dtype=int), work := np.empty(count)
        )
        for rows, coarse, fine, agree in self.ladder.climb(values, count):
            chosen = coarse if self._coarsened else fine
            attempt.values[rows], work[rows] = (
                routing.quantities(some_rows(values, rows), chosen),
                fine.totals[:, to.WORK],
            )
            attempt.outcome[rows] = np.where((chosen.outcome == SOLVED) & ~agree, UNRESOLVED, chosen.outcome)
        return attempt


class _Finest(Scheme):
    """Keeps the finest pass that could be afforded, and says so."""

    on_grid = True
    compile_seconds = 0.0
    caution = (
        "In {share} realisations the finest grid that can be afforded does not reach solver.tolerance, as at a sharp "
        f"front. {_ERROR}"
    )

    def __init__(self, refined: Refined) -> None:
        self._refined, self.label = refined, f"{_methods(refined.ladder)} on the finest grid"

    def solve(self, values: Values, count: int) -> Attempt:
        return self.take_over(values, self._refined.solve(values, count))

    def take_over(self, values: Values, earlier: Attempt) -> Attempt:
        return earlier._replace(outcome=np.where(earlier.outcome == UNRESOLVED, SOLVED, earlier.outcome))


class _AllOnGrids(Scheme):
    """For a realisation in which the rays of some kinematic reach fail their audit of its water."""

    on_grid = True
    label = "implicit finite volumes in every reach"
    caution = f"Characteristics cannot settle {{share}} realisations, so a grid solved them. {_ERROR}"

    def __init__(self, ladder: Ladder, coarsened: bool) -> None:
        self._usual, self._coarsened, self._lock = ladder, coarsened, threading.Lock()
        self._scheme: Refined | None = None

    @property
    def compile_seconds(self) -> float:
        return self._scheme.compile_seconds if self._scheme else 0.0

    def solve(self, values: Values, count: int) -> Attempt:
        with self._lock:
            if self._scheme is None:
                self._scheme = Refined(self._usual.with_parts(ON_GRIDS), self._coarsened)
        return _Finest(self._scheme).solve(values, count)


def network_solver(ladder: Ladder, coarsened: bool) -> Cascade:
    refined = Refined(ladder, coarsened)
    return Cascade([refined, _Finest(refined), _AllOnGrids(ladder, coarsened)])
