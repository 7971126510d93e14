"""g as the estimators see it: counted, spread over workers, remembered for a resume, and kept for the result."""

import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.ensemble.cache import Solves
from kwcdf_cli.ensemble.response import Batch, Response
from kwcdf_cli.ensemble.workers import Pending, Workers
from kwcdf_cli.errors import ComputationError
from kwcdf_cli.estimators.constants import MOST_VALUES
from kwcdf_cli.estimators.interface import TOLERATED_FAILURE
from kwcdf_cli.numerics.lanes import LANES
from kwcdf_cli.numerics.outcomes import FAILURES
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.store.checkpoint import row_keys
from kwcdf_cli.store.rows import Rows, row_chunks

_BATCH_SECONDS = 0.25  # The length of a piece of work, for each vector lane. An interrupt loses about so much.
_BATCH_VALUES = 2**19  # 4 MB of normals and outputs.
_THINNING, _CORRECTED_AT_ONCE = 7, 1024
_RECALL_SECONDS = 1e-2  # Taken as the cost of a solve while all of them come from a checkpoint.
_MOST_POOLED = 512  # Realisations for each worker. To wait for more would keep it idle while they are drawn.
_QUEUED_EACH = 4  # Pieces waiting for each worker after the first.
_WORTH_SHARING = 0.002  # Seconds of work below which a second thread costs more than it saves.


class _Piece(NamedTuple):
    """Part of a batch that has been submitted."""

    normals: np.ndarray
    keys: np.ndarray
    known: np.ndarray
    """Which of its realisations the checkpoint holds."""
    pending: Pending | None


class _Solved(NamedTuple):
    normals: np.ndarray
    keys: np.ndarray
    batch: Batch
    reused: int


class Evaluator:
    def __init__(
        self,
        response: Response,
        workers: Workers,
        checkpoint: Solves | None = None,
        progress: Callable[[int], None] = lambda solves: None,
        folder: Path | None = None,
    ) -> None:
        self.response, self.workers, self._checkpoint, self._progress = response, workers, checkpoint, progress
        self.dimension, self.outputs = response.inputs.dimension, response.experiment.observation.outputs
        # A network's solver takes so many realisations in the time of one. Its pieces are as many times longer,
        # so that the few realisations that need a finer grid can fill a vector together.
        self._lanes = LANES if response.form.chooses_grid else 1
        self.solves = self.reused = self.failures = 0
        self.busy_seconds = 0.0
        """What the workers have spent on solving, added up."""
        self._work = 0  # In whole nominal nanoseconds, whose sum does not depend on how the solves were divided.
        self.scheme_counts: Counter[int] = Counter()
        self.likeliest_failure = ""
        self._failure_distance, self._folder = np.inf, folder
        self._seconds_each: dict[SolverSettings, float] = {}
        self.settings = self._own = response.experiment.solver
        """Those of its solves: the config's, until the run is shortened."""
        self.planned: int | None = None
        """The solves that a shortened run expects to make."""
        self.trials = self.reused_trials = 0
        """The solves of a shortened run's pilot and twins."""
        self.discard()

    def discard(self) -> None:
        self.ensemble = Rows(self.outputs, self._folder)
        self._normals, self._stride = [np.empty((0, self.dimension))], 1
        self._kept: list[tuple[np.ndarray, ...]] = []

    def kept(self, output: int) -> np.ndarray:
        return self.ensemble.column(output)

    def kept_rows(self, rows: np.ndarray) -> np.ndarray:
        return self.ensemble.array()[rows]

    def kept_normals(self) -> tuple[np.ndarray, np.ndarray]:
        self._normals = [np.vstack(self._normals)]
        return np.arange(0, self.ensemble.count, self._stride), self._normals[0]

    def _remember(self, normals: np.ndarray, first_row: int) -> None:
        """Keeps the normals of every so many rows. The stride is odd, so that it has no rhythm of a Sobol sequence."""
        self._normals.append(normals[-first_row % self._stride :: self._stride].copy())
        while (first_row + len(normals)) // self._stride * self.dimension > MOST_VALUES // 2:
            self._normals, self._stride = [np.vstack(self._normals)[::_THINNING].copy()], _THINNING * self._stride

    def correct(self, corrected: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        """Replaces the ensemble's values, as `Estimate.corrected` says."""
        old, self.ensemble = self.ensemble, Rows(self.outputs, self._folder)
        blocks = np.array_split(np.arange(self.outputs), self.outputs // _CORRECTED_AT_ONCE + 1)
        for _, chunk in row_chunks(old.array()):
            self.ensemble.append(np.hstack([corrected(some, chunk[:, some].T).T for some in blocks]))

    def kept_details(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Returns the key, the scheme and the scalar inputs of each realisation in the ensemble."""
        # Joined in place, so that the parts are freed.
        self._kept = [tuple(map(np.concatenate, zip(*self._kept, strict=True)))]
        keys, schemes, *scalars = self._kept[0]
        return keys, schemes, dict(zip(self.response.inputs.scalars, scalars, strict=True))

    def __call__(self, normals: np.ndarray) -> np.ndarray:
        return np.vstack([solved.batch.values for solved in self._counted([normals], self.settings)])

    def second_opinion(self, normals: np.ndarray) -> np.ndarray:
        return np.vstack([solved.batch.values for solved in self._counted([normals], self.settings.other_resolution())])

    def solved_again(self, normals: np.ndarray, finer: bool, other: bool) -> tuple[np.ndarray, float]:
        settings = self.settings.finer() if finer else self.settings
        pieces = self._solve([normals], settings.other_resolution() if other else settings)
        return np.vstack([solved.batch.values for solved in pieces]), settings.tolerance

    @property
    def spent(self) -> float:
        return 1e-9 * self._work

    @property
    def tolerances(self) -> list[float]:
        return self.response.experiment.tolerances

    def trial(self, normals: np.ndarray, level: int | None) -> tuple[np.ndarray, np.ndarray]:
        pieces = list(self._solve([normals], self._own.at_level(level)))
        self.trials += len(normals)
        self.reused_trials += sum(solved.reused for solved in pieces)
        seconds = 1e-6 * np.concatenate([solved.batch.work for solved in pieces])
        return np.vstack([solved.batch.values for solved in pieces]), seconds

    def shorten(self, level: int | None, solves: int) -> None:
        self.settings, self.planned = self._own.at_level(level), solves

    @property
    def chose_its_budget(self) -> bool:
        return bool(self.planned) and self.response.experiment.sampling.is_open

    def start_again(self) -> None:
        self.discard()
        self.solves = self.reused = self.failures = 0
        self.scheme_counts.clear()

    def keep(self, batches: Iterable[np.ndarray], tolerated: float) -> np.ndarray:
        first, failed = self.ensemble.count, 0
        for normals, keys, batch, _ in self._counted(batches, self.settings):
            self._remember(normals, self.ensemble.count)
            self.ensemble.append(batch.values)
            self._kept.append((keys, batch.scheme, *self.response.inputs.realise_scalars(normals).values()))
            failed += int(np.count_nonzero(batch.outcome))
            if failed > tolerated:
                self.check_failures(failed / (self.ensemble.count - first), 0)
        return self.ensemble.array()[first:]

    def check_failures(self, mass: float, limit: float = TOLERATED_FAILURE) -> None:
        if mass > limit:
            share = f" Such realisations have a probability of about {mass:.2g}." if self.dimension else ""
            raise ComputationError(f"{self.likeliest_failure}.{share}")

    def _longest_piece(self, settings: SolverSettings) -> int:
        """The realisations that take a fraction of a second, so that an interrupt loses little."""
        lasting = int(_BATCH_SECONDS * self._lanes / self._seconds_each.get(settings, np.inf))
        return max(min(lasting, _BATCH_VALUES // (self.outputs + self.dimension)), self._lanes)

    def _pooled(self, batches: Iterable[np.ndarray], settings: SolverSettings) -> Iterator[np.ndarray]:
        """Joins small batches, each of which would leave workers and vector lanes idle."""
        waiting, whole = np.empty((0, self.dimension)), self._lanes * self.workers.count
        for normals in batches:
            waiting = np.vstack([waiting, normals]) if len(waiting) else normals
            if len(waiting) >= self.workers.count * min(self._longest_piece(settings), _MOST_POOLED):
                ready, waiting = np.split(waiting, [len(waiting) - len(waiting) % whole])
                yield ready
        yield waiting

    def _pieces(self, batches: Iterable[np.ndarray], settings: SolverSettings) -> Iterator[np.ndarray]:
        """Cuts the batches anew, so that every worker has a share."""
        for normals in self._pooled(batches, settings):
            start = 0
            while start < len(normals):
                worth_sharing = int(_WORTH_SHARING / self._seconds_each.get(settings, np.inf))
                size = min(self._longest_piece(settings), max(-(-len(normals) // self.workers.count), worth_sharing))
                size += -size % self._lanes
                yield normals[start : start + size]
                start += size

    def _counted(self, batches: Iterable[np.ndarray], settings: SolverSettings) -> Iterator[_Solved]:
        for solved in self._solve(batches, settings):
            normals, _, batch, reused = solved
            self.solves, self.reused = self.solves + len(normals), self.reused + reused
            self.scheme_counts.update(dict(enumerate(np.bincount(batch.scheme[batch.outcome == 0]).tolist())))
            if settings == self.settings and batch.outcome.any():
                self._note_failures(normals[batch.outcome != 0], batch.outcome[batch.outcome != 0])
            self._progress(self.solves)
            yield solved

    def _salt(self, settings: SolverSettings) -> np.uint64:
        """Keeps apart the keys of the same normals at different resolutions."""
        return np.uint64(0 if settings == self._own else zlib.crc32(repr(settings).encode()))

    def _solve(self, batches: Iterable[np.ndarray], settings: SolverSettings) -> Iterator[_Solved]:
        """Piece by piece and in order."""
        queue: deque[_Piece] = deque()
        for normals in self._pieces(batches, settings):
            keys = row_keys(normals) + self._salt(settings)
            known = self._checkpoint.holds(keys) if self._checkpoint else np.zeros(len(keys), dtype=bool)
            pending = (
                None if known.all() else self.workers.submit(normals[~known] if known.any() else normals, settings)
            )
            queue.append(_Piece(normals=normals, keys=keys, known=known, pending=pending))
            if pending is None:
                self._seconds_each.setdefault(settings, _RECALL_SECONDS)
            # One worker means one busy core. Several get a queue, which lasts them while more points are drawn.
            if len(queue) > _QUEUED_EACH * (self.workers.count - 1):
                yield self._collect(queue.popleft(), settings)
        while queue:
            yield self._collect(queue.popleft(), settings)

    def _collect(self, piece: _Piece, settings: SolverSettings) -> _Solved:
        normals, keys, known, pending = piece
        count = len(keys)
        batch = Batch(
            values=np.empty((count, self.outputs)),
            outcome=np.empty(count, np.int8),
            scheme=np.empty(count, np.int8),
            work=np.empty(count),
        )
        if pending:
            solved, seconds = pending.result()
            self.busy_seconds += seconds
            self._note_pace(settings, seconds, len(solved.values))
            if self._checkpoint:
                self._checkpoint.append(keys[~known], *solved)
            for whole, part in zip(batch, solved, strict=True):
                whole[~known] = part
        if self._checkpoint and known.any():
            for whole, part in zip(batch, self._checkpoint.recall(keys[known]), strict=True):
                whole[known] = part
        self._work += int(np.round(1e3 * np.nan_to_num(batch.work)).astype(np.int64).sum())
        return _Solved(normals=normals, keys=keys, batch=batch, reused=int(known.sum()))

    def _note_pace(self, settings: SolverSettings, seconds: float, count: int) -> None:
        """Update the time of one solve, as the geometric mean of the old figure and the new.

        A short piece cannot raise it, since its time may be all overhead.
        """
        each = max(seconds / count, 1e-8)
        before = self._seconds_each.get(settings, each)
        if each <= before or seconds > _BATCH_SECONDS:
            self._seconds_each[settings] = float(np.sqrt(each * before))

    def _note_failures(self, normals: np.ndarray, outcomes: np.ndarray) -> None:
        self.failures += len(outcomes)
        distance = np.linalg.norm(normals, axis=1)
        if distance[nearest := int(np.argmin(distance))] < self._failure_distance:
            scalars = self.response.inputs.realise_scalars(normals[nearest : nearest + 1])
            where = ", ".join(f"{name} = {value[0]:.6g}" for name, value in scalars.items())
            self._failure_distance = distance[nearest]
            which = f"a realisation with {where}" if where else "a realisation"
            self.likeliest_failure = f"{which} failed: {FAILURES[outcomes[nearest]]}"
