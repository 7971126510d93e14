"""The same realisations, solved at several tolerances."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.estimators.seam import Adjustable


@dataclass(frozen=True)
class Rungs:
    """The tolerances of a shortened run. The first may equal either of the others."""

    loose: float
    """Of the sample."""
    tight: float
    """Of the twins, to whose values the sample is corrected."""
    check: float
    """The next one looser than `tight`. Their difference shows the error that `tight` still has."""


class Twins:
    """Each tolerance is solved when it is first asked for."""

    def __init__(self, g: Adjustable, normals: np.ndarray) -> None:
        self._g, self._normals = g, normals
        self._values: dict[float, np.ndarray] = {}
        self.work: dict[float, float | None] = {}
        """By tolerance, the mean work of a solve in nominal seconds, if it is counted."""

    def __len__(self) -> int:
        return len(self._normals)

    def at(self, tolerance: float) -> np.ndarray:
        """By realisation and output."""
        known = self._values.get(tolerance, np.empty((0, self._g.outputs)))
        if len(known) < len(self):
            values, work = self._g.trial(self._normals[len(known) :], tolerance)
            self._values[tolerance] = np.vstack([known, values])
            self.work.setdefault(tolerance, None if work is None else float(work.mean()))
        return self._values[tolerance]

    def add(self, normals: np.ndarray, tolerance: float, values: np.ndarray) -> None:
        """More realisations, whose values at one tolerance are known."""
        self._values[tolerance] = np.vstack([self.at(tolerance), values])
        self._normals = np.vstack([self._normals, normals])
