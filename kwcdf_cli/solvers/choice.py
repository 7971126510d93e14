"""The solver for each kind of problem, and all that the rest of kwcdf knows of one."""

from collections.abc import Callable, Sequence
from typing import Protocol

from kwcdf_cli.model.channel import Channel
from kwcdf_cli.model.problem import Observation, Problem, System, Values
from kwcdf_cli.solvers.channel import ChannelSolver
from kwcdf_cli.solvers.outcomes import Solution
from kwcdf_cli.solvers.scalar import ScalarSolver
from kwcdf_cli.solvers.scheme import Scheme
from kwcdf_cli.solvers.settings import SolverSettings
from kwcdf_cli.solvers.system import SystemSolver


class Solver(Protocol):
    @property
    def schemes(self) -> Sequence[Scheme | ChannelSolver]:
        """In the order that they are tried."""

    def solve(self, values: Values, count: int) -> Solution: ...


def solver_for(problem: Problem | System | Channel, observation: Observation, settings: SolverSettings,
               announce: Callable[[str], None]) -> Solver:
    if isinstance(problem, Channel):
        return ChannelSolver(problem, observation, settings, announce)
    if isinstance(problem, System):
        return SystemSolver(problem, observation, settings, announce)
    return ScalarSolver(problem, observation, settings, announce)
