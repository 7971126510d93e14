"""How a solve's values are set beside one gauge's readings: with a stated error, or with the model's own."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import correlate
from scipy.special import erfcx

from kwcdf_cli.inputs.error_law import FADING, FOR_EVER, LASTING, PARTS, SMOOTH, TIMING, WHITE, ErrorLaw, Loads
from kwcdf_cli.model_error.process import Process, deviation, spikes
from kwcdf_cli.symbols.measured import Measured

_OFFSET = 0.01  # Of the highest reading. A series with both signs takes that reading itself, and so is nearly linear.
_KNOTS, _LEAST_RANGE = 6, np.log(2)
_DRY = 1e-3  # Of the highest reading: no larger flow counts as none.
_EXACT = 1e-6  # No white part is taken to be smaller, since no solver is that exact.
_LEAST_QUICK_POWER, _MOST_SLOW_POWER = 0.5, 4.0
_FEWEST_INDEPENDENT = 4
_LEAST_SQUARES = 1e-3  # A share of what the law expects.
_PERSISTENT = [SMOOTH, FADING]

# A law's unknowns are logarithms: of four deviations, of three memories, and of the rises in size from knot to knot.
_SIZED, _DEVIATIONS, _MEMORIES, _RISES = slice(0, 3), slice(0, 4), slice(4, 7), slice(7, 6 + _KNOTS)
_USUAL_DEVIATION, _DEVIATION_SPREAD = 0.03, 2.5
_USUAL_TIMING, _TIMING_SPREAD = 0.1, 1.5  # In steps between readings.
_MEMORY_EDGE = 0.3  # A memory is log-uniform from one step to the record's length, with edges this soft.
_RISE_SPREAD, _RISE_FREEDOM = 0.2, 3  # Student's law, so that the size changes little, unless it changes much.


class Gauge:
    def __init__(self, measured: Measured, columns: np.ndarray, t: np.ndarray, values: np.ndarray) -> None:
        """`columns` are the outputs of g that were measured."""
        self.measured, self.columns, self.t, self.values = measured, columns, t, values

    def modelled(self, outputs: np.ndarray) -> np.ndarray:
        return outputs[..., self.columns].astype(float)


class StatedGauge(Gauge):
    """The model is right, and each reading has an independent normal error."""

    def __init__(self, measured: Measured, columns: np.ndarray, t: np.ndarray, values: np.ndarray) -> None:
        super().__init__(measured, columns, t, values)
        self._error = measured.error_at(values)

    def refer_to(self, best: np.ndarray) -> None:
        self._error = self.measured.error_at(self.modelled(best))

    def misfits(self, outputs: np.ndarray) -> np.ndarray:
        """In units of the error at the best solve, so that they are linear in the values."""
        return (self.values - self.modelled(outputs)) / self._error

    def log_density(self, outputs: np.ndarray) -> np.ndarray:
        modelled = self.modelled(outputs)
        error = self.measured.error_at(modelled)
        return -np.sum(np.square((self.values - modelled) / error) / 2 + np.log(error), axis=1)


class UnstatedGauge(Gauge):
    """The misfit follows an `ErrorLaw`, whose size and timing part go by the best solve so far, as in generalised
    least squares. Readings that are spikes, or dry like that solve, are no part of the process."""

    def __init__(
        self, measured: Measured, columns: np.ndarray, t: np.ndarray, values: np.ndarray, process: Process
    ) -> None:
        super().__init__(measured, columns, t, values)
        self._process, self.is_spike = process, np.zeros(len(t), dtype=bool)
        self.law = _blank_law(measured, t, values)
        self._read, self._in_process = self._scaled(values), np.ones(len(t), dtype=bool)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return self.law.scaled(values if self.law.signed else np.maximum(values, self.law.dry))

    def misfits(self, outputs: np.ndarray) -> np.ndarray:
        return (self._read - self._scaled(self.modelled(outputs)))[..., self._in_process]

    def mean_share(self, outputs: np.ndarray) -> np.ndarray:
        """By solve: the share of itself by which it would best be raised."""
        lean = (self._best / np.hypot(self._best, self.law.offset))[self._in_process]
        return self.misfits(outputs) @ lean / max(lean @ lean, len(lean) / 4)

    def refer_to(self, best: np.ndarray) -> None:
        law, self._best_outputs, self._best = self.law, best, self.modelled(best)
        scaled = law.scaled(self._best)
        self._slope = (scaled - np.interp(self.t - law.step, self.t, scaled)) / law.step
        self._read = self._scaled(self.values)
        model_dry, gauge_dry = ((values <= law.dry) & (not law.signed) for values in (self._best, self.values))
        if (model_dry & gauge_dry).all():
            model_dry = ~model_dry  # Nothing else could be learnt from.
        if len(law.deviations):
            first = np.zeros(1, dtype=int)
            loads, misfits = self._loads(first, slice(None)), self._read - self._scaled(self._best)
            self.is_spike = spikes(law, first, self.t, loads, misfits[None])[0]
            self._censor(gauge_dry & ~model_dry, misfits, deviation(law, first, loads)[0])
        self._both_dry, self._model_dry = model_dry & gauge_dry, model_dry
        self._in_process = ~self._both_dry & ~self.is_spike

    def _censor(self, censored: np.ndarray, misfits: np.ndarray, spread: np.ndarray) -> None:
        """A zero says only that the misfit is at most so large. It takes its mean below that (Dempster's EM)."""
        limit = misfits[censored] / spread[censored]
        self._read[censored] -= spread[censored] * (limit + np.sqrt(2 / np.pi) / erfcx(-limit / np.sqrt(2)))

    def _loads(self, draws: np.ndarray, readings: np.ndarray | slice) -> Loads:
        return self.law.loads(draws, self._best[None, readings], self._slope[None, readings])

    def whitened(
        self, law: ErrorLaw, draws: np.ndarray, misfits: np.ndarray, some: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Process.whitened`, for some of the readings."""
        readings = np.flatnonzero(self._in_process)[some]
        return self._process.whitened(law, draws, self.t[readings], self._loads(draws, readings), misfits[:, some])

    @property
    def cautious_law(self) -> ErrorLaw:
        """The law by which parameters are judged. The law itself would give up the hydrograph's size to fit its finest
        wiggles, which no model gets right (Evin and others 2014). So its spectrum is held within a range around the
        power that the record's persistent misfits show: white noise lifts the quick end, and the slow end is capped."""
        law, deviations = self.law, self.law.deviations.copy()
        misfits = self.misfits(self._best_outputs) / self._loads(np.zeros(1, dtype=int), self._in_process).size[0]
        alike = _readings_alike(misfits)
        # The parts' powers, as far as the mean of so many readings feels them.
        slow = np.sum(deviations[:, _PERSISTENT] ** 2 / (law.step / (2 * _areas(law)) + 1 / len(misfits)), axis=1)
        deviations[:, _PERSISTENT] *= np.sqrt(np.minimum(_MOST_SLOW_POWER * alike * misfits.var() / slow, 1))[:, None]
        deviations[:, WHITE] = np.maximum(
            deviations[:, WHITE], np.sqrt(_LEAST_QUICK_POWER * (alike - 1) * misfits.var())
        )
        return replace(law, deviations=deviations)

    def log_densities(self, draws: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """By draw of the law and by solve, less a constant for each draw."""
        law, outputs = self.cautious_law, np.vstack([self._best_outputs, outputs])
        misfits = self.misfits(outputs)
        squares = np.array([np.square(self.whitened(law, draw, misfits)[0][0]).sum(axis=0) for draw in draws[:, None]])
        if self._both_dry.any():
            wet = (self._read - self._scaled(self.modelled(outputs)))[:, self._both_dry]
            squares += deviation(law, draws, self._loads(draws, self._both_dry)) ** -2 @ np.square(wet).T
        # The law's size is integrated out, so that a solve which fits far better than the best so far can show it.
        worth = np.maximum(squares[:, :1], _FEWEST_INDEPENDENT)
        return -worth * np.log(squares[:, 1:] + _LEAST_SQUARES * worth) / 2

    def first_guesses(self, count: int, misfit: float, rng: np.random.Generator) -> np.ndarray:
        unknowns = rng.standard_normal((count, _RISES.stop))
        unknowns[:, _SIZED] += np.log(misfit / 2)
        unknowns[:, TIMING] += np.log(_USUAL_TIMING)
        unknowns[:, _MEMORIES] = rng.uniform(0, self._longest_memory, (count, 3))
        unknowns[:, _RISES] *= _RISE_SPREAD
        return unknowns

    @staticmethod
    def rescaled(unknowns: np.ndarray, factor: float) -> np.ndarray:
        return unknowns + np.log(factor) * (np.arange(unknowns.shape[1]) < _SIZED.stop)

    @property
    def _longest_memory(self) -> float:
        return float(np.log(np.ptp(self.t) / self.law.step))

    def log_prior(self, unknowns: np.ndarray) -> np.ndarray:
        memories = unknowns[:, _MEMORIES]
        standard = [
            (unknowns[:, _SIZED] - np.log(_USUAL_DEVIATION)) / _DEVIATION_SPREAD,
            (unknowns[:, [TIMING]] - np.log(_USUAL_TIMING)) / _TIMING_SPREAD,
            (memories - np.clip(memories, 0, self._longest_memory)) / _MEMORY_EDGE,
        ]
        rises = (_RISE_FREEDOM + 1) * np.log1p(np.square(unknowns[:, _RISES] / _RISE_SPREAD) / _RISE_FREEDOM)
        return -(np.square(np.hstack(standard)).sum(axis=1) + rises.sum(axis=1)) / 2

    def views(self) -> list[tuple[float, slice]]:
        """The readings from which the law is learnt, as a composite likelihood: pairs of a weight and a thinning.

        Where misfits persist, nearly all the terms of a plain likelihood concern the steps between neighbours, and the
        law would bend its size and memory to suit those. So all the readings together count only as much as the
        thinned ones, which are about one memory apart.
        """
        stride = max(round(_readings_alike(self.misfits(self._best_outputs)) / 2), 1)
        return [(1 / stride, slice(None))] + [(1 - 1 / stride, slice(stride // 2, None, stride))] * (stride > 1)

    def take(self, unknowns: np.ndarray, lasting: float) -> None:
        """Makes each row of unknowns a draw of `law`."""
        deviations, memories = np.full((2, len(unknowns), len(PARTS)), FOR_EVER)
        deviations[:, _DEVIATIONS], deviations[:, LASTING] = np.exp(unknowns[:, _DEVIATIONS]), lasting
        deviations[:, WHITE] = np.hypot(deviations[:, WHITE], _EXACT)
        deviations[:, TIMING] *= self.law.step
        memories[:, [SMOOTH, FADING, TIMING]] = self.law.step * np.exp(unknowns[:, _MEMORIES])
        log_sizes = np.cumsum(np.pad(unknowns[:, _RISES], [(0, 0), (1, 0)]), axis=1)
        log_sizes -= log_sizes.mean(axis=1, keepdims=True)
        self.law = replace(self.law, deviations=deviations, memories=memories, log_sizes=log_sizes)

    def law_for_another_period(self) -> ErrorLaw:
        """A record cannot show an error that outlasts it, such as a rating that shifts between seasons. That is
        taken to be as large as the persistent error that the record does show, and to last as long as the record."""
        law, is_dry = self.law, self._model_dry
        shares = law.elsewhere(1).deviations
        deviations, memories = law.deviations.copy(), law.memories.copy()
        persistent = shares[:, _PERSISTENT] ** 2 * np.exp(-law.step / memories[:, _PERSISTENT])
        deviations[:, LASTING] = np.sqrt(shares[:, LASTING] ** 2 + persistent.sum(axis=1))
        memories[:, LASTING] = np.ptp(self.t)
        order = np.argsort(np.linalg.norm(np.delete(shares, TIMING, axis=1), axis=1))
        persistence = float(
            np.median(np.sum(persistent * _areas(law), axis=1) / np.square(shares[:, :TIMING]).sum(axis=1))
        )
        return replace(
            law,
            persistence=persistence,
            independent=len(self.t) / (1 + 2 * persistence / law.step),
            deviations=deviations[order],
            memories=memories[order],
            log_sizes=law.log_sizes[order],
            lowest=0.0 if law.signed else float(self._best[~is_dry].min(initial=law.highest)),
            leak=float(np.sum(is_dry & self._in_process) / (np.sum(is_dry) + 1)),
        )


def _readings_alike(misfits: np.ndarray) -> float:
    """The integrated autocorrelation time, in readings, summed up to the first lag that is not positive."""
    centred = misfits - misfits.mean()
    correlations = correlate(centred, centred)[len(centred) :] / (centred @ centred or 1)
    return 1 + 2 * float(correlations[: np.argmax(np.r_[correlations, 0] <= 0)].sum())


def _areas(law: ErrorLaw) -> np.ndarray:
    """By draw: the integrals of the persistent parts' autocorrelations."""
    return law.memories[:, _PERSISTENT] * [2, 1]


def _blank_law(measured: Measured, t: np.ndarray, values: np.ndarray) -> ErrorLaw:
    """With no draws yet. Its scale and knots come from the range of the readings, which calm weeks do not change."""
    steady = median_filter(values, 5, mode="mirror")
    steady = steady if steady.any() else values
    signed, highest = bool((steady < 0).any()), float(np.abs(steady).max()) or 1.0
    offset, wet = highest * (1 if signed else _OFFSET), steady[steady != 0] if steady.any() else np.ones(1)
    low, high = np.arcsinh(np.array([wet.min(), wet.max()]) / offset)
    return ErrorLaw(
        quantity=measured.quantity,
        place=measured.place,
        offset=offset,
        step=float(np.median(np.diff(t))),
        deviations=np.empty((0, len(PARTS))),
        memories=np.empty((0, len(PARTS))),
        knots=np.linspace(min(low, high - _LEAST_RANGE), high, _KNOTS),
        log_sizes=np.empty((0, _KNOTS)),
        usual=float(np.abs(wet).mean()),
        highest=highest,
        signed=signed,
        dry=0.0 if signed else min(float(wet.min()) / 2, _DRY * highest),
    )
