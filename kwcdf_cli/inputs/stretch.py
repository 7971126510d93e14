"""A series whose times are multiplied by a random factor, read on knots that all realisations share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kwcdf_cli.inputs.distributions import Scalars


@dataclass(frozen=True)
class Stretch:
    knots: np.ndarray
    values: np.ndarray
    """By member and knot, before it is stretched. The last value holds for ever."""
    step: bool
    keeps_amounts: bool
    factor: Callable[[Scalars], np.ndarray]

    def on(self, knots: np.ndarray, members: np.ndarray, scalars: Scalars) -> np.ndarray:
        """Reads the stretched series, by realisation and knot. A level series gives its mean up to the next knot, which
        keeps its integral."""
        factor = np.broadcast_to(self.factor(scalars), len(members))[:, None]
        t = np.r_[knots, 2 * knots[-1]] / np.where(factor > 0, factor, np.nan)
        found = np.empty((len(members), len(knots)))
        for member in np.unique(members):
            own, values = t[members == member], self.values[member]
            if not self.step:
                found[members == member] = np.interp(own[:, :-1], self.knots, values)
                continue
            integral = np.r_[0, np.cumsum(values[:-1] * np.diff(self.knots))]
            so_far = np.interp(own, self.knots, integral) + values[-1] * np.maximum(own - self.knots[-1], 0)
            found[members == member] = np.diff(so_far) / np.diff(own)
        return found / factor if self.keeps_amounts else found
