"""The one seam of a run: g maps standard normals to observed values."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.errors import ComputationError
from kwcdf_cli.inputs.parameters import Inputs
from kwcdf_cli.model.problem import Problem
from kwcdf_cli.solvers.scalar import FAILURES, ScalarSolver, Solution
from kwcdf_cli.solvers.scheme import Values
from kwcdf_cli.solvers.system import SystemSolver


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Response:
    def __init__(self, experiment: Experiment, announce: Callable[[str], None] = lambda _: None) -> None:
        self.inputs = Inputs(experiment.parameters)
        problem, rest = experiment.problem, (experiment.observation, experiment.solver, announce)
        self.solver = ScalarSolver(problem, *rest) if isinstance(problem, Problem) else SystemSolver(problem, *rest)

    @property
    def compile_seconds(self) -> float:
        return sum(scheme.compile_seconds for scheme in self.solver.schemes)

    def __call__(self, normals: np.ndarray) -> tuple[Solution, Values]:
        """The solution of a batch, and its scalar inputs."""
        values = self.inputs.realise(normals)
        solution = self.solver.solve(values, len(normals))
        scalars = {name: values[name] for name in self.inputs.scalars}
        for failed in np.flatnonzero(solution.outcome)[:1]:
            where = ", ".join(f"{name} = {value[failed]:.6g}" for name, value in scalars.items())
            raise ComputationError(f"a realisation{f' with {where}' if where else ''} failed: "
                                   f"{FAILURES[solution.outcome[failed]]}.")
        return solution, scalars

    def map(self, batches: Iterable[np.ndarray], threads: int | None) -> Iterator[tuple[Solution, Values]]:
        """Solve batches on threads, in order. Batches are the same for any number of threads, so the numbers are."""
        threads = threads or allowed_cores()
        pool = ThreadPoolExecutor(threads)
        pending: deque[Future] = deque()
        try:
            for batch in batches:
                pending.append(pool.submit(self, batch))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
