"""The schemes that follow characteristics, and the problems that each can take."""

from collections.abc import Iterable, Iterator

import numpy as np
import sympy as sp

from kwcdf_cli.equations.breakpoint_tables import Row
from kwcdf_cli.equations.characteristics.work import BacktraceWork, Fan, MarchWork
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.equations.scheme import ModelScheme, pack
from kwcdf_cli.numerics.lobatto import NODES
from kwcdf_cli.symbols.coefficients import K, T, Values, X, has_a_loss

_MOST_METERED = 2**17  # Changes in the volume that a boundary has held back. Only the pages that are used take memory.
_DEEPEST = 64  # Bisections, of a bracket or of the time between two checks of a boundary's volume.
_SPARE_NODES = 8192  # Of quadrature, beyond those that the breakpoints and the observed places call for.


class TimeMarch(ModelScheme):
    """Characteristics with t as their independent variable: any smooth flux in one dimension, with waves in either
    direction."""

    label = "characteristics marched in t"
    kernel_name = "equations.characteristics.shooting.entry"

    def breakpoint_rows(self) -> list[Row]:
        problem, known = self.problem, self.problem.coefficients
        # The survey finds sign changes of these terms exactly. The curvature's factors give the places and times at
        # which the flux turns from convex to concave.
        signed = list(sp.Mul.make_args(problem.curvature_factor))
        # The source gives the time at which a dry bed starts to wet.
        source = problem.source
        may_dry = problem.nonnegative and source.is_Add and has_a_loss(source)
        if may_dry and not (problem.is_stepwise or source.has(K) or known.varies(source, X[0])):
            signed.append(source)
        return self.rows_with_data(self.survey([*self.equation, *(sp.Gt(term, 0, evaluate=False) for term in signed)]))

    def work_space(self, breakpoints: np.ndarray) -> MarchWork:
        width, targets = breakpoints.shape[-1], max(self.observation.shape)
        nodes = _SPARE_NODES + len(NODES) * (self.observation.shape[0] + 2 * width)
        fan = Fan(
            segments=np.empty((6 * width + 2, 6)),
            pending=np.zeros((_DEEPEST, 2)),
            best=np.zeros((targets, 5)),
            polynomial=np.zeros((3, len(NODES))),
            seen=np.zeros(5, dtype=np.int64),
            trails=np.zeros((_DEEPEST + 1, width)),
            withheld=np.empty((2, 2, _MOST_METERED)),
            metered=np.zeros(2, dtype=np.int64),
            meters=np.zeros(_DEEPEST),
        )
        return MarchWork(
            scratch=np.empty((11, nodes)),
            trail=np.zeros(width),
            dried=np.zeros(1, dtype=bool),
            volumes=np.zeros((3, width)),
            targets=np.zeros(targets),
            fan=fan,
            stations=np.zeros(1),
            shares=np.zeros(0),
            drawn=np.zeros((0, 1, 3)),
        )

    def sample_characteristics(
        self, values: Values, groups: Iterable[np.ndarray], stations: int
    ) -> Iterator[np.ndarray]:
        """Traces the characteristics of one realisation, for a diagram.

        Each group lists where its characteristics start, as fractions of the data curve. Its array holds, by
        characteristic and station: x, t, and whether the characteristic has run into a shock.
        """
        (low, high), (_, breakpoints) = self.problem.bounds[0], next(self.breakpoints.batches(values, 1))
        along = np.linspace(*((low, high) if self.march_in_x else (0.0, self.horizon)), stations)
        row, end = pack(self.problem.coefficients, values, 1), np.array([[high, 0.0, 0.0]])
        for shares in groups:
            out = np.zeros((len(shares), stations, 3))
            work = self.work_space(breakpoints)._replace(stations=along, shares=shares, drawn=out)
            self.call(self.compiled(), row, breakpoints, work, end)
            yield out


class DownstreamMarch(TimeMarch):
    """Characteristics with x as their independent variable, for a wet channel whose flux rises with k.

    They carry q, and so need no derivative of the flux in x, which may be rough.
    """

    label = "characteristics marched in x"
    march_in_x = True


class Backtrace(ModelScheme):
    """One characteristic per point, for a linear flux in several dimensions."""

    label = "characteristics traced back from each point"
    kernel_name = "equations.characteristics.backtrace"

    def breakpoint_rows(self) -> list[Row]:
        return self.equation_rows(self.survey(self.equation))

    def work_space(self, breakpoints: np.ndarray) -> BacktraceWork:
        return BacktraceWork(stages=np.zeros((9, 4)))


def suitable_schemes(problem: Problem, fixed_steps: bool) -> list[type[ModelScheme]]:
    """The schemes worth trying, fastest first."""
    known, flux = problem.coefficients, sp.Tuple(*problem.flux)
    if any(term.has(K) for term in flux.atoms(sp.Rel, sp.Min, sp.Max, sp.floor, sp.ceiling)):
        return []
    rough = any(known.jumps(f, axis) for f, axis in zip(flux, X, strict=False))
    if len(flux) > 1:
        return [Backtrace] if problem.linear and not rough else []
    schemes: list[type[ModelScheme]] = [] if rough else [TimeMarch]
    wet = problem.left is not None and problem.left.value != 0 and problem.initial.value != 0
    # Any other flux than a power must be inverted at each step, which pays only where t cannot be marched in.
    pays = (rough or not fixed_steps) if problem.power_law else rough and problem.may_rise
    if pays and wet and not known.varies(flux[0], T):
        schemes.insert(0, DownstreamMarch)
    return schemes
