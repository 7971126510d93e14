"""The schemes that follow characteristics, and the problems that each can take."""

import numpy as np
import sympy as sp

from kwcdf_cli.model.problem import K, Problem, T, X
from kwcdf_cli.solvers.scheme import Scheme

_METER_SAMPLES = 257


class TimeMarch(Scheme):
    """A fan marched in t: any smooth flux in one dimension, with waves in either direction."""

    label = "characteristics marched in t"
    kernel_name = "characteristics"

    def work_space(self) -> tuple[np.ndarray, ...]:
        breaks, targets = self.empty_breaks(), max(self.observation.shape)
        scratch = np.empty((10, 2 * breaks.shape[1] + 9 * self.observation.shape[0] + 9 * self.knots.shape[1]))
        return (breaks, scratch, np.zeros(targets), np.empty((6 * breaks.shape[1], 6)), np.zeros((64, 2)),
                np.zeros((targets, 5)), np.zeros(4, dtype=np.int64), np.zeros((2, 2, _METER_SAMPLES)), np.zeros(1),
                np.zeros((0, 1, 3)))

    def rays(self, row: np.ndarray, count: int, stations: int) -> np.ndarray:
        """By ray and station for one realisation: x, t, and whether a shock has swallowed the ray."""
        out, (low, high) = np.zeros((count, stations, 3)), self.problem.bounds[0]
        along = np.linspace(*((low, high) if self.march_in_x else (0.0, self.horizon)), stations)
        self.call(self.compiled(), row[None], (*self.work_space()[:-2], along, out), np.array([[high, 0.0, 0.0]]))
        return out


class DownstreamMarch(TimeMarch):
    """A fan marched in x, for a wet channel with q = a(x) k**m. It needs no derivative of a, so a may be rough."""

    label = "characteristics marched in x"
    march_in_x = True


class Transport(Scheme):
    """One ray per point, for a linear flux in several dimensions."""

    label = "characteristics traced back from each point"
    kernel_name = "transport"

    def work_space(self) -> tuple[np.ndarray, ...]:
        return self.empty_breaks(), np.zeros((9, 4))


def suitable_schemes(problem: Problem, fixed_steps: bool) -> list[type[Scheme]]:
    """The schemes worth trying, fastest first."""
    known, flux = problem.coefficients, sp.Tuple(*problem.flux)
    if any(term.has(K) for term in flux.atoms(sp.Rel, sp.Min, sp.Max, sp.floor, sp.ceiling)):
        return []
    rough = any(known.jumps(f, axis) for f, axis in zip(flux, X, strict=False))
    if len(flux) > 1:
        return [Transport] if problem.linear and not rough else []
    schemes: list[type[Scheme]] = [] if rough else [TimeMarch]
    wet = problem.left is not None and problem.left.value != 0 and problem.initial.value != 0
    if problem.power_law and wet and not known.varies(flux[0], T) and (rough or not fixed_steps):
        schemes.insert(0, DownstreamMarch)
    return schemes
