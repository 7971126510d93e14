"""The likelihood of a solve at one gauge: with an error that the config states, or with the model's own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy
from scipy.special import erfcx, log_ndtr

from kwcdf_cli.inputs.error_law import FADING, LASTING, SMOOTH, TIMING, WHITE, ErrorLaw, Loads
from kwcdf_cli.model_error.learning.crests import overshoot
from kwcdf_cli.model_error.learning.persistence import View, in_stretches, readings_alike, without_seasons
from kwcdf_cli.model_error.learning.prior import blank_law
from kwcdf_cli.model_error.process import Process, Sampled, deviation, sized_deviation, spikes, stuck
from kwcdf_cli.support.seconds import YEAR
from kwcdf_cli.symbols.measured import Measured

# The least variance that is allowed for errors which outlast the record, as a share of the persistent one.
_LEAST_UNSEEN = 0.1
_DEVIATIONS_TO_VANISH = 3.0  # For all the water that a calibration has made up: that is rare, but not ruled out.
# Of a flow. A reach lies between two ratings, and even one that the USGS calls excellent has a deviation of 2.5%.
_RATINGS = float(np.hypot(0.025, 0.025))
_FEWEST_INDEPENDENT = 4  # No record counts as fewer independent values.
_LEAST_SQUARES = 1e-3  # A floor on the sum of squares, as a share of what the law expects.
_FLOOD_SCALE = 0.25  # Of the highest reading. Under doubt, misfits count as they are below this, and as shares above.
_MOST_YEARS = 16
_LONG_RECORD = 1500  # Readings.
_MATCHED_RISE = 0.3  # The usual change in the logarithm of the size, from one knot to the next.
_PERSISTENT = [SMOOTH, FADING]
Evidence = Callable[[ErrorLaw], tuple[np.ndarray, np.ndarray]]


def _quick_arcsinh(values: np.ndarray) -> np.ndarray:
    """It errs by the rounding of 1. In single precision it is ten times quicker than NumPy's own."""
    found = np.sqrt(values * values + 1)
    found += np.abs(values)
    return np.copysign(np.log(found, out=found), values, out=found)


class Gauge:
    def __init__(self, measured: Measured, columns: np.ndarray, t: np.ndarray, values: np.ndarray) -> None:
        """`columns` has, for each reading, the output of g that it measured, or a row of those whose mean it did."""
        self.measured, self.columns, self.t, self.values = measured, columns.reshape(len(values), -1), t, values

    def modelled(self, outputs: np.ndarray) -> np.ndarray:
        return self._as_stored(outputs).astype(float)

    def _as_stored(self, outputs: np.ndarray, readings: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The model at some readings. A long record keeps the single precision in which solves are stored."""
        outputs = outputs if len(self.t) > _LONG_RECORD else outputs.astype(float, copy=False)
        first, *others = (outputs.take(own, axis=-1) for own in self.columns[readings].T)
        return sum(others, first) / self.columns.shape[1] if others else first


class StatedGauge(Gauge):
    """The model is right, and each reading has an independent normal error."""

    def __init__(self, measured: Measured, columns: np.ndarray, t: np.ndarray, values: np.ndarray) -> None:
        super().__init__(measured, columns, t, values)
        self._error = measured.error_at(values)

    def refer_to(self, best: np.ndarray) -> None:
        self._error = self.measured.error_at(self.modelled(best))

    def misfits(self, outputs: np.ndarray) -> np.ndarray:
        """Returns the misfits in units of the error at the best solve, so that they are linear in the values."""
        return (self.values - self.modelled(outputs)) / self._error

    def log_density(self, outputs: np.ndarray) -> np.ndarray:
        modelled = self.modelled(outputs)
        error = self.measured.error_at(modelled)
        return -np.sum(np.square((self.values - modelled) / error) / 2 + np.log(error), axis=1)


class UnstatedGauge(Gauge):
    """The misfit follows an `ErrorLaw`.

    The law's size and timing factors are taken from the best solve so far, as in iterated generalised least squares.
    Spikes and stuck readings are left out, and so are those at which both the gauge and that solve are dry.
    """

    def __init__(
        self,
        measured: Measured,
        columns: np.ndarray,
        t: np.ndarray,
        values: np.ndarray,
        process: Process,
        datum: float | None = None,
    ) -> None:
        super().__init__(measured, columns, t, values)
        self._process, (self.is_spike, self.is_stuck) = process, np.zeros((2, len(t)), dtype=bool)
        self._heights = values - (datum or 0.0)
        self.law = blank_law(measured, t, self._heights, datum)
        self.doubt = 1.0
        """From 0, if the misfits follow such a law, to 1."""
        self._read, self._in_process = self._scaled(self._heights), np.ones(len(t), dtype=bool)

    def above_datum(self, outputs: np.ndarray) -> np.ndarray:
        return self.modelled(outputs) - self.law.datum

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return self.law.scaled(values if self.law.signed else np.maximum(values, self.law.dry))

    def misfits(self, outputs: np.ndarray) -> np.ndarray:
        return self._apart(outputs, self.law.offset)

    def _apart(self, outputs: np.ndarray, offset: float) -> np.ndarray:
        """Returns the misfits on a scale like the law's, with any offset."""
        law = self.law
        modelled = (self._as_stored(outputs, self._in_process) - law.datum) / offset
        modelled = modelled if law.signed else np.maximum(modelled, law.dry / offset, out=modelled)
        return np.arcsinh(np.sinh(self._read[self._in_process]) * (law.offset / offset)) - _quick_arcsinh(modelled)

    def _stretch(self, values: np.ndarray, doubt: float) -> np.ndarray:
        """The slope of the law's scale, over that of the scale on which parameters are judged."""
        return np.hypot(values, self._judging_offset(doubt)) / np.hypot(values, self.law.offset)

    def _judging_offset(self, doubt: float) -> float:
        # No one flood can rule a record of many years, so more of it is judged linearly.
        share = _FLOOD_SCALE * np.clip(np.ptp(self.t) / YEAR, 1, _MOST_YEARS) ** 0.25
        return float(self.law.offset * max(share * self.law.highest / self.law.offset, 1) ** doubt)

    def judged_misfits(self, outputs: np.ndarray, doubt: float) -> np.ndarray:
        """The misfits to use with `cautious_law`. They are taken on a more nearly linear scale, and then multiplied
        so that small ones equal `misfits`."""
        apart = self._apart(outputs, self._judging_offset(doubt))
        return np.multiply(apart, self._stretch(self._best[self._in_process], doubt), out=apart)

    @property
    def level_and_slope(self) -> tuple[np.ndarray, np.ndarray]:
        """The best solve on the law's scale and its rate of change, at the readings that `misfits` covers."""
        return self.law.scaled(self._best[self._in_process]), self._slope[self._in_process]

    def mean_share(self, outputs: np.ndarray) -> np.ndarray:
        """Each solve's relative bias, by least squares. It is damped where most values are near zero."""
        lean = (self._best / np.hypot(self._best, self.law.offset))[self._in_process]
        return self.misfits(outputs) @ lean / max(lean @ lean, len(lean) / 4)

    def refer_to(self, best: np.ndarray) -> None:
        law, self._best_outputs, self._best = self.law, best, self.above_datum(best)
        scaled = law.scaled(self._best)
        self._slope = (scaled - np.interp(self.t - law.step, self.t, scaled)) / law.step
        self._read = self._scaled(self._heights)
        model_dry, gauge_dry = ((values <= law.dry) & (not law.signed) for values in (self._best, self._heights))
        if (model_dry & gauge_dry).all():
            model_dry = ~model_dry  # Nothing else could be learnt from.
        if len(law.deviations):
            first = np.zeros(1, dtype=int)
            loads, misfits = self._loads(law, first, slice(None)), self._read - self._scaled(self._best)
            self.is_spike = spikes(Sampled(law, first, self.t, loads), misfits[None])[0, 0]
            self.is_stuck = stuck(law, self._heights, self._best[None])[0]
            self._censor(gauge_dry & ~model_dry, misfits, deviation(law, first, loads)[0])
        self._both_dry, self._model_dry = model_dry & gauge_dry, model_dry
        self._in_process = ~self._both_dry & ~self.is_spike & ~self.is_stuck

    def _censor(self, censored: np.ndarray, misfits: np.ndarray, spread: np.ndarray) -> None:
        """A zero reading only bounds its misfit from above. It is imputed by its conditional mean, as in the EM
        algorithm (Dempster and others 1977)."""
        limit = misfits[censored] / spread[censored]
        self._read[censored] -= spread[censored] * (limit + np.sqrt(2 / np.pi) / erfcx(-limit / np.sqrt(2)))

    def _loads(self, law: ErrorLaw, draws: np.ndarray, readings: np.ndarray | slice) -> Loads:
        return law.loads(draws, self._best[None, readings], self._slope[None, readings])

    def _sampled(self, law: ErrorLaw, draws: np.ndarray) -> Sampled:
        """Samples a law at the readings that `misfits` covers."""
        return Sampled(law, draws, self.t[self._in_process], self._loads(law, draws, self._in_process))

    def whitened(self, law: ErrorLaw, draws: np.ndarray, misfits: np.ndarray) -> np.ndarray:
        """Whitens the misfits, as `Process.whitened` does."""
        return self._process.whitened(self._sampled(law, draws), misfits)

    def evidence(self, rows: np.ndarray) -> Evidence:
        """Returns a function from a law to its `Process.evidence` for some rows of misfits, summed over the `views` by
        their weights."""
        terms = list[tuple[float, tuple]]()
        for weight, some in self.views():
            readings = np.flatnonzero(self._in_process)[some]
            basis = self.law.basis(self._best[readings], self._slope[readings])
            terms.append((weight, (self.t[readings], basis, np.ascontiguousarray(rows[:, some].T))))

        def of_law(law: ErrorLaw) -> tuple[np.ndarray, np.ndarray]:
            found = [[weight * own for own in self._process.evidence(law, *given)] for weight, given in terms]
            grams, log_deviations = zip(*found, strict=True)
            return np.sum(grams, axis=0), np.sum(log_deviations, axis=0)

        return of_law

    def cautious_law(self, doubt: float) -> ErrorLaw:
        """The law by which the model's parameters are judged.

        A misspecified autocorrelation makes a fit trade the hydrograph's size for its finest wiggles, which no model
        gets right (Evin and others 2014). So as the doubt goes to 1, the law's spectrum is flattened to the power of
        the record's slow misfits: white noise raises its high frequencies, and the slow parts are capped. Its size
        also becomes nearly constant in flow, so that low flows cannot outvote a flood.
        """
        law, deviations, draws = self.law, self.law.deviations.copy(), np.arange(len(self.law.deviations))
        usual = np.log(np.square(self._loads(law, draws, self._in_process).size).mean(axis=1, keepdims=True)) / 2
        stretch = np.log(self._stretch(law.offset * np.sinh(law.knots), doubt))
        law = replace(law, log_sizes=law.log_sizes + doubt * (usual - law.log_sizes) + stretch)
        misfits = self.judged_misfits(self._best_outputs, doubt) / self._loads(law, draws[:1], self._in_process).size[0]
        alike, variance = readings_alike(misfits), misfits.var()
        # The spectral power of the persistent parts, at the lowest frequency that the record resolves.
        slow = np.sum(deviations[:, _PERSISTENT] ** 2 / (law.step / (2 * _areas(law)) + 1 / len(misfits)), axis=1)
        deviations[:, _PERSISTENT] *= np.minimum(alike * variance / slow, 1)[:, None] ** (doubt / 2)
        within = without_seasons(misfits, self.law.step)
        # The parameters are learnt where the flow is high, so the misfits there set their error (White 1980).
        leverage = np.square(self._best / np.hypot(self._best, self._judging_offset(doubt)))[self._in_process] + 1e-300
        in_floods = np.average(np.square(within - within.mean()), weights=leverage)
        quick = doubt * np.sqrt((readings_alike(within) - 1) * in_floods)
        deviations[:, WHITE] = np.maximum(deviations[:, WHITE], quick)
        return replace(law, deviations=deviations)

    def judge_by(self, draws: int) -> None:
        """Fixes the law by which solves are judged, and the number of its draws that count, until the next call."""
        law = self.cautious_law(self.doubt)
        self._judges = [self._sampled(law, own) for own in np.arange(draws)[:, None]]

    def judged_innovations(self, outputs: np.ndarray) -> np.ndarray:
        """Whitens each solve's misfits by the likeliest draw of that law."""
        return self._process.whitened(self._judges[0], self.judged_misfits(outputs, self.doubt))[0].T

    def log_densities(self, outputs: np.ndarray) -> np.ndarray:
        """Returns the log likelihood by draw of that law and by solve, up to a constant for each draw."""
        law, draws = self._judges[0].law, np.arange(len(self._judges))
        outputs = np.vstack([self._best_outputs, outputs])
        misfits = np.asfortranarray(self.judged_misfits(outputs, self.doubt))  # The filter reads it by time.
        whitened = (self._process.whitened(judge, misfits)[0] for judge in self._judges)
        squares = np.array([np.einsum("ij,ij->j", own, own) for own in whitened])
        if self._both_dry.any():
            modelled = np.maximum(self._as_stored(outputs, self._both_dry), law.dry)
            wet = self._read[self._both_dry] - _quick_arcsinh(modelled / law.offset)
            squares += deviation(law, draws, self._loads(law, draws, self._both_dry)) ** -2 @ np.square(wet).T
        # The law's size is integrated out, so that a solve which fits far better than the best so far can show it.
        worth = np.clip(squares[:, :1], _FEWEST_INDEPENDENT, max(misfits.shape[1], _FEWEST_INDEPENDENT))
        return -worth * np.log(squares[:, 1:] + _LEAST_SQUARES * worth) / 2

    def views(self) -> list[View]:
        """The terms of a composite likelihood for the law (Varin and others 2011): pairs of a weight and a subset of
        the readings.

        Where misfits persist, nearly all of a plain likelihood concerns the steps between neighbours, and the law
        would bend its size and memory to suit those. So all the readings together count only as much as a thinned
        set, about one memory apart.
        """
        stride = max(round(readings_alike(self.misfits(self._best_outputs)) / 2), 1)
        every = np.arange(self._in_process.sum())
        views = [(1 / stride, every)] + [(1 - 1 / stride, every[stride // 2 :: stride])] * (stride > 1)
        return [in_stretches(*view) for view in views]

    def _matched_sizes(self) -> np.ndarray:
        """Finds what to add to the law's logarithm of size at each knot, so that its variance at each level is the
        record's.

        This is penalised maximum likelihood, in which readings count as the independent values that they are worth.
        So the highest levels, which few floods reached, keep about the size of those below. A zero reading only bounds
        its misfit, so the band reaches zero wherever the river is often dry.
        """
        law, draws = self.law, np.arange(len(self.law.deviations))
        loads, squares = self._loads(law, draws, self._in_process), np.square(self.misfits(self._best_outputs))
        whole, unsized = (
            np.square(deviation(law, draws, own)).mean(axis=0) for own in (loads, loads._replace(size=0 * loads.size))
        )
        of_floods = self.judged_misfits(self._best_outputs, 1) / self._stretch(self._best, 1)[self._in_process]
        level, worth = self.level_and_slope[0], 1 / readings_alike(without_seasons(of_floods, self.law.step))

        limits = (self._scaled(self._heights) - self._scaled(self._best))[self._in_process]
        is_zero = ((self._heights <= law.dry) & (not law.signed))[self._in_process]

        def cost(added: np.ndarray) -> float:
            variance = unsized + (whole - unsized) * np.exp(2 * np.interp(level, law.knots, added))
            rises = np.diff(law.log_sizes.mean(axis=0) + added) / _MATCHED_RISE
            deviances = squares / variance + np.log(variance)
            deviances[is_zero] = -2 * log_ndtr(limits[is_zero] / np.sqrt(variance[is_zero]))
            return float(worth * deviances.sum() + rises @ rises) / 2

        return scipy.optimize.minimize(cost, np.zeros(len(law.knots))).x

    def _overshoot(self, law: ErrorLaw) -> float:
        draws, some = np.arange(len(law.deviations)), self._in_process
        spread = np.median(sized_deviation(law, draws, self._loads(law, draws, some)), axis=0)
        return overshoot(law, self.t[some], self._read[some], self._scaled(self._best)[some], spread)

    def law_for_another_period(self, made_up: float = 0.0) -> ErrorLaw:
        """The law to predict with, which adds an allowance for errors that outlast the record.

        A record cannot show those, such as a rating that shifts between seasons. They go into the lasting part,
        whose memory is the record's length. Under doubt, it is as large as the persistent error that the record does
        show, and no smaller than the error of the ratings, which a calm spell hides. It then also allows that the water
        which the parameters have `made_up`, as a share, comes from a withdrawal or a side stream that does not last.

        The allowance shrinks as the record comes to cover every season. Such a record also shows the error's size at
        each level better than a doubtful law does, and sets it.
        """
        seen, is_dry = min(np.ptp(self.t) / YEAR, 1), self._model_dry
        law = replace(self.law, log_sizes=self.law.log_sizes + seen * self.doubt * self._matched_sizes())
        shares = law.elsewhere(1).deviations
        deviations, memories = law.deviations.copy(), law.memories.copy()
        persistent = shares[:, _PERSISTENT] ** 2 * np.exp(-law.step / memories[:, _PERSISTENT])
        unseen = max((1 - seen) * self.doubt, _LEAST_UNSEEN) * persistent.sum(axis=1)
        unseen = np.maximum(unseen, (1 - seen) * self.doubt * _RATINGS**2 * (law.quantity == "q"))
        unseen += (1 - seen) * self.doubt * (made_up / _DEVIATIONS_TO_VANISH) ** 2
        deviations[:, LASTING] = np.sqrt(shares[:, LASTING] ** 2 + unseen)
        memories[:, LASTING] = np.ptp(self.t)
        order = np.argsort(np.linalg.norm(np.delete(shares, TIMING, axis=1), axis=1))
        persistence = float(
            np.median(np.sum(persistent * _areas(law), axis=1) / np.square(shares[:, :TIMING]).sum(axis=1))
        )
        return replace(
            law,
            persistence=persistence,
            overshoot=self._overshoot(law),
            independent=len(self.t) / (1 + 2 * persistence / law.step),
            deviations=deviations[order],
            memories=memories[order],
            log_sizes=law.log_sizes[order],
            lowest=0.0 if law.signed else float(self._best[~is_dry].min(initial=law.highest)),
            leak=float(np.sum(is_dry & self._in_process) / (np.sum(is_dry) + 1)),
        )


def _areas(law: ErrorLaw) -> np.ndarray:
    """Integrates the autocorrelations of the persistent parts, for each draw."""
    return law.memories[:, _PERSISTENT] * [2, 1]
