"""Saying early that a run will be long, and what would shorten it."""

import time
from collections.abc import Callable

from kwcdf_cli.config.specification import Experiment

_LONG = 180.0  # With more seconds than this to go, the user is told.
_WATCHED = 3.0  # Seconds of solving, after the first batch, before the pace is judged.
_BEARABLE = 60.0  # The budget that is suggested would take about so many seconds.


class Pace:
    def __init__(
        self, experiment: Experiment, announce: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.budget, self._experiment, self._announce, self._clock = (
            experiment.sampling.samples,
            experiment,
            announce,
            clock,
        )
        self._first: tuple[float, int] | None = None
        self._said = False

    def note(self, done: int, reused: int) -> None:
        """The first batch is left out, since it may have waited for the compiler."""
        now, solved = self._clock(), done - reused
        if self._first is None and solved:
            self._first = now, solved
        if self._said or self._first is None or now - self._first[0] < _WATCHED or solved == self._first[1]:
            return
        each = (now - self._first[0]) / (solved - self._first[1])
        if (left := each * (self.budget - done)) > _LONG:
            self._said, tolerance = True, self._experiment.solver.tolerance
            duration = f"{left / 3600:.1f} hours" if left > 5400 else f"{left / 60:.0f} minutes"
            samples = max(int(float(f"{_BEARABLE / each:.1g}")), 16)
            self._announce(
                f"At this pace, {self.budget:,} solves take up to {duration} more. To shorten that, stop and add "
                f"--set sampling.samples={samples}, or loosen solver.tolerance from {tolerance:g}."
            )
