"""The solver for each kind of problem."""

from collections.abc import Callable

from kwcdf_cli.model.channel import Channel
from kwcdf_cli.model.problem import Observation, Problem, System
from kwcdf_cli.solvers.channel import ChannelSolver
from kwcdf_cli.solvers.scalar import ScalarSolver
from kwcdf_cli.solvers.settings import SolverSettings
from kwcdf_cli.solvers.system import SystemSolver


def solver_for(problem: Problem | System | Channel, observation: Observation, settings: SolverSettings,
               announce: Callable[[str], None]) -> ScalarSolver | SystemSolver | ChannelSolver:
    if isinstance(problem, Channel):
        return ChannelSolver(problem, observation, settings, announce)
    if isinstance(problem, System):
        return SystemSolver(problem, observation, settings, announce)
    return ScalarSolver(problem, observation, settings, announce)
