"""The schemes that follow characteristics, and the problems that each can take."""

import numpy as np
import sympy as sp

from kwcdf_cli.equations.characteristics.work import BacktraceWork, Fan, MarchWork
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.equations.scheme import Scheme
from kwcdf_cli.numerics.lobatto import NODES
from kwcdf_cli.symbols.coefficients import K, T, X

_METER_SAMPLES = 257


class TimeMarch(Scheme):
    """A fan marched in t: any smooth flux in one dimension, with waves in either direction."""

    label = "characteristics marched in t"
    kernel_name = "equations.characteristics.march"

    def work_space(self) -> MarchWork:
        breaks, targets = self.empty_breaks(), max(self.observation.shape)
        nodes = 2 * breaks.shape[1] + len(NODES) * (self.observation.shape[0] + self.knots.shape[1])
        fan = Fan(
            chain=np.empty((6 * breaks.shape[1], 6)),
            pending=np.zeros((64, 2)),
            best=np.zeros((targets, 5)),
            seen=np.zeros(4, dtype=np.int64),
            withheld=np.zeros((2, 2, _METER_SAMPLES)),
        )
        return MarchWork(
            breaks=breaks,
            scratch=np.empty((10, nodes)),
            targets=np.zeros(targets),
            fan=fan,
            stations=np.zeros(1),
            rays=np.zeros((0, 1, 3)),
        )

    def rays(self, row: np.ndarray, count: int, stations: int) -> np.ndarray:
        """By ray and station for one realisation: x, t, and whether a shock has swallowed the ray."""
        out, (low, high) = np.zeros((count, stations, 3)), self.problem.bounds[0]
        along = np.linspace(*((low, high) if self.march_in_x else (0.0, self.horizon)), stations)
        self.call(
            self.compiled(),
            row[None],
            self.work_space()._replace(stations=along, rays=out),
            np.array([[high, 0.0, 0.0]]),
        )
        return out


class DownstreamMarch(TimeMarch):
    """A fan marched in x, for a wet channel with q = a(x) k**m. It needs no derivative of a, so a may be rough."""

    label = "characteristics marched in x"
    march_in_x = True


class Backtrace(Scheme):
    """One ray per point, for a linear flux in several dimensions."""

    label = "characteristics traced back from each point"
    kernel_name = "equations.characteristics.backtrace"

    def work_space(self) -> BacktraceWork:
        return BacktraceWork(breaks=self.empty_breaks(), stages=np.zeros((9, 4)))


def suitable_schemes(problem: Problem, fixed_steps: bool) -> list[type[Scheme]]:
    """The schemes worth trying, fastest first."""
    known, flux = problem.coefficients, sp.Tuple(*problem.flux)
    if any(term.has(K) for term in flux.atoms(sp.Rel, sp.Min, sp.Max, sp.floor, sp.ceiling)):
        return []
    rough = any(known.jumps(f, axis) for f, axis in zip(flux, X, strict=False))
    if len(flux) > 1:
        return [Backtrace] if problem.linear and not rough else []
    schemes: list[type[Scheme]] = [] if rough else [TimeMarch]
    wet = problem.left is not None and problem.left.value != 0 and problem.initial.value != 0
    if problem.power_law and wet and not known.varies(flux[0], T) and (rough or not fixed_steps):
        schemes.insert(0, DownstreamMarch)
    return schemes
