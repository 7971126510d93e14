"""A gauged series, to set beside one quantity at one place."""

from dataclasses import dataclass

import numpy as np

_LEAST_SIZE = 0.02  # A relative error is that of a value no less than this share of the mean, so zeros do no harm.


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

    @property
    def x(self) -> float:
        return float(self.place.get("x", np.nan))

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

    def within(self, times: np.ndarray) -> np.ndarray:
        """The rows that hold a value in the span of some times."""
        t, values = self.rows.T
        return self.rows[(times[0] <= t) & (t <= times[-1]) & np.isfinite(values)]
