"""Where batches are solved: the interface, and this machine's threads."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Protocol, TypeVar

import numpy as np

from kwcdf_cli.ensemble.response import Batch, Response
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.support.processes import allowed_cores

T = TypeVar("T")


class Pending(Protocol):
    def result(self) -> tuple[Batch, float]:
        """The batch, and the seconds that it took."""


class Workers(Protocol):
    count: int

    def submit(self, normals: np.ndarray, settings: SolverSettings) -> Pending: ...

    def meanwhile(self, task: Callable[[], T]) -> Callable[[], T]:
        """Starts a task on this machine, if it has a thread to spare. Returns a function that gives its result."""

    def each(self, task: Callable[[Any], T], items: Iterable) -> Iterable[T]:
        """Does what `map` does, on this machine's threads. No worker may call it."""

    def close(self) -> None: ...


def timed(response: Response, normals: np.ndarray, settings: SolverSettings) -> tuple[Batch, float]:
    started, compiling = time.perf_counter(), response.compile_seconds
    batch = response(normals, settings)
    return batch, time.perf_counter() - started - (response.compile_seconds - compiling)


class Threads:
    def __init__(self, response: Response, count: int | None = None) -> None:
        self._response, self.count = response, count or allowed_cores()
        self._pool = ThreadPoolExecutor(self.count)

    def submit(self, normals: np.ndarray, settings: SolverSettings) -> Pending:
        return self._pool.submit(timed, self._response, normals, settings)

    def meanwhile(self, task: Callable[[], T]) -> Callable[[], T]:
        return self._pool.submit(task).result if self.count > 1 else task

    def each(self, task: Callable[[Any], T], items: Iterable) -> Iterable[T]:
        if self.count == 1:
            return map(task, items)
        context = copy_context()  # It holds NumPy's settings for errors.
        return self._pool.map(lambda item: context.copy().run(task, item), items)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
