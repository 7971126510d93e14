"""Where batches are solved: the interface, and this machine's threads."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from kwcdf_cli.ensemble.response import Batch, Response


class Pending(Protocol):
    def result(self) -> tuple[Batch, float]:
        """The batch, and the seconds that it took."""


class Workers(Protocol):
    count: int

    def submit(self, normals: np.ndarray, second_opinion: bool) -> Pending: ...

    def close(self) -> None: ...


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def timed(response: Response, normals: np.ndarray, second_opinion: bool) -> tuple[Batch, float]:
    started, compiling = time.perf_counter(), response.compile_seconds
    batch = response(normals, second_opinion)
    return batch, time.perf_counter() - started - (response.compile_seconds - compiling)


class Threads:
    def __init__(self, response: Response, count: int | None = None) -> None:
        self._response, self.count = response, count or allowed_cores()
        self._pool = ThreadPoolExecutor(self.count)

    def submit(self, normals: np.ndarray, second_opinion: bool) -> Pending:
        return self._pool.submit(timed, self._response, normals, second_opinion)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
