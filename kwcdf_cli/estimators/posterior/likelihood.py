"""How well a solve fits one gauge.

With a stated error, the misfits are independent and normal. Without one, three things are estimated from the best
solve so far:

- How they grow with the value. They are taken on the scale asinh(value / offset), which is linear below the offset and
  logarithmic above, so zero flows do no harm.
- How long they persist. A thousand hourly misfits that last a day tell as much as some twenty independent ones, so
  the likelihood is that of so many.
- Their size, which is integrated out under a prior that favours no scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal
from scipy.special import ndtri, stdtrit

# The offsets that are tried, in units of the mean measured size. A series of one sign gets only the smaller ones, so
# that the error of a flood far above the record keeps growing with it.
_OFFSETS = {True: 2.0 ** np.arange(-3, 5), False: 2.0 ** np.arange(-3, 1)}
_FEWEST_INDEPENDENT = 4.0
_MOST_LAGS = 20_000
_EXACT = 1e-6  # No misfit is taken to be smaller, since no solver is that exact.


@dataclass(frozen=True)
class Pattern:
    """What is known of a gauge's misfit."""

    offset: float
    size: float
    """Its standard deviation on the asinh scale."""
    persistence: float
    """The time in which it forgets itself."""
    independent: float
    """How many independent values the record is worth."""

    lasting: float = 0.0
    """The share of its variance that persists from one value to the next."""

    def predictive_size(self, fitted: float) -> float:
        """For another period. It is widened for a size that is itself uncertain, and for what fitting has absorbed.

        A record cannot show an error that outlasts it, such as a rating that shifts between seasons. That is taken to
        be as large as the lasting error that the record does show.
        """
        freedom = max(self.independent - fitted, _FEWEST_INDEPENDENT)
        absorbed = min(max(self.independent / freedom, 1), 2)
        return float(self.size * np.sqrt(absorbed * (1 + self.lasting)) * stdtrit(freedom, 0.95) / ndtri(0.95))


def _persistence(t: np.ndarray, misfit: np.ndarray) -> tuple[float, float]:
    """The autocorrelation's integral from the first lag to its first zero, and its first value. Gaps are skipped."""
    step = max(float(np.median(np.diff(t))), (t[-1] - t[0]) / _MOST_LAGS)
    slot = np.round((t - t[0]) / step).astype(int)
    counts = np.bincount(slot)
    present = (counts > 0).astype(float)
    even = np.bincount(slot, misfit) / np.maximum(counts, 1)
    products, pairs = (signal.correlate(row, row, method="fft")[len(row) - 1 :] for row in (even, present))
    correlation = (products / np.maximum(pairs, 1))[1 : len(even) // 2] / (products[0] / pairs[0] + 1e-300)
    positive = correlation[: np.argmax(np.r_[correlation, 0] <= 0)]
    return step * float(positive.sum()), min(float(positive[:1].sum()), 1.0)


class Gauge:
    def __init__(self, columns: np.ndarray, t: np.ndarray, values: np.ndarray, error: np.ndarray | None) -> None:
        """`columns` are the outputs of g that were measured."""
        self.columns, self.t, self.values, self.error = columns, t, values, error
        self._scale = float(np.abs(values).mean()) or 1.0
        self.pattern = Pattern(offset=self._scale, size=1.0, persistence=0.0, independent=_FEWEST_INDEPENDENT)

    def misfits(self, outputs: np.ndarray) -> np.ndarray:
        if self.error is not None:
            return (outputs[:, self.columns] - self.values) / self.error
        return np.arcsinh(outputs[:, self.columns] / self.pattern.offset) - np.arcsinh(
            self.values / self.pattern.offset
        )

    def mean_squares(self, outputs: np.ndarray) -> np.ndarray:
        return np.square(self.misfits(outputs)).mean(axis=1) + _EXACT**2

    def log_likelihood(self, mean_squares: np.ndarray) -> np.ndarray:
        if self.error is not None:
            return -len(self.t) * mean_squares / 2
        return -self.pattern.independent * np.log(mean_squares) / 2

    def precision(self, mean_square: float) -> float:
        """Near a fit of this mean square, the log likelihood is about -precision / 2 times the sum of squares."""
        return 1.0 if self.error is not None else self.pattern.independent / len(self.t) / mean_square

    def learn(self, best: np.ndarray) -> None:
        if self.error is not None:
            return
        offsets = self._scale * _OFFSETS[bool((self.values < 0).any())][:, None]
        misfits = np.arcsinh(best[self.columns] / offsets) - np.arcsinh(self.values / offsets)
        # The second term is the Jacobian, which makes the scales comparable.
        sizes = np.sqrt(np.square(misfits).mean(axis=1) + _EXACT**2)
        chosen = int(np.argmin(np.log(sizes) + np.log(np.hypot(self.values, offsets)).mean(axis=1)))
        (persistence, lasting), count = _persistence(self.t, misfits[chosen]), len(self.t)
        independent = count / (1 + 2 * persistence / float(np.median(np.diff(self.t))))
        self.pattern = Pattern(
            offset=float(offsets[chosen, 0]),
            size=float(sizes[chosen]),
            persistence=persistence,
            lasting=lasting,
            independent=min(max(independent, _FEWEST_INDEPENDENT), count),
        )
