"""A batch of the model beside a source's readings: their misfits, which are left out, and what the stores are told."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kwcdf_cli.form import Readings
from kwcdf_cli.inputs.error_law import ErrorLaw, Loads
from kwcdf_cli.model_error.predicting.layout import Course
from kwcdf_cli.model_error.predicting.sources import Source
from kwcdf_cli.model_error.process import JUDGED_BY, Sampled, deviation, spikes, stuck

_TRICKLE = 0.02  # Of the usual flow.


def gains_of(law: ErrorLaw, count: int) -> np.ndarray:
    """Repeats the law's three gains for each realisation."""
    return np.tile([law.routing_gain, law.soil_gain, law.flow_gain], (count, 1))


def where_known(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, others)


@dataclass(frozen=True)
class Compared:
    """Rows are by realisation, and then by place. A source with readings has one place."""

    source: Source
    course: Course
    values: np.ndarray
    """By row and node: the model, less its datum."""
    draws: np.ndarray
    loads: Loads
    nodes: np.ndarray
    """Those of the readings."""
    heights: np.ndarray
    """By row and reading: its value above the datum."""
    as_read: np.ndarray
    """The same, as the model would have it."""

    @property
    def t(self) -> np.ndarray:
        return self.course.t[self.nodes]

    @property
    def spans(self) -> np.ndarray:
        """The times at which each reading of a lone gauge began and ended."""
        return np.column_stack(self.source.readings[0].bounds(self.t))

    @cached_property
    def loads_at_readings(self) -> Loads:
        return Loads(*(load.take(self.nodes, axis=1) for load in self.loads))

    @cached_property
    def every_misfit(self) -> np.ndarray:
        return self.source.law.scaled(self.heights) - self.source.law.scaled(self.as_read)

    @cached_property
    def noise(self) -> np.ndarray:
        """The variance of each misfit that its stated error makes."""
        return self.course.error[self.nodes] ** 2 / (self.heights**2 + self.source.law.offset**2)

    def stuck(self, later: Sequence[int | None]) -> np.ndarray:
        """Its axes are those of `left_out`."""
        found = np.zeros((len(later), *self.as_read.shape), dtype=bool)
        for index in range(len(self.source.readings)):
            own = self.course.gauge[self.nodes] == index
            readings, modelled = self.heights[0, own], self.as_read[:, own]
            found[:, :, own] = [stuck(self.source.law, readings, modelled, count) for count in later]
        return found

    def left_out(self, later: Sequence[int | None]) -> np.ndarray:
        """Marks the readings that are left out, by how many `later` readings each is judged with (None is all), and
        then by row and reading."""
        loads, counts = self.loads_at_readings, [JUDGED_BY if count is None else count for count in later]
        # Where the law allows no error, as in a model that is dry, a reading has nothing to correct.
        is_dry = loads.size == 0
        misfits = np.where(is_dry, 0, np.nan_to_num(self.every_misfit))
        sampled = Sampled(self.source.law, self.draws, self.t, loads)
        return is_dry | spikes(sampled, misfits, self.noise, counts) | self.stuck(later)

    def misfits(self, later: int | None = None) -> np.ndarray:
        """NaN where a reading is left out."""
        return np.where(self.left_out([later])[0], np.nan, self.every_misfit)

    def for_stores(self, some: np.ndarray, is_left_out: np.ndarray, gains: np.ndarray) -> Readings:
        """Some of a lone gauge's readings. One that has a stated error moves the stores less."""
        law, trust = self.source.law, 1.0 - is_left_out
        if self.noise.any():
            trust /= 1 + self.noise / (deviation(law, self.draws, self.loads_at_readings) ** 2 + 1e-300)
        routing_gain = gains[:, :1] * trust.take(some, axis=1)
        return Readings(self.spans[some], self.heights[0, some], routing_gain, gains[:, 1], _TRICKLE * law.usual)
