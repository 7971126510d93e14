"""A gauged series, to set beside one quantity at one place."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

_LEAST_SIZE = 0.02  # A relative error is that of a value no less than this share of the mean, so zeros do no harm.
_MOST_TIMES = 12_000  # The model is observed at about so many times in all, to give its means over the intervals.
_FEWEST_PARTS, _MOST_PARTS = 4, 24  # Of one interval.
_ROUNDING = 1e-6  # Seconds.


@dataclass(frozen=True)
class Measured:
    quantity: str
    place: dict[str, float | str]
    """By axis of space, with the `reach` in a network."""
    rows: np.ndarray
    """Of (t, value), with a NaN in every gap. They reach one past each end of the observed span."""
    error: float | None = None
    """The standard deviation of a measurement, if it is stated."""
    error_is_relative: bool = False
    is_elevation: bool = False
    """Its zero is arbitrary, so a share of it means nothing."""
    intervals: np.ndarray | None = None
    """If the readings are means: rows of (start, end), in order. Each reading then stands at its interval's middle."""
    random_datum: str | None = None
    """The parameter that is the height of the gauge's zero, if that is uncertain."""
    usual_datum: float = 0.0
    """The value of that parameter which has been added to the readings."""
    is_runoff: bool = False
    """Whether its readings and its error are depths per time, which still want a basin's area."""

    @property
    def x(self) -> float:
        return float(self.place.get("x", np.nan))

    @property
    def step(self) -> float:
        """The usual time between its readings."""
        return float(np.median(np.diff(self.rows[:, 0]))) if len(self.rows) > 1 else 0.0

    def error_at(self, true: np.ndarray) -> np.ndarray:
        """The stated error of a reading of each of these true values; zero if none is stated."""
        if not self.error_is_relative:
            return np.full(true.shape, self.error or 0.0)
        sizes = np.abs(self.rows[:, 1])
        least = _LEAST_SIZE * sizes[sizes > 0].mean() if (sizes > 0).any() else 1
        return (self.error or 0.0) * np.maximum(np.abs(true), least)

    def among(self, points: dict[str, np.ndarray]) -> np.ndarray:
        """Which of a quantity's points lie at its place."""
        return np.logical_and.reduce([points[axis] == at for axis, at in self.place.items()])

    def at_datum(self, medians: Mapping[str, np.ndarray]) -> "Measured":
        """Adds the median of any random datum to the readings."""
        datum = float(medians[self.random_datum][0]) if self.random_datum else 0.0
        return replace(self, rows=self.rows + [0, datum - self.usual_datum], usual_datum=datum)

    def datum_shifts(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Returns how far each realisation's datum lies above the one that was added to the readings."""
        return values[self.random_datum] - self.usual_datum if self.random_datum else np.zeros(1)

    def bounds(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns when the readings at some times began and ended. For a reading that is no mean, both are its own
        time."""
        if self.intervals is None:
            return t, t
        start, end = self.intervals[np.maximum(np.searchsorted(self.intervals[:, 0], t, "right") - 1, 0)].T
        return start, end

    def sample_times(self, t: np.ndarray) -> np.ndarray:
        """Returns the times at which the model's values are averaged to compare with each reading, by the midpoint
        rule."""
        parts = 1 if self.intervals is None else np.clip(_MOST_TIMES // max(len(t), 1), _FEWEST_PARTS, _MOST_PARTS)
        start, end = self.bounds(t)
        return start[:, None] + (end - start)[:, None] * (np.arange(parts) + 0.5) / parts

    @property
    def latest(self) -> float:
        """The time at which the last reading ended."""
        return float(self.bounds(self.rows[np.isfinite(self.rows[:, 1]), 0])[1].max(initial=-np.inf))

    def within(self, times: np.ndarray) -> np.ndarray:
        """The rows that hold a value, and lie wholly in the span of some times."""
        (start, end), slack = self.bounds(self.rows[:, 0]), 0 if self.intervals is None else _ROUNDING
        return self.rows[(times[0] - slack <= start) & (end <= times[-1] + slack) & np.isfinite(self.rows[:, 1])]
