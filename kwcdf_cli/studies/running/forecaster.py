"""The realisations of all a hindcast's forecasts, solved in batches on this machine's threads."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.workers import allowed_cores
from kwcdf_cli.errors import ComputationError
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.estimators.interface import TOLERATED_FAILURE
from kwcdf_cli.form import Solution
from kwcdf_cli.inputs.parameters import Members
from kwcdf_cli.model_error.predicting.hindcast import Batch
from kwcdf_cli.model_error.predicting.hindcast_gauge import Drawn, Targets
from kwcdf_cli.numerics.lanes import LANES
from kwcdf_cli.numerics.outcomes import FAILURES
from kwcdf_cli.studies.running.hindcast_weighing import REALISATIONS_EACH, Solved, Weigher, weighing_readings
from kwcdf_cli.studies.running.replay import hindcaster_of
from kwcdf_cli.studies.running.study import Progress
from kwcdf_cli.studies.running.weighing import UNWEIGHED, to_be_weighed
from kwcdf_cli.symbols.coefficients import Values

_BATCH_VALUES, _LARGEST_BATCH = 2**19, 64


class Forecaster:
    """Its normals are those of the parameters, and then the hindcaster's own."""

    def __init__(
        self,
        experiment: Experiment,
        targets: Sequence[Targets],
        threads: int | None,
        progress: Progress,
        announce: Callable[[str], None],
    ) -> None:
        assert experiment.hindcast
        self._experiment, self._plan, self._inputs = experiment, experiment.hindcast, experiment.parameter_inputs
        self._threads, self._progress = threads or allowed_cores(), progress
        self.hindcaster, self.response = hindcaster_of(experiment, targets, self._plan.nows, announce)
        self._dimension = self._inputs.dimension + self.hindcaster.dimension
        self.solves, self.schemes, self.warnings = 0, Counter[int](), list[str]()
        self._typical = self.hindcaster.pasts(self._batch(np.zeros((1, self._dimension))))
        trial = self._batch(np.random.default_rng(0).standard_normal((LANES, self._dimension)))
        self._shared = self.hindcaster.sharing(trial, experiment.solver.tolerance)

    def _as_issued(self, normals: np.ndarray, issues: np.ndarray) -> Values:
        values, behind = {}, self._inputs.before_priors(normals)
        for name, archive in self._plan.archives.items():
            table, p = archive.as_issued(issues, self.hindcaster.reach), self._experiment.parameters[name]
            if isinstance(p, Members):
                values[name] = table[p.picked(behind[:, self._inputs.columns[p.paired_with or name]])]
            else:
                values[name] = np.broadcast_to(table.ravel(), (len(normals), table.size))
        return values

    def _batch(self, normals: np.ndarray) -> Batch:
        own, of_errors = np.split(normals, [self._inputs.dimension], axis=1)
        issued = partial(self._as_issued, own) if self._plan.archives else None
        return Batch(self._inputs.realise(own), of_errors, issued)

    def _solve_batch(self, first: int, normals: np.ndarray) -> tuple[list[Drawn], list[np.ndarray], list[Solution]]:
        shared = [issues[issues >= first] for issues in self._shared if issues[-1] >= first]
        with np.errstate(all="ignore"):
            drawn, pasts, solutions = self.hindcaster.replay(self._batch(normals), shared)
        pairs = zip(pasts, self._typical, strict=True)
        return drawn, [own.path.every_misfit[:, weighing_readings(typical)] for own, typical in pairs], solutions

    def _solve(self, normals: np.ndarray, first: int) -> Solved:
        """The forecasts of the issues before the `first` may be left out."""
        size = int(np.clip(_BATCH_VALUES // self.hindcaster.times, LANES, _LARGEST_BATCH)) // LANES * LANES
        pool, drawn, misfits, outcomes = ThreadPoolExecutor(self._threads), [], [], list[np.ndarray]()
        try:
            pieces = np.split(normals, range(size, len(normals), size))
            for own, of_readings, solutions in pool.map(partial(self._solve_batch, first), pieces):
                drawn.append(own)
                misfits.append(of_readings)
                outcomes.append(np.max([solution.outcome for solution in solutions], axis=0))
                self.schemes.update(np.concatenate([solution.scheme for solution in solutions]).tolist())
                self.solves += sum(len(solution.scheme) for solution in solutions)
                self._progress(sum(map(len, outcomes)), len(normals))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        if (failed := (outcome := np.concatenate(outcomes)) != 0).mean() > TOLERATED_FAILURE:
            cause = FAILURES[outcome[failed][0]]
            raise ComputationError(f"{failed.sum():,} of {len(failed):,} realisations failed: {cause}.")

        def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
            whole = np.concatenate(arrays)
            whole[failed] = whole[np.argmin(failed)]
            return whole

        by_gauge = [Drawn(*map(joined, zip(*own, strict=True))) for own in zip(*drawn, strict=True)]
        return Solved(by_gauge, list(map(joined, zip(*misfits, strict=True))), ~failed)

    def forecasts(self, count: int) -> tuple[list[np.ndarray], np.ndarray]:
        """Returns `count` realisations of each gauge's targets, and their weights by issue."""
        rng, nows = np.random.default_rng([self._experiment.sampling.seed, 23]), self._plan.nows
        normals = np.vstack(list(sobol(self._dimension, rng)(count)))
        if (wanted := to_be_weighed(self._experiment, float(nows[-1]))) and wanted.is_affordable:
            if (needed := REALISATIONS_EACH * (wanted.cases + wanted.dimension)) <= count:
                weigher = Weigher(self.hindcaster.gauges, self._typical, wanted.weighing, self._inputs.columns)
                return weigher.forecasts(self._solve, normals)
            self.warnings.append(f"{UNWEIGHED} A run weighs them, and so does a hindcast of {needed:,} realisations.")
        elif wanted:
            self.warnings.append(UNWEIGHED)
        drawn, _, is_solved = self._solve(normals, 0)
        return [own.as_read for own in drawn], np.broadcast_to(is_solved[:, None] / is_solved.sum(), (count, len(nows)))
