"""Where batches are solved: the interface, and this machine's threads."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from kwcdf_cli.ensemble.response import Batch, Response
from kwcdf_cli.numerics.settings import SolverSettings


class Pending(Protocol):
    def result(self) -> tuple[Batch, float]:
        """The batch, and the seconds that it took."""


class Workers(Protocol):
    count: int

    def submit(self, normals: np.ndarray, settings: SolverSettings) -> Pending: ...

    def close(self) -> None: ...


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
