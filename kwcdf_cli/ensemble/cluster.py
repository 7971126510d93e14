"""Batches solved on a Dask cluster. Workers get the whole experiment over the network, so they need no shared disk."""

import logging
import pickle
import signal
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from kwcdf_cli import __version__
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.response import Batch, Response
from kwcdf_cli.ensemble.workers import Pending, T, timed
from kwcdf_cli.errors import ComputationError, InputError
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.support.processes import allowed_cores

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 15  # Between looks at whether the cluster still has workers.
_RUNS_KEPT = 3  # Besides the current one, on a worker that several users share.
_responses: dict[str, Response] = {}
_lock = threading.Lock()


def _solve(
    name: str, version: str, experiment: bytes, normals: np.ndarray, settings: SolverSettings
) -> tuple[Batch, float]:
    """Runs on a worker, which keeps the responses of its last few runs."""
    if version != __version__:
        raise InputError(f"a worker has kwcdf {__version__}, and this machine {version}. Install the same on both.")
    with _lock:
        if name not in _responses:
            for old in list(_responses)[:-_RUNS_KEPT]:
                del _responses[old]
            _responses[name] = Response(pickle.loads(experiment))
        response = _responses[name]
    return timed(response, normals, settings)


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process of the terminal. Workers started meanwhile ignore it, and are stopped by us."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the dask extra. In a clone of kwcdf: pip install '.[dask]'") from None
    return distributed


@contextmanager
def scheduler_at(address: str, processes: int | None) -> Iterator[str]:
    """The address itself; or for `local`, that of a cluster on the loopback address with `processes` workers."""
    if address != "local":
        yield address
        return
    with _deaf_to_interrupts():
        cluster = _distributed().LocalCluster(
            n_workers=processes or allowed_cores(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
    with cluster:
        yield cluster.scheduler_address


class Cluster:
    """`address` and `processes` are as for `scheduler_at`."""

    def __init__(
        self, experiment: Experiment, address: str, processes: int | None, announce: Callable[[str], None]
    ) -> None:
        distributed = _distributed()
        import dask

        self._stack, self._address, self.announce = ExitStack(), address, announce
        with ExitStack() as stack:
            target = stack.enter_context(scheduler_at(address, processes))
            try:
                self.client = stack.enter_context(
                    distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, TypeError, AssertionError, RuntimeError) as error:
                raise InputError(
                    f"--scheduler {address}: cannot reach a Dask scheduler there ({error}). Give its "
                    "address as tcp://HOST:PORT, or `local`."
                ) from None
            self._name = uuid.uuid4().hex
            # A task rather than scattered data, so that Dask can restore it when its worker is lost.
            self._experiment = self.client.compute(dask.delayed(pickle.dumps(experiment), traverse=False))
            self.count = max(sum(self.client.nthreads().values()), 2)
            self._stack = stack.pop_all()

    def submit(self, normals: np.ndarray, settings: SolverSettings) -> Pending:
        try:
            return _Remote(
                self,
                self.client.submit(_solve, self._name, __version__, self._experiment, normals, settings, pure=False),
            )
        except Exception as error:
            raise self.lost(error) from None

    def meanwhile(self, task: Callable[[], T]) -> Callable[[], T]:
        return task

    def each(self, task: Callable[[Any], T], items: Iterable) -> Iterable[T]:
        return map(task, items)

    def lost(self, error: BaseException) -> ComputationError:
        return ComputationError(
            f"the cluster at {self._address} could not finish ({type(error).__name__}: {error}). "
            "Check that its workers have kwcdf and enough memory, then go on with --resume."
        )

    def close(self) -> None:
        self._stack.close()


class _Remote:
    def __init__(self, cluster: Cluster, future: Any) -> None:
        self._cluster, self._future = cluster, future

    def result(self) -> tuple[Batch, float]:
        while True:
            try:
                try:
                    return self._future.result(timeout=_PATIENCE_SECONDS)
                except TimeoutError:
                    threads = sum(self._cluster.client.nthreads().values())
                    self._cluster.count = max(threads, 2)
                    if not threads:
                        self._cluster.announce("Waiting for a worker to join the scheduler.")
            except InputError:
                raise
            except (Exception, CancelledError) as error:
                raise self._cluster.lost(error) from None
